"""The compliance between tool and work, from modes or from a tap test.

A tap test is made fit for use in one place, `tap_test`, and whatever that drops or corrects is
said in the response's `warnings`.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lathewatch.errors import InputError
from lathewatch.models.drilling.job import Mode
from lathewatch.units import UNITS

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]

MIN_LINES = 16
MAX_LINES = 1_000_000

_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "micron": 1e-6, "nm": 1e-9}
_METRES |= {"in": 0.0254, "inch": 0.0254, "mil": 25.4e-6, "uin": 25.4e-9, "ft": 0.3048}
_NEWTONS = {name.lower(): unit.scale for name, unit in UNITS.items() if unit.quantity == "force"}
_NEWTONS["lb"] = _NEWTONS["lbf"]
_DERIVATIVES = {"": 0, "/s": 1, "s-1": 1, "/s2": 2, "/s/s": 2, "s-2": 2}
_STANDARD_GRAVITY = 9.80665
_PLAUSIBLE_M_N = (1e-11, 1e-3)


@dataclass(frozen=True, slots=True)
class Response:
    """Displacement ÷ force at rising frequencies."""

    frequency_hz: Floats
    compliance_m_n: Complexes
    warnings: tuple[str, ...] = ()

    @property
    def peak_hz(self) -> float:
        """The frequency at which the structure yields most."""
        return float(self.frequency_hz[abs(self.compliance_m_n).argmax()])

    def at(self, frequency_hz: Floats) -> Complexes:
        """The compliance between the lines."""
        return np.asarray(np.interp(frequency_hz, self.frequency_hz, self.compliance_m_n))


def modal_compliance_m_n(modes: Sequence[Mode], frequency_hz: Floats) -> Complexes:
    """The sum of the modes' compliances."""
    total = np.zeros(np.shape(frequency_hz), complex)
    for mode in modes:
        ratio = frequency_hz / mode.frequency_hz
        total += 1e-6 / mode.stiffness_n_um / (1 - ratio**2 + 2j * mode.damping_ratio * ratio)
    return total


def modal_response(modes: Sequence[Mode]) -> Response:
    """Modes as lines that crowd at each resonance, and thin out to 1,000 times its frequency."""
    lines = []
    for mode in modes:
        below, above = (math.asinh(span / mode.damping_ratio) for span in (1, 1000))
        offsets = np.sinh(np.arange(-below, above, 0.004)[1:])
        lines.append(mode.frequency_hz * (1 + mode.damping_ratio * offsets))
    frequency_hz = np.unique(np.concatenate(lines))
    return Response(frequency_hz, modal_compliance_m_n(modes, frequency_hz))


def parse_unit(unit: str) -> tuple[float, int] | None:
    """A response's unit as its size in SI and its number of time derivatives; None if unknown."""
    text = unit.lower().translate(str.maketrans("µμ²⁻¹", "uu2-1"))
    text = re.sub(r"[\s()\[\]^*·.]", "", text).replace("sec", "s")
    motion, _, force = text.rpartition("/")
    if text == "1/kg":
        return 1.0, 2
    if force not in _NEWTONS:
        return None
    if motion in ("g", "gs", "g's", "gn"):
        return _STANDARD_GRAVITY / _NEWTONS[force], 2
    for length, metres in _METRES.items():
        if motion.startswith(length) and motion[len(length) :] in _DERIVATIVES:
            return metres / _NEWTONS[force], _DERIVATIVES[motion[len(length) :]]
    return None


def tap_test(
    frequency_hz: ArrayLike,
    values: ArrayLike,
    unit: str = "m/N",
    min_hz: float | None = None,
    max_hz: float | None = None,
) -> Response:
    """A measured receptance, mobility or accelerance, going by its unit, as a compliance."""
    if (parsed := parse_unit(unit)) is None:
        raise InputError(
            f"{unit!r} is not the unit of a response; give a displacement, velocity or "
            "acceleration over a force, such as m/N, um/N, (m/s)/N, (m/s2)/N or g/lbf"
        )
    hz, measured = np.asarray(frequency_hz, float), np.asarray(values, complex)
    if hz.ndim != 1 or hz.shape != measured.shape or len(hz) > MAX_LINES:
        raise InputError(f"a response needs one value a frequency, and at most {MAX_LINES:,}")
    warnings, known = [], np.isfinite(hz) & np.isfinite(measured)
    if blank := int((~known & (hz != 0)).sum()):
        warnings.append(f"{blank} of the response's lines have no value, and are left out")
    hz, measured = hz[known], measured[known]
    if not (np.all(np.diff(hz) > 0) or np.all(np.diff(hz) < 0)):
        raise InputError(
            "the response's frequencies repeat or turn back; give one response, with the "
            "frequency in its first column"
        )
    used = (hz > 0) & (hz >= (min_hz or 0)) & (hz <= (max_hz or math.inf)) & (measured != 0)
    order = np.argsort(hz[used])
    hz, measured = hz[used][order], measured[used][order]
    if len(hz) < MIN_LINES:
        raise InputError(
            f"the response has {len(hz)} usable lines, and needs {MIN_LINES}; "
            "widen the frequency range, or check the file"
        )
    compliance = parsed[0] * measured / (2j * math.pi * hz) ** parsed[1]
    if min_hz is None and (start := _end_of_drift(hz, abs(compliance))):
        hz, compliance = hz[start:], compliance[start:]
        warnings.append(
            f"the response below {hz[0]:g} Hz looks like sensor drift, and is left out; "
            "set the lowest frequency yourself if a mode lies there"
        )
    compliance = _passive(compliance, warnings)
    peak = float(abs(compliance).max())
    if not _PLAUSIBLE_M_N[0] < peak < _PLAUSIBLE_M_N[1]:
        warnings.append(f"a peak of {1e6 * peak:.3g} µm/N is unlike a machine's; check the unit")
    return Response(hz, compliance, tuple(warnings))


def _end_of_drift(hz: Floats, size: Floats) -> int:
    """Where the fall from the first line ends. A held structure is flat or rising there; what
    falls is an accelerometer's noise divided by frequency squared."""
    starts = [0]
    while starts[-1] < len(hz):
        starts.append(max(int(np.searchsorted(hz, 1.1 * hz[starts[-1]])), starts[-1] + 5))
    levels = np.array([np.median(band) for band in np.split(size, starts[1:-1])])
    risen = levels > 1.5 * np.minimum.accumulate(levels)
    if not risen.any():
        return 0
    lowest = int(levels[: risen.argmax()].argmin())
    falls = size[: starts[lowest] + 1].max() > 3 * levels[lowest]
    return starts[lowest] if falls and len(hz) - starts[lowest] >= MIN_LINES else 0


def _passive(compliance: Complexes, warnings: list[str]) -> Complexes:
    """Undo a sensor that faces the hammer, or an analyser with the opposite sign of phase.

    Where it is struck, a structure absorbs energy: its phase falls through each resonance, and
    its imaginary part is negative. Either slip would move every lobe.
    """
    shape = _clipped(compliance)
    turning = (shape[1:] * shape[:-1].conj()).imag
    if turning.sum() > 0.5 * abs(turning).sum():
        compliance = compliance.conj()
        warnings.append("the response's phase rises through resonance, so its sign is changed")
    if is_driving_point(-compliance):
        warnings.append("the response is upside down, as when a sensor faces the hammer; inverted")
        return -compliance
    if not is_driving_point(compliance):
        warnings.append(
            "this does not look like a response at the point that was struck (its imaginary "
            "part is not negative throughout); check the unit and the sensor's place"
        )
    return compliance


def is_driving_point(compliance: Complexes) -> bool:
    """Whether the resonances absorb energy, as they must at the point that was struck."""
    shape = _clipped(compliance)
    power = shape.imag * abs(shape) ** 2
    return bool(-power.sum() > 0.8 * abs(power).sum())


def _clipped(compliance: Complexes) -> Complexes:
    """Scaled to at most 1, so that a few wild lines cannot outvote a resonance."""
    size = abs(compliance)
    return np.asarray(compliance / np.maximum(size, np.quantile(size, 0.99)))
