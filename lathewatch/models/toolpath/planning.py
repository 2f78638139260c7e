"""Lays parallel passes over a mesh's bounding box, and gives each its gouge-free heights."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from lathewatch.errors import InputError
from lathewatch.models.compiled import Floats, Progress, batches, in_parallel
from lathewatch.models.toolpath.envelope import lines_between, trace
from lathewatch.models.toolpath.grid import sort_into_cells
from lathewatch.models.toolpath.job import ToolpathJob, with_stock
from lathewatch.models.toolpath.mesh import bounds_of, checked, connect
from lathewatch.models.toolpath.offset import offset_mesh
from lathewatch.models.toolpath.thinning import thin

MAX_PASSES = 50_000
MAX_SLICES = 200_000_000
MAX_POINTS = 5_000_000
_PASSES_WORTH_A_TRIAL, _TRIAL_PASSES = 500, 24  # so that too large a job is refused at once

# How the tolerance is spent. Chords sag under the exact path, and thinning may go under or over
# them. The last tenth is left for the G-code's rounding and the controller's blending.
_SAG_SHARE, _BELOW_SHARE, _ABOVE_SHARE = 0.2, 0.7, 0.9


@dataclass(frozen=True, eq=False)
class Toolpath:
    """The tool tip's path. Each pass and link is an array of (x, y, z) rows in millimetres."""

    job: ToolpathJob
    passes: tuple[Floats, ...]
    links: tuple[Floats, ...]  # in a zigzag, over the surface from each pass to the next
    top_mm: float  # at or above this height the tip is clear everywhere
    compute_s: float
    compile_s: float  # compiling the kernels, or loading them from the cache

    @property
    def points(self) -> int:
        """The number of points in the passes."""
        return sum(map(len, self.passes))

    @property
    def length_mm(self) -> float:
        """The length of the passes, without links and retracts."""
        steps = (np.linalg.norm(np.diff(points, axis=0), axis=1) for points in self.passes)
        return float(sum(step.sum() for step in steps))


def plan_toolpath(
    triangles_mm: ArrayLike, job: ToolpathJob, progress: Progress | None = None
) -> Toolpath:
    """A finishing path over triangles of shape (n, 3, 3), with +z up.

    `progress` is called with the share done, from 0 to 1.
    """
    started = time.perf_counter()
    triangles = checked(triangles_mm)
    low_mm, high_mm = bounds_of(triangles)
    starts, ends = lay_passes(low_mm, high_mm, job)
    passes = len(starts)
    _refuse_too_many_slices(triangles, job, passes)
    if job.zigzag:
        starts, ends = np.vstack([starts, ends[:-1]]), np.vstack([ends, starts[1:]])
    floor_mm = float(low_mm[2]) if job.floor_mm is None else job.floor_mm
    top_mm = max(float(high_mm[2]) + max(job.stock_mm, 0.0), floor_mm)

    compiling = time.perf_counter()
    _load_kernels()
    compile_s = time.perf_counter() - compiling

    follow = _follower(triangles, job, floor_mm)
    lines = lines_between(starts, ends)
    if passes > _PASSES_WORTH_A_TRIAL:
        trial = follow(lines[np.linspace(0, passes - 1, _TRIAL_PASSES).astype(int)])
        _refuse_too_many_points(passes * sum(map(len, trial)) / _TRIAL_PASSES)
    paths: list[Floats] = []
    points = 0
    for done in in_parallel(follow, (lines[batch] for batch in batches(len(lines), most=32))):
        paths += done
        points += sum(map(len, done))
        _refuse_too_many_points(points)
        if progress:
            progress(len(paths) / len(lines))
    compute_s = time.perf_counter() - started - compile_s
    return Toolpath(job, tuple(paths[:passes]), tuple(paths[passes:]), top_mm, compute_s, compile_s)


def _follower(
    triangles: Floats, job: ToolpathJob, floor_mm: float
) -> Callable[[Floats], list[Floats]]:
    """Offset the mesh once, and return what turns drive planes into runs of points."""
    offset = offset_mesh(connect(triangles), with_stock(job))
    grid = sort_into_cells(offset.boxes)
    below_mm, above_mm = _BELOW_SHARE * job.tolerance_mm, _ABOVE_SHARE * job.tolerance_mm

    def follow(lines: Floats) -> list[Floats]:
        exact = trace(offset, grid, lines, floor_mm, _SAG_SHARE * job.tolerance_mm)
        points, firsts = thin(exact, below_mm, above_mm, job.diameter_mm / 2)
        line = np.repeat(lines, np.diff(firsts), axis=0)
        plan = line[:, :2] + line[:, 2:4] * points[:, :1]
        return np.split(np.column_stack([plan, np.maximum(points[:, 1], floor_mm)]), firsts[1:-1])

    return follow


@cache
def _load_kernels() -> None:
    """Plan over one triangle, so that compiling is timed apart from real work."""
    corners = np.eye(3)
    _follower(corners[None], ToolpathJob(diameter_mm=1), 0.0)(lines_between(corners, -corners))


def lay_passes(low_mm: Floats, high_mm: Floats, job: ToolpathJob) -> tuple[Floats, Floats]:
    """Where each pass starts and ends in plan. They step to the left of their direction."""
    along, across = _directions(job.angle_deg)
    sides = np.array([low_mm[:2], high_mm[:2]])
    first, last = (sides * across).min(axis=0).sum(), (sides * across).max(axis=0).sum()
    if along.all():  # slanting: a pass through the box's very corner would have no length
        inset = min(job.spacing_mm, last - first) / 2
        first, last = first + inset, last - inset
    # The last pass runs along the far side, unless the one before is all but there.
    steps = float(last - first - min(job.tolerance_mm, job.spacing_mm / 2)) / job.spacing_mm
    if steps > MAX_PASSES - 1:
        raise InputError(
            f"a stepover of {job.spacing_mm:g} mm across {last - first:,.6g} mm needs more than "
            f"{MAX_PASSES:,} passes; raise it, or check the mesh's units and scale"
        )
    offsets = np.minimum(first + job.spacing_mm * np.arange(math.ceil(steps) + 1), last)
    origins = offsets[:, None] * across
    moving = along != 0
    reach = (sides[:, None, moving] - origins[:, moving]) / along[moving]
    starts = origins + reach.min(axis=0).max(axis=1)[:, None] * along
    ends = origins + reach.max(axis=0).min(axis=1)[:, None] * along
    if job.zigzag:
        starts[1::2], ends[1::2] = ends[1::2].copy(), starts[1::2].copy()
    return np.clip(starts, *sides), np.clip(ends, *sides)


def _directions(angle_deg: float) -> tuple[Floats, Floats]:
    """Unit vectors along the passes and to their left, exact at right angles."""
    angle = math.radians(angle_deg)
    cos, sin = (part if abs(part) > 1e-12 else 0.0 for part in (math.cos(angle), math.sin(angle)))
    return np.array([cos, sin]), np.array([-sin, cos])


def _refuse_too_many_points(points: float) -> None:
    if points > MAX_POINTS:
        raise InputError(
            f"the path would have more than {MAX_POINTS:,} points; "
            "raise the stepover or the tolerance"
        )


def _refuse_too_many_slices(triangles: Floats, job: ToolpathJob, passes: int) -> None:
    if passes * len(triangles) <= MAX_SLICES:
        return
    across = triangles[..., :2] @ _directions(job.angle_deg)[1]
    slices = float(np.ptp(across, axis=1).sum()) / job.spacing_mm
    if slices > MAX_SLICES:
        raise InputError(
            f"the passes cross triangles {slices:,.0f} times, and the limit is {MAX_SLICES:,}; "
            "raise the stepover, or export the mesh more coarsely"
        )
