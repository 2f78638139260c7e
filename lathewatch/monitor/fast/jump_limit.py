"""The limits on one figure of the three comparisons."""

from __future__ import annotations

from lathewatch.monitor.fast.comparison import Comparison
from lathewatch.monitor.fast.cut_view import NEAR, CutView
from lathewatch.monitor.fast.usual import Usual

_LEAVING = 0.9  # of the least load that the cut's body allows
_OF_NOISE = 6.0
_OF_UNREST = 1.0  # a chip that thins and thickens changes the thrust's share as much
_OF_PEAK = 1.5  # flats and breaking chips come back, a little larger or smaller each time


class JumpLimit:
    """The largest of a share of the thrust, what this cut has lately shown, and a least force."""

    def __init__(
        self, view: CutView, of: Comparison, of_thrust: float, of_threshold: float
    ) -> None:
        self.of = of
        self.limit_n = 0.0
        self.nearness = 0.0
        self._view = view
        self._of_thrust = of_thrust
        self._of_threshold = of_threshold
        self._usual = Usual(view.grid, of.width_s + 0.004, of.every)

    def restart(self) -> None:
        self._usual.restart()
        self.limit_n = self.nearness = 0.0

    def judge(self, jump_n: float, swing_n: float, floor_n: float) -> None:
        """Judge the comparison's figure, if it is a new one, and count `swing_n` as usual."""
        of, usual, view = self.of, self._usual, self._view
        self.nearness = 0.0
        if not of.fresh:
            return
        # A thrust that is small beside the main force is no measure of what is large.
        thrust_n = max(of.thrust_before_n, 0.25 * abs(of.before.main), view.least_thrust_n)
        share = max(self._of_thrust, _OF_UNREST * of.unrest)
        least_n = max(share * thrust_n, self._of_threshold * view.threshold_n)
        usual_n = max(_OF_NOISE * usual.noise, _OF_PEAK * usual.peak) * of.scale_n
        self.limit_n = view.margin * max(least_n * view.caution, usual_n, floor_n, 2 * view.grain_n)
        # On the way out the chip thins to a rub, and the thrust does as it likes.
        leaving = of.before.resultant() < _LEAVING * view.least_load_n
        self.nearness = 0.0 if leaving else abs(jump_n) / self.limit_n
        usual.add(swing_n / of.scale_n)

    def beats(self, nearness: float) -> bool:
        """Whether the latest jump is worth examining, beside one that came so near."""
        return self.nearness > max(NEAR, nearness)


class JumpLimits:
    """A figure's limits over 1, 7 and 40 ms, each given as a share of the thrust."""

    def __init__(self, view: CutView, short: float, medium: float, long: float) -> None:
        self.short = JumpLimit(view, view.short, short, 0.6)
        self.medium = JumpLimit(view, view.medium, medium, 0.5)
        self.long = JumpLimit(view, view.long, long, 0.25)
        self._view = view

    def restart(self) -> None:
        self.short.restart()
        self.medium.restart()
        self.long.restart()

    def judge(self, short_n: float, medium_n: float, long_n: float, swing_n: float) -> None:
        """Take the three jumps. `swing_n` is the short one with nothing explained away."""
        view = self._view
        # The spike filter distorts chatter, and the thin pulses of a corner that only just touches.
        self.short.judge(short_n, swing_n, 2 * max(view.shake_n, view.wobble_n))
        self.medium.judge(medium_n, medium_n, 1.6 * view.wobble_n)
        self.long.judge(long_n, long_n, 0.5 * view.shake_n)
