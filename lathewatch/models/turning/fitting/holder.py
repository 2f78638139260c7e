"""Groover's a, b and c, from two thermocouples and a reference temperature.

The relation is linear, so it still holds once all three signals have passed through the daemon's
own filter. That keeps noise out of the derivative, where it would pull b toward zero. Neighbouring
samples are not independent, so uncertainty comes from leaving out whole stretches of time.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lathewatch.errors import InputError
from lathewatch.models.turning.fitting.fit import (
    Array,
    Coefficient,
    Fit,
    folds,
    jackknife_errors,
    own_spread,
)
from lathewatch.models.turning.laws import TipModel
from lathewatch.models.turning.tip import slope_per_s, smooth
from lathewatch.schema import SettingsError

_BIN_S = 0.1
_SMOOTHING_S = 2.0
_SETTLING_S = 3 * _SMOOTHING_S
_STEPS_IN_A_GAP = 3.5
_STRETCHES = 6
_LEAST_SAMPLES = 2 * _STRETCHES
_LEAST_RISE_C = 10.0
_AT_REST_C = 3.0
_LEAST_OWN_SHARE = 1e-3
_LEAST_B_EFFECT = 0.005  # as a share of the reference's rise
_UNDETERMINED = {
    "c": "the far thermocouple tells nothing that the near one does not; record longer cuts, with"
    " cooling between them",
    "b_s": "the temperature hardly changes; record the start and the end of a cut",
}


@dataclass(frozen=True, kw_only=True)
class HolderFit(Fit):
    """A fit whose arrays are temperatures at `time_s`, all smoothed alike."""

    time_s: Array


def resting_temp_c(time_s: Array, near_c: Array, far_c: Array) -> float | None:
    """The ambient temperature, if the recording opens with the holder cold and still."""
    first = time_s <= time_s[0] + 1.0
    readings = np.concatenate([near_c[first], far_c[first]])
    readings = readings[np.isfinite(readings)]
    if not readings.size or np.ptp(np.percentile(readings, [10, 90])) > _AT_REST_C:
        return None
    ambient_c = float(np.median(readings))
    coldest_c = np.nanpercentile(near_c, 1)
    return ambient_c if ambient_c <= min(coldest_c + _AT_REST_C, 45.0) else None


def fit_tip(
    time_s: Array, near_c: Array, far_c: Array, reference_c: Array, ambient_c: Array | float
) -> HolderFit:
    """The a, b and c that follow the reference most closely. Time must rise; NaN is unknown."""
    ambient = np.broadcast_to(ambient_c, time_s.shape)
    time_s, temps = _binned(time_s, [near_c, far_c, reference_c, ambient])
    kept, x, y = _smoothed(time_s, temps[:, :3] - temps[:, 3:])
    if len(y) < _LEAST_SAMPLES:
        raise InputError(
            "too little of the recording has all three temperatures: the first"
            f" {_SETTLING_S:g} s of each stretch only settle the filter. Record a minute or more"
        )
    if y.max() < _LEAST_RISE_C:
        raise InputError(
            "the reference temperature never rises; record a cut or a heating, and check --map"
        )
    stretches = list(folds(np.arange(len(y)) * _STRETCHES // len(y)))

    free = [0, 1, 2]
    while True:
        values = _solve(x, y, free)
        refits = [_solve(x[~out], y[~out], free) for out in stretches]
        errors = jackknife_errors(refits)
        rms = np.sqrt(np.mean(x**2, axis=0))
        vague = [
            i
            for i in free[1:]
            if own_spread(x[:, free], free.index(i)) <= _LEAST_OWN_SHARE * rms[i]
            or errors[i] > abs(values[i]) / 2
            or (i == 1 and values[i] * rms[i] < _LEAST_B_EFFECT * np.sqrt(np.mean(y**2)))
        ]
        if not vague:
            break
        free.remove(vague[-1])

    names = ("a", "b_s", "c")
    try:
        model = TipModel(**dict(zip(names, values.tolist(), strict=True)))
    except SettingsError as error:
        name, text = error.problems[0]
        raise InputError(
            f"no holder behaves as this recording does ({name}: {text}); are near_temp and"
            " far_temp swapped?"
        ) from None
    held_out, ambient = np.empty_like(y), temps[kept, 3]
    for out, refit in zip(stretches, refits, strict=True):
        held_out[out] = x[out] @ refit
    return HolderFit(
        models={"tip": model},
        coefficients={
            name: Coefficient(float(values[i]), float(errors[i]) if i in free else None, i in free)
            for i, name in enumerate(names)
        },
        measured=ambient + y,
        fitted=ambient + x @ values,
        held_out=ambient + held_out,
        held_out_by="stretch of time",
        warnings=[
            f"{names[i]} is not determined, and is set to 0: {_UNDETERMINED[names[i]]}"
            for i in (1, 2)
            if i not in free
        ],
        time_s=time_s[kept],
    )


def _solve(x: Array, y: Array, free: list[int]) -> Array:
    values = np.zeros(3)
    values[free] = np.linalg.lstsq(x[:, free], y)[0]
    return values


def _binned(time_s: Array, channels: list[Array]) -> tuple[Array, Array]:
    """Means over tenths of a second, kept where every channel has one."""
    _, bins = np.unique(np.floor((time_s - time_s[0]) / _BIN_S + 1e-6), return_inverse=True)
    means = []
    for channel in (time_s, *channels):
        known = np.isfinite(channel)
        with np.errstate(invalid="ignore"):
            means.append(np.bincount(bins, np.where(known, channel, 0)) / np.bincount(bins, known))
    table = np.column_stack(means)
    table = table[np.isfinite(table).all(axis=1)]
    return table[:, 0], table[:, 1:]


def _smoothed(time_s: Array, rises: Array) -> tuple[list[int], Array, Array]:
    """The rows where the filter has settled, what a, b and c multiply there, and the reference."""
    steps = np.diff(time_s, prepend=-np.inf)
    gap_s = _STEPS_IN_A_GAP * np.median(steps) if len(steps) > 2 else 0.0
    kept, rows, settled_s = [], [], 0.0
    lags = [(0.0, 0.0, 0.0)] * 3
    for i, (step_s, readings) in enumerate(zip(steps.tolist(), rises.tolist(), strict=True)):
        if step_s > gap_s:
            lags, settled_s = [(r, r, r) for r in readings], time_s[i] + _SETTLING_S
            continue
        lags = [smooth(*pair, step_s, _SMOOTHING_S) for pair in zip(lags, readings, strict=True)]
        if time_s[i] >= settled_s:
            near, far, reference = lags
            kept.append(i)
            rows.append((near[2], slope_per_s(near, _SMOOTHING_S), -far[2], reference[2]))
    table = np.array(rows).reshape(-1, 4)
    return kept, table[:, :3], table[:, 3]
