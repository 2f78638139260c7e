"""Tells a failed force channel from a sound one, a tick at a time.

A sound channel is never still. One that repeats itself, stands at the end of its range, or falls
to nothing while the others go on cutting, has a sensor fault, and is left out of every decision.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

from lathewatch.events import Fault
from lathewatch.monitor.frames import LOST, MEDIAN, NAN, SATURATED, Piece, Span, Three, less
from lathewatch.samples import FORCES

Usable = tuple[bool, bool, bool]
ALL: Usable = (True, True, True)

MOST_MISSING = 0.25
"""A mean can do without this share of its frames, so a short gap does not hide a breakage."""

_STUCK_S, _STUCK_FRAMES = 0.008, 12  # coarse readings repeat by chance, but not so many times
_STILL_TICKS = 5  # between cuts there is less to see, and no hurry

_TEXTS = {
    "gap": ("samples were lost", "Check the cable and the computer's load."),
    "nan": ("reads no number", "Check the channel's wiring, and the device or file that gives it."),
    "saturated": (
        "stands at the end of its range",
        "Widen the range of the amplifier or the input; between cuts, reset the amplifier.",
    ),
    "frozen": (
        "does not follow the cut",
        "Check the cable, and that the amplifier is set to measure.",
    ),
}


def fault(code: str, subject: str, blind: bool = True) -> Fault:
    """A force channel's fault, or with the subject "forces" that of all three."""
    text, remedy = _TEXTS[code]
    message = f"{subject}: {text}" if code == "gap" else f"{subject} {text}"
    return Fault(code=code, subject=subject, message=message, remedy=remedy, blind=blind)


def longest_run(marks: NDArray[np.bool_]) -> tuple[int, int]:
    """The length and the start of the longest run of marks."""
    edges = np.flatnonzero(np.diff(marks, prepend=False, append=False))
    if not len(edges):
        return 0, 0
    which = int(np.argmax(edges[1::2] - edges[::2]))
    return int(edges[2 * which + 1] - edges[2 * which]), int(edges[2 * which])


def defeats_median(flags: NDArray[np.integer]) -> bool:
    """Whether one channel's flagged frames lie too close for the running median to hide them."""
    at, most = np.flatnonzero(flags), MEDIAN // 2
    return bool((at[most:] - at[:-most] < MEDIAN).any())


def stuck_frames(span: Span) -> int:
    """How many repeats in a row mean that a channel in a cut is stuck."""
    return max(_STUCK_FRAMES, span.grid.frames(_STUCK_S))


class ChannelWatch:
    """Remembers what tells a fault that lasts."""

    def __init__(self, threshold_n: float) -> None:
        self._threshold_n = threshold_n
        self._still = [0, 0, 0]
        self._stuck_as: list[str | None] = [None, None, None]
        self._dead_from_n = [0.0, 0.0, 0.0]
        self._before: deque[tuple[Three, Piece]] = deque(maxlen=2)

    def judge(
        self, span: Span, tick: Piece, zero: Three, cutting: bool
    ) -> tuple[Usable, list[Fault]]:
        """Which channels can be used in this tick, and what is wrong."""
        force, usable = less(tick.mean, zero), [True, True, True]
        faults: list[Fault] = []
        for i, name in enumerate(FORCES):
            if span.flags is not None and (flagged := _flagged(span.flags[i], tick, name)):
                found, usable[i] = flagged
                faults.append(found)
            if usable[i] and (
                code := self._stuck(span, tick, i, cutting) or self._dead(tick, force, i)
            ):
                faults.append(fault(code, name))
                usable[i] = False
        if cutting and all(usable):
            self._before.append((force, tick))
        else:
            self._before.clear()
        return (usable[0], usable[1], usable[2]), faults

    def _stuck(self, span: Span, tick: Piece, i: int, cutting: bool) -> str | None:
        length, repeats = tick.end - tick.begin, tick.repeats[i]
        self._still[i] = self._still[i] + 1 if repeats == length else 0
        stuck = self._still[i] >= _STILL_TICKS and self._still[i] * length >= _STUCK_FRAMES
        if repeats >= _STUCK_FRAMES and (cutting or self._stuck_as[i]):
            run, _ = longest_run(span.repeated(tick.begin, tick.end)[i])
            stuck = stuck or run >= stuck_frames(span)
        if not stuck:
            self._stuck_as[i] = None
        elif self._stuck_as[i] is None:
            # A recording does not say where its range ends, but a channel that has reached the
            # end stays at the largest value that it has shown.
            row = span.raw[i, tick.begin - length : tick.end]
            value, others = row[longest_run(row[1:] == row[:-1])[1]], np.abs(row)
            railed = others.min() < abs(value) == others.max()
            self._stuck_as[i] = "saturated" if railed else "frozen"
        return self._stuck_as[i]

    def _dead(self, tick: Piece, force: Three, i: int) -> str | None:
        """A channel that shows only its own noise while the others go on cutting."""
        now_n = min(abs(force[i]), abs(tick.mean[i]))
        if self._dead_from_n[i]:
            if now_n > min(0.3 * self._dead_from_n[i], self._threshold_n):
                self._dead_from_n[i] = 0.0
        elif len(self._before) == 2 and now_n < 0.08 * abs(self._before[0][0][i]):
            was, then = self._before[0]
            others = [j for j in range(3) if j != i]
            # After an entry or a shoulder all three calm down, and an offset may put one near 0.
            calm = [
                (tick.high[j] - tick.low[j]) / (then.high[j] - then.low[j] + 1e-9) for j in range(3)
            ]
            calmed = calm[i] < 0.3 * min(1.0, max(calm[j] for j in others))
            rest_was_n = math.hypot(*(was[j] for j in others))
            goes_on = math.hypot(*(force[j] for j in others)) > 0.8 * rest_was_n
            if calmed and goes_on and min(abs(was[i]), rest_was_n) > self._threshold_n / 2:
                self._dead_from_n[i] = abs(was[i])
        return "frozen" if self._dead_from_n[i] else None


def _flagged(flags: NDArray[np.uint8], tick: Piece, name: str) -> tuple[Fault, bool] | None:
    """What a channel's flags show, and whether enough is left of the tick to carry on with."""
    own, recent = flags[tick.begin : tick.end], flags[tick.begin - MEDIAN + 1 : tick.end]
    kinds = int(np.bitwise_or.reduce(own))
    for kind, code in ((SATURATED, "saturated"), (LOST, "gap"), (NAN, "nan")):
        if kinds & kind:
            railed = defeats_median(recent & SATURATED)
            usable = not railed and int(np.count_nonzero(own)) <= MOST_MISSING * len(own)
            return fault(code, "forces" if code == "gap" else name, defeats_median(recent)), usable
    return None
