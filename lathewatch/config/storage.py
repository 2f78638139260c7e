"""What the daemon keeps on disk, and where."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Annotated

from msgspec import Meta

from lathewatch.schema import Section


class Storage(Section, frozen=True, kw_only=True):
    """The raw signal that is kept under `state_dir`."""

    before_alarm_s: Annotated[
        float, Meta(ge=3, le=30, description="The least signal kept from before an alarm.")
    ] = 3.0
    after_alarm_s: Annotated[
        float, Meta(ge=0.1, le=30, description="The signal kept from after an alarm.")
    ] = 2.0
    record: Annotated[bool, Meta(description="Record all the signal, a file a minute.")] = False
    quota_mb: Annotated[
        float,
        Meta(ge=1, description="The most that state_dir may hold. The oldest signal goes first."),
    ] = 2000.0
    min_free_mb: Annotated[
        float, Meta(ge=0, description="With less free space, no more signal is saved.")
    ] = 100.0


def state_path(state_dir: str | None, machine: str) -> Path:
    """The folder that the `state_dir` setting stands for.

    Under systemd a relative or missing one lies in the unit's STATE_DIRECTORY. Elsewhere a relative
    one starts at the working directory, and a missing one is the user's own for this machine.
    """
    given = Path(os.path.expanduser(state_dir or ""))  # noqa: PTH111 (Path's raises on ~nobody)
    if unit_dir := os.environ.get("STATE_DIRECTORY"):
        return Path(unit_dir.split(":")[0]) / given
    if state_dir is not None:
        return given.absolute()
    home = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
    return Path(home) / "lathewatch" / machine
