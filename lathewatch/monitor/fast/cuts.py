"""Finds cuts from the force alone.

    unknown ─▶ clear ◀─▶ in a cut ─▶ trailing ─▶ clear, or in a cut

Entries and exits are found frame by frame, so that pecks and thread passes are cuts of their own.
What needs the reading's roughness is judged once a tick. `unknown` lasts until the first reading
can be told for a zero or a cut. `trailing` is what is left after a cut: the amplifier's drift, or
the tool still rubbing. That becomes the zero only once it is quiet, or plainly not a cut.
"""

from __future__ import annotations

from lathewatch.monitor.fast.cut_means import CutMeans
from lathewatch.monitor.fast.forces import Forces
from lathewatch.monitor.fast.grid import Grid
from lathewatch.monitor.fast.history import History
from lathewatch.monitor.fast.tick import Tick
from lathewatch.monitor.fast.zero import CUTTING, IDLE, UNCLEAR, Zero, first_sight

UNKNOWN = 0
CLEAR = 1
IN_CUT = 2
TRAILING = 3

_MEAN_S = 0.012  # smooths flats into a load, and lets a knock swing through zero
_PUSH_S = 0.035  # a cut pushes one way for so long; a knock or a rapid's jerk has turned by then
_OUT_S = 0.08  # longer than a slot takes to pass, and shorter than a peck's retreat
_RELEASE = 0.6  # of the threshold; the difference keeps a light cut from flickering
_LEAVING = 0.25  # of the cut's load: the exit is timed here
_RESIDUE = 0.1  # of the cut's load: less is rubbing
_LIGHT = 2.0  # times the threshold: the least main force of a light cut
_LIVELY = 1.4  # times the idle lathe's roughness
_SETTLED_TICKS = 3
_RUBBING_TICKS = 20


class CutFinder:
    """`begun` and `ended` are set when that happens, and it is for the caller to clear them."""

    def __init__(self, grid: Grid, history: History, zero: Zero, threshold_n: float) -> None:
        self.threshold_n = threshold_n
        self.state = UNKNOWN
        self.begun = False
        self.ended = False
        self.complete = False  # whether the cut's entry was seen, and at its end the exit too
        self.first_frame = 0
        self.last_frame = 0  # the latest one in the work
        self.least_out: int = grid.frames(_OUT_S)
        self.means = CutMeans()
        self.smooth = Forces()
        self._history = history
        self._zero = zero
        self._mean_share: float = grid.share(_MEAN_S)
        self._push: int = max(2, grid.frames(_PUSH_S))
        self._pushed = 0
        self._touched = 0  # the first frame of the present run of loaded ones
        self._loaded = -1000000  # the latest frame that bore a load
        self._short: int = grid.frames(0.005)
        self._recent = Forces()
        self._level = Forces()
        self._level_n = 0.0
        self._level_rough_n = 0.0
        self._drift_n = 0.0
        self._left_n = 0.0
        self._ticks = 0  # within a state
        self._tail_ticks = 0
        self._settled = 0
        self._entry_seen = False
        self._unclear = False
        self._unclear_mean = Forces()
        self._force = Forces()

    def step(self, frame: int) -> None:
        """Take the history's latest frame."""
        self.smooth.follow(self._history.now, self._mean_share)
        if self.state == IN_CUT:
            self._watch_for_exit(frame)
        elif self._zero.known:
            self._watch_for_entry(frame)

    def close_tick(self, tick: Tick, first_frame: int, seconds: float, whole: bool) -> None:
        """Take a tick that began at `first_frame`. It is `whole` if every channel was in use."""
        self._force.copy(tick.mean)
        self._force.add(self._zero.value, -1.0)
        self._settled = self._settled + 1 if tick.change_n < 0.25 * self.threshold_n else 0
        if self.state == IN_CUT:
            self._follow_cut(tick, whole)
        elif not whole:
            self._zero.interrupt()
        elif not self._zero.known:
            self._seek_zero(tick, first_frame)
        elif self.state == TRAILING:
            self._follow_tail(tick, first_frame)
        else:
            self._follow_idle(tick, first_frame, seconds)

    def take_zero(self, tick: Tick) -> None:
        """This reading is the zero, on the operator's word."""
        self.abandon()
        self._zero.rough_n, self._zero.proven = -1.0, True
        self._rest(tick)

    def abandon(self) -> None:
        """The signal has ended or broken off."""
        if self.state == IN_CUT:
            self.ended, self.complete = True, False
        self._enter(UNKNOWN)
        self._entry_seen = self._unclear = False
        self._zero.interrupt()

    def _watch_for_entry(self, frame: int) -> None:
        least_n, smooth = self.threshold_n + 2 * self._left_n, self.smooth
        if self._history.load_n > least_n:
            if frame - self._loaded > self._push:
                self._touched = frame
            self._loaded = frame
        if smooth.dot(smooth) <= least_n * least_n or not self._could_be_cut(smooth):
            self._pushed = 0
            return
        self._pushed += 1
        if self._pushed >= self._push:
            self._begin(max(self._touched, frame - 4 * self._push), frame)

    def _could_be_cut(self, force: Forces) -> bool:
        """An amplifier that is reset, or a zero that was wrong, shows a load too.

        That load is not along the cutting speed, or it brings the reading back toward nothing.
        A zero that was taken in a light cut is followed by a small load against the speed.
        """
        load_n, zero = force.resultant(), self._zero
        if abs(force.main) < 0.2 * load_n:
            return False
        if not zero.proven and force.main < 0 and load_n < 5 * self.threshold_n:
            return False
        reading_squared = load_n * load_n + 2 * force.dot(zero.value) + zero.value.dot(zero.value)
        return reading_squared >= 0.25 * load_n * load_n

    def _begin(self, first_frame: int, frame: int) -> None:
        self.begun, self.complete = True, self._entry_seen
        self.first_frame, self.last_frame, self._loaded = first_frame, frame, frame
        self._level.copy(self.smooth)
        self._level_n, self._level_rough_n, self._drift_n = self.smooth.resultant(), 0.0, 0.0
        self.means.restart()
        self._zero.interrupt()
        self._enter(IN_CUT)

    def _watch_for_exit(self, frame: int) -> None:
        history, recent = self._history, self._recent
        out_n = max(_RELEASE * self.threshold_n, _RESIDUE * self._level_n, self._drift_n)
        history.mean(recent, 0, self._short)
        if recent.dot(recent) >= out_n * out_n:
            self._loaded = frame
            self.means.add_frame(history.now)
            if history.load_n > max(out_n, _LEAVING * self._level_n):
                self.last_frame = frame
        elif frame - self._loaded > self.least_out:
            self.ended = self._entry_seen = True
            self._zero.proven = self._zero.proven or self.complete
            self._enter(TRAILING)
            self._left_n = self.smooth.resultant()

    def _follow_cut(self, tick: Tick, whole: bool) -> None:
        force = self._force
        load_n = force.resultant()
        self.means.add_tick(force, whole)
        if whole and load_n < 0.7 * self._level_n and self._is_drift(tick, load_n / self._level_n):
            self._drift_n = 1.2 * load_n + tick.rough_n
            return
        # The level rises at once and falls only to a steady load, never along an exit.
        if self.means.steady or load_n > self._level_n or not whole:
            self._level.copy(force)
            self._level_n, self._level_rough_n = load_n, tick.rough_n
            if not whole:
                self._level_n = min(load_n, self.smooth.resultant())

    def _is_drift(self, tick: Tick, share: float) -> bool:
        """Whether what is left is no lighter cut, which would shake, and point as before."""
        quiet = self._zero.is_quiet(tick)
        if self._is_light_cut(tick):
            return False
        if quiet and share * self._level_n < self.threshold_n:
            return True
        if not self._zero.known and tick.rough_n < 0.2 * self._level_rough_n:
            return first_sight(tick, self.threshold_n) == IDLE
        turned = share < 0.4 and self._force.cosine(self._level) < 0.6
        # Slots and chatter shake far more than the plain cut that may follow them.
        plain_n = min(self._level_rough_n, 0.03 * self._level_n)
        return turned or tick.rough_n < (0.5 if quiet else 0.2) * share * plain_n

    def _is_light_cut(self, tick: Tick) -> bool:
        """A finishing cut after a shoulder is small, and nearly as quiet as the idle lathe.

        But it pushes along the cutting speed, as the cut before it did. And it does shake more, or
        it has come since that cut ended, far sooner than drift would.
        """
        force, idle_n = self._force, self._zero.rough_n
        main_n = force.main if self._level.main > 0 else -force.main
        pushes = main_n > max(_LIGHT * self.threshold_n, 0.6 * force.resultant())
        risen = self.state == TRAILING and force.resultant() > self._left_n + self.threshold_n
        return pushes and self._zero.proven and (risen or tick.rough_n > _LIVELY * idle_n > 0)

    def _seek_zero(self, tick: Tick, first_frame: int) -> None:
        sight, unclear = first_sight(tick, self.threshold_n), self._unclear_mean
        rise_n = tick.mean.main - unclear.main if self._unclear else 0.0
        if rise_n > max(self.threshold_n, abs(unclear.main) / 5):
            self._zero.value.copy(unclear)  # it has turned out to be the zero
            self._zero.known = self._entry_seen = True
            self._enter(CLEAR)
        elif sight == IDLE and (self.state == UNKNOWN or self._settled >= _SETTLED_TICKS):
            self._rest(tick)
        elif sight == CUTTING and (self._force.resultant() > 2 * self._left_n or self._waited()):
            self._ticks += 1
            if self._ticks > (_SETTLED_TICKS if self._unclear or self.state == TRAILING else 0):
                self._begin(first_frame, first_frame + tick.frames - 1)
        else:
            self._ticks = 0
            if sight == UNCLEAR and rise_n < self.threshold_n / 4:
                self._unclear = True
                unclear.copy(tick.mean)

    def _waited(self) -> bool:
        """Count a tick of a rubbing tail, and say whether it has gone on too long to be one."""
        self._tail_ticks += 1
        return self._tail_ticks > _RUBBING_TICKS

    def _follow_idle(self, tick: Tick, first_frame: int, seconds: float) -> None:
        if self._force.resultant() <= self.threshold_n:
            self._enter(CLEAR)
            self._entry_seen = True
            self._zero.follow(tick, seconds)
            return
        self._zero.interrupt()
        self._ticks += 1
        if self._zero.rough_n < 0 and tick.rough_n < 0.25 * self.threshold_n:
            self._zero.rough_n = tick.rough_n  # a zero that was given has met its first reading
        if self._settled >= _SETTLED_TICKS and self._zero.is_quiet(tick):
            self._rest(tick)
        elif self._ticks > 2 * _SETTLED_TICKS:
            self._begin(first_frame, first_frame + tick.frames - 1)

    def _follow_tail(self, tick: Tick, first_frame: int) -> None:
        load_n = self._force.resultant()
        self._left_n = min(self._left_n, load_n)
        if load_n < 0.5 * self.threshold_n:
            self._enter(CLEAR)
        elif self._settled >= _SETTLED_TICKS and self._is_light_cut(tick):
            self._begin(first_frame, first_frame + tick.frames - 1)
        elif self._settled >= _SETTLED_TICKS and self._zero.is_quiet(tick):
            self._rest(tick)
        elif self._waited():
            if load_n > self.threshold_n and self._force.cosine(self._level) > 0.9:
                self._begin(first_frame, first_frame + tick.frames - 1)
            else:
                self._rest(tick)

    def _rest(self, tick: Tick) -> None:
        self._zero.take(tick)
        self.smooth.set(0.0, 0.0, 0.0)
        self._enter(CLEAR)
        self._entry_seen = True

    def _enter(self, state: int) -> None:
        if state != self.state:
            self._pushed = 0
        self.state, self._ticks, self._tail_ticks, self._left_n = state, 0, 0, 0.0
