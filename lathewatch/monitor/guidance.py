"""Advice on feed and speed that holds still.

The optimum wanders a little with every lesson learnt. Advice follows it at once only if it has
moved far or the job has changed, and otherwise once it has stayed apart for a while.
"""

from __future__ import annotations

import math
from typing import Any

from lathewatch.config.settings import Config
from lathewatch.events import GuidanceMap
from lathewatch.models.turning import Optimum, Plan, best_setting
from lathewatch.monitor.accounts import Account, planned_depth_mm
from lathewatch.monitor.conditions import Conditions

_LOOK_EVERY_S, _SOONEST_S = 2.0, 1.0
_FAR, _APART, _APART_LOOKS = 0.04, 0.01, 10  # the first two are differences of logarithms
_CHANGED = 0.03
_MAP_SIDE = 12
_NO_DEPTH = "the depth is not known; set cut.depth_mm, or wait for a second of steady cutting"


class Adviser:
    """Gives the fields of a `Guidance` event when there is something to say."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._since_look_s = self._since_said_s = math.inf
        self._job: tuple[object, ...] = ()
        self._numbers: tuple[float | None, ...] = ()
        self._advice: Optimum | None = None
        self._reason: str | None = None
        self._apart = 0

    def step(
        self, seconds: float, account: Account, conditions: Conditions
    ) -> dict[str, Any] | None:
        """Let time pass."""
        self._since_look_s += seconds
        self._since_said_s += seconds
        if self._since_look_s < _SOONEST_S:
            return None
        due = self._since_look_s >= _LOOK_EVERY_S or self._job_changed(account, conditions)
        return self.look(account, conditions) if due else None

    def look(self, account: Account, conditions: Conditions) -> dict[str, Any] | None:
        """Think again now."""
        self._since_look_s = 0.0
        changed = self._job_changed(account, conditions)
        plan, best = self._plan(account, conditions), None
        if plan is not None:
            best = best_setting(plan, conditions.criterion)
        reason = best.reason if best else conditions.missing or _NO_DEPTH
        distance = _distance(best, self._advice)
        self._apart = self._apart + 1 if distance > _APART else 0
        if changed or reason != self._reason or distance > _FAR or self._apart >= _APART_LOOKS:
            self._advice, self._reason, self._apart = best, reason, 0
            self._job = account.tool, conditions.criterion
            self._numbers = tuple(conditions.values.values())
        elif self._since_said_s < self._config.guidance.expiry_s / 2 - _SOONEST_S:
            return None
        self._since_said_s = 0.0
        return self._fields(plan, account, conditions)

    def _job_changed(self, account: Account, conditions: Conditions) -> bool:
        return self._job != (account.tool, conditions.criterion) or any(
            abs(now - was) > _CHANGED * was if now and was else now != was
            for now, was in zip(conditions.values.values(), self._numbers, strict=True)
        )

    def _plan(self, account: Account, conditions: Conditions) -> Plan | None:
        depth_mm = planned_depth_mm(account, conditions)
        if conditions.missing or depth_mm is None:
            return None
        return Plan(
            account.profile(),
            self._config.limits,
            self._config.costs,
            depth_mm,
            conditions.values["diameter_mm"],
            conditions.values["length_mm"],
            account.settings.nose_radius_mm,
            account.settings.wear_limit_mm,
        )

    def _fields(
        self, plan: Plan | None, account: Account, conditions: Conditions
    ) -> dict[str, Any]:
        feed, speed, criterion = (
            conditions.feed_mm_rev,
            conditions.speed_m_min,
            conditions.criterion,
        )
        advice, now = self._advice, plan.outcome(feed, speed) if plan and feed and speed else None
        fields: dict[str, Any] = {
            **dict.fromkeys(("feed_mm_rev", "speed_m_min", "spindle_rpm")),
            **dict.fromkeys(("value", "gain", "tool_life_min")),
            "criterion": criterion,
            "limited_by": advice.limited_by if advice else (),
            "reason": self._reason,
            "current_feed_mm_rev": feed,
            "current_speed_m_min": speed,
            "current_exceeds": now.violated if now else (),
            "tool": account.tool,
            "uncalibrated": tuple(
                sorted(account.settings.uncalibrated & {"force", "temperature", "wear"})
            ),
            "expires_in_s": self._config.guidance.expiry_s,
        }
        if plan and now and advice and advice.feed_mm_rev and advice.speed_m_min:
            best = plan.outcome(advice.feed_mm_rev, advice.speed_m_min)
            fields |= {
                "feed_mm_rev": round(best.feed_mm_rev, 4),
                "speed_m_min": round(best.speed_m_min, 1),
                "spindle_rpm": best.rpm and round(best.rpm),
                "value": _significant(best.value(criterion)),
                "gain": round(1 - best.value(criterion) / now.value(criterion), 4),
                "tool_life_min": _significant(best.tool_life_min),
                "map": _map(plan, conditions),
            }
        return fields


def _distance(one: Optimum | None, two: Optimum | None) -> float:
    if not (one and two and one.path and two.path):
        return 0.0
    return max(abs(math.log(a / b)) for a, b in zip(one.path[-1], two.path[-1], strict=True))


def _map(plan: Plan, conditions: Conditions) -> GuidanceMap:
    limits, lines = plan.limits, plan.lines()[4:]  # the first four are the map's own edges

    def axis(low: float, high: float) -> list[float]:
        return [_significant(low + (high - low) * i / (_MAP_SIDE - 1)) for i in range(_MAP_SIDE)]

    def value(feed: float, speed: float) -> float | None:
        at = math.log(feed), math.log(speed)
        if any(line.excess(*at) > 0 for line in lines):
            return None
        return _significant(plan.value(conditions.criterion, feed, speed))

    feeds = axis(limits.min_feed_mm_rev, limits.max_feed_mm_rev)
    speeds = axis(limits.min_speed_m_min, limits.max_speed_m_min)
    values = [[value(feed, speed) for feed in feeds] for speed in speeds]
    return GuidanceMap(feeds_mm_rev=feeds, speeds_m_min=speeds, values=values)


def _significant(value: float) -> float:
    return float(f"{value:.5g}")
