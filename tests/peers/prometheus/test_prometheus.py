"""Prometheus scrapes a dashboard, with the example's configuration and alert rules."""

import json
import shutil
import signal
import subprocess
from urllib.error import URLError
from urllib.parse import urlencode, urlsplit
from urllib.request import urlopen

import yaml

from tests.support.mosquitto import Mosquitto, free_port
from tests.support.plant import Program
from tests.support.reference import ROOT
from tests.support.shop_software import AWKWARD, Process, breaking_lathe, installed

EXAMPLE = ROOT / "examples/prometheus"


def promtool(*args, **options):
    command = [installed("prometheus", "promtool"), *args]
    done = subprocess.run(command, capture_output=True, **options)
    assert done.returncode == 0, (done.stdout + done.stderr).decode()


def test_a_breakage_fires_an_alert_and_a_silent_lathe_goes_stale(tmp_path):
    program, port = installed("prometheus", "prometheus"), free_port()
    shutil.copy(EXAMPLE / "alerts.yml", tmp_path)

    def query(text):
        try:
            with urlopen(f"http://127.0.0.1:{port}/api/v1/query?{urlencode({'query': text})}") as r:
                return [each["metric"] for each in json.load(r)["data"]["result"]]
        except URLError as error:  # it is still starting
            getattr(error, "close", lambda: None)()
            return []

    with (
        Mosquitto(tmp_path) as broker,
        Program(
            tmp_path / "page.log", "dashboard", "--port", 0, "--broker", broker.address
        ) as page,
    ):
        config = (EXAMPLE / "prometheus.yml").read_text().replace("5s", "1s")
        config = config.replace("127.0.0.1:8080", urlsplit(page.url).netloc)
        (tmp_path / "prometheus.yml").write_text(config)
        options = f"--web.listen-address=127.0.0.1:{port}", "--storage.tsdb.path=data"
        with (
            Process(
                tmp_path / "log", program, "--config.file=prometheus.yml", *options, cwd=tmp_path
            ) as prometheus,
            breaking_lathe(tmp_path / "lathe", broker) as lathe,
        ):

            def first(text):
                return prometheus.wait_for(lambda: query(text), text)[0]

            alert = first(
                'ALERTS{alertname="LatheAlarm", alertstate="firing", code="tool_breakage"}'
            )
            assert alert["machine"] == "lathe-1"
            # The scenario repeats until three alarms are open. A scrape may miss a lesser count.
            first('lathewatch_alarms_total{code="tool_breakage"} == 3')
            first('lathewatch_force_newtons{direction="main"} > 100')
            assert first("lathewatch_lathe_info")["name"] == AWKWARD
            assert first("lathewatch_wear_limit_meters == 0.0003")["tool"] == AWKWARD
            with urlopen(page.url + "metrics") as answer:
                promtool("check", "metrics", input=answer.read())

            lathe.process.send_signal(signal.SIGSTOP)  # silent, and with no Will yet
            first("lathewatch_up == 0")
            assert not query("lathewatch_force_newtons or lathewatch_wear_limit_meters")
            first('ALERTS{alertname="LatheSilent"}')
            assert query('ALERTS{alertname="LatheAlarm", alertstate="firing"}')


def test_each_rule_fires_for_its_own_trouble_and_no_other(tmp_path):
    promtool("check", "config", EXAMPLE / "prometheus.yml")
    lathe, broken = '{machine="a"}', '{machine="a", code="tool_breakage"}'
    healthy = {
        'up{job="lathewatch"}': "1x30",
        "lathewatch_broker_connected": "1x30",
        f"lathewatch_up{lathe}": "1x30",
        f"lathewatch_monitoring{lathe}": "1x10 0 1x19",  # blind for a moment
        f"lathewatch_open_alarms{broken}": "0x30",
        f"lathewatch_alarms_total{broken}": "4x30",
    }
    silent = {f"lathewatch_up{lathe}": "0x30", f"lathewatch_monitoring{lathe}": "0x30"}
    troubles = [
        (None, {}),
        ("LatheAlarm", {f"lathewatch_alarms_total{broken}": "4x25 5x5"}),
        ("LatheAlarm", {f"lathewatch_open_alarms{broken}": "1x30"}),
        ("LatheBlind", {f"lathewatch_monitoring{lathe}": "0x30"}),
        ("LatheSilent", silent),
        ("LathesUnheard", silent | {"lathewatch_broker_connected": "0x30"}),
        ("LathesUnheard", {'up{job="lathewatch"}': "0x30"}),
        ("LatheEdgeNearlyWorn", {'lathewatch_open_alarms{code="wear_warning"}': "1x30"}),
    ]
    firing = {"expr": 'count by (alertname) (ALERTS{alertstate="firing"})', "eval_time": "150s"}
    tests = [
        {
            "interval": "5s",
            "input_series": [{"series": s, "values": v} for s, v in (healthy | changes).items()],
            "promql_expr_test": [
                firing
                | {"exp_samples": [{"labels": f'{{alertname="{name}"}}', "value": 1}] * bool(name)}
            ],
        }
        for name, changes in troubles
    ]
    rules = {"rule_files": [str(EXAMPLE / "alerts.yml")], "evaluation_interval": "5s"}
    (tmp_path / "test.yml").write_text(yaml.safe_dump(rules | {"tests": tests}))
    promtool("test", "rules", tmp_path / "test.yml")
