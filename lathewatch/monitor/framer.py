"""Turns blocks of any size into frames and ticks.

Frames are rounded to a binary fraction so that their running sums are exact, and every figure is
worked out afresh from a fixed stretch of the past. That is why no result depends on where a block
began or ended.

On a live block a call into numpy costs more than its arithmetic, and more again on several rows.
So the three forces go end to end in one flat array wherever they can.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from lathewatch.monitor.frames import LOST, MEDIAN, NAN, SATURATED, TICK_S, Array, Grid, Piece, Span
from lathewatch.samples import FORCES, Block

Flags = NDArray[np.uint8]

_FRAME_S = 0.0005
_PAST_S = 0.26
_LONGEST_FILLED_S = 1.0
_LONGEST_SPAN = 40_000  # samples; more would fall out of the processor's cache
_LARGEST_N = 1e7
_STEPS_PER_N = 4096.0
_NOT_YET = (math.nan, math.nan, math.nan)


class Framer:
    """Frames one unbroken run of the signal. Samples lost from it are filled in, and flagged."""

    def __init__(self, block: Block) -> None:
        rate_hz = block.rate_hz
        self._origin_s, shift = block.origin_s, round(block.origin_s * rate_hz)
        per_frame = max(1, math.floor(rate_hz * _FRAME_S + 1e-3))
        self.grid = Grid(rate_hz, block.origin_s - shift / rate_hz, per_frame)
        self._next = block.start
        self._tick = -(-(block.start + shift) // per_frame)  # the open tick's first frame
        self._skip = self._tick * per_frame - block.start - shift
        # A first tick of a few frames would tell nothing, so it is joined to the second.
        self._tick_end = self.grid.tick_after(self._tick + self.grid.frames(TICK_S) // 2)
        self._past = self.grid.frames(_PAST_S) + 3 * MEDIAN
        self._raw = np.empty((3, 0))  # the past, and then the open tick
        self._flags: Flags | None = None
        self._seen = 0  # the open tick's frames that have been in a span
        self._loose = [np.empty(0)] * 3  # the samples of the open frame
        self._loose_flags: Flags | None = None
        self._others: dict[str, Array] = {}  # the samples of the open tick

    def continues_with(self, block: Block) -> bool:
        """Whether a block belongs to this run."""
        same = block.rate_hz == self.grid.rate_hz and block.origin_s == self._origin_s
        return same and 0 <= block.start - self._next <= _LONGEST_FILLED_S * block.rate_hz

    def spans(self, block: Block) -> Iterator[Span]:
        """What the block completes."""
        if lost := block.start - self._next:
            blank = dict.fromkeys(FORCES, np.full(lost, np.nan))
            self._append(blank, np.full((3, lost), LOST, np.uint8))
        length = len(block)
        self._next = block.start + length
        for first in range(0, length, _LONGEST_SPAN):
            part = block.part(first, first + _LONGEST_SPAN) if length > _LONGEST_SPAN else block
            self._append(part.values, _saturation(part))
            if self._raw.shape[1] > self._past + self._seen:
                yield self._span()

    def _append(self, values: Mapping[str, Array], flags: Flags | None) -> None:
        if self._skip:
            skip = min(self._skip, len(values[FORCES[0]]))
            self._skip -= skip
            values = {name: array[skip:] for name, array in values.items()}
            flags = None if flags is None else flags[:, skip:]
        forces, loose = [values[name] for name in FORCES], self._loose
        old, new, per_frame = len(loose[0]), len(forces[0]), self.grid.per_frame
        if self._others or len(values) > len(FORCES):
            self._keep_others(values, new)
        used = (old + new) // per_frame * per_frame
        flags = _joined(self._loose_flags, old, flags, new)
        self._loose_flags = None if flags is None else _unless_sound(flags[:, used:])
        if not used:
            self._loose = [np.concatenate(pair) for pair in zip(loose, forces, strict=True)]
            return
        self._loose = [force[used - old :].copy() for force in forces]
        parts = [part for i in range(3) for part in (loose[i], forces[i][: used - old])]
        starts = np.arange(0, 3 * used, per_frame)
        with np.errstate(invalid="ignore", over="ignore"):
            sums = np.add.reduceat(np.concatenate(parts, dtype=np.float64), starts)
            frames = np.rint(sums * (_STEPS_PER_N / per_frame)) / _STEPS_PER_N
        if flags is not None:
            flags = np.bitwise_or.reduceat(flags[:, :used], starts[: used // per_frame], axis=1)
        self._keep_frames(frames.reshape(3, -1), flags)

    def _keep_others(self, values: Mapping[str, Array], new: int) -> None:
        old = max(self._raw.shape[1] - self._past, 0) * self.grid.per_frame + len(self._loose[0])
        kept = self._others
        self._others = {
            name: np.concatenate(
                (
                    kept[name] if name in kept else np.full(old, np.nan),
                    values[name] if name in values else np.full(new, np.nan),
                ),
                dtype=np.float64,
            )
            for name in {**kept, **values}
            if name not in FORCES
        }

    def _keep_frames(self, frames: Array, flags: Flags | None) -> None:
        raw, count = self._raw, frames.shape[1]
        if not np.maximum.reduce(np.abs(frames), None) < _LARGEST_N:
            unknown = ~(np.abs(frames) < _LARGEST_N)
            flags = np.zeros(frames.shape, np.uint8) if flags is None else flags
            flags[unknown & (flags & LOST == 0)] |= NAN
            before = raw[:, -1:] if raw.size else np.zeros((3, 1))
            latest = np.maximum.accumulate(np.where(unknown, 0, np.arange(1, count + 1)), axis=1)
            frames = np.take_along_axis(np.hstack((before, frames)), latest, axis=1)
        if not raw.size:
            raw = np.repeat(frames[:, :1], self._past, axis=1)
        self._raw = np.concatenate((raw, frames), axis=1)
        self._flags = _unless_sound(_joined(self._flags, raw.shape[1], flags, count))

    def _span(self) -> Span:
        lead, flags = MEDIAN - 1, self._flags
        raw, smooth, begin = self._raw[:, lead:], _median_of_five(self._raw), self._past - lead
        first, total, edges = self._tick - begin, raw.shape[1], [begin]
        while self._tick_end - first <= total:
            edges.append(self._tick_end - first)
            self._tick, self._tick_end = self._tick_end, self.grid.tick_after(self._tick_end)
        fresh = begin + self._seen
        pieces = _whole_ticks(raw, smooth, edges, fresh) if len(edges) > 1 else []
        if edges[-1] < total:
            pieces.append(_open_tick(smooth, len(pieces), edges[-1], max(edges[-1], fresh)))
        span = Span(
            self.grid,
            first,
            raw,
            smooth,
            None if flags is None else flags[:, lead:],
            self._others,
            pieces,
        )
        self._seen = total - edges[-1]
        if done := edges[-1] - begin:
            self._raw, used = self._raw[:, done:], done * self.grid.per_frame
            self._flags = None if flags is None else flags[:, done:]
            self._others = {name: array[used:] for name, array in self._others.items()}
        return span


def _saturation(block: Block) -> Flags | None:
    if not block.saturated:
        return None
    flags = np.zeros((3, len(block)), np.uint8)
    for row, name in zip(flags, FORCES, strict=True):
        if name in block.saturated:
            row[block.saturated[name]] = SATURATED
    return flags


def _joined(first: Flags | None, old: int, then: Flags | None, new: int) -> Flags | None:
    """Flags for so many old and new columns, where None stands for all sound."""
    if first is None and then is None:
        return None
    flags = np.zeros((3, old + new), np.uint8)
    flags[:, :old], flags[:, old:] = (0 if part is None else part for part in (first, then))
    return flags


def _unless_sound(flags: Flags | None) -> Flags | None:
    return flags if flags is not None and flags.any() else None


def _whole_ticks(raw: Array, smooth: Array, edges: list[int], fresh: int) -> list[Piece]:
    begin, end = edges[0], edges[-1]
    starts, new = np.array(edges[:-1]) - begin, smooth[:, begin:end]
    lengths = np.subtract(edges[1:], edges[:-1])
    repeated = raw[:, begin:end] == raw[:, begin - 1 : end - 1]
    figures = zip(
        np.minimum.reduceat(new, starts, axis=1).T.tolist(),
        np.maximum.reduceat(new, starts, axis=1).T.tolist(),
        (np.add.reduceat(new, starts, axis=1) / lengths).T.tolist(),
        (np.add.reduceat(new * new, starts, axis=1) / lengths).T.tolist(),
        np.add.reduceat(repeated, starts, axis=1, dtype=np.intp).T.tolist(),
        strict=True,
    )
    return [
        Piece(i, edges[i], max(edges[i], fresh), edges[i + 1], True, *figure)
        for i, figure in enumerate(figures)
    ]


def _open_tick(smooth: Array, number: int, begin: int, fresh: int) -> Piece:
    main, feed, radial = smooth[:, fresh:].tolist()
    low, high = (min(main), min(feed), min(radial)), (max(main), max(feed), max(radial))
    return Piece(
        number, begin, fresh, smooth.shape[1], False, low, high, _NOT_YET, _NOT_YET, (0, 0, 0)
    )


def _median_of_five(rows: Array) -> Array:
    """Each five columns' median, by a network of comparisons that neighbours share."""
    flat, median = rows.ravel(), np.empty(rows.shape)
    lesser, greater = np.minimum(flat[:-2], flat[1:-1]), np.maximum(flat[:-2], flat[1:-1])
    one, two = np.maximum(lesser[:-2], lesser[2:]), np.minimum(greater[:-2], greater[2:])
    third = np.minimum(np.maximum(one, two), flat[4:])
    np.maximum(np.minimum(one, two), third, out=median.ravel()[4:])
    return median[:, 4:]  # the first four of a row reach into the row before
