"""Turns blocks of any size into frames of half a millisecond and ticks of a tenth of a second.

Frames and ticks are laid on the signal's own time axis, and every figure is worked out afresh from
a fixed stretch of the past. Frames are rounded to a binary fraction so that their running sums are
exact. That is why no result depends on where a block began or ended.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lathewatch.samples import FORCES, Block

Array = NDArray[np.float64]
Three = tuple[float, float, float]

NAN, SATURATED, LOST = 1, 2, 4
"""Why a frame cannot be trusted."""

TICK_S = 0.1
MEDIAN = 5  # a spike of under half a millisecond touches two frames at most
_FRAME_S = 0.0005
_PAST_S = 0.26
_LONGEST_FILLED_S = 1.0
_LONGEST_SPAN = 40_000  # samples; more would fall out of the processor's cache
_LARGEST_N = 1e7
_STEPS_PER_N = 4096.0


@dataclass(frozen=True, slots=True)
class Grid:
    """Sample `n` is at `zero_s + n / rate_hz`, and frame `k` begins at sample `k * per_frame`."""

    rate_hz: float
    zero_s: float
    per_frame: int

    @property
    def frame_s(self) -> float:
        return self.per_frame / self.rate_hz

    def frames(self, seconds: float) -> int:
        """So long, in whole frames; never none."""
        return max(1, round(seconds / self.frame_s))

    def tick_after(self, frame: int) -> int:
        """The first frame of the tick after the one that holds this frame."""
        per_tick = max(1.0, TICK_S / self.frame_s)
        tick = math.floor(frame / per_tick)
        while (first := round(tick * per_tick)) <= frame:
            tick += 1
        return first


class Piece(NamedTuple):
    """A tick, or as much of one as has arrived: columns `begin` to `end`, new from `fresh`."""

    number: int
    begin: int
    fresh: int
    end: int
    complete: bool
    mean: Three
    square: Three
    low: Three
    high: Three
    repeats: tuple[int, int, int]

    @property
    def rough_n(self) -> float:
        """The forces' standard deviations, as one resultant."""
        main, feed, radial = self.mean
        return math.sqrt(max(0.0, sum(self.square) - main * main - feed * feed - radial * radial))


@dataclass(frozen=True, slots=True)
class Span:
    """New frames after the recent past: a row a force, and a column a frame from frame `first`.

    `smooth` is the running median of `raw`. A frame with nothing to show repeats the one before,
    and `flags` says why; it is None if every frame is sound. `others` holds the samples of the
    other channels, from the first piece on.
    """

    grid: Grid
    first: int
    raw: Array
    smooth: Array
    flags: NDArray[np.uint8] | None
    others: dict[str, Array]
    pieces: list[Piece]

    def start_s(self, column: int) -> float:
        """When a frame began."""
        grid = self.grid
        return grid.zero_s + (self.first + column) * grid.per_frame / grid.rate_hz

    def known_s(self, column: int) -> float:
        """When a frame's last sample was taken."""
        return self.start_s(column + 1) - 1 / self.grid.rate_hz

    def missing(self, begin: int, end: int) -> float:
        """The share of these frames that only stand in for lost samples, in the worst channel."""
        if self.flags is None:
            return 0.0
        return float((self.flags[:, begin:end] & (LOST | NAN) != 0).mean(axis=1).max())

    def repeated(self, begin: int, end: int) -> NDArray[np.bool_]:
        """Which of these frames were read, and read just as the one before."""
        same: NDArray[np.bool_] = self.raw[:, begin:end] == self.raw[:, begin - 1 : end - 1]
        if self.flags is not None:
            same &= self.flags[:, begin:end] & (LOST | NAN) == 0
        return same

    def samples(self, name: str, piece: Piece) -> Array:
        """One of the other channels, over a piece."""
        base, per_frame = self.pieces[0].begin, self.grid.per_frame
        return self.others[name][(piece.begin - base) * per_frame : (piece.end - base) * per_frame]


class Framer:
    """Frames one unbroken run of the signal. Samples lost from it are filled in, and flagged."""

    def __init__(self, block: Block) -> None:
        rate_hz = block.rate_hz
        self._origin_s, self._shift = block.origin_s, round(block.origin_s * rate_hz)
        per_frame = max(1, math.floor(rate_hz * _FRAME_S + 1e-3))
        self.grid = Grid(rate_hz, block.origin_s - self._shift / rate_hz, per_frame)
        self._next = block.start
        self._tick = -(-(block.start + self._shift) // per_frame)  # where the waiting samples begin
        self._skip = self._tick * per_frame - block.start - self._shift
        self._waiting: dict[str, Array] = {}
        self._waiting_flags = np.zeros((3, 0), np.uint8)
        self._seen = 0
        # A first tick of a few frames would tell nothing, so it is joined to the second.
        self._first_tick_holds = self._tick + self.grid.frames(TICK_S) // 2
        self._past_frames = self.grid.frames(_PAST_S) + 3 * MEDIAN
        self._past: Array | None = None
        self._past_flags = np.zeros((3, self._past_frames), np.uint8)

    def continues_with(self, block: Block) -> bool:
        """Whether a block belongs to this run."""
        same = block.rate_hz == self.grid.rate_hz and block.origin_s == self._origin_s
        return same and 0 <= block.start - self._next <= _LONGEST_FILLED_S * block.rate_hz

    def spans(self, block: Block) -> Iterator[Span]:
        """What the block completes."""
        if lost := block.start - self._next:
            self._append({}, np.full((3, lost), LOST, np.uint8))
        self._next = block.end
        for first in range(0, len(block), _LONGEST_SPAN):
            part = block.part(first, first + _LONGEST_SPAN) if len(block) > _LONGEST_SPAN else block
            flags = np.zeros((3, len(part)), np.uint8)
            for row, name in zip(flags, FORCES, strict=True):
                if name in part.saturated:
                    row[part.saturated[name]] = SATURATED
            self._append(dict(part.values), flags)
            if self._waiting_flags.shape[1] // self.grid.per_frame > self._seen:
                yield self._span()

    def _append(self, values: dict[str, Array], flags: NDArray[np.uint8]) -> None:
        old, new, waiting = self._waiting_flags.shape[1], flags.shape[1], self._waiting
        skip = min(self._skip, new)
        self._skip -= skip
        self._waiting = {
            name: np.concatenate(
                (
                    waiting[name] if name in waiting else np.full(old, np.nan),
                    values[name] if name in values else np.full(new, np.nan),
                ),
                dtype=np.float64,
            )[skip:]
            for name in waiting | values
        }
        self._waiting_flags = np.concatenate((self._waiting_flags, flags[:, skip:]), axis=1)

    def _span(self) -> Span:
        frames, flags = self._frames()
        if self._past is None:
            self._past = np.repeat(frames[:, :1], self._past_frames, axis=1)
        raw = np.concatenate((self._past, frames), axis=1)
        flags = np.concatenate((self._past_flags, flags), axis=1)
        lead = MEDIAN - 1
        begin = self._past_frames - lead
        first, smooth = self._tick - begin, _median_of_five(raw)
        pieces = self._pieces(raw[:, lead:], smooth, first, begin)
        span = Span(
            self.grid,
            first,
            raw[:, lead:],
            smooth,
            flags[:, lead:] if flags.any() else None,
            {name: array for name, array in self._waiting.items() if name not in FORCES},
            pieces,
        )
        done = (pieces[-1].end if pieces[-1].complete else pieces[-1].begin) - begin
        self._seen = frames.shape[1] - done
        if done:
            self._tick += done
            self._past = raw[:, done : done + self._past_frames]
            self._past_flags = flags[:, done : done + self._past_frames]
            used = done * self.grid.per_frame
            self._waiting = {name: array[used:] for name, array in self._waiting.items()}
            self._waiting_flags = self._waiting_flags[:, used:]
        return span

    def _frames(self) -> tuple[Array, NDArray[np.uint8]]:
        """The waiting samples' whole frames, and their flags."""
        per_frame = self.grid.per_frame
        count = self._waiting_flags.shape[1] // per_frame
        starts, used = np.arange(count) * per_frame, count * per_frame
        frames = np.empty((3, count))
        with np.errstate(invalid="ignore", over="ignore"):
            for row, name in zip(frames, FORCES, strict=True):
                np.add.reduceat(self._waiting[name][:used], starts, out=row)
            frames = np.rint(frames * (_STEPS_PER_N / per_frame)) / _STEPS_PER_N
        flags = np.zeros((3, count), np.uint8)
        if self._waiting_flags.any():
            flags = np.bitwise_or.reduceat(self._waiting_flags[:, :used], starts, axis=1)
        if not np.abs(frames).max() < _LARGEST_N:
            unknown = ~(np.abs(frames) < _LARGEST_N)
            flags[unknown & (flags & LOST == 0)] |= NAN
            before = np.zeros((3, 1)) if self._past is None else self._past[:, -1:]
            latest = np.maximum.accumulate(np.where(unknown, 0, np.arange(1, count + 1)), axis=1)
            frames = np.take_along_axis(np.hstack((before, frames)), latest, axis=1)
        return frames, flags

    def _pieces(self, raw: Array, smooth: Array, first: int, begin: int) -> list[Piece]:
        total, edges = smooth.shape[1], [begin]
        while edges[-1] < total:
            edges.append(
                self.grid.tick_after(max(first + edges[-1], self._first_tick_holds)) - first
            )
        starts, new = np.array(edges[:-1]) - begin, smooth[:, begin:]
        lengths = np.minimum(edges[1:], total) - edges[:-1]
        repeated = raw[:, begin:] == raw[:, begin - 1 : -1]
        figures = zip(
            (np.add.reduceat(new, starts, axis=1) / lengths).T.tolist(),
            (np.add.reduceat(new * new, starts, axis=1) / lengths).T.tolist(),
            np.minimum.reduceat(new, starts, axis=1).T.tolist(),
            np.maximum.reduceat(new, starts, axis=1).T.tolist(),
            np.add.reduceat(repeated, starts, axis=1, dtype=np.intp).T.tolist(),
            strict=True,
        )
        fresh = begin + self._seen
        return [
            Piece(i, edges[i], max(edges[i], fresh), min(end, total), end <= total, *figure)
            for i, (end, figure) in enumerate(zip(edges[1:], figures, strict=True))
        ]


def _median_of_five(rows: Array) -> Array:
    """Each five columns' median, by a network of comparisons that neighbours share."""
    lesser, greater = (
        np.minimum(rows[:, :-2], rows[:, 1:-1]),
        np.maximum(rows[:, :-2], rows[:, 1:-1]),
    )
    one = np.maximum(lesser[:, :-2], lesser[:, 2:])
    two = np.minimum(greater[:, :-2], greater[:, 2:])
    median: Array = np.maximum(np.minimum(one, two), np.minimum(np.maximum(one, two), rows[:, 4:]))
    return median


def less(forces: Three, zero: Three) -> Three:
    """Forces without their zero."""
    return forces[0] - zero[0], forces[1] - zero[1], forces[2] - zero[2]
