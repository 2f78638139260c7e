"""Will this hole chatter, and if so, what is the nearest speed or pilot hole that will not?

The verdict is on the exact boundary. A suggestion keeps clear of it: it has `RESERVE` in width to
spare, even when the spindle misses its speed by `TOLERANCE`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from msgspec import Struct
from numpy.typing import ArrayLike

from lathewatch.errors import InputError
from lathewatch.models.drilling.boundary import Boundary, boundary
from lathewatch.models.drilling.hole import Hole, hole_shape
from lathewatch.models.drilling.job import DrillingJob
from lathewatch.models.drilling.response import Floats, Response, modal_response

RESERVE = 0.05
TOLERANCE = 0.005

_MISSES = 1 + TOLERANCE * np.linspace(-1, 1, 9)
_SPEEDS_TRIED = 1500
_BEST_LISTED = 5


class Speed(Struct, frozen=True):
    """A speed, and its lowest limit within the tolerance; None if there is no limit."""

    spindle_rpm: float
    limit_width_mm: float | None


class Suggestion(Struct, frozen=True):
    """The job is stable with this one key changed."""

    key: str
    value: float
    limit_width_mm: float | None


class DrillingResult(Struct, frozen=True, kw_only=True):
    """The limit, frequency and hole are None when no width chatters at this speed."""

    stable: bool
    width_mm: float
    limit_width_mm: float | None
    chatter_hz: float | None
    lowest_limit_mm: float | None
    lowest_limit_hz: float | None
    peak_hz: float
    hole: Hole | None
    suggestions: list[Suggestion]
    stable_speeds: list[Speed]
    warnings: list[str]


@dataclass(frozen=True, slots=True)
class Lobes:
    """The limit and its chatter frequency at each speed: infinity and NaN where there is none."""

    spindle_rpm: Floats
    limit_width_mm: Floats
    chatter_hz: Floats


def stability_lobes(
    job: DrillingJob, spindle_rpm: ArrayLike, response: Response | None = None
) -> Lobes:
    """The job's limiting width at other speeds."""
    rpm = np.asarray(spindle_rpm, float).ravel()
    if not np.all((rpm > 0) & np.isfinite(rpm)):
        raise InputError("every spindle speed must be a number above 0")
    return _lobes(job, boundary(structure_response(job, response), job.cut.overlap), rpm)


def predict(job: DrillingJob, response: Response | None = None) -> DrillingResult:
    """The verdict on a drilling job. It touches no file: pass a measured response in."""
    measured, response = response is not None, structure_response(job, response)
    curve = boundary(response, job.cut.overlap)
    here = _lobes(job, curve, np.array([job.cut.spindle_rpm]))
    limit_mm, hz = _known(here.limit_width_mm[0]), _known(here.chatter_hz[0])
    stable = limit_mm is None or job.width_mm < limit_mm
    held_mm = float(_held_limit_mm(job, curve, here.spindle_rpm)[0])
    speeds = _speeds_on_offer(job)
    limits = _held_limit_mm(job, curve, speeds)

    warnings = list(response.warnings)
    if measured and job.cut.overlap > 0:
        _check_band(job, response, limit_mm, warnings)
    if stable and not _is_enough(job, held_mm):
        warnings.append(
            f"the margin is thin: within {100 * TOLERANCE:g} % of this speed the limit is "
            f"{held_mm:.3g} mm"
        )
    if not stable and job.cut.pilot_diameter_mm == 0:
        warnings.append(
            "with no pilot hole the chisel edge damps the vibration; the model leaves that out, "
            "so the hole may well cut quietly"
        )
    can_chatter = curve.x_m_n.size > 0 and curve.x_m_n[0, 0] > 0
    return DrillingResult(
        stable=stable,
        width_mm=job.width_mm,
        limit_width_mm=limit_mm,
        chatter_hz=hz,
        lowest_limit_mm=float(_width_mm(job, curve.x_m_n[0, :1])[0]) if can_chatter else None,
        lowest_limit_hz=float(curve.frequency_hz[0, 0]) if can_chatter else None,
        peak_hz=response.peak_hz,
        hole=hole_shape(hz, job.cut.spindle_rpm, job.drill.flutes) if hz else None,
        suggestions=[] if stable else _suggestions(job, speeds, limits, held_mm),
        stable_speeds=_best_speeds(job, speeds, limits) if can_chatter else [],
        warnings=warnings,
    )


def structure_response(job: DrillingJob, measured: Response | None) -> Response:
    """The measured response if there is one, or else that of the job's modes."""
    if measured is not None:
        return measured
    if job.structure.response is not None:
        raise InputError(
            "structure.response names a file, and none is read here; give structure.modes "
            "(`lathewatch calibrate modes` fits them), or pass the response to predict()"
        )
    if not job.structure.modes:
        raise InputError("the job has no structure; give structure.modes or structure.response")
    return modal_response(job.structure.modes)


def _check_band(
    job: DrillingJob, response: Response, limit_mm: float | None, warnings: list[str]
) -> None:
    """Chatter outside the measured band cannot be seen, and must not pass for stability."""
    hz, g = response.frequency_hz, response.compliance_m_n
    band = f"{hz[0]:g} to {hz[-1]:g} Hz"
    # Past the end of the band, x could be as large as 2·|G| is at the end.
    beyond_mm = float(_width_mm(job, 2 * np.array([np.median(abs(g[-5:]))]))[0])
    if limit_mm is None and job.width_mm >= _width_mm(job, 2 * abs(g).max(keepdims=True))[0]:
        raise InputError(
            f"the response ({band}) holds no chatter frequency for this speed, yet is flexible "
            "enough to chatter outside that band; measure or use a wider band, and check its unit"
        )
    if limit_mm is None or beyond_mm < limit_mm:
        warnings.append(f"the limit may be set outside the measured {band}; use a wider band")


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _width_mm(job: DrillingJob, x_m_n: Floats) -> Floats:
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / (1000 * x_m_n * job.cut.cutting_stiffness_n_mm2)


def _lobes(job: DrillingJob, curve: Boundary, rpm: Floats) -> Lobes:
    x_m_n, hz = curve.at(60 / (job.drill.flutes * rpm))
    return Lobes(rpm, _width_mm(job, x_m_n), hz)


def _held_limit_mm(job: DrillingJob, curve: Boundary, rpm: Floats) -> Floats:
    """The lowest limit within the tolerance of each speed."""
    lobes = _lobes(job, curve, np.outer(rpm, _MISSES).ravel())
    return np.asarray(lobes.limit_width_mm.reshape(len(rpm), len(_MISSES)).min(axis=1))


def _is_enough(job: DrillingJob, limit_mm: Floats | float) -> np.ndarray:
    return np.asarray(limit_mm >= (1 + RESERVE) * job.width_mm)


def _speeds_on_offer(job: DrillingJob) -> Floats:
    if job.machine.speeds_rpm:
        return np.unique(job.machine.speeds_rpm)
    low, high = job.rpm_range
    speeds = np.geomspace(low, high, _SPEEDS_TRIED).round()
    return np.unique(speeds.clip(low, high))


def _suggestions(
    job: DrillingJob, speeds: Floats, limits: Floats, held_mm: float
) -> list[Suggestion]:
    """The nearest stable speed on each side, the nearer first, then the smallest pilot hole."""
    rpm, enough = job.cut.spindle_rpm, _is_enough(job, limits)
    nearest = [*np.flatnonzero(enough & (speeds < rpm))[-1:]]
    nearest += [*np.flatnonzero(enough & (speeds > rpm))[:1]]
    found = [
        Suggestion("cut.spindle_rpm", float(speeds[at]), _known(limits[at]))
        for at in sorted(nearest, key=lambda at: abs(speeds[at] - rpm))
    ]
    steps_per_mm = 10 if held_mm >= 0.5 else 100
    pilot_mm = math.ceil(steps_per_mm * (job.drill.diameter_mm - held_mm / (1 + RESERVE)))
    if pilot_mm / steps_per_mm < job.drill.diameter_mm:
        found.append(Suggestion("cut.pilot_diameter_mm", pilot_mm / steps_per_mm, held_mm))
    return found


def _best_speeds(job: DrillingJob, speeds: Floats, limits: Floats) -> list[Speed]:
    """The peaks between lobes, or the gears, that carry this width; the nearest few, in order."""
    good = _is_enough(job, limits)
    if not job.machine.speeds_rpm:
        peaks = np.zeros(len(speeds), bool)
        # Peaks between lobes come about once for each whole wave between lips, but noise in a
        # measured response adds more, so only the highest within a few tolerances counts.
        for at in np.flatnonzero(good):
            around = np.flatnonzero(abs(speeds - speeds[at]) <= max(2 * TOLERANCE * speeds[at], 1))
            peaks[at] = around[limits[around].argmax()] == at
        good = peaks
    found = np.flatnonzero(good)
    nearest = found[np.argsort(abs(np.log(speeds[found] / job.cut.spindle_rpm)))[:_BEST_LISTED]]
    return [Speed(float(speeds[at]), _known(limits[at])) for at in np.sort(nearest)]
