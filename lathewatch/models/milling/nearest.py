"""The nearest setting that keeps a job's limits: the one that adds the least cutting time.

Three things may give way. The feed lowers every load and the roughness. The spindle's speed lowers
only the power, and in proportion, so it needs no search. The depth is the part's size, so it can
only be shared among equal passes. The search runs on a coarse copy of the job, and nothing is
suggested until it has kept every limit at the job's own resolution.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from lathewatch.errors import InputError
from lathewatch.models.milling.checks import Check, check, finish_figures, load_figures
from lathewatch.models.milling.edge import Floats
from lathewatch.models.milling.finish import finish
from lathewatch.models.milling.job import MillingJob, Resolution
from lathewatch.models.milling.layout import lay_out
from lathewatch.models.milling.simulation import Loads, Progress, simulate

MOST_PASSES = 8
LEAST_FEED = 0.1
"""Of the job's own, unless its limits give the lowest feed."""
LEAST_SPEED = 0.5
"""Of the job's own, unless its limits give the lowest speed."""

_COARSE_SEGMENTS, _COARSE_CELLS = 48, 700
_LEVEL = np.zeros((1, 1))
_CLOSE = 0.005  # the search stops within this fraction of a limit
_RETURN_STROKE = 0.1  # the time between two passes, as a fraction of one
_TRIES = 4


@dataclass(frozen=True)
class Suggestion:
    """A setting that keeps every limit, as its `checks` show.

    With several `passes`, `depth_mm` is that of each, from the stock's highest point down.
    `time_ratio` is its cutting time over the job's.
    """

    feed_mm_tooth: float
    spindle_rpm: float
    depth_mm: float
    passes: int
    feed_mm_min: float
    time_ratio: float
    checks: tuple[Check, ...]


def nearest(
    job: MillingJob, stock_mm: Floats, loads: Loads, progress: Progress | None
) -> Suggestion | None:
    """None if no setting in the range searched keeps the limits. `loads` are the job's own."""
    try:
        return _Search(job, stock_mm, loads, progress).best()
    except InputError:  # the setting needed is one that the simulation refuses
        return None


class _Search:
    def __init__(
        self, job: MillingJob, stock_mm: Floats, loads: Loads, progress: Progress | None
    ) -> None:
        self.job, self.stock_mm, self.progress = job, stock_mm, progress
        cut, limits = job.cut, job.limits
        self.least_feed = limits.min_feed_mm_tooth or max(
            _round_down(LEAST_FEED * cut.feed_mm_tooth), 0.001
        )
        speed = limits.min_speed_m_min or LEAST_SPEED * job.speed_m_min
        self.least_rpm = float(math.ceil(cut.spindle_rpm * speed / job.speed_m_min))
        self.most_rpm = max(cut.spindle_rpm, self.least_rpm)
        self._coarse: dict[tuple[float, int], dict[str, float]] = {}
        self._scale: dict[str, float] = {}
        self._match(loads, cut.feed_mm_tooth, cut.spindle_rpm, 1)

    def best(self) -> Suggestion | None:
        most_feed = max(self.job.cut.feed_mm_tooth, self.least_feed)
        smooth_feed = _largest(self._roughness, self.least_feed, most_feed)
        if smooth_feed is None:
            return None
        for _ in range(_TRIES):
            found = self._quickest(smooth_feed)
            if found is None:
                return None
            feed, rpm, passes = found
            job, stock_mm = self._changed(feed, rpm, passes)
            layout = lay_out(job, stock_mm)
            loads = simulate(job, layout, self.progress).loads
            checks = check(job, loads, finish(job, layout))
            if all(each.ok for each in checks):
                ratio = passes * self.job.feed_mm_min / job.feed_mm_min
                return Suggestion(
                    feed, rpm, job.cut.depth_mm, passes, job.feed_mm_min, ratio, checks
                )
            self._match(loads, feed, rpm, passes)
            smooth_feed = max(smooth_feed * (1 - _CLOSE), self.least_feed)
        return None

    def _quickest(self, most_feed: float) -> tuple[float, float, int] | None:
        """Low feeds are slow to simulate, so none is tried that could not beat the best so far."""
        if found := self._feed_and_rpm(
            max(_round_down(most_feed / 2), self.least_feed), most_feed, 1
        ):
            best: tuple[float, float, int] | None = (*found, 1)
            best_rate = found[0] * found[1]
        else:
            best, best_rate = None, 0.0
        for passes in range(MOST_PASSES, 0, -1):
            strokes = passes + _RETURN_STROKE * (passes - 1)
            to_match = _round_down(best_rate * strokes / self.most_rpm) if best else 0.0
            least_feed = max(to_match, self.least_feed)
            if least_feed > most_feed:
                continue
            found = self._feed_and_rpm(least_feed, most_feed, passes)
            if found and (rate := found[0] * found[1] / strokes) > best_rate:
                best, best_rate = (*found, passes), rate
            elif not found and least_feed == self.least_feed:
                break  # fewer passes are only heavier
        return best

    def _feed_and_rpm(self, least: float, most: float, passes: int) -> tuple[float, float] | None:
        def load(feed: float) -> float:
            return self._worst(self._loads(feed, self.least_rpm, passes))

        feed = _largest(load, least, most)
        if feed is None:
            return None
        rpm = self.most_rpm
        power_kw, most_kw = (
            self._loads(feed, rpm, passes)["max_power_kw"],
            self.job.limits.max_power_kw,
        )
        if most_kw and power_kw > most_kw:
            rpm = max(_round_down(rpm * most_kw / power_kw), self.least_rpm)
        return feed, rpm

    def _changed(self, feed: float, rpm: float, passes: int) -> tuple[MillingJob, Floats]:
        """One pass of the job. Of several, none is heavier than a full one on level stock."""
        job, depth, stock_mm = self.job, self.job.cut.depth_mm, self.stock_mm
        if passes > 1:
            depth, stock_mm = (depth + float(stock_mm.max())) / passes, _LEVEL
        cut = replace(job.cut, feed_mm_tooth=feed, spindle_rpm=rpm, depth_mm=depth)
        spindle = job.spindle
        if not spindle.eccentricity_mm:  # then the orbit's speed means nothing, and may not bind
            spindle = replace(spindle, orbit_rpm=None)
        return replace(job, cut=cut, spindle=spindle), stock_mm

    def _roughness(self, feed: float) -> float:
        if not (self.job.limits.max_ra_um or self.job.limits.max_rt_um):
            return 0.0
        job, stock_mm = self._changed(feed, self.most_rpm, 1)
        return self._worst(finish_figures(finish(job, lay_out(job, stock_mm))))

    def _worst(self, figures: Mapping[str, float | None]) -> float:
        """The greatest ratio of a figure to its limit."""
        ratios = (
            math.inf if value is None else value / allowed
            for name, value in figures.items()
            if (allowed := getattr(self.job.limits, name))
        )
        return max(ratios, default=0.0)

    def _loads(self, feed: float, rpm: float, passes: int) -> dict[str, float]:
        if (feed, passes) not in self._coarse:
            job, stock_mm = self._changed(feed, self.most_rpm, passes)
            job = _coarse(job, stock_mm)
            loads = simulate(job, lay_out(job, stock_mm), self.progress).loads
            self._coarse[feed, passes] = load_figures(loads)
        coarse = self._coarse[feed, passes]
        figures = {name: value * self._scale.get(name, 1.0) for name, value in coarse.items()}
        figures["max_power_kw"] *= rpm / self.most_rpm
        return figures

    def _match(self, loads: Loads, feed: float, rpm: float, passes: int) -> None:
        """Scale the coarse figures to agree with the full simulation at one setting."""
        self._scale = {}
        coarse = self._loads(feed, rpm, passes)
        full = load_figures(loads)
        self._scale = {name: full[name] / coarse[name] for name in full if coarse[name] > 0}


def _coarse(job: MillingJob, stock_mm: Floats) -> MillingJob:
    workpiece = job.workpiece
    if stock_mm.size == 1 and not job.cut.ramp_deg and not job.cut.skew_deg:
        # The cut is steady once the whole cutter is over the work, so more length adds nothing.
        steady_mm = 1.2 * job.cutter.diameter_mm + 4 * job.feed_mm_rev
        workpiece = replace(workpiece, length_mm=min(workpiece.length_mm, steady_mm))
    # Cells much wider than the feed save nothing: the marks between them must then be searched for.
    along, across = (
        min(max(round(size / job.cut.feed_mm_tooth), 8), _COARSE_CELLS)
        for size in (workpiece.length_mm, workpiece.width_mm)
    )
    resolution = Resolution(grid=(along, across), segments_per_insert=_COARSE_SEGMENTS)
    return replace(job, workpiece=workpiece, resolution=resolution)


def _largest(ratio: Callable[[float], float], least: float, most: float) -> float | None:
    """The largest feed of three digits whose ratio to its limit is at most 1.

    Loads and roughness are close to powers of the feed, so each step follows the straight line, on
    logarithmic axes, through the last two points. Low feeds are the slow ones to simulate, so the
    lowest is tried only when that line leads there.
    """
    too_high, good = most, None
    feed, value, exponent = most, ratio(most), 1.0
    if value <= 1 or value == math.inf:  # an unknown figure is not mended by another feed
        return most if value <= 1 else None
    for _ in range(12):
        guess = _round_down(max(feed * max(value, 0.01) ** (-1 / exponent), least))
        if good is not None and not good < guess < too_high:
            guess = _round_down(math.sqrt(good * too_high))
        guess = max(guess, least)
        if guess == good or guess >= too_high:
            break
        found = ratio(guess)
        if 0 < found < math.inf and 0 < value < math.inf:
            exponent = min(max(math.log(found / value) / math.log(guess / feed), 0.1), 4.0)
        feed, value = guess, found
        if value > 1:
            too_high = feed
        else:
            good = feed
            if value > 1 - _CLOSE:
                break
    return good


def _round_down(value: float) -> float:
    """To three digits, as one would key it in."""
    step = 10.0 ** (math.floor(math.log10(value)) - 2)
    return float(f"{math.floor(value / step * (1 - 1e-12)) * step:.3g}")
