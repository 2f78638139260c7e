"""Reads flank wear from how far a tool's forces have risen since its edge was fresh.

The pattern follows wear, so it never alarms for it, and the fresh edge's level is kept apart. A
wear land rubs with a force that is in proportion to its width and to the length of edge in the cut.
That force adds to the thrust, and half of it to the main force. The fresh main force is in
proportion to the same length of edge and, by Kienzle's law, to the chip's thickness to the 0.75. So

    wear = (added thrust ÷ fresh main force) × thickness^0.75 ÷ 0.43

With forces the added thrust comes from thrust ÷ main force, which hardness and stock leave alone.
With a load it comes from the load's own rise, which they do not, so that is smoothed and doubted.
"""

from __future__ import annotations

import math

from lathewatch.monitor.accounts import Account
from lathewatch.monitor.parts.cells import READ_THRUST, READING
from lathewatch.monitor.parts.reference import PARTS_NEEDED, Fresh
from lathewatch.monitor.side_channels import Array

_LAND_PRESSURE = 0.43  # as a share of the work's specific cutting force; measured edges correct it
_FRICTION = 0.5
_THINNEST_MM, _THICKEST_MM, _USUAL_MM = 0.05, 0.5, 0.15
_LARGEST_FEED_MM = 0.8  # more is a thread's pitch
_OF_LOAD = 0.15  # what one part's load counts for


def follow_wear(
    fresh: Fresh | None, cutting: Array, floor: float | None, feed: float | None, account: Account
) -> tuple[Fresh | None, tuple[float, float] | None]:
    """The record after this part's points of cutting, and the wear with its standard deviation.

    `floor` is that of a load, and None for forces.
    """
    if not cutting.shape[1]:
        return fresh, None
    mean = float(cutting[READING].mean())
    figure = float(cutting[READ_THRUST].mean()) / mean if floor is None else mean - floor
    if not figure > 0:
        return fresh, None
    if fresh is None or fresh.edge != account.edge:
        trend = account.wear.trend
        base_mm = max(trend.wear_mm, 0.0) if trend else 0.0
        fresh = Fresh(edge=account.edge, parts=0, base_mm=base_mm, figure=figure, lately=figure)
    feed = feed if feed and feed <= _LARGEST_FEED_MM else None
    parts, was = fresh.parts + 1, fresh.figure
    if floor is None:
        # No edge cuts more freely than a fresh one, so a lower figure is nearer to the fresh one.
        was, lately = min(was, (was + figure) / 2), figure
        added = (figure - was) / max(1 - _FRICTION * figure, 0.25)
        thickness_mm, doubt_mm = _thickness_mm(was, feed), 0.02
    else:
        was += (figure - was) / parts if parts <= PARTS_NEEDED else 0.0
        lately = fresh.lately + max(_OF_LOAD, 1 / parts) * (figure - fresh.lately)
        added, thickness_mm, doubt_mm = (lately / was - 1) / _FRICTION, feed or _USUAL_MM, 0.06
    wear_mm = fresh.base_mm + max(added, 0.0) * math.pow(thickness_mm, 0.75) / _LAND_PRESSURE
    record = Fresh(edge=fresh.edge, parts=parts, base_mm=fresh.base_mm, figure=was, lately=lately)
    return record, (wear_mm, doubt_mm + 0.3 * wear_mm)


def _thickness_mm(ratio: float, feed: float | None) -> float:
    """A nose, a lead angle or a thread makes the chip thinner than the feed, and the thrust larger.

    On the real cuts in steel, thrust ÷ main force is 0.51 at 0.4 mm, and 0.73 at about 0.05 mm.
    """
    by_ratio_mm = min(max(0.4 * math.pow(0.51 / ratio, 6), _THINNEST_MM), _THICKEST_MM)
    return by_ratio_mm if feed is None else math.sqrt(feed * min(by_ratio_mm, 1.5 * feed))
