"""The lobes that chatter leaves in a hole, and what a roundness trace says about them.

A drill with z evenly spaced lips can wander in a hole of k·z ± 1 lobes while every lip still cuts
the same radius, so nothing resists those shapes. With two flutes they are the odd numbers: the
poles of the wall's transfer function 1/(1 + e^(−jnπ)).
"""

from __future__ import annotations

import math

import numpy as np
from msgspec import Struct
from numpy.typing import ArrayLike

from lathewatch.errors import InputError
from lathewatch.models.drilling.response import Floats

MIN_POINTS = 24
MAX_POINTS = 100_000
MAX_LOBES = 500

_WIDEST_GAP_DEG = 45.0
_DOMINANT_SHARE = 0.35
_ABOVE_NOISE = 5.0


class Hole(Struct, frozen=True):
    """The wall that chatter would leave: vibrations a turn, and the lobes that they excite most."""

    waves_per_rev: float
    lobes: int


class Roundness(Struct, frozen=True, kw_only=True):
    """A trace's strongest harmonic. `share` is its part of the form error's variance."""

    chatter: bool
    reason: str
    lobes: int
    amplitude_um: float
    share: float
    roundness_um: float
    harmonics_um: list[float]


def is_free(lobes: int, flutes: int) -> bool:
    """Whether a drill can cut this many lobes with no change in any lip's chip."""
    return lobes >= 2 and ((lobes + 1) % flutes == 0 or (lobes - 1) % flutes == 0)


def hole_shape(chatter_hz: float, rpm: float, flutes: int) -> Hole:
    """The free number of lobes that lies nearest the vibration."""
    waves = 60 * chatter_hz / rpm
    near = range(round(waves) - flutes - 2, round(waves) + flutes + 3)
    return Hole(waves, min((n for n in near if is_free(n, flutes)), key=lambda n: abs(n - waves)))


def diagnose_roundness(
    radius_um: ArrayLike, flutes: int = 2, angle_deg: ArrayLike | None = None
) -> Roundness:
    """Look for chatter in radii or radial deviations; without angles, evenly over one turn."""
    radius = np.asarray(radius_um, float)
    angle = np.linspace(0, 360, radius.size, False) if angle_deg is None else np.asarray(angle_deg)
    angle, form = form_error(angle, radius)
    # Straight lines between uneven points are resampled finely; even points pass as they are.
    even = np.allclose(np.diff(angle), 360 / len(angle), rtol=0.02)
    grid = np.linspace(0, 360, 8 * len(angle), False)
    wall = form if even else np.interp(grid, angle, form, period=360)
    most = min((len(angle) - 1) // 2, MAX_LOBES)
    harmonics = 2 * abs(np.fft.rfft(wall))[: most + 1] / len(wall)
    harmonics[:2] = 0  # the hole's size and its centring on the instrument
    lobes = 2 + int(harmonics[2:].argmax())
    amplitude, total = float(harmonics[lobes]), float(harmonics @ harmonics)
    share = amplitude**2 / total if total else 0.0
    floor = max(_ABOVE_NOISE * float(np.median(harmonics[2:])), 1e-6)
    dominant = share >= _DOMINANT_SHARE and amplitude > floor
    chatter = dominant and is_free(lobes, flutes)
    if chatter:
        reason = f"{lobes} lobes dominate, which chatter with {flutes} flutes leaves"
        reason += "; a three-jaw chuck can leave three as well" * (lobes == 3)
    elif dominant:
        reason = f"{lobes} lobes dominate, which {flutes} flutes suppress; look at the clamping"
    else:
        reason = "no number of lobes dominates"
    return Roundness(
        chatter=chatter,
        reason=reason,
        lobes=lobes,
        amplitude_um=amplitude,
        share=share,
        roundness_um=float(np.ptp(form)),
        harmonics_um=harmonics.tolist(),
    )


def form_error(angle_deg: Floats, radius_um: Floats) -> tuple[Floats, Floats]:
    """Angles in order over one turn, and the departure from the least-squares circle at each."""
    if angle_deg.ndim != 1 or angle_deg.shape != radius_um.shape:
        raise InputError("a roundness trace needs one angle for each radius")
    known = np.isfinite(angle_deg) & np.isfinite(radius_um)
    angle, which = np.unique(np.round(angle_deg[known] % 360, 6) % 360, return_inverse=True)
    if not MIN_POINTS <= len(angle) <= MAX_POINTS:
        raise InputError(
            f"the roundness trace has {len(angle):,} points; give {MIN_POINTS} to {MAX_POINTS:,}"
        )
    gap = float(np.diff(angle, append=angle[0] + 360).max())
    if gap > _WIDEST_GAP_DEG:
        raise InputError(
            f"the roundness trace misses {gap:.0f}° of the hole; give a whole turn, in degrees"
        )
    radius = np.bincount(which, radius_um[known]) / np.bincount(which)
    turn = angle * (math.pi / 180)
    circle = np.column_stack([np.ones(len(turn)), np.cos(turn), np.sin(turn)])
    return angle, radius - circle @ np.linalg.lstsq(circle, radius)[0]
