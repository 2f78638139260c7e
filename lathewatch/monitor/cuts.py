"""Finds cuts from force alone, a tick at a time.

    unknown ─▶ idle ◀─▶ cutting ─▶ trailing ─▶ idle or cutting

`unknown` lasts until the first reading can be told for a zero or a cut. `trailing` is what is left
after a cut: the amplifier's drift, or the tool still rubbing. It becomes the zero only once it is
quiet, or plainly not a cut.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from lathewatch.monitor.channels import ALL, Usable
from lathewatch.monitor.frames import Piece, Span, Three, less
from lathewatch.monitor.state import SignalState
from lathewatch.monitor.zero import NOMINAL, Zero, first_sight

_RELEASE = 0.6  # of the threshold; the difference keeps a light cut from flickering
_LEAVING, _RESIDUE = 0.25, 0.1  # of the cut's load: a tick under each in turn ends the cut
_STEADY = 0.15
_SETTLED_TICKS, _RUBBING_TICKS, _BLIND_TICKS = 3, 20, 10


class Ended(NamedTuple):
    """A finished cut. A force is None if its channel never gave a steady reading."""

    duration_s: float
    complete: bool
    force_n: tuple[float | None, ...]


class Progress(NamedTuple):
    """What a tick brought. `steady_n` is the force of the tick before, if that proved steady."""

    cut_s: float = 0.0
    started_s: float | None = None
    ended: Ended | None = None
    steady_n: Three | None = None


@dataclass
class _Cut:
    start_s: float
    until_s: float
    complete: bool
    level_n: Three
    rough_n: float
    latest_n: float = math.inf
    recent: list[tuple[Three, Usable]] = field(default_factory=list)
    # For each channel, the sum and the count of steady ticks, and then of all ticks.
    sums: list[list[float]] = field(default_factory=lambda: [[0.0] * 4 for _ in range(3)])

    def add(self, force: Three, usable: Usable) -> Three | None:
        """Count a tick, and return the one before if it was like both of its neighbours."""
        self.recent = [*self.recent[-2:], (force, usable)]
        middle, sound = self.recent[-2] if len(self.recent) == 3 else (force, (False,) * 3)
        load_n = _load(middle, sound)
        steady = all(abs(_load(f, sound) - load_n) < _STEADY * load_n for f, _ in self.recent[::2])
        for i, sums in enumerate(self.sums):
            if steady and sound[i]:
                sums[0], sums[1] = sums[0] + middle[i], sums[1] + 1
            if usable[i]:
                sums[2], sums[3] = sums[2] + force[i], sums[3] + 1
        return middle if steady and all(sound) else None

    def means_n(self) -> tuple[float | None, ...]:
        return tuple(s[0] / s[1] if s[1] else s[2] / s[3] if s[3] else None for s in self.sums)


class CutFinder:
    """Follows the lathe through the states above, and keeps the zero."""

    def __init__(self, threshold_n: float, zero_n: Three | None, saved: SignalState | None) -> None:
        self._threshold_n = threshold_n
        self.zero = Zero(saved.zero_n, saved.idle_rough_n) if saved else Zero(zero_n, None)
        self.state: Literal["unknown", "idle", "cutting", "trailing"] = "unknown"
        self._cut: _Cut | None = None
        self._last: tuple[Piece, Usable] | None = None
        self._ticks = self._settled = self._blind = 0  # the first two count within a state
        self._left_n, self._left_level_n = 0.0, NOMINAL
        self._entry_seen = False
        self._unclear: Piece | None = None

    @property
    def loaded(self) -> bool:
        """Whether the latest tick was one of cutting."""
        return self._cut is not None and not self._ticks

    def step(self, span: Span, tick: Piece, usable: Usable) -> Progress:
        """Take a whole tick."""
        force = less(tick.mean, self.zero.value_n or NOMINAL)
        if not any(usable) and self._cut and _load(force, ALL) < self._threshold_n:
            usable = ALL  # stuck at nothing: whatever the cause, there is no cut to follow
        self._blind = 0 if any(usable) else self._blind + 1
        if self._blind:
            return Progress(ended=self.abandon() if self._blind >= _BLIND_TICKS else None)
        last, self._last = self._last, (tick, usable)
        change_n = _load(less(tick.mean, last[0].mean), usable) if last else math.inf
        self._settled = self._settled + 1 if change_n < 0.25 * self._threshold_n else 0
        if self._cut:
            return self._in_cut(self._cut, span, tick, force, usable)
        if self.zero.value_n is None and self.state == "unknown":
            begins = self._first_readings(tick, usable)
        elif self.state == "trailing":
            begins = self._after_cut(tick, force, usable)
        else:
            begins = self._between_cuts(span, tick, force, usable)
        return self._begin(span, tick, usable) if begins else Progress()

    def take_zero(self) -> Ended | None:
        """The latest reading is the zero, on the operator's word. There must have been one."""
        assert self._last is not None
        ended = self._end(complete=False)
        self.zero.rough_n = None
        self._rest(*self._last)
        return ended

    @property
    def has_reading(self) -> bool:
        return self._last is not None and not self._blind

    def abandon(self) -> Ended | None:
        """The signal has ended or broken off."""
        ended, self._last = self._end(complete=False), None
        self._enter("unknown")
        self._entry_seen, self._unclear = False, None
        self.zero.interrupt()
        return ended

    def _first_readings(self, tick: Piece, usable: Usable) -> bool:
        unclear = self._unclear
        rise_n = tick.mean[0] - unclear.mean[0] if unclear else 0.0
        if unclear and rise_n > max(self._threshold_n, abs(unclear.mean[0]) / 5):
            self._rest(unclear, usable)  # it has turned out to be the zero
            return True
        sight = first_sight(tick, self._threshold_n)
        if sight == "idle":
            self._rest(tick, usable)
        elif sight == "unclear" and (unclear is None or rise_n < self._threshold_n / 4):
            self._unclear = tick
        self._ticks = self._ticks + 1 if sight == "cutting" else 0
        return self._ticks > (_SETTLED_TICKS if unclear else 0)

    def _between_cuts(self, span: Span, tick: Piece, force: Three, usable: Usable) -> bool:
        load_n = _load(force, usable)
        if load_n <= self._threshold_n:
            self._enter("idle")
            self._entry_seen = True
            self.zero.follow(tick, usable, span.start_s(tick.end) - span.start_s(tick.begin))
            return False
        self.zero.interrupt()
        self._ticks += 1
        # An amplifier that is reset, or a zero that was wrong, looks like a load that is not
        # along the cutting speed or that brings the reading back toward nothing.
        sideways = usable[0] and abs(force[0]) < 0.2 * load_n
        if sideways or _load(tick.mean, usable) < 0.5 * load_n:
            if self._settled >= _SETTLED_TICKS and self.zero.is_quiet(tick):
                self._rest(tick, usable)
            return self._ticks > 2 * _SETTLED_TICKS
        # A knock is over too soon to fill much of one tick.
        over = self._over(span, tick.begin, tick.end, usable, self._threshold_n)
        return self._ticks > 1 or len(over) >= 0.4 * (tick.end - tick.begin)

    def _after_cut(self, tick: Piece, force: Three, usable: Usable) -> bool:
        self._ticks += 1
        load_n = _load(force, usable)
        self._left_n = min(self._left_n, load_n)
        if load_n > 2 * self._left_n + self._threshold_n:
            return True
        rubbing = self._ticks >= _RUBBING_TICKS
        if self._settled >= _SETTLED_TICKS and self.zero.is_quiet(tick):
            self._rest(tick, usable)
        elif rubbing and _cosine(force, self._left_level_n) > 0.9 and load_n > self._threshold_n:
            if self.zero.value_n is not None or first_sight(tick, self._threshold_n) != "idle":
                return True
            self._rest(tick, usable)
        elif rubbing:
            self._rest(tick, usable)
        return False

    def _begin(self, span: Span, tick: Piece, usable: Usable) -> Progress:
        first = tick.begin - (tick.end - tick.begin) * (self._entry_seen and self._ticks > 1)
        over = self._over(span, first, tick.end, usable, self._threshold_n + self._left_n)
        start_s = span.start_s(first + (int(over[0]) if len(over) else 0))
        force = less(tick.mean, self.zero.value_n or NOMINAL)
        self._cut = _Cut(start_s, span.start_s(tick.end), self._entry_seen, force, tick.rough_n)
        self._cut.add(force, usable)
        self._enter("cutting")
        return Progress(self._cut.until_s - start_s, started_s=start_s)

    def _in_cut(self, cut: _Cut, span: Span, tick: Piece, force: Three, usable: Usable) -> Progress:
        load_n, level_n = _load(force, usable), _load(cut.level_n, usable)
        out_n = max(_RELEASE * self._threshold_n, _RESIDUE * level_n)
        if out_n <= load_n < 0.7 * level_n and self._is_drift(cut, tick, force, load_n / level_n):
            out_n = 1.2 * load_n
        before_s, was_n, cut.latest_n = cut.until_s, cut.latest_n, load_n
        out_of_work_n = max(out_n, _LEAVING * level_n)
        if load_n > 0.8 * level_n and load_n >= out_n and tick.rough_n < 0.1 * load_n:
            cut.until_s = span.start_s(tick.end)
        elif len(over := self._over(span, tick.begin, tick.end, usable, out_of_work_n)):
            cut.until_s = span.start_s(tick.begin + int(over[-1]) + 1)
        if load_n >= out_n:
            self._ticks = 0
            steady_n = cut.add(force, usable)
            # The level rises at once and falls only to a steady load, never along an exit.
            if steady_n or (load_n > level_n and all(usable)):
                cut.level_n, cut.rough_n = force, tick.rough_n
            return Progress(cut.until_s - before_s, steady_n=steady_n)
        self._ticks += 1
        if was_n >= out_of_work_n:
            return Progress(cut.until_s - before_s)
        self._enter("trailing")
        self._left_n, self._left_level_n, self._entry_seen = load_n, cut.level_n, True
        return Progress(ended=self._end(cut.complete))

    def _is_drift(self, cut: _Cut, tick: Piece, force: Three, share: float) -> bool:
        """Whether what is left is no lighter cut, which would shake, and point as before."""
        calm = 0.5 if self.zero.is_quiet(tick) else 0.2
        turned = share < 0.4 and _cosine(force, cut.level_n) < 0.6
        # Slots and chatter shake far more than the plain cut that may follow them.
        plain_n = min(cut.rough_n, 0.03 * math.hypot(*cut.level_n))
        return turned or tick.rough_n < calm * share * plain_n

    def _over(self, span: Span, begin: int, end: int, usable: Usable, load_n: float) -> np.ndarray:
        """The frames, counted from `begin`, that bear more than a load."""
        force = span.smooth[:, begin:end] - np.array(self.zero.value_n or NOMINAL)[:, None]
        return np.flatnonzero((force[list(usable)] ** 2).sum(axis=0) > load_n * load_n)

    def _rest(self, tick: Piece, usable: Usable) -> None:
        self.zero.take(tick, usable)
        self._enter("idle")
        self._entry_seen = True

    def _enter(self, state: Literal["unknown", "idle", "cutting", "trailing"]) -> None:
        self.state, self._ticks, self._left_n = state, 0, 0.0

    def _end(self, complete: bool) -> Ended | None:
        cut, self._cut = self._cut, None
        return Ended(cut.until_s - cut.start_s, complete, cut.means_n()) if cut else None


def _load(force: Three, usable: tuple[bool, ...]) -> float:
    return math.hypot(force[0] * usable[0], force[1] * usable[1], force[2] * usable[2])


def _cosine(one: Three, two: Three) -> float:
    sizes = math.hypot(*one) * math.hypot(*two)
    return sum(a * b for a, b in zip(one, two, strict=True)) / sizes if sizes else 0.0
