"""Gouges and leftover stock of known sizes."""

import math

import numpy as np
import pytest

from lathewatch.errors import InputError
from lathewatch.models.toolpath import Feeds, ToolpathJob, plan_toolpath, verify_toolpath
from lathewatch.models.toolpath.motion import motion_of
from tests.support.drop_cutter import along, by_search
from tests.support.meshes import RANDOM_MESHES, box, random_mesh, sheet

CUTTERS = pytest.mark.parametrize("corner", [0, 3, 5], ids=["flat", "filleted", "ball"])
PLATE = box((0, 0, -5), (40, 12, 0))
STEP = np.concatenate([PLATE, box((20, 0, 0), (40, 12, 20))])


def cutter(corner, **more):
    return ToolpathJob(diameter_mm=10, corner_radius_mm=corner, **more)


@pytest.mark.parametrize("kind", RANDOM_MESHES)
def test_our_own_programs_pass(kind):
    rng = np.random.default_rng(7)
    for corner, zigzag in ((0, True), (3, False), (5, True)):
        mesh = random_mesh(kind, rng)
        job = cutter(corner, stepover_mm=5, zigzag=zigzag, angle_deg=rng.choice([0, 25]))
        program = motion_of(plan_toolpath(mesh, job), Feeds()).points_mm.round(4)
        assert not verify_toolpath(mesh, job, [program]).gouges


@CUTTERS
@pytest.mark.parametrize("depth", [0.008, 0.012, 0.5, 7])
def test_a_dip_into_a_plate(corner, depth):
    runs = [[(5, 3, 0), (35, 3, 0)], [(5, 6, 1), (21, 6, -depth), (22, 6, 1), (35, 6, 1)]]
    found = verify_toolpath(PLATE, cutter(corner), runs)
    assert found.gouge_mm == pytest.approx(depth, rel=2e-3, abs=2e-4)
    assert found.gouges == (depth > 0.01)
    assert found.gouge_at_mm == pytest.approx((21, 6, -depth), abs=0.05)
    assert found.gouge_point == 3


@CUTTERS
@pytest.mark.parametrize("depth", [0.004, 0.3])
def test_shaving_a_wall_counts_its_thickness_and_not_its_height(corner, depth):
    plunge = [(15 + depth, 6, 30), (15 + depth, 6, 0)]
    found = verify_toolpath(STEP, cutter(corner), [plunge])
    assert found.gouge_mm == pytest.approx(depth, abs=5e-4)


@CUTTERS
@pytest.mark.parametrize("degrees", [10, 33, 45, 80])
def test_depth_is_square_to_a_slope(corner, degrees):
    slope, x = math.tan(math.radians(degrees)), np.array([[-20.0], [20]])
    z = (5 - corner) * slope + (corner - 0.2) * math.hypot(1, slope) - corner
    mesh = sheet(x, np.array([[-3, 3]]), slope * x)
    found = verify_toolpath(mesh, cutter(corner), [[(0, -1, z), (0, 1, z)]])
    assert 0.1995 <= found.gouge_mm <= 0.2045


@CUTTERS
def test_a_needle_between_the_ends_of_a_long_move_is_found(corner):
    needle = [[(20, 6, 0), (20.001, 6, 0), (20, 6, 1.25)]]
    move = [(-900, 6, 1), (900, 6, 1)]
    found = verify_toolpath(np.concatenate([PLATE, needle]), cutter(corner), [move])
    assert found.gouge_mm == pytest.approx(0.25, abs=1e-3)


@pytest.mark.parametrize("corner", [3, 5])
def test_a_path_of_dropped_points_gouges_by_what_brute_force_says(corner):
    mesh = random_mesh("ball", np.random.default_rng(2))
    heights, xy = by_search(mesh), np.column_stack([np.arange(-18, 18, 1.5), np.full(24, 0.7)])
    run = np.column_stack([xy, heights(xy, 10, corner, -9)])
    depth, points = verify_toolpath(mesh, cutter(corner), [run]).gouge_mm, along([run], 0.02)

    def clears(shrink):
        lowest = heights(points[:, :2], 10 - 2 * shrink, corner - shrink, -99)
        return (points[:, 2] + shrink >= lowest).all()

    assert clears(depth + 0.002)
    assert not clears(depth - 0.002)


def test_the_stock_to_leave_and_a_floor_count_as_part():
    move = [[(5, 6, 0.2), (35, 6, 0.2)]]
    assert verify_toolpath(PLATE, cutter(3), move).gouge_mm == 0
    for job in (cutter(3, stock_mm=0.5), cutter(3, floor_mm=0.5)):
        assert verify_toolpath(PLATE, job, move).gouge_mm == pytest.approx(0.3, abs=1e-3)


@pytest.mark.parametrize("corner", [3, 5])
def test_a_scallop_height_is_what_is_left(corner):
    job = cutter(corner, scallop_mm=0.05, angle_deg=20)
    plate = box((0, 0, -1), (40, 30, 0))
    found = verify_toolpath(plate, job, plan_toolpath(plate, job).passes)
    assert found.stock_map_mm[100:-100, 100:-100].max() == pytest.approx(0.05, abs=1e-3)


@CUTTERS
def test_stock_on_a_slope_is_measured_square_to_it(corner):
    x = np.array([[0.0], [40]])
    mesh = sheet(x, np.array([[0, 4]]), x)
    path = plan_toolpath(mesh, cutter(corner, stock_mm=0.5, stepover_mm=0.2))
    found = verify_toolpath(mesh, cutter(corner), path.passes)
    assert np.median(found.stock_map_mm) == pytest.approx(0.5, abs=0.005)
    assert (found.gouge_mm, found.uncut_share) == (0, 0)


@pytest.mark.parametrize(("corner", "left"), [(0, 0), (3, 3 * (2**0.5 - 1)), (5, 5 * (2**0.5 - 1))])
def test_an_inside_corner_keeps_the_cutters_fillet(corner, left):
    job = cutter(corner, stepover_mm=0.25)
    found = verify_toolpath(STEP, job, plan_toolpath(STEP, job).passes)
    assert found.stock_left_mm == pytest.approx(left, abs=0.05)


def test_ground_that_was_missed():
    found = verify_toolpath(PLATE, cutter(0), [[(0, -2, 0.4), (40, -2, 0.4)]])
    assert found.uncut_share == pytest.approx(0.75, abs=0.005)
    assert (found.stock_left_mm, found.mean_stock_left_mm) == pytest.approx((0.4, 0.4))
    elsewhere = verify_toolpath(PLATE, cutter(0), [[(500, 500, -50)]])
    assert (elsewhere.uncut_share, elsewhere.stock_left_mm, elsewhere.gouges) == (1, None, False)


def test_a_lone_point_is_checked():
    found = verify_toolpath(PLATE, cutter(5), [[(0, 0, 1), (9, 0, 1)], [(9, 9, -1)]])
    assert (found.gouge_mm, found.gouge_point) == (pytest.approx(1, abs=1e-3), 2)


@pytest.mark.parametrize("runs", [[], [[]], [(1, 2, 3)], [[(1, 2, math.nan)]], [["x"]], None])
def test_a_path_of_the_wrong_form_is_refused(runs):
    with pytest.raises(InputError, match="path"):
        verify_toolpath(PLATE, cutter(0), runs)
