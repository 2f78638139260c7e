"""Finds how deep a set of moves cuts into a mesh, anywhere along any of them.

Each move is a drive plane of its own, so nothing is sampled. Height alone would mislead: a move
that shaves a micron off a wall is a wall's height too low. Depth is therefore measured square to
the surface, as how far the cutter must shrink for the move to clear. A search on that depth keeps
only the stretches that are still buried, and so gets quicker as it closes in.

A fillet shrinks evenly. Once it is used up the corner is sharp, and can only retreat: upward,
inward, or between. A stretch is buried only if it is so whichever way the corner goes.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lathewatch.models.compiled import Floats, in_parallel
from lathewatch.models.toolpath.envelope import lines_between, trace
from lathewatch.models.toolpath.grid import sort_into_cells
from lathewatch.models.toolpath.job import MAX_COORDINATE_MM, Cutter, ToolpathJob, with_stock
from lathewatch.models.toolpath.mesh import Mesh
from lathewatch.models.toolpath.offset import offset_mesh

_RESOLUTION_SHARE = 0.01  # of the tolerance
_RELATIVE_RESOLUTION = 1e-3
_RETREATS_DEG = (0, 90, 45, 22.5, 67.5)  # from vertical; between them, depth reads up to 2 % high
_BATCH_MOVES, _BATCH_MM = 8192, 2000.0


class Moves(NamedTuple):
    """Straight moves of the tip, or stretches of them."""

    starts: Floats  # (n, 3)
    ends: Floats
    numbers: NDArray[np.intp]  # the point of the path at which each whole move ends


def deepest_gouge(mesh: Mesh, job: ToolpathJob, moves: Moves) -> tuple[float, Moves]:
    """The greatest depth, and the stretches that reach it; 0 and none if nothing is cut into."""
    low = resolution = _RESOLUTION_SHARE * job.tolerance_mm
    moves = _buried(mesh, job, low, moves)
    if not len(moves.numbers):
        return 0.0, moves
    top_mm = float(mesh.vertices[:, 2].max()) + job.stock_mm
    top_mm = top_mm if job.floor_mm is None else max(top_mm, job.floor_mm)
    high = top_mm - float(min(moves.starts[:, 2].min(), moves.ends[:, 2].min()))
    while high - low > max(resolution, _RELATIVE_RESOLUTION * low):
        depth = math.sqrt(low * high)
        deeper = _buried(mesh, job, depth, moves)
        if len(deeper.numbers):
            low, moves = depth, deeper
        else:
            high = depth
    return (low + high) / 2, moves


def _buried(mesh: Mesh, job: ToolpathJob, depth_mm: float, moves: Moves) -> Moves:
    flat, fillet, lift = with_stock(job)
    beyond = max(depth_mm - fillet, 0.0)
    fillet, lift = max(fillet - depth_mm, 0.0), lift - min(depth_mm, fillet)
    floor_mm = -2 * MAX_COORDINATE_MM if job.floor_mm is None else job.floor_mm - depth_mm
    for angle in map(math.radians, _RETREATS_DEG if beyond and flat else (0,)):
        inward, upward = beyond * math.sin(angle), beyond * math.cos(angle)
        cutter = Cutter(max(flat - inward, 0.0), fillet, lift - upward)
        moves = _under(mesh, cutter, floor_mm, _RESOLUTION_SHARE * job.tolerance_mm, moves)
        if not len(moves.numbers):
            break
    return moves


def _under(mesh: Mesh, cutter: Cutter, floor_mm: float, sag_mm: float, moves: Moves) -> Moves:
    """The stretches of the moves that lie under the lowest that this cutter may go."""
    offset = offset_mesh(mesh, cutter)
    grid = sort_into_cells(offset.boxes)
    lines = lines_between(moves.starts, moves.ends)

    def clip(batch: NDArray[np.intp]) -> Moves:
        points, firsts = trace(offset, grid, lines[batch], floor_mm, sag_mm)
        move = np.repeat(batch, np.diff(firsts))
        share = points[:, 0] / lines[move, 4]
        start_z, end_z = moves.starts[move, 2], moves.ends[move, 2]
        depth = points[:, 1] - start_z - share * (end_z - start_z)
        move, enters, leaves = _spans(move[::2], share.reshape(-1, 2), depth.reshape(-1, 2))
        start, step = moves.starts[move], moves.ends[move] - moves.starts[move]
        return Moves(
            start + enters[:, None] * step, start + leaves[:, None] * step, moves.numbers[move]
        )

    batch_of = np.cumsum(lines[:, 4] / _BATCH_MM + 1 / _BATCH_MOVES).astype(int)
    batches = np.split(np.arange(len(lines)), np.flatnonzero(np.diff(batch_of)) + 1)
    return Moves(*map(np.concatenate, zip(*in_parallel(clip, batches), strict=True)))


def _spans(
    move: NDArray[np.intp], share: Floats, depth: Floats
) -> tuple[NDArray[np.intp], Floats, Floats]:
    """From the depth at both ends of each piece, the unbroken spans in which it is positive."""
    hit = (depth[:, 0] > 0) | (depth[:, 1] > 0)
    move, (s0, s1), (d0, d1) = move[hit], share[hit].T, depth[hit].T
    with np.errstate(divide="ignore", invalid="ignore"):
        crossing = s0 + (s1 - s0) * d0 / (d0 - d1)
    enters, leaves = np.where(d0 > 0, s0, crossing), np.where(d1 > 0, s1, crossing)
    first = np.ones(len(move), np.bool_)
    first[1:] = (move[1:] != move[:-1]) | (enters[1:] > leaves[:-1])
    return move[first], enters[first], leaves[np.roll(first, -1)]
