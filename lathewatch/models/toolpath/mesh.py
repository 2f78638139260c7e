"""Checks a heap of triangles, places it on the machine, and finds what its triangles share.

Nothing here or later trusts a mesh's winding, normals or closedness.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lathewatch.errors import InputError
from lathewatch.models.compiled import Floats, Indices, inner, kernel
from lathewatch.models.toolpath.job import MAX_COORDINATE_MM
from lathewatch.schema import suggest
from lathewatch.units import MM_PER_INCH

MAX_TRIANGLES = 5_000_000
MM_PER_UNIT = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "in": MM_PER_INCH}
# Which of the file's axes become x, y and z, with their signs. Each is a rotation, never a mirror.
UP_AXES = {
    "z": ((0, 1, 2), (1, 1, 1)),
    "-z": ((0, 1, 2), (1, -1, -1)),
    "y": ((0, 2, 1), (1, -1, 1)),
    "-y": ((0, 2, 1), (1, 1, -1)),
    "x": ((2, 1, 0), (-1, 1, 1)),
    "-x": ((2, 1, 0), (1, 1, -1)),
}
# Corners are rounded to about a picometre. An exporter's 1e-17 becomes 0, so level faces are level.
_STEPS_PER_MM = 2.0**30
_FITS_IN_CACHE = 200_000  # triangles


@dataclass(frozen=True)
class Mesh:
    """Triangles with their corners and edges numbered."""

    vertices: Floats  # (v, 3)
    faces: Indices  # (t, 3) vertices
    edges: Indices  # (e, 2) vertices
    face_edges: Indices  # (t, 3): edge k joins corner k to the next


def place_mesh(
    triangles: ArrayLike, units: str = "mm", scale: float = 1.0, up: str = "z"
) -> Floats:
    """Triangles in millimetres with `up` turned to +z. The origin stays where it is."""
    for name, value, choices in (("units", units, MM_PER_UNIT), ("up axis", up, UP_AXES)):
        if value not in choices:
            raise InputError(f"unknown {name} {value!r}; {suggest(value, choices)}")
    if not 1e-9 <= scale <= 1e9:
        raise InputError(f"the scale is {scale:g}; it must be a number from 1e-9 to 1e9")
    axes, signs = UP_AXES[up]
    placed = _as_triangles(triangles).take(axes, axis=2)
    with np.errstate(over="ignore"):
        placed *= np.array(signs) * (scale * MM_PER_UNIT[units])
    _check_coordinates(placed)
    return placed


def checked(triangles_mm: ArrayLike) -> Floats:
    """The triangles as the kernels want them, or a refusal."""
    triangles = _as_triangles(triangles_mm)
    _check_coordinates(triangles)
    return triangles


def bounds_of(triangles: Floats) -> tuple[Floats, Floats]:
    """The lowest and highest corners of the bounding box."""
    axes = triangles.reshape(-1, 3).T  # numpy reduces each alone several times faster than together
    return np.array([axis.min() for axis in axes]), np.array([axis.max() for axis in axes])


def connect(triangles: Floats) -> Mesh:
    """Join checked triangles wherever they have a corner in common."""
    triangles, corners = _in_local_order(triangles), 3 * len(triangles)
    vertices, faces = np.empty((corners, 3)), np.empty((len(triangles), 3), np.int32)
    edges, face_edges = np.empty((corners, 2), np.int32), np.empty_like(faces)
    slots = 1 << (corners + corners // 4).bit_length()
    count = _number_vertices(triangles, np.zeros(slots, np.int32), vertices, faces)
    edge_count = _number_edges(faces, np.zeros(slots, np.int32), slots // count, edges, face_edges)
    return Mesh(vertices[:count], faces, edges[:edge_count], face_edges)


def _in_local_order(triangles: Floats) -> Floats:
    """Sort a large mesh whose order is scattered, or every later step would wait on memory."""
    if len(triangles) < _FITS_IN_CACHE:
        return triangles
    stride = len(triangles) // 1000
    sample, following = triangles[:-1:stride, 0, :2], triangles[1::stride, 0, :2]
    low, size = sample.min(axis=0), np.ptp(sample, axis=0).max()
    if np.median(np.abs(following - sample).max(axis=1)) <= size / 20:
        return triangles
    cell = np.clip((triangles[:, 0, :2] - low) * (255 / max(size, 1e-9)), 0, 255).astype(np.uint16)
    return triangles.take(np.argsort(cell[:, 1] << 8 | cell[:, 0], kind="stable"), axis=0)


def _as_triangles(triangles: ArrayLike) -> Floats:
    try:
        # One layout, so that the kernels are compiled once.
        array: Floats = np.require(triangles, np.float64, ["C", "W", "A", "E"])
    except (TypeError, ValueError):
        raise InputError("the mesh must be an array of numbers, of shape (n, 3, 3)") from None
    if array.size == 0:
        raise InputError("the mesh has no triangles; export it again")
    if array.shape[1:] != (3, 3):
        raise InputError(f"the mesh has shape {array.shape}; give (n, 3, 3): triangle, corner, xyz")
    if len(array) > MAX_TRIANGLES:
        raise InputError(too_many_triangles("the mesh"))
    return array


def too_many_triangles(name: object) -> str:
    """The refusal of a mesh past the limit."""
    return f"{name} has more than {MAX_TRIANGLES:,} triangles; export it more coarsely"


def _check_coordinates(triangles: Floats) -> None:
    if triangles.min() >= -MAX_COORDINATE_MM and triangles.max() <= MAX_COORDINATE_MM:
        return
    first = int(np.argmin(np.abs(triangles).ravel() <= MAX_COORDINATE_MM))
    value, where = triangles.flat[first], f"triangle {first // 9 + 1:,} of the mesh"
    if not math.isfinite(value):
        raise InputError(
            f"{where} has a coordinate that is NaN or infinite; repair or re-export it"
        )
    raise InputError(
        f"{where} lies {abs(value):.6g} mm from the origin, and the limit is "
        f"{MAX_COORDINATE_MM:,.0f} mm; check the units and scale"
    )


@inner
def _mix(seed: int, value: int) -> int:
    product = (seed ^ value) * 0x2545F4914F6CDD1D
    return product ^ (product >> 32)


@kernel
def _number_vertices(triangles: Floats, table: Indices, vertices: Floats, faces: Indices) -> int:
    """Open addressing: `table` holds a vertex's number plus one, or 0."""
    count, mask = 0, len(table) - 1
    for face in range(len(triangles)):
        for corner in range(3):
            key = 0
            for axis in range(3):
                steps = math.floor(triangles[face, corner, axis] * _STEPS_PER_MM + 0.5)
                vertices[count, axis] = steps / _STEPS_PER_MM
                key = _mix(_mix(key, steps), 1)
            slot = key & mask
            while table[slot]:
                old = table[slot] - 1
                if (
                    vertices[old, 0] == vertices[count, 0]
                    and vertices[old, 1] == vertices[count, 1]
                    and vertices[old, 2] == vertices[count, 2]
                ):
                    break
                slot = (slot + 1) & mask
            if not table[slot]:
                count += 1
                table[slot] = count
            faces[face, corner] = table[slot] - 1
    return count


@kernel
def _number_edges(
    faces: Indices, table: Indices, room: int, edges: Indices, face_edges: Indices
) -> int:
    """An edge's first slot is in its vertex's own `room`, so neighbours share cache lines."""
    count, mask = 0, len(table) - 1
    for face in range(len(faces)):
        for corner in range(3):
            a, b = faces[face, corner], faces[face, (corner + 1) % 3]
            a, b = min(a, b), max(a, b)
            slot, tries = b * room, 0
            while table[slot] and (edges[table[slot] - 1, 0], edges[table[slot] - 1, 1]) != (a, b):
                tries += 1
                # The hub of a fan overflows its room; scatter the rest over the table.
                slot = (slot + (1 if tries < 8 else _mix(b << 32, a) | 1)) & mask
            if not table[slot]:
                edges[count, 0], edges[count, 1] = a, b
                count += 1
                table[slot] = count
            face_edges[face, corner] = table[slot] - 1
    return count
