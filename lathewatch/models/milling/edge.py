"""An insert's cutting edge, as the profile that it sweeps about the spindle's axis.

In the insert's own plane the edge is a minor flank, a nose arc and a main flank. The lead angle
turns it in that plane; the axial rake tips the plane about the radius, and the radial rake turns it
about the axis, both through the edge's lowest point. What matters to the cut is then each point's
radius, its height over the lowest point, and the angle by which it runs ahead of that point.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lathewatch.models.milling.job import Cutter

Floats = NDArray[np.float64]

_POINTS_PER_PART = 2048
_TABLE_SIZE = 16_384
_UPRIGHT = 1e-6  # radius gained per mm of height by a wall that would otherwise overhang


class Outline(NamedTuple):
    """Points along the edge from the inner end of the minor flank, in order of radius."""

    radius_mm: Floats
    height_mm: Floats
    ahead_rad: Floats


class Edge(NamedTuple):
    """The edge as the kernels use it: a table of height by radius, and a chain of nodes."""

    tip_mm: float
    inner_mm: float
    outer_mm: float
    extent_mm: float  # no node is further than this from a true insert's tip
    entries_per_mm: float
    table_mm: Floats
    node_radius_mm: Floats
    node_height_mm: Floats
    node_ahead_rad: Floats
    node_cos: Floats
    node_sin: Floats
    segment_length_mm: Floats
    radial_runout_mm: Floats
    axial_runout_mm: Floats


def outline(cutter: Cutter) -> Outline:
    """The whole of the edge, finely sampled."""
    nose, flank = cutter.nose_radius_mm, max(cutter.flank_mm, 0.0)
    main = math.radians(90 - cutter.lead_angle_deg)
    minor = math.radians(90 + cutter.lead_angle_deg - cutter.corner_angle_deg)
    along = np.linspace(0, 1, _POINTS_PER_PART)
    arc = np.concatenate([-minor * along[::-1], main * along])
    out, up = nose * np.sin(arc), nose * (1 - np.cos(arc))
    inward, outward = flank * along[::-1], flank * along
    out = np.concatenate([out[0] - inward * np.cos(minor), out, out[-1] + outward * np.cos(main)])
    up = np.concatenate([up[0] + inward * np.sin(minor), up, up[-1] + outward * np.sin(main)])

    axial, radial = math.radians(cutter.axial_rake_deg), math.radians(cutter.radial_rake_deg)
    tip = cutter.diameter_mm / 2
    height, forward = up * math.cos(axial), -up * math.sin(axial)
    across = tip + out * math.cos(radial) - forward * math.sin(radial)
    ahead = out * math.sin(radial) + forward * math.cos(radial)
    radius = np.hypot(across, ahead)

    # A height grid holds one height at each place, so the profile may not double back: the minor
    # flank ends where it stops closing on the axis, and the main flank may not undercut.
    lowest = 2 * _POINTS_PER_PART
    radius[lowest:] = np.maximum.accumulate(radius[lowest:]) + _UPRIGHT * height[lowest:]
    first = int(np.argmin(radius[:lowest]))
    first += int(np.searchsorted(radius[first:], tip / 3))
    return Outline(radius[first:], height[first:], np.arctan2(ahead, across)[first:])


def cutting_edge(
    cutter: Cutter, reach_mm: float, inward_mm: float, segments: int, feed_mm: float
) -> Edge:
    """The edge up to `reach_mm` above its tip and `inward_mm` inside it, ready for the kernels."""
    whole, tip = outline(cutter), cutter.diameter_mm / 2
    used = np.flatnonzero((whole.height_mm <= reach_mm) & (whole.radius_mm >= tip - inward_mm))
    radius, height, ahead = (values[max(used[0] - 1, 0) : used[-1] + 2] for values in whole)
    turned = (radius[1:] + radius[:-1]) / 2 * np.diff(ahead)
    length = _running(np.sqrt(np.diff(radius) ** 2 + np.diff(height) ** 2 + turned**2))

    # The chip's depth changes fastest within a feed of the tip, and of the outer end, where the
    # last insert's wall stands. Nodes crowd there; the rest are spread along the length.
    crowding = np.arcsinh((radius - tip) / feed_mm) + np.arcsinh((radius - radius[-1]) / feed_mm)
    share = length / length[-1] + 2 * (crowding - crowding[0]) / np.ptp(crowding)
    at = np.linspace(0, share[-1], segments + 1)
    node_ahead = np.interp(at, share, ahead)

    # The tip is an entry of the table, so that a sharp corner is not rounded off.
    per_mm = _TABLE_SIZE / max(np.ptp(radius), feed_mm)
    first, last = math.ceil((radius[0] - tip) * per_mm), math.floor((radius[-1] - tip) * per_mm)
    entries = tip + np.arange(first, last + 2) / per_mm
    none = (0.0,) * cutter.inserts
    runout = np.array(cutter.radial_runout_mm or none)
    return Edge(
        tip_mm=tip,
        inner_mm=float(entries[0]),
        outer_mm=float(entries[-1]),
        extent_mm=float(np.ptp(radius) + radius[-1] * np.ptp(ahead) + np.abs(runout).max()),
        entries_per_mm=float(per_mm),
        table_mm=np.append(np.interp(entries, radius, height), height[-1]),
        node_radius_mm=np.interp(at, share, radius),
        node_height_mm=np.interp(at, share, height),
        node_ahead_rad=node_ahead,
        node_cos=np.cos(node_ahead),
        node_sin=np.sin(node_ahead),
        segment_length_mm=np.diff(np.interp(at, share, length)),
        radial_runout_mm=runout,
        axial_runout_mm=np.array(cutter.axial_runout_mm or none),
    )


def _running(steps: Floats) -> Floats:
    return np.concatenate([[0.0], np.cumsum(steps)])
