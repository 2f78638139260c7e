"""The wear of one cutting edge."""

from __future__ import annotations

import math

import msgspec

from lathewatch.models.turning.profile import Profile


class WearState(msgspec.Struct, frozen=True):
    """What a `WearTracker` remembers."""

    wear_mm: float = 0.0
    measured_mm: float = 0.0
    cutting_min: float = 0.0
    unknown_min: float = 0.0


class WearTracker:
    """Follows one edge from new."""

    def __init__(self, profile: Profile, state: WearState | None = None) -> None:
        self._profile = profile
        state = state or WearState()
        self.wear_mm, self._measured_mm = state.wear_mm, state.measured_mm
        self.cutting_min, self.unknown_min = state.cutting_min, state.unknown_min

    def cut(
        self,
        minutes: float,
        feed_mm_rev: float | None,
        speed_m_min: float | None,
        tip_temp_c: float | None,
    ) -> None:
        """Count some cutting."""
        self.cutting_min += minutes
        if not feed_mm_rev or not speed_m_min or tip_temp_c is None:
            self.unknown_min += minutes
            return
        self.wear_mm = self._profile.wear.advance(
            self.wear_mm, minutes, feed_mm_rev, speed_m_min, tip_temp_c
        )

    def observe(
        self,
        main_force_n: float,
        feed_force_n: float,
        radial_force_n: float,
        feed_mm_rev: float | None = None,
        speed_m_min: float | None = None,
        depth_mm: float | None = None,
    ) -> None:
        """Take the mean forces of about a second of steady cutting."""

    def measure(self, wear_mm: float) -> None:
        """Take the wear that the operator measured."""
        self.wear_mm = self._measured_mm = wear_mm
        self.unknown_min = 0.0

    @property
    def interval_mm(self) -> tuple[float, float]:
        """Where the wear lies, nine times in ten."""
        factor = math.exp(1.645 * self._profile.force_wear.life_spread)
        grown = self.wear_mm - self._measured_mm
        return self._measured_mm + grown / factor, self._measured_mm + grown * factor

    def remaining_min(
        self, limit_mm: float, feed_mm_rev: float, speed_m_min: float, tip_temp_c: float
    ) -> float:
        """The cutting time left before the limit, at these conditions."""
        return self._profile.wear.minutes_between(
            self.wear_mm, limit_mm, feed_mm_rev, speed_m_min, tip_temp_c
        )

    def snapshot(self) -> WearState:
        """The state to give a new tracker, for it to carry on."""
        return WearState(self.wear_mm, self._measured_mm, self.cutting_min, self.unknown_min)
