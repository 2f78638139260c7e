"""Learning a part: what is caught, what stays calm, and what is kept."""

import json
from dataclasses import replace
from itertools import cycle
from pathlib import Path

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lathewatch.commands import MarkAlarm, NewEdge, NewPart, Reset
from lathewatch.events import CutEnded, Health, Learning, PartEnded, Telemetry
from lathewatch.monitor import MonitorState
from lathewatch.monitor.parts import library
from lathewatch.samples import FORCES
from tests.support.signals import monitor_with, only, raised
from tests.support.small_parts import PROGRAM, Lathe, gone, held, in_cut, jump, slowed


def test_five_good_parts_teach_and_each_event_names_its_part():
    lathe = Lathe(taught=7)
    ended = only(lathe.events, PartEnded)
    assert [(it.part, it.program, it.cuts) for it in ended] == [(n, "7", 4) for n in range(1, 7)]
    assert [it.verdict for it in ended] == ["learning"] * 5 + ["good"]
    assert ended[-1].edges == {"1": 1, "2": 1, "3": 1}
    assert [it.state for it in only(lathe.events, Learning)][-2:] == ["learnt"] * 2
    last = only(lathe.events, CutEnded)[-1]
    assert (last.part, last.program) == (7, "7")
    middle = len(last.trace.values) // 2
    assert 400 < last.trace.low[middle] < last.trace.values[middle] < last.trace.high[middle] < 620
    cutting = [t for t in only(lathe.events, Telemetry) if t.part == 7 and t.main_force_n > 850]
    assert all(t.band_low < t.main_force_n < t.band_high for t in cutting)


def test_without_a_part_signal_it_says_that_nothing_is_learnt():
    (learning,) = monitor_with().learning()
    assert learning.state == "off"
    assert "no part signal" in learning.message


def test_a_command_begins_a_part_where_no_counter_does():
    lathe, events = Lathe(taught=0), []
    for _ in range(7):
        events += lathe.monitor.command(NewPart(program="pin"))
        block = lathe.block()
        values = {k: v for k, v in block.values.items() if k not in ("part", "program")}
        events += lathe.monitor.feed(replace(block, values=values))
    assert [(it.part, it.program, it.verdict) for it in only(events, PartEnded)][-1] == (
        6,
        "pin",
        "good",
    )


HARMLESS = {
    "slower": {"shape": in_cut(0, slowed(0.6))},
    "faster": {"shape": in_cut(0, slowed(1.3))},
    "hold": {"shape": in_cut(0, held)},
    "pause": {"pause_s": 40},
    "more stock": {"shape": lambda at, t, cut: 1.15 * cut},
    "new edge that nobody reported": {"thrust": 0.7},
}


@pytest.mark.parametrize("load", [False, True], ids=["forces", "load"])
@pytest.mark.parametrize("name", HARMLESS)
def test_a_good_part_is_good_whatever_the_operator_does(name, load):
    alarms, ended = Lathe(load).judged(**HARMLESS[name])
    assert (alarms, ended.verdict) == ([], "good")


EDITS = {
    "started in the middle": PROGRAM[2:],
    "cut short": PROGRAM[:3],
    "order 1, 3": (*PROGRAM[:2], PROGRAM[3]),
    "order 1, 2, 4, 3": (*PROGRAM[:3], (4, 1, 1500), PROGRAM[3]),
    "tool 1 cut": PROGRAM[1:],
    "tool 2 cut": (*PROGRAM[:3], (2, 2.0, 200), PROGRAM[3]),
}


@pytest.mark.parametrize("load", [False, True], ids=["forces", "load"])
@pytest.mark.parametrize("words", EDITS)
def test_an_edit_is_noticed_and_is_no_broken_tool(words, load):
    alarms, ended = Lathe(load).judged(cuts=EDITS[words])
    assert (alarms, ended.verdict) == ([], "doubtful")
    assert words in ended.reason


def test_an_edit_that_stays_is_learnt_for_its_tool_alone():
    lathe = Lathe()
    events = [event for _ in range(9) for event in lathe.make(cuts=EDITS["tool 2 cut"])]
    verdicts = [it.verdict for it in only(events, PartEnded)][1:]
    assert verdicts == ["doubtful"] * 3 + ["learning"] * 4 + ["good"]
    assert "Learning tool 2 of program 7: 1 of 5 good parts." in [
        it.message for it in only(events, Learning)
    ]


@pytest.mark.parametrize(("load", "rate_hz"), [(False, 100), (True, 100), (True, 10)])
@pytest.mark.parametrize(("missing", "tool"), [((2,), "2"), ((3,), "3"), ((0, 1, 2, 3), "1")])
def test_a_missing_tool_or_part_is_found_before_the_next_tool_cuts(missing, tool, load, rate_hz):
    (alarm,), ended = Lathe(load, rate_hz=rate_hz).judged(shape=gone(*missing))
    assert (alarm.code, alarm.tool, alarm.stops, alarm.part) == ("missing_tool", tool, True, 6)
    assert (ended.verdict, ended.alarms) == ("stopped", (alarm.id,))


def test_a_signal_that_cannot_be_trusted_is_no_missing_tool():
    alarms, ended = Lathe().judged(shape=in_cut(2, lambda t, cut: cut * np.nan))
    assert (alarms, ended.verdict) == ([], "doubtful")


def test_no_tools_pattern_is_held_to_a_cut_while_the_controls_data_is_lost():
    lathe = Lathe(taught=6)
    block = lathe.block(cuts=((2, 1, 200), (2, 2, 3000)))
    forces = replace(block, values={name: block.values[name] for name in FORCES})
    events = lathe.monitor.set_machine_conditions(tool="2", part=7)
    events += lathe.monitor.set_machine_conditions(reason="the link is down")
    events += lathe.monitor.feed(forces)
    events += lathe.monitor.set_machine_conditions(tool="1", part=8)
    assert not raised(events)
    assert only(events, PartEnded)[-1].reason == "the control's data was lost"


FAULTS = {
    "chip from the start": (lambda t, cut: cut * [[1.05], [1.4], [1.4]], "tool_breakage"),
    "snap at entry": (
        lambda t, cut: cut * np.interp(t, [0.022, 0.024, 0.026], [1, 2, 0]),
        "tool_breakage",
    ),
    "crash": (lambda t, cut: cut + np.outer([400, 1500, 300], np.minimum(t / 0.03, 1)), "overload"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_the_pattern_shows_what_has_no_moment_before_it(name):
    change, code = FAULTS[name]
    assert code not in [
        alarm.code for alarm in raised(Lathe(taught=1).make(shape=in_cut(2, change)))
    ]
    alarms, _ = Lathe().judged(shape=in_cut(2, change))
    assert alarms[0].code == code


@pytest.mark.parametrize("rate_hz", [10, 100])
def test_a_load_shows_a_stump_that_rubs(rate_hz):
    rubs = in_cut(0, lambda t, cut: cut * np.interp(t, [0.5, 0.51, 0.7, 0.8], [1, 0, 0, 2]))
    alarms, _ = Lathe(load=True, rate_hz=rate_hz).judged(shape=rubs)
    assert alarms[0].stops


def test_a_load_is_blind_until_it_is_learnt_and_says_what_it_watches():
    health = only(Lathe(load=True, taught=6).events, Health)
    assert {fault.code for fault in health[1].faults} == {"not_learnt"}
    assert (health[1].monitoring, health[-1].monitoring) == (False, True)
    assert "100 samples a second" in health[-1].watching


def test_a_load_beside_the_forces_is_shown_over_its_idle_level():
    lathe = Lathe(taught=0)
    block = lathe.block()
    block = replace(block, values={**block.values, "load": 12 + block.values["main_force"] / 30})
    first = only(lathe.monitor.feed(block), CutEnded)[0]
    assert first.load == pytest.approx(first.main_force_n / 30, rel=0.08)


@pytest.mark.parametrize("taught", [0, 5])
def test_a_false_alarm_widens_its_own_place_and_no_other(taught):
    lathe = Lathe(taught=taught)
    (alarm,) = raised(lathe.make(shape=jump(0, 1.3)))
    lathe.monitor.command(Reset())
    reply = lathe.monitor.command(MarkAlarm(alarm=alarm.id, genuine=False))[-1]
    assert "tool 1 in program 7, and nowhere else" in reply.message
    events = [event for _ in range(6) for event in lathe.make(shape=jump(0, 1.3))]
    assert (raised(events), only(events, PartEnded)[-1].verdict) == ([], "good")
    for elsewhere in (jump(0, 0.5), jump(2, 0.8)):
        assert raised(lathe.make(shape=elsewhere))
        lathe.monitor.command(Reset())


def test_a_part_with_an_alarm_is_not_learnt():
    lathe = Lathe(taught=2)
    lathe.judged(shape=jump(0, 0.5))
    assert lathe.monitor.learning()[0].parts_learnt == 2


def test_slow_wear_raises_no_breakage_and_is_not_learnt_as_normal():
    lathe = Lathe()
    events = [event for n in range(35) for event in lathe.make(thrust=1.015**n)]
    assert {alarm.code for alarm in raised(events)} <= {"wear_warning", "wear_limit"}
    assert {alarm.tool for alarm in raised(events)} == {"1", "2", "3"}
    for tool in "123":
        lathe.monitor.command(NewEdge(tool=tool))
    events = [event for _ in range(3) for event in lathe.make()]
    assert not raised(events)
    assert only(events, Telemetry)[-1].wear_mm < 0.03


def stored(state):
    return msgspec.json.decode(msgspec.json.encode(state), type=MonitorState)


def test_what_was_learnt_survives_a_restart():
    lathe = Lathe(taught=0, state=stored(Lathe(taught=6).monitor.snapshot()))
    assert [alarm.code for alarm in lathe.judged(shape=gone(2))[0]] == ["missing_tool"]


@pytest.mark.parametrize("load", [False, True], ids=["forces", "load"])
@pytest.mark.parametrize("at_s", [0.5, 2.0, 5.2])
@pytest.mark.parametrize("gain", [0, 3])
def test_a_snapshot_with_the_signal_replays_to_the_same_learnt_alarm(gain, at_s, load):
    lathe = Lathe(load, taught=6)
    block = lathe.block(shape=in_cut(2, lambda t, cut: gain * cut))
    split = round(at_s * block.rate_hz)
    lathe.monitor.feed(block.part(0, split))
    again = monitor_with(state=stored(lathe.monitor.snapshot(signal=True)))
    (one,), (two,) = (raised(m.feed(block.part(split, len(block)))) for m in (lathe.monitor, again))
    assert (two.code, two.t, two.id, two.part) == (one.code, one.t, one.id, one.part)


def test_freeze_relearn_and_forget():
    lathe = Lathe(taught=7)

    def states():
        (program,) = lathe.ask().result["programs"]
        return [(visit["state"], visit["parts"]) for visit in program["visits"]]

    assert lathe.ask(action="freeze", tool="T02").ok
    lathe.make()
    assert states() == [("learnt", 7), ("frozen", 6), ("learnt", 7)]
    assert lathe.ask(action="relearn", tool="3").ok
    for _ in range(2):
        lathe.make()
    assert states() == [("learnt", 8), ("frozen", 6), ("learning", 1)]
    assert "before 5 parts" in lathe.ask(action="freeze").message
    assert "these do: 1, 2, 3" in lathe.ask(action="forget", tool="9").message
    assert lathe.ask(action="forget").ok
    assert lathe.monitor.snapshot().references == {}


def test_an_export_teaches_a_sister_lathe():
    data = json.loads(msgspec.json.encode(Lathe(taught=6).ask(action="export").result))
    sister = Lathe(taught=0)
    assert sister.ask(action="import", data=data).ok
    assert [alarm.code for alarm in sister.judged(shape=gone(2))[0]] == ["missing_tool"]
    assert "upgrade" in sister.ask(action="import", data=data | {"format": 2}).message
    data["visits"][0]["cells"] = "AAAA"
    assert "impossible length" in sister.ask(action="import", data=data).message


def test_a_reference_of_format_1_still_opens():
    data = json.loads(Path(__file__).with_name("reference-format-1.json").read_text())
    lathe = Lathe(taught=0)
    assert lathe.ask(action="import", data=data).ok
    assert not raised(lathe.make() + lathe.make())
    assert [alarm.code for alarm in lathe.judged(shape=gone(2))[0]] == ["missing_tool"]


def test_a_reference_that_cannot_be_read_is_kept_and_named():
    lathe = Lathe(taught=2, state=MonitorState(references={"7": b"\xc1"}))
    assert "cannot be read" in lathe.monitor.learning()[0].message
    assert lathe.monitor.snapshot().references == {"7": b"\xc1"}


def test_the_program_that_ran_longest_ago_makes_room(monkeypatch):
    monkeypatch.setattr(library, "MOST_PROGRAMS", 3)
    lathe = Lathe(taught=0)
    for program in (1, 2, 3, 1, 4, 4):
        lathe.make(program=program)
    assert set(lathe.monitor.snapshot().references) == {"1", "3", "4"}


@settings(max_examples=6)
@given(st.booleans(), st.lists(st.integers(1, 3000), max_size=4))
def test_learning_does_not_depend_on_block_size(load, sizes):
    whole, pieces = Lathe(load, taught=0), Lathe(load, taught=0)
    for number in range(7):
        block, events, at = whole.block(shape=gone(2) if number == 6 else None), [], 0
        for size in cycle([*sizes, 997]):
            if at >= len(block):
                break
            events += pieces.monitor.feed(block.part(at, at + size))
            at += size
        assert events == whole.monitor.feed(block)


@given(st.booleans(), st.lists(st.floats(), min_size=1, max_size=5), st.integers(0, 99))
def test_any_numbers_in_a_learnt_part_give_ordered_events_with_no_nan(load, numbers, seed):
    random = np.random.default_rng(seed)
    lathe = Lathe(load, taught=random.choice([0, 5]))
    events = lathe.events
    for _ in range(3):
        block = lathe.block()
        for values in block.values.values():
            first = random.integers(len(values))
            values[first : first + random.integers(len(values) // 3)] = random.choice(numbers)
        events += lathe.monitor.feed(block)
    events += lathe.monitor.finish()
    assert [event.t for event in events] == sorted(event.t for event in events)
    assert all(msgspec.json.decode(msgspec.json.encode(e), type=type(e)) == e for e in events)
    assert stored(lathe.monitor.snapshot()) == lathe.monitor.snapshot()
