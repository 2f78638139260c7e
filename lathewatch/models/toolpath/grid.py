"""Sorts the offset elements into square cells, so that a drive plane meets only those near it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lathewatch.models.compiled import Floats, Indices, inner, kernel

Line = tuple[float, float, float, float, float]
"""A drive plane in plan: the x and y of its start, its direction's cosine and sine, its length."""

_ELEMENTS_PER_CELL = 32
_CELLS_PER_ELEMENT = 3  # on average; long elements make the cells larger instead of the lists
_MOST_CELLS_ACROSS = 1024


class Grid(NamedTuple):
    """Cell `row·columns + column` holds `members[starts[cell]:starts[cell + 1]]`."""

    x_mm: float
    y_mm: float
    cells_per_mm: float
    columns: int
    rows: int
    starts: Indices
    members: Indices


def sort_into_cells(boxes: Floats) -> Grid:
    """A grid of the elements that are kept, with cells sized to suit them."""
    count, x_low, x_high, y_low, y_high, sides, area = _survey(boxes)
    width, depth = x_high - x_low, y_high - y_low
    # A box covers (w/c + 1)·(d/c + 1) cells of size c; solve the sum of those for c.
    spare = (_CELLS_PER_ELEMENT - 1) * count
    cell = max(
        (sides + math.sqrt(sides**2 + 4 * spare * area)) / (2 * spare),
        math.sqrt(width * depth * _ELEMENTS_PER_CELL / count),
        max(width, depth) / _MOST_CELLS_ACROSS,
    )
    columns, rows = int(width / cell) + 1, int(depth / cell) + 1
    starts = np.zeros(columns * rows + 1, np.int32)
    grid = Grid(x_low, y_low, 1 / cell, columns, rows, starts, np.empty(0, np.int32))
    _deal(grid, boxes, False)
    np.cumsum(starts, out=starts)
    grid = grid._replace(members=np.empty(starts[-1], np.int32))
    _deal(grid, boxes, True)
    return grid


@inner
def cell_of(distance_mm: float, cells_per_mm: float, count: int) -> int:
    """The row or column at a distance from the grid's corner; the outer ones reach for ever."""
    return int(min(max(distance_mm * cells_per_mm, 0.0), count - 1.0))


@kernel
def _survey(boxes: Floats) -> tuple[int, float, float, float, float, float, float]:
    count, sides, area = 0, 0.0, 0.0
    x_low, x_high, y_low, y_high = math.inf, -math.inf, math.inf, -math.inf
    for box in range(len(boxes)):
        width, depth = boxes[box, 1] - boxes[box, 0], boxes[box, 3] - boxes[box, 2]
        if width >= 0 and depth >= 0:
            count, sides, area = count + 1, sides + width + depth, area + width * depth
            x_low, x_high = min(x_low, boxes[box, 0]), max(x_high, boxes[box, 1])
            y_low, y_high = min(y_low, boxes[box, 2]), max(y_high, boxes[box, 3])
    return count, x_low, x_high, y_low, y_high, sides, area


@kernel
def _deal(grid: Grid, boxes: Floats, fill: bool) -> None:
    """Count each cell's members; or, with `starts` at the cells' ends, fill them from the back."""
    x, y, scale, columns, rows, starts, members = grid
    for box in range(len(boxes)):
        if boxes[box, 0] > boxes[box, 1] or boxes[box, 2] > boxes[box, 3]:
            continue
        left = cell_of(boxes[box, 0] - x, scale, columns)
        right = cell_of(boxes[box, 1] - x, scale, columns)
        top = cell_of(boxes[box, 3] - y, scale, rows)
        for row in range(cell_of(boxes[box, 2] - y, scale, rows), top + 1):
            for cell in range(row * columns + left, row * columns + right + 1):
                if fill:
                    starts[cell] -= 1
                    members[starts[cell]] = box
                else:
                    starts[cell] += 1


@inner
def gather(grid: Grid, boxes: Floats, line: Line, found: Indices) -> int:
    """List, once each and roughly in order along it, the elements whose boxes a line crosses."""
    x_mm, y_mm, scale, columns, rows, starts, members = grid
    x, y, cos, sin, length = line
    row, last_row = cell_of(y - y_mm, scale, rows), cell_of(y + sin * length - y_mm, scale, rows)
    column = cell_of(x - x_mm, scale, columns)
    last_column = cell_of(x + cos * length - x_mm, scale, columns)
    count, old_row, old_column = 0, -1, -1
    while True:
        for member in range(starts[row * columns + column], starts[row * columns + column + 1]):
            box = members[member]
            x_low, x_high, y_low, y_high = (
                boxes[box, 0],
                boxes[box, 1],
                boxes[box, 2],
                boxes[box, 3],
            )
            aside = (y_low + y_high - 2 * y) * cos - (x_low + x_high - 2 * x) * sin
            if abs(aside) > (y_high - y_low) * abs(cos) + (x_high - x_low) * abs(sin):
                continue
            # The walk never turns back, so a box was met before only if it holds the last cell.
            if not (
                cell_of(x_low - x_mm, scale, columns) <= old_column
                and cell_of(x_high - x_mm, scale, columns) >= old_column
                and cell_of(y_low - y_mm, scale, rows) <= old_row
                and cell_of(y_high - y_mm, scale, rows) >= old_row
            ):
                found[count] = box
                count += 1
        if row == last_row and column == last_column:
            return count
        old_row, old_column = row, column
        to_column = (x_mm + (column + (cos > 0)) / scale - x) / cos
        to_row = (y_mm + (row + (sin > 0)) / scale - y) / sin
        if row == last_row or (column != last_column and to_column < to_row):
            column += 1 if cos > 0 else -1
        else:
            row += 1 if sin > 0 else -1
