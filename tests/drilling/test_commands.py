"""`predict drilling`, `calibrate modes` and `calibrate drilling`."""

import json
import shutil

import numpy as np
import pytest

from tests.support.reference import ROOT

EXAMPLES = ROOT / "examples"
JOB = EXAMPLES / "drilling.yaml"
CUT = "drill: {diameter_mm: 20}\ncut: {pilot_diameter_mm: 15, spindle_rpm: 690"


@pytest.fixture
def as_json(cli):
    return lambda *args, **options: json.loads(cli(*args, "--json", **options).stdout)


def test_the_reference_job_runs_unchanged(cli, as_json, shared):
    path = shared / "jobs" / "drilling.yaml"
    result = as_json("predict", "drilling", path, "--check")
    assert result["stable"] is True
    assert (result["limit_width_mm"], result["chatter_hz"]) == pytest.approx((4.925, 106.22), 1e-3)
    text = cli("predict", "drilling", path, "--set", "cut.spindle_rpm=405", "--check", status=1)
    assert text.stdout.startswith("Chatter: 4 mm wide at 405 rpm, where the limit is 3.44 mm.")


def test_the_real_tool_tip_chatters_just_above_its_main_mode(as_json, shared):
    file = shared / "data" / "taptest" / "tool-tip-frf.txt"
    result = as_json(
        "predict", "drilling", JOB, "--set", f"structure={{response: {{file: {file}}}}}"
    )
    assert result["peak_hz"] == 1056
    assert 1056 < result["chatter_hz"] < 1130
    lowest_m_n = np.loadtxt(file)[200:, 1].min()
    assert result["lowest_limit_mm"] == pytest.approx(-1 / (2000 * 1100 * lowest_m_n))


def test_both_calibrations_make_a_job_that_agrees_with_the_tap_test_itself(cli, as_json, tmp_path):
    shutil.copy(EXAMPLES / "tap-test.csv", tmp_path)
    for kind, file in (("modes", "tap-test.csv"), ("drilling", "drilling-thrust.csv")):
        args = ("calibrate", kind, EXAMPLES / file, "--out", tmp_path / f"{kind}.yaml")
        assert "±" in cli(*args, "--plot", tmp_path / f"{kind}.svg").stdout
        assert "Measured" in (tmp_path / f"{kind}.svg").read_text()
        assert "--overwrite" in cli(*args, status=2).stderr
    fitted, direct = tmp_path / "fitted.yaml", tmp_path / "direct.yaml"
    fitted.write_text(f"include: [modes.yaml, drilling.yaml]\n{CUT}}}")
    direct.write_text(
        f"include: drilling.yaml\nstructure: {{response: {{file: tap-test.csv}}}}\n{CUT}}}"
    )
    true, *found = (as_json("predict", "drilling", job) for job in (JOB, fitted, direct))
    for result in found:
        assert result["limit_width_mm"] == pytest.approx(true["limit_width_mm"], rel=0.05)


def test_thrust_tests_without_a_feed_give_only_the_slope(cli, as_json, tmp_path):
    table = tmp_path / "tests.csv"
    table.write_text("Width (mm);Thrust (kN)\n2;-0,21\n3;-0,31\n4;-0,41\n")
    result = as_json("calibrate", "drilling", table)
    assert (result["slope_n_mm"], result["determined"]) == (pytest.approx(100), False)
    cli("calibrate", "drilling", table, "--out", tmp_path / "kc.yaml", status=2)
    result = as_json("calibrate", "drilling", table, "--feed", 0.3, "--flutes", 3)
    assert result["cutting_stiffness_n_mm2"] == pytest.approx(1000)


def test_a_chattered_trace_fails_the_check_and_is_drawn(cli, tmp_path):
    trace, plot = EXAMPLES / "roundness.csv", tmp_path / "a.svg"
    text = cli(
        "predict", "drilling", JOB, "--roundness", trace, "--check", "--plot", plot, status=1
    )
    assert "shows chatter: 9 lobes" in text.stdout
    assert "out of round" in plot.read_text()


@pytest.mark.parametrize(
    ("heading", "angle", "scale", "offset"),
    [("theta_rad,radius_mm", np.pi / 180, 1e-3, 10), ("", 1, 1, 0), ("Dev [mm]", None, 1e-3, 0)],
)
def test_traces_in_other_forms(as_json, tmp_path, heading, angle, scale, offset):
    degrees = np.arange(0, 360 + bool(angle), 3.0)
    wall = offset + scale * 8 * np.sin(5 * np.radians(degrees))
    columns = np.column_stack([degrees * angle, wall]) if angle else wall
    np.savetxt(tmp_path / "a.csv", columns, "%.9f", ",", header=heading, comments="")
    found = as_json("predict", "drilling", JOB, "--roundness", tmp_path / "a.csv")["roundness"]
    assert (found["chatter"], found["lobes"]) == (True, 5)
    assert found["amplitude_um"] == pytest.approx(8, rel=1e-3)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("drill.diameter_mm=-16", "drill.diameter_mm: got -16"),
        ("drill.flutes=0", "from 1 to 64"),
        ("cut.pilot_diameter_mm=20", "below drill.diameter_mm"),
        ("cut.spindle_rpm=5000", "outside machine"),
        ("structure.modes.0.damping_ratio=5", "damping_ratio: got 5"),
        ("structure.modes=[]", "give structure.modes or structure.response"),
        ("structure.response.file=a.csv", "not both"),
        ("structure={response: {file: nowhere.csv}}", "nowhere.csv"),
    ],
)
def test_impossible_jobs_are_refused(cli, override, message):
    assert message in cli("predict", "drilling", JOB, "--set", override, status=2).stderr
