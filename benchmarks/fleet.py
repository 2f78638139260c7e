"""A plant on one dashboard: how soon an alarm is on the page, and whether memory stays flat.

    python -m benchmarks.fleet [--lathes 200] [--seconds 60]

Each lathe has its own connection to one Mosquitto, and plays, from a point of its own, the events
that the monitor gave for the simulator's demo. Alarms come twice a second on lathes chosen at
random, each timed from just before it is published until Chromium has painted its tile. The lathes,
the broker, the dashboard and the browser all share this computer.
"""

import argparse
import random
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import paho.mqtt.client as paho
import psutil
from msgspec.structs import replace
from playwright.sync_api import sync_playwright

from lathewatch import events, mqtt
from lathewatch.config.settings import Config
from lathewatch.dashboard.lathe import MOST_CLEARED
from lathewatch.monitor import Monitor
from lathewatch.schema import build
from lathewatch.simulator import SCENARIOS, SimulatedLathe
from tests.support.mosquitto import Mosquitto
from tests.support.plant import Program, launch_chromium

TARGET_MS = 250
FLAT_MB = 2.0
SETTLE_S = 15
TICK_S, SLOTS = 0.1, 10
ALARM_EVERY_S, ALARM_LASTS_S = 0.5, 3.0
EVIDENCE_POINTS = 1000
# A frame is painted between its animation callback and the next task.
WATCH = """() => {
    window.painted = [];
    new MutationObserver((changes) => {
        for (const { target: { dataset: { state, lathe } }, oldValue } of changes) {
            if (state !== "alarm" || oldValue === "alarm") continue;
            requestAnimationFrame(() => setTimeout(() => painted.push([lathe, Date.now()])));
        }
    }).observe(document.getElementById("tiles"),
        { subtree: true, attributeFilter: ["data-state"], attributeOldValue: true });
}"""


def demo_events():
    """The events of each tenth of a second before the demo's breakage, and that alarm."""
    monitor = Monitor(build(Config, SCENARIOS["demo"].settings), origin="simulated")
    lathe, ticks = SimulatedLathe("demo", rate_hz=2000), []
    while True:
        said = monitor.feed(lathe.read(round(2000 * TICK_S)))
        for event in said:
            if isinstance(event, events.Alarm) and event.code == "tool_breakage":
                return ticks, event
        ticks.append([e for e in said if not isinstance(e, events.Alarm | events.OpenAlarms)])


class Publisher:
    """One lathe's connection."""

    def __init__(self, machine, port, alarm):
        self.machine, self.alarm, self.t, self.seq, self.raised = machine, alarm, 0.0, 0, 0
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self.client.max_inflight_messages_set(0)
        self.client.connect("127.0.0.1", port, keepalive=3600)
        self.client.loop(timeout=5)
        self.envelope = {"machine": machine, "t": 0, "time": None, "seq": 0, "origin": "simulated"}
        self.say(events.Status(**self.envelope, online=True))

    def say(self, event):
        self.seq += 1
        message = mqtt.message(replace(event, machine=self.machine, t=self.t, seq=self.seq))
        self.client.publish(*message)
        if message.qos:
            self.client.loop_read()

    def raise_alarm(self, signal):
        self.raised += 1
        self.alarm = replace(self.alarm, id=f"a-{self.raised}", state="active")
        self.say(self.alarm)
        self.say(events.OpenAlarms(**self.envelope, alarms=(self.alarm,)))
        self.say(events.Evidence(**self.envelope, alarm=self.alarm.id, file=None, **signal))

    def clear_alarm(self):
        self.say(replace(self.alarm, state="cleared"))
        self.say(events.OpenAlarms(**self.envelope, alarms=()))


def play(lathes, ticks, signal, seconds):
    """Publish in real time. Gives each alarm's lathe and time, and the messages sent a second."""
    rng, raised, in_alarm = random.Random(0), [], {}
    phases = [rng.randrange(len(ticks)) for _ in lathes]
    began, sent, alarm_due = time.monotonic(), sum(each.seq for each in lathes), SETTLE_S / 2
    for step in range(round(seconds / TICK_S) * SLOTS):
        tick, slot = divmod(step, SLOTS)
        now = step * TICK_S / SLOTS
        time.sleep(max(0.0, began + now - time.monotonic()))
        for lathe, phase in zip(lathes[slot::SLOTS], phases[slot::SLOTS], strict=True):
            lathe.t = round(tick * TICK_S, 1)
            for event in ticks[(tick + phase) % len(ticks)]:
                lathe.say(event)
        for lathe, since in list(in_alarm.items()):
            if since is not None and now - since > ALARM_LASTS_S:
                lathe.clear_alarm()
                in_alarm[lathe] = None
        if alarm_due <= now < seconds - ALARM_LASTS_S:
            alarm_due += ALARM_EVERY_S * rng.uniform(0.5, 1.5)
            lathe = rng.choice([each for each in lathes if each not in in_alarm])
            # One that has just been cleared sits out a turn, so that its tile is seen to change.
            in_alarm = {each: at for each, at in in_alarm.items() if at is not None} | {lathe: now}
            raised.append((lathe.machine, time.time()))
            lathe.raise_alarm(signal)
    return raised, (sum(each.seq for each in lathes) - sent) / (time.monotonic() - began)


def delays_ms(raised, painted):
    """For each alarm, the wait until its tile was painted; infinite if it never was."""

    def delay(machine, at_s):
        waits = [ms - 1000 * at_s for name, ms in painted if name == machine]
        return min((wait for wait in waits if 0 <= wait < 2000 * ALARM_LASTS_S), default=np.inf)

    return np.array([delay(*alarm) for alarm in raised])


def measure(folder, count, seconds):
    ticks, alarm = demo_events()
    noise = np.random.default_rng(0).normal(500, 30, EVIDENCE_POINTS).round(1).tolist()
    forces = [name for name in events.Evidence.__struct_fields__ if name.endswith("_n")]
    offsets_s = np.linspace(-1, 0.5, EVIDENCE_POINTS).round(4).tolist()
    signal = dict.fromkeys(forces, noise) | {"offsets_s": offsets_s}
    with (
        Mosquitto(folder) as broker,
        Program(folder / "log", "dashboard", "--port", 0, "--broker", broker.address) as dashboard,
        sync_playwright() as playwright,
        ThreadPoolExecutor(1) as pool,
    ):
        dashboard.printed("(connected to the broker)")
        lathes = [Publisher(f"lathe-{n + 1}", broker.port, alarm) for n in range(count)]
        # Every lathe starts with a full history, as after months, so any growth is a leak.
        guidance = next(e for tick in ticks for e in tick if getattr(e, "map", None))
        for lathe in lathes * MOST_CLEARED:
            lathe.say(guidance)
            lathe.raise_alarm(signal)
            lathe.clear_alarm()
            time.sleep(0.005)
        page = launch_chromium(playwright).new_page(viewport={"width": 1920, "height": 1080})
        page.goto(dashboard.url)
        page.wait_for_selector(f".tile:nth-child({count})", state="attached", timeout=120_000)
        page.evaluate(WATCH)
        inspector = page.context.new_cdp_session(page)
        server = psutil.Process(dashboard.process.pid)

        def memory_mb():
            inspector.send("HeapProfiler.collectGarbage")
            heap = inspector.send("Runtime.getHeapUsage")["usedSize"]
            return np.array([server.memory_info().rss, heap]) / 1e6

        playing = pool.submit(play, lathes, ticks, signal, SETTLE_S + seconds)
        time.sleep(SETTLE_S - 1)
        before = memory_mb()
        time.sleep(1)
        settled_s = time.time()
        server.cpu_percent()
        raised, rate = playing.result()
        cpu = server.cpu_percent()
        heard = page.locator(".tile:is([data-state=cutting], [data-state=idle])").count()
        timed = [alarm for alarm in raised if alarm[1] > settled_s]
        return delays_ms(timed, page.evaluate("painted")), rate, cpu, heard, before, memory_mb()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--lathes", type=int, default=200, help="at least 20")
    parser.add_argument("--seconds", type=float, default=60, help="at least 10")
    options = parser.parse_args()
    if options.lathes < 20 or options.seconds < 10:
        parser.error("it needs at least 20 lathes and 10 seconds")
    with tempfile.TemporaryDirectory() as folder:
        delays, rate, cpu, heard, before, after = measure(
            Path(folder), options.lathes, options.seconds
        )
    median, p95, worst = np.percentile(delays, [50, 95, 100], method="nearest")
    results = {
        f"{heard} of {options.lathes} lathes live at the end; {rate:,.0f} messages/s;"
        f" dashboard at {cpu:.0f} % of a core": heard == options.lathes,
        f"Alarm to painted tile, {len(delays)} alarms: median {median:.0f} ms, 95 % {p95:.0f} ms,"
        f" worst {worst:.0f} ms (target {TARGET_MS} ms)": worst <= TARGET_MS,
    }
    for name, first, last in zip(("Dashboard's memory", "Page's heap"), before, after, strict=True):
        line = f"{name}: {first:.1f} MB, then {last:.1f} MB (target: grows under {FLAT_MB:g} MB)"
        results[line] = last - first < FLAT_MB
    for line, met in results.items():
        print(f"{'met   ' if met else 'MISSED'} {line}")
    return 0 if all(results.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
