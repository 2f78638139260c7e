"""Adapts the force and temperature laws to what is measured in steady cutting.

A reading that no cut could give (zero, negative, NaN) is ignored.
"""

from __future__ import annotations

import math

import msgspec

from lathewatch.models.turning.laws import ForceModel, TemperatureModel

Vector = tuple[float, float, float]
Matrix = tuple[Vector, Vector, Vector]

# Variances are in units of one reading's, which is about (1 %)². An exponent is thus never taken
# to be less certain than ±0.05, while the level is at first left wholly to the readings.
_LEVEL_VARIANCE, _EXPONENT_VARIANCE = 1e6, 25.0
_PLAUSIBLE_FEED_EXPONENT, _PLAUSIBLE_SPEED_EXPONENT = (0.0, 0.5), (0.05, 0.7)
_PLAUSIBLE_TEMP_C = (30.0, 2000.0)
_PLAUSIBLE_FORCE_RATIO = 100.0


class ForceState(msgspec.Struct, frozen=True):
    """What a `ForceLearner` remembers."""

    kd_n: float
    weight: float = 0.0
    updates: int = 0


class ForceLearner:
    """Follows kd: the exponentially weighted geometric mean of what each reading implies."""

    def __init__(
        self, model: ForceModel, state: ForceState | None = None, forgetting: float = 0.9
    ) -> None:
        state = state or ForceState(model.kd_n)
        self._first, self._forgetting = model, forgetting
        self._kd_n, self._weight, self.updates = state.kd_n, state.weight, state.updates

    def update(
        self, feed_mm_rev: float, speed_m_min: float, depth_mm: float, main_force_n: float
    ) -> None:
        """Learn from one steady mean of the main force."""
        if not all(0 < value < math.inf for value in (feed_mm_rev, speed_m_min, depth_mm)):
            return
        ratio = main_force_n / self._first.main_force_n(feed_mm_rev, speed_m_min, depth_mm)
        if not 1 / _PLAUSIBLE_FORCE_RATIO < ratio < _PLAUSIBLE_FORCE_RATIO:
            return
        self._weight = self._forgetting * self._weight + 1
        self._kd_n *= math.pow(ratio * self._first.kd_n / self._kd_n, 1 / self._weight)
        self.updates += 1

    @property
    def model(self) -> ForceModel:
        """The law as learnt so far."""
        return msgspec.structs.replace(self._first, kd_n=self._kd_n)

    def snapshot(self) -> ForceState:
        """The state to give a new learner, for it to carry on."""
        return ForceState(self._kd_n, self._weight, self.updates)


class TemperatureState(msgspec.Struct, frozen=True):
    """What a `TemperatureLearner` remembers: ln η, p and q, and their covariance."""

    coefficients: Vector
    covariance: Matrix = (
        (_LEVEL_VARIANCE, 0.0, 0.0),
        (0.0, _EXPONENT_VARIANCE, 0.0),
        (0.0, 0.0, _EXPONENT_VARIANCE),
    )
    updates: int = 0


class TemperatureLearner:
    """Follows η, p and q by exponentially weighted recursive least squares on ln T.

    At a constant feed and speed the readings say nothing of p and q, and forgetting alone would
    grow their variances until they overflowed. When one passes its bound, the learner takes a
    made-up reading of that exponent at its present value, just precise enough to restore the
    bound. That moves no coefficient, and sends any change of temperature wholly into η. While feed
    and speed vary the bound is never reached, and the result is weighted least squares exactly.
    """

    def __init__(
        self,
        model: TemperatureModel,
        state: TemperatureState | None = None,
        forgetting: float = 0.98,
    ) -> None:
        first = (math.log(model.eta_c), model.feed_exponent, model.speed_exponent)
        state = state or TemperatureState(first)
        self._a, self._p, self.updates = state.coefficients, state.covariance, state.updates
        self._forgetting = forgetting
        # A calibrated exponent is plausible by that fact.
        self._ranges = [
            (index, min(low, first[index]), max(high, first[index]))
            for index, (low, high) in enumerate(
                (_PLAUSIBLE_FEED_EXPONENT, _PLAUSIBLE_SPEED_EXPONENT), start=1
            )
        ]

    def update(self, feed_mm_rev: float, speed_m_min: float, tip_temp_c: float) -> None:
        """Learn from one steady tip temperature."""
        coldest, hottest = _PLAUSIBLE_TEMP_C
        usable = 0 < feed_mm_rev < math.inf and 0 < speed_m_min < math.inf
        if not (usable and coldest <= tip_temp_c <= hottest):
            return
        x = (1.0, math.log(feed_mm_rev), math.log(speed_m_min))
        px = (_dot(self._p[0], x), _dot(self._p[1], x), _dot(self._p[2], x))
        gain = 1 / (self._forgetting + _dot(x, px))
        a = _moved(self._a, px, gain * (math.log(tip_temp_c) - _dot(self._a, x)))
        p = _shrunk(self._p, px, gain, 1 / self._forgetting)
        for i, low, high in self._ranges:
            if (variance := p[i][i]) > _EXPONENT_VARIANCE:
                p = _shrunk(p, p[i], (variance - _EXPONENT_VARIANCE) / variance**2, 1.0)
            # The level takes up what an exponent may not, so this reading is still fitted.
            if over := a[i] - min(max(a[i], low), high):
                a = _moved(a, (x[i], -float(i == 1), -float(i == 2)), over)
        self._a, self._p = a, p
        self.updates += 1

    def tip_temp_c(self, feed_mm_rev: float, speed_m_min: float) -> float:
        """As `model.tip_temp_c`, without the cost of building the model."""
        return math.exp(_dot(self._a, (1.0, math.log(feed_mm_rev), math.log(speed_m_min))))

    @property
    def model(self) -> TemperatureModel:
        """The law as learnt so far."""
        ln_eta, p, q = self._a
        return TemperatureModel(eta_c=math.exp(ln_eta), feed_exponent=p, speed_exponent=q)

    def snapshot(self) -> TemperatureState:
        """The state to give a new learner, for it to carry on."""
        return TemperatureState(self._a, self._p, self.updates)


def _dot(u: Vector, v: Vector) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


def _moved(u: Vector, along: Vector, by: float) -> Vector:
    return u[0] + by * along[0], u[1] + by * along[1], u[2] + by * along[2]


def _shrunk(p: Matrix, u: Vector, by: float, scale: float) -> Matrix:
    """(P − by·u·uᵀ)·scale, kept exactly symmetric: forgetting would amplify any asymmetry."""
    p00, p01, p02 = _moved(p[0], u, -by * u[0])
    _, p11, p12 = _moved(p[1], u, -by * u[1])
    p22 = p[2][2] - by * u[2] * u[2]
    return (
        (p00 * scale, p01 * scale, p02 * scale),
        (p01 * scale, p11 * scale, p12 * scale),
        (p02 * scale, p12 * scale, p22 * scale),
    )
