"""What the force channels read with no load.

Piezo channels drift, so the zero follows the reading between cuts. It follows late and slowly,
and only while the reading is as quiet as an idle lathe's, so that it cannot swallow an entry.
"""

from __future__ import annotations

import math
from collections import deque
from statistics import median
from typing import Literal

from lathewatch.monitor.channels import Usable
from lathewatch.monitor.frames import Piece, Three, less

NOMINAL: Three = (0.0, 0.0, 0.0)

_FASTEST_DRIFT_N_S = 5.0
_KEPT, _USED = 6, 3  # of the last six idle ticks the oldest three count
_LARGE = 12.0  # times the cut threshold: more than an amplifier is usually off by
_QUIET = 2.5
_LEAST_ROUGH_N = 0.02


def first_sight(tick: Piece, threshold_n: float) -> Literal["idle", "cutting", "unclear"]:
    """What a reading is, with no zero to compare it with.

    A cut pushes all three channels forward, the main one most, and shakes them. An amplifier's
    offset points anywhere, and is smooth.
    """
    main, feed, radial = tick.mean
    size_n = math.hypot(main, feed, radial)
    if size_n < 2.5 * threshold_n:
        return "idle"
    shake, large = tick.rough_n / size_n, size_n > _LARGE * threshold_n
    others = math.copysign(1, main) * feed, math.copysign(1, main) * radial
    if abs(main) > 0.8 * max(others) and min(others) > -0.05 * abs(main):
        if shake > (0.002 if large else 0.008):
            return "cutting" if main > 0 else "unclear"
        return "unclear" if large and main > 0 else "idle"
    return "unclear" if large and shake > 0.004 else "idle"


class Zero:
    """The zero, or None until the tool has been seen clear of the work."""

    def __init__(self, value_n: Three | None, rough_n: float | None) -> None:
        self.value_n, self.rough_n = value_n, rough_n
        self._recent: deque[Three] = deque(maxlen=_KEPT)

    def is_quiet(self, tick: Piece) -> bool:
        """Whether a reading shakes no more than the idle lathe does."""
        return self.rough_n is not None and tick.rough_n <= _QUIET * self.rough_n + _LEAST_ROUGH_N

    def take(self, tick: Piece, usable: Usable) -> None:
        """This reading is the zero."""
        self._move(less(tick.mean, self.value_n or NOMINAL), usable)
        self.rough_n = tick.rough_n if self.rough_n is None else self.rough_n
        self._recent.clear()

    def follow(self, tick: Piece, usable: Usable, seconds: float) -> None:
        """This reading is of an idle lathe."""
        if self.rough_n is None:
            self.rough_n = tick.rough_n
        if self.is_quiet(tick):
            self._recent.append(tick.mean)
        else:
            self._recent.clear()
        # The idle noise is learnt slowly upward, as when the spindle starts, and quickly downward.
        wanted_n = min(tick.rough_n, 2 * self.rough_n + _LEAST_ROUGH_N)
        self.rough_n += (wanted_n - self.rough_n) * (0.05 if wanted_n > self.rough_n else 0.3)
        if len(self._recent) == _KEPT and self.value_n is not None:
            main, feed, radial = map(median, zip(*list(self._recent)[:_USED], strict=True))
            off_n = less((main, feed, radial), self.value_n)
            share = min(1.0, _FASTEST_DRIFT_N_S * seconds / (math.hypot(*off_n) or 1.0))
            self._move((share * off_n[0], share * off_n[1], share * off_n[2]), usable)

    def interrupt(self) -> None:
        """The lathe is not idle."""
        self._recent.clear()

    def _move(self, by_n: Three, usable: Usable) -> None:
        old = self.value_n or NOMINAL
        main, feed, radial = (old[i] + by_n[i] * usable[i] for i in range(3))
        self.value_n = main, feed, radial
