"""All that a detector may look at, and the base of the detectors."""

from __future__ import annotations

from lathewatch.monitor.fast.comparison import Comparison
from lathewatch.monitor.fast.forces import Forces
from lathewatch.monitor.fast.grid import Grid
from lathewatch.monitor.fast.history import History
from lathewatch.monitor.fast.slots import Slots
from lathewatch.monitor.fast.usual import Usual

NEAR = 0.7
"""A jump that comes so near to its limit is examined, so that a part's own can be learnt."""

CONTOUR = 0.5
"""The nearness of a change that came near as a ramp, so that a part's contours are learnt."""

_WIDEST_SLOT_MM = 25.0
_LONGEST_WAIT_S = 0.2
_RINGING_S = 0.012  # and the time before, in the shortest comparison
_SWING_S = 0.0025  # half a wave in the middle of the range that the spike filter passes
_WOBBLE_S = 0.05
_TAIL = 0.45  # of the cut's recent body
_BODY_S = 0.4
_BLOW = 1.25  # times the recent peaks
_BLOW_S = 0.004
_ENTRY_S = 0.5  # by then the feed has taken the edge under the runout
_TURN_S = 0.12  # a revolution at 500 rpm
_FLAT_S = 0.008  # the longest gap between two corners of a hexagon
_CLEAR = 0.12  # of the recent peaks
_EARLY_S = 0.06  # limits start twice as wide, and have come halfway down after so long


class CutView:
    """The features of the present cut, and the settings that hold for it."""

    def __init__(self, grid: Grid, history: History, threshold_n: float) -> None:
        self.grid = grid
        self.history = history
        self.threshold_n = threshold_n
        self.margin = 1.0
        self.least_wait_s = 0.03
        self.speed_m_min = 0.0  # 0 if it is not known
        self.grain_n = 0.0  # how coarsely the readings are rounded
        self.shake_n = 0.0  # how much the force shakes too fast for the spike filter to pass
        self.wobble_n = 0.0  # how much it swings more slowly than that; a ramp is no swing
        self.on_contour = False  # whether the learnt parts turn the thrust about here
        self.age = 0  # frames of this cut that can be compared
        self.caution = 2.0
        # A cut's tail is small and ragged. Limits do not fall below these shares of its body.
        self.least_load_n = 0.0
        self.least_thrust_n = 0.0
        self.wait: int = grid.frames(0.03)  # `slot_wait` as of the latest tick
        self.since_blow = 1000000  # frames since the force leapt far over its recent peaks
        self.slots = Slots(grid, history)
        self.short = Comparison(grid, history, 0.001, 0.0015, 0.010)
        self.medium = Comparison(grid, history, 0.007, 0.0015, 0.020)
        self.long = Comparison(grid, history, 0.040, 0.003, 0.040)
        self._ringing: int = grid.frames(_RINGING_S)
        self._entry: int = grid.frames(_ENTRY_S)
        self._turn: int = grid.frames(_TURN_S)
        self._flat: int = grid.frames(_FLAT_S)
        self._swing: int = grid.frames(_SWING_S)
        self._wobble_share: float = grid.share(_WOBBLE_S)
        self._bend = Forces()
        self._mean = Forces()
        self._fading: float = 1 - grid.share(_BODY_S)
        self._peaks = Usual(grid, _BLOW_S, 1)
        self._seen = 0  # frames that `_peaks` rests on
        self._early: float = _EARLY_S / grid.frame_s

    def restart(self, age: int) -> None:
        self.age, self.wobble_n = age, 0.0
        self.least_load_n = self.least_thrust_n = 0.0
        self.since_blow = 1000000
        self._peaks.restart()
        self._seen = 0
        self.slots.restart()
        self.short.restart()
        self.medium.restart()
        self.long.restart()

    def step(self, unfiltered_n: float) -> None:
        """`unfiltered_n` is the load before the spike filter, which takes out a short blow."""
        self.age += 1
        blow = unfiltered_n > _BLOW * self._peaks.peak + 0.25 * self.threshold_n
        self._seen += 1
        self.since_blow = 0 if blow and self._seen > self._ringing else self.since_blow + 1
        self._peaks.add(unfiltered_n)
        early = self.age / self._early
        self.caution = 1 + 1 / (1 + early * early)
        self.slots.step(0.4 * self.threshold_n + self.grain_n)
        self._measure_wobble()
        self.short.step(self.age, self.threshold_n)
        self.medium.step(self.age, self.threshold_n)
        self.long.step(self.age, self.threshold_n)
        if self.medium.fresh:
            before = self.medium.before
            self.least_load_n = max(self._fading * self.least_load_n, _TAIL * before.resultant())
            self.least_thrust_n = max(self._fading * self.least_thrust_n, _TAIL * before.thrust())

    def is_unslotted(self, of: Comparison) -> bool:
        """Whether the edge bore its load throughout. Each channel rings its own way at a slot."""
        return self.slots.out == 0 and self.slots.pulse > min(
            self.age // 2, self._ringing + of.width
        )

    def is_ragged_entry(self) -> bool:
        """Whether the cut is new, and has lately been clear for longer than between two flats.

        A bar that runs out of true touches with its high side first. Each touch is a steep dome.
        """
        if self.age > self._entry:
            return False
        clear, touched = 0, False
        for ago in range(self._turn, 0, -1):
            self.history.mean(self._mean, ago, 1)
            if self._mean.resultant() <= _CLEAR * self.slots.envelope_n + 0.5 * self.threshold_n:
                clear += 1
            elif clear > self._flat and touched:
                return True
            else:
                clear, touched = 0, True
        return False

    def slot_wait(self) -> int:
        """How many frames a change must last to be more than a slot or a lug passing."""
        wait_s = max(self.least_wait_s, 1.5 * self.slots.longest * self.grid.frame_s)
        if self.speed_m_min > 0:
            wait_s = max(wait_s, 0.06 * _WIDEST_SLOT_MM / self.speed_m_min)
        return self.grid.frames(min(wait_s, _LONGEST_WAIT_S))

    def _measure_wobble(self) -> None:
        bend, mean = self._bend, self._mean
        self.history.mean(bend, 2 * self._swing, 1)
        self.history.mean(mean, self._swing, 1)
        bend.add(mean, -2.0)
        bend.add(self.history.now, 1.0)
        self.wobble_n += self._wobble_share * (bend.resultant() / 4 - self.wobble_n)


class Detector:
    """Looks at each frame of a cut."""

    def __init__(self, view: CutView) -> None:
        self.view = view
        self.lost_n = 0.0  # a load that went where a healthy one may; only a pattern can tell

    def restart(self) -> None:
        """Forget the cut."""
        raise NotImplementedError

    def step(self) -> float:
        """How far toward its limit a break has come: more than 1 is past it, and 0 is no break."""
        raise NotImplementedError

    def describe(self, edge_tangent: float) -> str:
        """What was seen, in a sentence, once `step` has passed its limit."""
        raise NotImplementedError
