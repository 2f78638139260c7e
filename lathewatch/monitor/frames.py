"""What the detectors look at: frames of half a millisecond, and ticks of a tenth of a second.

Both are laid on the signal's own time axis, and not on its blocks.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Three = tuple[float, float, float]

NAN, SATURATED, LOST = 1, 2, 4
"""Why a frame cannot be trusted."""

TICK_S = 0.1
MEDIAN = 5  # a spike of under half a millisecond touches two frames at most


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
    """A tick, or as much of one as has arrived: columns `begin` to `end`, new from `fresh`.

    `low` and `high` bound the new frames. The figures after them are known once it is `complete`.
    """

    number: int
    begin: int
    fresh: int
    end: int
    complete: bool
    low: Three
    high: Three
    mean: Three
    square: Three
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


def less(forces: Three, zero: Three) -> Three:
    """Forces without their zero."""
    return forces[0] - zero[0], forces[1] - zero[1], forces[2] - zero[2]
