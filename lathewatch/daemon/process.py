"""The daemon as a whole process: its signals, its log, and an interpreter tuned for latency."""

from __future__ import annotations

import asyncio
import gc
import logging
import signal
import sys

from lathewatch.config.settings import Config
from lathewatch.daemon.service import run_daemon
from lathewatch.daemon.systemd import service_log
from lathewatch.errors import InputError

log = logging.getLogger(__name__)

_SWITCH_S = 0.0002  # by default a thread may keep the GIL from detection for 5 ms


def run_process(config: Config) -> int:
    """Run until SIGTERM, SIGINT or SIGHUP, and return the exit status."""
    sys.setswitchinterval(_SWITCH_S)
    gc.freeze()  # a full collection of all that the imports made would take tens of milliseconds
    with service_log():
        try:
            asyncio.run(_until_signalled(config))
        except InputError:
            raise
        except Exception:
            log.exception("stopped by an internal error; please report it with these lines")
            return 1
    return 0


async def _until_signalled(config: Config) -> None:
    stopping = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # under nohup
            asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    await run_daemon(config, stopping)
