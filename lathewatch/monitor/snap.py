"""Sees a tool snap off: every force vanishes at once, and stays away.

An exit takes a revolution, so it is too slow. A keyway is as sudden, but the force returns, so the
verdict waits longer than a slot takes to pass: longer than any seen lately, and than the widest
likely one at this cutting speed.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lathewatch.monitor.channels import MOST_MISSING
from lathewatch.monitor.frames import MEDIAN, Array, Piece, Span, Three

LONGEST_WAIT_S = 0.2
_LOW, _HIGH = 0.3, 0.7  # of the cut's load
_FALL_S = 0.002
_WIDEST_SLOT_MM = 25.0
_LONGEST_SLOT_S = 0.25
_REMEMBERED_S = 2.0


class Snap(NamedTuple):
    """A load that vanished for good."""

    column: int
    load_n: float


@dataclass(frozen=True)
class _Gap:
    fell: int
    verdict_at: int | None
    before_n: float


class SnapWatch:
    """Follows the gaps in a cut's load."""

    def __init__(self, least_wait_s: float) -> None:
        self._least_wait_s = least_wait_s
        self.restart()

    def restart(self) -> None:
        """Forget the cut."""
        self._level_n: Three | None = None
        self._gap: _Gap | None = None
        self._slots: deque[tuple[int, int, float]] = deque(maxlen=64)  # end, length, load before

    @property
    def interrupted(self) -> bool:
        """Whether the cut has slots."""
        return len(self._slots) > 1

    def learn(self, span: Span, tick: Piece, force: Three | None) -> None:
        """Take a tick's force, or None if it was not one of cutting."""
        if self._gap is None:
            self._level_n = force
        while self._slots and self._slots[0][0] < span.first + tick.end - span.grid.frames(
            _REMEMBERED_S
        ):
            self._slots.popleft()

    def look(
        self, span: Span, piece: Piece, zero: Three, armed: bool, speed_m_min: float | None
    ) -> Snap | None:
        """A snap that is certain by one of the piece's new frames."""
        if (level := self._level_n) is None:
            return None
        square = level[0] ** 2 + level[1] ** 2 + level[2] ** 2
        least = sum(
            part * ((piece.low if part > 0 else piece.high)[i] - zero[i])
            for i, part in enumerate(level)
        )
        if self._gap is None and least >= _LOW * square:
            return None
        base = piece.begin - span.grid.frames(LONGEST_WAIT_S) - 2
        force = span.smooth[:, base : piece.end] - np.array(zero)[:, None]
        share = (level[0] * force[0] + level[1] * force[1] + level[2] * force[2]) / square
        first, at = span.first + base, piece.fresh - base
        while at < len(share):
            if (gap := self._gap) is None:
                if (at := _next(share < _LOW, at)) < len(share):
                    self._gap = self._open(span, share[:at], first + at, armed, speed_m_min)
                continue
            back = _next(share >= _HIGH, at)
            if gap.verdict_at is not None and at <= (due := gap.verdict_at - first) < back:
                during = slice(gap.fell - first, due + 1)
                seen = span.missing(gap.fell - span.first, base + due + 1) <= MOST_MISSING
                if seen and _vanished(force[:, during], share[during], level):
                    self.restart()
                    return Snap(base + due, math.sqrt(square))
            if first + back > gap.fell + span.grid.frames(_LONGEST_SLOT_S):
                self._gap = self._level_n = None  # an exit, or a lighter cut
                break
            if (at := back) < len(share):
                self._slots.append((first + back, first + back - gap.fell, gap.before_n))
                self._gap = None
        return None

    def _open(
        self, span: Span, share: Array, frame: int, armed: bool, speed_m_min: float | None
    ) -> _Gap:
        assert self._level_n is not None
        grid = span.grid
        fall = max(2, grid.frames(_FALL_S))
        before = float(share[-fall - grid.frames(0.004) : -fall].mean())
        before_n = before * math.hypot(*self._level_n)
        # The last slot of an exit is as sudden as the others, but the load before it is less.
        full = before_n >= 0.85 * self._slots[-1][2] if self._slots else before >= _HIGH
        column = frame - span.first  # lost samples would make any fall look sudden
        sudden = (
            share[-fall:].max() >= _HIGH
            and span.missing(column - 2 * fall - MEDIAN, column) <= MOST_MISSING
        )
        if not (armed and full and sudden):
            return _Gap(frame, None, before_n)
        wait_s = max(
            self._least_wait_s,
            0.06 * _WIDEST_SLOT_MM / speed_m_min if speed_m_min else 0.0,
            1.5 * grid.frame_s * max((length for _, length, _ in self._slots), default=0),
        )
        return _Gap(frame, frame + grid.frames(min(wait_s, LONGEST_WAIT_S)), before_n)


def _next(marks: np.ndarray, at: int) -> int:
    """The first mark from `at` on, or the length if there is none."""
    found = at + int(marks[at:].argmax())
    return found if marks[found] else len(marks)


def _vanished(force: Array, share: Array, level_n: Three) -> bool:
    """All three are gone. If only one were, its channel would be dead."""
    late = slice(len(share) // 2, None)
    most_n = np.maximum(0.35 * np.abs(level_n), 0.03 * math.hypot(*level_n))
    each = (np.abs(force[:, late].mean(axis=1)) < most_n).all()
    return bool(each and share.mean() < 0.12 and np.abs(share[late]).mean() < 0.12)
