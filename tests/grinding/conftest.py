from pathlib import Path

import pytest

from lathewatch.config.files import load
from lathewatch.models.grinding import GrindingJob


@pytest.fixture
def example():
    return Path(__file__).parents[2] / "examples" / "grinding.yaml"


@pytest.fixture
def job(example):
    """The example job, with `key=value` overrides."""
    return lambda *overrides: load(GrindingJob, example, overrides)
