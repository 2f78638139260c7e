"""A broker with no set-up, in a child process that ends when this one does, however it does.

It is iotcore's, or the system's Mosquitto where iotcore has no wheel.
"""

from __future__ import annotations

import importlib.util
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lathewatch.errors import InputError

_MOST_PAYLOAD_BYTES = 1_000_000
_START_S = 30.0

_IOTCORE = f"""
import logging, sys
from iotcore import IotCoreBroker
logging.disable()
IotCoreBroker(
    listen=sys.argv[1], port=int(sys.argv[2]), max_payload_size={_MOST_PAYLOAD_BYTES}
).run_forever()
"""
# The shell waits on a pipe from this process, and so learns even of a SIGKILL.
_TETHER = '"$@" & read -r _; kill -9 $!; wait'


@contextmanager
def embedded_broker(port: int = 0, host: str = "127.0.0.1") -> Iterator[int]:
    """Run a broker, and give its port once it listens. Port 0 takes a free one."""
    address, port = _claim(host, port)
    with tempfile.TemporaryDirectory(prefix="lathewatch-broker-") as folder:
        child = subprocess.Popen(
            ["/bin/sh", "-c", _TETHER, "broker", *_program(address, port, Path(folder))],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # it outlives Ctrl-C, to carry the last `status`
        )
        try:
            _wait_until_listening(address, port)
        except BaseException:
            child.communicate()
            raise
    with child:
        yield port


def _claim(host: str, port: int) -> tuple[str, int]:
    try:
        with socket.create_server((host, port)) as probe:
            address, port = probe.getsockname()
    except OSError as error:
        reason = (
            os.strerror(error.errno) if error.errno and error.errno > 0 else "no such IPv4 address"
        )
        raise InputError(
            f"cannot start a broker on {host}:{port}: {reason}; choose another address, or use the"
            " broker that is there"
        ) from None
    return address, port


def _program(address: str, port: int, folder: Path) -> list[str]:
    if importlib.util.find_spec("iotcore"):
        return [sys.executable, "-P", "-c", _IOTCORE, address, str(port)]
    mosquitto = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
    if mosquitto is None:
        raise InputError("there is no embedded broker for this processor; install mosquitto")
    settings = folder / "mosquitto.conf"
    settings.write_text(
        f"listener {port} {address}\nallow_anonymous true\nset_tcp_nodelay true\n"
        f"max_packet_size {_MOST_PAYLOAD_BYTES}\n"
    )
    return [mosquitto, "-c", str(settings)]


def _wait_until_listening(address: str, port: int) -> None:
    deadline = time.monotonic() + _START_S
    while time.monotonic() < deadline:
        try:
            socket.create_connection((address, port), timeout=1).close()
        except OSError:
            time.sleep(0.02)
        else:
            return
    raise InputError(f"the embedded broker did not start on {address}:{port}; use Mosquitto")
