"""The processor and memory that a daemon takes at 3 × 51.2 kS/s, with and without learning.

It reads blocks of the default size through `nidaqmx` and the stand-in for NI's library, whose own
work is counted too. The lathe makes a part of two cuts every 4 s. With learning, a pulse on a
fourth channel counts the parts, and the measurement starts once the program is learnt.

A virtual machine's speed wanders by more than learning costs. So that ratio comes from two daemons
that run at the same time, one with the pulse and one without.
"""

import argparse
import re
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil

from benchmarks.targets import report
from tests.support import nidaq
from tests.support.bench import CHIP_N, CUT, CUT_N, ZERO_N
from tests.support.daemon import Daemon
from tests.support.mosquitto import Mosquitto

RATE_HZ, PART_S = 51_200, 4.0
CUTS_S = [0.5, 0.6, 2.0, 2.1, 2.4, 2.5, 3.7, 3.8]  # where each ramp begins and ends
MOST_PERCENT, MOST_MB, MOST_FOR_LEARNING = 15, 100, 1.2


def one_part():
    """The stand-in's rows. Its last column, meant for a thermocouple, carries the pulse."""
    t, chance = np.arange(round(PART_S * RATE_HZ)) / RATE_HZ, np.random.default_rng(1)
    forces = np.outer(np.interp(t, CUTS_S, [0, 1, 1, 0, 0, 0.7, 0.7, 0]), CUT_N)
    forces += ZERO_N + chance.normal(0, 1, forces.shape) * (0.5 + 0.01 * forces)
    return np.column_stack([forces, chance.normal(40, 0.1, len(t)), 4.0 * (abs(t - 0.2) < 0.1)])


@contextmanager
def watching(learn=False, record=False):
    """A daemon's process, once it is under way, and a function that chips its tool."""
    rows, source = one_part(), nidaq.source(RATE_HZ)
    source["channels"]["far_temp"]["input"] = source["channels"]["near_temp"]["input"][:-1] + "2"
    if learn:
        source["channels"]["part"] = {"input": "cDAQ1Mod2/ai1", "pulse_above": 2.0}
    settings = {"sources": [source], "stop": nidaq.STOP, "cut": CUT, "storage": {"record": record}}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        chassis = nidaq.Chassis(folder, rows)
        with Mosquitto(folder) as broker, Daemon(folder, broker, settings, chassis.env) as daemon:
            heard = broker.listen()
            heard.wait("learning", state="learnt") if learn else heard.wait("cut_ended")

            def chip():
                assert not heard.events("alarm"), "the parts are sound"
                volts = np.memmap(chassis.folder / "signal", float, shape=rows.shape)
                heard.wait("cut_ended", after=heard.mark())
                chipped = slice(round(1.5 * RATE_HZ), round(2.0 * RATE_HZ))
                volts[chipped, 2] += CHIP_N / nidaq.NEWTONS_PER_VOLT
                heard.wait("evidence")

            yield psutil.Process(daemon.process.pid), chip


def percents(processes, seconds):
    """Each one's share of a core over the same time."""
    used_s, start_s = [sum(it.cpu_times()[:2]) for it in processes], time.monotonic()
    time.sleep(seconds)
    used_s = np.array([sum(it.cpu_times()[:2]) for it in processes]) - used_s
    return 100 * used_s / (time.monotonic() - start_s)


def peak_mb(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    peak_bytes = int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024
    return (peak_bytes - one_part().nbytes) / 1e6  # the stand-in maps its signal


def learning_cost(seconds):
    with watching() as (plain, _), watching(learn=True) as (learning, _):
        without, with_learning = percents([plain, learning], seconds)
    return with_learning / without


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=32)
    seconds, met = parser.parse_args().seconds, True
    runs = {"Watching": {}, "Recording too": {"record": True}, "Learning": {"learn": True}}
    for name, options in runs.items():
        with watching(**options) as (process, chip):
            (percent,) = percents([process], seconds)
            chip()
            met &= report(f"{name}: share of a core", percent, MOST_PERCENT, " %")
            met &= report(f"{name}: peak memory", peak_mb(process), MOST_MB, " MB")
    ratio = learning_cost(2 * seconds)
    met &= report("Processor time with learning ÷ without", ratio, MOST_FOR_LEARNING)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
