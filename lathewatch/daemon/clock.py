"""The only place where the daemon reads the wall clock. It labels events, and decides nothing."""

from __future__ import annotations

import time
from datetime import UTC, datetime


def file_stamp() -> str:
    """Now, for a file's name."""
    return f"{datetime.fromtimestamp(time.time(), UTC):%Y%m%dT%H%M%SZ}"


class Clock:
    """Turns signal time into UTC."""

    def __init__(self) -> None:
        self._arrived_t: float | None = None

    def anchor(self, t: float | None) -> None:
        """Say which signal time is now. With None every time is now, as between blocks."""
        self._arrived_t = t

    def time_of(self, t: float) -> str:
        """When the sample at `t` was taken, as near as is known."""
        ago_s = 0.0 if self._arrived_t is None else self._arrived_t - t
        moment = datetime.fromtimestamp(time.time() - ago_s, UTC)
        return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
