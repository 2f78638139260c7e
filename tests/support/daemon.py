"""`lathewatch run` as a real process, on a state_dir and a broker of the test's own."""

import json
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

from tests.support.mosquitto import PATIENCE_S, free_port, wait_until
from tests.support.reference import ROOT

_SERVICE_VARIABLES = ("STATE_DIRECTORY", "CREDENTIALS_DIRECTORY", "NOTIFY_SOCKET", "JOURNAL_STREAM")


def simulated(scenario, **keys):
    """Settings for a simulated lathe."""
    return {"sources": [{"driver": "simulated", "scenario": scenario, **keys}]}


class Daemon:
    """`with Daemon(tmp_path, broker, settings) as daemon`; leaving kills it.

    `settings` are the configuration's keys. With no broker it gets a port where nothing listens.
    `prelude` is Python that runs in the process first, to break or to watch something in it.
    """

    def __init__(self, folder, broker, settings, env=None, prelude=""):
        self.folder, self.prelude, self.process = Path(folder), prelude, None
        self.state_dir, self.config = self.folder / "state", self.folder / "lathe.yaml"
        self.env = {k: v for k, v in os.environ.items() if k not in _SERVICE_VARIABLES}
        self.env |= {key: str(value) for key, value in (env or {}).items()}
        self.port = broker.port if broker else free_port()
        self.configure(settings)
        self._lines = []

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, kind, *_):
        self.stop(signal.SIGKILL)
        if kind is not None:
            print(self.log())

    def configure(self, settings):
        """Write the configuration for the next start."""
        mqtt = {"host": "127.0.0.1", "port": self.port, **settings.get("mqtt", {})}
        keys = {"state_dir": str(self.state_dir), **settings, "mqtt": mqtt}
        self.folder.mkdir(parents=True, exist_ok=True)
        self.config.write_text(json.dumps(keys, default=str))

    def start(self):
        program = ["-m", "lathewatch"]
        if self.prelude:
            path = f"import sys; sys.path.insert(0, {str(ROOT)!r})"
            program = ["-c", f"{path}\n{self.prelude}\nfrom lathewatch.cli import main\nmain()"]
        self.process = subprocess.Popen(
            [sys.executable, *program, "run", "--config", self.config],
            cwd=self.folder,
            env={"OPENBLAS_NUM_THREADS": "1"} | self.env,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        self._reader = threading.Thread(target=self._lines.extend, args=[self.process.stdout])
        self._reader.start()

    def stop(self, how=signal.SIGTERM):
        """Signal it, and return its exit status."""
        self.process.send_signal(how)
        return self.wait()

    def wait(self):
        """Its exit status."""
        status = self.process.wait(PATIENCE_S)
        self._reader.join(PATIENCE_S)
        self.process.stdout.close()
        return status

    def log(self):
        """All that it has printed, in all its runs."""
        return "".join(self._lines)

    def wait_for_log(self, text, times=1):
        wait_until(lambda: self.log().count(text) >= times, f"{text!r} in the log")
