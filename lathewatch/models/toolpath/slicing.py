"""Slices one offset element by one drive plane, into straight pieces.

A piece is a row (s0, z0, s1, z1), with s the distance along the plane and s0 < s1.

An offset face slices to one exact piece. An edge or vertex swept by the cutter is a convex solid,
so its slice is a concave curve. Chords of such a curve lie under it, and nowhere further under than
twice what they are at their middle. Halving until that is small enough bounds the error along the
whole curve, even where it turns vertical. Each half also lies under the other half's chord, drawn
on past the middle, so a half that is already hidden is dropped without more work.
"""

from __future__ import annotations

import math

from lathewatch.models.compiled import Floats, inner
from lathewatch.models.toolpath.contact import tip_over_edge
from lathewatch.models.toolpath.grid import Line
from lathewatch.models.toolpath.offset import GRAZE_MM

FULL = -1
"""Returned in place of a count when the table of pieces has no room."""

_NARROWEST_MM = GRAZE_MM / 4


@inner
def put_piece(pieces: Floats, row: int, s0: float, z0: float, s1: float, z1: float) -> None:
    """Write one piece."""
    pieces[row, 0], pieces[row, 1], pieces[row, 2], pieces[row, 3] = s0, z0, s1, z1


@inner
def slice_face(
    vertices: Floats,
    corners: tuple[int, int, int],
    shift: tuple[float, float, float],
    line: Line,
    pieces: Floats,
    count: int,
) -> int:
    """Append a moved triangle's slice, if it has one. Returns the new count of pieces."""
    x, y, cos, sin, length = line
    s0, z0, s1, z1 = math.inf, 0.0, -math.inf, 0.0
    old_s = old_side = old_z = 0.0
    for step in range(4):
        vertex = corners[step % 3]
        dx, dy = vertices[vertex, 0] + shift[0] - x, vertices[vertex, 1] + shift[1] - y
        s, side, z = dx * cos + dy * sin, dy * cos - dx * sin, vertices[vertex, 2] + shift[2]
        if step > 0 and old_side * side <= 0 and old_side != side:
            share = old_side / (old_side - side)
            cut_s, cut_z = old_s + share * (s - old_s), old_z + share * (z - old_z)
            if cut_s < s0:
                s0, z0 = cut_s, cut_z
            if cut_s > s1:
                s1, z1 = cut_s, cut_z
        old_s, old_side, old_z = s, side, z
    first, last = max(s0, 0.0), min(s1, length)
    if first >= last:
        return count
    slope = (z1 - z0) / (s1 - s0)
    put_piece(pieces, count, first, z0 + slope * (first - s0), last, z1 - slope * (s1 - last))
    return count + 1


@inner
def _between(start: float, rate: float, low: float, high: float) -> tuple[float, float]:
    """The range of s in which start + rate·s lies from low to high; reversed if there is none."""
    if rate == 0:
        return (-math.inf, math.inf) if low <= start <= high else (math.inf, -math.inf)
    one, other = (low - start) / rate, (high - start) / rate
    return min(one, other), max(one, other)


@inner
def in_reach(
    along: float, side: float, cos: float, sin: float, length: float, radius: float
) -> tuple[float, float]:
    """The range of s in which a line, given in an edge's own axes, is within `radius` of it."""
    first, last = _between(along, cos, 0.0, length)
    enters, leaves = _between(side, sin, -radius, radius)
    first, last = max(first, enters), min(last, leaves)
    if first > last:
        first, last = math.inf, -math.inf
    for end in range(2):
        ahead = along - end * length
        miss = abs(side * cos - ahead * sin)
        if miss <= radius:
            nearest, half = -ahead * cos - side * sin, math.sqrt((radius - miss) * (radius + miss))
            first, last = min(first, nearest - half), max(last, nearest + half)
    return first, last


@inner
def slice_sweep(
    vertices: Floats,
    ends: tuple[int, int],
    bounds: tuple[float, float, float, float],
    cutter: tuple[float, float],
    line: Line,
    sag: float,
    pieces: Floats,
    known: tuple[int, int],
    count: int,
) -> int:
    """Append the slice of an offset edge, or of a vertex if both ends are the same.

    The chords lie at most `sag` under the curve, and are left out where the envelope so far, in
    rows `known`, hides it. Returns the new count of pieces, or FULL.
    """
    (a, b), (back, front, right, left), (flat, fillet) = ends, bounds, cutter
    ex, ey = vertices[b, 0] - vertices[a, 0], vertices[b, 1] - vertices[a, 1]
    base, rise = vertices[a, 2], vertices[b, 2] - vertices[a, 2]
    length = math.sqrt(ex * ex + ey * ey)
    ex, ey = (ex / length, ey / length) if length > 0 else (1.0, 0.0)
    dx, dy = line[0] - vertices[a, 0], line[1] - vertices[a, 1]
    along, side = dx * ex + dy * ey, dy * ex - dx * ey
    cos, sin = line[2] * ex + line[3] * ey, line[3] * ex - line[2] * ey

    s0, s1 = _between(side, sin, right, left)
    first, last = _between(along, cos, back, length + front)
    s0, s1 = max(max(s0, first), 0.0), min(min(s1, last), line[4])
    if s0 >= s1:
        return count
    first, last = in_reach(along, side, cos, sin, length, flat + fillet)
    s0, s1 = max(s0, first), min(s1, last)
    if s0 >= s1:
        return count

    z0 = base + tip_over_edge(along + cos * s0, side + sin * s0, length, rise, flat, fillet)
    z1 = base + tip_over_edge(along + cos * s1, side + sin * s1, length, rise, flat, fillet)
    waiting = len(pieces)  # the stretches still to be done are stacked down from the table's end
    while count + 1 < waiting:
        s = (s0 + s1) / 2
        z = base + tip_over_edge(along + cos * s, side + sin * s, length, rise, flat, fillet)
        if 2 * z - z0 - z1 <= sag or s1 - s0 <= _NARROWEST_MM:
            put_piece(pieces, count, s0, z0, s1, z1)
            count += 1
        else:
            if not _is_hidden(pieces, known, s, z - sag, s1, 2 * z - z0 - sag):
                waiting -= 1
                put_piece(pieces, waiting, s, z, s1, z1)
            if not _is_hidden(pieces, known, s0, 2 * z - z1 - sag, s, z - sag):
                s1, z1 = s, z
                continue
        if waiting == len(pieces):
            return count
        s0, z0 = pieces[waiting, 0], pieces[waiting, 1]
        s1, z1 = pieces[waiting, 2], pieces[waiting, 3]
        waiting += 1
    return FULL


@inner
def height_at(pieces: Floats, row: int, s: float) -> float:
    """The height of one piece."""
    share = (s - pieces[row, 0]) / (pieces[row, 2] - pieces[row, 0])
    height: float = pieces[row, 1] + share * (pieces[row, 3] - pieces[row, 1])
    return height


@inner
def _is_hidden(
    pieces: Floats, known: tuple[int, int], s0: float, z0: float, s1: float, z1: float
) -> bool:
    """Whether a straight line lies wholly under the unbroken run of pieces in rows `known`."""
    row, last = known[0], known[1] - 1
    while row < last:
        middle = (row + last) // 2
        row, last = (middle + 1, last) if pieces[middle, 2] <= s0 else (row, middle)
    if height_at(pieces, row, s0) < z0:
        return False
    slope = (z1 - z0) / (s1 - s0)
    while pieces[row, 2] < s1:
        if min(pieces[row, 3], pieces[row + 1, 1]) < z0 + slope * (pieces[row, 2] - s0):
            return False
        row += 1
    return height_at(pieces, row, s1) >= z1
