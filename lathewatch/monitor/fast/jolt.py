"""Sees a break that moves all three forces at once.

Shape reaches the edge at the feed rate, so no shoulder can change the whole load by a third within
two milliseconds. A hard spot or a lug can, but it has passed a moment later. A jolt that leaves
the thrust changed is a break, even if the main force has changed just as much.
"""

from __future__ import annotations

from lathewatch.monitor.fast.cut_view import NEAR, CutView, Detector
from lathewatch.monitor.fast.forces import Forces
from lathewatch.monitor.fast.usual import Usual

_JOLT = 0.3  # of the load, within 2 ms; a built-up edge or a breaking chip moves it by half that
_OF_PEAK = 1.5
_LASTING = 0.2  # of the thrust
_LEAST = 0.75  # of the cut threshold; hum and noise can move a light load by less
_SUDDEN = 0.68  # of the lasting change; a ramp of 2 ms shows 0.87 of it at once, and of 5 ms 0.4
_SWINGING = 0.2  # a load that has lately swung by more is on stock far out of true
_GROSS = 0.8  # of the load; no hard spot adds so much
_BLOW_S = 0.006  # how long the blow of a break may take
_BEFORE_S = 0.012


class Jolt(Detector):
    def __init__(self, view: CutView) -> None:
        super().__init__(view)
        grid = view.grid
        self._width: int = grid.frames(0.001)
        self._lag: int = grid.frames(0.002)
        self._blow: int = grid.frames(_BLOW_S)
        self._length: int = grid.frames(_BEFORE_S)
        self._usual = Usual(grid, _BLOW_S, 1)
        self._mean = Forces()
        self._before = Forces()
        self._since = 0  # frames since the jolt, or 0 if there is none to judge
        self._due = 0
        self._nearness = 0.0
        self._latest = Forces()
        self._rise_n = 0.0
        self._fall_n = 0.0

    def restart(self) -> None:
        self._usual.restart()
        self._since = 0

    def step(self) -> float:
        view, mean = self.view, self._mean
        view.history.mean(mean, self._lag, self._width)
        was_n = mean.resultant()
        view.history.mean(mean, 0, self._width)
        jolt_n = mean.resultant() - was_n
        if view.medium.scale_n > 0:
            self._watch_for_jolt(jolt_n)
        if not self._since:
            return 0.0
        self._since += 1
        if self._since <= self._blow:
            self._rise_n, self._fall_n = max(self._rise_n, jolt_n), max(self._fall_n, -jolt_n)
        if self._since <= self._blow and self._is_gross(jolt_n):
            self._since = 0
            return self._nearness
        if self._since < self._due:
            return 0.0
        self._since = 0
        return self._nearness if self._has_lasted() else 0.0

    def describe(self, edge_tangent: float) -> str:
        return (
            f"The whole load leapt within 2 ms, and went from {self._before.resultant():.0f} N to "
            f"{self._mean.resultant():.0f} N for good. No shoulder is so sudden."
        )

    def _watch_for_jolt(self, jolt_n: float) -> None:
        view, latest = self.view, self._latest
        start = self._lag + self._width
        if view.age < start + 2 * self._length:
            return
        view.history.mean(latest, start, self._length)
        load_n = max(latest.resultant(), 4 * view.threshold_n)
        limit_n = view.margin * load_n * max(_JOLT, _OF_PEAK * self._usual.peak) + 2 * view.grain_n
        self._usual.add(jolt_n / load_n)
        nearness = abs(jolt_n) / limit_n
        if 0 < self._since <= self._blow:
            self._nearness = max(self._nearness, nearness)
        elif nearness > (max(1.0, self._nearness) if self._since else NEAR) and self._was_steady():
            self._before.copy(latest)
            self._since, self._due = 1, max(view.slot_wait(), 3 * self._blow)
            self._nearness, self._rise_n, self._fall_n = nearness, 0.0, 0.0

    def _was_steady(self) -> bool:
        """An entry, an exit, a slot, runout or lost samples would make any change look sudden."""
        view, latest = self.view, self._latest
        start = self._lag + self._width + self._length
        view.history.mean(self._mean, start, self._length)
        level = self._mean.distance(latest) < 0.2 * max(latest.resultant(), 2 * view.threshold_n)
        level = level and latest.resultant() > max(view.least_load_n, view.threshold_n)
        level = level and view.medium.unrest < _SWINGING
        return level and min(view.history.unbroken, view.slots.pulse) > start

    def _is_gross(self, jolt_n: float) -> bool:
        """Whether the load has leapt so far, and stands there, that there is no need to wait."""
        self.view.history.mean(self._mean, 0, self._width)
        before_n = self._before.resultant()
        change_n = self._mean.resultant() - before_n
        gross = change_n > _GROSS * self.view.margin * max(before_n, 2 * self.view.threshold_n)
        return gross and self._rise_n > _SUDDEN * change_n and abs(jolt_n) < 0.2 * change_n

    def _has_lasted(self) -> bool:
        view, mean, before = self.view, self._mean, self._before
        third = max(1, (self._due - self._blow) // 3)
        least, most = 1e9, 0.0
        for i in range(3):
            view.history.mean(mean, i * third, third)
            share = mean.thrust() / (before.thrust() + 1e-9)
            least, most = min(least, share), max(most, share)
        view.history.mean(mean, 0, 3 * third)
        change_n = mean.resultant() - before.resultant()
        if view.slots.out or view.slots.pulse < self._due:
            return False  # a slot, or the load has gone, which is for `Snap` to judge
        if abs(change_n) < _LEAST * view.threshold_n:
            return False
        lasting = _LASTING * view.margin
        if least > 1 + lasting:
            return self._rise_n > _SUDDEN * change_n and self._rise_n > 0.5 * self._fall_n
        if most * (1 + lasting) > 1 or least < 0.6 * most:
            return False
        struck = self._rise_n > 0.5 * _JOLT * before.resultant()
        if struck or view.since_blow < self._due + self._blow:
            return True
        sudden = self._fall_n > -_SUDDEN * change_n
        # A part that drops off the bar takes the load with it just as suddenly.
        self.lost_n = before.resultant() if sudden and before.is_plunge() else 0.0
        return sudden and not before.is_plunge()
