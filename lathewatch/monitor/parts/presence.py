"""Tells whether a tool cut: from how long the level stayed up, and how long the visit took."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lathewatch.monitor.parts.reference import Visit
from lathewatch.monitor.parts.windows import middle
from lathewatch.monitor.side_channels import Array

_STUMP = 0.35  # of the usual cut; a tool that has lost its tip may keep nearly so much
_OVER_FRICTION = 1.5
_UNDER_CUT = 0.7  # of the usual cut; a low level that is nearer to it is no friction
_HALF_FEED = 0.47  # of the usual cut; half the feed gives more
_WELL_OVER = 1.4  # friction and hardness change, so a nearer plateau must not be counted on
# A tool is missing if it cuts for less than this share of the learnt time. A load has the
# spindle's speeding up and slowing down in it, which a missing tool leaves as they were.
_LEFT_OF_FORCES, _LEFT_OF_LOAD = 0.2, 0.6
# If the visit took its usual time, to within this share of the loss, no override explains a loss.
_ON_TIME, _FORCES_ON_TIME, _LOAD_ON_TIME = 0.2, 0.7, 0.85
_IN_AIR = 0.7  # of the loss; so much of it must have been spent in the air
_SLOWED = 1.3  # times the learnt time; a low override makes a light cut, and a long one


@dataclass(frozen=True)
class Presence:
    """A sound tool keeps the level over `above` for `cutting_s`, in a visit of `usual_s`."""

    visit: Visit
    forces: bool
    above: float
    cutting_s: float
    usual_s: float

    def lack(self, above_s: float, cut_s: float, seconds: float) -> str | None:
        """What shows that the tool, or the work, was not there, in a visit of so many `seconds`.

        The time that was not spent in the work must have been spent in the air. If it was not,
        the program has left something out, or was broken off.
        """
        visit, lost_s = self.visit, self.cutting_s - above_s
        left = _LEFT_OF_FORCES if self.forces else _LEFT_OF_LOAD
        if abs(seconds - self.usual_s) < _ON_TIME * lost_s:
            on_time = _FORCES_ON_TIME if self.forces else _LOAD_ON_TIME
            left = max(left, on_time - 2 * visit.time_spread)
        if above_s >= left * self.cutting_s or seconds < visit.least_s - (1 - _IN_AIR) * lost_s:
            return None
        if self.forces and cut_s > _SLOWED * visit.loaded_s:
            return None
        did = f"cut for only {above_s:.1f} s" if above_s >= 0.05 else "cut nothing"
        if self.forces and cut_s - above_s > lost_s / 2:
            did = f"kept up a third of its usual force for only {above_s:.1f} s"
        return (
            f"Tool {visit.tool} {did}, where it has cut for {self.cutting_s:.1f} s on the learnt "
            "parts. The tool is broken or missing, or the work is not there."
        )


def presence_of(visit: Visit, levels: Array, air: float, loaded: float, forces: bool) -> Presence:
    """`loaded` is the level that counts toward the visit's time of cutting."""
    above = cutting_level(levels, air, _STUMP) if forces else _over_friction(levels, loaded)
    cutting_s = float(np.count_nonzero(levels > _WELL_OVER * above)) * visit.point_s
    usual_s = len(levels) * visit.point_s
    return Presence(visit, forces, above, min(cutting_s, visit.loaded_s), usual_s)


def cutting_level(levels: Array, air: float, share: float) -> float:
    """A share of the usual cut's level, and no less than that of air."""
    cutting = levels[levels > max(air, 0.1 * float(levels.max()))]
    return max(air, share * middle(cutting)) if len(cutting) else air


def _over_friction(levels: Array, loaded: float) -> float:
    """A level between a load's friction and its cuts, where the two can be told apart."""
    low, high = map(float, np.sort(levels)[[len(levels) // 4, 3 * len(levels) // 4]])
    if _OVER_FRICTION * low >= _UNDER_CUT * high:
        return loaded
    return max(loaded, min(_OVER_FRICTION * low, _HALF_FEED * high))
