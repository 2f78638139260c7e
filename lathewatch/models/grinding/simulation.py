"""A time simulation of the nonlinear system, in which the wheel may leave the work.

It shares nothing with the root finder but the equilibrium, so each checks the other. Positions
are departures from that equilibrium in units of its depth of cut, which lets a stable job decay
through hundreds of decades without meeting rounding error. The method is fourth-order
Runge-Kutta, with the delayed positions interpolated by cubic Hermite polynomials.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lathewatch.errors import InputError
from lathewatch.models.grinding.job import GrindingJob
from lathewatch.models.grinding.system import operating_point

Floats = NDArray[np.float64]

MAX_STEPS = 10_000_000
_RADIANS_A_STEP = 0.2
_CHUNK = 200_000
_NEARLY_LINEAR = 0.3


@dataclass(frozen=True, slots=True)
class History:
    """The motion in time. A dimensionless job has radians for seconds and 1 for the steady cut.

    `wheel` and `work` are the vibration about the equilibrium. `depth` is negative out of contact.
    `growth_rate` is measured while the motion is small, in the root's units, and is None if that
    was too brief. `ran_away` means that the vibration passed 100 depths, and the run stopped.
    """

    time_s: Floats
    wheel_mm: Floats
    work_mm: Floats
    depth_mm: Floats
    force_n: Floats
    growth_rate: float | None
    contact_lost_s: float | None
    ran_away: bool


def simulate(job: GrindingJob, progress: Callable[[float], None] = lambda done: None) -> History:
    """Knock the steady cut, and follow it for `job.simulation.revolutions` turns of the work."""
    from lathewatch.models.grinding.stepper import advance

    system, rest = operating_point(job.parameters())
    exponent, quadratic, cubic, depth_mm, force_n, rate = 1.0, 0.0, 0.0, 1.0, 1.0, 1.0
    if rest and job.wheel and job.force:
        exponent, depth_mm, force_n = job.force.exponent, rest.depth_mm, rest.force_n
        bend = job.wheel.cubic_per_mm2
        quadratic = (job.wheel.quadratic_per_mm + 3 * bend * rest.wheel_mm) * depth_mm
        cubic, rate = bend * depth_mm**2, math.tau * job.wheel.frequency_hz

    longer, turns = float(system.longer_delay), job.simulation.revolutions
    duration = turns * system.work_delay if turns else max(60 * longer, 2000.0)
    decay = 2 * max(system.wheel_damping, system.work_damping * system.frequency_ratio)
    fastest = max(float(system.top_frequency), decay)
    step = min(_RADIANS_A_STEP / fastest, min(system.wheel_delay, system.work_delay) / 2)
    total = math.ceil(duration / step) + 1
    if total > MAX_STEPS:
        most = math.floor(MAX_STEPS * step / system.work_delay)
        raise InputError(
            f"the simulation needs {total:,} steps, and the limit is {MAX_STEPS:,}; "
            f"set simulation.revolutions to {most:,} or fewer"
        )

    states, excess = np.zeros((total, 4)), np.zeros(total)
    knock = job.simulation.disturbance / 2
    states[0, 1], states[0, 3] = -knock, knock * system.frequency_ratio
    done = 1
    while done < total:
        goal = min(done + _CHUNK, total)
        done = advance(states, excess, done, goal, step, *system, exponent, quadratic, cubic)
        progress(done / total)
        if done < goal:
            break
    states, excess = states[:done], excess[:done]

    time_s, apart = np.arange(done) * (step / rate), excess <= -1
    return History(
        time_s=time_s,
        wheel_mm=depth_mm * states[:, 0],
        work_mm=depth_mm * states[:, 2],
        depth_mm=depth_mm * (1 + excess),
        force_n=force_n * np.maximum(1 + excess, 0) ** exponent,
        growth_rate=_growth_rate(states, excess, step, max(longer, 20.0)),
        contact_lost_s=float(time_s[apart.argmax()]) if apart.any() else None,
        ran_away=done < total,
    )


def _growth_rate(states: Floats, excess: Floats, step: float, window: float) -> float | None:
    """The slope of ln(amplitude) over the later half of the small motion, a delay at a time."""
    large = abs(excess) > _NEARLY_LINEAR
    end, size = int(large.argmax()) if large.any() else len(excess), round(window / step)
    windows = states[: end - end % size].reshape(-1, 4 * size)
    energy = np.einsum("ij,ij->i", windows, windows)
    energy = energy[energy > 1e-280]
    later = np.log(energy[len(energy) // 2 :]) / 2
    if len(later) < 2:
        return None
    return float(np.polyfit(np.arange(len(later)) * size * step, later, 1)[0])
