"""Where the machine is in the pattern, how surely, and the base of the checks that rest on that."""

from __future__ import annotations

from lathewatch.monitor.fast.aligner import Aligner
from lathewatch.monitor.fast.buffers import Buffer, zeros
from lathewatch.monitor.fast.pattern import Pattern

_KEPT = 64  # points; a power of two
_FITS = 1.0  # a point that costs less fits its cell
_SURE_S = 0.2  # of a cut that has fitted
_HEAVY = 0.3  # of the pattern's highest level; less may be friction
_PACE = 0.3  # of the time in this cut: how far an override may have moved its features
_VALLEY = 0.4  # of the highest level of the cut
_JITTER_S = 0.16


class Place:
    """`sure` says that this cut has been recognised, and then `anchor` is where it last fitted."""

    def __init__(self, pattern: Pattern) -> None:
        self.pattern = pattern
        self.aligner = Aligner(pattern)
        self.margin = 1.0  # multiplies how far each limit lies from the pattern
        self.new_edge = False  # whether the pattern is that of another edge
        self.level = 0.0
        self.thrust = 0.0
        self.shake_n = 0.0  # what the spike filter takes out
        self.cutting = False  # by the cut finder, which takes no knock for a cut
        self.loaded = 0  # points in a row
        self.in_cut = 0  # loaded points since the pattern's cut began
        self.before_run = 0  # the likeliest cell when there was last no load for a moment
        self.resumed = False  # whether the feed was held then
        self.on_time = False  # whether the air then lasted as long as the pattern's
        self.since_air = 0  # points since then
        self.peak = 0.0  # the highest level of this run
        self.sure = False
        self.anchor = 0
        self.anchor_loaded = 0  # `loaded` at the anchor
        self.since_anchor = 0
        self._heavy: float = _HEAVY * pattern.highest(pattern.level, 0, pattern.own - 1)
        self._air = 0
        self._highest_usual = 0.0
        self._fitted = 0
        self._fitted_heavy = 0
        self._levels: Buffer = zeros(_KEPT)
        self._thrusts: Buffer = zeros(_KEPT)
        self._at = 0

    def step(self, level: float, thrust: float, cutting: bool) -> None:
        pattern, aligner = self.pattern, self.aligner
        self.level, self.thrust, self.cutting = level, thrust, cutting
        self._at = (self._at + 1) & (_KEPT - 1)
        self._levels[self._at], self._thrusts[self._at] = level, thrust
        if self._air > pattern.points(_JITTER_S) // 2:
            self.before_run, self.resumed, self.since_air = aligner.best, aligner.held, 0
            self.on_time = level > pattern.air and not self.resumed and self._waited_as_usual()
        self.since_air += 1
        aligner.step(level)
        self.loaded = self.loaded + 1 if level > pattern.air else 0
        self._air = 0 if self.loaded else self._air + 1
        self._time_the_cut()
        self.peak = max(0.98 * self.peak, level) if self.loaded else 0.0
        self.since_anchor += 1
        if not self.loaded or aligner.held:
            self.sure, self._fitted = False, 0
        elif aligner.cost < _FITS:
            leapt = abs(aligner.best - self.anchor) > self.since_anchor + pattern.points(_JITTER_S)
            if leapt and self.is_in_heavy_cut() and level > pattern.level[self.anchor]:
                return  # a cut cannot turn into a heavier place, such as the spindle's start
            self._fitted = 1 if leapt else self._fitted + 1
            heavy = pattern.level[aligner.best] > self._heavy and self._fitted > 1
            self._fitted_heavy = self._fitted_heavy + 1 if heavy else 0
            self.sure = self._fitted >= pattern.points(_SURE_S)
            self.anchor, self.anchor_loaded, self.since_anchor = aligner.best, self.loaded, 0

    def is_in_heavy_cut(self) -> bool:
        return self.sure and self._fitted_heavy >= self.pattern.points(_SURE_S)

    def reach(self) -> int:
        """How many cells the machine may be from where it seems to be."""
        return int(_PACE * self.anchor_loaded) + self.pattern.points(_JITTER_S)

    def reach_in_cut(self) -> int:
        """The same for a load, which friction keeps loaded from one cut to the next."""
        return int(_PACE * self.in_cut)

    def mean_level(self, ago: int, count: int) -> float:
        return self._mean(self._levels, ago, count)

    def mean_thrust(self, ago: int, count: int) -> float:
        return self._mean(self._thrusts, ago, count)

    def _time_the_cut(self) -> None:
        """A valley of the pattern begins the count anew, and a hold does not."""
        usual = self.pattern.level[self.aligner.best]
        if usual <= max(self.pattern.air, _VALLEY * self._highest_usual):
            self.in_cut, self._highest_usual = 0, usual
        self.in_cut += self.loaded > 0
        self._highest_usual = max(self._highest_usual, usual)

    def _waited_as_usual(self) -> bool:
        pattern = self.pattern
        first = end = pattern.next_loaded(self.before_run)
        while first > 0 and pattern.level[first - 1] <= pattern.air:
            first -= 1
        return abs(end - first - self._air) <= 0.5 * pattern.points(_JITTER_S) + 0.1 * self._air

    def _mean(self, values: Buffer, ago: int, count: int) -> float:
        total = 0.0
        for i in range(ago, ago + count):
            total += values[(self._at - i) & (_KEPT - 1)]
        return total / count


class Check:
    """Judges each point against the pattern. `value` and `limit` describe what it last found."""

    def __init__(self, place: Place, code: str) -> None:
        self.place = place
        self.code = code
        self.value = 0.0
        self.limit = 0.0

    def step(self) -> float:
        """How far toward the limit this point came; more than 1 is past it."""
        raise NotImplementedError

    def describe(self) -> str:
        """What was seen, in a sentence."""
        raise NotImplementedError
