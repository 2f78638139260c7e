"""Flank wear by abrasion and diffusion (Choi and Yang).

    dL/dt = A + B/√L      A = abrasion · v/1000 · (T/293.15)^0.05
                          B = diffusion · √v · exp(activation · (1/T_reference − 1/T))

The rate is infinite at L = 0, but at constant conditions the time from a new edge has a closed
form. Both directions use it, so no result depends on the length of a step.
"""

from __future__ import annotations

import math
from typing import Annotated

from msgspec import Meta

from lathewatch.models.turning.laws import TemperatureModel
from lathewatch.schema import Section
from lathewatch.units import KELVIN_AT_0_C

REFERENCE_TEMP_C = 800.0
_ROOM_K = 293.15
_SOFTENING = 0.05
# A broken thermocouple must not overflow the exponential. No tool survives the upper end.
_COLDEST_C, _HOTTEST_C = 0.0, 2000.0


class WearModel(Section, frozen=True, kw_only=True):
    """The flank wear rate. The defaults are refitted to Choi and Yang's twelve wear tests."""

    abrasion_mm_km: Annotated[
        float, Meta(ge=1e-9, le=1000, description="Abrasive wear per kilometre cut, when cold.")
    ] = 0.09184
    diffusion: Annotated[
        float,
        Meta(ge=0, le=1e6, description="Diffusion wear in mm/min at 800 °C, for speed ÷ wear = 1."),
    ] = 9.335e-5
    activation_k: Annotated[
        float,
        Meta(ge=0, le=100_000, description="Diffusion's activation energy ÷ the gas constant."),
    ] = 20_978.0
    own_temperature: Annotated[
        TemperatureModel | None,
        Meta(
            description="Set by a fit made without measured temperatures. Wear then follows this "
            "law, as it did in the fit, and not the tip temperature."
        ),
    ] = None

    def rates(
        self, feed_mm_rev: float, speed_m_min: float, tip_temp_c: float
    ) -> tuple[float, float]:
        """A and B of dL/dt = A + B/√L, in millimetres and minutes."""
        if self.own_temperature is not None:
            tip_temp_c = self.own_temperature.tip_temp_c(feed_mm_rev, speed_m_min)
        if not _COLDEST_C <= tip_temp_c <= _HOTTEST_C:
            tip_temp_c = _HOTTEST_C if tip_temp_c > _HOTTEST_C else _COLDEST_C
        kelvin = tip_temp_c + KELVIN_AT_0_C
        colder = 1 / (REFERENCE_TEMP_C + KELVIN_AT_0_C) - 1 / kelvin
        return (
            self.abrasion_mm_km * speed_m_min / 1000 * math.pow(kelvin / _ROOM_K, _SOFTENING),
            self.diffusion * math.sqrt(speed_m_min) * math.exp(self.activation_k * colder),
        )

    def advance(
        self,
        wear_mm: float,
        minutes: float,
        feed_mm_rev: float,
        speed_m_min: float,
        tip_temp_c: float,
    ) -> float:
        """The wear after cutting for `minutes` more."""
        if minutes <= 0 or speed_m_min <= 0:
            return wear_mm
        a, b = self.rates(feed_mm_rev, speed_m_min, tip_temp_c)
        if wear_mm > 0:
            step = (a + b / math.sqrt(wear_mm)) * minutes
            if step < 1e-3 * wear_mm:  # the monitor's usual tick; the midpoint rule errs by 1e-7
                return wear_mm + (a + b / math.sqrt(wear_mm + step / 2)) * minutes
        # Time is convex in wear, so Newton's method falls straight from an upper bound.
        target = _age_min(wear_mm, a, b) + minutes
        wear = math.pow(math.pow(wear_mm, 1.5) + 1.5 * b * minutes, 2 / 3) + a * minutes
        for _ in range(30):
            step = (_age_min(wear, a, b) - target) * (a + b / math.sqrt(wear))
            wear -= step
            if step < 1e-7 * wear:
                break
        return max(wear, wear_mm)

    def minutes_between(
        self,
        from_mm: float,
        to_mm: float,
        feed_mm_rev: float,
        speed_m_min: float,
        tip_temp_c: float,
    ) -> float:
        """The cutting time from one wear to another; zero if the second is already passed."""
        if to_mm <= from_mm:
            return 0.0
        if speed_m_min <= 0:
            return math.inf
        a, b = self.rates(feed_mm_rev, speed_m_min, tip_temp_c)
        return _age_min(to_mm, a, b) - _age_min(from_mm, a, b)


def _age_min(wear_mm: float, a: float, b: float) -> float:
    """The time from a new edge: (2B²/A³)·(s²/2 − s + ln(1 + s)), with s = A·√L/B."""
    if wear_mm <= 0:
        return 0.0
    root = math.sqrt(wear_mm)
    if b < 1e-12 * a * root:
        return wear_mm / a
    s = a * root / b
    if s < 0.01:  # the bracket cancels; use its series
        series = 1 / 3 - s * (1 / 4 - s * (1 / 5 - s * (1 / 6 - s / 7)))
        return 2 * wear_mm * root / b * series
    return wear_mm / a * (1 - 2 * (s - math.log1p(s)) / (s * s))
