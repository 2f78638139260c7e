"""Tip temperature from two thermocouples under the insert (Groover).

Differencing a noisy reading is useless, so each rise passes through two equal first-order lags,
whose gap is a smooth derivative. The lags are solved exactly for a straight line between samples,
so the filter is the same at any rate. Every term is smoothed alike: the estimate is the true
temperature a little late, and never overshoots a step into a false alarm.
"""

from __future__ import annotations

import math

import msgspec

from lathewatch.models.turning.laws import TipModel

LONGEST_GAP_S = 10.0

Lags = tuple[float, float, float]
"""A reading, and what comes out of the first lag and of the second."""


def smooth(lags: Lags, reading: float, step_s: float, smoothing_s: float) -> Lags:
    """The lags one sample later."""
    last, once, twice = lags
    steps = 2 * step_s / smoothing_s
    trail, decay = (reading - last) / steps, math.exp(-steps)
    off_once, off_twice = once - last + trail, twice - last + 2 * trail
    return (
        reading,
        reading - trail + off_once * decay,
        reading - 2 * trail + (off_twice + off_once * steps) * decay,
    )


def slope_per_s(lags: Lags, smoothing_s: float) -> float:
    """The rate of change of the smoothed reading."""
    return 2 * (lags[1] - lags[2]) / smoothing_s


class TipState(msgspec.Struct, frozen=True):
    """What a `TipEstimator` remembers."""

    t_s: float | None = None
    near: Lags = (0.0, 0.0, 0.0)
    far: Lags = (0.0, 0.0, 0.0)


class TipEstimator:
    """Follows the tip's rise over ambient, looking only at the past."""

    def __init__(self, model: TipModel, state: TipState | None = None) -> None:
        self._model = model
        self._t_s, self._near, self._far = msgspec.structs.astuple(state or TipState())

    def update(self, t_s: float, near_rise_c: float, far_rise_c: float) -> float:
        """The tip's rise over ambient. A long gap starts afresh; NaN gives NaN and is skipped."""
        if not math.isfinite(near_rise_c + far_rise_c):
            return math.nan
        model = self._model
        if self._t_s is None or not 0 <= t_s - self._t_s <= LONGEST_GAP_S:
            self._near, self._far = (near_rise_c,) * 3, (far_rise_c,) * 3
        elif (step_s := t_s - self._t_s) > 1e-9:
            self._near = smooth(self._near, near_rise_c, step_s, model.smoothing_s)
            self._far = smooth(self._far, far_rise_c, step_s, model.smoothing_s)
        self._t_s = t_s
        warming = slope_per_s(self._near, model.smoothing_s)
        rise: float = model.a * self._near[2] + model.b_s * warming - model.c * self._far[2]
        return rise

    def snapshot(self) -> TipState:
        """The state to give a new estimator, for it to carry on."""
        return TipState(self._t_s, self._near, self._far)
