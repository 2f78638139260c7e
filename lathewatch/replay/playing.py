"""Plays a replay at a chosen speed, onto MQTT if asked.

It cannot pass for a live lathe: every event has the origin `replay`, none is retained, and there is
no Last Will.
"""

from __future__ import annotations

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable

from lathewatch import __version__, mqtt
from lathewatch.config.mqtt import Mqtt
from lathewatch.errors import InputError
from lathewatch.events import Event, Status
from lathewatch.replay.runner import Replay

_LONGEST_STEP_S = 2.0  # a gap in a recording is not sat out


async def play(
    replay: Replay,
    steps: Iterable[list[Event]],
    speed: float,
    broker: Mqtt | None,
    show: Callable[[list[Event]], None],
) -> None:
    """Give out each batch of events when it is due. A speed of 0 does not wait."""
    if broker is None:
        await _paced(replay, steps, speed, show, None)
        return
    async with mqtt.connect(broker) as client:

        async def publish(events: list[Event]) -> None:
            for event in events:
                await mqtt.publish(client, event)

        await publish([_status(replay, online=True)])
        try:
            await _paced(replay, steps, speed, show, publish)
        except (asyncio.CancelledError, InputError):
            await publish([_status(replay, online=False)])
            raise
        await publish([_status(replay, online=False)])


async def _paced(
    replay: Replay,
    steps: Iterable[list[Event]],
    speed: float,
    show: Callable[[list[Event]], None],
    publish: Callable[[list[Event]], Awaitable[None]] | None,
) -> None:
    due, reached_s = time.monotonic(), None
    for events in steps:
        end_s = replay.outcome.end_s
        step_s = end_s - (replay.outcome.start_s if reached_s is None else reached_s)
        reached_s = end_s if replay.outcome.samples else None
        due += min(max(step_s, 0.0), _LONGEST_STEP_S) / speed if speed else 0.0
        await asyncio.sleep(due - time.monotonic())
        show(events)
        if publish:
            await publish(events)


def _status(replay: Replay, online: bool) -> Status:
    return Status(
        **replay.monitor.envelope(),
        online=online,
        name=replay.config.machine.name,
        version=__version__,
        accepts_commands=False,
    )
