"""Commands are safe."""

import json
import signal

import psutil
import pytest

from lathewatch.config.files import read_yaml
from tests.support import ordeals
from tests.support.daemon import Daemon, simulated
from tests.support.mosquitto import Mosquitto, wait_until
from tests.support.ordeals import COMMAND
from tests.support.reference import ROOT

DRILLING = {
    "structure": {"modes": [{"frequency_hz": 90, "damping_ratio": 0.05, "stiffness_n_um": 2}]},
    "drill": {"diameter_mm": 16, "flutes": 2},
    "cut": {"pilot_diameter_mm": 12, "spindle_rpm": 700, "cutting_stiffness_n_mm2": 2000},
}


def answer_to(heard, payload, retain=False):
    before = heard.mark()
    heard.publish(COMMAND, payload, retain)
    return heard.wait("reply", after=before)


def edge(heard):
    return heard.wait("telemetry", after=heard.mark())["edge"]


def test_bad_commands_are_refused_with_the_reason(tmp_path, broker, heard):
    bad = {
        b"new_edge": "JSON object",
        b"\xff\xfe\x00": "JSON object",
        b'["new_edge"]': "JSON object",
        b'{"command": "new_edge", "tool": ' + b"[" * 10_000: "JSON object",
        b'{"command": "new_edge", "pad": "' + b"x" * 2_000_000 + b'"}': "the most is",
        b'{"command": "new-egde"}': "did you mean new_edge",
        b'{"command": "new_edge", "tol": "1"}': "did you mean tool",
        b'{"command": "new_edge", "edge": 7}': "not 7",
        b'{"command": "measured_wear", "wear_mm": NaN}': "JSON object",
        b'{"command": "measured_wear", "wear_mm": -1, "id": "x"}': "from 0 to 5",
        json.dumps({"command": "new_edge"} | dict.fromkeys(map(str, range(999)))): "keys",
    }
    with Daemon(tmp_path, broker, simulated("steady")) as daemon:
        heard.wait("status", online=True)
        for payload, reason in bad.items():
            reply = answer_to(heard, payload)
            assert (reply["ok"], reason in reply["message"]) == (False, True), reply
        assert heard.wait("reply", id="x")["command"] == "measured_wear"
        assert edge(heard) == 1
        heard.wait("health", lambda e: e["counters"].get("commands_refused") == len(bad))
        assert "Traceback" not in daemon.log()


def test_repeated_and_retained_commands_are_applied_once_even_over_a_kill(tmp_path, broker, heard):
    with Daemon(tmp_path, broker, simulated("steady")) as daemon:
        heard.wait("status", online=True)
        assert [heard.command("new_edge", id="one")["ok"] for _ in range(2)] == [True, False]
        assert answer_to(heard, {"command": "new_edge"}, retain=True)["ok"]
        assert "a moment ago" in answer_to(heard, {"command": "new_edge"})["message"]
        before = heard.mark()
        daemon.stop(signal.SIGKILL)
        daemon.start()
        assert "retained" in heard.wait("reply", after=before, ok=False)["message"]
        assert "already applied" in heard.command("new_edge", id="one")["message"]
        assert edge(heard) == 3


def test_a_flood_is_refused_and_hides_no_breakage(bench, broker, heard):
    with bench.daemon(broker) as daemon:
        bench.cut(heard)
        for number in range(3000):
            heard.client.publish(COMMAND, json.dumps({"command": "new_edge", "id": number % 1500}))
            if number == 1000:
                bench.chip()
        heard.wait("alarm", code="tool_breakage")
        assert bench.stopped()
        heard.wait("reply", lambda e: "too many" in e["message"])

        def all_counted(health):
            obeyed = len(heard.events("reply", ok=True))
            return health["counters"].get("commands_refused", 0) + obeyed == 3000

        wait_until(lambda: all_counted(heard.events("health")[-1]), "every command to be counted")
        obeyed = [reply["id"] for reply in heard.events("reply", ok=True)]
        assert len(set(obeyed)) == len(obeyed) == len(ordeals.stored(daemon.state_dir, "edges"))
        assert heard.command("acknowledge")["ok"]


def test_commands_can_be_switched_off(tmp_path, broker, heard):
    with Daemon(tmp_path, broker, simulated("steady") | {"mqtt": {"commands": False}}):
        assert heard.wait("status", online=True)["accepts_commands"] is False
        assert "switched off" in heard.command("new_edge")["message"]
        assert "switched off" in heard.command("predict", kind="drilling", job=DRILLING)["message"]
        assert edge(heard) == 1


def test_the_example_acl_separates_viewers_from_operators(tmp_path):
    example = ROOT / "examples" / "mosquitto"
    users = {name: f"{name}-word" for name in ("lathe-1", "lathe-2", "viewer", "operator")}
    general = ("max_", "memory_limit", "autosave")
    lines = (example / "lathewatch.conf").read_text().splitlines()
    extra = "\n".join(line for line in lines if line.startswith(general))
    settings = simulated("breakage", speed=4) | {"mqtt": {"username": "lathe-1"}}
    with Mosquitto(tmp_path, users=users, acl=example / "acl", extra=extra) as broker:
        other, viewer, operator = (broker.listen(user=name) for name in list(users)[1:])
        with Daemon(
            tmp_path, broker, settings, {"LATHEWATCH_MQTT_PASSWORD": "lathe-1-word"}
        ) as run:
            viewer.wait("status", online=True)
            for stranger in (viewer, other):
                stranger.publish(COMMAND, {"command": "new_edge"})
            for stranger in (viewer, other, operator):
                stranger.publish("lathewatch/lathe-1/alarm", {"type": "alarm", "id": "forged"})
            viewer.publish("lathewatch/viewer/status", {"type": "status", "id": "forged"})
            assert operator.command("new_edge", edge=1)["ok"]
            viewer.wait("evidence")
            run.stop(signal.SIGKILL)
            viewer.wait("status", online=False)
    said = {message.topic.rpartition("/")[2] for message in viewer.heard}
    assert said >= {"health", "telemetry", "cut", "edge", "guidance", "alarm", "open_alarms"}
    assert len(viewer.events("reply")) == 1
    assert not viewer.events(id="forged")
    assert not other.heard


def test_predictions_match_the_command_line_and_read_no_file(tmp_path, broker, heard, cli):
    (tmp_path / "drilling.yaml").write_text(json.dumps(DRILLING))
    jobs = {
        "drilling": tmp_path / "drilling.yaml",
        "turning": ROOT / "examples" / "turning.yaml",
        "grinding": ROOT / "examples" / "grinding.yaml",
    }
    fields = {"drilling": "limit_width_mm", "turning": "tool_life_min", "grinding": "stable"}
    with Daemon(tmp_path, broker, simulated("steady")):
        heard.wait("status", online=True)
        for kind, path in jobs.items():
            reply = heard.command("predict", kind=kind, job=read_yaml(path))
            direct = json.loads(cli("predict", kind, path, "--json").stdout)
            assert reply["result"][fields[kind]] == pytest.approx(direct[fields[kind]])
        included = heard.command("predict", kind="drilling", job={"include": str(jobs["drilling"])})
        assert (included["ok"], "include: unknown key" in included["message"]) == (False, True)
        measured = DRILLING | {"structure": {"response": {"file": str(jobs["drilling"])}}}
        named = heard.command("predict", kind="drilling", job=measured)
        measured["structure"]["response"]["file"] = str(tmp_path / "absent.txt")
        assert not named["ok"]
        assert (
            heard.command("predict", kind="drilling", job=measured)["message"] == named["message"]
        )


def test_a_prediction_has_a_time_limit_and_a_short_queue(tmp_path, broker, heard):
    settings = simulated("steady") | {"mqtt": {"predict_limit_s": 0.1}}
    with Daemon(tmp_path, broker, settings) as daemon:
        heard.wait("status", online=True)
        for number in range(12):
            job = {"command": "predict", "id": number, "kind": "drilling", "job": DRILLING}
            heard.client.publish(COMMAND, json.dumps(job))
        replies = [heard.wait("reply", id=str(number))["message"] for number in range(12)]
        assert "took over 0.1 s" in replies[0]
        assert any("too many predictions" in reply for reply in replies)
        assert not psutil.Process(daemon.process.pid).children()
