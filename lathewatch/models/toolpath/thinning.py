"""Drops the points of an envelope that the tolerance does not need (Douglas and Peucker).

Distances are vertical, which is never less than the distance normal to the path. The point that
strays furthest is kept first, so sharp turns and both ends of a wall survive exactly.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from lathewatch.models.compiled import Floats, kernel
from lathewatch.models.toolpath.envelope import Profiles

_STRAIGHT_SHARE = 0.01  # of the allowance


def thin(profiles: Profiles, below_mm: float, above_mm: float, straight_mm: float) -> Profiles:
    """Fewer points, whose moves stay within `below_mm` under and `above_mm` over the envelope.

    A straight stretch longer than `straight_mm` keeps its own ends, so that a plane is cut flat
    instead of using up the tolerance.
    """
    fine_mm = _STRAIGHT_SHARE * below_mm
    fine = _thinned(profiles, np.zeros(len(profiles.points), np.bool_), fine_mm, fine_mm)
    keep = np.zeros(len(fine.points), np.bool_)
    long = np.flatnonzero(np.diff(fine.points[:, 0]) > straight_mm)
    keep[long] = keep[long + 1] = True
    return _thinned(fine, keep, below_mm - fine_mm, above_mm - fine_mm)


def _thinned(profiles: Profiles, keep: NDArray[np.bool_], below: float, above: float) -> Profiles:
    points, starts = profiles
    keep[starts[:-1]] = keep[starts[1:] - 1] = True
    _mark(points, keep, below, above)
    kept = np.flatnonzero(keep)
    return Profiles(points[kept], np.searchsorted(kept, starts))


@kernel
def _mark(points: Floats, keep: NDArray[np.bool_], below: float, above: float) -> None:
    first = 0
    while first < len(points) - 1:
        last = first + 1
        while not keep[last]:
            last += 1
        s, z, run = points[first, 0], points[first, 1], points[last, 0] - points[first, 0]
        worst, worst_share = first, 1.0
        if run > 0:
            slope = (points[last, 1] - z) / run
            for point in range(first + 1, last):
                under = points[point, 1] - z - slope * (points[point, 0] - s)
                share = under / below if under > 0 else -under / above
                if share > worst_share:
                    worst, worst_share = point, share
        if worst == first:
            first = last
        else:
            keep[worst] = True
