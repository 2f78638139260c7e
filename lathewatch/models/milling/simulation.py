"""Runs a cut from end to end, and sums up its forces."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lathewatch.errors import InputError
from lathewatch.models.milling import kernels
from lathewatch.models.milling.edge import Floats
from lathewatch.models.milling.job import MillingJob
from lathewatch.models.milling.layout import Layout, engaged_arc_rad, workpiece_grid

Progress = Callable[[float], None]


@dataclass(frozen=True)
class Force:
    """A force on the workpiece, in N: along the feed, to its right, and down."""

    feed: float
    cross: float
    axial: float


@dataclass(frozen=True)
class InsertLoad:
    """One insert's part in the cut. `share` is its fraction of the metal removed."""

    share: float
    peak_chip_area_mm2: float
    peak_tangential_n: float


@dataclass(frozen=True)
class History:
    """A row a time step. `force_n` has columns feed, cross and axial."""

    time_s: Floats
    spindle_x_mm: Floats
    force_n: Floats
    torque_nm: Floats
    power_kw: Floats
    insert_tangential_n: NDArray[np.float32]


@dataclass(frozen=True)
class Loads:
    """`power_kw` and `torque_nm` are the means of the heaviest revolution.

    `mean_force_n` is taken over `mean_between_s`: whole revolutions at full engagement or, if the
    workpiece is too short for that, the heaviest revolution.
    """

    mean_force_n: Force
    mean_between_s: tuple[float, float]
    fully_engaged: bool
    peak_force_n: float
    power_kw: float
    peak_power_kw: float
    torque_nm: float
    inserts: tuple[InsertLoad, ...]
    swept_mm3: float
    history: History


@dataclass(frozen=True)
class Simulation:
    """`removed_mm3` is what the grid lost; `Loads.swept_mm3` adds up the chips' areas instead."""

    loads: Loads
    grid: kernels.Grid
    removed_mm3: float
    cells_looked_at: int


def simulate(job: MillingJob, layout: Layout, progress: Progress | None = None) -> Simulation:
    """Cut the workpiece, a pass of one insert at a time."""
    grid, inserts, material = workpiece_grid(job, layout.stock_mm), job.cutter.inserts, job.material
    record = kernels.Record(
        step_rad=layout.step_rad,
        totals=np.zeros((layout.steps, 5)),
        insert_force_n=np.zeros((layout.steps, inserts), dtype=np.float32),
        insert_volume_mm3=np.zeros(inserts),
        insert_peak_area_mm2=np.zeros(inserts),
    )
    coefficients = np.array(
        [
            [material.tangential_n_mm2, material.tangential_edge_n_mm],
            [material.tangential_n_mm2 * material.radial_ratio, material.radial_edge_n_mm],
            [material.tangential_n_mm2 * material.axial_ratio, material.axial_edge_n_mm],
        ]
    )
    motion, edge, asked = layout.motion, layout.edge, np.full(layout.passes, -1.0)
    before, looked_at = grid.height_mm.sum(), 0
    for k in range(layout.passes):
        kernels.measure(motion, edge, grid, layout.stock_mm, coefficients, record, k, asked)
        looked_at += kernels.lower(motion, edge, grid, k)
        if progress and k % 16 == 0:
            progress(k / layout.passes)
    if not record.insert_volume_mm3.any():
        raise InputError(
            "the cutter never touches the stock; check cut.depth_mm, cut.offset_mm "
            "and the starting surface"
        )
    removed = (before - grid.height_mm.sum()) * grid.cell_x_mm * grid.cell_y_mm
    return Simulation(_loads(job, layout, record), grid, float(removed), looked_at)


def _loads(job: MillingJob, layout: Layout, record: kernels.Record) -> Loads:
    rad_s, totals = job.cut.spindle_rpm * math.tau / 60, record.totals
    angle = np.arange(layout.steps, dtype=np.float64) * layout.step_rad
    force = totals[:, kernels.FEED : kernels.AXIAL + 1]
    torque, power = totals[:, kernels.TORQUE] / 1000, totals[:, kernels.WORK] * rad_s / 1e6
    power_by_rev = _over_a_revolution(power, angle)
    start, revolutions = _full_engagement(job, layout)
    if revolutions < 1:
        start = float(angle[np.argmax(power_by_rev)])
    end = start + max(revolutions, 1) * math.tau
    mean = force[round(start / layout.step_rad) : round(end / layout.step_rad)].mean(axis=0)
    swept, kept = float(record.insert_volume_mm3.sum()), slice(None, None, layout.stride)
    return Loads(
        mean_force_n=Force(*mean.tolist()),
        mean_between_s=(start / rad_s, end / rad_s),
        fully_engaged=revolutions >= 1,
        peak_force_n=math.sqrt(np.einsum("ij,ij->i", force, force).max()),
        power_kw=float(power_by_rev.max()),
        peak_power_kw=float(power.max()),
        torque_nm=float(_over_a_revolution(torque, angle).max()),
        inserts=tuple(
            InsertLoad(float(volume / swept), float(area), float(peak))
            for volume, area, peak in zip(
                record.insert_volume_mm3,
                record.insert_peak_area_mm2,
                record.insert_force_n.max(axis=0),
                strict=True,
            )
        ),
        swept_mm3=swept,
        history=History(
            time_s=angle[kept] / rad_s,
            spindle_x_mm=layout.motion.x_mm + layout.motion.dx_mm * angle[kept],
            force_n=force[kept],
            torque_nm=torque[kept],
            power_kw=power[kept],
            insert_tangential_n=record.insert_force_n[kept],
        ),
    )


def _over_a_revolution(values: Floats, angle: Floats) -> Floats:
    """The mean over the revolution that starts at each step."""
    running = np.cumsum(values) * (angle[1] / math.tau)
    means: Floats = np.interp(angle + math.tau, angle, running) - running
    return means


def _full_engagement(job: MillingJob, layout: Layout) -> tuple[float, int]:
    """From which angle, and for how many revolutions, the whole leading arc is on the workpiece."""
    motion, edge = layout.motion, layout.edge
    entry, leaving = engaged_arc_rad(job)
    margin = job.spindle.eccentricity_mm + job.feed_mm_rev + np.abs(edge.radial_runout_mm).max()
    first = margin - edge.tip_mm * math.cos(max(abs(entry), abs(leaving)))
    aside = edge.tip_mm * math.sin(min(max(entry, 0.0), leaving))
    last = job.workpiece.length_mm - margin - math.sqrt(edge.outer_mm**2 - aside**2)
    start = float(first - motion.x_mm) / motion.dx_mm
    return start, math.floor((last - first) / motion.dx_mm / math.tau)
