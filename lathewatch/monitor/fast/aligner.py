"""Keeps track of where in the pattern the machine is, by dynamic time warping.

A story is one account of how the points so far lie on the cells, and each cell holds the cheapest
story that ends there. With each point a story moves on by one cell for nothing, or by none or two
for a little. It pays for any difference between the level and the one that it expects.

A story has a gain, by which it multiplies the cells' levels. So an override, or heavier stock, is
paid for once, when the gain changes, and not at every point. Otherwise it would be cheaper to stand
on some cell of the right level than to go on. A low gain makes a slow pace cheap, and a high gain a
quick one, since a feed override changes both.

A story may wait in the air for any time, or pass through the air at once. And it may be held in a
cut, with the level far down, as in a feed hold.
"""

from __future__ import annotations

from lathewatch.monitor.fast.buffers import Buffer, zeros
from lathewatch.monitor.fast.pattern import Pattern

_WARP = 0.06  # for each cell gained or lost
_CHEAPEST_WARP = 0.25  # of that, where the gain explains the pace
_LONGEST_STALL = 6.0  # each point in a row on one cell costs more, up to so many times as much
_WAIT = 0.01  # for each point in the air or in a hold; the same, so that a wait favours neither
_IN_STEP = 0.001  # for each cell of air lost; it only breaks ties
_HASTE = 0.01  # for each cell of air gained, since a wait is more often lengthened than cut short
_HOLD = 3.0  # for entering a hold
_HELD = 0.6  # of the cell's level; a hold shows less
_STRAYS = 0.22  # of the level; a difference of so much costs one
_LEAST_GAIN = 0.45  # a third of the feed
_MOST_GAIN = 1.8
_GAIN_FOLLOWS = 0.4  # of the difference, with each point
_GAIN_STEP = 0.1  # and by no more than this share of itself, so that a ramp hardly moves it
_GAIN_CHANGE = 3.0  # for changing the gain by as much as itself
_GAIN_KEPT = 0.03  # for each point, times the gain's distance from one
WORST = 3.0  # one point cannot cost more, or a single blow would lose the place
_DROPPED = 18.0  # stories that cost so much more than the best are forgotten
_NEVER = 1e9
_LATE_S = 1.5  # how much of a tool's work may have passed before its name came
_UNSEEN = 0.4  # for each cell of cutting that would have passed so
_MOST_UNSEEN = 12.0
_LIGHT = 0.2  # of the highest level; less may be friction
_LOST_S = 0.6  # after so long with no fit, the place is sought afresh
_WIDEST = 1500  # cells on each side that are searched


class Aligner:
    """`best` is the likeliest cell, and `cost` what the latest point added to its story."""

    def __init__(self, pattern: Pattern) -> None:
        self.best = 0
        self.held = False
        self.cost = 0.0
        self.first = 0  # this and `last` bound the stories that are kept
        self.last = -1
        self.moving: Buffer = zeros(pattern.count)  # each cell's story costs so much over the best
        self.gain: Buffer = zeros(pattern.count)
        self._stalls: Buffer = zeros(pattern.count)
        self._holding: Buffer = zeros(pattern.count)
        self._held_gain: Buffer = zeros(pattern.count)
        self._pattern = pattern
        self._lost = 0
        self.seek(0, 0, pattern.points(_LATE_S))

    def seek(self, cell: int, back: int, ahead: int) -> None:
        """Begin afresh, at about this cell."""
        self.best, self.held, self._lost = min(cell, self._pattern.count - 1), False, 0
        self.first = max(0, self.best - back)
        self.last = min(self._pattern.count - 1, self.best + ahead)
        pattern, unseen = self._pattern, 0.0
        cutting = max(pattern.air, _LIGHT * pattern.highest(pattern.level, 0, pattern.own - 1))
        for i in range(self.first, self.last + 1):
            if i > self.best + back and pattern.level[i] > cutting:
                unseen = min(unseen + _UNSEEN, _MOST_UNSEEN)
            self.moving[i] = min(_WARP * abs(i - self.best), _HOLD) + unseen
            self.gain[i], self._stalls[i], self._holding[i] = 1.0, 0.0, _NEVER

    def step(self, level: float) -> None:
        self._advance(level)
        self._keep_the_best()
        self._lost = self._lost + 1 if self.cost > 0.7 * WORST else 0
        if self._lost > self._pattern.points(_LOST_S):
            self.seek(self.best, _WIDEST, _WIDEST)

    def _advance(self, level: float) -> None:
        pattern = self._pattern
        one_back = two_back = through_air = _NEVER
        one_gain = two_gain = air_gain = 1.0
        cell, last = self.first, self.last
        while cell < pattern.count and (
            cell <= last or min(one_back, two_back, through_air) < _NEVER
        ):
            if cell > last:
                self.moving[cell] = self._holding[cell] = _NEVER
                self.gain[cell] = 1.0
            here, here_gain, held = self.moving[cell], self.gain[cell], self._holding[cell]
            in_air: bool = pattern.level[cell] <= pattern.air
            cost, gain, stalls = one_back, one_gain, 0.0
            if two_back < cost:
                skipping = two_back + _warp(1 / two_gain)
                if skipping < cost:
                    cost, gain = skipping, two_gain
            if through_air < cost:
                cost, gain = through_air, air_gain
            if held < cost:
                cost, gain = held, self._held_gain[cell]
            if here < cost:
                stalled = min(self._stalls[cell] + 1, _LONGEST_STALL)
                stalling = here + (_IN_STEP if in_air else stalled * _warp(here_gain))
                if stalling < cost:
                    cost, gain, stalls = stalling, here_gain, stalled
            self._stalls[cell] = stalls
            self._hold(cell, level)
            self._fit(cell, level, cost, gain)
            if not in_air:
                through_air = _NEVER
            elif min(here, one_back) < through_air:
                through_air = min(here, one_back) + _HASTE
                air_gain = here_gain if here < one_back else one_gain
            else:
                through_air += _HASTE
            one_back, two_back, one_gain, two_gain = here, one_back, here_gain, one_gain
            cell += 1
        self.last = cell - 1

    def _hold(self, cell: int, level: float) -> None:
        """Let the cell's story be held there, or stay so, if the level allows it."""
        pattern, usual = self._pattern, self._pattern.level[cell]
        if self.moving[cell] + _HOLD < self._holding[cell]:
            self._holding[cell], self._held_gain[cell] = self.moving[cell] + _HOLD, self.gain[cell]
        # A load may stand on the spindle's friction, which is no less than it was while it moved.
        most = _HELD * usual if pattern.has_thrust else usual + pattern.slack[cell]
        if usual <= pattern.air or level >= most:
            self._holding[cell] = _NEVER
        else:  # such a hold must not be cheaper than a light cut that fits
            self._holding[cell] += _WAIT if level <= pattern.air else _WARP

    def _fit(self, cell: int, level: float, cost: float, gain: float) -> None:
        """Give the cell the story that has come there, and charge it for this point."""
        pattern = self._pattern
        if cost >= _NEVER:
            self.moving[cell] = _NEVER
            return
        usual, slack = pattern.level[cell], pattern.slack[cell]
        in_air: bool = usual <= pattern.air
        expected = usual if in_air else gain * usual
        off = max(0.0, abs(level - expected) - slack)
        if off > 0 and not in_air and level > pattern.air:
            change = min(_GAIN_FOLLOWS * off / expected, _GAIN_STEP)
            cost += _GAIN_CHANGE * change
            gain *= 1 + change if level > expected else 1 - change
            gain = min(max(gain, _LEAST_GAIN), _MOST_GAIN)
        strays = off / (_STRAYS * max(level, expected, 0.0) + slack)
        cost += _WAIT if in_air else _GAIN_KEPT * abs(gain - 1)
        self.moving[cell], self.gain[cell] = cost + min(strays * strays, WORST), gain

    def _keep_the_best(self) -> None:
        moving, holding, least = self.moving, self._holding, 2 * _NEVER
        for cell in range(self.first, self.last + 1):
            if min(moving[cell], holding[cell]) < least:
                least = min(moving[cell], holding[cell])
                self.best, self.held = cell, holding[cell] < moving[cell]
        self.cost = least
        first, last = self.best, self.best
        for cell in range(self.first, self.last + 1):
            moving[cell] = moving[cell] - least if moving[cell] < least + _DROPPED else _NEVER
            holding[cell] = holding[cell] - least if holding[cell] < least + _DROPPED else _NEVER
            if min(moving[cell], holding[cell]) < _NEVER:
                first, last = min(first, cell), max(last, cell)
        self.first, self.last = max(first, self.best - _WIDEST), min(last, self.best + _WIDEST)


def _warp(gain: float) -> float:
    """What it costs to lose a cell at this gain."""
    return _WARP * min(max(gain * gain * gain, _CHEAPEST_WARP), 1.0)
