"""Sees a break in a load signal: the load falls away in a cut, and is back a moment later.

When an edge breaks out, nothing cuts until the feed has brought the stump, or the next edge, up to
the work. Nobody holds the feed for so short a time. A gap is no break if this tool's pattern has
one like it anywhere, since overrides can put the alignment out by more than a gap's length. Where
the pattern has a gap of its own nearby, any gap that is long enough is like it.
"""

from __future__ import annotations

from lathewatch.monitor.fast.endings import Endings
from lathewatch.monitor.fast.place import Check, Place

_GONE = 0.6  # of the level before
_BACK = 0.85
_SHORTEST_S = 0.08
_LONGEST_S = 0.5
_SHORTEST_HOLD_S = 0.25  # half a second, less the revolution in which the chip thins
_HIGHER = 1.15  # times the level before; a gap that ends lower and is any longer may be a hold
_RUBS = 1.3  # times the level before. No hold ends so, so then a shorter gap counts
_BURST = 3.5  # times the level before; only a spindle that changes its speed draws so much
_UNLIKE = 2.0  # a gap that costs the alignment less has its like in the pattern
_AFTER_S = 0.2
_BEFORE_S = 0.06
_FALL_S = 0.06
_EVEN_S = 0.1
_EVEN = 0.25  # of the level; a load that was falling already is an exit, or a spindle that brakes
_RAGGED = 0.25  # of the level; where the pattern's slack is more, gaps come and go
_RETURNS_S = 1.2  # a gap of the pattern that is longer, and is not in the air, ends the cutting
_LONGER = 2.0  # a gap of the pattern explains one of up to so many times its length
_ALIKE = 1.6  # if the level before it is not lower by this factor


class Dropout(Check):
    def __init__(self, place: Place, endings: Endings) -> None:
        super().__init__(place, "tool_breakage")
        self._endings = endings
        self._before = 0.0  # the level before the gap, or 0 if there is none
        self._lowest = 0.0
        self._cell = 0  # the anchor at the fall, and how far that may be off
        self._reach = 0
        self._went_on = False
        self._misfit = 0.0
        self._points = 0
        self._gone = 0
        self._since = 0
        self._back = 0

    def step(self) -> float:
        place, pattern = self.place, self.place.pattern
        self._points += 1
        if self._before == 0:
            self._watch_for_fall()
            return 0.0
        self._since += 1
        self._misfit += place.aligner.cost
        if not self._back and place.level < _BACK * self._before:
            self._gone += place.level < _GONE * self._before
            self._lowest = min(self._lowest, place.level)
            self._before *= self._since <= 2 * pattern.points(_LONGEST_S)
            return 0.0
        self._back += 1
        nearness = self._judge(place.mean_level(0, pattern.points(_BEFORE_S)))
        if nearness > 1 or self._back >= pattern.points(_AFTER_S):
            self._before = 0.0
        return nearness

    def describe(self) -> str:
        return (
            f"The load fell away for {1000 * self.value:.0f} ms in a cut and came back, as it does "
            "when an edge breaks out. On the learnt parts this tool has no such gap."
        )

    def _watch_for_fall(self) -> None:
        place, pattern = self.place, self.place.pattern
        fall, span = pattern.points(_FALL_S), pattern.points(_EVEN_S)
        before = place.mean_level(fall, pattern.points(_BEFORE_S))
        if before < 1.5 * pattern.air or place.level > _GONE * before:
            return
        if self._points < pattern.points(_LONGEST_S):  # it may be the last tool's, named late
            return
        steady = pattern.slack[max(0, place.anchor - fall)] < _RAGGED * before + pattern.air
        trend = place.mean_level(fall, span) - place.mean_level(fall + span, span)
        self._went_on = self._endings.went_on(fall, False)
        even = trend > -_EVEN * before and (self._went_on or trend < _EVEN * before)
        if steady and even and place.since_anchor <= fall + span:
            self._before, self._lowest, self._misfit = before, place.level, place.aligner.cost
            self._gone, self._since, self._back = 1, 1, 0
            self._cell, self._reach = place.anchor, place.reach_in_cut()

    def _judge(self, after: float) -> float:
        """The nearness of the gap, now that the load is back at this level."""
        room = 1.5 if after > _RUBS * self._before else 1.0
        gone_s = self._gone * self.place.pattern.point_s
        longest_s = _LONGEST_S if after > _HIGHER * self._before else _SHORTEST_HOLD_S
        timely = self._gone > 1 and 0.99 * _SHORTEST_S / room <= gone_s <= longest_s
        if not timely or after > _BURST * self._before:
            return 0.0
        self.value = gone_s
        unforeseen = self._went_on and self._misfit > _UNLIKE
        longest = self._longest_like(after, unforeseen)
        return self._gone * (room if unforeseen else 1.0) / (self.place.margin * _LONGER * longest)

    def _longest_like(self, after: float, unforeseen: bool) -> float:
        """The longest of the pattern's gaps that this one could be, in points."""
        pattern, gone = self.place.pattern, _GONE * self._before
        reach = self._reach + pattern.points(_LONGEST_S)
        cell, longest = 0, 0.35 * pattern.points(_SHORTEST_S)
        while cell < pattern.count:
            end, lowest = cell, self._before
            while end < pattern.count and pattern.level[end] < gone:
                lowest = min(lowest, pattern.level[end])
                end += 1
            if end - cell > longest:
                waits = lowest <= pattern.air and end < pattern.own
                returns = waits or end - cell <= pattern.points(_RETURNS_S)
                nearby = not unforeseen and cell - reach < self._cell < end + reach
                if returns and (nearby or self._is_like(cell, end, lowest, after)):
                    longest = end - cell
            cell = end + 1
        return longest

    def _is_like(self, first: int, end: int, lowest: float, after: float) -> bool:
        """Whether a gap of the pattern is as deep as this one, and lies between like levels."""
        pattern = self.place.pattern
        near = pattern.points(1.5 * _AFTER_S)
        deep = lowest < self._lowest + 0.3 * self._before
        as_high = _RUBS * pattern.highest(pattern.level, end, end + near) > after
        was = pattern.highest(pattern.level, first - near, first)
        return deep and as_high and was * _ALIKE > self._before
