"""Other people's files, against their stated means and against other readers."""

import json

import numpy as np
import pytest
from nptdms import TdmsFile
from scipy.io import loadmat


@pytest.fixture
def inspect(shared, cli):
    def run(name):
        found = json.loads(cli("inspect", shared / "data" / name, "--json").stdout)
        return found, {channel["name"]: channel for channel in found["channels"]}

    return run


@pytest.mark.parametrize(
    ("feed", "mean"), [(300, 63.02), (600, 107.14), (1200, 171.27), (1500, 210.74)]
)
def test_dynoware(inspect, feed, mean):
    found, channels = inspect(f"milling/6-n6000f{feed}ap3ae25.csv")
    assert (found["format"], found["sample_rate_hz"], found["warnings"]) == ("dynoware", 10_000, [])
    assert [(c["unit"], c["samples"]) for c in channels.values()] == [("N", 10_001)] * 3
    assert channels["Fx"]["mean"] == pytest.approx(mean, abs=0.005)


def test_dynoware_with_commas_for_both(inspect):
    found, channels = inspect("formats/dynoware-comma-decimal.csv")
    assert [c["mean"] for c in channels.values()] == pytest.approx([8.00625, -1.45, 20.375])
    assert (found["sample_rate_hz"], found["warnings"]) == (1000, [])


@pytest.mark.parametrize(
    ("name", "rate_hz", "reported"),
    [
        ("turning/f416_a100", 10_000, ""),
        ("formats/short", 25_600, ""),
        ("formats/multi_time_column", 51_200, ""),
        ("formats/no_decimal_separator", 4000, ""),
        ("formats/with_comments", None, ""),
        ("formats/with_empty_fields", 1000, "blank or NaN"),
        ("formats/german_comma_nan", 100_000, "runs backward"),
        ("formats/fridge_thermocouples_noheader", 1652, "a gap in time"),
    ],
)
def test_labview(inspect, shared, name, rate_hz, reported):
    found, channels = inspect(f"{name}.lvm")
    text = (shared / "data" / f"{name}.lvm").read_text(encoding="cp1252")
    names, *rows = [line.split("\t") for line in text[text.index("X_Value") :].splitlines()]
    assert list(channels) == [name for name in names if name not in ("X_Value", "Comment")]
    for name, channel in channels.items():
        cells = [row[names.index(name)] for row in rows if len(row) > 1]
        values = [float(cell.replace(",", ".")) for cell in cells if cell not in ("", "NaN")]
        assert channel["samples"] == len(values)
        assert channel["mean"] == (pytest.approx(np.mean(values)) if values else None)
    assert found["format"] == "lvm"
    assert rate_hz is None or found["sample_rate_hz"] == pytest.approx(rate_hz, rel=3e-4)
    assert reported in " ".join(found["warnings"])


@pytest.mark.parametrize(("name", "rate_hz"), [("raw1", 50_000), ("drilling-torque", None)])
def test_tdms(inspect, shared, name, rate_hz):
    found, channels = inspect(f"formats/{name}.tdms")
    (group,) = TdmsFile.read(shared / "data" / "formats" / f"{name}.tdms").groups()
    assert found["sample_rate_hz"] == rate_hz
    assert {name: (c["samples"], c["mean"]) for name, c in channels.items()} == {
        c.name: (len(c), pytest.approx(c[:].mean())) for c in group.channels()
    }


def test_matlab(inspect, shared):
    found, channels = inspect("formats/forces-v5.mat")
    peer = loadmat(shared / "data" / "formats" / "forces-v5.mat")
    assert (len(channels), found["sample_rate_hz"]) == (30, None)
    for name, channel in channels.items():
        assert channel["mean"] == pytest.approx(peer[name].mean())


@pytest.mark.parametrize(
    "name",
    ["choi-yang-wear", "depth-series", "feed-series", "hard-turning-forces", "ten-tools-wear"],
)
def test_tables(inspect, shared, name):
    found, channels = inspect(f"turning/{name}.csv")
    peer = np.genfromtxt(shared / "data" / "turning" / f"{name}.csv", delimiter=",", names=True)
    numeric = {n: peer[n] for n in peer.dtype.names if np.isfinite(peer[n]).all() and n != "Run_ID"}
    assert found["sample_rate_hz"] is None
    for name, values in numeric.items():
        assert channels[name]["mean"] == pytest.approx(values.mean())
