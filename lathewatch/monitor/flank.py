"""Sees a broken edge in the minor flank force, N = radial − feed · tan(edge angle).

N's mean over the last 1, 5 and 30 ms is compared with its mean from 150 to 50 ms ago. A healthy cut
moves N too, but then the main force moves as well: a change of depth leaves N where it was, and a
change of feed moves it a little more than in proportion. Only what lies outside that range counts.

Each window has its own limit, a share of the force or a multiple of the noise, whichever is more.
A frame past a limit is then cross-examined, because a failing sensor, chatter and the blow after a
slot can all pass one. This runs seldom, so it may be thorough.
"""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from lathewatch.monitor.changes import WINDOWS_S, Changes
from lathewatch.monitor.channels import MOST_MISSING, defeats_median, longest_run, stuck_frames
from lathewatch.monitor.frames import MEDIAN, SATURATED, Array, Piece, Three

_OF_FORCE = (0.42, 0.26, 0.16)
_OF_NOISE = (6.0, 5.5, 5.0)
_OF_THRESHOLD = (0.3, 0.2, 0.15)
_LEAST_OF_MAIN = 0.15  # a deep cut at a fine feed has next to no N to take a share of
_FEED_GAIN, _DEPTH_GAIN, _SLACK = 1.35, 2.0, 0.05
_NOISE_TICKS = 10


class Jump(NamedTuple):
    """A change of N that nothing else explains."""

    column: int
    from_n: float
    by_n: float
    window_s: float


class FlankWatch:
    """Learns the cut's noise, and looks for a jump."""

    def __init__(self, margin: float, threshold_n: float) -> None:
        self._margin, self._threshold_n = margin, threshold_n
        self._noise: deque[list[float]] = deque(maxlen=_NOISE_TICKS)
        self._load_n = self._main_n = 0.0
        self._distrust_until = -math.inf
        self.limits_n = [math.inf] * 3

    def restart(self) -> None:
        """Forget the cut."""
        self._noise.clear()
        self._distrust_until = -math.inf

    def learn(self, changes: Changes, tick: Piece, force: Three) -> None:
        """Set the limits from a tick of cutting."""
        main, feed, radial = force
        self._main_n, self._load_n = main, math.hypot(main, feed, radial)
        flank, main = radial - changes.tangent * feed, self._divisor_n(main)
        slopes = (0.0, _FEED_GAIN * flank / main)
        noise = []
        for flank_squares, products, main_squares in changes.products[tick.number]:
            k = min(max(products / (main_squares or 1.0), min(slopes)), max(slopes))
            left = max(0.0, flank_squares - 2 * k * products + k * k * main_squares)
            noise.append(math.sqrt(left / (tick.end - tick.begin)))
        self._noise.append([*noise, self._load_n])
        *noise, load_n = (sorted(of)[(len(of) - 1) // 2] for of in zip(*self._noise, strict=True))
        # Noise grows with the load, and the median is slow to see that.
        growth, size_n = (
            max(1.0, self._load_n / load_n),
            max(abs(flank), _LEAST_OF_MAIN * abs(main)),
        )
        self.limits_n = [
            self._margin * max(share * size_n, times * noise_n * growth, least * self._threshold_n)
            for share, times, noise_n, least in zip(
                _OF_FORCE, _OF_NOISE, noise, _OF_THRESHOLD, strict=True
            )
        ]

    def is_near_a_limit(self, peaks_n: list[float]) -> bool:
        """False if changes no larger than these, even with their rounding, cannot be a jump."""
        first, second, third = self.limits_n
        return max(peaks_n[0] / first, peaks_n[1] / second, peaks_n[2] / third) > 0.999

    def look(self, changes: Changes, piece: Piece, zero: Three) -> Jump | None:
        """The first jump in a piece's new frames."""
        lead, limits_n = changes.widths[-1], self.limits_n
        at = slice(piece.fresh - lead - changes.base, piece.end - changes.base)
        reference = changes.reference[:, at] - np.array(zero)[:, None]
        excess = self._excess(changes.moved[:, :, at], reference, changes.tangent)
        shares = excess / np.array(limits_n)[:, None]
        shares[:, np.abs(reference[0]) < 0.3 * abs(self._main_n)] = 0.0
        frames, windows = (np.abs(shares[:, lead:].T) > 1).nonzero()
        for frame, window in zip(frames.tolist(), windows.tolist(), strict=True):
            column, recent = piece.fresh + frame, shares[:, frame : frame + lead + 1]
            if changes.span.first + column < self._distrust_until:
                continue
            if self._lasts(recent, window) and self._holds_up(changes, column, window, zero):
                _, feed, radial = reference[:, lead + frame].tolist()
                by_n = float(changes.flank[window, column - changes.base])
                return Jump(column, radial - changes.tangent * feed, by_n, WINDOWS_S[window])
        return None

    def _divisor_n(self, main_n: float) -> float:
        return math.copysign(max(abs(main_n), 0.1 * self._load_n), main_n)

    def _excess(self, moved: Array, reference: Array, tangent: float) -> Array:
        """How far N's change lies outside what the main force's change allows."""
        main, feed, radial = moved[..., 0, :], moved[..., 1, :], moved[..., 2, :]
        ratio = main / np.copysign(
            np.maximum(np.abs(reference[0]), 0.1 * self._load_n), reference[0]
        )
        most_feed = _DEPTH_GAIN * ratio * reference[1]
        by_feed = -tangent * _clip(feed, np.minimum(most_feed, 0), np.maximum(most_feed, 0))
        # The radial force may stand still or follow the main force; either way the edge angle
        # need not be right.
        by_both = by_feed + _FEED_GAIN * ratio * reference[2]
        slack = _SLACK * np.abs(main)
        low = np.minimum(np.minimum(by_feed, by_both), 0) - slack
        high = np.maximum(np.maximum(by_feed, by_both), 0) + slack
        flank = radial - tangent * feed
        excess: Array = (flank - _clip(flank, low, high)) / np.maximum(1, 1 + ratio)
        return excess

    def _lasts(self, shares: Array, window: int) -> bool:
        """Not a blow that is over already, nor one swing of a vibration."""
        sign = math.copysign(1, shares[window, -1])
        still_there = sign * shares[0, -1] * self.limits_n[0] > 0.5 * self.limits_n[window]
        return bool(still_there and (sign * shares[window]).min() > -0.6)

    def _holds_up(self, changes: Changes, column: int, window: int, zero: Three) -> bool:
        """Not a blow that has moved the reference, nor a slot, nor a sensor's fault."""
        span, end, origin = changes.span, column + 1, np.array(zero)[:, None]
        past, width = span.smooth[:, end - changes.far : end], changes.widths[window]
        missing = span.missing(end - width - MEDIAN + 1, end)
        if max(missing, span.missing(end - changes.far, end - changes.near)) > MOST_MISSING:
            return False
        reference = _medians(past[:, : -changes.near]) - origin
        latest = past[:, -width:]
        now = (_medians(latest) if missing else latest.sum(axis=1, keepdims=True) / width) - origin
        excess_n = float(self._excess(now - reference, reference, changes.tangent)[0])
        if abs(excess_n) < 0.8 * self.limits_n[window]:
            return False
        main = (past[0, -span.grid.frames(0.01) :] - zero[0]) / self._divisor_n(reference[0, 0])
        if window < len(WINDOWS_S) - 1 and main.min() < 0.5:
            return False
        return self._is_sound(changes, end, origin, np.abs(reference))

    def _is_sound(self, changes: Changes, end: int, origin: Array, size_n: Array) -> bool:
        """Whether every channel is alive. A fault spoils the reference until it has left it."""
        span, begin = changes.span, end - changes.far
        repeated = span.repeated(begin, end)
        latest = repeated[:, -MEDIAN - 1 :]  # the median lags behind them
        if latest[:, -1].any() or (latest[:, 1:] & latest[:, :-1]).any():
            return False
        lately = span.raw[:, end - changes.widths[1] - 1 : end]
        left = np.minimum(np.abs(lately), np.abs(lately - origin)) / np.maximum(size_n, 1e-9)
        left = left[1:][size_n[1:, 0] > 0.1 * self._load_n]
        railed = () if span.flags is None else span.flags[:, begin:end] & SATURATED
        most = stuck_frames(span)
        stuck = repeated.sum() >= most and max(longest_run(row)[0] for row in repeated) >= most
        if (left < 0.1).all(axis=1).any() or stuck or any(map(defeats_median, railed)):
            self._distrust_until = span.first + end + changes.far
            return False
        # A channel on its way to nothing may be dying: wait to see where it stops.
        falling = (left[:, -2] - left[:, -1] > 0.1) & (left[:, -1] < 0.6)
        return not (falling.any() or (left[:, -MEDIAN - 1 :] < 0.1).any())


# numpy's own clip and median are slow to start, and its first median imports for tens of
# milliseconds, just when a tool has broken.
def _clip(values: Array, low: Array, high: Array) -> Array:
    clipped: Array = np.minimum(np.maximum(values, low), high)
    return clipped


def _medians(rows: Array) -> Array:
    ordered, count = np.sort(rows), rows.shape[1]
    return (ordered[:, (count - 1) // 2, None] + ordered[:, count // 2, None]) / 2
