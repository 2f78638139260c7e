"""Sees a tool snap off: every force vanishes at once, and stays away.

An exit takes a revolution, and a retract at least several milliseconds, so both are too slow. A
keyway is as sudden, but the force returns, so the verdict waits longer than a slot takes to pass.
Two healthy things do take the load away at once and for good: a part that drops off the bar, and a
retract while the edge is in a slot. In those places only the blow of a break counts.
"""

from __future__ import annotations

from lathewatch.monitor.fast.cut_view import CutView, Detector
from lathewatch.monitor.fast.forces import Forces

_FALL_S = 0.002
_FULL = 0.8  # of the load before; it must have been this high within the fall's time
_STANDING = 0.45  # of the recent peak; a load that is lower is already on its way out
_BLOW_S = 0.014  # how long before the fall a blow may come
_SWELL = 0.9  # of a higher load since then, which counts as the load before
_STRUCK = 1.5  # the nearness with a blow; more than the room that a quick retract teaches
_LEFT = 0.25  # of the load before


class Snap(Detector):
    """`struck` says whether a blow came before the latest fall."""

    def __init__(self, view: CutView) -> None:
        super().__init__(view)
        grid = view.grid
        self.struck = False
        self.before = Forces()
        self._fall: int = max(2, grid.frames(_FALL_S))
        self._blow: int = grid.frames(_BLOW_S)
        self._length: int = grid.frames(0.010)
        self._mean = Forces()
        self._due = 0  # the length of the gap at which the verdict falls, or 0

    def restart(self) -> None:
        self._due, self.struck = 0, False

    def step(self) -> float:
        view = self.view
        if view.slots.fell:
            self._due = view.slot_wait() if self._is_sudden() else 0
        if not self._due or view.slots.out != self._due:
            return 0.0
        view.history.mean(self._mean, 0, max(1, self._due // 2))
        left_n = self._mean.resultant() - 0.25 * view.threshold_n
        nearness = _STRUCK if self.struck else 1.01
        return nearness if left_n < _LEFT * self.before.resultant() else 0.0

    def describe(self, edge_tangent: float) -> str:
        load_n = self.before.resultant()
        return f"A steady load of {load_n:.0f} N vanished at once, and did not return."

    def _is_sudden(self) -> bool:
        view, slots, before = self.view, self.view.slots, self.before
        if view.age < self._blow + self._length or view.history.unbroken <= 2 * self._fall:
            return False
        view.history.mean(before, self._blow, self._length)
        usual_n = max(before.resultant(), 0.9 * view.history.highest_n(self._blow, self._length))
        among_flats = slots.interrupted and slots.pulse < self._blow + self._length
        if among_flats:
            usual_n = max(usual_n, slots.usual_peak_n)
        if usual_n < max(1.5 * view.threshold_n, view.least_load_n):
            return False
        if view.is_ragged_entry():
            return False
        self.struck = view.since_blow < self._blow
        usual_n = max(usual_n, _SWELL * view.history.highest_n(3 * self._fall, self._blow))
        if self.struck and view.history.highest_n(0, 3 * self._fall) > _FULL * usual_n:
            return True
        slot_due = slots.interrupted and slots.pulse > 0.8 * slots.usual_pulse
        if before.is_plunge() or slot_due or usual_n < _STANDING * slots.envelope_n:
            return False
        return view.history.highest_n(0, self._fall + 1) > _FULL * usual_n
