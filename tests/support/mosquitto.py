"""A real Mosquitto on a free loopback port, and a client that listens to it."""

import json
import os
import pwd
import shutil
import signal
import socket
import subprocess
import threading
import time
from pathlib import Path
from typing import NamedTuple

import paho.mqtt.client as paho
import pytest

PATIENCE_S = 60


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_until(condition, what="the condition", timeout_s=PATIENCE_S):
    """The first true result of `condition`."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return result


def make_certificate(folder, name="127.0.0.1"):
    """A self-signed certificate for that address, which is its own authority, and its key."""
    cert, key = Path(folder, f"{name}.crt"), Path(folder, f"{name}.key")
    options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    names = ["-subj", f"/CN={name}", "-addext", f"subjectAltName=IP:{name}"]
    files = ["-out", cert, "-keyout", key]
    subprocess.run(["openssl", *options.split(), *names, *files], check=True, capture_output=True)
    return cert, key


class Mosquitto:
    """`with Mosquitto(tmp_path) as broker`. `users` maps names to passwords; `acl` is a file."""

    def __init__(self, folder, *, users=None, acl=None, tls=False, persistence=False, extra=""):
        self.program = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
        if self.program is None:
            pytest.skip("mosquitto is not installed")
        self.port, self.users, self.ca_file, self.process = free_port(), users or {}, None, None
        self.address = f"127.0.0.1:{self.port}"
        self.folder = Path(folder, f"mosquitto-{self.port}")
        self.folder.mkdir(parents=True)
        self._listeners = []
        lines = [
            f"user {pwd.getpwuid(os.getuid()).pw_name}",
            "set_tcp_nodelay true",
            f"listener {self.port} 127.0.0.1",
            f"allow_anonymous {'false' if users else 'true'}",
        ]
        if users:
            passwords = self.folder / "passwords"
            passwords.write_text("".join(f"{name}:{word}\n" for name, word in users.items()))
            subprocess.run(["mosquitto_passwd", "-U", passwords], check=True, capture_output=True)
            lines.append(f"password_file {passwords}")
        if acl:
            lines.append(f"acl_file {acl}")
        if tls:
            self.ca_file, key = make_certificate(self.folder)
            lines += [f"certfile {self.ca_file}", f"keyfile {key}"]
        if persistence:
            lines += ["persistence true", f"persistence_location {self.folder}/"]
        (self.folder / "mosquitto.conf").write_text("\n".join([*lines, extra, ""]))

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop(signal.SIGKILL)
        for listener in self._listeners:
            listener.close()

    def start(self):
        with (self.folder / "log").open("ab") as log:
            command = [self.program, "-c", self.folder / "mosquitto.conf"]
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        wait_until(self._listening, "mosquitto to listen")

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        self.thaw()
        self.process.wait()

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def listen(self, topic="lathewatch/#", user=None, **options):
        """A subscribed `Listener`, which is closed with the broker."""
        login = (user, self.users[user]) if user else None
        self._listeners.append(Listener(self.port, topic, login, self.ca_file, **options))
        return self._listeners[-1]

    def _listening(self):
        assert self.process.poll() is None, (self.folder / "log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Heard(NamedTuple):
    topic: str
    payload: bytes
    qos: int
    retain: bool
    at_s: float  # time.monotonic()


class Listener:
    """Collects messages through plain paho, and reconnects. `session` names a lasting session."""

    def __init__(self, port, topic="lathewatch/#", login=None, ca_file=None, session=None):
        self.heard, self._events, self._parsed, self._sent = [], [], 0, 0
        subscribed = threading.Event()
        self.client = client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, session or "", clean_session=session is None
        )
        if login:
            client.username_pw_set(*login)
        if ca_file:
            client.tls_set(str(ca_file))
        client.reconnect_delay_set(0.05, 0.05)
        client.on_socket_open = lambda _, __, sock: sock.setsockopt(
            socket.IPPROTO_TCP, socket.TCP_NODELAY, 1
        )
        client.on_connect = lambda client, *_: client.subscribe(topic, qos=1)
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = lambda _, __, m, heard=self.heard: heard.append(
            Heard(m.topic, m.payload, m.qos, m.retain, time.monotonic())
        )
        client.connect("127.0.0.1", port)
        client.loop_start()
        assert subscribed.wait(PATIENCE_S), "could not subscribe"

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()
        self.client._reset_sockets()  # paho leaves some to the garbage collector

    def events(self, kind=None, where=None, after=0, **fields):
        """The events so far as dicts, of that `type` and with those values, from index `after`."""
        for heard in self.heard[self._parsed :]:
            self._parsed += 1
            if heard.payload and not heard.topic.endswith("/command"):
                self._events.append(json.loads(heard.payload))
        return [
            event
            for event in self._events[after:]
            if kind in (None, event.get("type"))
            and all(event.get(key) == value for key, value in fields.items())
            and (where is None or where(event))
        ]

    def mark(self):
        """The `after` that leaves out all that has been heard."""
        return len(self.events())

    def wait(self, kind, where=None, after=0, timeout_s=PATIENCE_S, **fields):
        """The first such event, past or to come."""
        what = f"{kind} {fields}"
        return wait_until(lambda: self.events(kind, where, after, **fields), what, timeout_s)[0]

    def publish(self, topic, payload, retain=False):
        payload = json.dumps(payload) if isinstance(payload, dict) else payload
        self.client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(PATIENCE_S)

    def command(self, name, machine="lathe-1", **fields):
        """Send a command, and return its reply."""
        self._sent += 1
        fields.setdefault("id", f"{id(self):x}-{self._sent}")
        after = self.mark()
        self.publish(f"lathewatch/{machine}/command", {"command": name, **fields})
        return self.wait("reply", after=after, id=fields["id"])
