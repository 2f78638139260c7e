"""The recent forces, kept as running sums so that any stretch's mean costs one subtraction."""

from __future__ import annotations

from lathewatch.monitor.fast.buffers import Buffer, zeros
from lathewatch.monitor.fast.forces import Forces

_SIZE = 2048  # frames, which is at least half a second; a power of two
_MASK = 2047


class History:
    """Frames that could not be trusted are left out, and `unbroken` counts those since a hole."""

    def __init__(self) -> None:
        self.now = Forces()
        self.load_n = 0.0  # the resultant of `now`
        self.unbroken = 0
        self._sums: Buffer = zeros(3 * _SIZE)
        self._at = 0
        self._frame = Forces()

    def add(self, force: Forces) -> None:
        self.now.copy(force)
        self.load_n = force.resultant()
        self.unbroken += 1
        if self._at == _MASK:
            self._start_from_nothing()
        old = 3 * self._at
        self._at = (self._at + 1) & _MASK
        new = 3 * self._at
        self._sums[new] = self._sums[old] + force.main
        self._sums[new + 1] = self._sums[old + 1] + force.feed
        self._sums[new + 2] = self._sums[old + 2] + force.radial

    def mean(self, into: Forces, ago: int, count: int) -> None:
        """The mean of `count` frames, of which the newest came `ago` frames before the latest."""
        new, old = 3 * ((self._at - ago) & _MASK), 3 * ((self._at - ago - count) & _MASK)
        share = 1.0 / count
        into.main = (self._sums[new] - self._sums[old]) * share
        into.feed = (self._sums[new + 1] - self._sums[old + 1]) * share
        into.radial = (self._sums[new + 2] - self._sums[old + 2]) * share

    def highest_n(self, ago: int, count: int) -> float:
        """The highest load among the same frames."""
        highest_n = 0.0
        for older in range(ago, ago + count):
            self.mean(self._frame, older, 1)
            highest_n = max(highest_n, self._frame.resultant())
        return highest_n

    def _start_from_nothing(self) -> None:
        """Sums that grew for months would lose their last digits."""
        for channel in range(3):
            base = self._sums[3 * _MASK + channel]
            for i in range(channel, 3 * _SIZE, 3):
                self._sums[i] -= base
