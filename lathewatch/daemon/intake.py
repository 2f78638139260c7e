"""Carries blocks from the sources' threads to the event loop, and notices when that falls behind.

The queue is bounded. When it is full the oldest block goes, which the monitor sees as a gap.
"""

from __future__ import annotations

import asyncio
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lathewatch.events import Fault
from lathewatch.samples import Block

LATE_S = 0.25
_SHOWN_S = 1.5  # so that a short backlog outlasts one heartbeat
_LONGEST_JOINED_S = 0.25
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
        self._taker: tuple[Callable[[Block, float], None], asyncio.Future[None]] | None = None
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
            self._loop.call_soon_threadsafe(self._hand_over)

    async def pump(self, take: Callable[[Block, float], None]) -> None:
        """Give `take` each block and its age, until cancelled or until `take` raises.

        It is called back, not awaited, which saves each block a turn of the loop.
        """
        self._taker = (take, ended := self._loop.create_future())
        self._hand_over()
        await ended

    def _hand_over(self) -> None:
        if self._taker is None or self._taker[1].done() or not self._blocks:
            return
        # What has piled up goes as one block: the monitor's cost is mostly by the block.
        with self._lock:
            run = [self._blocks.popleft()]
            while self._blocks and _may_join(run[0][0], run[-1][0], self._blocks[0][0]):
                run.append(self._blocks.popleft())
            self._values -= sum(_weight(block) for block, _ in run)
            more = bool(self._blocks)
        now, (take, ended) = time.monotonic(), self._taker
        self.note_wait(now - run[0][1])
        try:
            take(_joined([block for block, _ in run]), now - run[-1][1])
        except Exception as error:
            ended.set_exception(error)
        if more:
            self._loop.call_soon(self._hand_over)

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


def _may_join(first: Block, last: Block, block: Block) -> bool:
    return (
        (block.source, block.origin_s, block.rate_hz, block.start)
        == (last.source, last.origin_s, last.rate_hz, last.end)
        and block.values.keys() == last.values.keys()
        and not (block.saturated or last.saturated)
        and block.end - first.start <= _LONGEST_JOINED_S * block.rate_hz
    )


def _joined(blocks: list[Block]) -> Block:
    if len(blocks) == 1:
        return blocks[0]
    columns = {name: [block.values[name] for block in blocks] for name in blocks[0].values}
    return replace(blocks[0], values={name: np.concatenate(it) for name, it in columns.items()})


def _weight(block: Block) -> int:
    return len(block) * len(block.values) + _VALUES_A_BLOCK
