"""How the forces rise with wear, from edges followed through their lives.

Every estimate here comes from the daemon's `WearTracker`, told only an edge's first wear. The
interval is sized from errors on tools that a fit did not see. Its coverage is then checked with a
second, outer round of leaving out, so that no tool helps to size the interval that it is tested in.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace
from scipy.optimize import nnls

from lathewatch.errors import InputError
from lathewatch.models.turning.fitting.fit import Array, Coefficient, Fit, folds, jackknife_errors
from lathewatch.models.turning.force_wear import ERROR_OFFSET_MM, Z_90, ForceWearModel
from lathewatch.models.turning.profile import Profile
from lathewatch.models.turning.rise import Conditions, Rise, follow, ln_forces, wear_share
from lathewatch.models.turning.tracker import WearTracker

_BUILT_IN = ForceWearModel()
_NAMES = ("run_in_mm", "steady_mm", "runaway_mm")
_MOST_FOLDS = 12
_MOST_LEAPS = 0.03  # as a share of the steps between like readings
_LEAST_RISE = 0.02
_LEAST_STEADY_MM = 0.01  # keeps the curve rising, so that every wear has its place on it
_LEAST_TOOLS = 5


@dataclass(frozen=True)
class Life:
    """One edge's readings in order: main, feed and radial force, and wear or NaN."""

    name: str
    forces_n: Array
    conditions: Sequence[Conditions]
    wear_mm: Array

    @property
    def first_mm(self) -> float:
        """The wear that it began with."""
        return float(np.nan_to_num(self.wear_mm[0]))


@dataclass(frozen=True, kw_only=True)
class LivesFit(Fit):
    """A fit with each life's held-out `estimates`, and the share of readings in their interval."""

    model: ForceWearModel
    estimates: list[Array]
    coverage: float | None


@dataclass(frozen=True)
class _Curve:
    """A life's measured growth of wear against the rise of its forces."""

    first_mm: float
    rise: Array
    growth_mm: Array


def estimate(model: ForceWearModel, life: Life) -> Array:
    """The low end, the estimate and the high end at each reading, as the daemon would give them."""
    tracker = WearTracker(Profile(force_wear=model))
    tracker.measure(life.first_mm)
    rows = []
    for (main, feed, radial), now in zip(life.forces_n.tolist(), life.conditions, strict=True):
        tracker.observe(main, feed, radial, *now)
        low_mm, high_mm = tracker.interval_mm
        rows.append((low_mm, tracker.wear_mm, high_mm))
    return np.array(rows)


def fit_force_wear(lives: Sequence[Life]) -> LivesFit:
    """The curve from rise to wear, and its interval. Each life needs a wear after its first."""
    step = _largest_step(lives)
    curves = [_curve(life, step) for life in lives]
    if max(curve.rise.max() for curve in curves) < _LEAST_RISE:
        raise InputError(
            "the feed and radial forces never rise against the main force, so they cannot show"
            " wear; check which column is which, and give several readings at like conditions"
        )
    model = _with_interval(curves, step)
    fitted = [estimate(model, life) for life in lives]
    estimates, refits = [np.full_like(rows, np.nan) for rows in fitted], []
    for out in folds(np.arange(len(lives)), _MOST_FOLDS):
        refit = _with_interval([curves[i] for i in np.flatnonzero(~out).tolist()], step)
        refits.append(np.array([getattr(refit, name) for name in _NAMES]))
        for i in np.flatnonzero(out).tolist():
            estimates[i] = estimate(refit, lives[i])

    # A life's first wear is given, not estimated, and so is not scored.
    measured = np.concatenate([life.wear_mm[1:] for life in lives])
    known = np.isfinite(measured)
    low, held_out, high = np.concatenate([rows[1:] for rows in estimates])[known].T
    measured = measured[known]
    coefficients, warnings = _described(model, refits, len(lives))
    return LivesFit(
        models={"force_wear": model},
        coefficients=coefficients,
        measured=measured,
        fitted=np.concatenate([rows[1:, 1] for rows in fitted])[known],
        held_out=held_out,
        held_out_by="tool",
        warnings=warnings,
        model=model,
        estimates=estimates,
        coverage=float(np.mean((low <= measured) & (measured <= high))) if refits else None,
    )


def _largest_step(lives: Sequence[Life]) -> float:
    """The built-in step, doubled until it passes the wear between rows that are far apart."""
    steps = []
    for life in lives:
        readings = [ln_forces(*forces) for forces in life.forces_n.tolist()]
        for i in range(1, len(readings)):
            before, now = readings[i - 1], readings[i]
            if before and now and (share := wear_share(now[0] - before[0], now[1] - before[1])):
                steps.append(share[0])
    needed = float(np.quantile(steps, 1 - _MOST_LEAPS)) if steps else 0.0
    step = _BUILT_IN.largest_step
    while step < min(needed, 1.0):
        step *= 2
    return step


def _curve(life: Life, largest_step: float) -> _Curve:
    rise, values = Rise(), []
    for forces, conditions in zip(life.forces_n.tolist(), life.conditions, strict=True):
        if reading := ln_forces(*forces):
            rise = follow(rise, *reading, conditions, largest_step)
        values.append(rise.value)
    known = np.isfinite(life.wear_mm)
    known[0] = False
    most_risen = np.maximum.accumulate(values)
    return _Curve(life.first_mm, most_risen[known], life.wear_mm[known] - life.first_mm)


def _terms(model: ForceWearModel, curve: _Curve) -> Array:
    start = model.rise_at(curve.first_mm)
    return np.asarray(np.column_stack(model.terms(start + curve.rise)) - model.terms(start))


def _shaped(curves: Sequence[_Curve], largest_step: float) -> ForceWearModel:
    """Least squares, repeated because the curve decides where on it a worn edge starts."""
    model = ForceWearModel(largest_step=largest_step)
    growth_mm = np.concatenate([curve.growth_mm for curve in curves])
    least = np.array([0.0, _LEAST_STEADY_MM, 0.0])
    for _ in range(6):
        terms = np.concatenate([_terms(model, curve) for curve in curves])
        values = np.minimum(least + nnls(terms, growth_mm - terms @ least)[0], 1000.0)
        model = replace(model, **dict(zip(_NAMES, values.tolist(), strict=True)))
    top = max(model.rise_at(curve.first_mm) + curve.rise.max() for curve in curves)
    return replace(model, calibrated_to_rise=float(np.clip(top, _LEAST_RISE, 10.0)))


def _with_interval(curves: Sequence[_Curve], largest_step: float) -> ForceWearModel:
    model, misses = _shaped(curves, largest_step), []
    for out in folds(np.arange(len(curves)), _MOST_FOLDS):
        refit = _shaped([curves[i] for i in np.flatnonzero(~out).tolist()], largest_step)
        misses += [_misses(refit, curves[i]) for i in np.flatnonzero(out).tolist()]
    # A few tools say little of the next, so their scatter is widened as a prediction's would be.
    widening = math.sqrt(1 + 1 / len(curves))
    spread = np.quantile(np.concatenate(misses or [_misses(model, curves[0])]), 0.9) / Z_90
    least = 0.05 if len(curves) >= 3 else 0.3
    return replace(model, force_spread=float(np.clip(spread * widening, least, 5.0)))


def _misses(model: ForceWearModel, curve: _Curve) -> Array:
    estimated_mm = _terms(model, curve) @ [getattr(model, name) for name in _NAMES]
    measured_mm = np.maximum(curve.growth_mm, 0.0)
    ratio = (measured_mm + ERROR_OFFSET_MM) / (estimated_mm + ERROR_OFFSET_MM)
    return np.asarray(np.abs(np.log(ratio)))


def _described(
    model: ForceWearModel, refits: list[Array], tools: int
) -> tuple[dict[str, Coefficient], list[str]]:
    errors = jackknife_errors(refits).tolist() if refits else [None] * len(_NAMES)
    coefficients, warnings = {}, []
    for name, error, term in zip(
        _NAMES, errors, model.terms(model.calibrated_to_rise), strict=True
    ):
        value = getattr(model, name)
        # A term that is surely next to nothing is determined too.
        determined = error is not None and (error < value or error * term < 0.01)
        coefficients[name] = Coefficient(value, error, determined)
        if not determined:
            warnings.append(f"{name} is not determined; follow more tools from new to worn out")
    if tools < _LEAST_TOOLS:
        warnings.append(
            f"with {tools} tool{'s' * (tools > 1)} the interval is a rough guess; follow"
            f" {_LEAST_TOOLS} or more"
        )
    if model.largest_step > _BUILT_IN.largest_step:
        warnings.append(
            f"the rows are far apart, so a jump of {model.largest_step:.0%} in thrust counts as"
            " wear. The daemon reads every second: for it, set largest_step back to"
            f" {_BUILT_IN.largest_step:g}"
        )
    return coefficients, warnings
