"""Offsets a mesh's faces, edges and vertices by the cutter.

A face moves bodily. An edge becomes the surface that the upturned cutter sweeps along it, and a
vertex becomes the upturned cutter itself. Only part of each of those can ever be on top: an edge
takes over from the face on its left where that face's offset ends, and hands over to the face on
its right. So each face bounds its edges' sideways range from one side. That needs no winding, and
holds for any number of faces on an edge: a concave edge's range comes out empty, and an open edge
keeps its free side. A vertex fills the hole that its edges' ends enclose.

Every point of every element, in its range or not, is a place where the cutter really touches the
mesh. Keeping too much is therefore harmless, and only keeping too little can gouge. So each range
is a rectangle in plan, padded far beyond rounding error, and no crack can open between elements.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lathewatch.models.compiled import Floats, Indices, inner, kernel
from lathewatch.models.toolpath.contact import silhouette
from lathewatch.models.toolpath.job import Cutter
from lathewatch.models.toolpath.mesh import Mesh

# The cutter is widened by this, so that a vertical move, even as written to a CSV file, lies just
# clear of its wall, and a wall exactly one radius from a pass counts as touching.
GRAZE_MM = 4e-9
_PAD_SHARE = 1e-5  # of the cutter's radius
_SLIVER = 1e-9  # a face narrower than this share of its length has no normal worth the name


class Offset(NamedTuple):
    """The elements of an offset mesh, numbered faces first, then edges, then vertices."""

    vertices: Floats
    faces: Indices
    edges: Indices
    shifts: Floats  # (t, 3): how each face moves
    ranges: Floats  # (e + v, 4): the least and greatest offset along an edge, then to its left
    boxes: Floats  # (t + e + v, 4): the least and greatest x, then y; reversed if not kept
    flat: float
    fillet: float
    lift: float


def offset_mesh(mesh: Mesh, cutter: Cutter) -> Offset:
    """Every element that the cutter can touch from above."""
    flat, fillet = cutter.flat_mm + GRAZE_MM, cutter.fillet_mm
    faces, others = len(mesh.faces), len(mesh.edges) + len(mesh.vertices)
    shifts, ranges, boxes = (
        np.empty((faces, 3)),
        np.empty((others, 4)),
        np.empty((faces + others, 4)),
    )
    offset = Offset(
        mesh.vertices, mesh.faces, mesh.edges, shifts, ranges, boxes, flat, fillet, cutter.lift_mm
    )
    pad = _PAD_SHARE * (flat + fillet) + GRAZE_MM
    ranges[: len(mesh.edges)] = 0, 0, -(flat + fillet), flat + fillet
    ranges[len(mesh.edges) :] = math.inf, -math.inf, math.inf, -math.inf
    _offset_faces(offset, mesh.face_edges, pad)
    _offset_edges_and_vertices(offset, np.zeros(len(mesh.vertices), np.uint8), pad)
    return offset


@inner
def _put(table: Floats, row: int, x_low: float, x_high: float, y_low: float, y_high: float) -> None:
    table[row, 0], table[row, 1], table[row, 2], table[row, 3] = x_low, x_high, y_low, y_high


@kernel
def _offset_faces(offset: Offset, face_edges: Indices, pad: float) -> None:
    vertices, faces, edges, shifts, ranges, boxes, flat, fillet, _ = offset
    # With a flat mill a face takes over at the very rim of its edge's sweep, where no padding can
    # help. Moving the face a little less makes the two overlap.
    flat -= GRAZE_MM / 2
    for face in range(len(faces)):
        a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
        x, y, z = vertices[a, 0], vertices[a, 1], vertices[a, 2]
        bx, by, bz = vertices[b, 0] - x, vertices[b, 1] - y, vertices[b, 2] - z
        cx, cy, cz = vertices[c, 0] - x, vertices[c, 1] - y, vertices[c, 2] - z
        nx, ny, nz = by * cz - bz * cy, bz * cx - bx * cz, bx * cy - by * cx
        size = math.sqrt(nx * nx + ny * ny + nz * nz)
        if size <= _SLIVER * (bx * bx + by * by + bz * bz + cx * cx + cy * cy + cz * cz):
            _put(boxes, face, math.inf, -math.inf, math.inf, -math.inf)  # its edges stand for it
            continue
        anticlockwise = nz >= 0
        horizontal = math.sqrt(nx * nx + ny * ny)
        out = fillet / size + flat / horizontal if horizontal > 0 else 0.0
        dx, dy = (nx * out, ny * out) if anticlockwise else (-nx * out, -ny * out)
        shifts[face, 0], shifts[face, 1], shifts[face, 2] = dx, dy, fillet * (abs(nz) / size - 1)
        x_low, x_high = x + dx + min(min(bx, cx), 0.0), x + dx + max(max(bx, cx), 0.0)
        y_low, y_high = y + dy + min(min(by, cy), 0.0), y + dy + max(max(by, cy), 0.0)
        _put(boxes, face, x_low - pad, x_high + pad, y_low - pad, y_high + pad)
        for corner in range(3):
            edge = face_edges[face, corner]
            start, end = edges[edge, 0], edges[edge, 1]
            ex, ey = vertices[end, 0] - vertices[start, 0], vertices[end, 1] - vertices[start, 1]
            if ex == 0 and ey == 0:
                continue
            side = (ex * dy - ey * dx) / math.sqrt(ex * ex + ey * ey)
            if anticlockwise == (start == faces[face, corner]):  # the face is on the edge's left
                ranges[edge, 3] = min(ranges[edge, 3], side)
            else:
                ranges[edge, 2] = max(ranges[edge, 2], side)


@kernel
def _offset_edges_and_vertices(offset: Offset, passed: np.ndarray, pad: float) -> None:
    """`passed` gathers, for each vertex, whether a neighbour lies further in −x, +x, −y, +y."""
    vertices, faces, edges, _, ranges, boxes, flat, fillet, _ = offset
    radius = flat + fillet
    for edge in range(len(edges)):
        a, b = edges[edge, 0], edges[edge, 1]
        x, y = vertices[a, 0], vertices[a, 1]
        ex, ey = vertices[b, 0] - x, vertices[b, 1] - y
        passed[a] |= (ex < 0) + 2 * (ex > 0) + 4 * (ey < 0) + 8 * (ey > 0)
        passed[b] |= (ex > 0) + 2 * (ex < 0) + 4 * (ey > 0) + 8 * (ey < 0)
        length = math.sqrt(ex * ex + ey * ey)
        right, left = max(ranges[edge, 2] - pad, -radius), min(ranges[edge, 3] + pad, radius)
        if length == 0 or right > left:
            _put(boxes, len(faces) + edge, math.inf, -math.inf, math.inf, -math.inf)
            continue
        # The contact lies furthest along the edge where the axis is nearest to it.
        slope = (vertices[b, 2] - vertices[a, 2]) / length
        near = -silhouette(max(max(right, -left), 0.0), slope, flat, fillet)[0]
        far = -silhouette(max(-right, left), slope, flat, fillet)[0]
        back, front = min(near, far) - pad, max(near, far) + pad
        _put(ranges, edge, back, front, right, left)
        cos, sin = ex / length, ey / length
        x_low = min(back * cos, front * cos) - max(right * sin, left * sin)
        x_high = max(back * cos, front * cos) - min(right * sin, left * sin)
        y_low = min(back * sin, front * sin) + min(right * cos, left * cos)
        y_high = max(back * sin, front * sin) + max(right * cos, left * cos)
        for end in range(2):
            row = len(edges) + edges[edge, end]
            ranges[row, 0], ranges[row, 1] = min(ranges[row, 0], x_low), max(ranges[row, 1], x_high)
            ranges[row, 2], ranges[row, 3] = min(ranges[row, 2], y_low), max(ranges[row, 3], y_high)
        x_low, x_high = x + x_low + min(ex, 0.0), x + x_high + max(ex, 0.0)
        y_low, y_high = y + y_low + min(ey, 0.0), y + y_high + max(ey, 0.0)
        _put(boxes, len(faces) + edge, x_low, x_high, y_low, y_high)
    for vertex in range(len(vertices)):
        row = len(edges) + vertex
        for bound in range(4):
            # On an outline, the cutter's own rim bulges beyond the ends of the edges.
            if not passed[vertex] & (1 << bound):
                ranges[row, bound] = radius + pad if bound % 2 else -radius - pad
            boxes[len(faces) + row, bound] = vertices[vertex, bound // 2] + ranges[row, bound]
