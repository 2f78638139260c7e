"""`lathewatch predict grinding`."""

import json
import subprocess
import sys

import numpy as np
import pytest

CHATTERS = ("--set", "work.rpm=300", "--set", "cut.infeed_mm=0.002")


def test_the_reference_job_runs_unchanged(cli, shared):
    path = shared / "jobs" / "grinding-dimensionless.yaml"
    result = json.loads(cli("predict", "grinding", path, "--json", "--check").stdout)
    assert result["stable"] is True
    assert result["rightmost_root"] == pytest.approx({"real": -0.007916579, "imag": 1.306576388})
    text = cli("predict", "grinding", path, "--set", "dimensionless.gain=0.08", "--check", status=1)
    assert text.stdout.startswith("Chatter")
    assert "Stable with dimensionless.gain=" in text.stdout


def test_the_plot_chart_and_history_are_written(cli, example, tmp_path):
    plot, chart, history = (tmp_path / name for name in ("a.png", "chart.csv", "history.csv"))
    small = ("--set", "chart.x.points=30", "--set", "simulation={revolutions: 5, disturbance: 3}")
    files = ("--plot", plot, "--chart", chart, "--history", history)
    result = json.loads(
        cli("predict", "grinding", example, *CHATTERS, *small, *files, "--json").stdout
    )
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert chart.read_text().startswith(
        "wheel.rpm,cut.infeed_mm,stable,unstable_roots\n1100,0.001,0,"
    )
    motion = np.genfromtxt(history, delimiter=",", names=True)
    assert motion["time_s"][-1] == pytest.approx(1, abs=1e-3)
    assert motion["force_n"].max() == pytest.approx(result["simulation"]["peak_force_n"])
    assert motion["force_n"].min() == 0


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("wheel.diameter_mm=-400", "wheel.diameter_mm: got -400"),
        ("wheel.rpm=2500", "over wheel.max_rpm"),
        ("cut.overlap=1.5", "from 0 to 1"),
        ("force=null", "force: missing"),
        ("work.rpm=0.1", "waves in one turn, and the limit is"),
        ("chart.x.key=wheel.rmp", "did you mean wheel.rpm?"),
        ("chart.x.key=cut.infeed_mm", "two different keys"),
        ("chart.x.points=5000", "from 2 to 2,000"),
        ("chart.y.min=-1", "cut.infeed_mm cannot be -1"),
        ("simulation.revolutions=1e6", "or fewer"),
    ],
)
def test_impossible_jobs_are_refused(cli, example, override, message):
    result = cli("predict", "grinding", example, "--set", override, "--simulate", status=2)
    assert message in result.stderr


def test_an_output_never_replaces_the_job(cli, example, tmp_path):
    copy = tmp_path / "job.yaml"
    copy.write_bytes(example.read_bytes())
    cli("predict", "grinding", copy, "--chart", copy, status=2)
    assert copy.read_bytes() == example.read_bytes()


def test_verdicts_load_no_heavy_library_and_encode(example):
    script = f"""
import sys, msgspec
from lathewatch.config.files import load
from lathewatch.models import drilling, grinding
folder = {str(example.parent)!r} + "/"
for result in (
    grinding.predict(load(grinding.GrindingJob, folder + "grinding.yaml", ["work.rpm=900"])),
    drilling.predict(load(drilling.DrillingJob, folder + "drilling.yaml", ["cut.spindle_rpm=800"])),
):
    assert result.suggestions
    assert msgspec.json.decode(msgspec.json.encode(result), type=type(result)) == result
assert not {{"numba", "scipy", "matplotlib"}} & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", script], check=True)
