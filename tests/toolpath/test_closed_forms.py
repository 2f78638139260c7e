"""Shapes whose paths can be written down."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lathewatch.models.toolpath import ToolpathJob, plan_toolpath
from lathewatch.models.toolpath.contact import silhouette
from lathewatch.models.toolpath.envelope import Profiles
from lathewatch.models.toolpath.thinning import thin
from tests.support.drop_cutter import along
from tests.support.meshes import box, pyramid, sheet

CUTTERS = pytest.mark.parametrize("corner", [0, 3, 5], ids=["flat", "filleted", "ball"])


def lift(slope, corner):
    """How far a 10 mm cutter's tip stands over a plane."""
    return (5 - corner) * slope + corner * (math.hypot(1, slope) - 1)


def passes(mesh, corner, **more):
    job = ToolpathJob(diameter_mm=10, corner_radius_mm=corner, stepover_mm=2, **more)
    return plan_toolpath(mesh, job).passes


@CUTTERS
def test_a_level_plane_is_two_points_a_pass(corner):
    x, y = np.meshgrid(np.arange(21.0), np.arange(11.0))
    found = passes(sheet(x, y, 4), corner, floor_mm=0)
    np.testing.assert_allclose(found, [[(0, y, 4), (20, y, 4)] for y in range(0, 11, 2)], atol=1e-9)


@CUTTERS
@pytest.mark.parametrize("angle", [0, 33, 90])
def test_a_sloping_plane(corner, angle):
    x, y = np.meshgrid(np.linspace(0, 60, 7), np.linspace(0, 60, 4))
    points = along(passes(sheet(x, y, 0.3 * x + 0.4 * y), corner, angle_deg=angle), 0.5)
    x, y, z = points[(points[:, :2] < 55).all(axis=1) & (np.ptp(points[:, :2], axis=1) < 40)].T
    assert len(z) > 1000
    assert z == pytest.approx(0.3 * x + 0.4 * y + lift(0.5, corner), abs=1e-4)


@CUTTERS
@pytest.mark.parametrize("slope", [0.2, 1, 3])
def test_a_groove_turns_sharply_at_exactly_its_middle(corner, slope):
    x = np.array([[-20], [0.123], [20]])
    for points in passes(sheet(x, np.array([[0, 10]]), slope * abs(x - 0.123)), corner):
        lowest = points[:, 2].argmin()
        assert points[lowest, ::2] == pytest.approx([0.123, lift(slope, corner)], abs=1e-6)
        steps = np.diff(points[lowest - 1 : lowest + 2], axis=0)
        assert steps[:, 2] / steps[:, 0] == pytest.approx([-slope, slope], abs=1e-4)


@CUTTERS
def test_a_pyramid_over_its_apex(corner):
    x, y, z = along(passes(pyramid(20, 15), corner)[10:11], 0.02).T
    out = np.maximum(abs(x) - (5 - corner), 0)
    on_apex = 15 - corner + np.sqrt(np.maximum(corner**2 - out**2, 0))
    on_face = 15 - 0.75 * abs(x) + lift(0.75, corner)
    assert not y.any()
    assert z == pytest.approx(np.where(out <= 0.6 * corner, on_apex, on_face), abs=0.01)


def test_a_ball_over_a_pyramids_ridges():
    x, y, z = along(passes(pyramid(20, 15), 5)[15:16], 0.02).T
    ridge = np.array([20, 20, -15]) / math.hypot(20, 20, 15)
    centre = np.column_stack([abs(x), y, z + 5 - 15])[abs(abs(x) - 10) < 2.9]
    assert len(centre) > 500
    assert np.linalg.norm(np.cross(centre, ridge), axis=1) == pytest.approx(5, abs=0.01)


def test_a_flat_mill_steps_straight_up_a_wall():
    mesh = np.concatenate([box((0, 0, -1), (40, 4, 0)), box((15, 0, 0), (25, 4, 8))])
    steps = [(0, 0), (10, 0), (10, 8), (30, 8), (30, 0), (40, 0)]
    for points in passes(mesh, 0):
        np.testing.assert_allclose(points[:, ::2], steps, atol=1e-7)


@given(st.floats(0.01, 0.999), st.floats(1e-3, 1e3), st.floats(0.01, 10), st.floats(0.01, 10))
def test_the_contact_on_an_edge_solves_the_silhouettes_quartic(share, s, f, r):
    u = share * (f + r)
    ahead, tip = silhouette.py_func(u, s, f, r)
    t, c = math.hypot(ahead, u), 1 + s * s
    terms = [1, -2 * f, f * f - (r * r * s * s + u * u) / c, 2 * f * u * u / c, -f * f * u * u / c]
    assert np.polyval(terms, t) == pytest.approx(0, abs=1e-9 * (f + r) ** 4)
    assert math.hypot(t - f, tip + r) == pytest.approx(r)


@given(st.integers(0, 1000))
def test_thinning_keeps_to_its_band(seed):
    rng = np.random.default_rng(seed)
    s, z = np.cumsum(rng.uniform(0.01, 0.1, 300)), np.cumsum(rng.normal(0, 0.003, 300))
    kept = thin(Profiles(np.column_stack([s, z]), np.array([0, 300])), 0.007, 0.009, 5)[0]
    error = np.interp(s, *kept.T) - z
    assert len(kept) < 100
    assert -0.007 <= error.min() <= error.max() <= 0.009
