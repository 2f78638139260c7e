"""The simulated lathe's scenarios through the monitor."""

from random import Random

import numpy as np
import pytest

from lathewatch.errors import InputError
from lathewatch.events import CutEnded, CutStarted, Health, Telemetry
from lathewatch.simulator import SCENARIOS, SimulatedLathe
from lathewatch.simulator.program import Program
from tests.support.signals import block_of, forces_of, monitor_with, only, raised, run, simulated

HEALTHY = ["steady", "shoulder", "taper", "stepped-bar", "feed-change", "keyway", "spikes"]


def faults(events):
    return {(f.code, f.blind) for health in only(events, Health) for f in health.faults}


@pytest.mark.parametrize("rate_hz", [2000, 10_000])
@pytest.mark.parametrize("scenario", HEALTHY)
def test_healthy_cutting_is_one_cut_and_nothing_else(scenario, rate_hz):
    events = run(simulated(scenario, seed=3, rate_hz=rate_hz))
    assert len(only(events, CutEnded)) == 1
    assert not raised(events)
    assert not faults(events)


@pytest.mark.parametrize("seed", range(3))
def test_mixed_cutting_raises_no_breakage(seed):
    events = run(simulated("mixed", seed), {"detection": {"overload_n": 9000}})
    assert len(only(events, CutEnded)) >= 10
    assert not raised(events)


@pytest.mark.parametrize(
    ("scenario", "code", "within_s"),
    [
        ("breakage", "tool_breakage", 0.003),
        ("snap", "tool_breakage", 0.035),
        ("overload", "overload", 0.04),
    ],
)
def test_trouble_raises_one_alarm(scenario, code, within_s):
    (alarm,) = raised(run(simulated(scenario)))
    assert (alarm.code, alarm.stops) == (code, True)
    assert 0 < alarm.t - 4.0 < within_s


@pytest.mark.parametrize(
    ("scenario", "fault"),
    [
        ("saturated", ("saturated", True)),
        ("dead-channel", ("frozen", True)),
        ("open-thermocouple", ("thermocouple", False)),
        ("mid-cut", ("no_zero", False)),
    ],
)
def test_a_sensor_fault_is_no_alarm(scenario, fault):
    events = run(simulated(scenario))
    assert faults(events) == {fault}
    assert not raised(events)


def test_a_dead_channel_is_null_with_a_reason():
    blind = [t for t in only(run(simulated("dead-channel")), Telemetry) if 3.2 < t.t < 4.9]
    assert {(t.radial_force_n, t.minor_flank_force_n, t.detection) for t in blind} == {
        (None, None, "blind")
    }
    assert all("radial_force_n" in t.unknown and t.main_force_n > 500 for t in blind)


def test_the_zero_follows_drift_between_cuts_and_never_in_one():
    block, monitor, zeros = simulated("drift", rate_hz=2000), monitor_with(), {}
    for at in range(0, len(block), 200):
        for telemetry in only(monitor.feed(block.part(at, at + 200)), Telemetry):
            zeros[telemetry.t] = monitor.zero_n
    for start_s in (1, 26, 51, 76):
        assert len({zero for t, zero in zeros.items() if start_s < t < start_s + 15.2}) == 1
        idle_n = forces_of(block)[:, (start_s - 1) * 2000 : start_s * 2000].mean(axis=1)
        assert zeros[start_s] == pytest.approx(idle_n, abs=1.0)


def test_a_light_cut_ends_though_the_amplifier_drifted_far_in_it():
    program = Program(drift_n_s=1.0).idle(1, feed_mm_rev=0.1, depth_mm=0.8).cut(50).idle(2).cut(2)
    events = run(SimulatedLathe(program.idle(1), rate_hz=2000).read(10**6))
    assert [round(ended.duration_s) for ended in only(events, CutEnded)] == [50, 2]


def test_a_slow_entry_is_not_taken_for_drift():
    program = Program().idle(1, depth_mm=0.001).cut(20, end_depth_mm=0.5).cut(1).idle(1)
    events = run(SimulatedLathe(program, rate_hz=2000).read(10**6))
    whole = only(run(SimulatedLathe(Program().idle(1, depth_mm=0.5).cut(2)).read(10**6)), CutEnded)
    late = [t.main_force_n for t in only(events, Telemetry) if 21.2 < t.t < 22]
    assert np.mean(late) == pytest.approx(whole[0].main_force_n, rel=0.04)
    assert len(only(events, CutStarted)) == 1
    assert not raised(events)


def test_a_whole_tool_life_warns_and_then_reaches_the_limit():
    lathe, monitor, events = SimulatedLathe("tool-life", rate_hz=1000), monitor_with(), []
    while block := lathe.read(50_000):
        events += monitor.feed(block)
    assert [alarm.code for alarm in raised(events)] == ["wear_warning", "wear_limit"]
    last = only(events, Telemetry)[-1]
    assert last.wear_low_mm < lathe.wear_mm < last.wear_high_mm
    assert last.remaining_life_min == 0


def test_the_simulator_does_not_depend_on_how_it_is_read():
    lathe = SimulatedLathe("keyway", seed=3, rate_hz=2000)
    parts = [forces_of(block) for block in iter(lambda: lathe.read(777), None)]
    assert np.array_equal(np.hstack(parts), forces_of(simulated("keyway", 3, 2000)))
    assert not np.array_equal(np.hstack(parts), forces_of(simulated("keyway", 4, 2000)))


@pytest.mark.parametrize("name", SCENARIOS)
def test_each_program_runs_forward(name):
    stretches = SCENARIOS[name].program(Random(0)).stretches
    assert [s.start_s for s in stretches[1:]] == [s.end_s for s in stretches[:-1]]
    assert np.isfinite(forces_of(SimulatedLathe(name, rate_hz=500).read(3000))).all()


def test_a_misspelt_scenario_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean keyway"):
        SimulatedLathe("keywy")


def test_a_force_that_cancels_its_channels_offset_is_no_dead_channel():
    t = np.arange(30_000) / 10_000
    loads = np.outer([700, 240, 290], np.interp(t, [1, 1.05, 1.92, 1.98], [0, 1, 1, 0.85]))
    forces = loads + np.random.default_rng(0).normal(size=loads.shape) * (0.3 + 0.005 * loads)
    forces[1] -= 0.85 * 240
    events = run(block_of(forces), {"detection": {"zero_n": [0, -0.85 * 240, 0]}})
    assert [health.faults for health in only(events, Health) if health.faults] == []
