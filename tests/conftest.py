"""Fixtures for every test, and the rule that in CI a skip is a failure."""

import os

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from lathewatch.cli import command
from tests.support.reference import SHARED

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
# For a longer hunt: pytest --hypothesis-profile thorough
settings.register_profile(
    "thorough", settings.get_profile("quick"), derandomize=False, max_examples=500
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared():
    """The folder of other people's recordings (`data/`) and reference jobs (`jobs/`)."""
    if not (SHARED / "data").is_dir():
        pytest.skip(f"no reference data in {SHARED}; set LATHEWATCH_SHARED to its folder")
    return SHARED


@pytest.fixture
def cli():
    """Runs the command line in this process, and checks its exit status."""

    def run(*args, status=0):
        result = CliRunner().invoke(command, [str(arg) for arg in args], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


def _fail_a_skip_in_ci(report):
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"in CI a skip is a failure: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_a_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_a_skip_in_ci((yield))
