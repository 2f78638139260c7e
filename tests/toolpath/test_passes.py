"""The pattern of passes, the machine's motion, and what is refused."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lathewatch.errors import InputError
from lathewatch.models.toolpath import (
    Feeds,
    ToolpathJob,
    machining_time_min,
    place_mesh,
    plan_toolpath,
    planning,
)
from lathewatch.models.toolpath.motion import RAPID, motion_of
from tests.support.meshes import box, hills, pyramid

BLOCK = box((0, 0, 0), (30, 9, 2))


def plan(mesh=BLOCK, **job):
    return plan_toolpath(mesh, ToolpathJob(**{"diameter_mm": 10} | job))


def test_passes_run_along_x_and_reach_the_far_side():
    path = plan(stepover_mm=2)
    assert [tuple(points[0, :2]) for points in path.passes] == [(0, y) for y in (0, 2, 4, 6, 8, 9)]
    assert (path.points, path.length_mm, path.links) == (12, 180, ())


def test_a_zigzag_turns_round_and_its_links_join_the_passes():
    path = plan(hills(200, size=30), zigzag=True, angle_deg=30)
    for before, link, after in zip(path.passes, path.links, path.passes[1:], strict=False):
        np.testing.assert_allclose(link[[0, -1], :2], [before[-1, :2], after[0, :2]], atol=1e-8)
        assert (before[-1, 0] - before[0, 0]) * (after[-1, 0] - after[0, 0]) < 0
    assert len(path.links) == len(path.passes) - 1


@given(st.floats(-360, 360), st.floats(0.5, 12))
def test_passes_at_any_angle_cover_the_box_and_stay_in_it(angle, stepover):
    path = plan(angle_deg=angle, stepover_mm=stepover)
    across = np.array([-np.sin(np.radians(angle)), np.cos(np.radians(angle))])
    offsets = [points[:, :2] @ across for points in path.passes]
    corners, firsts = BLOCK[..., :2] @ across, [offset[0] for offset in offsets]
    assert max(map(np.ptp, offsets)) < 1e-6
    assert np.diff(firsts).max(initial=0) <= stepover + 1e-6
    assert max(firsts[0] - corners.min(), corners.max() - firsts[-1]) <= stepover / 2 + 0.011
    assert (abs(np.vstack(path.passes)[:, :2] - (15, 4.5)) <= (15 + 1e-8, 4.5 + 1e-8)).all()


def test_the_tip_goes_below_the_mesh_only_when_told():
    def lowest(**job):
        return np.vstack(plan(pyramid(20, 9)[:1] + 3, corner_radius_mm=5, **job).passes)[:, 2].min()

    assert lowest(angle_deg=20) >= 3
    apart = np.concatenate([BLOCK, BLOCK + np.array([60, 0, 0])])
    for floor, expected in ((None, 0), (-4, -4), (1.5, 1.5)):
        assert plan(apart, floor_mm=floor).passes[0][:, 2].min() == expected


@pytest.mark.parametrize(
    "mesh",
    [np.ones((1, 3, 3)), [[(0, 0, 0), (9, 0, 0), (4, 0, 1)]], [[(0, 0, 0), (0, 0, 1), (0, 0, 1)]]],
    ids=["point", "fence", "needle"],
)
@pytest.mark.parametrize("angle", [0, 45, 90])
def test_a_mesh_with_no_area_in_plan_is_still_cleared(mesh, angle):
    assert np.vstack(plan(mesh, angle_deg=angle, zigzag=True).passes)[:, 2] == pytest.approx(1)


@pytest.mark.parametrize("up", ["x", "-x", "y", "-y", "z", "-z"])
def test_placing_turns_the_named_axis_up_and_never_mirrors(up):
    turned = place_mesh(np.eye(3)[None], "in", 2, up)[0] / 50.8
    assert turned["xyz".index(up[-1])].tolist() == [0, 0, -1 if "-" in up else 1]
    assert np.linalg.det(turned) == pytest.approx(1)


def test_machining_time_adds_cuts_plunges_and_rapids():
    feeds = Feeds(feed_mm_min=600, plunge_mm_min=100, rapid_mm_min=3000, clearance_mm=4)
    one_way = 2 * 30 / 600 + 2 * 4 / 100 + (2 * 4 + np.hypot(30, 9)) / 3000
    assert machining_time_min(plan(stepover_mm=9), feeds) == pytest.approx(one_way)
    zigzag = (2 * 30 + 9) / 600 + 4 / 100 + 4 / 3000
    assert machining_time_min(plan(stepover_mm=9, zigzag=True), feeds) == pytest.approx(zigzag)


@pytest.mark.parametrize("zigzag", [False, True])
def test_rapids_only_lift_or_travel_above_the_part_and_its_stock(zigzag):
    path = plan(pyramid(20, 30), zigzag=zigzag, stock_mm=1)
    points, rates = motion_of(path, Feeds(clearance_mm=2))
    steps = np.diff(points, axis=0)
    rapid = rates[1:] == RAPID
    assert points[0, 2] == points[-1, 2] == 33
    assert (points[1:][rapid, 2] == 33).all()
    assert ((steps[rapid, 2] == 0) | ~steps[rapid, :2].any(axis=1)).all()
    assert set(rates[1:][steps[:, 2] < -1.01 * np.hypot(*steps[:, :2].T)]) == {300}


@pytest.mark.parametrize(
    ("job", "message"),
    [
        ({"diameter_mm": 0}, "diameter_mm"),
        ({"corner_radius_mm": 5.1}, "a ball has the most, 5"),
        ({"stepover_mm": 1, "scallop_mm": 0.1}, "not both"),
        ({"scallop_mm": 0.1}, "flat end mill"),
        ({"scallop_mm": 2, "corner_radius_mm": 1}, "at most the corner radius"),
        ({"stock_mm": -0.1}, "needs a corner radius"),
        ({"tolerance_mm": float("nan")}, "tolerance_mm"),
        ({"stepover_mm": 1e-4}, "more than 50,000 passes"),
        ({"stepover_mm": 5e-324}, "more than 50,000 passes"),
        ({"scallop_mm": 5e-324, "corner_radius_mm": 0.1, "diameter_mm": 0.2}, "at least 1e-06"),
        ({"mesh": np.tile(BLOCK, (2000, 1, 1)), "stepover_mm": 2e-4}, "cross triangles"),
        ({"mesh": np.empty((0, 3, 3))}, "no triangles"),
        ({"mesh": np.ones((4, 3))}, "shape"),
        ({"mesh": "part.stl"}, "array of numbers"),
        ({"mesh": BLOCK * np.nan}, "NaN"),
        ({"mesh": BLOCK * 1e5}, "check the units"),
    ],
)
def test_refusals(job, message):
    with pytest.raises(InputError, match=message):
        plan(**job)


def test_too_many_points_are_refused_before_the_work_is_done(monkeypatch):
    done = []
    job = ToolpathJob(diameter_mm=10, corner_radius_mm=5, stepover_mm=0.003, tolerance_mm=0.001)
    with pytest.raises(InputError, match="5,000,000 points"):
        plan_toolpath(hills(800), job, done.append)
    assert not done
    monkeypatch.setattr(planning, "MAX_POINTS", 11)
    with pytest.raises(InputError, match="11 points"):
        plan(stepover_mm=2)


def test_progress_rises_to_one():
    done = []
    plan_toolpath(BLOCK, ToolpathJob(diameter_mm=1), done.append)
    assert done == sorted(done)
    assert done[0] < done[-1] == 1
