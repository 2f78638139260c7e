"""Limits, the nearest setting that keeps them, and refusals."""

import numpy as np
import pytest

from lathewatch.errors import InputError
from lathewatch.models.milling import predict
from tests.support.milling import small_job


def with_setting(setting, **sections):
    cut = {key: getattr(setting, key) for key in ("feed_mm_tooth", "spindle_rpm", "depth_mm")}
    return small_job(cut=cut, **sections)


def test_a_job_within_its_limits_needs_no_other_setting():
    result = predict(small_job(limits={"max_power_kw": 1, "max_ra_um": 2}))
    assert result.ok
    assert result.suggestion is None
    assert [check.limit for check in result.checks] == ["max_power_kw", "max_ra_um"]


def test_too_much_power_slows_the_spindle_and_keeps_the_chip():
    setting = predict(small_job(limits={"max_power_kw": 0.48})).suggestion  # it takes 0.64 kW
    assert (setting.feed_mm_tooth, setting.passes) == (0.2, 1)
    assert setting.spindle_rpm == pytest.approx(900, rel=0.01)
    assert setting.time_ratio == pytest.approx(4 / 3, rel=0.01)


def test_at_the_lowest_speed_the_feed_gives_way_instead():
    setting = predict(small_job(limits={"max_power_kw": 0.32, "min_speed_m_min": 140})).suggestion
    assert setting.spindle_rpm == pytest.approx(140_000 / (np.pi * 40), abs=10)
    assert setting.feed_mm_tooth * setting.spindle_rpm == pytest.approx(0.1 * 1200, rel=0.015)


def test_roughness_goes_as_the_square_of_the_feed():
    setting = predict(small_job(limits={"max_rt_um": 2})).suggestion
    assert setting.feed_mm_tooth == pytest.approx(np.sqrt(8 * 1.2 * 0.002), rel=0.02)
    assert (setting.spindle_rpm, setting.passes) == (1200, 1)


@pytest.mark.parametrize(
    "limits", [{"max_force_n": 400}, {"max_torque_nm": 4}, {"max_insert_force_n": 330}]
)
def test_the_suggestion_works_and_a_little_more_feed_does_not(limits):
    sections = {
        "limits": limits,
        "cutter": {"radial_runout_mm": [0.02, 0, -0.01, 0]},
        "material": {"tangential_edge_n_mm": 10},
    }
    result = predict(small_job(**sections))
    assert not result.ok
    assert predict(with_setting(result.suggestion, **sections)).ok
    faster = {"feed_mm_tooth": 1.03 * result.suggestion.feed_mm_tooth}
    assert not predict(small_job(cut=faster, **sections)).ok


def test_the_depth_is_shared_among_passes_when_the_feed_may_not_fall():
    limits = {"max_insert_force_n": 280, "min_feed_mm_tooth": 0.19}
    # 2 mm from the highest point; an insert takes 400 N for each mm of depth.
    setting = predict(small_job(limits=limits), heights_mm=[[1, 0]]).suggestion
    assert (setting.passes, setting.feed_mm_tooth) == (3, 0.2)
    assert setting.depth_mm == pytest.approx(2 / 3)


def test_a_feed_below_the_least_is_raised():
    result = predict(small_job(limits={"min_feed_mm_tooth": 0.25}))
    assert not result.ok
    assert result.suggestion.feed_mm_tooth == 0.25


def test_when_nothing_works_nothing_is_suggested_and_the_runout_is_blamed():
    result = predict(
        small_job(
            cutter={"axial_runout_mm": [0.05, 0, 0, 0]},
            limits={"max_ra_um": 1.2, "min_feed_mm_tooth": 0.1},
        )
    )
    assert (result.ok, result.suggestion) == (False, None)
    assert "with the inserts set true, this feed would leave Ra 1.0" in result.warnings[-1]
    hopeless = predict(small_job(limits={"max_force_n": 1, "min_feed_mm_tooth": 0.1}))
    assert (hopeless.ok, hopeless.suggestion) == (False, None)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"workpiece": {"width_mm": -5}}, "workpiece.width_mm: got -5"),
        ({"cutter": {"axial_runout_mm": [0, 0]}}, "2 values for 4 inserts"),
        ({"cutter": {"nose_radius_mm": 9}}, "too large for a 12.7 mm insert"),
        ({"cutter": {"corner_angle_deg": 120}}, "minor edge below the nose"),
        ({"resolution": {"grid": [6000, 6000]}}, "limit of 25,000,000 cells"),
        ({"resolution": {"time_step_s": 1e-8}}, "raise resolution.time_step_s"),
        ({"cut": {"depth_mm": 14}}, "edges reach only"),
        ({"cut": {"offset_mm": 40}}, "misses the workpiece"),
        ({"cut": {"feed_mm_tooth": 5}}, "quarter of the cutter's diameter"),
        ({"cut": {"ramp_deg": 8}}, "reduce cut.ramp_deg"),
        ({"cut": {"feed_mm_tooth": 0.001}, "workpiece": {"length_mm": 9000}}, "passes of an"),
        ({"spindle": {"eccentricity_mm": 3}}, "spindle.eccentricity_mm"),
        ({"workpiece": {"heights_mm": [[-2]]}}, "stays 1 mm above the stock"),
        ({"workpiece": {"heights_mm": [[0, 0], [0]]}}, "same number of heights"),
    ],
)
def test_an_impossible_job_is_refused(sections, message):
    with pytest.raises(InputError, match=message):
        predict(small_job(**sections))


@pytest.mark.parametrize(
    "heights", [[0, 1], [[0, np.nan]], [["high"]], [[]], [[1j]], [[0, 1], [0]]]
)
def test_a_starting_surface_must_be_a_table_of_numbers(heights):
    with pytest.raises(InputError, match="starting surface"):
        predict(small_job(), heights_mm=heights)
