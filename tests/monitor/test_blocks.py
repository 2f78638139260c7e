"""Events depend on the samples alone, never on how they were cut into blocks."""

from dataclasses import replace
from itertools import cycle

import msgspec
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from lathewatch.errors import InputError
from lathewatch.events import CutEnded, Health, Telemetry
from lathewatch.samples import Block
from tests.support.signals import changed, monitor_with, only, raised, run, simulated, times_of

SCENARIOS = ["breakage", "snap", "overload", "keyway", "saturated", "dead-channel", "mid-cut"]


def in_blocks(block, sizes):
    monitor, events, at = monitor_with(), [], 0
    for size in cycle(sizes):
        if at >= len(block):
            break
        events += monitor.feed(block.part(at, at + size))
        at += size
    return events + monitor.finish()


@given(
    scenario=st.sampled_from(SCENARIOS),
    rate_hz=st.sampled_from([700, 2000, 10_000, 12_345.6]),
    sizes=st.lists(st.integers(0, 3000), max_size=8).map(lambda sizes: [*sizes, 997]),
    holes=st.lists(st.tuples(st.floats(0, 1), st.integers(1, 400)), max_size=3),
)
def test_events_do_not_depend_on_block_size(scenario, rate_hz, sizes, holes):
    block = simulated(scenario, rate_hz=rate_hz)
    block = changed(block, tool=np.where(times_of(block) < 2.345, 1.0, 7.0))
    for where, count in holes:
        for name in ("feed_force", "near_temp", "feed", "tool"):
            values, at = block.values[name].copy(), int(where * len(block))
            values[at : at + count] = np.nan
            block = changed(block, **{name: values})
    assert in_blocks(block, sizes) == run(block)


@pytest.mark.parametrize("scenario", ["breakage", "snap"])
def test_one_sample_at_a_time(scenario):
    block = simulated(scenario, rate_hz=1000).part(700, 4300)
    events = in_blocks(block, [1])
    assert len(raised(events)) == 1
    assert events == run(block)


@given(st.lists(st.floats(), min_size=1, max_size=6), st.floats(0.5, 60_000), st.integers(0, 99))
@example([1e308, -1e308], 10_000, 0)
def test_any_numbers_give_ordered_events_with_no_nan(numbers, rate_hz, seed):
    random = np.random.default_rng(seed)
    names = [*simulated("steady").values, "ambient_temp", "diameter"]
    count = min(round(3 * rate_hz) + 20, 20_000)
    values = {
        name: np.repeat(random.choice(numbers, 40), count // 40 + 1)[:count] for name in names
    }
    values["main_force"] = values["main_force"] + random.normal(0, 9, count)
    events = run(Block(values, rate_hz))
    assert [event.seq for event in events] == list(range(1, len(events) + 1))
    assert [event.t for event in events] == sorted(event.t for event in events)
    assert all(msgspec.json.decode(msgspec.json.encode(e), type=type(e)) == e for e in events)


def around_a_gap(lost, scenario="steady", **changes):
    block, monitor = simulated(scenario), monitor_with()
    events = monitor.feed(block.part(0, 25_000))
    return events + monitor.feed(replace(block.part(25_000 + lost, len(block)), **changes))


def test_one_lost_sample_is_reported_but_does_not_blind():
    health = [h for h in only(around_a_gap(1), Health) if h.faults]
    assert {(h.monitoring, h.faults[0].code, h.counters["gap"]) for h in health} == {
        (True, "gap", 1)
    }


@pytest.mark.parametrize(("lost", "cuts"), [(50, 1), (3000, 1), (11_000, 2)])
def test_a_gap_blinds_for_a_while_and_is_no_alarm(lost, cuts):
    events = around_a_gap(lost, "breakage")
    blind = [h for h in only(events, Health) if not h.monitoring]
    assert {fault.code for h in blind for fault in h.faults} == {"gap"}
    assert only(events, Health)[-1].monitoring
    assert [alarm.t for alarm in raised(events)] == [pytest.approx(4.002, abs=0.001)]
    assert len(only(events, CutEnded)) == cuts


def test_a_new_time_axis_keeps_the_zero():
    events = around_a_gap(0, origin_s=1e6)
    first, second = only(events, CutEnded)
    assert not first.complete
    assert second.main_force_n == pytest.approx(first.main_force_n, rel=0.02)
    assert not raised(events)


def test_a_slow_signal_is_blind_to_breakage_but_still_gives_cuts():
    events = run(simulated("steady", rate_hz=100))
    assert {h.faults[0].code for h in only(events, Health) if not h.monitoring} == {"low_rate"}
    assert {telemetry.detection for telemetry in only(events, Telemetry)} == {"blind"}
    assert only(events, CutEnded)[0].wear_mm > 0


def test_a_block_with_two_forces_is_refused():
    with pytest.raises(InputError, match="all of main_force"):
        run(changed(simulated("steady"), feed_force=None))
