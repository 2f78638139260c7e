"""Makes a visit's cells from one part's record, and blends in what the earlier parts have shown.

The cells are always laid on the points of a recent part, and may stray only so far from them. So
a mistake of the alignment cannot grow from part to part, and an early override does not stay.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from lathewatch.monitor.fast.cut_view import NEAR
from lathewatch.monitor.fast.thrust_rise import WITH_MORE
from lathewatch.monitor.parts.reference import JUMP, LEVEL, SPREAD, THRUST, THRUST_SPREAD
from lathewatch.monitor.parts.windows import middle, moving_mean
from lathewatch.monitor.side_channels import Array

READING, READ_THRUST, CELL, NEARNESS = range(4)
"""The rows of a record."""

_OF_LEVEL, _OF_SPREAD = 0.3, 0.12  # what a part counts for, once there have been several
# Wear moves the thrust of a whole visit. A new edge lowers it, but soon wears part of the way back.
_OF_MORE_THRUST, _OF_LESS_THRUST = 0.8, 0.4
_MOST_DRIFT = 0.01  # of the level, for a part that was not typical; more is its override
_MOST_LAG = 0.02  # of the thrust
# A part is weak if this share of its cutting has so little level, or so much less thrust.
_WEAK_SHARE, _WEAK_LEVEL, _WEAK_THRUST = 0.06, 0.6, -0.17
_MOST_APART = 0.3  # of a point's level; a cell that is further from it was not its own
_MOST_THRUST_APART = 0.1  # beyond the change of the whole visit, and twice the cell's spread
_MOST_SPREAD = 0.15
_ALIKE = 0.75, 1.3  # a point at such a share of its cell's level is fit to compare thrusts by
_JUMPS_KEPT = 0.95  # a part


def rows_of(record: Array, floor: float) -> Array:
    """The cells of a part that is the first of its kind."""
    readings = record[READING]
    rows = np.zeros((5, len(readings)))
    rows[LEVEL], rows[THRUST], rows[JUMP] = readings - floor, record[READ_THRUST], record[NEARNESS]
    rows[SPREAD] = np.sqrt(moving_mean(np.diff(readings, prepend=readings[0]) ** 2, 5) / 2)
    return rows


def places_of(record: Array) -> NDArray[np.intp]:
    """Each point's cell. One that later points showed to have been put too far on is put back."""
    cells = record[CELL]
    cells = np.where(cells < 0, np.maximum.accumulate(cells), cells).clip(0)
    places: NDArray[np.intp] = np.minimum.accumulate(cells[::-1])[::-1].astype(np.intp)
    return places


def blended(rows: Array, record: Array, floor: float, air: float, parts: int) -> Array:
    """Cells on this part's points, which is the latest of so many."""
    cells = places_of(record)
    old, new = rows[:, cells], rows_of(record, floor)
    levels, kept = new[LEVEL].copy(), 1 - max(_OF_LEVEL, 1 / parts)
    most = _MOST_APART * np.abs(levels) + 0.5 * air
    off = (old[LEVEL] - levels).clip(-most, most)
    new[LEVEL] += kept * off
    new[SPREAD] = _spread(old[SPREAD], off, parts)
    if old[THRUST].any():
        share, apart = _compared(old, levels, new[THRUST], air)
        common, most = _common(old[LEVEL], share, apart, air), 2 * old[THRUST_SPREAD]
        own = (apart - common).clip(-_MOST_THRUST_APART - most, _MOST_THRUST_APART + most)
        new[THRUST_SPREAD] = _spread(old[THRUST_SPREAD], own * _is_alike(share), parts)
        new[THRUST] *= _thrust_gain(np.maximum(new[LEVEL], air) / np.maximum(levels, air))
        new[THRUST] *= (1 + _followed(common)) / (1 + common) / (1 + kept * own.clip(-0.5, 0.5))
    new[JUMP] = np.maximum(new[JUMP], _JUMPS_KEPT * np.maximum.reduceat(rows[JUMP], cells))
    bound_spread(new, air)
    return new


def rescaled(rows: Array, record: Array, floor: float, air: float) -> Array:
    """The cells as they lay, with what a part that was not typical can still show."""
    cells, new = places_of(record), rows.copy()
    old = rows[:, cells]
    share, apart = _compared(old, record[READING] - floor, record[READ_THRUST], air)
    if (alike := _is_alike(share) & (old[LEVEL] > 2 * air)).any():
        change = _OF_LEVEL * (middle(share[alike]) - 1)
        new[: THRUST + 1] *= 1 + min(max(change, -_MOST_DRIFT), _MOST_DRIFT)
    if old[THRUST].any():
        new[THRUST] *= 1 + _followed(max(_common(old[LEVEL], share, apart, air), 0.0))
    new[JUMP] *= _JUMPS_KEPT
    np.maximum.at(new[JUMP], cells, record[NEARNESS])
    return new


def is_weak(rows: Array, record: Array, floor: float, loaded_above: float, air: float) -> bool:
    """Whether a fair share of the part had far less force than its cells, or far less thrust.

    Or a load had a gap nearer to the limit than the earlier parts', as when teeth break in turn.
    """
    old = rows[:, places_of(record)]
    share, apart = _compared(old, record[READING] - floor, record[READ_THRUST], air)
    weak = (share < _WEAK_LEVEL) | (_is_alike(share) & (apart < _WEAK_THRUST))
    cutting = old[LEVEL] > 2 * loaded_above
    if not old[THRUST].any() and record[NEARNESS].max() > max(NEAR, rows[JUMP].max()):
        return True
    return bool(np.count_nonzero(weak & cutting) > _WEAK_SHARE * np.count_nonzero(cutting))


def bound_spread(rows: Array, air: float) -> None:
    """A cell on a ramp would take in ever more of the cut beside it, and so grow ever wider."""
    np.minimum(rows[SPREAD], _MOST_SPREAD * np.abs(rows[LEVEL]) + 0.5 * air, out=rows[SPREAD])


def _compared(old: Array, levels: Array, thrusts: Array, air: float) -> tuple[Array, Array]:
    """Each point's share of its cell's level, and by what share its thrust is over the cell's."""
    share = levels.clip(0) / np.maximum(old[LEVEL], air)
    sound = old[THRUST] * _thrust_gain(share)
    return share, (thrusts - sound) / np.maximum(sound, np.maximum(0.25 * levels, air))


def _common(usual: Array, share: Array, apart: Array, air: float) -> float:
    """By what share the thrust of the whole visit is over the cells'."""
    cutting = (usual > 2 * air) & (share > 0.4)
    alike = cutting & _is_alike(share)
    compared = apart[alike if 4 * np.count_nonzero(alike) > np.count_nonzero(cutting) else cutting]
    return max(middle(compared), -0.7) if len(compared) else 0.0


def _followed(change: float) -> float:
    if change < 0:
        return _OF_LESS_THRUST * change
    return max(_OF_MORE_THRUST * change, change - _MOST_LAG)


def _is_alike(share: Array) -> NDArray[np.bool_]:
    return (share > _ALIKE[0]) & (share < _ALIKE[1])


def _thrust_gain(share: Array) -> Array:
    """What a sound edge's thrust is multiplied by, when the main force is by `share`."""
    return np.where(share > 1, 1 + WITH_MORE * (share - 1), np.sqrt(share))


def _spread(was: Array, off: Array, parts: int) -> Array:
    spread: Array = np.sqrt(was**2 + max(_OF_SPREAD, 1 / parts) * (off**2 - was**2))
    return spread
