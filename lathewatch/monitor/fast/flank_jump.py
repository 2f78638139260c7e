"""Sees a chipped edge in the minor flank force.

The minor flank force is the part of the thrust that lies along the main edge. When a piece of the
nose breaks out, it jumps while the thrust on the main edge does not, or the other way about, so
the thrust turns at once. The detector measures that turn, and so it needs no edge angle. A contour
turns the thrust too, but smoothly: it was turning before, or it goes on turning after.
"""

from __future__ import annotations

from lathewatch.monitor.fast.comparison import Comparison
from lathewatch.monitor.fast.cut_view import CONTOUR, CutView, Detector
from lathewatch.monitor.fast.jump_limit import JumpLimits
from lathewatch.monitor.fast.step_test import StepTest

# Turns in radians over 1, 7 and 40 ms. A tight corner turns the thrust by a degree a millisecond.
_SHORT = 0.17
_MEDIUM = 0.115
_LONG = 0.06
_MAIN_HOLDS = 0.13  # of itself; at a corner or an exit it moves with the turn
# A break adds force or takes it away. A contour, or a thread that leaves the work one flank before
# the other, turns the thrust and keeps its size. So the size must change by this share of the turn.
_WITH_SIZE = 0.5
_AT_REST = 0.06  # a main force that has lately moved by more is on a contour
_ON_CONTOUR = 1.4  # times the short limit, where the learnt parts turn the thrust
_SLICE_S = 0.009
_MEDIUM_STANDS_OUT = 7.0
_LONG_STANDS_OUT = 5.0  # less, as it has had longer to show that it is no ramp


class FlankJump(Detector):
    def __init__(self, view: CutView) -> None:
        super().__init__(view)
        self.limits = JumpLimits(view, _SHORT, _MEDIUM, _LONG)
        self._step = StepTest(view, True, _SLICE_S)
        self._found: Comparison = view.short

    def restart(self) -> None:
        self.limits.restart()

    def step(self) -> float:
        view, limits = self.view, self.limits
        limits.judge(
            view.short.turn_n, view.medium.turn_n, view.long.turn_n, view.short.whole_turn_n
        )
        nearness = CONTOUR if limits.long.beats(0.0) else 0.0
        if limits.short.beats(nearness) and self._is_sudden(view.short):
            nearness, self._found = limits.short.nearness, view.short
        if view.on_contour:  # a step this small could be the contour's own
            return max(min(nearness, CONTOUR), nearness / _ON_CONTOUR)
        if limits.medium.beats(nearness) and self._is_step(view.medium, _MEDIUM_STANDS_OUT):
            nearness, self._found = limits.medium.nearness, view.medium
        if limits.long.beats(nearness) and self._is_step(view.long, _LONG_STANDS_OUT):
            nearness, self._found = limits.long.nearness, view.long
        return nearness

    def describe(self, edge_tangent: float) -> str:
        of = self._found
        was_n = of.before.radial - edge_tangent * of.before.feed
        by_n = of.now.radial - edge_tangent * of.now.feed - was_n
        return (
            f"The minor flank force {'rose' if by_n > 0 else 'fell'} by {abs(by_n):.0f} N from "
            f"{was_n:.0f} N, over {1000 * of.width_s:g} ms, and the main force did not follow."
        )

    def _is_sudden(self, of: Comparison) -> bool:
        resized_n = abs(of.thrust_now_n - of.thrust_before_n * (1 + of.growth))
        if of is self.view.short:  # the thrust may lag behind the main force for so short a time
            resized_n = (
                abs(of.thrust_now_n - of.thrust_before_n) - abs(of.growth) * of.thrust_before_n
            )
        if resized_n < _WITH_SIZE * abs(of.whole_turn_n):
            return False
        if of is self.view.short and of.growth < -_MAIN_HOLDS / 2:
            return False  # a thread leaves the work one flank before the other
        if of is not self.view.short and self.view.medium.unrest > _AT_REST:
            return False
        holds = max(abs(of.growth), self._step.main_step(of)) < _MAIN_HOLDS
        return holds and self.view.is_unslotted(of) and self._step.is_sudden(of)

    def _is_step(self, of: Comparison, times: float) -> bool:
        return self._is_sudden(of) and self._step.stands_out(of, times)
