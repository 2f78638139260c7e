"""The hole's lobing, and the diagnosis of roundness traces."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lathewatch.errors import InputError
from lathewatch.models.drilling import diagnose_roundness
from lathewatch.models.drilling.hole import hole_shape, is_free

EVEN = np.arange(360.0)


def trace(lobes, angle_deg=EVEN, amplitude_um=10):
    turn, noise = np.radians(angle_deg), np.random.default_rng(lobes).normal(size=len(angle_deg))
    return 8000 + 60 * np.cos(turn - 1) + amplitude_um * np.cos(lobes * turn + 2) + noise


@given(st.floats(20, 3000), st.floats(100, 5000))
def test_two_flutes_leave_the_odd_number_where_the_wall_transfer_has_its_pole(hz, rpm):
    hole = hole_shape(hz, rpm, 2)
    assert abs(1 + np.exp(-1j * np.pi * hole.lobes)) < 1e-9
    assert hole.lobes == 3 or abs(hole.lobes - 60 * hz / rpm) <= 1


@pytest.mark.parametrize("flutes", [2, 3, 4, 6])
def test_a_free_shape_is_one_that_a_shifted_drill_touches_with_every_lip(flutes):
    lips = 0.3 + 2 * np.pi * np.arange(flutes) / flutes
    shifts = np.column_stack([np.cos(lips), np.sin(lips)])
    for lobes in range(2, 15):
        wall = np.cos(lobes * lips)
        touches = np.allclose(shifts @ np.linalg.lstsq(shifts, wall)[0], wall)
        assert is_free(lobes, flutes) == touches


@pytest.mark.parametrize(
    ("lobes", "flutes", "chatter"),
    [(3, 2, True), (9, 2, True), (2, 2, False), (8, 2, False), (8, 3, True), (9, 3, False)],
)
def test_a_dominant_harmonic_is_chatter_only_if_the_flutes_allow_it(lobes, flutes, chatter):
    found = diagnose_roundness(trace(lobes), flutes)
    assert (found.chatter, found.lobes) == (chatter, lobes)
    assert found.amplitude_um == pytest.approx(10, rel=0.03)


def test_uneven_shuffled_points_with_a_gap_give_the_same_lobes():
    angle = np.random.default_rng(0).uniform(-170, 175, 400)
    found = diagnose_roundness(trace(7, angle), 2, angle)
    assert (found.chatter, found.lobes) == (True, 7)
    assert found.amplitude_um == pytest.approx(10, rel=0.08)


@pytest.mark.parametrize("points", [24, 36, 360])
def test_noise_and_an_off_centre_hole_are_not_chatter(points):
    rng = np.random.default_rng(points)
    off_centre = 60 * np.cos(np.linspace(0, 2 * np.pi, points, endpoint=False))
    assert not diagnose_roundness(8000 + off_centre).chatter
    alarms = sum(
        diagnose_roundness(off_centre + rng.normal(size=points)).chatter for _ in range(200)
    )
    assert alarms <= 1


def test_part_of_a_turn_is_refused():
    with pytest.raises(InputError, match="misses 181°"):
        diagnose_roundness(trace(5)[:180], 2, EVEN[:180])
    with pytest.raises(InputError, match="has 10 points"):
        diagnose_roundness(np.ones(10))
