"""The fast path for a lathe that gives only its spindle's load, in any unit.

A load never rests at nothing: the spindle's friction is in it, and differs with the speed. So a cut
is a rise over the latest valley, and it ends when most of that rise is gone. The spindle's speeding
up and slowing down look like cuts too. No alarm rests on these cuts; the learnt pattern has all.
"""

from __future__ import annotations

from math import sqrt

from lathewatch.monitor.fast.buffers import Flags, Samples, zeros
from lathewatch.monitor.fast.channel import FROZEN, GAP, NAN, SATURATED, SOUND
from lathewatch.monitor.fast.follower import Follower
from lathewatch.monitor.fast.forces import Forces
from lathewatch.monitor.fast.framer import LOST, Framer
from lathewatch.monitor.fast.grid import TICK_S, Grid

_SMOOTH_S = 0.05
_OF_NOISE = 8.0  # times the mean step between two readings in a valley
_OF_RANGE = 0.015  # of the largest rise so far
_RISE_S = 0.1
_FALLEN = 0.45  # of the cut's level, over its valley
_VALLEY_S = 0.08
_FOLLOW_S = 1.0  # how slowly a valley follows the reading up
_STILL_S = 3.0
_STILL_FRAMES = 30


class LoadCuts:
    """`begun` and `ended` are set when that happens, and it is for the caller to clear them."""

    def __init__(self, grid: Grid) -> None:
        self.cutting = False
        self.begun = False
        self.ended = False
        self.first_frame = 0
        self.last_frame = 0
        self.smooth = 0.0
        self.idle = 0.0  # the latest valley
        self.range = 0.0
        self.mean = 0.0  # of the present or latest cut, over its valley
        self.seen = False
        self._smooth_share: float = grid.share(_SMOOTH_S)
        self._follow_share: float = grid.share(_FOLLOW_S)
        self._rise: int = max(2, grid.frames(_RISE_S))
        self._valley: int = max(2, grid.frames(_VALLEY_S))
        self._noise = 0.0
        self._readings = 0
        self._latest = 0.0
        self._level = 0.0
        self._count = 0

    def step(self, load: float, frame: int) -> None:
        if not self.seen:
            self.seen, self.smooth, self.idle, self._latest = True, load, load, load
        step, self._latest = abs(load - self._latest), load
        self.smooth += self._smooth_share * (load - self.smooth)
        rise = self.smooth - self.idle
        self.range = max(self.range, rise)
        if self.cutting:
            self._follow_cut(load, rise, frame)
        elif self._readings > self._rise and rise > self.least_rise():
            self._count += 1
            if self._count == self._rise:
                self.cutting = self.begun = True
                self.first_frame, self.last_frame = frame - self._rise + 1, frame
                self._count, self._level, self.mean = 0, rise, rise
        else:
            self._count, self._readings = 0, self._readings + 1
            self._noise += max(self._follow_share, 1.0 / self._readings) * (step - self._noise)
            self.idle += rise * (self._smooth_share if rise < 0 else self._follow_share)

    def least_rise(self) -> float:
        return max(_OF_NOISE * self._noise * sqrt(self._smooth_share), _OF_RANGE * self.range)

    def _follow_cut(self, load: float, rise: float, frame: int) -> None:
        if rise > _FALLEN * self._level:
            self._count, self.last_frame = 0, frame
            self._level += (
                (rise - self._level) * self._follow_share * (4 if rise > self._level else 1)
            )
            self._level = min(self._level, self.range)
            self.mean += (load - self.idle - self.mean) / (frame - self.first_frame + 1)
            return
        self._count += 1
        if self._count >= self._valley:
            self.cutting, self.ended, self._count = False, True, 0
            self.idle = self.smooth


class LoadStream:
    """Used as `Stream` is. `fault`, `mean` and `frames` describe the tick that has just ended."""

    def __init__(self, grid: Grid, first_sample: int, follower: Follower) -> None:
        self.grid = grid
        self.frame: int = -(-first_sample // grid.per_frame)
        self.cuts = LoadCuts(grid)
        self.news = False
        self.ticked = False
        self.tick_first: int = self.frame
        self.fault = SOUND
        self.mean = 0.0
        self.frames = 0
        self.sighted = False
        self._follower = follower
        self._tick_end: int = grid.tick_after(self.frame + grid.frames(TICK_S) // 2)
        self._framer = Framer(grid.per_frame, self.frame * grid.per_frame - first_sample)
        self._still: int = max(_STILL_FRAMES, grid.frames(_STILL_S))
        self._lively_share: float = grid.share(_STILL_S)
        self._lively = 0.0
        self._repeats = 0
        self._reading = Forces()
        self._samples: Samples = zeros(0)
        self._flags: Flags = b""
        follower.use_grid(grid, False)

    def load(self, samples: Samples, flags: Flags) -> None:
        self._samples, self._flags = samples, flags

    def run(self, at: int) -> int:
        framer, samples = self._framer, self._samples
        if self.ticked:
            self.ticked, self.tick_first = False, self.frame
            self.fault, self.mean, self.frames = SOUND, 0.0, 0
        self.news = False
        while at < len(samples) and not self.news:
            at = framer.take(samples, samples, samples, self._flags, at)
            if framer.full:
                self._step(framer.mean.main, framer.flags)
        return at

    def _step(self, load: float, flags: int) -> None:
        follower, cuts, trouble = self._follower, self.cuts, self._trouble(load, flags)
        # A load at the end of its range is still a high load.
        self.sighted = trouble in (SOUND, SATURATED)
        self.fault = trouble if trouble != SOUND else self.fault
        if self.sighted:
            self._reading.main = load
            self.frames += 1
            self.mean += (load - self.mean) / self.frames
            cuts.step(load, self.frame)
        if follower.recording:
            if self.sighted:
                follower.add_frame(self._reading, 0.0)
            follower.end_frame(self.frame, cuts.cutting)
        self.frame += 1
        if self.frame == self._tick_end:
            self._tick_end, self.ticked = self.grid.tick_after(self._tick_end), True
        self.news = self.ticked or cuts.begun or cuts.ended or follower.found_by is not None

    def _trouble(self, load: float, flags: int) -> int:
        if flags & LOST:
            return GAP
        if not abs(load) < 1e15:
            return NAN
        if flags:
            return SATURATED
        if load != self._reading.main:
            stayed = min(1.0, self._repeats * self._lively_share)
            self._lively += self._lively_share * (1 - self._lively) - stayed * self._lively
            self._repeats = 0
            return SOUND
        # A control rounds its load to whole percents, and a spindle at rest may read just nothing.
        self._repeats += 1
        stuck = self._repeats > self._still and self._lively > 0.5 and load != 0
        return FROZEN if stuck else SOUND
