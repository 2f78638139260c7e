"""Loads that come and go: a hexagon's corners, a bar that runs out of true, and light cuts."""

import numpy as np
import pytest

from lathewatch.events import CutEnded, Telemetry
from tests.support.signals import block_of, only, raised, run
from tests.support.small_parts import RATE_HZ, Lathe, in_cut

TURN_S = 0.048
CUTS = ((1, 2.0, 900),)


def hexagon(chip):
    """Six corners a turn. `chip` is the share of the full chip that each moment has."""
    return in_cut(0, lambda t, cut: cut * (np.round(t * RATE_HZ) % 8 < 4) * chip(t))


def taught(shape):
    lathe = Lathe(taught=0)
    assert not raised([event for _ in range(6) for event in lathe.make(cuts=CUTS, shape=shape)])
    return lathe


@pytest.mark.parametrize("at_s", [0.022, 0.045, 0.302, 0.806])
def test_corners_that_cease_where_the_cut_goes_on_are_a_break(at_s):
    lathe = taught(hexagon(np.ones_like))
    start_s = lathe.done / RATE_HZ + 1.2
    alarm, *_ = raised(lathe.make(cuts=CUTS, shape=hexagon(lambda t: t < at_s)))
    assert alarm.code == "tool_breakage"
    assert 0 < alarm.t - start_s - at_s < 0.06


@pytest.mark.parametrize("at_s", 0.5 + np.arange(4) * 0.002)
def test_a_feed_hold_on_a_hexagon_thins_the_chip_first_and_is_no_break(at_s):
    def chip(t):
        return np.interp(t, at_s + np.array([0, TURN_S, 0.9, 0.9 + TURN_S]), [1, 0, 0, 1]) ** 0.75

    assert not raised(taught(hexagon(np.ones_like)).make(cuts=CUTS, shape=hexagon(chip)))


@pytest.mark.parametrize("seed", range(12))
def test_the_first_touches_of_a_bar_that_runs_out_of_true_are_no_snap(seed):
    random, t = np.random.default_rng(seed), np.arange(20_000) / 10_000
    turns = (t - 1) * random.uniform(12, 20)
    runout = random.uniform(1, 3) * np.sin(2 * np.pi * (turns + random.random()))
    # The chip lies between the surface that the last turn left and the one that this turn does.
    chip = np.clip(turns - 3 + runout, 0, 1)
    forces = np.array([900 * chip**0.75, 20 * chip**0.5, 600 * chip**0.5])
    assert not raised(run(block_of(forces + random.normal(0, 1.5, forces.shape))))


@pytest.mark.parametrize("lively", [False, True])
def test_a_light_cut_after_a_shoulder_is_not_taken_for_the_zero(lively):
    t, times = np.arange(50_000) / 10_000, [1, 1.1, 2, 2.5, 2.65, 2.7, 4.5, 4.6]
    shoulder = np.interp(t, times, [0, 1, 1, 0, 0, 0, 0, 0])
    light = np.interp(t, times, [0, 0, 0, lively, lively, 1, 1, 0])
    forces = np.outer([1100, 800, 0], shoulder) + np.outer([80, 25, 50], light)
    noise = 1 + 0.02 * forces[0] * (shoulder > 0) + 0.8 * lively * light
    events = run(block_of(forces + np.random.default_rng(0).normal(0, noise, forces.shape)))
    late = [it.main_force_n for it in only(events, Telemetry) if 3.5 < it.t < 4.4]
    assert late == pytest.approx([80] * len(late), abs=5)
    assert only(events, CutEnded)[-1].t == pytest.approx(4.65, abs=0.1)
