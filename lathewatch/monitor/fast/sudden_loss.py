"""Sees a load that rises or stands, goes within three milliseconds, and stays away.

It takes in what `Snap` must let pass: a snap in the first milliseconds of a cut, and one with no
blow while parting. Only the pattern can tell these from a healthy end; `LostLoad` asks it.
"""

from __future__ import annotations

from lathewatch.monitor.fast.forces import Forces
from lathewatch.monitor.fast.grid import Grid
from lathewatch.monitor.fast.history import History

_GONE = 0.15  # of the recent peak
_FULL = 0.75
_FALL_S = 0.0032
_SNAP_S = 0.0016  # with no blow the fall must be quicker, as a rapid retract can take 3 ms
_PEAK_S = 0.06
_TAIL = 0.5  # of the cut's body; a load that is less was on its way out
_BODY_S = 0.3
_STANDING_S = 0.04  # a shorter touch may be a high spot, unless it ends in a blow
_BLOW = 1.3  # times the highest load in the time before
_BLOW_S = 0.007
_BEFORE_S = 0.005
_BORNE = 0.2  # of the blow; so much load must have been there before it
_BRIDGED_S = 0.012  # gaps between flats
_ALONG_SPEED = 0.45  # of the load; a knock points anywhere


class SuddenLoss:
    """`step` is true once a lost load has stayed away."""

    def __init__(self, grid: Grid, history: History, threshold_n: float) -> None:
        self.load_n = 0.0
        self.struck = False  # whether a blow came with the latest loss
        self._history = history
        self._threshold_n = threshold_n
        self._fall: int = max(2, grid.frames(_FALL_S))
        self._snap: int = grid.frames(_SNAP_S)
        self._standing: int = grid.frames(_STANDING_S)
        self._blow: int = grid.frames(_BLOW_S)
        self._before: int = grid.frames(_BEFORE_S)
        self._bridged: int = grid.frames(_BRIDGED_S)
        self._fading: float = 1 - grid.share(_PEAK_S)
        self._body_fading: float = 1 - grid.share(_BODY_S)
        self._body_n = 0.0
        self._peak_n = 0.0
        self._since_full = 0
        self._touching = 0
        self._blow_n = 0.0  # the highest load of the last moments, before the spike filter
        self._since_blow = 0
        self._out = 1000000
        self._sudden = False
        self._mean = Forces()

    def step(self, wait: int, unfiltered_n: float) -> bool:
        self._since_blow += 1
        if unfiltered_n > self._blow_n or self._since_blow > self._blow:
            self._blow_n, self._since_blow = unfiltered_n, 0
        load_n, noise_n = self._history.load_n, 0.4 * self._threshold_n
        self._peak_n = max(self._peak_n * self._fading, load_n)
        self._body_n = max(self._body_n * self._body_fading, load_n)
        self._since_full = 0 if load_n >= _FULL * self._peak_n else self._since_full + 1
        # The dynamometer rings for a moment after the load has gone.
        ringing = 0 < self._out <= self._fall and load_n < 0.5 * self._peak_n
        if load_n > _GONE * self._peak_n + noise_n and not ringing:
            self._touching = (self._touching + self._out if self._out <= self._bridged else 0) + 1
            self._out = 0
            return False
        self._out += 1
        if self._out == 1:
            self._sudden, self.load_n = self._is_sudden(), self._peak_n
        if not self._sudden or self._out < wait:
            return False
        self._sudden = False
        return True

    def _is_sudden(self) -> bool:
        mean = self._mean
        if self._since_full > self._fall or self._history.unbroken <= 2 * self._fall:
            return False
        least_n = max(2 * self._threshold_n, _TAIL * self._body_n)
        if self._peak_n < least_n:
            return False
        blow_n = max(self._blow_n, self._history.highest_n(0, self._blow))
        self._history.mean(mean, self._blow, self._before)
        borne = abs(mean.main) > _ALONG_SPEED * mean.resultant() > _BORNE * _ALONG_SPEED * blow_n
        self.struck = borne and blow_n > _BLOW * self._history.highest_n(self._blow, self._before)
        snapped = borne and self._touching > self._standing and self._since_full <= self._snap
        return self.struck or snapped
