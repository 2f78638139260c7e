"""What one odd part may and may not do to a pattern."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lathewatch.commands import MarkAlarm, NewEdge, Reset
from lathewatch.events import CutEnded
from lathewatch.monitor.parts.reference import LEVEL, unpack
from tests.support.signals import only, raised
from tests.support.small_parts import Lathe, held, in_cut, jump, slowed

ODD = {
    "half the feed": {"shape": in_cut(0, slowed(0.5))},
    "more feed": {"shape": in_cut(0, slowed(1.3, from_s=0))},
    "hold": {"shape": in_cut(0, held)},
    "pause": {"pause_s": 5},
    "plain": {},
}


def plateaus(lathe):
    """The seconds and the middle level of each cut in the first tool's cells, in newtons."""
    visit = unpack(lathe.monitor.snapshot().references["7"]).visits[0]
    levels = visit.rows()[LEVEL] * (300 if lathe.load else 1)
    cutting = np.flatnonzero(levels > 300)
    cuts = np.split(cutting, np.flatnonzero(np.diff(cutting) > 1) + 1)
    return np.array([(len(cut) * visit.point_s, np.median(levels[cut])) for cut in cuts])


TRUE_PLATEAUS = pytest.approx(np.array([(1.48, 900), (0.98, 900)]), rel=0.07)


@pytest.mark.parametrize("load", [False, True], ids=["forces", "load"])
@pytest.mark.parametrize("name", ["half the feed", "more feed", "hold"])
def test_what_befell_the_first_part_does_not_stay_in_the_pattern(name, load):
    lathe = Lathe(load, taught=0)
    events = lathe.make(**ODD[name]) + [event for _ in range(6) for event in lathe.make()]
    assert not raised(events)
    assert plateaus(lathe) == TRUE_PLATEAUS


@settings(max_examples=8)
@given(st.booleans(), st.lists(st.sampled_from(list(ODD)), min_size=4, max_size=8))
def test_no_run_of_odd_parts_raises_an_alarm_or_bends_the_pattern(load, names):
    lathe = Lathe(load)
    for name in names:
        assert not raised(lathe.make(**ODD[name]) + lathe.make())
    lathe.make()
    assert plateaus(lathe) == TRUE_PLATEAUS


def test_a_contour_is_followed_at_half_the_feed():
    def contour(t, cut):
        return cut * np.interp(t, [0, 3, 3.1, 4, 6, 6.1, 7], [0.2, 0.2, 1, 0.2, 0.2, 0.7, 0.2])

    cuts, lathe = ((1, 8, 900),), Lathe(taught=0)
    for _ in range(6):
        lathe.make(cuts=cuts, shape=in_cut(0, contour))

    def half(t, cut):
        return np.repeat(contour(t, cut), 2, axis=1) * 0.5 ** np.array([[0.8], [0.5], [0.5]])

    events = lathe.make(cuts=cuts, shape=in_cut(0, half))
    trace = only(events, CutEnded)[-1].trace
    assert not raised(events)
    assert np.corrcoef(trace.values, trace.high)[0, 1] > 0.95


def test_one_part_with_less_thrust_is_not_learnt_as_a_new_edge():
    lathe = Lathe(taught=6)
    assert not raised(lathe.make(thrust=0.55) + lathe.make() + lathe.make())


def test_a_new_edge_that_nobody_reported_is_learnt_in_the_end():
    lathe = Lathe(taught=6)
    assert not raised([event for _ in range(8) for event in lathe.make(thrust=0.7)])
    assert raised(lathe.make(thrust=0.95))[0].code == "tool_breakage"


def test_a_reported_edge_may_have_more_thrust_and_is_watched_from_its_second_part():
    lathe = Lathe(taught=6)
    events = lathe.monitor.feed((block := lathe.block(thrust=1.4)).part(0, 500))
    for tool in "123":
        lathe.monitor.command(NewEdge(tool=tool))
    events += lathe.monitor.feed(block.part(500, len(block))) + lathe.make(thrust=1.4)
    assert not raised(events)
    assert raised(lathe.make(thrust=1.9))[0].code == "tool_breakage"


@pytest.mark.parametrize("index", [1, 2], ids=["its second cut", "its only cut"])
def test_a_tool_that_enters_without_its_tip_is_found_before_the_next_cuts(index):
    (alarm,), _ = Lathe().judged(shape=in_cut(index, lambda t, cut: 0.25 * cut))
    assert (alarm.code, alarm.tool) == ("missing_tool", str(index))
    assert "a third of its usual force" in alarm.message


def test_a_fifth_of_the_feed_is_no_lost_tip_and_no_wear():
    alarms, _ = Lathe().judged(shape=in_cut(2, slowed(0.2, from_s=0)))
    assert alarms == []


def test_a_mark_keeps_its_place_when_the_wait_before_the_cut_changes():
    lathe = Lathe()
    (alarm,) = raised(lathe.make(shape=jump(2, 1.0)))
    lathe.monitor.command(Reset())
    lathe.monitor.command(MarkAlarm(alarm=alarm.id, genuine=False))
    for _ in range(3):
        lathe.make(pause_s=0.7)
    assert not raised(lathe.make(pause_s=0.7, shape=jump(2, 1.0)))
    assert raised(lathe.make(pause_s=0.7, shape=jump(2, 0.2)))
