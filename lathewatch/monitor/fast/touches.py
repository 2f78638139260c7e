"""Follows a load that comes in touches: the high side of a bar at an entry, or a hexagon's corners.

It reads the load before the spike filter, since a corner's first touches are shorter than a spike.
"""

from __future__ import annotations

from lathewatch.monitor.fast.grid import Grid

_RINGING_S = 0.001  # a shorter gap is within one touch
_ENTRY_S = 0.3
_LONGEST_GAP_S = 0.2  # what comes after a longer one is another entry
_CUT_GAP_S = 0.08  # and after this, once the entry is over
_SHORTEST_S = 0.001  # an electrical spike is shorter
_LONGEST_S = 0.015  # a longer touch is for `SuddenLoss` to judge
_DENSE_S = 0.018  # between two touches; an entry with a longer gap may have a longer one yet
_IN_A_ROW = 4  # touches, once the entry is over; fewer may be the ringing after a keyway
_LEAST = 3.0  # times the cut threshold
_FULL = 0.62  # of the recent peaks; a hold or an exit thins the chip first, and a knock dies away
_OF_EARLIER = 0.8  # what the last touch but one counts for
_GONE = 0.2  # of the recent peaks
_PEAK_S = 0.3


class Touches:
    """Lengths are in frames. `gap` is one that has just ended within an entry, or else 0."""

    def __init__(self, grid: Grid, threshold_n: float) -> None:
        self.at_entry = False
        self.gap = 0
        self.load_n = 0.0  # the peak of the last two touches
        self._peak_n = 0.0
        self._threshold_n = threshold_n
        self._ringing: int = grid.frames(_RINGING_S)
        self._entry: int = grid.frames(_ENTRY_S)
        self._longest_gap: int = grid.frames(_LONGEST_GAP_S)
        self._cut_gap: int = grid.frames(_CUT_GAP_S)
        self._shortest: int = max(2, grid.frames(_SHORTEST_S))
        self._longest: int = grid.frames(_LONGEST_S)
        self._dense: int = grid.frames(_DENSE_S)
        self._fading: float = 1 - grid.share(_PEAK_S)
        self._highest_n = 0.0
        self._age = 0
        self._length = 0
        self._in_a_row = 0  # short touches, close together, before the present or latest one
        self._out = 1000000
        self._earlier_n = 0.0
        self._strong = False
        self._ragged = False
        self._told = True

    def step(self, load_n: float, wait: int) -> bool:
        """True once touches that came thick and strong have stayed away for `wait` frames."""
        self.gap = 0
        self._age += 1
        if load_n <= max(self._threshold_n, _GONE * self._highest_n):
            self._highest_n *= self._fading
            self._out += 1
            if self._told or self._out < wait:
                return False
            self._told = True
            thick = self._in_a_row >= (1 if self.at_entry else _IN_A_ROW) and not self._ragged
            return thick and self._length <= self._longest and self._strong
        if self._out > self._ringing:
            self._begin_touch()
        self._length += self._out + 1
        self._out, self._told = 0, False
        self.at_entry = self._age < self._entry
        self._ragged = self._ragged and self.at_entry
        self._peak_n = max(self._peak_n, load_n)
        self._highest_n = max(self._highest_n * self._fading, load_n)
        # A break may come as a touch begins, and then it is the one before that shows the chip.
        least_n = max(_FULL * self._highest_n, _LEAST * self._threshold_n)
        self.load_n = max(self._peak_n, self._earlier_n)
        self._strong = max(self._peak_n, _OF_EARLIER * self._earlier_n) > least_n
        return False

    def is_dense(self) -> bool:
        """Whether touches come so thick that each one looks like a blow."""
        return self._in_a_row > 1

    def _begin_touch(self) -> None:
        if self._out > (self._longest_gap if self.at_entry else self._cut_gap):
            self._age, self._highest_n, self._ragged = 0, 0.0, False
        elif (
            self.at_entry
            and self._length < self._cut_gap
            and self._highest_n > _LEAST * self._threshold_n
        ):
            self.gap = self._out
            if self.gap >= self._dense:  # the entry lasts while the touches come and go
                self._age, self._ragged = 0, True
        follows = self._out < self._dense and self._length <= self._longest
        self._in_a_row = self._in_a_row + (self._length >= self._shortest) if follows else 0
        self._earlier_n = self._peak_n
        self._out, self._length, self._peak_n = 0, 0, 0.0
