"""Commits first and publishes after, without ever making the event loop wait for the disk.

So whatever a subscriber has seen survives a crash. Only a failing or slow disk breaks that order:
then events go out unsaved, health says so, and they are saved when the disk recovers.
"""

from __future__ import annotations

import asyncio
import sqlite3
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from lathewatch.daemon.store import COMMAND_IDS_KEPT, HISTORY_TABLES, Changes, Store
from lathewatch.events import Alarm, Event, Fault
from lathewatch.monitor import MonitorState

HOLD_S = 0.25  # the longest that an event waits for its commit
SLOW_S = 2.0
_RETRY_S = 0.5
_MOST_UNSAVED = 10_000
_SYNC_AFTER_S = 0.01  # leaves the processor to an alarm that is on its way out


class Keeper:
    """Gathers changes on the loop, and commits them on a thread of its own."""

    def __init__(self, store: Store, publish: Callable[[Event], None]) -> None:
        self._store, self._publish = store, publish
        self._pending = Changes()
        self._held: deque[tuple[int, Sequence[Event]]] = deque()
        self._ticket = 0
        self._wake, self._unsynced = asyncio.Event(), asyncio.Event()
        self._thread = ThreadPoolExecutor(1, "store")
        self._since: dict[str, float] = {}  # when each wait for the disk began
        self._errors: dict[str, str] = {}
        self._closing = False

    def save(
        self, state: MonitorState, events: Sequence[Event] = (), command_id: str | None = None
    ) -> None:
        """Commit the state with the events that led to it, and then publish those."""
        self._pending.state = state
        self._pending.history += [event for event in events if type(event) in HISTORY_TABLES]
        if command_id is not None:
            self._pending.command_ids.append(command_id)
        self._wake.set()
        if events:
            self._ticket += 1
            self._held.append((self._ticket, events))
            if "commit" in self._errors or self._waited_s("commit") > HOLD_S:
                self._release(self._ticket)
            else:
                asyncio.get_running_loop().call_later(HOLD_S, self._release, self._ticket)

    def carry_over(self, outbox: Sequence[Alarm], command_ids: Sequence[str]) -> None:
        """Store what was rescued from a damaged database."""
        self._pending.history += outbox
        self._pending.command_ids += command_ids

    def delivered(self, alarm: Alarm) -> None:
        """Take an alarm out of the stored outbox."""
        self._pending.delivered.append(alarm.seq)
        self._wake.set()

    def faults(self) -> list[Fault]:
        """What is wrong with the disk."""
        if reason := next(iter(self._errors.values()), None):
            code, message = "disk_full", f"Wear and alarms cannot be saved: {reason}."
        elif max(self._waited_s("commit"), self._waited_s("sync")) > SLOW_S:
            code, message = "disk_slow", f"Saving wear and alarms takes over {SLOW_S:g} s."
        else:
            return []
        if reason and "locked" in reason:
            code = "disk_slow"
        remedy = (
            "Check the disk and its free space. Monitoring goes on; a restart would lose state."
        )
        return [Fault(code=code, subject="state_dir", message=message, remedy=remedy)]

    async def run(self) -> None:
        """Commit until `finish`, then once more, and close the store."""
        try:
            async with asyncio.TaskGroup() as tasks:
                syncing = tasks.create_task(self._keep_synced())
                while not self._closing:
                    await self._wake.wait()
                    if not await self._commit() and not self._closing:
                        await asyncio.sleep(_RETRY_S)
                await self._commit()
                syncing.cancel()
            await self._attempt("commit", self._store.close)
        finally:
            self._thread.shutdown(wait=False)

    def finish(self) -> None:
        """Let `run` end."""
        self._closing = True
        self._wake.set()

    async def flush(self) -> None:
        """Wait until no event is held back, which is at most `HOLD_S`."""
        while self._held:  # noqa: ASYNC110 (once, at the stop)
            await asyncio.sleep(0.005)

    async def _commit(self) -> bool:
        self._wake.clear()
        changes, ticket, self._pending = self._pending, self._ticket, Changes()
        done = not changes or await self._attempt("commit", lambda: self._store.commit(changes))
        self._release(ticket)
        if not done:
            self._pending = _joined(changes, self._pending)
            self._wake.set()
            return False
        self._unsynced.set()
        if self._store.wants_tidying and not any(isinstance(e, Alarm) for e in changes.history):
            await self._attempt("commit", self._store.tidy)
        return True

    async def _keep_synced(self) -> None:
        while True:
            await self._unsynced.wait()
            await asyncio.sleep(_SYNC_AFTER_S)
            self._unsynced.clear()
            await self._attempt("sync", self._store.sync)

    async def _attempt(self, job: str, work: Callable[[], None]) -> bool:
        self._since[job] = time.monotonic()
        thread = self._thread if job == "commit" else None
        try:
            await asyncio.get_running_loop().run_in_executor(thread, work)
        except (sqlite3.Error, OSError) as error:
            self._errors[job] = getattr(error, "strerror", None) or str(error)
            return False
        finally:
            del self._since[job]
        self._errors.pop(job, None)
        return True

    def _waited_s(self, job: str) -> float:
        now = time.monotonic()
        return now - self._since.get(job, now)

    def _release(self, ticket: int) -> None:
        while self._held and self._held[0][0] <= ticket:
            for event in self._held.popleft()[1]:
                self._publish(event)


def _joined(first: Changes, then: Changes) -> Changes:
    history = first.history + then.history
    if len(history) > _MOST_UNSAVED:  # alarms are the last to go
        history = sorted(history, key=lambda event: isinstance(event, Alarm))[-_MOST_UNSAVED:]
    return Changes(
        then.state or first.state,
        history,
        (first.command_ids + then.command_ids)[-COMMAND_IDS_KEPT:],
        (first.delivered + then.delivered)[-2 * _MOST_UNSAVED :],
    )
