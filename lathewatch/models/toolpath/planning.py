"""Lays parallel passes over a mesh's bounding box, and gives each its gouge-free heights."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lathewatch.errors import InputError
from lathewatch.models.toolpath.compiled import Floats, Progress, batches, in_parallel
from lathewatch.models.toolpath.envelope import lines_between, trace
from lathewatch.models.toolpath.grid import sort_into_cells
from lathewatch.models.toolpath.job import ToolpathJob
from lathewatch.models.toolpath.mesh import Mesh, connect
from lathewatch.models.toolpath.offset import offset_mesh
from lathewatch.models.toolpath.thinning import thin

MAX_PASSES = 50_000
MAX_SLICES = 500_000_000
MAX_POINTS = 10_000_000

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
    mesh = connect(triangles_mm)
    starts, ends = lay_passes(mesh.low_mm, mesh.high_mm, job)
    passes = len(starts)
    _refuse_too_many_slices(mesh, job, passes)
    if job.zigzag:
        starts, ends = np.vstack([starts, ends[:-1]]), np.vstack([ends, starts[1:]])
    lines = lines_between(starts, ends)
    offset = offset_mesh(mesh, job.diameter_mm, job.corner_radius_mm, job.stock_mm)
    grid = sort_into_cells(offset.boxes)
    floor_mm, tolerance_mm = floor_of(mesh, job), job.tolerance_mm

    def follow(batch: slice) -> list[Floats]:
        exact = trace(offset, grid, lines[batch], floor_mm, _SAG_SHARE * tolerance_mm)
        below_mm, above_mm = _BELOW_SHARE * tolerance_mm, _ABOVE_SHARE * tolerance_mm
        points, firsts = thin(exact, below_mm, above_mm, job.diameter_mm / 2)
        line = np.repeat(lines[batch], np.diff(firsts), axis=0)
        plan = line[:, :2] + line[:, 2:4] * points[:, :1]
        return np.split(np.column_stack([plan, np.maximum(points[:, 1], floor_mm)]), firsts[1:-1])

    paths: list[Floats] = []
    points = 0
    for done in in_parallel(follow, batches(len(lines), most=32)):
        paths += done
        points += sum(map(len, done))
        if points > MAX_POINTS:
            raise InputError(
                f"the path has more than {MAX_POINTS:,} points; raise the stepover or the tolerance"
            )
        if progress:
            progress(len(paths) / len(lines))
    top_mm = max(float(mesh.high_mm[2]) + max(job.stock_mm, 0.0), floor_mm)
    return Toolpath(job, tuple(paths[:passes]), tuple(paths[passes:]), top_mm)


def floor_of(mesh: Mesh, job: ToolpathJob) -> float:
    """The lowest z that the tip may reach."""
    return float(mesh.low_mm[2]) if job.floor_mm is None else job.floor_mm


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


def _refuse_too_many_slices(mesh: Mesh, job: ToolpathJob, passes: int) -> None:
    if passes * len(mesh.faces) <= MAX_SLICES:
        return
    across = (mesh.vertices[:, :2] @ _directions(job.angle_deg)[1])[mesh.faces]
    slices = float(np.ptp(across, axis=1).sum()) / job.spacing_mm
    if slices > MAX_SLICES:
        raise InputError(
            f"the passes cross triangles {slices:,.0f} times, and the limit is {MAX_SLICES:,}; "
            "raise the stepover, or export the mesh more coarsely"
        )
