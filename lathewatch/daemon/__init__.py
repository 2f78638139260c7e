"""The asyncio shell around the monitor: supervision, MQTT, stored state and systemd."""

from lathewatch.daemon.service import run_daemon

__all__ = ["run_daemon"]
