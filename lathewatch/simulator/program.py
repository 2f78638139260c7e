"""What a simulated lathe is to do, and what is to go wrong."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Literal, Self

MishapKind = Literal["chip", "snap", "crash", "spike", "saturate", "dead", "open"]


@dataclass(frozen=True)
class Stretch:
    """A time of cutting at one feed and speed, or of idling. A taper ends at `end_depth_mm`."""

    start_s: float = 0.0
    end_s: float = 0.0
    cutting: bool = False
    feed_mm_rev: float = 0.26
    speed_m_min: float = 150.0
    depth_mm: float = 1.0
    end_depth_mm: float | None = None
    diameter_mm: float = 60.0
    keyway_mm: float = 0.0
    fresh_edge: bool = False

    @property
    def revolution_s(self) -> float:
        return 0.06 * math.pi * self.diameter_mm / self.speed_m_min


@dataclass(frozen=True)
class Mishap:
    """Trouble with the tool or with a sensor.

    `size` is the share of the minor flank force that a chipped edge adds, and newtons otherwise.
    """

    kind: MishapKind
    start_s: float
    end_s: float
    size: float
    channel: str


@dataclass
class Program:
    """Built up in order, like a part program: what is not given again stays as it was."""

    stretches: list[Stretch] = field(default_factory=list)
    mishaps: list[Mishap] = field(default_factory=list)
    drift_n_s: float = 0.03

    @property
    def duration_s(self) -> float:
        return self.stretches[-1].end_s if self.stretches else 0.0

    def idle(self, seconds: float, fresh_edge: bool = False, **changes: float) -> Self:
        """Leave the work."""
        return self._add(seconds, cutting=False, fresh_edge=fresh_edge, **changes)

    def cut(self, seconds: float, **changes: float) -> Self:
        """Cut, with these fields of `Stretch` changed."""
        return self._add(seconds, cutting=True, fresh_edge=False, **changes)

    def mishap(
        self,
        kind: MishapKind,
        after_s: float,
        size: float = 0.0,
        lasting_s: float | None = None,
        channel: str = "radial_force",
    ) -> Self:
        """Something happens so long into the latest stretch; by default it outlasts the exit."""
        last = self.stretches[-1]
        start_s = last.start_s + after_s
        end_s = last.end_s + 2 * last.revolution_s if lasting_s is None else start_s + lasting_s
        self.mishaps.append(Mishap(kind, start_s, end_s, size, channel))
        return self

    def _add(self, seconds: float, **changes: float) -> Self:
        last = self.stretches[-1] if self.stretches else Stretch()
        last = replace(last, depth_mm=last.end_depth_mm or last.depth_mm, end_depth_mm=None)
        times = {"start_s": last.end_s, "end_s": last.end_s + seconds}
        self.stretches.append(replace(last, **times, **changes))  # type: ignore[arg-type]
        return self
