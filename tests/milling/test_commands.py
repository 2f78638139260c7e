"""`predict milling` and `calibrate milling`, as a user runs them."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from matplotlib.image import imread

from lathewatch.config.files import load
from lathewatch.models.milling import MillingJob
from tests.support.milling import SMALL
from tests.support.reference import ROOT

AXES = "--map=feed_force=-Fy,cross_force=Fx,axial_force=Fz"
SLOTS = ("--inserts=2", "--rpm=6000", "--depth-mm=3")
EXAMPLES = ROOT / "examples"


@pytest.fixture
def job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("job.yaml").write_text(yaml.safe_dump(SMALL))
    return "job.yaml"


@pytest.fixture
def slots(shared):
    paths = [shared / f"data/milling/6-n6000f{feed}ap3ae25.csv" for feed in (1200, 1500, 300, 600)]
    return *paths, "--feed-mm-min=1200,1500,300,600", *SLOTS


def test_the_example_keeps_its_limits(cli):
    assert load(MillingJob, EXAMPLES / "milling.yaml").limits.max_power_kw
    coarse = "--set=resolution={grid: [350, 250], segments_per_insert: 60}"
    result = cli("predict", "milling", EXAMPLES / "milling.yaml", coarse, "--check")
    assert result.stdout.startswith("This will work")


def test_json_and_files_tell_the_same_story(cli, job):
    files = ("--out=f.csv", "--surface=s.npy", "--surface=s.csv", "--surface=s.png", "--plot=p.png")
    result = json.loads(cli("predict", "milling", job, "--json", *files).stdout)
    assert result["rt_um"] == pytest.approx(1000 * 0.2**2 / (8 * 1.2), rel=0.03)
    assert result["ra_um"] == result["roughest_line"]["ra_um"]

    history = np.genfromtxt("f.csv", delimiter=",", names=True)
    steady = history[slice(*np.searchsorted(history["time_s"], result["mean_between_s"]))]
    for axis, mean in result["mean_force_n"].items():
        assert steady[f"{axis}_force_n"].mean() == pytest.approx(mean, rel=0.002)
    assert history["insert_4_n"].max() == pytest.approx(
        result["inserts"][3]["peak_tangential_n"], 1e-5
    )

    heights = np.load("s.npy")
    assert -heights.mean() * 16 * 20 == pytest.approx(result["removed_mm3"])
    assert np.abs(np.loadtxt("s.csv", delimiter=",") - heights).max() < 1e-6
    green = imread("s.png")[:, :, 1]
    assert np.corrcoef(green.ravel(), heights.ravel())[0, 1] > 0.95
    assert imread("p.png").std() > 0.05

    np.savetxt("wide.csv", np.full((3, 2000), -1.0), fmt="%.6f", delimiter=",")
    Path("typed.txt").write_text("-0,9;-1,1\n-1,1;-0,9\n")
    for stock in "s.npy", "wide.csv", "typed.txt":
        again = cli("predict", "milling", job, "--json", "--stock", stock, "--set=cut.depth_mm=1.2")
        assert json.loads(again.stdout)["removed_mm3"] == pytest.approx(16 * 20 * 0.2, rel=0.01)


def test_the_verdict_comes_first_and_check_fails_on_it(cli, job):
    over = ("predict", "milling", job, "--set=limits.max_power_kw=0.48")
    lines = cli(*over).stdout.splitlines()
    assert lines[0] == "This will not work: it breaks the limit on power."
    assert re.match(r"The nearest setting that will: (899|900) rpm", lines[1])
    assert not json.loads(cli(*over, "--check", "--json", status=1).stdout)["ok"]
    assert "nothing to check" in cli("predict", "milling", job, "--check").stderr


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--out=job.yaml", "would be overwritten"),
        ("--surface=s.stl", "end it in .png, .npy or .csv"),
        ("--out=nowhere/f.csv", "no folder"),
        ("--stock=missing.npy", "cannot read missing.npy"),
        ("--set=cut.depth=2", "did you mean depth_mm"),
    ],
)
def test_bad_options_are_refused(cli, job, option, message):
    assert message in cli("predict", "milling", job, option, status=2).stderr
    assert yaml.safe_load(Path(job).read_text()) == SMALL


def test_real_slots_are_fitted_and_the_fit_predicts_them(cli, job, slots):
    run = cli("calibrate", "milling", *slots, AXES, "--json", "--out=alloy.yaml", "--plot=p.png")
    found = json.loads(run.stdout)
    measured = [cut["measured_n"]["cross"] for cut in found["cuts"]]
    assert measured == pytest.approx([63.02, 107.14, 171.27, 210.74], rel=0.002)
    # The same, with a straight line through the other three feeds' means.
    feeds = np.array([cut["feed_mm_tooth"] for cut in found["cuts"]])
    means = np.array([list(cut["measured_n"].values()) for cut in found["cuts"]])
    for row, cut in enumerate(found["cuts"]):
        slope, intercept = np.polyfit(np.delete(feeds, row), np.delete(means, row, axis=0), 1)
        expected = slope * feeds[row] + intercept
        assert list(cut["held_out_n"].values()) == pytest.approx(expected, rel=1e-3)
    assert found["held_out_relative_error"] == pytest.approx(0.109, abs=0.001)  # as the docs say
    assert imread("p.png").std() > 0.05

    slot = {
        "include": "alloy.yaml",
        "cutter": {"diameter_mm": 25, "inserts": 2, "nose_radius_mm": 0, "lead_angle_deg": 0},
        "workpiece": {"length_mm": 16, "width_mm": 30},
        "cut": {"depth_mm": 3, "spindle_rpm": 6000, "feed_mm_tooth": 0.1},
        "resolution": {"grid": [200, 300]},
    }
    Path(job).write_text(yaml.safe_dump(slot))
    predicted = json.loads(cli("predict", "milling", job, "--json").stdout)["mean_force_n"]
    assert predicted == pytest.approx(found["cuts"][2]["fitted_n"], rel=0.015)
    assert predicted == pytest.approx(found["cuts"][2]["measured_n"], rel=0.05)


def test_calibration_guesses_nothing_and_overwrites_nothing(cli, job, slots):
    assert "Fx" in cli("calibrate", "milling", *slots, status=2).stderr
    assert "--feed-mm-min" in cli("calibrate", "milling", *slots[:4], *SLOTS, AXES, status=2).stderr
    assert "4 feeds" in cli("calibrate", "milling", *slots[1:], AXES, status=2).stderr
    assert "--inserts" in cli("calibrate", "milling", *slots[:5], AXES, status=2).stderr
    assert "--overwrite" in cli("calibrate", "milling", *slots, AXES, "-o", job, status=2).stderr
    assert yaml.safe_load(Path(job).read_text()) == SMALL


def test_the_examples_table_gives_back_the_examples_material(cli, job):
    table, described = EXAMPLES / "milling-means.csv", EXAMPLES / "milling.yaml"
    text = cli("calibrate", "milling", table, "--job", described, "--out=m.yaml").stdout
    assert "Mean error on a feed left out" in text
    material = yaml.safe_load(Path("m.yaml").read_text())["material"]
    assert material["tangential_n_mm2"] == pytest.approx(1800, rel=0.05)


def test_a_table_may_have_other_units_and_gaps(cli, job):
    rows = "600;0,1;0,2;0,05\n1200;0,15;0,35;0,08\n1500;;0,4;0,1\n1800;0,2;0,5;0,11\n"
    Path("t.csv").write_text("Feed mm min;Fx [kN];Fy [kN];Fz [kN]\n" + rows)
    run = cli(
        "calibrate",
        "milling",
        "t.csv",
        *SLOTS,
        "--map=feed_force=Fx,cross_force=Fy,axial_force=Fz",
        "--json",
    )
    cuts = json.loads(run.stdout)["cuts"]
    assert [cut["feed_mm_tooth"] for cut in cuts] == pytest.approx([0.05, 0.1, 0.15])
    assert cuts[0]["measured_n"] == pytest.approx({"feed": 100, "cross": 200, "axial": 50})
    assert "line 4 lacks" in run.stderr
