"""Replays many files, one on each core. A file that cannot be read does not stop the others."""

from __future__ import annotations

import multiprocessing
import os
import signal
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path

import msgspec

from lathewatch.errors import InputError
from lathewatch.replay.outcome import Outcome
from lathewatch.replay.runner import Replay, Setup
from lathewatch.replay.trace import Trace


@dataclass
class Result:
    """One file's replay: an outcome, or else the reason why it could not be read."""

    path: Path
    seconds: float
    outcome: Outcome | None = None
    trace: Trace | None = None
    error: str | None = None
    failures: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        """The path, as text that can be written anywhere."""
        return str(self.path).encode(errors="replace").decode()


def replay_all(
    paths: Sequence[Path], setup: Setup, traced: bool, events_folder: Path | None
) -> Iterator[Result]:
    """The results in the order of `paths`. File `n`'s events go to `events_folder / str(n)`."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    pool = ProcessPoolExecutor(
        min(cores or 1, len(paths)),
        # A fork would copy the progress bar's thread in whatever state it was in.
        multiprocessing.get_context("spawn"),
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        futures = [
            pool.submit(_replay, path, setup, traced, events_folder and events_folder / str(at))
            for at, path in enumerate(paths)
        ]
        for path, future in zip(paths, futures, strict=True):
            try:
                yield future.result()
            except BrokenProcessPool:
                reason = "was not replayed, for a worker was killed (out of memory?); try it alone"
                yield Result(path, 0.0, error=f"{path} {reason}")
    finally:
        pool.shutdown(cancel_futures=True)


def _replay(path: Path, setup: Setup, traced: bool, events_path: Path | None) -> Result:
    started = time.perf_counter()
    try:
        replay = Replay(path, setup, traced)
        opening = b'{"file":' + msgspec.json.encode(replay.outcome.file) + b","
        with events_path.open("wb") if events_path else nullcontext() as file:
            for events in replay.steps():
                if file:
                    file.writelines(opening + msgspec.json.encode(e)[1:] + b"\n" for e in events)
    except InputError as error:
        return Result(path, time.perf_counter() - started, error=str(error))
    return Result(path, time.perf_counter() - started, replay.outcome, replay.trace)
