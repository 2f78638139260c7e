"""The fast path from end to end, for one unbroken run of the signal.

samples ─▶ frames ─▶ clean (channels, hum, spikes, zero) ─▶ cuts ─▶ features ─▶ detectors
                                                       │
                                                       └─▶ points ─▶ the learnt pattern's checks
"""

from __future__ import annotations

from lathewatch.monitor.fast.buffers import Flags, Samples, zeros
from lathewatch.monitor.fast.cleaner import Cleaner
from lathewatch.monitor.fast.cut_view import CutView, Detector
from lathewatch.monitor.fast.cuts import IN_CUT, CutFinder
from lathewatch.monitor.fast.flank_jump import FlankJump
from lathewatch.monitor.fast.follower import Follower
from lathewatch.monitor.fast.forces import Forces
from lathewatch.monitor.fast.framer import Framer
from lathewatch.monitor.fast.grid import TICK_S, Grid
from lathewatch.monitor.fast.history import History
from lathewatch.monitor.fast.jolt import Jolt
from lathewatch.monitor.fast.silence import Silence
from lathewatch.monitor.fast.snap import Snap
from lathewatch.monitor.fast.sudden_loss import SuddenLoss
from lathewatch.monitor.fast.thrust_jump import ThrustJump
from lathewatch.monitor.fast.tick import Tick
from lathewatch.monitor.fast.touches import Touches
from lathewatch.monitor.fast.zero import Zero

LEAST_RATE_HZ = 500.0  # any slower, and a break is over within one sample
_HOLE_S = 0.0015  # frames that are left out for so long could hide a ramp
_LONG_HOLE_S = 0.025  # after a longer one the past is no guide
_BLIND_TICKS = 10  # a cut is given up after so many ticks with nothing to see


class Stream:
    """`run` returns whenever there is `news`. Its caller reads the news, and clears each flag."""

    def __init__(
        self, grid: Grid, first_sample: int, zero: Zero, follower: Follower, threshold_n: float
    ) -> None:
        self.grid = grid
        self.zero = zero
        self.frame: int = -(-first_sample // grid.per_frame)  # the open one
        self.history = History()
        self.cleaner = Cleaner(grid, zero, threshold_n)
        self.tick = Tick()
        self.cuts = CutFinder(grid, self.history, zero, threshold_n)
        self.view = CutView(grid, self.history, threshold_n)
        self.flank = FlankJump(self.view)
        self.thrust = ThrustJump(self.view)
        self.snap = Snap(self.view)
        self.detectors: list[Detector] = [self.flank, self.thrust, Jolt(self.view), self.snap]
        self.overload_n = 1e30
        self.latched = False  # a break has been found in this cut
        self.news = False
        self.found_by: Detector | None = None
        self.nearness = 0.0  # of what was found
        self.overloaded = False
        self.ticked = False
        self.tick_first: int = self.frame  # of the open tick, or of the one that just `ticked`
        # A first tick of a few frames would tell nothing, so it is joined to the second.
        self._tick_end: int = grid.tick_after(self.frame + grid.frames(TICK_S) // 2)
        self._framer = Framer(grid.per_frame, self.frame * grid.per_frame - first_sample)
        self._silence = Silence(grid, zero, threshold_n)
        self._follower = follower
        self._loss = SuddenLoss(grid, self.history, threshold_n)
        self._touches = Touches(grid, threshold_n)
        self._force = Forces()
        self._hole = 0
        self._short_hole: int = grid.frames(_HOLE_S)
        self._long_hole: int = grid.frames(_LONG_HOLE_S)
        self._blind_ticks = 0
        self._watching = False
        self._fast_enough: bool = grid.rate_hz >= LEAST_RATE_HZ
        self._main: Samples = zeros(0)
        self._feed: Samples = zeros(0)
        self._radial: Samples = zeros(0)
        self._flags: Flags = b""
        follower.use_grid(grid, True)

    def load(self, main: Samples, feed: Samples, radial: Samples, flags: Flags) -> None:
        """The next block. `flags` is empty if no sample has any."""
        self._main, self._feed, self._radial, self._flags = main, feed, radial, flags

    def run(self, at: int) -> int:
        """Take the block's samples from `at` on, and return the first that was not taken."""
        framer = self._framer
        if self.ticked:
            self.ticked, self.tick_first = False, self.frame
        self.news = False
        while at < len(self._main) and not self.news:
            at = framer.take(self._main, self._feed, self._radial, self._flags, at)
            if framer.full:
                self._step()
        return at

    def is_watching(self) -> bool:
        """Whether the detectors have enough of this cut to judge it."""
        return self._watching and self.view.short.scale_n > 0

    def is_sighted(self) -> bool:
        """Whether the history is up to date, and every channel is in it."""
        return self.cleaner.whole and self._hole <= self._long_hole

    def radial_limit_n(self) -> float:
        """The jump of the radial force that would be a break within a millisecond."""
        before = self.view.short.before
        thrust_n = before.thrust()
        by_turn_n = self.flank.limits.short.limit_n * thrust_n / (abs(before.feed) + 1e-9)
        by_size_n = self.thrust.limits.short.limit_n * thrust_n / (abs(before.radial) + 1e-9)
        return min(by_turn_n, by_size_n)

    def forget_cut(self) -> None:
        """What came before is no guide to what comes now."""
        self._watching = False

    def _step(self) -> None:
        place, length = self.frame - self.tick_first, self._tick_end - self.tick_first
        load_n = self.history.load_n if self.cuts.state == IN_CUT else 0.0
        self._silence.step(self._framer.mean, load_n, self.cleaner.hum.size_n, self.snap.struck)
        if self.cleaner.step(self._framer, place, length, self._silence.dead):
            self._take(self.cleaner.reading)
        else:
            self._hole += 1
        if self._follower.recording:
            self._follower.end_frame(self.frame, self.cuts.state == IN_CUT)
        self.frame += 1
        if self.frame == self._tick_end:
            self._close_tick(length)
        if self.cuts.begun or self.cuts.ended or self._follower.found_by is not None:
            self.news = True

    def _take(self, reading: Forces) -> None:
        history, cuts, force = self.history, self.cuts, self._force
        if self._hole >= self._short_hole:
            history.unbroken = 0
        if self._hole > self._long_hole:
            self.forget_cut()
        self._hole = 0
        self.tick.add(reading)
        force.copy(reading)
        force.add(self.zero.value, -1.0)
        history.add(force)
        if history.load_n > self.overload_n:
            self.overloaded = self.news = True
        cuts.step(self.frame)
        if cuts.state == IN_CUT and self.cleaner.whole and self._fast_enough and not self.latched:
            self._detect()
        else:
            self.forget_cut()
        if self._follower.recording and self.cleaner.whole and self.zero.known:
            self._follower.add_frame(force, self.cleaner.spikes.shake_n)
            if self._fast_enough:
                self._watch_for_loss(self.cleaner.unfiltered_n)

    def _watch_for_loss(self, unfiltered_n: float) -> None:
        follower, touches, wait = self._follower, self._touches, self.view.wait
        if touches.at_entry:
            wait = max(wait, self.grid.frames(follower.entry_wait_s()))
        if touches.step(unfiltered_n, wait):
            follower.note_loss(touches.load_n, False, wait)
        if touches.gap:
            follower.entry_gap_s = max(follower.entry_gap_s, touches.gap * self.grid.frame_s)
        if self._loss.step(wait, unfiltered_n):
            follower.note_loss(
                self._loss.load_n, self._loss.struck and not touches.is_dense(), wait
            )

    def _detect(self) -> None:
        view = self.view
        detector: Detector
        if not self._watching:
            # A new cut has shown some of itself already; after trouble only new frames count.
            view.restart(min(self.frame - self.cuts.first_frame, 400) if self.cuts.begun else 0)
            for detector in self.detectors:
                detector.restart()
            self._watching = True
        view.on_contour = self._follower.on_contour
        view.shake_n = self.cleaner.spikes.shake_n
        view.step(self.cleaner.unfiltered_n)
        for detector in self.detectors:
            nearness = detector.step()
            if detector.lost_n > 0 and self._follower.recording:
                self._follower.note_loss(detector.lost_n, False, view.wait)
            detector.lost_n = 0.0
            if nearness > 0:
                self._follower.note_jump(nearness)
            if nearness > self._follower.widening and self.found_by is None:
                self.found_by, self.nearness, self.news = detector, nearness, True

    def _close_tick(self, length: int) -> None:
        cleaner, cuts = self.cleaner, self.cuts
        cleaner.close_tick(length, cuts.state == IN_CUT)
        self.tick.close(cleaner.hum.unremoved)
        self._blind_ticks = 0 if self.tick.frames else self._blind_ticks + 1
        if self.tick.frames:
            whole = cleaner.main.usable and cleaner.feed.usable and cleaner.radial.usable
            cuts.close_tick(self.tick, self.tick_first, length * self.grid.frame_s, whole)
        elif self._blind_ticks == _BLIND_TICKS:
            cuts.abandon()
        self.view.wait = self.view.slot_wait()
        self.view.grain_n = cleaner.grain_n()
        self._tick_end = self.grid.tick_after(self._tick_end)
        self.ticked = self.news = True
