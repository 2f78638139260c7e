"""Cutting and edge coefficients, from mean forces at several feeds.

A mean force is linear in the six coefficients, so the fit is plain least squares. The terms are
integrated in closed form over the edge that the simulation uses, so that a fitted material gives
the measured means back when the same cut is predicted.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from lathewatch.errors import InputError
from lathewatch.models.milling.edge import Floats, outline
from lathewatch.models.milling.job import Cutter, Material
from lathewatch.schema import build

NAMES = Material.__struct_fields__
_EDGE = slice(3, 6)
_NARROWEST_SPAN = 1.5  # highest feed over lowest
_POOR_FIT = 0.15


@dataclass(frozen=True)
class TrialCut:
    """The cut in which the forces were measured. By default, a slot as wide as the cutter."""

    cutter: Cutter
    depth_mm: float
    width_mm: float = math.inf
    offset_mm: float = 0.0


@dataclass(frozen=True)
class MillingFit:
    """`plus_minus` is half of each coefficient's 95 % interval, or None if it cannot be known.

    Forces have a row a cut, and columns feed, cross and axial. `held_out_n` is each cut's force as
    predicted without any cut at its feed, and `held_out_errors` the length of the miss over that
    of the measured force. They need three feeds.
    """

    material: Material
    plus_minus: dict[str, float | None]
    fitted_n: Floats
    held_out_n: Floats | None
    held_out_errors: Floats | None
    warnings: tuple[str, ...]


def square_end_mill(teeth: int) -> Cutter:
    """A sharp, square-cornered cutter. In a slot, its diameter does not change the mean force."""
    return Cutter(
        diameter_mm=200, inserts=teeth, insert_size_mm=100, nose_radius_mm=0, lead_angle_deg=0
    )


def mean_force_n(cut: TrialCut, material: Material, feed_mm_tooth: float) -> Floats:
    """The feed, cross and axial force at full engagement."""
    kt = material.tangential_n_mm2
    values = np.array([getattr(material, name) for name in NAMES]) * [1, kt, kt, 1, 1, 1]
    force: Floats = _terms(cut, feed_mm_tooth) @ values
    return force


def fit(cut: TrialCut, feeds_mm_tooth: Floats, forces_n: Floats) -> MillingFit:
    """Fit to mean forces with a row a cut, and columns feed, cross and axial."""
    terms = np.array([_terms(cut, feed) for feed in feeds_mm_tooth])
    feeds = np.unique(feeds_mm_tooth)
    if len(feeds) == 1:
        terms[:, :, _EDGE] = 0
    values, covariance = _solve(terms, forces_n)
    kt = values[0]
    if not kt > 0:
        raise InputError(
            f"the tangential coefficient comes out at {kt:.4g} N/mm², and it must be positive. "
            "Check that the feeds are in the order of the files, and that the cross force is "
            "positive in the way that the inserts cross the front of the cutter (a minus sign "
            "in --map turns it, as in cross_force=-Fy)"
        )
    # The job holds the radial and axial coefficients as ratios to the tangential one.
    scale = np.array([1, kt, kt, 1, 1, 1])
    gradient = np.diag(1 / scale)
    gradient[1:3, 0] = -values[1:3] / kt**2
    spread = np.sqrt(np.abs(np.diag(gradient @ covariance @ gradient.T))).tolist()
    if len(feeds) == 1:
        spread[_EDGE] = [math.nan] * 3
    material = build(
        Material,
        dict(zip(NAMES, (values / scale).tolist(), strict=True)),
        "the fitted coefficients (check the axes, and the units of force, feed and depth)",
    )
    held_out = errors = None
    if len(feeds) >= 3:
        held_out = np.empty_like(forces_n)
        for feed in feeds:
            out = feeds_mm_tooth == feed
            held_out[out] = terms[out] @ _solve(terms[~out], forces_n[~out])[0]
        errors = np.linalg.norm(held_out - forces_n, axis=1) / np.linalg.norm(forces_n, axis=1)
    plus_minus = {n: None if math.isnan(s) else s for n, s in zip(NAMES, spread, strict=True)}
    warnings = (*_about_data(feeds_mm_tooth, forces_n, errors), *_about_fit(material, plus_minus))
    return MillingFit(material, plus_minus, terms @ values, held_out, errors, warnings)


def _terms(cut: TrialCut, feed_mm: float) -> Floats:
    """Mean force (rows feed, cross, axial) per unit of Kt, Kt·Kr, Kt·Ka and each edge force."""
    radius, height, ahead = outline(cut.cutter)
    tip = cut.cutter.diameter_mm / 2
    if cut.depth_mm > height[-1]:
        raise InputError(
            f"the cut is {cut.depth_mm:g} mm deep, and the edges reach only {height[-1]:.4g} mm; "
            "check the depth and cutter.insert_size_mm"
        )
    length = np.cumsum(
        np.sqrt(sum(np.diff(v, prepend=v[0]) ** 2 for v in (radius, height, tip * ahead)))
    )
    lowest = int(np.argmin(np.hypot(radius - tip, height)))
    main, minor = slice(lowest, None), slice(lowest, None, -1)

    # Each level of the main edge has its own radius, and so its own arc across the workpiece.
    bounds = np.linspace(0, cut.depth_mm, 201)
    levels = (bounds[1:] + bounds[:-1]) / 2
    radii = np.interp(levels, height[main], radius[main])
    lengths = np.diff(np.interp(bounds[1:], height[main], length[main]), prepend=length[lowest])
    sides = np.array([-cut.width_mm, cut.width_mm]) / 2 - cut.offset_mm
    entry, leaving = np.arcsin(np.clip(sides[:, None] / radii, -1, 1))
    nodes, weights = np.polynomial.legendre.leggauss(24)
    angle = (entry + leaving)[:, None] / 2 + (leaving - entry)[:, None] / 2 * nodes
    share = (leaving - entry)[:, None] / 2 * weights * cut.cutter.inserts / math.tau
    cos, sin = np.cos(angle), np.sin(angle)
    # Down among the feed marks, the chip is no thicker than the insert is wide.
    widths = radii - np.interp(levels, height[minor], radius[minor])
    area = share * np.minimum(feed_mm * cos, widths[:, None]) * np.diff(bounds)[:, None]
    rubbing = share * lengths[:, None]

    # The minor edge rubs too, as far back as the mark that the last insert left.
    gap = np.interp(height[minor], height[main], radius[main]) - radius[minor]
    thickness = np.minimum(feed_mm * cos[0], widths[-1])
    rubbing[0] += share[0] * np.interp(thickness, gap, length[lowest] - length[minor])
    return np.hstack([_resolved(part, cos, sin) for part in (area, rubbing)])


def _resolved(amount: Floats, cos: Floats, sin: Floats) -> Floats:
    """Tangential, radial and axial forces (columns) on the feed, cross and axial axes (rows)."""
    ahead, aside = (amount * cos).sum(), (amount * sin).sum()
    return np.array([[-aside, ahead, 0], [ahead, aside, 0], [0, 0, amount.sum()]])


def _solve(terms: Floats, forces_n: Floats) -> tuple[Floats, Floats]:
    """The coefficients, and their covariance widened to 95 %: NaN with no readings to spare.

    The axial force shares no coefficient with the other two, and scatters differently.
    """
    values, covariance = np.zeros(6), np.zeros((6, 6))
    for rows, columns in (([0, 1], [0, 1, 3, 4]), ([2], [2, 5])):
        design = terms[:, rows][:, :, columns].reshape(-1, len(columns))
        measured, inverse = forces_n[:, rows].ravel(), np.linalg.pinv(design)
        values[columns] = inverse @ measured
        spare, variance = len(measured) - np.linalg.matrix_rank(design), math.nan
        if spare:
            misses = measured - design @ values[columns]
            variance = misses @ misses / spare * stdtrit(spare, 0.975) ** 2
        covariance[np.ix_(columns, columns)] = variance * inverse @ inverse.T
    return values, covariance


def _about_data(feeds_mm_tooth: Floats, forces_n: Floats, errors: Floats | None) -> Iterator[str]:
    feeds = np.unique(feeds_mm_tooth)
    if len(feeds) == 1:
        yield (
            "one feed cannot tell cutting from edge forces; the edge coefficients are left at 0, "
            "and the fit holds only near this feed. Cut at three feeds or more"
        )
    elif feeds[-1] < _NARROWEST_SPAN * feeds[0]:
        yield "the feeds are too close to tell cutting from edge forces well; spread them threefold"
    if len(feeds) == 2:
        yield "with two feeds none can be left out to test the fit; add a third"
    sizes = [np.linalg.norm(forces_n[feeds_mm_tooth == feed].mean(axis=0)) for feed in feeds]
    if np.any(np.diff(sizes) < 0):
        yield "the force does not rise with every step of feed; check which feed is which cut's"
    if errors is not None and errors.mean() > _POOR_FIT:
        yield f"a feed left out is missed by {100 * errors.mean():.0f} %; do not rely on this fit"


def _about_fit(material: Material, plus_minus: dict[str, float | None]) -> Iterator[str]:
    for name, spread in plus_minus.items():
        value = getattr(material, name)
        if spread is not None and spread > abs(value):
            yield (
                f"{name} is not determined ({value:.3g} ± {spread:.2g} includes 0); "
                "add feeds or repeat the cuts"
            )
    if not 0 <= material.radial_ratio <= 1.2:
        yield (
            f"radial_ratio is {material.radial_ratio:.2g}, where 0.1 to 1 is usual; check that the "
            "feed and cross forces are not swapped, and the sign of each"
        )
