"""The drivers: how soon a lost source shows on MQTT, their processor time, and bulk reading.

    python -m benchmarks.drivers

Everything runs against the tests' stand-ins, so it needs gcc and mosquitto. A source is lost in two
ways: its device vanishes, or it stays and falls silent.
"""

import os
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import serial

from benchmarks.targets import report
from lathewatch.config.sources import SerialSource
from lathewatch.drivers.hardware import readers_for
from lathewatch.schema import build
from tests.support import nidaq, rigs
from tests.support.daemon import Daemon
from tests.support.instruments import NAMES, Socket, lines
from tests.support.mosquitto import Mosquitto, wait_until

TRIES = 2
NI_THERMOCOUPLE_PERIOD_S = 0.5
NI_ALONE = """
import time
from lathewatch.config.sources import NiSource
from lathewatch.drivers.hardware import readers_for
from lathewatch.schema import build
from tests.support import nidaq

samples = []
for reader in readers_for(build(NiSource, nidaq.source()), lambda b: samples.append(len(b))):
    reader.start()
while not samples:
    time.sleep(0.1)
began = time.process_time(), sum(samples)
time.sleep(5)
print((time.process_time() - began[0]) / ((sum(samples) - began[1]) / 51_200))
"""


def seconds_to_fault(heard, lose, restore, code):
    """The longest time, over some tries, from losing a source until a subscriber knows."""

    def named(health):
        return any(fault["code"] == code for fault in health["faults"])

    longest_s = 0.0
    for _ in range(TRIES):
        heard.wait("health", lambda health: not health["faults"], heard.mark())
        mark, lost_s = heard.mark(), time.monotonic()
        lose()
        heard.wait("health", named, mark)
        longest_s = max(longest_s, time.monotonic() - lost_s)
        restore()
    return longest_s


def lost_sources(kind, folder):
    with Mosquitto(folder) as broker, rigs.rig(kind, folder) as rig:
        heard, met = broker.listen(), []
        with Daemon(folder, broker, rig.settings, rig.env):
            for what, source in (("forces", rig.forces), ("thermocouples", rig.temperatures)):
                if source is None:
                    continue
                slow = kind == "nidaqmx" and source is rig.temperatures
                most_s = 3 * NI_THERMOCOUPLE_PERIOD_S if slow else 1.0
                name = "di2008" if kind == "gsv8" and source is rig.temperatures else kind
                pulled_s = seconds_to_fault(heard, source.pull, source.plug, "disconnected")
                met += [report(f"{name} {what}, pulled: to a fault", pulled_s, most_s, " s")]
                silent_s = seconds_to_fault(heard, source.mute, source.unmute, "stalled")
                met += [report(f"{name} {what}, silent: to a fault", silent_s, most_s, " s")]
            return [
                *met,
                report(f"{kind}: tool alarms from all that", len(heard.events("alarm")), 0),
            ]


def ni_share_of_a_core(folder):
    chassis = nidaq.Chassis(folder, np.random.default_rng(0).normal(30, 1, (51_200, 5)))
    env = os.environ | chassis.env | {"OPENBLAS_NUM_THREADS": "1"}
    return float(subprocess.check_output([sys.executable, "-c", NI_ALONE], env=env))


def cpu_s_a_line(folder, count, read):
    rows = np.random.default_rng(0).normal(300, 50, (count + 1, 5))
    with Socket(folder / "tty") as socket:
        data = lines(rows)
        sender = threading.Thread(target=socket.write, args=[data])
        used_s = read(str(socket.path), sender.start, count)
        sender.join()
    return used_s / count


def with_readline(path, send, count):
    with serial.Serial(path, timeout=5) as port:
        send()
        began_s = time.process_time()
        for _ in range(count):
            [float(field) for field in port.readline().split(b",")]
        return time.process_time() - began_s


def with_the_driver(path, send, count):
    units = ("N", "N", "N", "degC", "degC")
    channels = {name: {"input": at + 1, "unit": units[at]} for at, name in enumerate(NAMES)}
    settings = build(SerialSource, {"port": path, "sample_rate_hz": 2000, "channels": channels})
    ends = [0]
    [reader] = readers_for(settings, lambda block: ends.append(block.end))
    reader.start()
    wait_until(lambda: reader.heard_at)
    send()
    began_s = time.process_time()
    wait_until(lambda: ends[-1] == count)
    used_s = time.process_time() - began_s
    reader.close()
    return used_s


def main():
    met = []
    for kind in rigs.KINDS:
        with tempfile.TemporaryDirectory() as folder:
            met += lost_sources(kind, Path(folder))
    with tempfile.TemporaryDirectory() as folder:
        share = ni_share_of_a_core(folder)
        report("NI at 3 × 51.2 kS/s, with the stand-in: share of a core", 100 * share, unit=" %")
        ours_s = cpu_s_a_line(Path(folder), 100_000, with_the_driver)
        theirs_s = cpu_s_a_line(Path(folder), 2000, with_readline)
        report("text lines: processor time a line", 1e6 * ours_s, unit=" µs")
        met += [report("text lines: that over a readline loop's", ours_s / theirs_s, 1)]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
