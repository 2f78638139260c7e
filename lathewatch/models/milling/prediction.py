"""Will the cut work, and if not, what will? Then its forces and the surface that it leaves."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace
from numpy.typing import ArrayLike

from lathewatch.models.milling.checks import Check, check
from lathewatch.models.milling.edge import Floats
from lathewatch.models.milling.finish import Finish, Trace, areal_roughness_um, finish
from lathewatch.models.milling.job import MillingJob
from lathewatch.models.milling.layout import Layout, lay_out, stock_heights
from lathewatch.models.milling.nearest import Suggestion, nearest
from lathewatch.models.milling.simulation import (
    Force,
    History,
    InsertLoad,
    Progress,
    Simulation,
    simulate,
)

_IDLE, _OVERWORKED = 0.5, 1.5  # times an even share of the metal
_VOLUMES_AGREE = 0.02


@dataclass(frozen=True)
class Surface:
    """Heights at the cells' centres, with a row along the feed and the first row on the left."""

    height_mm: Floats
    length_mm: float
    width_mm: float


@dataclass(frozen=True)
class MillingPrediction:
    """What `predict` finds. docs/milling.md defines each figure.

    `suggestion` is None if the job is `ok`, or if no setting keeps its limits. The roughness and
    the traces are None if the cut leaves no floor there.
    """

    ok: bool
    checks: tuple[Check, ...]
    suggestion: Suggestion | None
    warnings: tuple[str, ...]
    mean_force_n: Force
    mean_between_s: tuple[float, float]
    fully_engaged: bool
    peak_force_n: float
    power_kw: float
    peak_power_kw: float
    torque_nm: float
    inserts: tuple[InsertLoad, ...]
    ra_um: float | None
    rt_um: float | None
    sa_um: float | None
    roughest_line: Trace | None
    centre_line: Trace | None
    centre_line_before_recut: Trace | None
    machined_fraction: float
    removed_mm3: float
    swept_mm3: float
    cutting_s: float
    history: History
    surface: Surface


def predict(
    job: MillingJob, *, heights_mm: ArrayLike | None = None, progress: Progress | None = None
) -> MillingPrediction:
    """Simulate one pass and check it against the job's limits.

    `heights_mm` is a starting surface, as `workpiece.heights_mm` but of any size. `progress` is
    called with 0 to 1 for each simulation. Raises `InputError` for a cut that cannot be made.
    """
    layout = lay_out(job, stock_heights(job, heights_mm))
    run = simulate(job, layout, progress)
    loads, floor, grid = run.loads, finish(job, layout), run.grid
    sa_um = areal_roughness_um(job, layout, grid)
    checks = check(job, loads, floor)
    ok = all(each.ok for each in checks)
    machined = float(np.count_nonzero(grid.cut_by >= 0) / grid.cut_by.size)
    return MillingPrediction(
        ok=ok,
        checks=checks,
        suggestion=None if ok else nearest(job, layout.stock_mm, loads, progress),
        warnings=(*_about_cut(job, run, floor, machined), *_about_runout(job, layout, run, checks)),
        mean_force_n=loads.mean_force_n,
        mean_between_s=loads.mean_between_s,
        fully_engaged=loads.fully_engaged,
        peak_force_n=loads.peak_force_n,
        power_kw=loads.power_kw,
        peak_power_kw=loads.peak_power_kw,
        torque_nm=loads.torque_nm,
        inserts=loads.inserts,
        ra_um=floor.ra_um if floor else None,
        rt_um=floor.rt_um if floor else None,
        sa_um=sa_um,
        roughest_line=floor.roughest if floor else None,
        centre_line=floor.centre_line if floor else None,
        centre_line_before_recut=floor.centre_line_before_recut if floor else None,
        machined_fraction=machined,
        removed_mm3=run.removed_mm3,
        swept_mm3=loads.swept_mm3,
        cutting_s=layout.steps * layout.step_rad / math.tau / job.cut.spindle_rpm * 60,
        history=loads.history,
        surface=Surface(grid.height_mm, job.workpiece.length_mm, job.workpiece.width_mm),
    )


def _about_cut(
    job: MillingJob, run: Simulation, floor: Finish | None, machined: float
) -> Iterator[str]:
    if machined < 1:
        yield (
            f"{100 * (1 - machined):.3g} % of the face is left uncut: it is outside the cutter's "
            "path or below its depth"
        )
    if floor is None:
        yield "only the inserts' flanks touch the workpiece, so there is no floor and no Ra or Rt"
    if not run.loads.fully_engaged:
        yield (
            "the workpiece is too short for full engagement; the mean force is that of the "
            "heaviest revolution"
        )
    mismatch = abs(run.removed_mm3 / run.loads.swept_mm3 - 1)
    if mismatch > _VOLUMES_AGREE:
        yield (
            f"the grid lost {run.removed_mm3:.4g} mm³ and the chips add up to "
            f"{run.loads.swept_mm3:.4g} mm³; raise resolution.grid or segments_per_insert"
        )


def _about_runout(
    job: MillingJob, layout: Layout, run: Simulation, checks: tuple[Check, ...]
) -> Iterator[str]:
    shares = [insert.share * job.cutter.inserts for insert in run.loads.inserts]
    if min(shares) < _IDLE or max(shares) > _OVERWORKED:
        yield (
            f"the inserts are loaded unevenly: insert {np.argmax(shares) + 1} removes "
            f"{max(shares):.2f} times its share and insert {np.argmin(shares) + 1} "
            f"{min(shares):.2f} times, so they will not wear together"
        )
    too_rough = any(not each.ok and each.limit.endswith("_um") for each in checks)
    if too_rough and any(job.cutter.axial_runout_mm + job.cutter.radial_runout_mm):
        true = np.zeros(job.cutter.inserts)
        edge = layout.edge._replace(radial_runout_mm=true, axial_runout_mm=true)
        cutter = replace(job.cutter, radial_runout_mm=(), axial_runout_mm=())
        if floor := finish(replace(job, cutter=cutter), layout._replace(edge=edge)):
            yield (
                f"with the inserts set true, this feed would leave Ra {floor.ra_um:.3g} µm "
                f"and Rt {floor.rt_um:.3g} µm"
            )
