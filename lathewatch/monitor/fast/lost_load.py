"""Judges a load that went at once: it is a break, unless the pattern's cut may end there."""

from __future__ import annotations

from lathewatch.monitor.fast.endings import Endings
from lathewatch.monitor.fast.place import Check, Place


class LostLoad(Check):
    """Its caller sets `value`, `struck` and `ago` for a lost load, and then calls `step`."""

    def __init__(self, place: Place, endings: Endings) -> None:
        super().__init__(place, "tool_breakage")
        self.struck = False
        self.ago = 0  # points
        self._endings = endings

    def step(self) -> float:
        return 1.01 if self._endings.went_on(self.ago, self.struck) else 0.0

    def describe(self) -> str:
        return (
            f"A load of {self.value:.0f} N vanished at once, at a place where the learnt parts "
            "go on cutting."
        )
