"""False alarms, and the monitor's memory, over hours of simulated healthy cutting.

    python -m benchmarks.healthy [HOURS [SEED]]

One monitor runs throughout, at 10 kS/s: shoulders, tapers, changes of feed and speed, keyways,
spikes, drift and wear. Ten hours take about ten minutes.
"""

import sys
from random import Random

import psutil

from lathewatch.commands import NewEdge, Reset
from lathewatch.events import CutEnded, Health
from lathewatch.simulator import SimulatedLathe
from lathewatch.simulator.scenarios import mixed
from tests.support.signals import monitor_with, only, raised


def main(hours=10.0, seed=0):
    program = mixed(Random(seed), 3600 * hours)
    # The amplifier's drift would leave its range in so long a run; an operator would reset it.
    program.drift_n_s = min(program.drift_n_s, 3000 / program.duration_s)
    lathe, monitor = SimulatedLathe(program, int(seed)), monitor_with()
    false = cuts = blind = 0
    sizes_mb = []
    while block := lathe.read(10_000):
        events = monitor.feed(block)
        cuts += len(only(events, CutEnded))
        blind += sum(not health.monitoring for health in only(events, Health))
        for alarm in raised(events):
            if alarm.code == "wear_limit":
                monitor.command(NewEdge())
            elif alarm.stops:
                false += 1
                print(f"{alarm.t:.3f} s: {alarm.code}: {alarm.message}")
                monitor.command(Reset())
        if block.end % 36_000_000 == 0:
            sizes_mb.append(psutil.Process().memory_info().rss / 1e6)
    stretches = program.stretches
    entries = sum(s.cutting and not stretches[i].cutting for i, s in enumerate(stretches[1:]))
    print(
        f"{monitor.t / 3600:.1f} h: {false} false alarms (target 0), {blind} reports of blindness"
    )
    print(f"{cuts} cuts found, of {entries} made")
    print("Memory at the end of each hour, MB:", " ".join(f"{size:.1f}" for size in sizes_mb))


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
