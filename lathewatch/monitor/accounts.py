"""Each tool's account: the wear of its edge, and what has been learnt about its cutting."""

from __future__ import annotations

import msgspec

from lathewatch.config.settings import Config, ToolSettings
from lathewatch.models.turning import ForceLearner, Profile, TemperatureLearner, WearTracker
from lathewatch.monitor.conditions import Conditions
from lathewatch.monitor.frames import Three
from lathewatch.monitor.state import MonitorState, ToolState

_LESSON_S, _SHORTEST_LESSON_S = 0.95, 0.25
_WARM_S = 3.0  # after an entry or a change, the tip's estimate takes so long to arrive
_SAME = 0.03
_NOMINAL_DEPTH_MM = 1.0  # kd takes up a depth that nobody gave
_MOST_UNKNOWN = 0.1


class Account:
    """What was learnt is dropped if the coefficients that it began from have been changed."""

    def __init__(self, tool: str, settings: ToolSettings, state: ToolState) -> None:
        models = settings.models
        self.tool, self.settings, self.edge = tool, settings, state.edge
        self._learnt_from = {
            "force": msgspec.structs.astuple(models.force),
            "temperature": msgspec.structs.astuple(models.temperature),
        }
        same = {
            name for name, was in state.learnt_from.items() if self._learnt_from.get(name) == was
        }
        self.force = ForceLearner(models.force, state.force if "force" in same else None)
        self.temperature = TemperatureLearner(
            models.temperature, state.temperature if "temperature" in same else None
        )
        self.wear = WearTracker(models, state.wear)
        self._lesson: list[Three] = []
        self._lesson_s = self._unchanged_s = 0.0
        self._taught = False
        self._setting: tuple[float | None, float | None, float | None] = (None, None, None)

    def new_edge(self) -> None:
        self.edge += 1
        self.wear = WearTracker(self.settings.models)
        self.end_cut(learn=False)

    def model_temp_c(self, conditions: Conditions) -> float | None:
        """The steady tip temperature that the model gives."""
        feed, speed = conditions.feed_mm_rev, conditions.speed_m_min
        return self.temperature.tip_temp_c(feed, speed) if feed and speed else None

    def cut(
        self, seconds: float, steady_n: Three | None, conditions: Conditions, tip_c: float | None
    ) -> None:
        """Count some cutting, and learn from it if it is steady. `tip_c` is the measured one."""
        feed, speed, _ = now = conditions.feed_mm_rev, conditions.speed_m_min, conditions.depth_mm
        if now != self._setting and not all(map(_alike, now, self._setting)):
            self._setting, self._unchanged_s, steady_n = now, 0.0, None
            self._lesson, self._lesson_s = [], 0.0
        self._unchanged_s += seconds
        temp_c = self.model_temp_c(conditions) if tip_c is None else tip_c
        self.wear.cut(seconds / 60, feed, speed, temp_c)
        if steady_n is None:
            return
        self._lesson.append(steady_n)
        self._lesson_s += seconds
        if self._lesson_s >= _LESSON_S:
            self._learn(tip_c if self._unchanged_s >= _WARM_S else None)

    def end_cut(self, learn: bool = True) -> None:
        """A cut too short for a whole lesson still gives one."""
        if learn and not self._taught and self._lesson_s >= _SHORTEST_LESSON_S:
            self._learn(None)
        self._lesson, self._lesson_s, self._unchanged_s, self._taught = [], 0.0, 0.0, False

    @property
    def wear_is_whole(self) -> bool:
        """Whether nearly all of this edge's cutting had known conditions."""
        return self.wear.unknown_min <= _MOST_UNKNOWN * self.wear.cutting_min

    def wear_mm(self, conditions: Conditions, cutting: bool) -> float | None:
        """The wear, unless nothing is known of how it grows."""
        known = not conditions.missing or (self.wear.wear_mm and self.wear_is_whole and not cutting)
        return round(self.wear.wear_mm, 6) if known else None

    def profile(self) -> Profile:
        """The tool's models, with what was learnt."""
        return msgspec.structs.replace(
            self.settings.models, force=self.force.model, temperature=self.temperature.model
        )

    def snapshot(self) -> ToolState:
        return ToolState(
            edge=self.edge,
            wear=self.wear.snapshot(),
            force=self.force.snapshot(),
            temperature=self.temperature.snapshot(),
            learnt_from=self._learnt_from,
        )

    def _learn(self, tip_c: float | None) -> None:
        main_n, feed_n, radial_n = (sum(of) / len(of) for of in zip(*self._lesson, strict=True))
        feed, speed, depth = self._setting
        self._lesson, self._lesson_s, self._taught = [], 0.0, True
        self.wear.observe(main_n, feed_n, radial_n, feed, speed, depth)
        if feed and speed:
            self.force.update(feed, speed, depth or _NOMINAL_DEPTH_MM, abs(main_n))
            if tip_c is not None:
                self.temperature.update(feed, speed, tip_c)


def planned_depth_mm(account: Account, conditions: Conditions) -> float | None:
    """The depth at which the account's force law holds, if there is one."""
    return conditions.depth_mm or (_NOMINAL_DEPTH_MM if account.force.updates else None)


def learnt_profile(config: Config, state: MonitorState, tool: str | None = None) -> Profile:
    """A tool's models with what a monitor has learnt; by default those of the tool in use."""
    tool = tool or state.tool or config.cut.tool
    return Account(tool, config.tool_settings(tool), state.tools.get(tool, ToolState())).profile()


def _alike(one: float | None, two: float | None) -> bool:
    return abs(one - two) <= _SAME * two if one and two else one == two
