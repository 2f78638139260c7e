"""The compiled inner loops: the chip that an insert meets, and the surface that it leaves.

Time is the spindle's angle, in radians. A *pass* is one revolution of one insert, from the rear of
the cutter round to the rear again; pass k belongs to insert k mod N and points along the path at
angle k·2π/N. Every point is crossed once by every pass, in order of k, so the cut is run a pass at
a time: find the chip at each of its time steps, then lower every cell that it sweeps.

Lowering asks, for each cell, when the pass crosses it and how high the edge is there. No cell can
be missed however long the time step. Cells are grouped in tiles that know their highest cell, so
the work follows the cells that are really cut.

A chip is only a few cells thick, and a height interpolated between cells would blur it. So each
cell also remembers the pass that left it. The surface under a node of the edge is the lowest of the
stock, the last revolution's passes, the passes that the cells there name and, for the trailing
half, the leading half's passes, each worked out at the node itself.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lathewatch.models.compiled import inner, kernel
from lathewatch.models.milling.edge import Edge, Floats

FEED, CROSS, AXIAL, TORQUE, WORK = range(5)
"""The columns of `Record.totals`: forces in N, then torque and work per radian, in N·mm."""

_X, _Y, _Z, _DEPTH, _INSIDE, _PLACE, _GAP = range(7)  # rows of the nodes' working array
_LATEST, _NAMED, _LEADING = range(3)  # where to look for the passes that left a surface
_CLEAR_MM = 1e9  # the height of an edge where there is none
_TOUCH_MM = 1e-6  # an edge that only retraces the surface is not rubbing on it

_Span = tuple[int, int]
_Crossing = tuple[float, float, float, float, float, float, float, float, float, float]


class Motion(NamedTuple):
    """The cutter's axis at angle 0, and its motion per radian. z is that of a true insert's tip."""

    x_mm: float
    y_mm: float
    z_mm: float
    dx_mm: float
    dy_mm: float
    dz_mm: float
    heading_rad: float
    pitch_rad: float
    eccentricity_mm: float
    orbits_per_rev: float
    orbit_phase_rad: float


class Grid(NamedTuple):
    """Heights at the centres of cells, by [y, x], from the corner (`x_mm`, `y_mm`)."""

    x_mm: float
    y_mm: float
    cell_x_mm: float
    cell_y_mm: float
    tile_columns: int
    tile_rows: int
    passes_between_cells: int
    height_mm: Floats
    cut_by: NDArray[np.int32]
    tile_top_mm: Floats


class Record(NamedTuple):
    """What the passes add up, a row a time step."""

    step_rad: float
    totals: Floats
    insert_force_n: NDArray[np.float32]
    insert_volume_mm3: Floats
    insert_peak_area_mm2: Floats


@inner
def _axis(motion: Motion, angle: float) -> tuple[float, float, float, float]:
    """The axis's x and y, and their change per radian."""
    x, y = motion.x_mm + motion.dx_mm * angle, motion.y_mm + motion.dy_mm * angle
    if motion.eccentricity_mm == 0:
        return x, y, motion.dx_mm, motion.dy_mm
    rate = motion.orbits_per_rev
    orbit = motion.orbit_phase_rad + rate * angle
    ex, ey = motion.eccentricity_mm * math.cos(orbit), motion.eccentricity_mm * math.sin(orbit)
    return x + ex, y + ey, motion.dx_mm - rate * ey, motion.dy_mm + rate * ex


@inner
def _crossing(motion: Motion, k: int, x: float, y: float, out: float, down: float) -> _Crossing:
    """The cutter as pass k crosses (x, y), in the form that `_radius_and_tip` needs."""
    ahead = k * motion.pitch_rad
    qx, qy = x - motion.x_mm - motion.dx_mm * ahead, y - motion.y_mm - motion.dy_mm * ahead
    # Measured from the path, so that the seam between one pass and the next never moves.
    bearing = math.atan2(
        motion.dx_mm * qy - motion.dy_mm * qx, motion.dx_mm * qx + motion.dy_mm * qy
    )
    cx, cy, vx, vy = _axis(motion, ahead + bearing)
    norm = 1 / math.sqrt(qx * qx + qy * qy)
    # The axis has moved since the bearing was taken, and moves on while the insert catches up.
    ux, uy = qx * norm, qy * norm
    z = motion.z_mm + motion.dz_mm * (ahead + bearing) - down
    return cx, cy, z, vx, vy, motion.dz_mm, ux, uy, ux * vy - uy * vx, out


@inner
def _radius_and_tip(at: _Crossing, x: float, y: float) -> tuple[float, float]:
    """Which radius of a true insert crosses a point near the crossing, and its tip's z then."""
    cx, cy, z, vx, vy, vz, ux, uy, sideways, out = at
    qx, qy = x - cx, y - cy
    later = (ux * qy - uy * qx) / (ux * qx + uy * qy + sideways)
    qx, qy = qx - vx * later, qy - vy * later
    return math.sqrt(qx * qx + qy * qy) - out, z + vz * later


@inner
def _height(table: Floats, place: float) -> float:
    """The edge's height over its tip, `place` entries along its table."""
    if not 0 <= place <= table.size - 2:
        return _CLEAR_MM
    i = np.uint64(place)  # unsigned, so that numba does not allow for counting from the end
    low: float = table[i]
    high: float = table[i + np.uint64(1)]
    return low + (place - i) * (high - low)


@kernel
def lower(motion: Motion, edge: Edge, grid: Grid, k: int) -> int:
    """Lower the cells that pass k sweeps. Returns how many were looked at."""
    heights, cut_by, tops, table = grid.height_mm, grid.cut_by, grid.tile_top_mm, edge.table_mm
    insert = k % edge.radial_runout_mm.size
    out, down = edge.radial_runout_mm[insert], edge.axial_runout_mm[insert]
    tile_x, tile_y = grid.tile_columns * grid.cell_x_mm, grid.tile_rows * grid.cell_y_mm
    middle = k * motion.pitch_rad
    cx, cy = motion.x_mm + motion.dx_mm * middle, motion.y_mm + motion.dy_mm * middle
    deepest = motion.z_mm + motion.dz_mm * middle - math.pi * abs(motion.dz_mm) - down
    spread = 0.55 * math.hypot(tile_x - grid.cell_x_mm, tile_y - grid.cell_y_mm)
    stray = spread + motion.eccentricity_mm + math.pi * math.hypot(motion.dx_mm, motion.dy_mm)
    inside, outside = max(edge.inner_mm + out - stray, 0.0), edge.outer_mm + out + stray
    places, tips, looked_at = np.empty(grid.tile_columns), np.empty(grid.tile_columns), 0
    for tile_row in range(tops.shape[0]):
        y = grid.y_mm + (tile_row + 0.5) * tile_y
        if abs(y - cy) >= outside:
            continue
        far = math.sqrt(outside**2 - (y - cy) ** 2)
        near = math.sqrt(max(inside**2 - (y - cy) ** 2, 0.0))
        for start in (cx - far, cx + near):  # the ring that the edge sweeps: its rear, its front
            first = (start - grid.x_mm) / tile_x - 0.5
            end = min(math.ceil(first + (far - near) / tile_x), tops.shape[1])
            for tile in range(max(math.ceil(first), 0), end):
                if tops[tile_row, tile] <= deepest + _TOUCH_MM:
                    continue
                x = grid.x_mm + (tile + 0.5) * tile_x
                at = _crossing(motion, k, x, y, out, down)
                radius, _ = _radius_and_tip(at, x, y)
                nearest = radius + max(-spread, min(edge.tip_mm - radius, spread))
                lowest = deepest + _height(table, (nearest - edge.inner_mm) * edge.entries_per_mm)
                if tops[tile_row, tile] <= lowest:
                    continue
                top = -_CLEAR_MM
                row_0, column_0 = tile_row * grid.tile_rows, tile * grid.tile_columns
                columns = min(grid.tile_columns, heights.shape[1] - column_0)
                x = grid.x_mm + (column_0 + 0.5) * grid.cell_x_mm
                for row in range(row_0, min(row_0 + grid.tile_rows, heights.shape[0])):
                    cell_y = grid.y_mm + (row + 0.5) * grid.cell_y_mm
                    # Two loops, because only the first can be vectorised.
                    for j in range(columns):
                        radius, tips[j] = _radius_and_tip(at, x + j * grid.cell_x_mm, cell_y)
                        places[j] = (radius - edge.inner_mm) * edge.entries_per_mm
                    for j in range(columns):
                        cell = np.uint64(row), np.uint64(column_0 + j)
                        z, old = tips[j] + _height(table, places[j]), heights[cell]
                        heights[cell], cut_by[cell] = min(z, old), k if z < old else cut_by[cell]
                        top = max(top, min(z, old))
                    looked_at += columns
                tops[tile_row, tile] = top
    return looked_at


@inner
def _stock_height(stock: Floats, across: float, along: float) -> float:
    """The starting surface, at fractions of the workpiece's width and length."""
    v = max(0.0, min(across, 1 - 1e-12)) * (stock.shape[0] - 1)
    u = max(0.0, min(along, 1 - 1e-12)) * (stock.shape[1] - 1)
    row, column = int(v), int(u)
    v, u = v - row, u - column
    left: float = stock[row, column] * (1 - u) + stock[row, column + 1] * u
    right: float = stock[row + 1, column] * (1 - u) + stock[row + 1, column + 1] * u
    height: float = left * (1 - v) + right * v
    return height


@inner
def _trim(nodes: Floats, span: _Span) -> _Span:
    """Narrow a range of nodes to those in the metal, and one more on each side."""
    low, high = span
    while low < high and nodes[_DEPTH, low] <= 0 and nodes[_DEPTH, low + 1] <= 0:
        low += 1
    while low < high and nodes[_DEPTH, high] <= 0 and nodes[_DEPTH, high - 1] <= 0:
        high -= 1
    return low, high


@inner
def _cut_away(
    table: Floats, first_mm: float, per_mm: float, at: _Crossing, nodes: Floats, span: _Span
) -> None:
    """Limit the depths of nodes in `span` to the surface that one earlier pass left."""
    low, end = np.uint64(span[0]), np.uint64(span[1] + 1)
    # Two loops, because only the first can be vectorised.
    for j in range(low, end):
        radius, z = _radius_and_tip(at, nodes[_X, j], nodes[_Y, j])
        nodes[_PLACE, j] = (radius - first_mm) * per_mm
        nodes[_GAP, j] = z - nodes[_Z, j] - _TOUCH_MM
    for j in range(low, end):
        nodes[_DEPTH, j] = min(nodes[_DEPTH, j], nodes[_GAP, j] + _height(table, nodes[_PLACE, j]))


@inner
def _leading_pass(motion: Motion, radius_mm: float, x: float, y: float) -> int:
    """The pass whose tip came nearest to a point in the leading half of the cutter."""
    qx, qy = x - motion.x_mm, y - motion.y_mm
    per_rad = math.sqrt(motion.dx_mm**2 + motion.dy_mm**2)
    along = (qx * motion.dx_mm + qy * motion.dy_mm) / per_rad
    aside = (qy * motion.dx_mm - qx * motion.dy_mm) / per_rad
    ahead = math.sqrt(max(radius_mm**2 - aside**2, 0.0))
    return int((along - ahead) / (per_rad * motion.pitch_rad) + 0.5)


@inner
def _find_depths(
    motion: Motion, edge: Edge, grid: Grid, k: int, step: int, nodes: Floats, asked: Floats
) -> _Span:
    """Take what earlier passes removed from the nodes' depths. Returns the nodes still cutting."""
    xs, ys, table, cut_by = nodes[_X], nodes[_Y], edge.table_mm, grid.cut_by
    outs, downs = edge.radial_runout_mm, edge.axial_runout_mm
    inserts, (rows, columns) = outs.size, cut_by.shape
    per_x, per_y = 1 / grid.cell_x_mm, 1 / grid.cell_y_mm
    low, high = _trim(nodes, (0, xs.size - 1))
    stamp = step * inserts + k % inserts
    # The last pass and those that the cells name clear most nodes, so they go first. The others may
    # have left marks between the cells.
    for source, around in (
        (_LATEST, 1),
        (_NAMED, 0),
        (_LEADING, inserts),
        (_LATEST, inserts),
        (_NAMED, grid.passes_between_cells),
    ):
        if (
            source == _LEADING
            and _leading_pass(motion, edge.tip_mm, xs[low], ys[low]) >= k - inserts
        ):
            continue
        node, previous = low, -1
        while node <= high and low < high:
            named = k
            if source == _NAMED:
                row = max(0, min(int((ys[node] - grid.y_mm) * per_y), rows - 1))
                column = max(0, min(int((xs[node] - grid.x_mm) * per_x), columns - 1))
                named = cut_by[row, column]
            elif source == _LEADING:
                named = _leading_pass(motion, edge.tip_mm, xs[node], ys[node])
            if named >= 0 and named != previous:
                previous = named
                for other in range(min(named + around, k - 1), max(named - around, 0) - 1, -1):
                    if asked[other] == stamp or low == high:
                        continue
                    asked[other] = stamp
                    middle, insert = (low + high) // 2, other % inserts
                    at = _crossing(
                        motion, other, xs[middle], ys[middle], outs[insert], downs[insert]
                    )
                    _cut_away(table, edge.inner_mm, edge.entries_per_mm, at, nodes, (low, high))
                    low, high = _trim(nodes, (low, high))
            node = high + 1 if source == _LATEST else max(node + 1, low)
    return low, high


@kernel
def measure(
    motion: Motion,
    edge: Edge,
    grid: Grid,
    stock: Floats,
    coefficients: Floats,
    record: Record,
    k: int,
    asked: Floats,
) -> None:
    """Add pass k's forces to the record. `asked` is scratch space, an entry a pass.

    `coefficients` has rows tangential, radial and axial, and columns per area and per length.
    """
    radii, rises, ahead = edge.node_radius_mm, edge.node_height_mm, edge.node_ahead_rad
    insert, totals = k % edge.radial_runout_mm.size, record.totals
    out, down = edge.radial_runout_mm[insert], edge.axial_runout_mm[insert]
    width, length = grid.cut_by.shape[0] * grid.cell_y_mm, grid.cut_by.shape[1] * grid.cell_x_mm
    per_width, per_length, level = 1 / width, 1 / length, stock.size == 1
    nodes = np.empty((7, radii.size))
    xs, ys, zs, depth, inside = nodes[_X], nodes[_Y], nodes[_Z], nodes[_DEPTH], nodes[_INSIDE]
    middle = k * motion.pitch_rad
    first = max(math.ceil((middle - math.pi) / record.step_rad), 0)
    for step in range(first, min(math.ceil((middle + math.pi) / record.step_rad), len(totals))):
        angle = step * record.step_rad
        cx, cy, vx, vy = _axis(motion, angle)
        pointing = angle - middle + motion.heading_rad
        cos, sin = math.cos(pointing), math.sin(pointing)
        off_x = abs(cx + edge.tip_mm * cos - grid.x_mm - length / 2) - length / 2
        off_y = abs(cy + edge.tip_mm * sin - grid.y_mm - width / 2) - width / 2
        if max(off_x, off_y) > edge.extent_mm:
            continue
        for j in range(radii.size):
            # A node that runs ahead of the tip is where the tip's profile will be that much later.
            ux = cos * edge.node_cos[j] - sin * edge.node_sin[j]
            uy = sin * edge.node_cos[j] + cos * edge.node_sin[j]
            xs[j] = cx + vx * ahead[j] + (radii[j] + out) * ux
            ys[j] = cy + vy * ahead[j] + (radii[j] + out) * uy
            zs[j] = motion.z_mm + motion.dz_mm * (angle + ahead[j]) - down + rises[j]
        for j in range(radii.size):
            along, across = (xs[j] - grid.x_mm) * per_length, (ys[j] - grid.y_mm) * per_width
            inside[j] = (0 <= along <= 1) and (0 <= across <= 1)
            top = stock[0, 0] if level else _stock_height(stock, across, along)
            depth[j] = top - zs[j] - _TOUCH_MM
        low, high = _find_depths(motion, edge, grid, k, step, nodes, asked)

        chip_area = insert_force = feed = cross = down_force = torque = work = volume = 0.0
        for j in range(low, high):
            deep, shallow = max(depth[j], depth[j + 1]), min(depth[j], depth[j + 1])
            if deep <= 0:
                continue
            # A trapezoid if both ends are in the metal, and a triangle if one is.
            share = (inside[j] + inside[j + 1]) / 2
            if shallow < 0:
                share *= deep / (deep - shallow)
            section = share * (radii[j + 1] - radii[j]) * (deep + max(shallow, 0.0)) / 2
            ux = cos * edge.node_cos[j] - sin * edge.node_sin[j]
            uy = sin * edge.node_cos[j] + cos * edge.node_sin[j]
            arm = (radii[j] + radii[j + 1]) / 2 + out
            tx, ty = vx - arm * uy, vy + arm * ux
            speed = math.sqrt(tx * tx + ty * ty + motion.dz_mm**2)
            per_speed = 1 / speed
            tx, ty, tz = tx * per_speed, ty * per_speed, motion.dz_mm * per_speed
            area = section * (ux * ty - uy * tx)  # normal to the segment's own velocity
            rubbing = share * edge.segment_length_mm[j]
            tangential = coefficients[0, 0] * area + coefficients[0, 1] * rubbing
            radial = coefficients[1, 0] * area + coefficients[1, 1] * rubbing
            axial = coefficients[2, 0] * area + coefficients[2, 1] * rubbing
            fx, fy = tangential * tx + radial * ty, tangential * ty - radial * tx
            feed, cross, down_force = feed + fx, cross + fy, down_force + axial - tangential * tz
            torque += arm * (ux * fy - uy * fx)
            work += tangential * speed
            volume += area * speed
            chip_area += area
            insert_force += tangential
        for column, value in enumerate((feed, cross, down_force, torque, work)):
            totals[step, column] += value
        record.insert_volume_mm3[insert] += volume * record.step_rad
        record.insert_force_n[step, insert] = insert_force
        if chip_area > record.insert_peak_area_mm2[insert]:
            record.insert_peak_area_mm2[insert] = chip_area
