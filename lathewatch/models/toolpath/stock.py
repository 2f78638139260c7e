"""Maps the material that a set of moves leaves on a mesh: scallops, fillets and missed ground.

Two height maps share a grid: the part from above, and the underside of the cutter swept along every
move. Both are exact at the grid's points. Walls and undercuts do not show from above.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lathewatch.models.compiled import Floats, Indices, batches, in_parallel, inner, kernel
from lathewatch.models.toolpath.contact import tip_over_edge, tip_over_point
from lathewatch.models.toolpath.job import ToolpathJob
from lathewatch.models.toolpath.slicing import in_reach, slice_face

_CELLS = 400_000
_MOST_CELLS_ACROSS = 4000
_MOST_VISITS = 1e9  # of a cell by a move; a huge path gets a coarser map rather than a long wait

Frame = tuple[float, float, float]
"""The x and y of a map's first point, and the distance between its points."""


@dataclass(frozen=True, eq=False)
class TopView:
    """The part from above. Row i and column j lie at `frame` plus (j, i) cells."""

    frame: Frame
    heights_mm: Floats  # −inf beside the part
    normals: Floats  # (rows, columns, 3), upward

    @property
    def extent_mm(self) -> tuple[float, float, float, float]:
        """The left, right, front and back of the map."""
        (x, y, cell), (rows, columns) = self.frame, self.heights_mm.shape
        return x - cell / 2, x + (columns - 0.5) * cell, y - cell / 2, y + (rows - 0.5) * cell


def top_view(triangles: Floats, low_mm: Floats, high_mm: Floats, cell_mm: float = 0.0) -> TopView:
    """A map of the mesh within its bounds, in cells no smaller than `cell_mm`."""
    size = np.maximum(high_mm[:2] - low_mm[:2], 1e-6)
    cell = float(max(cell_mm, math.sqrt(size.prod() / _CELLS), size.max() / _MOST_CELLS_ACROSS))
    counts = np.ceil(size / cell).astype(int)
    x, y = low_mm[:2] + (size - (counts - 1) * cell) / 2
    frame, heights = (float(x), float(y), cell), np.full(counts[::-1], -math.inf)
    owners = np.zeros(heights.shape, np.int32)
    _paint(triangles.reshape(-1, 3), frame, np.empty((1, 4)), heights, owners)
    a, b, c = np.moveaxis(triangles[owners], 2, 0)
    normals = np.cross(b - a, c - a)
    normals /= np.copysign(np.linalg.norm(normals, axis=2) + 1e-300, normals[..., 2])[..., None]
    return TopView(frame, heights, normals)


def affordable_cell_mm(starts: Floats, ends: Floats, job: ToolpathJob, size_mm: Floats) -> float:
    """The finest cell in which these moves can be swept in a few seconds."""
    swept = job.diameter_mm * (job.diameter_mm + np.hypot(*(ends - starts)[:, :2].T))
    return math.sqrt(np.minimum(swept, size_mm[0] * size_mm[1]).sum() / _MOST_VISITS)


def stock_left(view: TopView, starts: Floats, ends: Floats, job: ToolpathJob) -> Floats:
    """Its thickness: negative in a gouge, infinite where no cutter passed, NaN beside the part."""
    # In a shuffled order, a point soon has a low cut that lets most other moves be skipped.
    order = np.random.default_rng(0).permutation(len(starts))
    moves = np.hstack([starts, ends])[order]
    cutter = job.diameter_mm / 2 - job.corner_radius_mm, job.corner_radius_mm
    cut = np.full(view.heights_mm.shape, math.inf)
    x, y, cell = view.frame

    def sweep(rows: slice) -> None:
        _sweep(moves, cutter, (x, y + rows.start * cell, cell), cut[rows])

    list(in_parallel(sweep, batches(len(cut), most=len(cut))))
    seen = np.isfinite(view.heights_mm)
    left = np.where(seen, cut - view.heights_mm, math.nan)
    np.multiply(left, view.normals[..., 2], out=left, where=np.isfinite(left))
    _look_sideways(view.heights_mm, cut, cell, left)
    return left


@inner
def _covered(low: float, high: float, cell: float, count: int) -> tuple[int, int]:
    """The range of a map's points that lie from `low` to `high` beyond its first."""
    first = min(max(low / cell - 1e-9, 0.0), float(count))
    return math.ceil(first), int(min(max(high / cell + 1e-9 + 1, 0.0), float(count)))


@kernel
def _paint(corners: Floats, frame: Frame, piece: Floats, heights: Floats, owners: Indices) -> None:
    (x, y, cell), (rows, columns) = frame, heights.shape
    for a in range(0, len(corners), 3):
        y0, y1, y2 = corners[a, 1] - y, corners[a + 1, 1] - y, corners[a + 2, 1] - y
        first, last = _covered(min(min(y0, y1), y2), max(max(y0, y1), y2), cell, rows)
        for row in range(first, last):
            line = x - cell, y + row * cell, 1.0, 0.0, (columns + 1) * cell
            if not slice_face(corners, (a, a + 1, a + 2), (0.0, 0.0, 0.0), line, piece, 0):
                continue
            s0, z0, s1, z1 = piece[0, 0] - cell, piece[0, 1], piece[0, 2] - cell, piece[0, 3]
            left, right = _covered(s0, s1, cell, columns)
            for column in range(left, right):
                z = z0 + (z1 - z0) * min(max((column * cell - s0) / (s1 - s0), 0.0), 1.0)
                if z > heights[row, column]:
                    heights[row, column], owners[row, column] = z, a // 3


@kernel
def _sweep(moves: Floats, cutter: tuple[float, float], frame: Frame, cut: Floats) -> None:
    """A cutter swept along a move is a cutter dropped on an edge, upside down."""
    (x, y, cell), (rows, columns), (flat, fillet) = frame, cut.shape, cutter
    for move in range(len(moves)):
        x0, y0, z0 = moves[move, 0] - x, moves[move, 1] - y, moves[move, 2]
        dx, dy, z1 = moves[move, 3] - x - x0, moves[move, 4] - y - y0, moves[move, 5]
        length, lowest, radius = math.sqrt(dx * dx + dy * dy), min(z0, z1), flat + fillet
        cos, sin = (dx / length, dy / length) if length > 0 else (1.0, 0.0)
        if length == 0:
            z0 = z1 = lowest
        first, last = _covered(y0 + min(dy, 0.0) - radius, y0 + max(dy, 0.0) + radius, cell, rows)
        for row in range(first, last):
            along, side = (row * cell - y0) * sin - x0 * cos, (row * cell - y0) * cos + x0 * sin
            enters, leaves = in_reach(along, side, cos, -sin, length, radius)
            left, right = _covered(enters, leaves, cell, columns)
            for column in range(left, right):
                if lowest >= cut[row, column]:
                    continue
                ahead, aside = along + column * cell * cos, side - column * cell * sin
                past = max(max(-ahead, ahead - length), 0.0)
                nearest = math.sqrt(past * past + aside * aside)
                if lowest - tip_over_point(nearest, flat, fillet) < cut[row, column]:
                    z = z0 - tip_over_edge(ahead, aside, length, z0 - z1, flat, fillet)
                    cut[row, column] = min(cut[row, column], z)


@kernel
def _look_sideways(heights: Floats, cut: Floats, cell: float, left: Floats) -> None:
    """At the foot of a wall, a skin left on the wall is deep but thin: find the nearest air."""
    rows, columns = heights.shape
    for row in range(rows):
        for column in range(columns):
            step = 1
            while step * cell < left[row, column] < math.inf and step < rows + columns:
                for i in range(row - step, row + step + 1, step):
                    for j in range(column - step, column + step + 1, step):
                        if 0 <= i < rows and 0 <= j < columns:
                            up = max(cut[i, j] - heights[row, column], 0.0)
                            away = ((i - row) * (i - row) + (j - column) * (j - column)) * cell
                            left[row, column] = min(
                                left[row, column], math.sqrt(away * cell + up * up)
                            )
                step += 1 + step // 8
