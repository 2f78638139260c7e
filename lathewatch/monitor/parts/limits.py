"""Turns a learnt visit into the pattern that the fast path follows, with its limits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lathewatch.monitor.fast import Pattern
from lathewatch.monitor.parts.presence import Presence, cutting_level, presence_of
from lathewatch.monitor.parts.reference import (
    JUMP,
    LEVEL,
    SPREAD,
    THRUST,
    THRUST_SPREAD,
    Reference,
    Visit,
)
from lathewatch.monitor.parts.windows import middle, moving_max, moving_mean
from lathewatch.monitor.side_channels import Array

# An override of 120 % on hard, oversize stock gives 1.35 times the usual load. With forces a break
# shows in the thrust, so this limit need only catch a crash; with a load it is all that there is.
_MOST_FORCE, _MOST_THRUST, _MOST_LOAD = 1.75, 1.5, 1.45
_KNOCK = 7.0  # times the cut threshold; no knock of the turret has such a mean
_KNOCK_WINDOW = 17  # cells, of which a knock loads three at most
_FORCE_SPAN_S, _LOAD_SPAN_S = 0.02, 0.16
_AIR_OF_THRESHOLD, _AIR_OF_LOAD, _AIR_OF_SPREAD = 0.75, 0.012, 4.0
_LOADED_FORCE, _LOADED_LOAD = 0.15, 0.3  # of the usual cut; a load may stand on friction
_RAMP, _RAMP_CELLS = 0.85, 4  # a cell under this share of one so near is on an entry or an exit
_NEXT_TOOL_S = 1.5
_BAND, _BAND_SPREADS = 0.12, 3.0


@dataclass(frozen=True)
class Limits:
    """`low` and `high` are the band that people are shown, and `jumps` the row `JUMP`."""

    pattern: Pattern
    loaded_above: float
    presence: Presence
    low: Array
    high: Array
    jumps: Array


def air_level(rows: Array, heaviest: float, threshold_n: float | None) -> float:
    """The level under which nothing is cut. `threshold_n` is None for a load."""
    if threshold_n is not None:
        return _AIR_OF_THRESHOLD * threshold_n
    lowest = np.argsort(rows[LEVEL], kind="stable")[:15]
    noise = min(middle(rows[SPREAD][lowest]), 0.05 * float(rows[LEVEL].max()))
    return max(_AIR_OF_LOAD * heaviest, _AIR_OF_SPREAD * noise, 1e-30)


def loaded_level(levels: Array, air: float, forces: bool) -> float:
    """The level above which a point counts toward the time and the work of cutting."""
    return cutting_level(levels, air, _LOADED_FORCE if forces else _LOADED_LOAD)


def limits_of(reference: Reference, index: int, threshold_n: float) -> Limits:
    """A visit's limits, followed by the first moments of the next visit."""
    visit, forces = reference.visits[index], reference.signal == "forces"
    own = visit.rows()
    rows = np.hstack(
        (own, _beginning(reference.visits[(index + 1) % len(reference.visits)], visit))
    )
    heaviest = max(other.scale for other in reference.visits)
    air = air_level(own, heaviest, threshold_n if forces else None)
    level, spread = rows[LEVEL], np.sqrt(moving_mean(rows[SPREAD] ** 2, 3))
    if forces:
        level = _without_knocks(level, air, _KNOCK * threshold_n)
    pattern = Pattern(len(level), own.shape[1])
    pattern.point_s, pattern.floor, pattern.air = visit.point_s, visit.floor, air
    pattern.has_thrust, pattern.trusted = forces, visit.trusted
    pattern.entry_gap_s = visit.entry_gap_s
    pattern.span = pattern.points(_FORCE_SPAN_S if forces else _LOAD_SPAN_S)
    steady = _steady_cells(level)
    thrust_slack = np.sqrt(moving_mean(rows[THRUST_SPREAD][steady] ** 2 * (level > air), 5))
    if forces:
        ceiling = _MOST_FORCE * moving_max(level + spread, 3) + _KNOCK * threshold_n
    else:
        ceiling = _MOST_LOAD * moving_mean(level.clip(0), pattern.span) + 0.5 * air
        ceiling = moving_max(ceiling + 2 * moving_mean(spread, pattern.span), pattern.span)
    thrust_ceiling = _MOST_THRUST * moving_max(rows[THRUST] * (1 + thrust_slack), 3)
    for buffer, values in (
        (pattern.level, level),
        (pattern.slack, 1.5 * spread + 0.5 * air),
        (pattern.ceiling, ceiling),
        (pattern.steady_level, level[steady]),
        (pattern.thrust, rows[THRUST][steady]),
        (pattern.thrust_slack, thrust_slack),
        (pattern.thrust_ceiling, thrust_ceiling + _KNOCK * threshold_n),
    ):
        np.asarray(buffer)[:] = values
    width = np.maximum(_BAND * level, _BAND_SPREADS * spread) + 0.5 * air
    loaded_above = loaded_level(own[LEVEL], air, forces)
    presence = presence_of(visit, own[LEVEL], air, loaded_above, forces)
    low, high = np.maximum(level - width, -air), level + width
    return Limits(pattern, loaded_above, presence, low, high, rows[JUMP])


def _without_knocks(level: Array, air: float, most_n: float) -> Array:
    """A knock of the turret is never twice alike, so the alignment must not wait for one."""
    brief = moving_mean((level > air).astype(np.float64), _KNOCK_WINDOW) < 3.5 / _KNOCK_WINDOW
    knock = brief & (moving_max(level, _KNOCK_WINDOW) < most_n)
    return np.where(knock, np.minimum(level, air), level)


def _steady_cells(level: Array) -> NDArray[np.intp]:
    """For each cell itself or, on a ramp, the highest one nearby. A ramp is never twice alike."""
    own = np.arange(len(level))
    highest = own
    for shift in range(-_RAMP_CELLS, _RAMP_CELLS + 1):
        other = (own + shift).clip(0, len(level) - 1)
        highest = np.where(level[other] > level[highest], other, highest)
    return np.where(level < _RAMP * level[highest], highest, own)


def _beginning(following: Visit, visit: Visit) -> Array:
    rows = following.rows()[:, : max(1, round(_NEXT_TOOL_S / following.point_s))]
    rows[LEVEL] += following.floor - visit.floor
    return rows
