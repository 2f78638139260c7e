"""The nearest stable setting, changing one thing at a time.

A setting is offered only if it stays stable when a speed or the infeed is slightly off: between
the lobes lie stable slivers that no machine could hold.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from lathewatch.models.grinding.job import GrindingJob
from lathewatch.models.grinding.roots import count_right_of, newton
from lathewatch.models.grinding.system import MAX_WAVE_RADIANS, System, linearise, wave_radians

WIDEST = 10.0
"""The search goes this many times above and below the job's own value."""

_PHYSICAL = {"wheel.rpm": 0.005, "work.rpm": 0.005, "cut.infeed_mm": 0.05}
_DIMENSIONLESS = {
    "dimensionless.wheel_delay": 0.005,
    "dimensionless.work_delay": 0.005,
    "dimensionless.gain": 0.05,
}
_MISSES = np.array([0, -1, 1, -0.6, 0.6, -0.25, 0.25])
_FINE = np.arange(0.005, 0.2, 0.005)
_STEPS = np.concatenate([_FINE, np.geomspace(0.2, math.log(WIDEST), 80)])


def tolerances(job: GrindingJob) -> dict[str, float]:
    """The keys that an operator can change, and how closely each can be held."""
    return _DIMENSIONLESS if job.dimensionless else _PHYSICAL


def weak_points(job: GrindingJob, values: dict[str, float]) -> Iterator[str]:
    """The keys that cannot be missed by their tolerance at this setting without chatter."""
    for key, tolerance in tolerances(job).items():
        system, _ = linearise(values | {key: values[key] * (1 + tolerance * _MISSES)})
        rows = np.column_stack(np.broadcast_arrays(*system)).tolist()
        countable = np.all(wave_radians(system) <= 1.1 * MAX_WAVE_RADIANS)
        if not countable or any(count_right_of(System(*row)) for row in rows):
            yield key


def nearest_stable(job: GrindingJob, key: str, unstable: list[complex]) -> float | None:
    """The nearest value of one key with no weak point, given the job's own rightmost roots."""
    now = job.parameters()[key]
    ratios = np.exp(np.column_stack([-_STEPS, _STEPS]).ravel())
    values = np.array(list(dict.fromkeys(float(f"{value:.3g}") for value in now * ratios)))
    if key == "wheel.rpm" and job.wheel is not None:
        values = values[values <= (job.wheel.max_rpm or now)]  # a wheel run too fast bursts
    countable = wave_radians(linearise(job.parameters() | {key: values})[0]) <= MAX_WAVE_RADIANS
    values = values[np.broadcast_to(countable, values.shape)]
    for value in values[~_seen_unstable(job, key, values, unstable)].tolist():
        if job.allows(key, value) and not any(weak_points(job, job.parameters() | {key: value})):
            return float(value)
    return None


def _seen_unstable(
    job: GrindingJob, key: str, values: np.ndarray, unstable: list[complex]
) -> np.ndarray:
    """Where Newton finds a growing root near the present ones, which spares a count."""
    system, _ = linearise(job.parameters() | {key: values[:, None, None]})
    # Cover one lobe of the shorter delay, and the neighbouring roots of the longer.
    shorter = np.minimum(system.wheel_delay, system.work_delay)
    spread = np.tile(np.linspace(-math.pi, math.pi, 12), (len(values), 1, 1))
    offsets = np.concatenate([spread / shorter, spread / system.longer_delay], axis=2)
    start = 1j * (np.imag(unstable[:2])[:, None] + offsets)
    return np.asarray((newton(system, start).real > 0).any(axis=(1, 2)))
