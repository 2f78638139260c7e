"""Sees a chipped edge in the size of the thrust.

A chipped edge rubs, or has lost part of its width, so the thrust jumps and the main force does not
follow. A contour can change the thrust as much, but it does so over a revolution or more.
"""

from __future__ import annotations

from lathewatch.monitor.fast.comparison import Comparison
from lathewatch.monitor.fast.cut_view import CONTOUR, CutView, Detector
from lathewatch.monitor.fast.jump_limit import JumpLimits
from lathewatch.monitor.fast.step_test import StepTest

# Shares of the thrust over 1, 7 and 40 ms. A built-up edge that is shed moves it by up to 15 %.
_SHORT = 0.40
_MEDIUM = 0.25
_LONG = 0.19
_SLICE_S = 0.012  # long enough to span a flat or two
_STANDS_OUT = 3.0
_GROSS = 2.0  # times the long limit; no contour does so much, so it need not stand out


class ThrustJump(Detector):
    def __init__(self, view: CutView) -> None:
        super().__init__(view)
        self.limits = JumpLimits(view, _SHORT, _MEDIUM, _LONG)
        self._step = StepTest(view, False, _SLICE_S)
        self._found: Comparison = view.short

    def restart(self) -> None:
        self.limits.restart()

    def step(self) -> float:
        view, limits = self.view, self.limits
        limits.judge(
            view.short.thrust_jump_n,
            view.medium.thrust_jump_n,
            view.long.thrust_jump_n,
            view.short.thrust_jump_n,
        )
        nearness = CONTOUR if limits.long.beats(0.0) else 0.0
        if limits.short.beats(nearness) and view.is_unslotted(view.short):
            nearness, self._found = limits.short.nearness, view.short
        if limits.medium.beats(nearness) and self._is_borne(view.medium):
            nearness, self._found = limits.medium.nearness, view.medium
        if limits.long.beats(nearness) and self._is_step(view.long):
            nearness, self._found = limits.long.nearness, view.long
        return nearness

    def describe(self, edge_tangent: float) -> str:
        of = self._found
        by_n = of.thrust_now_n - of.thrust_before_n
        return (
            f"The thrust {'rose' if by_n > 0 else 'fell'} by {abs(by_n):.0f} N from "
            f"{of.thrust_before_n:.0f} N, over {1000 * of.width_s:g} ms, and the main force did "
            "not follow."
        )

    def _is_borne(self, of: Comparison) -> bool:
        return self.view.is_unslotted(of) and not self.view.is_ragged_entry()

    def _is_step(self, of: Comparison) -> bool:
        if self.view.is_ragged_entry():
            return False
        gross = self.limits.long.nearness > _GROSS
        return self._step.is_sudden(of) and (gross or self._stands_out(of))

    def _stands_out(self, of: Comparison) -> bool:
        """Where the learnt parts have a contour, a change this small could be the contour's own."""
        return not self.view.on_contour and self._step.stands_out(of, _STANDS_OUT)
