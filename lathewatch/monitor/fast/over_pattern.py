"""Sees a load far above what this place of the part has had: a collision, or a stump that rubs.

In a cut that has been recognised the limit is that of the cells nearby. Anywhere else it is that of
this tool's heaviest cut, because a program that was edited may cut where it did not before.
"""

from __future__ import annotations

from lathewatch.monitor.fast.buffers import Buffer
from lathewatch.monitor.fast.place import Check, Place

_AHEAD_S = 2.5  # a light load may be friction, and the next cut may come so much early


class OverPattern(Check):
    def __init__(self, place: Place) -> None:
        super().__init__(place, "overload")
        self._in_cut = False
        self._of_thrust = False

    def step(self) -> float:
        place, pattern = self.place, self.place.pattern
        # Both halves must be over, since a spindle that changes its speed draws a burst.
        span = pattern.span
        level = min(place.mean_level(0, span), place.mean_level(span, span))
        nearness = self._judge(level, pattern.ceiling)
        # A cut that is only deeper has less thrust than main force.
        if nearness <= 1 and pattern.has_thrust and place.thrust > place.level:
            self._of_thrust = True
            thrust = min(place.mean_thrust(0, span), place.mean_thrust(span, span))
            return self._judge(thrust, pattern.thrust_ceiling)
        self._of_thrust = False
        return nearness

    def describe(self) -> str:
        what, unit = "load above idle", ""
        if self.place.pattern.has_thrust:
            what, unit = "thrust" if self._of_thrust else "main force", " N"
        where = "at this place of the part" if self._in_cut else "for this tool on this part"
        cause = (
            "An edge may be broken, or the stock too large"
            if self._in_cut
            else ("The tool may have hit something, or be broken")
        )
        return (
            f"The {what} reached {_rounded(self.value)}{unit}; the learnt limit {where} is "
            f"{_rounded(self.limit)}{unit}. {cause}."
        )

    def _judge(self, value: float, ceiling: Buffer) -> float:
        place, pattern, best = self.place, self.place.pattern, self.place.aligner.best
        margin = 0.7 + 0.3 * place.margin  # it widens the room above the pattern, not the whole
        if place.is_in_heavy_cut():
            best = place.anchor
        if value <= ceiling[best] * margin:
            return 0.0
        self._in_cut = place.sure
        if place.sure:
            last = place.anchor + place.since_anchor + place.reach()
            last += 0 if place.is_in_heavy_cut() else pattern.points(_AHEAD_S)
            limit = pattern.highest(
                ceiling, place.anchor - place.reach() - pattern.span, max(last, best)
            )
        elif pattern.next_loaded(min(best, place.anchor + place.anchor_loaded)) < pattern.own:
            limit = pattern.highest(ceiling, 0, pattern.own - 1)
        else:  # this tool has finished, and the next may be cutting under its name
            limit = pattern.highest(ceiling, 0, pattern.count)
        self.value, self.limit = value, limit * margin
        return value / self.limit


def _rounded(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"
