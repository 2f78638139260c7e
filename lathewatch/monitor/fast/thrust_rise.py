"""Sees an edge that is chipped from the start of a cut, where there is no moment before.

A chipped edge has more thrust for its main force than the pattern has at that place. Hardness,
stock and overrides move the two together. Less thrust is no alarm, since a new edge has less. An
edge that is known to be new may have more too, so its first part is not judged.
"""

from __future__ import annotations

from math import sqrt

from lathewatch.monitor.fast.place import Check, Place

_AT_ENTRY = 0.12  # of the thrust, in a cut's first moments
_LATER = 0.3  # after them a built-up edge may have grown
_ENTRY_S = 0.26
_OF_SLACK = 2.5
_LIGHTEST = 2.5  # times the level that counts as air
_TAIL = 0.6  # of the cut's recent peak
_ZERO_ERROR = 0.25  # of the level that counts as air
_LEAST = 0.4  # of the cell's level; a level further from it than this and the next says nothing
_MOST = 2.2
_GRAZE = 0.2  # of the coming level
_FALLING = 0.82  # of the two points before
_COMING_S = 1.5
# Every story that costs no more than this above the best is given the doubt. That takes in a feed
# hold near the last cut's end, unless the wait was just as long as the pattern's.
_LIKELY = 4.5
_LIKELY_ON_TIME = 2.0
_OF_SHAKE = 0.25  # the spike filter distorts the thin touches of a hexagon's corners
_POINTS = 3

WITH_MORE = 0.8
"""The thrust's share of a rise of the main force. A thinner chip's goes as its square root."""


class ThrustRise(Check):
    def __init__(self, place: Place) -> None:
        super().__init__(place, "tool_breakage")
        self._latest = 0.0
        self._before = 0.0
        self._earlier = 0.0

    def step(self) -> float:
        self._earlier, self._before = self._before, self._latest
        self._latest = self._excess() if self.place.loaded and self.place.cutting else 0.0
        # Three points must agree, or two that are far out.
        of_two = min(self._latest, self._before)
        mean = (self._latest + self._before + self._earlier) / _POINTS
        return max(of_two / 1.5, min(mean, 2 * min(of_two, self._earlier)))

    def describe(self) -> str:
        return (
            f"The thrust is {self.value:.0f} N, where a sound edge has given {self.limit:.0f} N "
            "for such a main force at this place of the part."
        )

    def _is_full_chip(self) -> bool:
        """An edge that grazes the work, or whose feed has stopped, rubs more than it cuts."""
        place, pattern, best = self.place, self.place.pattern, self.place.aligner.best
        coming = pattern.highest(pattern.level, best, best + pattern.points(_COMING_S))
        lately = max(_TAIL * place.peak, _FALLING * place.mean_level(1, 2))
        return place.level >= max(_LIGHTEST * pattern.air, _GRAZE * coming, lately)

    def _excess(self) -> float:
        """How far the thrust is over the pattern's, as a share of what is allowed."""
        place, pattern, aligner = self.place, self.place.pattern, self.place.aligner
        if place.new_edge or aligner.held or not self._is_full_chip():
            return 0.0
        at_entry = place.loaded <= pattern.points(_ENTRY_S)
        least_allowed = _AT_ENTRY if at_entry else _LATER
        likely = _LIKELY_ON_TIME if at_entry and place.on_time else _LIKELY
        least, thrust = 1e9, place.thrust - _ZERO_ERROR * pattern.air
        for cell in range(aligner.first, aligner.last + 1):
            usual = pattern.steady_level[cell]
            if aligner.moving[cell] > likely or pattern.level[cell] <= pattern.air:
                continue
            share = place.level / usual
            if not _LEAST < share < _MOST:
                continue
            sound = pattern.thrust[cell] * (
                1 + WITH_MORE * (share - 1) if share > 1 else sqrt(share)
            )
            allowed = max(least_allowed, _OF_SLACK * pattern.thrust_slack[cell])
            allowed = max(allowed * max(sound, 0.25 * usual), _OF_SHAKE * place.shake_n)
            excess = (thrust - sound) / (place.margin * allowed)
            if excess < least:
                least, self.value, self.limit = excess, place.thrust, sound
        return least if least < 1e9 else 0.0
