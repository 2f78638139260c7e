"""Fits modes to a tap test, and says how far they can be trusted.

Every fourth line is kept out while the modes are chosen. The reported error is on those lines, and
is that of the modes alone, exactly as a job would use them.
"""

from __future__ import annotations

import math

import numpy as np
from msgspec import Struct

from lathewatch.errors import InputError
from lathewatch.models.drilling.job import Mode
from lathewatch.models.drilling.poles import Lines, find_poles, misfit
from lathewatch.models.drilling.response import (
    Complexes,
    Floats,
    Response,
    is_driving_point,
    modal_compliance_m_n,
)

MOST_MODES = 20

_USUAL_MOST = 10
_MOST_LINES = 20_000
_UNDETERMINED = 0.3
_POOR_ERROR = 0.3
_OPTIMISM = 1.1


class FittedMode(Struct, frozen=True):
    """A mode, and the standard error of each of its numbers."""

    frequency_hz: float
    damping_ratio: float
    stiffness_n_um: float
    frequency_error_hz: float
    damping_error: float
    stiffness_error_n_um: float
    determined: bool

    def as_mode(self) -> Mode:
        return Mode(
            frequency_hz=self.frequency_hz,
            damping_ratio=self.damping_ratio,
            stiffness_n_um=self.stiffness_n_um,
        )


class ModalFit(Struct, frozen=True, kw_only=True):
    """`modes` come most flexible first. The error is RMS misfit ÷ RMS response."""

    modes: list[FittedMode]
    peak_hz: float
    band_hz: tuple[float, float]
    held_out_relative_error: float
    warnings: list[str]


def fit_modes(response: Response, count: int | None = None) -> ModalFit:
    """Fit `count` modes, or as many as the measurement supports."""
    hz, g = _thinned(response)
    most = min(MOST_MODES, len(hz) // 6)
    if count is not None and not 1 <= count <= most:
        raise InputError(f"cannot fit {count} modes to this response; ask for 1 to {most}")
    peak_m_n, is_held = float(abs(g).max()), np.arange(len(hz)) % 4 == 2
    lines = Lines(hz, g / peak_m_n, any_phase=not is_driving_point(g))
    used, held = lines.only(~is_held), lines.only(is_held)
    poles = find_poles(used, held, count or min(_USUAL_MOST, most), may_stop=count is None)
    modes = _modes(lines, lines.refined(poles), peak_m_n) if poles.size else []
    if not modes:
        raise InputError(
            "the response shows no mode that a machine could have; check its unit and frequency "
            "range, and that the sensor was at the point struck"
        )
    error = misfit(_compliance_m_n(_modes(used, poles, peak_m_n), held.hz), g[is_held])

    warnings = list(response.warnings)
    if count is not None and len(modes) < count:
        warnings.append(f"only {len(modes)} of the {count} modes could be found")
    if lines.any_phase:
        warnings.append(
            "away from the point struck the frequencies and dampings hold, but the stiffnesses "
            "are not determined"
        )
    elif vague := [f"{mode.frequency_hz:.4g}" for mode in modes if not mode.determined]:
        warnings.append(
            f"the data cannot determine the modes at {', '.join(vague)} Hz; measure with finer "
            "lines, more averages or a wider band, or fit fewer modes"
        )
    # The lowest limiting width is set by the most negative real part; a median spares it noise.
    measured = np.median([g.real[:-2], g.real[1:-1], g.real[2:]], axis=0).min()
    fitted = _compliance_m_n(modes, hz).real.min()
    if error > _POOR_ERROR:
        warnings.append("the modes describe this response poorly; look at --plot before use")
    elif measured < _OPTIMISM * fitted < 0:
        warnings.append(
            f"these modes allow a cut {100 * (measured / fitted - 1):.0f} % wider than the "
            "measurement does; fit more modes, or give the job the file as structure.response"
        )
    return ModalFit(
        modes=modes,
        peak_hz=response.peak_hz,
        band_hz=(float(response.frequency_hz[0]), float(response.frequency_hz[-1])),
        held_out_relative_error=error,
        warnings=warnings,
    )


def _compliance_m_n(modes: list[FittedMode], hz: Floats) -> Complexes:
    return modal_compliance_m_n([mode.as_mode() for mode in modes], hz)


def _thinned(response: Response) -> tuple[Floats, Complexes]:
    """Neighbouring lines averaged, if there are more than the fit needs."""
    size = math.ceil(len(response.frequency_hz) / _MOST_LINES)
    end = len(response.frequency_hz) // size * size
    return (
        response.frequency_hz[:end].reshape(-1, size).mean(axis=1),
        response.compliance_m_n[:end].reshape(-1, size).mean(axis=1),
    )


def _modes(lines: Lines, poles: Floats, peak_m_n: float) -> list[FittedMode]:
    weights, (pole_errors, weight_errors) = lines.weights(poles), lines.errors(poles)
    modes = []
    for at, weight in enumerate((abs(weights) if lines.any_phase else weights.real)[:-2].tolist()):
        if weight <= 0 or not 1e-9 <= (stiffness := 1e-6 / (peak_m_n * weight)) <= 1e9:
            continue
        frequency, damping = np.exp(poles[2 * at : 2 * at + 2]).tolist()
        by_frequency, by_damping = pole_errors[2 * at : 2 * at + 2].tolist()
        by_weight = float(weight_errors[at]) / weight
        resolved = int((abs(lines.hz - frequency) <= 2 * damping * frequency).sum()) >= 2
        determined = resolved and not lines.any_phase and max(by_damping, by_weight) < _UNDETERMINED
        spreads = frequency * by_frequency, damping * by_damping, stiffness * by_weight
        modes.append(FittedMode(frequency, damping, stiffness, *spreads, determined))
    return sorted(modes, key=lambda mode: mode.stiffness_n_um * mode.damping_ratio)
