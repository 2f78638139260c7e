"""The processor and memory that a daemon takes while it cuts at 3 × 51.2 kS/s in 10 ms blocks.

It reads through `nidaqmx` and the stand-in for NI's library, whose own work is counted too.
"""

import argparse
import re
import sys
import tempfile
import time
from pathlib import Path

import psutil

from tests.support.bench import Bench
from tests.support.mosquitto import Mosquitto

MOST_PERCENT, MOST_MB = 15, 150


def measure(folder, seconds, record):
    """Percent of one core while watching a cut, and the peak memory, an alarm included."""
    bench = Bench(folder, 51_200)
    with Mosquitto(folder) as broker, bench.daemon(broker, storage={"record": record}) as daemon:
        heard, process = broker.listen(), psutil.Process(daemon.process.pid)
        bench.cut(heard)
        used_s, start_s = sum(process.cpu_times()[:2]), time.monotonic()
        time.sleep(seconds)
        percent = 100 * (sum(process.cpu_times()[:2]) - used_s) / (time.monotonic() - start_s)
        assert not heard.events("alarm"), "a latched detector does less work"
        bench.chip()
        heard.wait("evidence")
        status = Path(f"/proc/{process.pid}/status").read_text()
    return percent, int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024 / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30)
    seconds, met = parser.parse_args().seconds, True
    for name, record in {"watching": False, "watching and recording": True}.items():
        with tempfile.TemporaryDirectory() as folder:
            percent, megabytes = measure(Path(folder), seconds, record)
        good = percent <= MOST_PERCENT and megabytes <= MOST_MB
        met &= good
        print(
            f"{name:23} {percent:5.1f} % of a core (target {MOST_PERCENT}),"
            f" {megabytes:4.0f} MB (target {MOST_MB}): {'met' if good else 'MISSED'}"
        )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
