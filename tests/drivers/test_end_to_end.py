"""A real daemon process between the stand-ins and a real Mosquitto."""

import pytest
import yaml

from tests.support import rigs
from tests.support.daemon import Daemon
from tests.support.instruments import Socket, lines, scenario_rows
from tests.support.mosquitto import Mosquitto, wait_until
from tests.support.mtconnect_agent import Agent


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


def lost(health):
    return [fault for fault in health["faults"] if fault["code"] == "disconnected"]


@pytest.mark.parametrize("kind", rigs.KINDS)
def test_cables_pulled_in_a_cut_are_faults_and_a_breakage_stops_the_lathe(kind, tmp_path, broker):
    heard = broker.listen()
    with rigs.rig(kind, tmp_path) as rig, Daemon(tmp_path, broker, rig.settings, rig.env) as daemon:
        heard.wait("health", monitoring=True)
        rig.loop(rigs.STEADY_CUT_S)
        heard.wait("telemetry", detection="watching", tip_temp_from="thermocouples")

        for source in filter(None, (rig.forces, rig.temperatures)):
            mark = heard.mark()
            source.pull()
            [fault] = lost(heard.wait("health", lost, mark))
            assert fault["blind"] == (source is rig.forces)
            if fault["blind"]:
                assert not any(h["monitoring"] for h in heard.events("health", lost, mark))
            mark = heard.mark()
            source.plug()
            heard.wait("health", lambda health: not lost(health), mark, monitoring=True)
            heard.wait("telemetry", after=heard.mark(), detection="watching")
        assert heard.events("alarm") == []
        assert {level for level, _ in rig.stop_levels()} == {False}

        # A loaded machine can pause the stand-in at the break, which for a GSV-8 is a gap.
        rig.loop(rigs.ALL_S if kind == "gsv8" else rigs.TO_THE_END_S)
        alarm = heard.wait("alarm")
        assert (alarm["code"], alarm["origin"]) == ("tool_breakage", "live")
        heard_at = next(message.at_s for message in heard.heard if message.topic.endswith("/alarm"))
        assert next(at for level, at in rig.stop_levels() if level) < heard_at
        assert heard.command("reset")["ok"]
        assert rig.stop_levels()[-1][0] is False
        assert daemon.stop() == 0
        assert "Traceback" not in daemon.log()


def test_the_reference_job_sees_a_breakage_in_one_burst(shared, tmp_path, broker):
    settings = yaml.safe_load((shared / "jobs/serial-lines.yaml").read_text())
    rows, [break_s] = scenario_rows("breakage", 2000)
    heard = broker.listen()
    with Socket(tmp_path / "tty") as socket:
        settings["sources"][0]["port"], settings["mqtt"]["port"] = str(socket.path), broker.port
        with Daemon(tmp_path, broker, settings):
            wait_until(lambda: socket.write(b"?\n" * 60) or "bad_data" in str(heard.events()))
            socket.write(lines(rows))
            assert 0 < heard.wait("alarm", code="tool_breakage")["t"] - break_s < 0.02


def test_the_cnc_sets_the_conditions_and_switches_the_wear_account(shared, tmp_path, broker):
    folder, heard = shared / "data/mtconnect", broker.listen()
    agent = Agent((folder / "mazak-devices.xml").read_bytes(), "Mazak03")
    next(stamp for stamp in agent.play((folder / "mazak.txt").read_text()) if "T11:23:33" in stamp)
    cnc = {"device": "Mazak03", "poll_s": 0.05, "stale_s": 2}
    with agent:
        settings = {"cnc": cnc | {"url": agent.url}, "cut": {"diameter_mm": 10}}
        with (
            rigs.rig("lines", tmp_path) as rig,
            Daemon(tmp_path, broker, rig.settings | settings, rig.env),
        ):
            told = heard.wait("telemetry", lambda event: event["speed_m_min"], tool="2")
            assert (told["feed_mm_rev"], told["speed_m_min"]) == pytest.approx(
                (0.751, 125.7), rel=0.01
            )
            assert heard.command("measured_wear", wear_mm=0.1)["ok"]
            agent.values["Tool_number"] = "5"
            assert heard.wait("telemetry", tool="5")["wear_mm"] < 0.1
            agent.values.update(Tool_number="2", Fact="UNAVAILABLE")
            back = heard.wait("telemetry", after=heard.mark(), tool="2", feed_mm_rev=None)
            assert back["wear_mm"] == pytest.approx(0.1)
