"""The simulation's compiled loop. A row of `states` is x, x′, y, y′; before row 0 is rest."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from lathewatch.models.compiled import inner, kernel

_RUNAWAY_DEPTHS = 100.0


@inner
def _past(states: NDArray[np.float64], column: int, row: float, step: float) -> float:
    """A position at a fractional row, from the positions and velocities on either side."""
    if row <= 0:
        return 0.0
    i = int(row)
    u = row - i
    before, rise = states[i, column], states[i + 1, column] - states[i, column]
    leaving, arriving = step * states[i, column + 1], step * states[i + 1, column + 1]
    bulge = (1 - u) * (leaving - rise) + u * (rise - arriving)
    return float(before + u * (rise + (1 - u) * bulge))


@kernel
def advance(
    states: NDArray[np.float64],
    excess: NDArray[np.float64],
    start: int,
    stop: int,
    step: float,
    wheel_damping: float,
    work_damping: float,
    frequency_ratio: float,
    stiffness_ratio: float,
    wheel_stiffness: float,
    gain: float,
    overlap: float,
    wheel_delay: float,
    work_delay: float,
    exponent: float,
    quadratic: float,
    cubic: float,
) -> int:
    """Fill rows up to `stop`, and `excess` with depth ÷ steady depth − 1. Gives rows filled."""
    rho = frequency_ratio
    for row in range(start, stop):
        x0, v0 = states[row - 1, 0], states[row - 1, 1]
        y0, w0 = states[row - 1, 2], states[row - 1, 3]
        dx = dv = dy = dw = sum_x = sum_v = sum_y = sum_w = waves = 0.0
        for stage in range(4):
            ahead = 0.5 * ((stage + 1) // 2)
            x, v = x0 + ahead * dx, v0 + ahead * dv
            y, w = y0 + ahead * dy, w0 + ahead * dw
            waves = overlap * _past(states, 2, row - 1 + ahead - work_delay / step, step)
            waves -= _past(states, 0, row - 1 + ahead - wheel_delay / step, step)
            deeper = x - y + waves
            rise = math.expm1(exponent * math.log1p(deeper)) if deeper > -1 else -1.0
            force = gain * rise / exponent
            spring = x * (wheel_stiffness + x * (quadratic + x * cubic))
            dx, dv = step * v, step * (-force - 2 * wheel_damping * v - spring)
            dy, dw = (
                step * w,
                step * rho * (rho * (force / stiffness_ratio - y) - 2 * work_damping * w),
            )
            weight = 1 / 6 if stage % 3 == 0 else 1 / 3
            sum_x, sum_v = sum_x + weight * dx, sum_v + weight * dv
            sum_y, sum_w = sum_y + weight * dy, sum_w + weight * dw
        x, y = x0 + sum_x, y0 + sum_y
        if not abs(x) + abs(y) < _RUNAWAY_DEPTHS:
            return row
        states[row, 0], states[row, 1] = x, v0 + sum_v
        states[row, 2], states[row, 3] = y, w0 + sum_w
        excess[row] = x - y + waves
    return stop
