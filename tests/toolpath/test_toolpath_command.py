"""`lathewatch predict toolpath`, as a user runs it."""

import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from tests.support.meshes import ascii_stl, box
from tests.support.reference import ROOT

PART = ROOT / "examples" / "part.stl"


@pytest.fixture
def toolpath(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(options, mesh=PART, status=0):
        cutter = ["--diameter", 6, "--corner-radius", 2]
        return cli("predict", "toolpath", mesh, *cutter, *options.split(), status=status)

    return run


def test_the_json_describes_the_csv(toolpath):
    result = toolpath("--stepover 2 --tolerance 0.01 --out path.csv --json")
    report, rows = json.loads(result.stdout), np.loadtxt("path.csv", delimiter=",", skiprows=1)
    steps = np.diff(rows, axis=0)
    assert (report["points"], report["passes"]) == (len(rows), 31)
    assert report["length_mm"] == pytest.approx(
        np.linalg.norm(steps[steps[:, 0] == 0], axis=1).sum()
    )
    assert report["machining_time_min"] > report["length_mm"] / 1000
    assert min(report["compute_s"], report["compile_s"]) > 0
    assert not result.stderr


@pytest.mark.parametrize("name", ["path.csv", "path.nc"])
def test_a_path_passes_its_own_check_and_fails_with_a_wider_cutter(toolpath, name):
    assert "within the tolerance" in toolpath(f"--zigzag --check --out {name}").stdout
    assert "Stock left" in toolpath(f"--verify {name} --check").stdout
    assert "OVER the tolerance" in toolpath(f"--verify {name} --diameter 6.4").stdout
    report = json.loads(toolpath(f"--verify {name} --diameter 6.4 --check --json", status=1).stdout)
    assert report["gouge_mm"] == pytest.approx(0.2, abs=0.01)


def test_the_gouging_line_is_named(toolpath):
    Path("a.nc").write_text("(a rapid through the block)\nG0 X60 Y44 Z20\nZ7\nX90\nZ20\n")
    assert "line 4, tip at X" in toolpath("--verify a.nc --check", status=1).stdout


def test_units_scale_and_up_axis(toolpath):
    Path("b.stl").write_text(ascii_stl(box((0, -1, 0), (2, 0, 3))))
    report = json.loads(toolpath("--units in --scale 0.5 --up -y --json", mesh="b.stl").stdout)
    assert report["high_mm"] == pytest.approx([25.4, 38.1, 12.7])


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ("--scale 0.03", "check --units"),
        ("--stepover 7", "strips are left uncut"),
        ("--floor 50", "above the whole part"),
        ("--out a.nc --feed 500", "set --feed and --spindle"),
        ("--verify beside.nc", "never passes over 100%"),
        ("--verify above.nc --diameter 90", "never comes near"),
    ],
)
def test_likely_slips_get_a_warning(toolpath, options, warning):
    Path("beside.nc").write_text("G1 X200 Y0 Z0\nX300\n")
    Path("above.nc").write_text("G1 X0 Y30 Z200\nX90\n")
    result = toolpath(f"{options} --json")
    assert warning in result.stderr
    assert json.loads(result.stdout)["points"]


def test_rapids_above_the_part_are_not_taken_for_cuts(toolpath):
    planned = json.loads(toolpath("--diameter 6 --stepover 20 --check --out a.nc --json").stdout)
    read = json.loads(toolpath("--diameter 6 --verify a.nc --json").stdout)
    for result in (planned, read):  # three strips of 14 mm, out of 60
        assert result["uncut_share"] == pytest.approx(0.7, abs=0.005)
    Path("air.nc").write_text("G0 X0 Y30 Z20\nX90\n")
    assert json.loads(toolpath("--verify air.nc --json").stdout)["uncut_share"] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--corner-radius 4", "--corner-radius: got 4"),
        ("--feed nan", "--feed: got nan"),
        ("--units yards", "use one of: mm, cm, m, in"),
        ("--up w", "unknown up axis"),
        ("--scale -1", "the scale is -1"),
        ("--out a.txt", "end the name in .csv, .nc or .ngc"),
        ("--out no/a.csv", "cannot write"),
        ("--verify kept.csv --out kept.csv", "leave out --out"),
        ("--stepover 0.00001 --out kept.csv", "50,000 passes"),
    ],
)
def test_bad_input_loses_nothing(toolpath, options, message):
    Path("kept.csv").write_text("mine")
    assert message in toolpath(options, status=2).stderr
    assert [(file.name, file.read_text()) for file in Path().iterdir()] == [("kept.csv", "mine")]


def test_plots_show_the_path_in_blue_and_a_gouge_in_red(toolpath):
    toolpath("--out a.csv --plot plan.png")
    toolpath("--verify a.csv --diameter 6.4 --plot check.png")
    plan, check = imread("plan.png"), imread("check.png")
    assert (plan[..., 2] - plan[..., 0] > 0.2).mean() > 0.01
    assert not (plan[..., 0] - plan[..., 2] > 0.5).any()
    assert (check[..., 0] - check[..., 1] > 0.5).mean() > 0.01


def test_a_mesh_that_cannot_be_seen_from_above_is_still_drawn_and_checked(toolpath):
    Path("fence.stl").write_text(ascii_stl(np.array([[(0, 0, 0), (20, 0, 0), (9, 0, 5)]])))
    assert "Gouge" in toolpath("--check --plot a.svg", mesh="fence.stl").stdout
    assert Path("a.svg").stat().st_size
