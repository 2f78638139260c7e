"""One tool's visit to the part that is being cut."""

from __future__ import annotations

import numpy as np

from lathewatch.events import CutTrace
from lathewatch.monitor.fast import Follower
from lathewatch.monitor.fast.cut_view import CONTOUR
from lathewatch.monitor.fast.follower import COLUMNS
from lathewatch.monitor.parts.cells import CELL, READING
from lathewatch.monitor.parts.limits import Limits, limits_of
from lathewatch.monitor.parts.reference import Mark, Reference
from lathewatch.monitor.parts.teaching import Seen
from lathewatch.monitor.side_channels import Array
from lathewatch.monitor.state import VisitState

_LEAST_CUT_S = 0.08
_ROOM = 1.4  # over a jump that the part has shown
_LATELY = 0.5  # what is left of a jump after about a dozen parts without it
_NEAR_S = 0.16  # on each side of a place; a tick, and what the alignment may be off
_PACE = 0.05  # of the time of cutting, for a place that has no cell
_TRACE_POINTS = 32
_MOST_UNSEEN = 0.2


class VisitWatch:
    """`index` is that of the learnt visit that it is taken for. `whole` says that it was seen to
    begin, and `expected` that it is the one that was due."""

    def __init__(
        self, follower: Follower, reference: Reference, threshold_n: float, state: VisitState
    ) -> None:
        self.tool, self.index, self.turn = state.tool, state.index, state.turn
        self.whole, self.expected = state.whole, state.expected
        self.cut_s, self._fed_s = state.cut_s, state.fed_s
        self._follower, self._forces, self._first = (
            follower,
            reference.signal == "forces",
            follower.count,
        )
        self.visit = None if self.index is None else reference.visits[self.index]
        self.limits: Limits | None = None
        self._feeds = [0.0, 0.0]  # the sums of feed × time, and of time
        if self.index is not None and reference.visits[self.index].parts:
            self.limits = limits_of(reference, self.index, threshold_n)
        self._jumps = self.limits is not None and float(self.limits.jumps.max()) > _LATELY * CONTOUR
        self.use_marks(reference)
        limits = self.limits
        follower.begin_tool(
            limits.pattern if limits else None, limits.presence.above if limits else 0.0
        )
        follower.points, follower.loaded_points = state.points, state.loaded_points
        follower.missed_points = state.missed_points
        if follower.place is not None and state.cell:
            follower.place.aligner.seek(state.cell, 50, 50)

    @property
    def trusted(self) -> bool:
        return self.limits is not None and self.limits.pattern.trusted

    @property
    def has_cut(self) -> bool:
        follower = self._follower
        return max(self.cut_s, follower.loaded_points * follower.point_s) >= _LEAST_CUT_S

    @property
    def was_blind(self) -> bool:
        follower = self._follower
        most_s = _MOST_UNSEEN * (self.visit.loaded_s if self.visit else max(self.cut_s, 1.0))
        return follower.missed_points * follower.point_s > most_s

    @property
    def cell(self) -> int | None:
        place = self._follower.place
        return None if place is None else place.aligner.best

    def use_marks(self, reference: Reference) -> None:
        marks = reference.marks.values()
        self._marks = [it for it in marks if (it.tool, it.turn) == (self.tool, self.turn)]

    def tick(
        self, seconds: float, cut_s: float, feed_mm_rev: float | None, margin: float, edge: int
    ) -> None:
        """Count a tick, and set the limits for the next."""
        self.cut_s += cut_s
        if feed_mm_rev:
            self._fed_s += seconds
            self._feeds[0] += feed_mm_rev * cut_s
            self._feeds[1] += cut_s
        if (place := self._follower.place) is not None:
            place.margin = margin
            place.new_edge = self.visit is not None and self.visit.edge not in (None, edge)
        if (
            self.limits
            and abs(self.limits.pattern.point_s / self._follower.point_s - 1) > 0.15
            and seconds
        ):
            self.limits = None  # it was learnt at another rate, and must be learnt again
            self._follower.begin_tool(None, 0.0)
        jump = self._jump_here() if self._jumps else 0.0
        marked = max((it.factor for it in self._marks if self._is_at(it)), default=1.0)
        self._follower.marked, self._follower.widening = marked, max(marked, _ROOM * jump)
        self._follower.on_contour = jump > _LATELY * CONTOUR

    def band(self) -> tuple[float, float] | None:
        """What was usual over the latest tick, as readings."""
        if self.limits is None or (cell := self.cell) is None:
            return None
        pattern = self.limits.pattern
        cells = slice(max(0, cell + 1 - pattern.points(0.1)), cell + 1)
        low, high = min(self.limits.low[cells].tolist()), max(self.limits.high[cells].tolist())
        return low + pattern.floor, high + pattern.floor

    def trace(self, duration_s: float, ago_s: float, idle: float) -> CutTrace | None:
        """A cut that ended so long ago, above this idle level."""
        follower = self._follower
        end = follower.count - round(ago_s / follower.point_s)
        record = self._record(max(self._first, end - round(duration_s / follower.point_s)), end)
        if not (count := record.shape[1]):
            return None
        starts = np.linspace(0, count, min(count, _TRACE_POINTS), endpoint=False).astype(np.intp)
        lengths = np.diff(starts, append=count)

        def thinned(values: Array) -> list[float]:
            return [
                float(f"{it:.4g}") for it in (np.add.reduceat(values, starts) / lengths).tolist()
            ]

        low: list[float | None] = [None] * len(starts)
        high = list(low)
        if self.limits is not None:
            cells = np.maximum.accumulate(record[CELL]).clip(0).astype(np.intp)
            offset = self.limits.pattern.floor - idle
            low[:] = thinned(self.limits.low[cells] + offset)
            high[:] = thinned(self.limits.high[cells] + offset)
        values = thinned(record[READING] - idle)
        return CutTrace(
            of="main_force_n" if self._forces else "load", values=values, low=low, high=high
        )

    def absence(self) -> str | None:
        """What shows that the tool, or the work, was not there. Call it as the visit ends."""
        visit, limits, follower = self.visit, self.limits, self._follower
        excused = any(mark.cut_s is None for mark in self._marks)
        if not (visit and limits and self.trusted and self.whole and self.expected) or excused:
            return None
        # A turret that is indexed by hand has no feed.
        if self.was_blind or self._fed_s < 0.5 * min(visit.fed_s, visit.loaded_s):
            return None
        above_s = follower.loaded_points * follower.point_s
        return limits.presence.lack(above_s, self.cut_s, self._seconds())

    def seen(self) -> Seen:
        """The whole visit, to learn from."""
        total, weight = self._feeds
        return Seen(
            self.tool,
            self.index,
            self.limits,
            self._record(self._first, self._follower.count),
            self._follower.point_s,
            self._seconds(),
            self._fed_s,
            self._follower.entry_gap_s,
            total / weight if weight else None,
        )

    def snapshot(self) -> VisitState:
        follower = self._follower
        return VisitState(
            tool=self.tool,
            index=self.index,
            turn=self.turn,
            whole=self.whole,
            expected=self.expected,
            cut_s=self.cut_s,
            fed_s=self._fed_s,
            points=follower.points,
            loaded_points=follower.loaded_points,
            missed_points=follower.missed_points,
            cell=self.cell or 0,
        )

    def _seconds(self) -> float:
        return self._follower.points * self._follower.point_s

    def _record(self, first: int, last: int) -> Array:
        record = np.asarray(self._follower.record)[COLUMNS * first : COLUMNS * max(first, last)]
        return record.reshape(-1, COLUMNS).T.copy()

    def _jump_here(self) -> float:
        """The nearest that the learnt parts came to a limit, about this place."""
        if self.limits is None or (cell := self.cell) is None:
            return 0.0
        near = self.limits.pattern.points(_NEAR_S)
        return float(self.limits.jumps[max(0, cell - near) : cell + 2 * near].max())

    def _is_at(self, mark: Mark) -> bool:
        if mark.cut_s is None:
            return False
        if mark.cell is not None and (cell := self.cell) is not None:
            return -_NEAR_S <= (mark.cell - cell) * self._follower.point_s <= 1.5 * _NEAR_S
        return abs(mark.cut_s - self.cut_s) <= 1.5 * _NEAR_S + _PACE * mark.cut_s
