"""Roughness of the machined floor.

Ra and Rt come from a stylus of their own: narrow strips of very small cells, cut by the same kernel
as the workpiece, so they do not depend on the job's grid. The trailing half's marks fall between
the leading half's on some lines and on top of them on others, within a few millimetres, so the
figure that is checked is that of the roughest line.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lathewatch.models.milling import kernels
from lathewatch.models.milling.edge import Floats
from lathewatch.models.milling.job import MillingJob
from lathewatch.models.milling.layout import Layout, grid_of

_LINES = 401
_FEWEST_MARKS = 16
_POINTS_PER_MARK = 48.618  # not whole, so that some point lands very near a crest
_MOST_ORBIT_REVOLUTIONS = 32
_MOST_POINTS = 4_000_000


@dataclass(frozen=True)
class Trace:
    """A stylus's trace along the feed, about its own mean line."""

    from_path_mm: float
    ra_um: float
    rt_um: float
    distance_mm: Floats
    height_um: Floats


@dataclass(frozen=True)
class Finish:
    """`ra_um` and `rt_um` are the greatest on any line. The centre line is the spindle's path."""

    ra_um: float
    rt_um: float
    roughest: Trace
    centre_line: Trace | None
    centre_line_before_recut: Trace | None


def floor_half_width_mm(job: MillingJob) -> float:
    """How far from the path the floor reaches, short of the wall that the noses leave."""
    radius = job.cutter.diameter_mm / 2
    inward = job.spindle.eccentricity_mm - min(job.cutter.radial_runout_mm, default=0.0)
    return radius - inward - job.feed_mm_rev**2 / (8 * radius)


def finish(job: MillingJob, layout: Layout) -> Finish | None:
    """None if only the inserts' flanks touch the workpiece, so that there is no floor."""
    skew = math.radians(job.cut.skew_deg)
    half = (
        job.workpiece.width_mm * math.cos(skew) + job.workpiece.length_mm * abs(math.sin(skew))
    ) / 2
    middle, floor = -job.cut.offset_mm * math.cos(skew), floor_half_width_mm(job)
    left, right = max(middle - half, -floor), min(middle + half, floor)
    if left >= right:
        return None
    lines = _traces(job, layout, left, right, _LINES, recut=True)
    centre = before = None
    if left <= 0 <= right:
        (centre,) = _traces(job, layout, -1e-3, 1e-3, 1, recut=True)
        (before,) = _traces(job, layout, -1e-3, 1e-3, 1, recut=False)
        lines.append(centre)
    roughest = max(lines, key=lambda line: line.ra_um)
    return Finish(roughest.ra_um, max(line.rt_um for line in lines), roughest, centre, before)


def areal_roughness_um(job: MillingJob, layout: Layout, grid: kernels.Grid) -> float | None:
    """Sa: the mean distance of the machined floor's cells from their best-fitting plane."""
    motion, floor = layout.motion, floor_half_width_mm(job)
    rows, columns = grid.height_mm.shape
    x = (np.arange(columns) + 0.5 - columns / 2) * grid.cell_x_mm
    y = (np.arange(rows) + 0.5 - rows / 2) * grid.cell_y_mm
    cos, sin = math.cos(motion.heading_rad), math.sin(motion.heading_rad)

    # A row at a time, since a copy of a large grid would double the memory.
    def floor_of(row: int) -> tuple[Floats, Floats]:
        aside = (y[row] - job.cut.offset_mm) * cos - x * sin
        on = (np.abs(aside) <= floor) & (grid.cut_by[row] >= 0)
        along = x[on]
        terms = np.stack([np.ones_like(along), along, np.full_like(along, y[row])])
        return terms, grid.height_mm[row, on]

    normal, moments = np.zeros((3, 3)), np.zeros(3)
    for terms, heights in map(floor_of, range(rows)):
        normal += terms @ terms.T
        moments += terms @ heights
    if not normal[0, 0]:
        return None
    plane = np.linalg.lstsq(normal, moments)[0]
    total = sum(np.abs(z - plane @ terms).sum() for terms, z in map(floor_of, range(rows)))
    return float(1000 * total / normal[0, 0])


def _traces(
    job: MillingJob, layout: Layout, left_mm: float, right_mm: float, lines: int, recut: bool
) -> list[Trace]:
    """Evenly spaced traces between two distances from the path, in axes that follow the path."""
    edge, inserts = layout.edge, job.cutter.inserts
    per_rad = math.hypot(layout.motion.dx_mm, layout.motion.dy_mm)
    revolutions = _pattern_revolutions(job) * math.ceil(
        _FEWEST_MARKS / (inserts * _pattern_revolutions(job))
    )
    length = revolutions * math.tau * per_rad
    points = round(revolutions * inserts * _POINTS_PER_MARK)
    lines = min(lines, _MOST_POINTS // points)
    clear = edge.tip_mm + edge.extent_mm + job.spindle.eccentricity_mm + job.feed_mm_rev
    motion = layout.motion._replace(
        x_mm=-clear,
        y_mm=0.0,
        z_mm=0.0,
        dx_mm=per_rad,
        dy_mm=0.0,
        orbit_phase_rad=math.radians(job.spindle.phase_deg),
    )
    cell = (length / points, (right_mm - left_mm) / lines)
    # In a skimming cut the crests of the marks are the stock itself.
    top = job.cut.depth_mm + float(layout.stock_mm.max())
    if motion.dz_mm:
        top = float(edge.table_mm.max()) + max(motion.dz_mm, 0) / per_rad * (length + 2 * clear)
    grid = grid_of(job, np.full((lines, points), top), (0.0, left_mm), cell)
    # Before the recut: the trailing half stops just short of the far end, and only what the
    # leading half alone has finished is kept.
    travel = length + 2 * clear if recut else clear + edge.inner_mm - job.feed_mm_rev
    for k in range(math.ceil(travel / (per_rad * motion.pitch_rad))):
        kernels.lower(motion, edge, grid, k)
    if not recut:
        points = min(points, max(int(2 * (edge.inner_mm - job.feed_mm_rev) / cell[0]), 2))
    distance = (np.arange(points) + 0.5) * cell[0]
    # The ramp's slope is known. Fitting one would tilt a pattern that is not symmetric.
    heights = 1000 * (grid.height_mm[:, :points] - distance * motion.dz_mm / per_rad)
    heights -= heights.mean(axis=1, keepdims=True)
    return [
        Trace(left_mm + (i + 0.5) * cell[1], float(np.abs(z).mean()), float(np.ptp(z)), distance, z)
        for i, z in enumerate(heights)
    ]


def _pattern_revolutions(job: MillingJob) -> int:
    """After how many revolutions the marks repeat, or a long stretch if they never do."""
    if not job.spindle.eccentricity_mm:
        return 1
    for revolutions in range(1, _MOST_ORBIT_REVOLUTIONS):
        orbits = revolutions * job.orbits_per_rev
        if abs(orbits - round(orbits)) < 1e-6:
            return revolutions
    return _MOST_ORBIT_REVOLUTIONS
