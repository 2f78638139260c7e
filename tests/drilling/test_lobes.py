"""The limiting width, against the reference table, closed forms and a time simulation."""

import numpy as np
import pytest
from msgspec.structs import replace
from scipy import signal

from lathewatch.errors import InputError
from lathewatch.models.drilling import (
    Cut,
    Drill,
    DrillingJob,
    Machine,
    Mode,
    Structure,
    predict,
    stability_lobes,
    tap_test,
)

RPM = [215, 405, 690, 890, 1150, 1525]
LIMIT_MM = [3.271, 3.441, 4.925, 5.159, 3.903, 3.267]
CHATTER_HZ = [98.15, 92.35, 106.22, 107.18, 101.66, 92.78]
COLUMN_DRILL = [(88.9, 0.0697, 3.0)]


def make(modes=COLUMN_DRILL, flutes=2, machine=None, **cut):
    cut = {"pilot_diameter_mm": 12, "spindle_rpm": 690, "cutting_stiffness_n_mm2": 150} | cut
    modes = [Mode(frequency_hz=f, damping_ratio=z, stiffness_n_um=k) for f, z, k in modes]
    return DrillingJob(
        structure=Structure(modes=modes),
        drill=Drill(diameter_mm=16, flutes=flutes),
        cut=Cut(**cut),
        machine=machine or Machine(),
    )


def simulated(job, width_mm, passes=400):
    """The growth over the last quarter, and the pitch there, of the drill's motion after a knock.

    The structure and the cut's own stiffness are one digital filter, fed with the surface that the
    lip before left.
    """
    delay_s = 60 / (job.drill.flutes * job.cut.spindle_rpm)
    top, bottom = np.poly1d([0.0]), np.poly1d([1.0])
    for mode in job.structure.modes:
        w = 2 * np.pi * mode.frequency_hz * delay_s
        own = np.poly1d([1, 2 * mode.damping_ratio * w, w * w])
        gain = width_mm * job.cut.cutting_stiffness_n_mm2 / (1000 * mode.stiffness_n_um)
        top, bottom = top * own + bottom * (gain * w * w), bottom * own
    size = 60 + round(150 * delay_s * max(mode.frequency_hz for mode in job.structure.modes))
    loop = top.roots, (top + bottom).roots, top.coeffs[0]
    sections = signal.zpk2sos(*signal.bilinear_zpk(*loop, fs=size))
    state, motion = np.zeros((len(sections), 2)), [signal.unit_impulse(size)]
    for _ in range(passes):
        wave, state = signal.sosfilt(sections, job.cut.overlap * motion[-1], zi=state)
        motion.append(wave)
    before, last = np.split(np.concatenate(motion[-passes // 2 :]), 2)
    hz = np.fft.rfftfreq(len(last), delay_s / size)[abs(np.fft.rfft(last)).argmax()]
    return last.std() / before.std(), hz


def test_the_reference_table():
    lobes = stability_lobes(make(), RPM)
    assert lobes.limit_width_mm == pytest.approx(LIMIT_MM, rel=3e-4)
    assert lobes.chatter_hz == pytest.approx(CHATTER_HZ, rel=1e-4)


def test_the_lowest_limit_is_the_closed_form():
    result = predict(make())
    assert result.lowest_limit_mm == pytest.approx(2 * 0.0697 * 1.0697 * 3000 / 150, rel=1e-4)
    assert result.lowest_limit_hz == pytest.approx(88.9 * (1 + 2 * 0.0697) ** 0.5, rel=1e-3)
    slow = stability_lobes(make(), [1]).limit_width_mm
    assert slow == pytest.approx(result.lowest_limit_mm, rel=1e-4)


def random_job(seed):
    rng = np.random.default_rng(seed)
    modes = rng.uniform((60, 0.02, 2), (300, 0.08, 10), (1 + seed % 3, 3)).tolist()
    overlap, rpm = (1, 0.99, 0.8, 0.4)[seed % 4], np.exp(rng.uniform(np.log(400), np.log(6000)))
    return make(modes, flutes=1 + seed % 5, overlap=overlap, spindle_rpm=rpm)


@pytest.mark.parametrize(
    "job", [*(make(spindle_rpm=rpm) for rpm in RPM), *map(random_job, range(20))]
)
def test_a_time_simulation_decays_just_under_the_limit_and_chatters_just_over(job):
    result = predict(job)
    assert simulated(job, 0.99 * result.limit_width_mm)[0] < 1
    growth, hz = simulated(job, 1.01 * result.limit_width_mm)
    assert growth > 1
    assert hz == pytest.approx(result.chatter_hz, rel=0.01)


def test_with_no_overlap_nothing_chatters():
    result = predict(make(overlap=0))
    assert (result.stable, result.limit_width_mm, result.stable_speeds) == (True, None, [])


def sampled(high_hz, **options):
    hz = np.arange(0, high_hz, 0.5)
    ratio = hz / 88.9
    return tap_test(hz, 1 / (3 * (1 - ratio**2 + 2j * 0.0697 * ratio)), "um/N", **options)


def test_a_sampled_response_gives_the_table():
    lobes = stability_lobes(make([]), RPM, sampled(400))
    assert lobes.limit_width_mm == pytest.approx(LIMIT_MM, rel=2e-3)
    assert predict(make([]), sampled(400)).warnings == []


def test_a_band_that_misses_the_chatter_does_not_pass_for_stable():
    with pytest.raises(InputError, match="wider band"):
        predict(make([]), sampled(88))
    assert "outside the measured" in predict(make([]), sampled(93)).warnings[0]


def test_suggestions_are_stable_in_simulation_and_the_speed_is_the_nearest():
    job = make(spindle_rpm=800)
    changes = predict(job).suggestions
    keys = [change.key.removeprefix("cut.") for change in changes]
    assert keys == ["spindle_rpm", "spindle_rpm", "pilot_diameter_mm"]
    for key, change in zip(keys, changes, strict=True):
        cured = replace(job, cut=replace(job.cut, **{key: change.value}))
        assert predict(cured).warnings == []
        assert simulated(cured, 1.04 * cured.width_mm)[0] < 1
    between = np.linspace(*sorted(change.value for change in changes[:2]), 200)[8:-8]
    assert stability_lobes(job, between).limit_width_mm.max() < 1.05 * job.width_mm


def test_a_gearbox_is_offered_only_its_own_speeds():
    result = predict(make(spindle_rpm=1150, machine=Machine(speeds_rpm=RPM)))
    assert [speed.spindle_rpm for speed in result.stable_speeds] == [690, 890]
    assert result.suggestions[0].value == 890


def test_no_speed_is_offered_that_a_job_would_refuse():
    for speed in predict(make(spindle_rpm=400_000)).stable_speeds:
        assert speed.spindle_rpm <= 500_000


def test_solid_metal_and_a_thin_margin_are_remarked_on():
    assert "chisel edge" in predict(make(pilot_diameter_mm=0)).warnings[0]
    assert "margin is thin" in predict(make(pilot_diameter_mm=11.1)).warnings[0]
