"""Finds the steady cut in a recording of milling forces, and takes its mean.

Milling forces swing within each revolution, so everything here works on the means of whole
revolutions. Idling, entry and exit are left out, and idling at the start gives the zero.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lathewatch.errors import InputError
from lathewatch.models.milling.edge import Floats

_SHORTEST_STRETCH_S = 0.02
_SAME_FORCE = 0.1  # of the cut's force
_SAME_ZERO = 0.02
_IDLE_SWING = 0.2  # of the swing in the cut
_FEWEST_STRETCHES = 3


@dataclass(frozen=True)
class SteadyMean:
    """`force_n` is the mean over `between_s`, less `zero_n` if the recording starts idle."""

    force_n: Floats
    between_s: tuple[float, float]
    zero_n: Floats | None


def steady_mean(
    time_s: Floats, forces_n: Floats, rpm: float, between_s: tuple[float, float] | None = None
) -> SteadyMean:
    """`forces_n` has a row a sample. `between_s` overrides the search for the steady part."""
    known = np.isfinite(time_s) & np.isfinite(forces_n).all(axis=1)
    time_s, forces_n = time_s[known], forces_n[known]
    if np.any(np.diff(time_s) < 0):
        raise InputError("its time runs backward; save each cut to a file of its own")
    starts, means, swings = _stretches(time_s, forces_n, rpm)
    if between_s is None:
        first, end = _plateau(means, swings)
        if end - first < _FEWEST_STRETCHES:
            raise InputError("no steady cut is found in it; give the times with --between")
    else:
        slack = (starts[1] - starts[0]) / 100
        first = int(np.searchsorted(starts, between_s[0] - slack))
        end = int(np.searchsorted(starts, between_s[1] + slack)) - 1
        if end <= first:
            raise InputError(
                f"it runs from {time_s[0]:g} to {time_s[-1]:g} s, and --between "
                f"{between_s[0]:g} {between_s[1]:g} holds too few revolutions of that; widen it"
            )
    force = means[first:end].mean(axis=0)
    zero = _zero(means[:first], swings[:first], force, float(np.median(swings[first:end])))
    window = float(starts[first]), float(starts[end])
    return SteadyMean(force if zero is None else force - zero, window, zero)


def _stretches(time_s: Floats, forces_n: Floats, rpm: float) -> tuple[Floats, Floats, Floats]:
    """The bounds of stretches of whole revolutions, and the force's mean and swing in each."""
    length_s = math.ceil(_SHORTEST_STRETCH_S * rpm / 60) * 60 / rpm
    count = int(np.ptp(time_s) / length_s + 1e-6) if len(time_s) else 0
    if count < _FEWEST_STRETCHES or len(time_s) < 4 * count:
        raise InputError(
            f"at {rpm:g} rpm it must last {_FEWEST_STRETCHES * length_s:.3g} s or more, at "
            f"{4 / length_s:.3g} samples a second or more; check --rpm and --rate"
        )
    starts = time_s[0] + length_s * np.arange(count + 1)
    # A gap in the recording leaves stretches with nothing in them.
    bounds, kept = np.unique(np.searchsorted(time_s, starts - length_s * 1e-6), return_index=True)
    whole, samples = forces_n[: bounds[-1]], np.diff(bounds)[:, None]
    means = np.add.reduceat(whole, bounds[:-1]) / samples
    variances = np.add.reduceat(whole**2, bounds[:-1]) / samples - means**2
    return starts[kept], means, np.sqrt(np.abs(variances.sum(axis=1)))


def _plateau(means: Floats, swings: Floats) -> tuple[int, int]:
    """The longest run of stretches near the usual force while cutting."""
    # Either sign of a cut may be missing: some cutters' forces hardly swing, and an amplifier
    # that was not zeroed may read more idle than cutting.
    size = np.linalg.norm(means, axis=1) + 3 * swings
    cutting = size >= 0.6 * np.sort(size)[-min(_FEWEST_STRETCHES, len(size))]
    usual = np.median(means[cutting], axis=0)
    near = np.linalg.norm(means - usual, axis=1) <= _SAME_FORCE * np.linalg.norm(usual)
    runs = np.flatnonzero(np.diff(near & cutting, prepend=False, append=False)).reshape(-1, 2)
    if not len(runs):
        return 0, 0
    first, end = runs[np.argmax(np.diff(runs))]
    # The last of the entry and the first of the exit are within the band too.
    trim = (end - first) // 10
    return int(first + trim * (first > 0)), int(end - trim * (end < len(means)))


def _zero(means: Floats, swings: Floats, force_n: Floats, swing_n: float) -> Floats | None:
    """The mean of the idling that the stretches before the cut start with, if they do."""
    if len(means) < _FEWEST_STRETCHES:
        return None
    step = float(np.linalg.norm(force_n - means[0]))
    still = np.linalg.norm(means - means[0], axis=1) <= _SAME_ZERO * step
    quiet = swings <= _IDLE_SWING * max(swing_n, step)
    idle = int(np.cumprod(still & quiet).sum())
    if idle < _FEWEST_STRETCHES or step < np.linalg.norm(force_n) / 2:
        return None
    zero: Floats = np.median(means[:idle], axis=0)
    return zero
