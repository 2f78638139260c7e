"""The simulation against closed forms, conservation, and geometry worked out another way."""

import math
from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from lathewatch.config.files import load
from lathewatch.models.milling import MillingJob, predict
from lathewatch.models.milling.layout import lay_out, stock_heights
from lathewatch.models.milling.simulation import simulate
from tests.support.milling import envelope_mm, ra_and_rt_um, small_job, textbook_mean_n


@pytest.fixture(scope="module")
def ideal(shared):
    job = load(MillingJob, shared / "jobs/milling-ideal.yaml")
    return job, predict(job)


@pytest.fixture(scope="module")
def runout(shared):
    job = load(MillingJob, shared / "jobs/milling-runout.yaml")
    return job, predict(job)


def test_the_ideal_job_gives_the_closed_forms(ideal):
    job, result = ideal
    assert astuple(result.mean_force_n) == pytest.approx((315, 470, 188), rel=0.03)
    # At the chip's centre. The feed turns each force by 0.2°, which the closed form leaves out.
    assert astuple(result.mean_force_n) == pytest.approx(textbook_mean_n(job, 51.9), abs=2.5)
    assert [i.peak_tangential_n for i in result.inserts] == pytest.approx([444.5] * 6, rel=0.002)
    assert result.power_kw == pytest.approx(2500 * 60 * 1 * job.feed_mm_min / 60e6, rel=0.002)
    assert result.torque_nm == pytest.approx(result.power_kw * 60e3 / (math.tau * 368), rel=0.005)
    before = result.centre_line_before_recut
    assert (before.ra_um, before.rt_um) == pytest.approx((0.64, 2.5), rel=0.01)
    assert result.fully_engaged
    assert not result.warnings


def test_both_jobs_remove_the_volume_that_they_sweep(ideal, runout):
    for job, result in ideal, runout:
        assert result.removed_mm3 == pytest.approx(result.swept_mm3, rel=0.001)
        x = np.linspace(0, job.feed_mm_rev, 500)
        floor_mm = np.mean([envelope_mm(job, x, shift) for shift in x[::10]])
        assert result.removed_mm3 == pytest.approx(60 * 60 * (1 - floor_mm), rel=0.002)
        assert result.machined_fraction == 1


def test_the_runout_surface_is_the_envelope_of_the_edges(runout):
    job, result = runout
    x = np.linspace(0, job.feed_mm_rev, 20_000, endpoint=False)
    before = result.centre_line_before_recut
    assert (before.ra_um, before.rt_um) == pytest.approx(
        ra_and_rt_um(envelope_mm(job, x)), rel=0.005
    )

    # An insert is at the back half a turn after it was at the front, a diameter behind.
    shift = job.feed_mm_rev / 2 - job.cutter.diameter_mm
    after = result.centre_line
    assert (after.ra_um, after.rt_um) == pytest.approx(
        ra_and_rt_um(envelope_mm(job, x, shift)), rel=0.005
    )

    first_mark = result.history.spindle_x_mm[0] + job.cutter.diameter_mm / 2
    expected = envelope_mm(job, (np.arange(2000) + 0.5) * 0.03 - first_mark, shift) - 1
    assert result.surface.height_mm[1000] == pytest.approx(expected, abs=1e-4)


def test_runout_loads_the_inserts_unevenly_and_says_so(runout):
    _, result = runout
    shares = [insert.share for insert in result.inserts]
    assert sum(shares) == pytest.approx(1)
    assert np.argmin(shares) == 0  # set in by 0.045 mm, behind one that is out by 0.064
    assert "loaded unevenly" in result.warnings[0]


def test_the_history_has_the_jobs_time_step_and_shows_the_recut(runout):
    history = runout[1].history
    assert np.allclose(np.diff(history.time_s), 0.0005, rtol=1e-6, atol=0)
    assert not history.force_n[[0, -1]].any()
    only_trailing = history.spindle_x_mm > 70
    assert history.force_n[only_trailing, 1].mean() < -1  # the back of the cutter moves leftward


def test_radial_runout_moves_chip_from_one_insert_to_the_next():
    job = small_job(cutter={"radial_runout_mm": [0.05, 0, 0, 0], "nose_radius_mm": 0.1})
    areas = [insert.peak_chip_area_mm2 for insert in predict(job).inserts]
    assert areas == pytest.approx([0.25, 0.15, 0.2, 0.2], rel=0.04)


def test_an_insert_hidden_behind_the_others_cuts_nothing():
    cutter = {"radial_runout_mm": [0, -0.4, 0, 0], "axial_runout_mm": [0, -0.2, 0, 0]}
    job = small_job(cutter=cutter, material={"tangential_edge_n_mm": 50})
    inserts = predict(job).inserts
    assert inserts[1].peak_tangential_n == 0
    assert [insert.share for insert in inserts] == pytest.approx([0.25, 0, 0.5, 0.25], abs=0.015)


def test_an_eccentricity_that_turns_with_the_spindle_is_radial_runout():
    eccentric = predict(small_job(spindle={"eccentricity_mm": 0.04, "phase_deg": 0}))
    set_out = predict(small_job(cutter={"radial_runout_mm": [0.04, 0, -0.04, 0]}))
    for a, b in zip(eccentric.inserts, set_out.inserts, strict=True):
        assert astuple(a) == pytest.approx(astuple(b), rel=0.01)
    assert eccentric.rt_um == pytest.approx(set_out.rt_um, rel=0.03)


@pytest.mark.parametrize(("offset_mm", "width_mm"), [(9, 12), (-9, 12), (0, 60), (25, 30)])
def test_means_follow_the_closed_form_off_centre_and_in_a_slot(offset_mm, width_mm):
    job = small_job(
        cutter={"nose_radius_mm": 0, "lead_angle_deg": 0},
        workpiece={"width_mm": width_mm, "length_mm": 26},
        cut={"offset_mm": offset_mm, "feed_mm_tooth": 0.1},
    )
    expected = textbook_mean_n(job)
    assert astuple(predict(job).mean_force_n) == pytest.approx(
        expected, abs=0.01 * np.hypot(*expected[:2])
    )


def test_edge_forces_are_per_length_of_edge_in_the_cut():
    sharp = {"nose_radius_mm": 0, "lead_angle_deg": 45}
    plain, rubbing = (
        predict(small_job(cutter=sharp, material={"tangential_edge_n_mm": edge})).inserts[0]
        for edge in (0, 100)
    )
    length_mm = (1 + 0.2 / 2) * math.sqrt(2)  # the main edge, and the minor up to the last mark
    assert rubbing.peak_tangential_n - plain.peak_tangential_n == pytest.approx(
        100 * length_mm, rel=0.01
    )


def test_the_surface_is_where_the_edges_went_in_three_dimensions():
    """Round inserts, set by rotation matrices; Newton's method finds each crossing of a cell."""
    nose, radius, feed, ramp, skew = 3.0, 15.0, 0.5, math.radians(0.2), math.radians(10)
    out, down = np.array([0.03, -0.02, 0.0]), np.array([0.0, 0.02, -0.01])
    job = small_job(
        cutter={
            **{"diameter_mm": 2 * radius, "inserts": 3, "nose_radius_mm": nose},
            **{"radial_rake_deg": -15, "axial_rake_deg": 25, "lead_angle_deg": 45},
            **{"radial_runout_mm": out, "axial_runout_mm": down},
        },
        workpiece={"length_mm": 8, "width_mm": 10},
        cut={"feed_mm_tooth": feed, "offset_mm": 2, "ramp_deg": 0.2, "skew_deg": 10},
        spindle={"eccentricity_mm": 0.1, "orbit_rpm": -1.7 * 1200, "phase_deg": 30},
        resolution={"grid": [160, 200]},
    )
    result = predict(job)
    way = np.array([math.cos(skew), math.sin(skew), -math.tan(ramp)]) * math.cos(ramp)
    middle = np.array([4, 2, -1])
    start = middle + way * (result.history.spindle_x_mm[0] - 4) / way[0]
    rakes = Rotation.from_euler("xz", [25, -15], degrees=True)

    def point(angle, along, k):
        flat = nose * np.column_stack([np.sin(along), 0 * along, 1 - np.cos(along)])
        x, y, z = (rakes.apply(flat) + np.array([radius + out[k % 3], 0, -down[k % 3]])).T
        turned = (x + 1j * y) * np.exp(1j * (skew + angle - k * math.tau / 3))
        orbit = 0.1 * np.exp(1j * (skew + math.radians(30) - 1.7 * angle))
        axis = start + np.outer(angle / math.tau * 3 * feed, way)
        return axis[:, 0] + 1j * axis[:, 1] + orbit + turned, axis[:, 2] + z

    rows, columns = np.random.default_rng(0).integers(0, [200, 160], (150, 2)).T
    cells = (columns + 0.5) * 0.05 + 1j * ((rows + 0.5) * 0.05 - 5)
    lowest = np.zeros(len(cells))
    for k in range(round(result.cutting_s * 1200 / 60 * 3)):
        seen = cells - complex(*(start + way * k * feed)[:2])
        near = np.abs(np.abs(seen) - radius) < 1.6
        angle = k * math.tau / 3 + np.angle(seen[near] * np.exp(-1j * skew))
        along = np.zeros(near.sum())
        for _ in range(6):
            here, z = point(angle, along, k)
            a = (point(angle + 1e-6, along, k)[0] - here) / 1e-6
            b = (point(angle, along + 1e-6, k)[0] - here) / 1e-6
            miss, det = cells[near] - here, (a.conj() * b).imag
            angle += (miss.conj() * b).imag / det
            along = np.clip(along + (a.conj() * miss).imag / det, -0.9, 0.9)
        lowest[near] = np.minimum(lowest[near], np.where(np.abs(miss) < 1e-6, z, 0))
    assert np.ptp(lowest) > 0.05
    # The simulation lets the whole edge cross a point together with its tip, which costs 0.4 µm.
    assert result.surface.height_mm[rows, columns] == pytest.approx(lowest, abs=5e-4)


def test_an_uneven_top_is_cut_where_it_stands_proud():
    # The top falls from 0.5 mm above its nominal level to 1.5 below, so a quarter is not reached.
    result = predict(small_job(cutter={"nose_radius_mm": 4}), heights_mm=[[0.5, -1.5]])
    assert result.removed_mm3 == pytest.approx(20 * 12 * 1.5 / 2, rel=0.005)
    assert result.swept_mm3 == pytest.approx(result.removed_mm3, rel=0.005)
    assert result.machined_fraction == pytest.approx(0.75, abs=0.01)
    assert "left uncut" in result.warnings[0]


def test_a_second_pass_takes_only_what_the_first_left():
    first = predict(small_job())
    second = predict(small_job(cut={"depth_mm": 1.5}), heights_mm=first.surface.height_mm)
    assert second.removed_mm3 == pytest.approx(16 * 20 * 0.5, rel=0.005)
    assert second.mean_force_n.axial == pytest.approx(first.mean_force_n.axial / 2, rel=0.03)


def test_a_long_time_step_misses_no_cell_and_no_peak():
    fine, coarse = (predict(small_job(resolution={"time_step_s": s})) for s in (1e-4, 0.0125))
    assert np.array_equal(fine.surface.height_mm, coarse.surface.height_mm)
    assert coarse.peak_force_n == pytest.approx(fine.peak_force_n, rel=0.01)
    assert astuple(coarse.mean_force_n) == pytest.approx(astuple(fine.mean_force_n), rel=0.025)


def test_forces_and_roughness_do_not_depend_on_the_grid():
    cutter = {"axial_runout_mm": [0, 0.02, -0.01, 0]}
    fine, coarse = (
        predict(small_job(cutter=cutter, resolution={"grid": [n, n]})) for n in (400, 12)
    )
    assert np.abs(coarse.history.force_n - fine.history.force_n).max() < 0.01
    assert (coarse.ra_um, coarse.rt_um) == (fine.ra_um, fine.rt_um)


def test_sa_is_that_of_the_height_map():
    result = predict(small_job(cutter={"axial_runout_mm": [0, 0.02, -0.01, 0]}))
    assert result.sa_um == pytest.approx(ra_and_rt_um(result.surface.height_mm)[0], rel=0.01)


def test_in_a_skimming_cut_the_marks_are_no_taller_than_the_depth():
    job = small_job(cutter={"nose_radius_mm": 0}, cut={"depth_mm": 0.01, "feed_mm_tooth": 0.5})
    assert predict(job).rt_um == pytest.approx(10, rel=0.02)


def test_a_cut_with_the_flanks_alone_has_no_roughness():
    cut = {"offset_mm": 29.999, "depth_mm": 2}
    result = predict(small_job(cutter={"lead_angle_deg": 45}, cut=cut, limits={"max_ra_um": 9}))
    assert (result.ra_um, result.rt_um, result.sa_um) == (None, None, None)
    assert not result.ok


def test_the_cells_visited_grow_no_faster_than_the_cells_swept():
    def visits_per_cell(length_mm, per_mm):
        grid = [length_mm * per_mm, 20 * per_mm]
        job = small_job(workpiece={"length_mm": length_mm}, resolution={"grid": grid})
        run = simulate(job, lay_out(job, stock_heights(job, None)))
        return run.cells_looked_at / math.prod(grid)

    base = visits_per_cell(10, 20)
    assert visits_per_cell(80, 20) < 1.1 * base
    assert visits_per_cell(10, 80) < 1.1 * base


@settings(max_examples=15)
@given(
    lead=st.sampled_from([0, 15, 45, 70]),
    nose=st.sampled_from([0, 0.4, 2]),
    rakes=st.tuples(st.floats(-20, 20), st.floats(-20, 30)),
    offset=st.floats(-15, 15),
    skew=st.floats(-20, 20),
    eccentricity=st.floats(0, 0.05),
    seed=st.integers(0, 1000),
)
@example(lead=0, nose=0.4, rakes=(0, 4), offset=1, skew=12, eccentricity=0, seed=1)
def test_any_cut_conserves_metal_and_energy(lead, nose, rakes, offset, skew, eccentricity, seed):
    runouts = np.random.default_rng(seed).normal(0, 0.02, (2, 4))
    job = small_job(
        cutter={
            **{"lead_angle_deg": lead, "nose_radius_mm": nose},
            **{"radial_rake_deg": rakes[0], "axial_rake_deg": rakes[1]},
            **{"radial_runout_mm": runouts[0], "axial_runout_mm": runouts[1]},
        },
        workpiece={"length_mm": 10, "heights_mm": np.random.default_rng(seed).random((3, 3))},
        cut={"offset_mm": offset, "skew_deg": skew, "feed_mm_tooth": 0.3},
        spindle={"eccentricity_mm": eccentricity, "orbit_rpm": 1900},
    )
    run = simulate(job, lay_out(job, stock_heights(job, None)))
    history = run.loads.history
    assert run.removed_mm3 == pytest.approx(run.loads.swept_mm3, rel=0.005)
    joules = 1000 * history.power_kw.sum() * history.time_s[1]
    assert joules == pytest.approx(2000 * run.removed_mm3 / 1000, rel=0.005)
