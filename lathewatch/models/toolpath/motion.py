"""Joins the passes into everything that the machine does, from the first plunge to the last lift.

A rapid is either straight up from the path, or level at the clearance height, so it is safe on a
controller that does not move its axes together. Every descent is fed: the stock's shape is unknown.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lathewatch.models.compiled import Floats
from lathewatch.models.toolpath.job import Feeds
from lathewatch.models.toolpath.planning import Toolpath

RAPID = 0.0
_DEFAULT_PLUNGE_SHARE = 0.3


class Motion(NamedTuple):
    """Straight moves through `points_mm`, which start and end at the clearance height."""

    points_mm: Floats  # (n, 3)
    feeds_mm_min: Floats  # (n,): of the move that ends at each point, or RAPID


def motion_of(path: Toolpath, feeds: Feeds) -> Motion:
    """The passes with their links, plunges and retracts."""
    cuts = list(path.passes)
    if path.links:
        pairs = zip(path.links, cuts[1:], strict=True)
        cuts = [np.vstack([cuts[0], *(run for pair in pairs for run in pair)])]
    safe_mm = path.top_mm + feeds.clearance_mm
    visits = [np.vstack([(*cut[0, :2], safe_mm), cut, (*cut[-1, :2], safe_mm)]) for cut in cuts]
    points = np.vstack(visits)

    step = np.diff(points, axis=0, prepend=points[:1])
    plunge = feeds.plunge_mm_min or _DEFAULT_PLUNGE_SHARE * feeds.feed_mm_min
    rates = np.where(-step[:, 2] > np.hypot(step[:, 0], step[:, 1]), plunge, feeds.feed_mm_min)
    lasts = np.cumsum([len(visit) for visit in visits]) - 1
    rates[lasts] = rates[lasts[:-1] + 1] = rates[0] = RAPID
    return Motion(points, rates)


def machining_time_min(path: Toolpath, feeds: Feeds) -> float:
    """Cutting, plunges and rapids at their programmed rates, with no time for acceleration."""
    points, rates = motion_of(path, feeds)
    lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
    return float((lengths / np.where(rates[1:] == RAPID, feeds.rapid_mm_min, rates[1:])).sum())
