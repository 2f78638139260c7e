"""The fit of coefficients, and finding the steady cut in a recording."""

from dataclasses import astuple

import msgspec
import numpy as np
import pytest

from lathewatch.errors import InputError
from lathewatch.models.milling import predict
from lathewatch.models.milling.fitting import NAMES, TrialCut, fit, square_end_mill
from lathewatch.models.milling.steady import steady_mean
from tests.support.milling import small_job

SLOT = TrialCut(square_end_mill(2), depth_mm=3)
FEEDS = np.array([0.05, 0.1, 0.15, 0.2])
TRUE = dict(zip(NAMES, (800, 0.3, 0.2, 25, 30, 5), strict=True))


def slot_means_n(feeds):
    """The textbook's slot, with the flat of the end rubbing over one chip's thickness too."""
    kt, kr, ka, te, re, ae = TRUE.values()
    feed = 2 * feeds * (3 * kt * kr + re) / 4 + 2 * 3 * re / np.pi
    cross = 2 * feeds * (3 * kt + te) / 4 + 2 * 3 * te / np.pi
    axial = 2 * feeds * (3 * kt * ka + ae) / np.pi + 2 * 3 * ae / 2
    return np.column_stack([feed, cross, axial])


def test_a_slot_gives_back_its_coefficients():
    found = fit(SLOT, FEEDS, slot_means_n(FEEDS))
    assert msgspec.structs.asdict(found.material) == pytest.approx(TRUE, rel=1e-3)
    assert found.held_out_errors.max() < 1e-6
    assert not found.warnings


def test_simulated_face_cuts_give_back_their_coefficients():
    sections = {"material": TRUE, "cutter": {"lead_angle_deg": 45, "axial_rake_deg": 12}}
    jobs = [small_job(cut={"feed_mm_tooth": f, "offset_mm": 4}, **sections) for f in FEEDS]
    means = np.array([astuple(predict(job).mean_force_n) for job in jobs])
    found = fit(TrialCut(jobs[0].cutter, 1, width_mm=20, offset_mm=4), FEEDS, means)
    assert msgspec.structs.asdict(found.material) == pytest.approx(TRUE, rel=0.04)


def test_the_intervals_hold_the_truth_95_times_in_100():
    rng, held = np.random.default_rng(1), []
    for _ in range(150):
        found = fit(SLOT, FEEDS, slot_means_n(FEEDS) + rng.normal(0, (4, 4, 1), (4, 3)))
        held.append(
            [abs(getattr(found.material, n) - TRUE[n]) < found.plus_minus[n] for n in NAMES]
        )
    assert np.mean(held, axis=0) == pytest.approx([0.95] * 6, abs=0.045)


def test_repeats_of_a_feed_are_left_out_together():
    feeds = np.repeat(FEEDS[:3], 2)
    forces = slot_means_n(feeds)
    forces[:2] *= 1.25
    assert fit(SLOT, feeds, forces).held_out_errors[:2] == pytest.approx([0.2, 0.2])


@pytest.mark.parametrize(
    ("feeds", "warning"),
    [([0.1], "one feed cannot"), ([0.1, 0.2], "add a third"), ([0.1, 0.11, 0.12], "too close")],
)
def test_too_few_feeds_are_warned_of(feeds, warning):
    found = fit(SLOT, np.array(feeds), slot_means_n(np.array(feeds)))
    assert warning in " ".join(found.warnings)
    assert (found.held_out_errors is None) == (len(feeds) < 3)
    assert (found.plus_minus["tangential_n_mm2"] is None) == (len(feeds) < 3)


def test_a_coefficient_lost_in_the_scatter_is_called_undetermined():
    forces = slot_means_n(FEEDS)
    forces[:, 2] = [5, -4, -6, 7]
    assert "axial_ratio is not determined" in " ".join(fit(SLOT, FEEDS, forces).warnings)


def test_mixed_up_axes_and_feeds_do_not_pass_quietly():
    forces = slot_means_n(FEEDS)
    assert "not swapped" in " ".join(fit(SLOT, FEEDS, forces[:, [1, 0, 2]]).warnings)
    assert "does not rise" in " ".join(fit(SLOT, FEEDS, forces[[0, 2, 1, 3]]).warnings)
    with pytest.raises(InputError, match="cross_force=-Fy"):
        fit(SLOT, FEEDS, forces * [1, -1, 1])


def recording(idle_s=1.0, zero_n=(0, 0, 0)):
    """Idling, entry, two seconds of a two-tooth cut at 1,130 rpm, exit and idling."""
    time_s = np.arange(0, 2 * idle_s + 3, 1 / 5000)
    engaged = np.interp(time_s - idle_s, [0, 0.5, 2.5, 3], [0, 1, 1, 0])
    swing = 1 + np.sin(2 * np.pi * 2 * 1130 / 60 * time_s)
    noise = np.random.default_rng(0).normal(0, 2, (len(time_s), 3))
    return time_s, np.outer(engaged * swing, [100, 200, 50]) + zero_n + noise


@pytest.mark.parametrize(
    ("idle_s", "zero_n"), [(0, (0, 0, 0)), (1, (30, -20, 10)), (20, (0, 0, 0)), (1, (-90, -250, 0))]
)
def test_the_steady_part_is_found_and_zeroed(idle_s, zero_n):
    mean = steady_mean(*recording(idle_s, zero_n), rpm=1130)
    assert mean.force_n == pytest.approx([100, 200, 50], rel=0.005)
    assert (mean.zero_n is None) == (idle_s == 0)


def test_given_times_overrule_the_search_and_blanks_are_skipped():
    time_s, forces = recording()
    forces[::50, 0] = forces[6000:6600] = np.nan
    assert steady_mean(time_s, forces, 1130).force_n[1] == pytest.approx(200, rel=0.01)
    entry = steady_mean(time_s, forces, 1130, between_s=(1.32, 1.5))
    assert entry.force_n[1] == pytest.approx(200 * (np.mean(entry.between_s) - 1) / 0.5, rel=0.06)


def test_a_recording_with_no_steady_cut_is_refused():
    time_s, forces = recording()
    with pytest.raises(InputError, match="no steady cut"):
        steady_mean(time_s[:4000], forces[:4000], 1130)
    with pytest.raises(InputError, match="must last"):
        steady_mean(time_s[:300], forces[:300], 1130)
    with pytest.raises(InputError, match="runs from 0 to"):
        steady_mean(time_s, forces, 1130, between_s=(8, 9))
    with pytest.raises(InputError, match="backward"):
        steady_mean(time_s % 2, forces, 1130)
