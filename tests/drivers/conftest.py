import threading
from itertools import pairwise

import numpy as np
import pytest

from lathewatch.config.settings import Config
from lathewatch.drivers.hardware import readers_for
from lathewatch.drivers.worker import close_all
from lathewatch.schema import build
from tests.support.mosquitto import wait_until
from tests.support.nidaq import Chassis


class Running:
    """One configured source's readers, and all that they have delivered."""

    def __init__(self, source):
        self.blocks = []
        self.readers = readers_for(build(Config, {"sources": [source]}).sources[0], self._keep)
        self.seen = {}  # passing faults too, which a loaded machine could miss by polling
        for reader in self.readers:
            reader.start()

    def _keep(self, block):
        self.faults()
        self.blocks.append(block)

    def faults(self):
        now = {fault.code: fault for reader in self.readers for fault in reader.faults()}
        self.seen.update(now)
        return now

    def fault(self, code):
        return wait_until(lambda: self.faults().get(code) or self.seen.get(code), code)

    def of(self, name="main_force"):
        return [block for block in self.blocks if name in block.values]

    def values(self, name="main_force"):
        return np.concatenate([block.values[name] for block in self.of(name)])

    def more(self, count=3, name="main_force"):
        """Wait for so many new blocks, and give the last."""
        wanted = len(self.of(name)) + count
        wait_until(lambda: len(self.of(name)) >= wanted, f"blocks of {name}")
        return self.of(name)[-1]

    def gaps(self, name="main_force"):
        """The seconds missing at each break."""
        blocks = self.of(name)
        return [
            after.time_s(after.start) - before.time_s(before.end)
            for before, after in pairwise(blocks)
            if (after.origin_s, after.start) != (before.origin_s, before.end)
        ]

    def close(self):
        close_all(self.readers, 30)


@pytest.fixture
def run():
    """Starts a source from its settings. No thread may outlive the test."""
    running, before = [], set(threading.enumerate())
    yield lambda source: running.append(Running(source)) or running[-1]
    for one in running:
        one.close()
    names = {reader.name for one in running for reader in one.readers}
    assert not [thread for thread in set(threading.enumerate()) - before if thread.name in names]


@pytest.fixture
def ramp():
    """Rows in which every force sample differs from its neighbours."""
    n = np.arange(40_000) / 10
    return np.column_stack([n, -n / 2, n / 4, np.full_like(n, 80), np.full_like(n, 30)])


@pytest.fixture
def chassis(tmp_path, monkeypatch, ramp):
    return Chassis(tmp_path, ramp).install(monkeypatch)
