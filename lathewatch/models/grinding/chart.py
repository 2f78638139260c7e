"""A stability chart over any two parameters.

Every cell gets the same proved root count as a single verdict. Nothing is interpolated or
inferred from a neighbour, so a thin unstable lobe cannot be painted over.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lathewatch.errors import InputError
from lathewatch.models.grinding.count import ON_THE_LINE, march
from lathewatch.models.grinding.job import Axis, GrindingJob
from lathewatch.models.grinding.system import check_size, linearise

# How far a default axis reaches, as ratios to the job's own value. Wheel speed draws a lobe every
# few per cent, which a wide range would blur.
_SPANS = {"wheel.rpm": (0.75, 1.25), "dimensionless.wheel_delay": (0.5, 1.5)}
_SPANS |= {"cut.infeed_mm": (0.1, 4.0), "dimensionless.gain": (0.05, 4.0)}
_USUAL_SPAN = (0.5, 2.0)


@dataclass(frozen=True, slots=True)
class StabilityChart:
    """`unstable_roots[j, i]` is at `x[i]`, `y[j]`; −1 on a boundary or with no equilibrium."""

    x_key: str
    y_key: str
    x: NDArray[np.float64]
    y: NDArray[np.float64]
    unstable_roots: NDArray[np.int64]

    @property
    def stable(self) -> NDArray[np.bool_]:
        return np.asarray(self.unstable_roots == 0)


def stability_chart(
    job: GrindingJob, progress: Callable[[float], None] = lambda done: None
) -> StabilityChart:
    """The chart that `job.chart` describes."""
    x_key, y_key = job.axis_keys()
    x, y = _values(job, "x", job.chart.x, x_key), _values(job, "y", job.chart.y, y_key)
    system, _ = linearise(job.parameters() | {x_key: x[None, :], y_key: y[:, None]})
    check_size(system, "a corner of the chart")
    fields = [np.broadcast_to(field, (len(y), len(x))) for field in system]
    count, counts = _compiled_march(), np.full((len(y), len(x)), ON_THE_LINE)
    for j in range(len(y)):
        cells = np.column_stack([field[j] for field in fields])
        solvable = np.isfinite(cells).all(axis=1)
        counts[j, solvable] = [count(*cell, 0.0)[0] for cell in cells[solvable].tolist()]
        progress((j + 1) / len(y))
    return StabilityChart(x_key, y_key, x, y, counts)


@cache
def _compiled_march() -> Any:
    from lathewatch.models.compiled import kernel

    return kernel(march)


def _values(job: GrindingJob, side: str, axis: Axis, key: str) -> NDArray[np.float64]:
    now = job.parameters()[key]
    ends = sorted(now * ratio for ratio in _SPANS.get(key, _USUAL_SPAN))
    ends = [0.0, 1.0] if key.endswith("overlap") else ends
    low, high = (end if job.allows(key, end) else now for end in ends)
    low, high = low if axis.min is None else axis.min, high if axis.max is None else axis.max
    if low >= high:
        raise InputError(f"the chart has no range for {key}; give chart.{side}.min and .max")
    return np.linspace(low, high, axis.points)
