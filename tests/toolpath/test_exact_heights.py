"""No point of any move strays from the exact path, by two oracles that share nothing with us."""

import numpy as np
import pytest

from lathewatch.cam import read_stl
from lathewatch.models.toolpath import ToolpathJob, envelope, place_mesh, plan_toolpath
from tests.support.drop_cutter import along, by_opencamlib, by_search, strays
from tests.support.meshes import RANDOM_MESHES, SHARED_MESHES, box, hills, random_mesh

CUTTERS = pytest.mark.parametrize("corner", [0, 3, 5], ids=["flat", "filleted", "ball"])


def assert_follows(heights, mesh, job, spacing=0.25, most=None):
    path = plan_toolpath(mesh, job)
    points = np.random.default_rng(0).permutation(along(path.passes + path.links, spacing))[:most]
    floor = mesh[..., 2].min() if job.floor_mm is None else job.floor_mm
    # Leaving stock is the same as cutting with a cutter that is larger all round.
    stock = job.stock_mm
    cutter = job.diameter_mm + 2 * stock, job.corner_radius_mm + stock
    under, over = strays(heights, points - (0, 0, stock), *cutter, floor - stock)
    assert under.max() <= job.tolerance_mm, f"gouges at {points[under.argmax()]}: {job}"
    assert over.max() <= job.tolerance_mm, f"stands off at {points[over.argmax()]}: {job}"
    return path


def random_job(rng, mesh, share):
    diameter = rng.choice([0.5, 4, 8, 10, 25])
    return ToolpathJob(
        diameter_mm=diameter,
        corner_radius_mm=share * diameter,
        stepover_mm=rng.choice([4, 6]),
        angle_deg=rng.choice([0, 0, 90, 180, 45, rng.uniform(-360, 360)]),
        zigzag=True,
        tolerance_mm=rng.choice([0.1, 0.01, 0.003]),
        floor_mm=rng.choice([None, mesh[..., 2].min() - 20]),
    )


@CUTTERS
@pytest.mark.parametrize("name", SHARED_MESHES)
def test_real_meshes_against_opencamlib(shared, name, corner):
    pytest.importorskip("opencamlib")
    placing, angle = SHARED_MESHES[name]
    mesh = place_mesh(read_stl(shared / "data" / "meshes" / f"{name}.stl"), **placing)
    job = ToolpathJob(
        diameter_mm=10, corner_radius_mm=corner, stepover_mm=2, angle_deg=angle, zigzag=True
    )
    assert_follows(by_opencamlib(mesh), mesh, job, most=500)


@pytest.mark.parametrize("share", [0, 0.3, 0.5], ids=["flat", "filleted", "ball"])
@pytest.mark.parametrize("kind", RANDOM_MESHES)
def test_awkward_meshes_against_brute_force(kind, share):
    rng = np.random.default_rng([*kind.encode(), int(10 * share)])
    for _ in range(4):
        mesh = random_mesh(kind, rng) + rng.choice([0, 0, -30000])
        assert_follows(by_search(mesh), mesh, random_job(rng, mesh, share), spacing=0.4)


@CUTTERS
@pytest.mark.parametrize("kind", ["soup", "terrain", "ball"])
def test_random_meshes_against_opencamlib(kind, corner):
    pytest.importorskip("opencamlib")
    rng = np.random.default_rng(corner)
    for _ in range(3):
        mesh = random_mesh(kind, rng)
        assert_follows(by_opencamlib(mesh), mesh, random_job(rng, mesh, corner / 10), spacing=0.1)


def test_no_crack_opens_where_a_face_takes_over_at_a_flat_mills_rim():
    rng = np.random.default_rng(1)
    for angle in rng.uniform(0, 180, 12):
        mesh = random_mesh("terraces", rng)
        job = ToolpathJob(diameter_mm=2, stepover_mm=2, angle_deg=angle, floor_mm=-20)
        assert_follows(by_search(mesh), mesh, job, spacing=2)


@CUTTERS
def test_an_unwelded_rough_mesh_where_most_slices_are_hidden(corner):
    mesh = hills(800, size=20, noise=0.1)
    mesh += np.random.default_rng(0).normal(0, 1e-3, mesh.shape)
    job = ToolpathJob(diameter_mm=10, corner_radius_mm=corner, stepover_mm=5, angle_deg=20)
    assert_follows(by_search(mesh), mesh, job, most=400)


@pytest.mark.parametrize(("corner", "stock"), [(0, 0.5), (3, 0.5), (5, 0.5), (3, -0.5), (3, -3)])
def test_stock_is_left_square_to_the_surface(corner, stock):
    mesh = random_mesh("tilted_blocks", np.random.default_rng(3))
    job = ToolpathJob(diameter_mm=10, corner_radius_mm=corner, stepover_mm=4, stock_mm=stock)
    assert_follows(by_search(mesh), mesh, job)


@CUTTERS
def test_links_climb_over_a_fence_that_no_pass_touches(corner):
    mesh = np.concatenate([box((0, 0, -1), (30, 40, 0)), box((0, 9.9, 0), (30, 10.1, 7))])
    job = ToolpathJob(diameter_mm=10, corner_radius_mm=corner, stepover_mm=20, zigzag=True)
    path = assert_follows(by_search(mesh), mesh, job)
    assert max(points[:, 2].max() for points in path.passes) == pytest.approx(0)
    assert path.links[0][:, 2].max() == pytest.approx(7)


def test_the_table_of_pieces_grows_without_changing_the_path(monkeypatch):
    mesh, job = hills(800), ToolpathJob(diameter_mm=10, corner_radius_mm=3)
    roomy = np.vstack(plan_toolpath(mesh, job).passes)
    for rows in (1, 2, 3, 7, 50):
        monkeypatch.setattr(envelope, "_FIRST_PIECES", rows)
        np.testing.assert_array_equal(np.vstack(plan_toolpath(mesh, job).passes), roomy)


def test_a_large_mesh_gives_the_same_path_in_any_order():
    mesh, job = hills(250_000), ToolpathJob(diameter_mm=10, corner_radius_mm=3, stepover_mm=20)
    shuffled = mesh[np.random.default_rng(0).permutation(len(mesh))]
    pairs = zip(plan_toolpath(mesh, job).passes, plan_toolpath(shuffled, job).passes, strict=True)
    for one, other in pairs:
        assert np.interp(one[:, 0], *other.T[::2]) == pytest.approx(one[:, 2], abs=0.016)
