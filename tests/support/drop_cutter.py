"""Two independent ways to drop a cutter on a mesh, and a measure of a path against either."""

import numpy as np

# At a wall the exact height jumps, so a point there is judged with a cutter this much narrower or
# wider. That moves the height by less than 0.001 mm anywhere else.
_HAIR_MM = 1e-7


def ocl_surface(triangles):
    from opencamlib import ocl

    surface = ocl.STLSurf()
    for corners in triangles.tolist():
        surface.addTriangle(ocl.Triangle(*(ocl.Point(*corner) for corner in corners)))
    return surface


def ocl_cutter(diameter, corner):
    from opencamlib import ocl

    if corner == 0:
        return ocl.CylCutter(diameter, 1e4)
    if 2 * corner >= diameter:
        return ocl.BallCutter(diameter, 1e4)
    return ocl.BullCutter(diameter, corner, 1e4)


def by_opencamlib(triangles):
    """`heights(xy, diameter, corner, floor)` of the tip, from opencamlib."""
    from opencamlib import ocl

    surface = ocl_surface(triangles)

    def heights(xy, diameter, corner, floor):
        cutter, batch = ocl_cutter(diameter, corner), ocl.BatchDropCutter()
        batch.setThreads(1)
        batch.setSTL(surface)
        batch.setCutter(cutter)
        for x, y in xy.tolist():
            batch.appendPoint(ocl.CLPoint(x, y, floor))
        batch.run()
        return np.array([point.z for point in batch.getCLPoints()])

    return heights


def by_search(triangles):
    """The same by brute force: every face by its plane, and every edge by a ternary search."""
    low, high = triangles.min(axis=1)[:, :2], triangles.max(axis=1)[:, :2]

    def heights(xy, diameter, corner, floor):
        radius = diameter / 2
        corner, tip = min(corner, radius), np.full(len(xy), float(floor))
        near = (xy[:, None] >= low - radius) & (xy[:, None] <= high + radius)
        point, triangle = np.nonzero(near.all(axis=2))
        corners = triangles[triangle] - np.pad(xy[point], ((0, 0), (0, 1)))[:, None]
        with np.errstate(all="ignore"):
            np.fmax.at(tip, point, _on_faces(corners, radius, corner))
            for k in range(3):
                np.fmax.at(tip, point, _on_edges(corners[:, k - 1], corners[:, k], radius, corner))
        return tip

    return heights


def _cross(a, b):
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _on_faces(corners, radius, corner):
    normal = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normal /= np.copysign(np.linalg.norm(normal, axis=1), normal[:, 2])[:, None]
    outward = np.nan_to_num(normal[:, :2] / np.hypot(*normal[:, :2].T)[:, None])
    around = corners[..., :2] + (corner * normal[:, :2] + (radius - corner) * outward)[:, None]
    weights = _cross(np.roll(around, -1, axis=1), np.roll(around, -2, axis=1))
    area = weights.sum(axis=1)
    weights /= area[:, None]
    z = (weights * corners[..., 2]).sum(axis=1) + corner * (normal[:, 2] - 1)
    return np.where((weights >= 0).all(axis=1) & (abs(area) > 1e-10), z, np.nan)


def _on_edges(start, end, radius, corner):
    step = end - start
    length = np.hypot(*step[:, :2].T)
    middle = -(start[:, :2] * step[:, :2]).sum(axis=1) / length**2
    half = np.sqrt(radius**2 - (_cross(start, step) / length) ** 2) / length
    upright = (length == 0) & (np.hypot(*start[:, :2].T) <= radius)
    first = np.where(upright, 0, np.maximum(middle - half, 0))
    last = np.where(upright, 1, np.minimum(middle + half, 1))
    reached, result = first <= last, np.full(len(start), np.nan)
    start, step, first, last = start[reached].T, step[reached].T, first[reached], last[reached]

    def tip(share):
        x, y, z = start + share * step
        out = np.clip(np.sqrt(x * x + y * y) - (radius - corner), 0, corner)
        return z + np.sqrt(corner**2 - out**2) - corner

    for _ in range(24):
        centre, nudge = (first + last) / 2, (last - first) / 50
        rising = tip(centre - nudge) < tip(centre + nudge)
        first, last = (
            np.where(rising, centre - nudge, first),
            np.where(rising, last, centre + nudge),
        )
    result[reached] = np.maximum(tip(first), tip(last))
    return result


def along(runs, spacing):
    """Points along whole moves: each one's ends and thirds, and more if it is long."""
    starts = np.concatenate([run[:-1] for run in runs])
    steps = np.concatenate([np.diff(run, axis=0) for run in runs])
    counts = np.maximum(np.ceil(np.hypot(*steps[:, :2].T) / spacing), 3).astype(int)
    move = np.repeat(np.arange(len(counts)), counts)
    share = (np.arange(len(move)) - (np.cumsum(counts) - counts)[move]) / counts[move]
    return np.vstack([starts[move] + share[:, None] * steps[move], *(run[-1:] for run in runs)])


def strays(heights, points, diameter, corner, floor, hair=_HAIR_MM):
    """How far each point lies under, and over, the exact height of the tip."""
    xy, z = points[:, :2], points[:, 2]
    ball = 2 * corner == diameter
    under = heights(xy, diameter - 2 * hair, corner - hair * ball, floor) - z
    over = -under
    again = over > 0.001
    if again.any():
        over[again] = z[again] - heights(
            xy[again], diameter + 2 * hair, corner + hair * ball, floor
        )
    return under, over
