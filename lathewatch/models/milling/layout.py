"""A job laid out for the kernels: the stock, the edge, the path, the grid and the time step.

x runs from 0 to the workpiece's length and y from minus to plus half its width. The cutter starts
clear of the workpiece and stops once its trailing half is clear again.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lathewatch.errors import InputError
from lathewatch.models.milling.edge import Edge, Floats, cutting_edge, outline
from lathewatch.models.milling.job import MAX_CELLS, MillingJob
from lathewatch.models.milling.kernels import Grid, Motion

MAX_PASSES = 500_000
MAX_HISTORY_VALUES = 40_000_000
MAX_PASSES_BETWEEN_CELLS = 64

_HIGHEST_MM = 1000
_DEFAULT_CELLS = 1_000_000
_GOLDEN = (math.sqrt(5) - 1) / 2


class Layout(NamedTuple):
    """`steps` are computed, `step_rad` apart; the history keeps every `stride`-th."""

    stock_mm: Floats
    edge: Edge
    motion: Motion
    passes: int
    step_rad: float
    steps: int
    stride: int


def stock_heights(job: MillingJob, heights_mm: ArrayLike | None) -> Floats:
    """The starting surface: one height if it is level, or else at least two each way."""
    if heights_mm is not None and job.workpiece.heights_mm:
        raise InputError("the starting surface is given twice; remove workpiece.heights_mm")
    given = (job.workpiece.heights_mm or ((0.0,),)) if heights_mm is None else heights_mm
    try:
        stock = np.asarray(given)
    except (TypeError, ValueError):
        stock = np.empty(0)
    if stock.dtype.kind not in "fiu" or stock.ndim != 2 or not 0 < stock.size <= MAX_CELLS:
        raise InputError(
            "the starting surface must be a table of heights in mm, with rows along the feed "
            f"and {MAX_CELLS:,} values at most"
        )
    stock = np.ascontiguousarray(stock, dtype=np.float64)
    if not -_HIGHEST_MM <= stock.min() <= stock.max() <= _HIGHEST_MM:
        raise InputError(
            f"the starting surface has heights that are blank or beyond ±{_HIGHEST_MM:,} mm; "
            "fill them in, in mm"
        )
    if not np.ptp(stock):
        return stock[:1, :1].copy()
    return np.tile(stock, [2 if size == 1 else 1 for size in stock.shape])


def lay_out(job: MillingJob, stock_mm: Floats) -> Layout:
    """Raises `InputError` if the inserts cannot make the cut, or it is too large to simulate."""
    edge = cutting_edge(
        job.cutter,
        _reach_mm(job, stock_mm),
        _inward_mm(job),
        job.resolution.segments_per_insert,
        job.cut.feed_mm_tooth,
    )
    clear_mm = edge.tip_mm + edge.extent_mm + job.spindle.eccentricity_mm + job.feed_mm_rev
    motion = path(job, start_x_mm=-clear_mm)
    end_rad = (job.workpiece.length_mm + 2 * clear_mm) / motion.dx_mm
    passes = math.ceil(end_rad / motion.pitch_rad)
    if passes > MAX_PASSES:
        raise InputError(
            f"the cut takes {passes:,} passes of an insert, over the limit of {MAX_PASSES:,}; "
            "shorten workpiece.length_mm or raise cut.feed_mm_tooth"
        )
    step_rad, stride = _step(job)
    steps, most = math.ceil(end_rad / step_rad), MAX_HISTORY_VALUES // (job.cutter.inserts + 10)
    if steps > most:
        remedy = "raise resolution.time_step_s or " if job.resolution.time_step_s else ""
        raise InputError(
            f"the cut takes {steps:,} time steps, over the limit of {most:,} for this cutter; "
            f"{remedy}shorten workpiece.length_mm (steady forces and finish stay the same)"
        )
    return Layout(stock_mm, edge, motion, passes, step_rad, steps, stride)


def path(job: MillingJob, start_x_mm: float) -> Motion:
    """The cutter's motion, with its axis at `start_x_mm` when the spindle's angle is 0."""
    skew, ramp = math.radians(job.cut.skew_deg), math.radians(job.cut.ramp_deg)
    per_rad = job.feed_mm_rev / math.tau
    level = per_rad * math.cos(ramp)
    dx, dy, dz = level * math.cos(skew), level * math.sin(skew), -per_rad * math.sin(ramp)
    to_middle = (job.workpiece.length_mm / 2 - start_x_mm) / dx
    return Motion(
        x_mm=start_x_mm,
        y_mm=job.cut.offset_mm - dy * to_middle,
        z_mm=-job.cut.depth_mm - dz * to_middle,
        dx_mm=dx,
        dy_mm=dy,
        dz_mm=dz,
        heading_rad=skew,
        pitch_rad=math.tau / job.cutter.inserts,
        eccentricity_mm=job.spindle.eccentricity_mm,
        orbits_per_rev=job.orbits_per_rev,
        orbit_phase_rad=skew + math.radians(job.spindle.phase_deg),
    )


def workpiece_grid(job: MillingJob, stock_mm: Floats) -> Grid:
    """The uncut workpiece."""
    length, width = job.workpiece.length_mm, job.workpiece.width_mm
    side = math.sqrt(length * width / _DEFAULT_CELLS)
    columns, rows = job.resolution.grid or (
        max(round(length / side), 8),
        max(round(width / side), 8),
    )
    heights = _at_centres(_at_centres(stock_mm.T, columns).T, rows)
    return grid_of(job, heights, (0.0, -width / 2), (length / columns, width / rows))


def grid_of(
    job: MillingJob,
    heights_mm: Floats,
    corner_mm: tuple[float, float],
    cell_mm: tuple[float, float],
) -> Grid:
    """A grid that owns `heights_mm`, with nothing cut yet."""
    # A pass's motion is taken as straight across a tile, so a tile is small beside the cutter.
    tile_mm = min(job.cutter.diameter_mm / 200, 0.5)
    tile_columns, tile_rows = (min(max(int(tile_mm / size), 1), 64) for size in cell_mm)
    rows, columns = heights_mm.shape
    tops = np.maximum.reduceat(heights_mm, np.arange(0, rows, tile_rows), axis=0)
    tops = np.maximum.reduceat(tops, np.arange(0, columns, tile_columns), axis=1)
    between = min(math.ceil(max(cell_mm) / job.cut.feed_mm_tooth), MAX_PASSES_BETWEEN_CELLS)
    return Grid(
        *corner_mm,
        *cell_mm,
        tile_columns=tile_columns,
        tile_rows=tile_rows,
        passes_between_cells=job.cutter.inserts + between,
        height_mm=np.ascontiguousarray(heights_mm),
        cut_by=np.full(heights_mm.shape, -1, dtype=np.int32),
        tile_top_mm=np.ascontiguousarray(tops),
    )


def engaged_arc_rad(job: MillingJob) -> tuple[float, float]:
    """Where the tips enter and leave the workpiece's width, from straight ahead."""
    radius, half = job.cutter.diameter_mm / 2, job.workpiece.width_mm / 2
    entry, leaving = (
        math.asin(min(max((side - job.cut.offset_mm) / radius, -1), 1)) for side in (-half, half)
    )
    return entry, leaving


def _at_centres(values: Floats, cells: int) -> Floats:
    """Rows that run from edge to edge, interpolated to the centres of that many cells."""
    place = (np.arange(cells) + 0.5) / cells * (len(values) - 1)
    before = place.astype(np.intp)
    result = np.empty((cells, values.shape[1]))
    for cell, (row, part) in enumerate(zip(before, place - before, strict=True)):
        result[cell] = values[row] + part * (values[min(row + 1, len(values) - 1)] - values[row])
    return result


def _reach_mm(job: MillingJob, stock_mm: Floats) -> float:
    """The deepest that an insert's tip can be under the stock, which its edge must span."""
    cut, diameter = job.cut, job.cutter.diameter_mm
    slope = abs(math.tan(math.radians(cut.ramp_deg)))
    travel = (job.workpiece.length_mm + diameter) / 2 / math.cos(math.radians(cut.skew_deg))
    lowest_insert = max(job.cutter.axial_runout_mm, default=0.0)
    reach = cut.depth_mm + float(stock_mm.max()) + lowest_insert + slope * travel
    if reach <= 0:
        raise InputError(
            f"the cutter stays {-reach:.3g} mm above the stock; raise cut.depth_mm, "
            "which counts from the starting surface's zero"
        )
    heights = outline(job.cutter).height_mm
    # On a ramp the main edge is at its deepest while the front of the cutter is still on the work.
    main_reach = reach - (slope * diameter / 2 if cut.ramp_deg > 0 else 0)
    if main_reach > heights[-1]:
        raise InputError(
            f"the cut is up to {main_reach:.4g} mm deep, and the inserts' edges reach only "
            f"{heights[-1]:.4g} mm; reduce cut.depth_mm or use a larger cutter.insert_size_mm"
        )
    behind = min(slope * min(diameter, job.workpiece.length_mm + diameter), reach)
    if cut.ramp_deg > 0 and behind > heights[0]:
        raise InputError(
            f"at this ramp the trailing half cuts {behind:.3g} mm deep, and the minor edges rise "
            f"only {heights[0]:.3g} mm; reduce cut.ramp_deg"
        )
    return reach + slope * diameter / 4 + 0.01


def _inward_mm(job: MillingJob) -> float:
    """How much of the minor edge can cut. On a level path, no more than the widest feed mark."""
    if job.cut.ramp_deg:
        return math.inf
    wander = np.ptp(job.cutter.radial_runout_mm or 0.0) + 2 * job.spindle.eccentricity_mm
    return 1.1 * (job.feed_mm_rev + float(wander))


def _step(job: MillingJob) -> tuple[float, int]:
    """The angle between computed steps, and how many of them make one step of the history."""
    entry, leaving = engaged_arc_rad(job)
    # With 50 steps or more across the cut, where entry and exit fall between steps matters little.
    longest = min(max((leaving - entry) / 50, math.radians(0.1)), math.radians(1.2))
    if job.cut.skew_deg:  # entry and exit drift, and may keep pace with the steps
        longest /= 2
    if job.resolution.time_step_s is None:
        # Steps that never fall on the same angles again, so that their errors average out.
        return math.tau / (math.ceil(math.tau / longest) + _GOLDEN), 1
    asked = job.resolution.time_step_s * job.cut.spindle_rpm * math.tau / 60
    stride = math.ceil(asked / longest)
    return asked / stride, stride
