"""Carries blocks from the sources' threads to the event loop, and notices when that falls behind.

The queue is bounded. When it is full the oldest block goes, which the monitor sees as a gap.
"""

from __future__ import annotations

import asyncio
import math
import threading
import time
from collections import deque

from lathewatch.events import Fault
from lathewatch.samples import Block

LATE_S = 0.25
_SHOWN_S = 1.5  # so that a short backlog outlasts one heartbeat
_MOST_VALUES = 2_000_000  # 16 MB
_VALUES_A_BLOCK = 200  # what a block's own objects weigh
_BACKLOG = Fault(
    code="backlog",
    subject="daemon",
    message=f"Samples wait over {LATE_S:g} s to be looked at, so an alarm would come late.",
    remedy="Lower the sample rate, or take other work off this computer.",
    blind=True,
)


class Intake:
    """`put` is for any thread; the rest belongs to the loop."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._blocks: deque[tuple[Block, float]] = deque()
        self._lock = threading.Lock()
        self._ready = asyncio.Event()
        self._values = 0
        self._late_at_s = -math.inf
        self.dropped = 0

    def __len__(self) -> int:
        return len(self._blocks)

    def put(self, block: Block) -> None:
        """Queue a block. Never waits."""
        with self._lock:
            was_empty = not self._blocks
            self._blocks.append((block, time.monotonic()))
            self._values += _weight(block)
            while self._values > _MOST_VALUES and len(self._blocks) > 1:
                self._values -= _weight(self._blocks.popleft()[0])
                self.dropped += 1
                self._late_at_s = time.monotonic()
        if was_empty:
            self._loop.call_soon_threadsafe(self._ready.set)

    async def get(self) -> tuple[Block, float]:
        """The oldest block, and how long it has waited."""
        if self._blocks:
            await asyncio.sleep(0)  # in a backlog, alarms must still get out
        while not self._blocks:
            self._ready.clear()
            await self._ready.wait()
        with self._lock:
            block, put_s = self._blocks.popleft()
            self._values -= _weight(block)
        waited_s = time.monotonic() - put_s
        self.note_wait(waited_s)
        return block, waited_s

    def note_wait(self, waited_s: float) -> None:
        """Count a delay of the loop, during which no block could be looked at."""
        if waited_s > LATE_S:
            self._late_at_s = time.monotonic()

    def faults(self) -> list[Fault]:
        """The backlog, if there is one or just was."""
        with self._lock:
            if self._blocks:
                self.note_wait(time.monotonic() - self._blocks[0][1])
        return [_BACKLOG] if time.monotonic() - self._late_at_s < _SHOWN_S else []


def _weight(block: Block) -> int:
    return len(block) * len(block.values) + _VALUES_A_BLOCK
