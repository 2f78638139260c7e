"""The holder's, force and temperature laws of turning.

The defaults are those of Choi and Yang. They describe one tool, in one holder, on one steel.
"""

from __future__ import annotations

import math
from typing import Annotated

from msgspec import Meta

from lathewatch.schema import Section
from lathewatch.units import NEWTONS_PER_KGF


class TipModel(Section, frozen=True, kw_only=True):
    """Groover's tip temperature: ambient + a·near + b·d(near)/dt − c·far, on rises over ambient."""

    a: Annotated[float, Meta(gt=0, le=1000, description="Weight of the near rise.")] = 9.956
    b_s: Annotated[
        float, Meta(ge=0, le=10_000, description="Weight of the near rise's rate of change.")
    ] = 12.914
    c: Annotated[float, Meta(ge=-1000, le=1000, description="Weight of the far rise.")] = 7.523
    smoothing_s: Annotated[
        float, Meta(ge=0.05, le=30, description="The estimate's lag; a longer one is less noisy.")
    ] = 0.6


class ForceModel(Section, frozen=True, kw_only=True):
    """Main force = kd · depth · feed^x · speed^y, in N, mm, mm/rev and m/min."""

    kd_n: Annotated[
        float, Meta(ge=1e-3, le=1e9, description="Main force at 1 mm deep, 1 mm/rev and 1 m/min.")
    ] = round(243.30 * NEWTONS_PER_KGF, 2)
    feed_exponent: Annotated[float, Meta(ge=0, le=2, description="x, the power of feed.")] = 0.779
    speed_exponent: Annotated[
        float, Meta(ge=-1, le=1, description="y, the power of speed.")
    ] = -0.072

    def main_force_n(self, feed_mm_rev: float, speed_m_min: float, depth_mm: float) -> float:
        """The steady main cutting force."""
        per_mm = self.kd_n * math.pow(feed_mm_rev, self.feed_exponent)
        return per_mm * math.pow(speed_m_min, self.speed_exponent) * depth_mm


class TemperatureModel(Section, frozen=True, kw_only=True):
    """Tip temperature = η · feed^p · speed^q, in °C, mm/rev and m/min."""

    eta_c: Annotated[
        float, Meta(ge=1e-6, le=1e9, description="η, the temperature at 1 mm/rev and 1 m/min.")
    ] = 252.89
    feed_exponent: Annotated[float, Meta(ge=-1, le=1, description="p, the power of feed.")] = 0.148
    speed_exponent: Annotated[float, Meta(ge=-1, le=1, description="q, the power of speed.")] = (
        0.276
    )

    def tip_temp_c(self, feed_mm_rev: float, speed_m_min: float) -> float:
        """The steady tip temperature."""
        by_feed = self.eta_c * math.pow(feed_mm_rev, self.feed_exponent)
        return by_feed * math.pow(speed_m_min, self.speed_exponent)
