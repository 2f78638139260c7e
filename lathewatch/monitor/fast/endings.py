"""Remembers, for the latest points, how likely it was that the pattern's cut was about to end.

A load that goes away is a break only where the cut should have gone on. That must be judged as of
the moment before it went, since the loss itself leads the alignment to the nearest end.
"""

from __future__ import annotations

from lathewatch.monitor.fast.buffers import Buffer, zeros
from lathewatch.monitor.fast.place import Place

_DUE_S = 0.3  # a touch that comes longer before the pattern's cut is no entry
_ENTRY_S = 0.5
_MORE_TO_CUT_S = 0.1
_BACK_S = 0.7  # longer than any gap that is taken for a break
_GOING_ON = 0.6  # of the level; the pattern's cut has ended where it has less
# Every story that costs no more than this over the best is given the doubt. An override can bring
# an end on unseen, and by more the longer the cut has lasted.
_LIKELY = 0.5
_LIKELY_A_POINT = 0.013
_NEVER = 1e9
_KEPT = 32  # points; a power of two, and longer than any wait


class Endings:
    """It looks at each point, and `went_on` answers for one of the latest."""

    def __init__(self, place: Place) -> None:
        self._place = place
        self._more: int = place.pattern.points(_MORE_TO_CUT_S)
        self._costs: Buffer = zeros(_KEPT)  # of the cheapest story whose cut was about to end
        self._lasted: Buffer = zeros(_KEPT)
        self._at = 0
        self._going_on: Buffer = zeros(place.pattern.count)  # 1 or -1, or 0 until it is needed

    def step(self) -> None:
        """Take the place's latest point."""
        place, cost = self._place, 0.0
        if place.loaded > self._more:
            if place.since_anchor <= self._more < place.anchor_loaded:
                cost = self._cheapest(_LIKELY + _LIKELY_A_POINT * place.in_cut)
        elif self._is_entry():
            cost = _NEVER
        self._at = (self._at + 1) & (_KEPT - 1)
        self._costs[self._at], self._lasted[self._at] = cost, place.in_cut

    def went_on(self, ago: int, struck: bool) -> bool:
        """Whether the cut should have gone on, so many points ago. No retract ends in a blow."""
        at = (self._at - min(ago, _KEPT - 1)) & (_KEPT - 1)
        likely = _LIKELY if struck else _LIKELY + _LIKELY_A_POINT * self._lasted[at]
        return self._costs[at] > likely

    def _cheapest(self, likely: float) -> float:
        aligner, least = self._place.aligner, _NEVER
        for cell in range(aligner.first, aligner.last + 1):
            if aligner.moving[cell] <= min(least, likely):
                if self._going_on[cell] == 0:
                    self._going_on[cell] = 1.0 if self._goes_on(cell) else -1.0
                if self._going_on[cell] < 0:
                    least = aligner.moving[cell]
        return least

    def _goes_on(self, cell: int) -> bool:
        pattern = self._place.pattern
        if cell + self._more + 1 >= pattern.count or pattern.level[cell] <= pattern.air:
            return False
        least = _GOING_ON * pattern.level[cell]
        for later in range(cell + 1, cell + self._more + 1):
            if max(pattern.level[later], pattern.level[later + 1]) < least:
                return not pattern.has_thrust and not self._comes_back(later, least)
        return True

    def _comes_back(self, cell: int, least: float) -> bool:
        """A load is no alarm until it is back, so an end counts only if a load follows it."""
        pattern = self._place.pattern
        last = cell + pattern.points(_BACK_S)
        return pattern.highest(pattern.level, cell, last) > least

    def _is_entry(self) -> bool:
        """Whether this tool's next cut is due, or has just begun."""
        place, pattern = self._place, self._place.pattern
        # A cut that was held may have next to nothing left.
        if place.resumed or place.since_air > pattern.points(_ENTRY_S):
            return False
        cell = place.before_run + pattern.points(_DUE_S)
        if pattern.highest(pattern.level, place.before_run, cell) <= pattern.air:
            return False
        cell = pattern.next_loaded(place.before_run)
        lasts = pattern.highest(pattern.level, cell + 2 * self._more, cell + 3 * self._more)
        return cell < pattern.own and lasts > pattern.air
