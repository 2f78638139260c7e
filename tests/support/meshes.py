"""Meshes with known shapes, awkward random ones, and STL files of them."""

import numpy as np

# How each shared mesh is placed, and the direction of its passes.
SHARED_MESHES = {
    "ktoolcav": ({"units": "in", "up": "-y"}, 0),
    "carpet2": ({}, 90),
    "mount_rush": ({}, 0),
    "demo": ({}, 0),
    "cone_on_side": ({}, 0),
    "sphere_cutout": ({}, 0),
}


def quad(a, b, c, d):
    return np.array([[a, b, c], [a, c, d]], float)


def sheet(x, y, z):
    """Two triangles for each cell of a grid of points."""
    p = np.stack(np.broadcast_arrays(x, y, z), axis=-1).astype(float)
    a, b, c, d = p[:-1, :-1], p[1:, :-1], p[1:, 1:], p[:-1, 1:]
    return np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 3)


def box(low, high):
    (x0, y0, z0), (x1, y1, z1) = low, high
    ring = [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]
    walls = [
        quad((*p, z0), (*q, z0), (*q, z1), (*p, z1))
        for p, q in zip(ring, ring[1:] + ring[:1], strict=True)
    ]
    top, bottom = quad(*[(*p, z1) for p in ring]), quad(*[(*p, z0) for p in ring[::-1]])
    return np.concatenate([*walls, top, bottom])


def pyramid(half_width, height):
    ring = half_width * np.array([(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)], float)
    return np.array([[ring[i - 1], ring[i], (0, 0, height)] for i in range(4)])


def hills(triangles, size=100.0, noise=0.0):
    """The same rolling surface at any fineness, with a scanner's noise if asked."""
    steps = np.linspace(0, size, round((triangles / 2) ** 0.5) + 1)
    x, y = np.meshgrid(steps, steps, indexing="ij")
    z = 6 * np.sin(x / 9) * np.cos(y / 7) + 2 * np.sin((x + y) / 4)
    return sheet(x, y, z + np.random.default_rng(0).normal(0, noise, z.shape))


def _soup(rng):
    return rng.uniform(0, 30, (12, 1, 3)) + rng.normal(0, 5, (12, 3, 3))


def _lattice(rng):
    """Corners on the drive planes; level, vertical and collapsed triangles; shared edges."""
    return rng.integers(0, 4, (14, 3, 3)) * np.array([6.0, 4.0, 3.0])


def _terrain(rng):
    x, y = np.meshgrid(np.arange(8) * 4.0, np.arange(7) * 4.0, indexing="ij")
    jitter = rng.normal(0, rng.choice([0, 1]), (2, *x.shape))
    return sheet(x + jitter[0], y + jitter[1], rng.normal(0, rng.choice([0.1, 2, 15]), x.shape))


def _terraces(rng):
    """Level ground and ridges, some of it level only to rounding error."""
    x, y = np.meshgrid(np.arange(8) * 4.0, np.arange(7) * 4.0, indexing="ij")
    noise = rng.normal(0, rng.choice([0, 1e-15, 1e-9, 1e-6]), x.shape)
    return sheet(x, y, 3.0 * (rng.random(x.shape) < rng.choice([0.15, 0.5, 0.85])) + noise)


def _blocks(rng):
    lows = rng.integers(0, 24, (4, 3)) * [1, 1, 0]
    blocks = [box(low, low + rng.integers(1, 10, 3)) for low in lows]
    return np.concatenate([box((0, 0, -2), (36, 36, 0)), *blocks])


def _tilted_blocks(rng):
    """Walls with a hair of draft or overhang, or plenty."""
    turn, _ = np.linalg.qr(np.eye(3) + rng.normal(0, rng.choice([1e-8, 1e-5, 1e-2, 1]), (3, 3)))
    return _blocks(rng) @ (turn * np.sign(np.diag(turn)))


def _ball(rng):
    around, down = np.meshgrid(np.linspace(0, 2 * np.pi, 13), np.linspace(0, np.pi, 8))
    ball = sheet(np.sin(down) * np.cos(around), np.sin(down) * np.sin(around), np.cos(down))
    ground = quad((-18, -18, -9), (18, -18, -9), (18, 18, -9), (-18, 18, -9))
    return np.concatenate([ball * rng.uniform(0.2, 9, 3), ground])


def _slivers(rng):
    """Needles, spikes and single points."""
    mesh = _soup(rng)
    width = 10.0 ** rng.uniform(-12, -2, (len(mesh), 1))
    mesh[:, 2] = (mesh[:, 0] + mesh[:, 1]) / 2 + width * rng.normal(size=(len(mesh), 3))
    mesh[0], mesh[1, :, :2] = mesh[0, 0], mesh[1, 0, :2]
    return mesh


RANDOM_MESHES = {
    make.__name__[1:]: make
    for make in (_soup, _lattice, _terrain, _terraces, _blocks, _tilted_blocks, _ball, _slivers)
}


def random_mesh(kind, rng):
    """One of a kind, shuffled, with some triangles flipped, some missing and some doubled."""
    mesh = rng.permutation(RANDOM_MESHES[kind](rng))
    flipped = rng.random(len(mesh)) < 0.3
    mesh[flipped] = mesh[flipped, ::-1]
    return np.concatenate([mesh[rng.integers(0, 3) :], mesh[-2:]])


def binary_stl(triangles, header=b""):
    records = np.zeros(len(triangles), [("n", "<f4", 3), ("v", "<f4", (3, 3)), ("a", "<u2")])
    records["v"] = triangles
    return header.ljust(80) + len(triangles).to_bytes(4, "little") + records.tobytes()


def ascii_stl(triangles, name="part"):
    facet = " facet normal 0 0 0\n  outer loop\n" + "   vertex {} {} {}\n" * 3
    facets = [facet.format(*t.ravel().tolist()) + "  endloop\n endfacet\n" for t in triangles]
    return f"solid {name}\n{''.join(facets)}endsolid {name}\n"
