"""Where the cutter touches a point or a straight edge.

The cutter has a flat of radius f and a fillet of radius r. Where the surface's unit normal is n,
with horizontal part h, the cutter that touches it has its fillet's centre at r·n + f·h/|h|.

Along an edge of slope s, n is square to the edge, which leaves one unknown: b, its sideways
component. With k = s/√(1 + s²), the cutter's axis then lies to the side of the edge by

    u = b·(r + f/|h|)        |h|² = k² + (1 − k²)·b²

Put t = f + r·|h| and square twice, and this is the silhouette's quartic in the contact radius t.
In b it has no false roots, and u is concave and rising, so Newton's method from below climbs to the
root without overshooting, for any slope.
"""

from __future__ import annotations

import math

from lathewatch.models.compiled import inner


@inner
def silhouette(side: float, slope: float, flat: float, fillet: float) -> tuple[float, float]:
    """For an axis `side` away from an endless edge: how far along the edge the cutter touches it,
    and the height of the tip over that contact, which is never positive."""
    side = abs(side)
    if slope == 0:
        return 0.0, tip_over_point(side, flat, fillet)
    if fillet == 0:
        return math.copysign(math.sqrt(max((flat - side) * (flat + side), 0.0)), slope), 0.0
    level = 1 / (1 + slope * slope)  # 1 − k²
    k2 = slope * slope * level
    b = min(max((side - flat) / fillet, side / (fillet + flat / math.sqrt(k2))), 1.0)
    inverse_h = 1.0
    for _ in range(100):
        inverse_h = 1 / math.sqrt(k2 + level * b * b)
        short = side - b * (fillet + flat * inverse_h)
        if short <= 1e-13 * side or b == 1:
            break
        b = min(b + short / (fillet + flat * k2 * inverse_h * inverse_h * inverse_h), 1.0)
    upward = math.sqrt((1 - b) * (1 + b) * level)
    return upward * slope * (fillet + flat * inverse_h), fillet * (upward - 1)


@inner
def tip_over_point(distance: float, flat: float, fillet: float) -> float:
    """The height of the tip over a point that the cutter rests on, `distance` from its axis."""
    out = min(max(distance - flat, 0.0), fillet)
    return math.sqrt((fillet - out) * (fillet + out)) - fillet


@inner
def tip_over_edge(
    along: float, side: float, length: float, rise: float, flat: float, fillet: float
) -> float:
    """The height of the tip over an edge's start, for an axis that is within reach of the edge.

    `length` is the edge's length in plan; with 0 and no rise, the edge is a point.
    """
    contact = 0.0
    if length > 0:
        ahead, tip = silhouette(side, rise / length, flat, fillet)
        contact = along + ahead
        if 0 < contact < length:
            return rise * contact / length + tip
    if contact > 0:
        along -= length
    tip = tip_over_point(math.sqrt(along * along + side * side), flat, fillet)
    return tip + rise if contact > 0 else tip
