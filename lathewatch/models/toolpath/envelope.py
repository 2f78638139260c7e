"""Links the slices in a drive plane into their upper envelope: the tip's exact path.

Each element's slice is a sorted run of pieces. Runs are merged in pairs of equal rank, as in a
merge sort, keeping whichever is higher. What is hidden vanishes, a crossing becomes an exact sharp
turn, and where a run ends above another the envelope steps down a vertical wall.

On a rough or unwelded mesh nearly every slice ends up hidden. So the elements are taken in rounds,
a thin sample first, and the envelope so far spares each later round most of its work.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lathewatch.models.compiled import Floats, Indices, inner, kernel
from lathewatch.models.toolpath.grid import Grid, Line, gather
from lathewatch.models.toolpath.offset import GRAZE_MM, Offset
from lathewatch.models.toolpath.slicing import FULL, height_at, put_piece, slice_face, slice_sweep

_FIRST_PIECES = 1 << 16
_ROUND_GROWTH = 6


class Profiles(NamedTuple):
    """Heights along several lines. Line i owns `points[starts[i]:starts[i + 1]]`."""

    points: Floats  # (n, 2): the distance along the line, which never falls, and the tip's z
    starts: NDArray[np.int64]


def lines_between(starts_mm: Floats, ends_mm: Floats) -> Floats:
    """Drive planes from points to points in plan. Where the two coincide, a very short one."""
    step = ends_mm[:, :2] - starts_mm[:, :2]
    step[np.hypot(*step.T) < GRAZE_MM / 4] = GRAZE_MM / 4, 0
    length = np.hypot(*step.T)[:, None]
    return np.ascontiguousarray(np.hstack([starts_mm[:, :2], step / length, length]))


def trace(offset: Offset, grid: Grid, lines: Floats, floor_mm: float, sag_mm: float) -> Profiles:
    """The lowest that the tip may go along each line, too low by at most `sag_mm`."""
    found, runs = np.empty(len(offset.boxes), np.int32), np.empty(64, np.int64)
    starts, pieces = np.zeros(len(lines) + 1, np.int64), np.empty((_FIRST_PIECES, 4))
    floor, done = floor_mm - offset.lift, 0
    while True:
        done += _trace(
            offset, grid, lines[done:], floor, sag_mm, found, runs, pieces, starts[done:]
        )
        if done == len(lines):
            break
        finished, pieces = pieces[: starts[done]], np.empty((4 * len(pieces), 4))
        pieces[: len(finished)] = finished
    points = pieces[: starts[-1]].reshape(-1, 2)
    points[:, 1] += offset.lift
    return Profiles(points, 2 * starts)


@kernel
def _trace(
    offset: Offset,
    grid: Grid,
    lines: Floats,
    floor: float,
    sag: float,
    found: Indices,
    runs: NDArray[np.int64],
    pieces: Floats,
    starts: NDArray[np.int64],
) -> int:
    """Returns how many lines were finished before `pieces` filled up."""
    for index in range(len(lines)):
        line = lines[index, 0], lines[index, 1], lines[index, 2], lines[index, 3], lines[index, 4]
        candidates, first = gather(grid, offset.boxes, line, found), int(starts[index])
        if first == len(pieces):
            return index
        put_piece(pieces, first, 0.0, floor, line[4], floor)
        count, stride = first + 1, 1
        while stride * _ROUND_GROWTH**2 <= candidates:
            stride *= _ROUND_GROWTH
        widest = stride
        while stride:
            known, depth, added = (first, count), 0, 0
            for turn in range((candidates + stride - 1) // stride):
                if stride < widest and turn % _ROUND_GROWTH == 0:
                    continue  # it was in an earlier round
                runs[depth] = count
                count = _slice(offset, found[turn * stride], line, sag, pieces, known, count)
                if count == runs[depth]:
                    continue
                depth, added = depth + 1, added + 1
                rank = added
                while count != FULL and rank % 2 == 0:
                    depth, rank = depth - 1, rank // 2
                    count = _merge(pieces, runs[depth - 1], runs[depth], count)
                if count == FULL:
                    return index
            for top in range(depth - 1, -1, -1):
                count = _merge(pieces, runs[top - 1] if top else first, runs[top], count)
                if count == FULL:
                    return index
            stride //= _ROUND_GROWTH
        starts[index + 1] = count
    return len(lines)


@inner
def _slice(
    offset: Offset,
    element: int,
    line: Line,
    sag: float,
    pieces: Floats,
    known: tuple[int, int],
    count: int,
) -> int:
    vertices, faces, edges, shifts, ranges, _, flat, fillet, _ = offset
    if count == len(pieces):
        return FULL
    if element < len(faces):
        corners = faces[element, 0], faces[element, 1], faces[element, 2]
        shift = shifts[element, 0], shifts[element, 1], shifts[element, 2]
        return slice_face(vertices, corners, shift, line, pieces, count)
    row = element - len(faces)
    ends = row - len(edges), row - len(edges)
    if row < len(edges):
        ends = edges[row, 0], edges[row, 1]
    bounds = ranges[row, 0], ranges[row, 1], ranges[row, 2], ranges[row, 3]
    return slice_sweep(vertices, ends, bounds, (flat, fillet), line, sag, pieces, known, count)


@inner
def _merge(pieces: Floats, first: int, middle: int, last: int) -> int:
    """Replace two adjacent runs by their upper envelope. Returns where it ends, or FULL."""
    while first < middle and pieces[first, 2] <= pieces[middle, 0]:
        first += 1
    if first == middle:
        return last
    a, b, out, source, s = first, middle, last, -1, -math.inf
    while a < middle or b < last:
        if out == len(pieces):
            return FULL
        a_starts = max(pieces[a, 0], s) if a < middle else math.inf
        b_starts = max(pieces[b, 0], s) if b < last else math.inf
        start = min(a_starts, b_starts)
        if a_starts != b_starts:
            top = a if a_starts < b_starts else b
            s = min(pieces[top, 2], max(a_starts, b_starts))
        else:
            s = min(pieces[a, 2], pieces[b, 2])
            before = height_at(pieces, a, start) - height_at(pieces, b, start)
            after = height_at(pieces, a, s) - height_at(pieces, b, s)
            top = a if before + after >= 0 else b
            if before * after < 0:
                crossing = start + (s - start) * before / (before - after)
                if start < crossing < s:
                    top, s = (a if before > 0 else b), crossing
        if top != source:  # otherwise the piece just written grows
            pieces[out, 0], pieces[out, 1] = start, height_at(pieces, top, start)
            out, source = out + 1, top
        pieces[out - 1, 2], pieces[out - 1, 3] = s, height_at(pieces, top, s)
        if a < middle and pieces[a, 2] <= s:
            a += 1
        if b < last and pieces[b, 2] <= s:
            b += 1
    for row in range(last, out):
        for column in range(4):
            pieces[first + row - last, column] = pieces[row, column]
    return first + out - last
