import pytest

from tests.support.bench import Bench
from tests.support.mosquitto import Mosquitto


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as running:
        yield running


@pytest.fixture
def heard(broker):
    return broker.listen()


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)
