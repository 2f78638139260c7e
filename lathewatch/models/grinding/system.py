"""From a job's numbers to its equilibrium and the linear system about it.

Any parameter may be an array, and they broadcast, so a whole chart is linearised at once.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from lathewatch.errors import InputError

MAX_WAVE_RADIANS = 300_000
"""The most that the longer delay times the highest frequency may be; the work grows with it."""

Number = Any  # a float, or an array of them


class System(NamedTuple):
    """The coefficients of the characteristic equation, named as in `Dimensionless`."""

    wheel_damping: Number
    work_damping: Number
    frequency_ratio: Number
    stiffness_ratio: Number
    wheel_stiffness: Number
    gain: Number
    overlap: Number
    wheel_delay: Number
    work_delay: Number

    @property
    def work_gain(self) -> Number:
        """gain·ρ²/κ: what the gain is to the wheel, this is to the work."""
        return self.gain * self.frequency_ratio**2 / self.stiffness_ratio

    @property
    def top_frequency(self) -> Number:
        """Above this, inertia outweighs the springs and the cut, so no root is on the axis."""
        springs = np.maximum(self.wheel_stiffness, self.frequency_ratio**2)
        return np.sqrt(springs + 2 * (self.gain + self.work_gain))

    @property
    def longer_delay(self) -> Number:
        return np.maximum(self.wheel_delay, self.work_delay)


class Balance(NamedTuple):
    """The steady cut. `wheel_mm` is NaN where the wheel's spring cannot carry the force."""

    force_n: Number
    depth_mm: Number
    wheel_mm: Number
    work_mm: Number


def linearise(values: Mapping[str, Number]) -> tuple[System, Balance | None]:
    """The system for `GrindingJob.parameters()`, with its equilibrium if they are physical."""
    if "dimensionless.gain" in values:
        return System(*(values[f"dimensionless.{name}"] for name in System._fields)), None
    rest = _balance(values)
    x, wheel_hz = rest.wheel_mm, values["wheel.frequency_hz"]
    softening = x * (2 * values["wheel.quadratic_per_mm"] + 3 * values["wheel.cubic_per_mm2"] * x)
    cutting_n_mm = values["force.exponent"] * rest.force_n / rest.depth_mm
    system = System(
        wheel_damping=values["wheel.damping_ratio"],
        work_damping=values["work.damping_ratio"],
        frequency_ratio=values["work.frequency_hz"] / wheel_hz,
        stiffness_ratio=values["work.stiffness_n_um"] / values["wheel.stiffness_n_um"],
        wheel_stiffness=1 + softening,
        gain=cutting_n_mm / (1000 * values["wheel.stiffness_n_um"]),
        overlap=values["cut.overlap"],
        wheel_delay=math.tau * wheel_hz * 60 / values["wheel.rpm"],
        work_delay=math.tau * wheel_hz * 60 / values["work.rpm"],
    )
    return system, rest


def operating_point(values: Mapping[str, float]) -> tuple[System, Balance | None]:
    """As `linearise` for one setting, in plain floats, refusing one that cannot be solved."""
    system, rest = linearise(values)
    if rest is not None and math.isnan(rest.wheel_mm):
        raise InputError(
            f"the wheel's spring gives way before it carries the steady {rest.force_n:.4g} N; "
            "check wheel.quadratic_per_mm and wheel.cubic_per_mm2, or reduce cut.infeed_mm"
        )
    check_size(system)
    return System(*map(float, system)), rest and Balance(*map(float, rest))


def wave_radians(system: System) -> Number:
    """The phase that the fastest possible chatter gains over the longer delay."""
    return system.longer_delay * system.top_frequency


def check_size(system: System, what: str = "the job") -> None:
    """Refuse a system with more roots along the axis than can be counted in reasonable time."""
    most = float(np.max(np.nan_to_num(wave_radians(system))))
    if most > MAX_WAVE_RADIANS:
        raise InputError(
            f"{what} allows {most / math.tau:,.0f} waves in one turn, and the limit is "
            f"{MAX_WAVE_RADIANS / math.tau:,.0f}; check the speeds, frequencies and force law"
        )


def _balance(values: Mapping[str, Number]) -> Balance:
    exponent, infeed_mm = values["force.exponent"], values["cut.infeed_mm"]
    wheel_mm, work_mm = values["wheel.diameter_mm"], values["work.diameter_mm"]
    speed_ratio = work_mm * values["work.rpm"] / (wheel_mm * values["wheel.rpm"])
    twice_radius_mm = wheel_mm * work_mm / (wheel_mm + work_mm)
    scale = (
        values["force.coefficient_n_mm"]
        * values["force.edge_density_per_mm"] ** values["force.density_exponent"]
        * speed_ratio ** (2 * exponent - 1)
        * twice_radius_mm ** (1 - exponent)
    )
    work_n_mm = 1000 * values["work.stiffness_n_um"]
    relief = (1 - values["cut.overlap"]) * scale / work_n_mm
    depth_mm = _solve(lambda depth: depth + relief * depth**exponent - infeed_mm, infeed_mm)
    force_n = scale * depth_mm**exponent
    push_mm = _spring_travel_mm(
        force_n / (1000 * values["wheel.stiffness_n_um"]),
        values["wheel.quadratic_per_mm"],
        values["wheel.cubic_per_mm2"],
    )
    return Balance(force_n, depth_mm, -push_mm, force_n / work_n_mm)


def _spring_travel_mm(linear_mm: Number, quadratic: Number, cubic: Number) -> Number:
    """Solve p − β2·p² + β3·p³ = linear_mm on the branch that rises from rest, or give NaN."""

    def excess(push: Number) -> Number:
        return push * (1 - push * (quadratic - cubic * push)) - linear_mm

    # The branch ends where the slope is first zero. Along it the spring keeps over a quarter of
    # its linear force, which bounds the search when it has no end.
    with np.errstate(invalid="ignore"):
        softness = quadratic + np.sqrt(quadratic**2 - 3 * np.asarray(cubic))
    most_mm = 1 / np.fmax(softness, 1 / (4 * linear_mm))
    return np.where(excess(most_mm) > 0, _solve(excess, most_mm), np.nan)


def _solve(rising: Callable[[Number], Number], high: Number) -> Number:
    """The zero of a rising function between 0 and `high`, by bisection of its logarithm."""
    low, span = np.log(high) - 256.0, 256.0
    for _ in range(60):
        span /= 2
        low = low + span * (rising(np.exp(low + span)) < 0)
    return np.exp(low)
