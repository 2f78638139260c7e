import pytest

from lathewatch.config.files import load
from lathewatch.models.grinding import GrindingJob
from tests.support.reference import ROOT


@pytest.fixture
def example():
    return ROOT / "examples" / "grinding.yaml"


@pytest.fixture
def job(example):
    """The example job, with `key=value` overrides."""
    return lambda *overrides: load(GrindingJob, example, overrides)
