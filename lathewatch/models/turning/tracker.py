"""The wear of one cutting edge, from the integral, the forces and the operator's measurements.

Everything counts from the last measurement, or from the new edge. Only the past is used. The
estimate never falls, except to a measurement. The daemon and the calibration both run this class.
"""

from __future__ import annotations

import math

import msgspec

from lathewatch.models.turning.force_wear import Estimate
from lathewatch.models.turning.profile import Profile
from lathewatch.models.turning.rise import Rise, follow, ln_forces

_MOST_PACE = 4.0
_LEAST_TELLING_MM = 0.02  # a smaller growth is lost in the error of measuring it
_MOST_UNKNOWN_SHARE = 0.1
_LEAST_COMPARED = 0.75
_WIDEST_LAND_MM = 5.0


class WearState(msgspec.Struct, frozen=True):
    """What a `WearTracker` remembers.

    A pace is real wear ÷ integrated wear: `measured_pace` as the measurements showed it, and
    `pace` with the forces heard too. `known_min`, `unknown_min` and `most_risen` count from the
    last measurement.
    """

    wear_mm: float = 0.0
    measured_mm: float = 0.0
    cutting_min: float = 0.0
    unknown_min: float = 0.0
    known_min: float = 0.0
    low_mm: float = 0.0
    high_mm: float = 0.0
    integrated_mm: float = 0.0
    pace: float = 1.0
    measured_pace: float = 1.0
    rise: Rise = Rise()
    rise_when_measured: float = 0.0
    most_risen: float = 0.0


class WearTracker:
    """Follows one edge from new."""

    def __init__(self, profile: Profile, state: WearState | None = None) -> None:
        self._wear, self._forces = profile.wear, profile.force_wear
        self._slowest, _, self._fastest = self._forces.by_integral(1.0)
        state = state or WearState()
        self.wear_mm, self._low_mm, self._high_mm = state.wear_mm, state.low_mm, state.high_mm
        self._measured_mm = state.measured_mm
        self._integrated_mm = state.integrated_mm if state.known_min else state.measured_mm
        self.cutting_min, self.unknown_min = state.cutting_min, state.unknown_min
        self._known_min = state.known_min
        self._pace, self._measured_pace = state.pace, state.measured_pace
        self._rise, self._rise_when_measured = state.rise, state.rise_when_measured
        self._most_risen = state.most_risen
        self._on_curve = self._forces.rise_at(state.measured_mm)

    def cut(
        self,
        minutes: float,
        feed_mm_rev: float | None,
        speed_m_min: float | None,
        tip_temp_c: float | None,
    ) -> None:
        """Count some cutting. Without its conditions it is left to the forces."""
        self.cutting_min += minutes
        if not feed_mm_rev or not speed_m_min or tip_temp_c is None:
            self.unknown_min += minutes
            return
        self._known_min += minutes
        before = self._integrated_mm
        self._integrated_mm = self._wear.advance(
            before, minutes, feed_mm_rev, speed_m_min, tip_temp_c
        )
        step = (self._integrated_mm - before) * self._pace
        self.wear_mm += step
        self._low_mm += step * self._slowest
        self._high_mm += step * self._fastest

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
        reading = ln_forces(main_force_n, feed_force_n, radial_force_n)
        if reading is None:
            return
        conditions = feed_mm_rev, speed_m_min, depth_mm
        self._rise = follow(self._rise, *reading, conditions, self._forces.largest_step)
        self._most_risen = max(self._most_risen, self._rise.value - self._rise_when_measured)
        low, mid, high = (self._measured_mm + growth for growth in self._growth())
        self.wear_mm = max(self.wear_mm, mid)
        self._low_mm, self._high_mm = low, high

    def measure(self, wear_mm: float) -> None:
        """Take the wear that the operator measured."""
        integral_mm = self._integrated_mm - self._measured_mm
        if integral_mm >= _LEAST_TELLING_MM and self._integral_is_whole():
            shown = (wear_mm - self._measured_mm) / integral_mm
            # Half-way, since an edge's past pace foretells its future only in part.
            self._measured_pace = math.sqrt(self._measured_pace * _plausible(shown))
        self._pace = self._measured_pace
        self.wear_mm = self._low_mm = self._high_mm = wear_mm
        self._measured_mm = self._integrated_mm = wear_mm
        self.unknown_min = self._known_min = self._most_risen = 0.0
        self._rise_when_measured = self._rise.value
        self._on_curve = self._forces.rise_at(wear_mm)

    @property
    def interval_mm(self) -> tuple[float, float]:
        """Where the wear lies, nine times in ten."""
        return min(self._low_mm, self.wear_mm), max(self._high_mm, self.wear_mm)

    def remaining_min(
        self, limit_mm: float, feed_mm_rev: float, speed_m_min: float, tip_temp_c: float
    ) -> float:
        """The cutting time left before the limit, at these conditions and this edge's pace."""
        minutes = self._wear.minutes_between(
            self.wear_mm, limit_mm, feed_mm_rev, speed_m_min, tip_temp_c
        )
        return minutes / self._pace

    def snapshot(self) -> WearState:
        """The state to give a new tracker, for it to carry on."""
        return WearState(
            wear_mm=self.wear_mm,
            measured_mm=self._measured_mm,
            cutting_min=self.cutting_min,
            unknown_min=self.unknown_min,
            known_min=self._known_min,
            low_mm=self._low_mm,
            high_mm=self._high_mm,
            integrated_mm=self._integrated_mm,
            pace=self._pace,
            measured_pace=self._measured_pace,
            rise=self._rise,
            rise_when_measured=self._rise_when_measured,
            most_risen=self._most_risen,
        )

    def _integral_is_whole(self) -> bool:
        return self.unknown_min < _MOST_UNKNOWN_SHARE * (self.unknown_min + self._known_min)

    def _growth(self) -> Estimate:
        """The wear since the last measurement. Also sets the pace that this implies."""
        model, start = self._forces, self._on_curve
        forces_mm = model.wear_mm(start + self._most_risen) - model.wear_mm(start)
        forces_mm = min(forces_mm, _WIDEST_LAND_MM)
        integral_mm = self._integrated_mm - self._measured_mm
        expected_mm = integral_mm * self._measured_pace
        self._pace = self._measured_pace
        if not (expected_mm > 0 and self._integral_is_whole()):
            alone = model.by_forces(forces_mm)
            # The part that was integrated is wear that the edge has at the least.
            return Estimate(*map(max, alone, model.by_integral(expected_mm)))
        # Silence from the forces proves nothing if they are uncalibrated, or seldom comparable.
        comparable = self._rise.baselines and self._rise.compared >= _LEAST_COMPARED
        if not (comparable and model.calibrated_to_rise) and forces_mm <= expected_mm:
            return model.by_integral(expected_mm)
        growth = model.by_both(expected_mm, forces_mm)
        self._pace = _plausible(growth.mid_mm / integral_mm)
        # Even where the integral outweighs the forces, the interval admits that they may be right.
        return growth._replace(high_mm=max(growth.high_mm, forces_mm))


def _plausible(pace: float) -> float:
    return min(max(pace, 1 / _MOST_PACE), _MOST_PACE)
