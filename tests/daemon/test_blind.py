"""Never healthy while blind."""

import signal
import time
from datetime import datetime

import numpy as np
import pytest

from tests.support import nidaq
from tests.support.daemon import Daemon, simulated
from tests.support.instruments import LineSender
from tests.support.mosquitto import wait_until

# Each call of the wall clock is hours from the one before, forwards or backwards.
LEAPING_CLOCK = """
import itertools, time
true, leaps = time.time, itertools.cycle([0, 86_400, -7200, 3e7, -3e7, 3600, -1])
time.time = lambda: true() + next(leaps)
"""


def shown(heard, code, after):
    return heard.wait("health", lambda e: code in [f["code"] for f in e["faults"]], after)


def recovers(heard):
    heard.wait("health", after=heard.mark(), faults=[], monitoring=True)


def test_each_sensor_fault_shows_in_health_and_raises_no_alarm(bench, broker, heard):
    control, sound = bench.chassis.control, bench.rows.copy()

    def mend():
        control.silent = control.open_mask = 0
        bench.rows[:] = sound

    troubles = {
        "stalled": lambda: setattr(control, "silent", 1 << nidaq.FORCES),
        "gap": lambda: control.fail_once.__setitem__(nidaq.FORCES, -200279),
        "frozen": lambda: bench.rows[:, 2].fill(0.3),
        "saturated": lambda: bench.rows[:, 1].fill(5.0),
        "open_thermocouple": lambda: setattr(control, "open_mask", 1),
    }
    with bench.daemon(broker) as daemon:
        bench.cut(heard)
        for code, cause in troubles.items():
            before = heard.mark()
            cause()
            assert shown(heard, code, before)["monitoring"] == (code == "open_thermocouple"), code
            if code == "stalled":  # the heartbeat goes on with no samples
                assert not heard.wait("health", after=heard.mark())["monitoring"]
            lead = "warning " if code == "open_thermocouple" else "NOT monitoring: "
            wait_until(lambda line=f"{lead}{code} (": line in daemon.log(), f"{code} in the log")
            mend()
            heard.wait("health", after=heard.mark(), monitoring=True)
    assert not heard.events("alarm")
    assert not any(bench.stop_levels())
    assert "stalled is over" in daemon.log()
    assert "no_signal" not in daemon.log()


def test_a_channel_that_reads_nan_is_blind(tmp_path, broker, heard):
    rows = np.random.default_rng(0).normal([0, 0, 0, 40, 30], 0.3, (2000, 5))
    rows[1000:, 2] = np.nan
    with LineSender(tmp_path / "port", rows, 2000) as device:
        device.loop = (0, 1000)
        with Daemon(tmp_path, broker, {"sources": [device.source()]}):
            heard.wait("health", monitoring=True)
            device.loop = (1000, 2000)
            assert not shown(heard, "nan", 0)["monitoring"]
            heard.wait("telemetry", after=heard.mark(), radial_force_n=None)


def test_a_backlog_is_blind_until_it_is_worked_off(bench, broker, heard):
    slow = """
import signal, time
from lathewatch.monitor import Monitor
feed, pause_s = Monitor.feed, [0]
Monitor.feed = lambda *args: time.sleep(pause_s[0]) or feed(*args)
signal.signal(signal.SIGUSR1, lambda *_: pause_s.insert(0, 0.3 - pause_s[0]))
"""
    with bench.daemon(broker, prelude=slow) as daemon:
        heard.wait("health", monitoring=True)
        before = heard.mark()
        daemon.process.send_signal(signal.SIGUSR1)
        assert not shown(heard, "backlog", before)["monitoring"]
        daemon.process.send_signal(signal.SIGUSR1)
        recovers(heard)

        before = heard.mark()
        daemon.process.send_signal(signal.SIGSTOP)
        time.sleep(0.6)
        daemon.process.send_signal(signal.SIGCONT)
        assert not shown(heard, "backlog", before)["monitoring"]


def test_steps_of_the_wall_clock_change_no_result(tmp_path, broker, heard):
    def settings(machine):
        return simulated("breakage", speed=4, repeat=False) | {"machine": {"id": machine}}

    def results(machine):
        heard.wait("evidence", machine=machine)
        heard.wait("cut_ended", machine=machine)
        labels = {"machine", "time", "raised_time", "seq", "id"}
        events = [e for e in heard.events(machine=machine) if e["type"] in ("alarm", "cut_ended")]
        return [{key: event[key] for key in event.keys() - labels} for event in events]

    with (
        Daemon(tmp_path / "a", broker, settings("steady")),
        Daemon(tmp_path / "b", broker, settings("leaping"), prelude=LEAPING_CLOCK),
    ):
        assert results("leaping") == results("steady")
        assert len(results("steady")) == 2

    def moments(machine):
        events = heard.events("telemetry", machine=machine)
        return [datetime.fromisoformat(event["time"]).timestamp() for event in events]

    assert np.ptp(moments("leaping")) > 1e7
    assert moments("steady")[-1] == pytest.approx(time.time(), abs=600)
    assert not heard.events("status", machine="leaping", online=False)[1:]
