"""The wear model, from measured flank wear.

With measured temperatures, abrasion, diffusion and the activation energy are fitted. Without
them, the activation energy cannot be told from the way that temperature follows feed and speed.
It is then left alone, and the two exponents of a temperature law of the wear model's own are
fitted in its place. Diffusion is fitted about the tests' mean temperature, where it is nearly
independent of the activation energy.

Each coefficient is drawn weakly toward its built-in value, which matters only where the data say
nothing. One that stays vague is reported as not determined.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from lathewatch.models.turning.fitting.fit import Array, Coefficient, Fit, Labels, Mask, folds
from lathewatch.models.turning.laws import TemperatureModel
from lathewatch.models.turning.wear import REFERENCE_TEMP_C, WearModel
from lathewatch.units import KELVIN_AT_0_C

_WEAR, _HEAT = WearModel(), TemperatureModel()
_USUAL_SCATTER, _LEAST_SCATTER = 0.1, 0.002  # of ln(wear)
_LEAST_SPARE_READINGS = 3
_KILO = 1000.0


@dataclass(frozen=True)
class _Unknown:
    """A coefficient, what is believed of it beforehand, and the error that is too vague."""

    name: str
    usual: float
    spread: float
    bounds: tuple[float, float]
    vague: float
    tests_needed: str


# The first two are logarithms, diffusion's of its ratio to the built-in value.
_ABRASION = _Unknown(
    "abrasion_mm_km", math.log(_WEAR.abrasion_mm_km), 2.0, (-15, 6), 0.5, "at lower speeds"
)
_DIFFUSION = _Unknown("diffusion", 0.0, 3.0, (-15, 10), 0.5, "at higher speeds")
_ACTIVATION = _Unknown(
    "activation_k", _WEAR.activation_k / _KILO, 12.0, (0, 90), 6.0, "at other temperatures"
)
_BY_FEED = _Unknown(
    "own_temperature.feed_exponent", _HEAT.feed_exponent, 0.15, (-0.5, 1), 0.075, "at other feeds"
)
_BY_SPEED = _Unknown(
    "own_temperature.speed_exponent", _HEAT.speed_exponent, 0.2, (-0.5, 1), 0.1, "at other speeds"
)


@dataclass(frozen=True)
class WearReadings:
    """Flank wear after some minutes of cutting. Readings with one `edge` label follow one edge.

    Each reading's conditions held since that edge's last one. A reading at 0 minutes is the wear
    that the edge began with; otherwise it began new. Readings of one `test` are held out together.
    """

    minutes: Array
    wear_mm: Array
    feed_mm_rev: Array
    speed_m_min: Array
    tip_temp_c: Array | None
    edge: Labels
    test: Labels

    def predicted_mm(self, model: WearModel) -> Array:
        """The wear that the daemon would have integrated by each reading."""
        temps = np.full_like(self.minutes, np.nan) if self.tip_temp_c is None else self.tip_temp_c
        rows = np.column_stack(
            [self.edge, self.minutes, self.wear_mm, self.feed_mm_rev, self.speed_m_min, temps]
        ).tolist()
        predicted, last_edge, wear, then = np.empty(len(rows)), None, 0.0, 0.0
        for row in np.lexsort((self.minutes, self.edge)).tolist():
            edge, now, measured, *conditions = rows[row]
            if edge != last_edge:
                last_edge, wear, then = edge, measured if now == 0 else 0.0, 0.0
            predicted[row] = wear = model.advance(wear, now - then, *conditions)
            then = now
        return predicted


def fit_wear(readings: WearReadings) -> Fit:
    """The wear model that makes the squares of the relative errors least."""
    used = (readings.minutes > 0) & (readings.wear_mm > 0)
    model, coefficients, warnings = _Problem(readings, used).solve()
    held_out = np.full_like(readings.wear_mm, np.nan)
    several = len(set(readings.test[used])) > 1
    for fold in folds(readings.test[used] if several else np.arange(used.sum())):
        out = np.zeros_like(used)
        out[used] = fold
        held_out[out] = readings.predicted_mm(_Problem(readings, used & ~out).solve()[0])[out]
    return Fit(
        models={"wear": model},
        coefficients=coefficients,
        measured=readings.wear_mm[used],
        fitted=readings.predicted_mm(model)[used],
        held_out=held_out[used],
        held_out_by="test" if several else "reading",
        warnings=warnings,
    )


class _Problem:
    """One fit, to the rows marked `used`."""

    def __init__(self, readings: WearReadings, used: Mask) -> None:
        self._readings, self._used = readings, used
        self._feed = math.exp(np.log(readings.feed_mm_rev[used]).mean())
        self._speed = math.exp(np.log(readings.speed_m_min[used]).mean())
        if readings.tip_temp_c is None:
            self._unknowns = [_ABRASION, _DIFFUSION, _BY_FEED, _BY_SPEED]
            self._temp_c = _HEAT.tip_temp_c(self._feed, self._speed)
        else:
            self._unknowns = [_ABRASION, _DIFFUSION, _ACTIVATION]
            self._temp_c = float(readings.tip_temp_c[used].mean())
        self._hotter = 1 / (REFERENCE_TEMP_C + KELVIN_AT_0_C) - 1 / (self._temp_c + KELVIN_AT_0_C)

    def solve(self) -> tuple[WearModel, dict[str, Coefficient], list[str]]:
        usual, spread, low, high = np.array(
            [(u.usual, u.spread, *u.bounds) for u in self._unknowns]
        ).T

        def misfit(values: Array, scatter: float) -> Array:
            # arcsinh leaves a usual error as it is, and keeps one mistyped reading from ruling.
            errors = np.arcsinh(np.expm1(self._ln_errors(values)))
            return np.concatenate([errors / scatter, (values - usual) / spread])

        # Both mechanisms start in play, at about the right level, so that each has a gradient.
        values, scatter = usual.copy(), _USUAL_SCATTER
        values[:2] = np.clip(values[:2] - self._ln_errors(usual).mean(), low[:2], high[:2])
        spare = int(self._used.sum()) - len(usual)
        for _ in range(3):
            found = least_squares(
                misfit, values, bounds=(low, high), x_scale=spread, args=(scatter,), ftol=1e-5
            )
            values, assumed = found.x, scatter
            if spare >= _LEAST_SPARE_READINGS:
                scatter = math.sqrt(np.sum(self._ln_errors(values) ** 2) / spare)
                scatter = max(scatter, _LEAST_SCATTER)
            if 0.7 < scatter / assumed < 1.4:
                break
        return self._described(values, np.linalg.inv(found.jac.T @ found.jac))

    def _model(self, values: Array) -> WearModel:
        ln_abrasion, ln_diffusion, *rest = values.tolist()
        activation_k, law = _WEAR.activation_k, None
        if self._readings.tip_temp_c is None:
            eta_c = self._temp_c / (self._feed ** rest[0] * self._speed ** rest[1])
            law = TemperatureModel(eta_c=eta_c, feed_exponent=rest[0], speed_exponent=rest[1])
        else:
            activation_k = _KILO * rest[0]
        # The built-in diffusion at the tests' temperature, or at the reference if they are colder.
        usual = _WEAR.activation_k * max(self._hotter, 0.0)
        diffusion = _WEAR.diffusion * math.exp(ln_diffusion + usual - activation_k * self._hotter)
        return WearModel(
            abrasion_mm_km=math.exp(ln_abrasion),
            diffusion=min(diffusion, 1e6),
            activation_k=activation_k,
            own_temperature=law,
        )

    def _ln_errors(self, values: Array) -> Array:
        predicted = self._readings.predicted_mm(self._model(values))[self._used]
        return np.asarray(np.log(predicted / self._readings.wear_mm[self._used]))

    def _described(
        self, values: Array, covariance: Array
    ) -> tuple[WearModel, dict[str, Coefficient], list[str]]:
        model, errors = self._model(values), np.sqrt(np.diag(covariance))
        shown = [model.abrasion_mm_km, model.diffusion, *values[2:].tolist()]
        shown_errors = errors * [shown[0], shown[1], *[1.0] * (len(shown) - 2)]
        if model.own_temperature is None:
            shown[2], shown_errors[2] = model.activation_k, _KILO * errors[2]
            to_reference = np.array([0.0, 1.0, -_KILO * self._hotter])
            shown_errors[1] = shown[1] * math.sqrt(to_reference @ covariance @ to_reference)
        coefficients, warnings = {}, []
        for i, unknown in enumerate(self._unknowns):
            if errors[i] < unknown.vague:
                coefficients[unknown.name] = Coefficient(shown[i], float(shown_errors[i]))
            else:
                coefficients[unknown.name] = Coefficient(shown[i], determined=False)
                warnings.append(
                    f"{unknown.name} is not determined, so trust the model only near the tested"
                    f" conditions; add tests {unknown.tests_needed}"
                )
        if model.own_temperature is not None:
            coefficients["activation_k"] = Coefficient(model.activation_k, determined=False)
            warnings.append(
                "activation_k is not determined without measured temperatures. Wear will follow"
                " feed and speed as fitted here, and not the tip temperature"
            )
        return model, coefficients, warnings
