import shutil

import pytest
from click.testing import CliRunner

from lathewatch.cli import command


@pytest.fixture(scope="session")
def recordings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    for name in ("steady", "breakage", "dead-channel"):
        args = ["simulate", name, "--rate", "2000", "--out", str(folder / f"{name}.csv")]
        assert CliRunner().invoke(command, args).exit_code == 0
    return folder


@pytest.fixture(autouse=True)
def here(recordings, tmp_path, monkeypatch):
    """Each test runs in a folder with three simulated recordings."""
    shutil.copytree(recordings, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
