import math
import subprocess
import sys

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lathewatch.models.turning import ForceWearModel, Profile, WearModel, WearState, WearTracker
from lathewatch.models.turning.fitting.lives import Life, fit_force_wear
from tests.turning.oracles import forces, lives, wear_by_ode

MODEL = WearModel(abrasion_mm_km=0.05, diffusion=2e-4, activation_k=15e3)
CALIBRATED = fit_force_wear(
    [
        Life("", rows[:, 2:5], [(None, None, None)] * len(rows), rows[:, 5])
        for rows in np.array(lives(tools=8)).reshape(8, -1, 6)
    ]
).model
HOT = 0.2, 200.0, 800.0


@pytest.mark.parametrize("tick_s", [0.1, 7.0, 600.0])
@pytest.mark.parametrize(("speed", "temp_c"), [(60, 500), (200, 800), (300, 1100)])
def test_the_integral_agrees_with_the_closed_form(tick_s, speed, temp_c):
    tracker, ticks = WearTracker(Profile(wear=MODEL)), round(600 / tick_s)
    for _ in range(ticks):
        tracker.cut(10 / ticks, 0.2, speed, temp_c)
    a, b = MODEL.rates(0.2, speed, temp_c)
    s = a * math.sqrt(tracker.wear_mm) / b
    assert 2 * b**2 / a**3 * (s * s / 2 - s + math.log1p(s)) == pytest.approx(10, rel=1e-5)
    assert tracker.wear_mm == pytest.approx(wear_by_ode(10, speed, temp_c), rel=1e-5)


@given(st.floats(0, 0.5), st.floats(0.01, 60), st.floats(10, 500), st.floats(100, 1500))
def test_time_and_wear_are_each_others_inverse(start_mm, minutes, speed, temp_c):
    wear_mm = MODEL.advance(start_mm, minutes, 0.2, speed, temp_c)
    back = MODEL.minutes_between(start_mm, wear_mm, 0.2, speed, temp_c)
    assert back == pytest.approx(minutes, rel=1e-5)


def run(tracker, readings, conditions=HOT, noise=0.002):
    """A second of cutting for each reading, with the monitor told nothing of any change."""
    random, history = np.random.default_rng(0), []
    for reading in readings:
        tracker.cut(1 / 60, *conditions)
        tracker.observe(*(reading * random.lognormal(0, noise, 3)).tolist())
        history.append(tracker.wear_mm)
    return np.array(history)


def life(pace, seconds=360):
    """The wear each second of an edge that wears `pace` times as much as the model says."""
    return [pace * MODEL.advance(0, s / 60, *HOT) for s in range(1, seconds + 1)]


def test_built_in_coefficients_leave_the_integral_alone_while_the_forces_are_flat():
    history = run(WearTracker(Profile(wear=MODEL)), [forces(0)] * 360)
    assert history[-1] == pytest.approx(wear_by_ode(6, 200, 800), rel=1e-3)


def test_built_in_coefficients_lean_toward_an_early_edge_without_passing_it():
    real, tracker = life(4), WearTracker(Profile(wear=MODEL))
    run(tracker, map(forces, real))
    assert 1.15 * real[-1] / 4 < tracker.wear_mm < real[-1]


@pytest.mark.parametrize("pace", [0.4, 1, 3])
def test_calibrated_forces_find_an_edges_own_pace(pace):
    real, tracker = life(pace), WearTracker(Profile(wear=MODEL, force_wear=CALIBRATED))
    history = run(tracker, map(forces, real))
    low_mm, high_mm = tracker.interval_mm
    integrals_error_mm = abs(real[-1] / pace - real[-1])
    assert history[-1] == pytest.approx(real[-1], abs=0.02 + integrals_error_mm / 4)
    assert low_mm < real[-1] < high_mm < low_mm + 0.2
    assert (np.diff(history) >= 0).all()
    by_model = MODEL.minutes_between(tracker.wear_mm, 0.6, *HOT)
    assert tracker.remaining_min(0.6, *HOT) == pytest.approx(by_model / pace, rel=0.35)


def from_forces(readings):
    return run(WearTracker(Profile(force_wear=CALIBRATED)), readings, (None, None, None))


CHANGES = [
    {name: usual * factor}
    for name, usual in {"depth": 1.5, "feed": 0.2, "speed": 200}.items()
    for factor in (0.3, 0.6, 0.85, 0.95, 1.05, 1.2, 1.6, 3)
]


@pytest.mark.parametrize("change", CHANGES, ids=str)
def test_an_unreported_change_is_not_wear(change):
    steady = [forces(0)] * 30
    history = from_forces(steady + [forces(0, **change)] * 30 + steady)
    assert history[-1] < from_forces(steady * 3)[-1] + 0.01


@pytest.mark.parametrize("change", CHANGES[1::5], ids=str)
def test_wear_is_still_heard_after_a_change(change):
    real = np.linspace(0, 0.3, 300)
    changed = [forces(wear, **(change if i >= 100 else {})) for i, wear in enumerate(real)]
    assert from_forces(changed)[-1] == pytest.approx(from_forces(map(forces, real))[-1], rel=0.3)


@pytest.mark.parametrize("seconds", [8, 40, 200])
@pytest.mark.parametrize(
    ("name", "first", "last"),
    [("depth", 0.5, 3), ("depth", 3, 0.5), ("feed", 0.1, 0.35), ("feed", 0.35, 0.1)],
)
def test_ten_tapers_are_not_wear(name, first, last, seconds):
    taper = [forces(0, **{name: value}) for value in np.linspace(first, last, seconds)]
    assert from_forces(taper * 10)[-1] < 0.025


def test_wear_is_heard_through_a_part_of_many_short_cuts():
    real = np.linspace(0, 0.3, 900)
    part = [{"depth": depth, "feed": feed} for depth in (1, 1.5, 2.5) for feed in (0.12, 0.25)]
    mixed = [forces(wear, **part[i // 3 % 6]) for i, wear in enumerate(real)]
    assert from_forces(mixed)[-1] == pytest.approx(0.3, rel=0.25)


def test_forces_that_cannot_be_compared_do_not_lower_the_integral():
    taper = [forces(0, depth=depth) for depth in np.linspace(0.5, 3, 30)]
    history = run(WearTracker(Profile(wear=MODEL, force_wear=CALIBRATED)), taper * 12)
    assert history[-1] == pytest.approx(wear_by_ode(6, 200, 800), rel=0.1)


def test_facing_at_constant_rpm_does_not_add_up():
    face = [forces(0, speed=speed) for speed in np.linspace(200, 100, 30)]
    history = from_forces(face * 30)
    assert history[-1] < history[29] + 0.02


def test_a_reported_creep_of_speed_is_not_wear():
    tracker = WearTracker(Profile(force_wear=CALIBRATED))
    for speed in np.linspace(200, 60, 100).tolist() * 3:
        tracker.observe(*forces(0, speed=speed), 0.2, speed, 1.5)
    assert tracker.wear_mm < 0.01


def test_a_measurement_is_believed_and_changes_the_pace():
    tracker = WearTracker(Profile(wear=MODEL))
    tracker.cut(3, *HOT)
    measured_mm = 3 * tracker.wear_mm
    tracker.measure(measured_mm)
    assert tracker.interval_mm == (measured_mm, measured_mm)
    by_model = MODEL.minutes_between(measured_mm, 0.3, *HOT)
    assert by_model / 3 < tracker.remaining_min(0.3, *HOT) < 0.7 * by_model


def test_the_rise_before_a_measurement_is_not_counted_again():
    tracker = WearTracker(Profile(wear=MODEL, force_wear=CALIBRATED))
    run(tracker, [*map(forces, np.linspace(0, 0.3, 200)), *[forces(0.3)] * 10])
    tracker.measure(0.1)
    assert run(tracker, [forces(0.3)] * 10)[-1] == pytest.approx(0.1, abs=0.005)


_STEP = st.one_of(
    st.tuples(
        st.just("cut"), st.floats(0, 5), st.sampled_from([0.2, None]), *map(st.just, HOT[1:])
    ),
    st.tuples(st.just("observe"), st.floats(), st.floats(), st.floats()),
    st.floats(0, 0.05).map(lambda wear_mm: ("observe", *forces(wear_mm))),
    st.tuples(st.just("measure"), st.floats(0, 5)),
)


@given(st.lists(_STEP, min_size=10, max_size=40), st.sampled_from([ForceWearModel(), CALIBRATED]))
def test_any_history_gives_a_sane_estimate_that_survives_a_restart(steps, force_wear):
    profile = Profile(force_wear=force_wear)
    tracker, restarted = WearTracker(profile), WearTracker(profile)
    for method, *arguments in steps:
        stored = msgspec.json.encode(restarted.snapshot())
        restarted = WearTracker(profile, msgspec.json.decode(stored, type=WearState))
        getattr(tracker, method)(*arguments)
        getattr(restarted, method)(*arguments)
        assert restarted.snapshot() == tracker.snapshot()
        assert 0 <= tracker.interval_mm[0] <= tracker.wear_mm <= tracker.interval_mm[1] < math.inf


def test_the_models_load_no_numerical_library():
    check = "import sys, lathewatch.models.turning; print({'scipy', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", check], text=True) == "set()\n"
