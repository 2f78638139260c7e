"""Makes points of the frames, records them, and runs the checks against the pattern."""

from __future__ import annotations

from lathewatch.monitor.fast.buffers import Buffer, zeros
from lathewatch.monitor.fast.dropout import Dropout
from lathewatch.monitor.fast.endings import Endings
from lathewatch.monitor.fast.forces import Forces
from lathewatch.monitor.fast.grid import Grid
from lathewatch.monitor.fast.lost_load import LostLoad
from lathewatch.monitor.fast.over_pattern import OverPattern
from lathewatch.monitor.fast.pattern import POINT_S, Pattern
from lathewatch.monitor.fast.place import Check, Place
from lathewatch.monitor.fast.thrust_rise import ThrustRise

MOST_POINTS = 45000  # of one part: fifteen minutes
COLUMNS = 4  # of the record: the reading, the thrust, the cell or -1, and the nearest jump
_LONGEST_WAIT_S = 2.0  # no more than this of a wait is recorded
_LONGEST_LOAD_WAIT_S = 20.0  # in a load, a light cut can look like one
_ENTRY_WAIT_S = 0.035  # the least; a stump may rub again soon after
_OF_ENTRY_GAP = 2.0  # times the longest learnt gap between first touches


class Follower:
    """It does nothing until it is `recording`. `found_by` is for its caller to clear."""

    def __init__(self) -> None:
        self.recording = False
        self.record: Buffer = zeros(0)
        self.count = 0
        self.overflowed = False
        self.point_s = POINT_S
        self.place: Place | None = None
        self.marked = 1.0  # how much wider every limit is here, after a false alarm
        self.widening = 1.0  # the same, or more where the part always jumps
        self.on_contour = False
        self.found_by: Check | None = None
        self.nearness = 0.0  # of what was found
        self.loaded_above = 0.0  # this and the next four tally the present tool's work
        self.points = 0
        self.loaded_points = 0
        self.missed_points = 0
        self.entry_gap_s = 0.0
        self._checks: list[Check] = []
        self._endings: Endings | None = None
        self._lost_load: LostLoad | None = None
        self._dropout: Dropout | None = None
        self._forces = True
        self._length = 1
        self._sum = Forces()
        self._frames = 0
        self._shake_n = 0.0
        self._jump = 0.0
        self._waited = 0

    def use_grid(self, grid: Grid, forces: bool) -> None:
        self._forces = forces
        self._length = grid.frames(POINT_S)
        self.point_s = self._length * grid.frame_s
        self._sum.set(0.0, 0.0, 0.0)
        self._frames = 0

    def begin_part(self) -> None:
        if not self.recording:
            self.recording, self.record = True, zeros(COLUMNS * MOST_POINTS)
        self.count, self.overflowed = 0, False

    def begin_tool(self, pattern: Pattern | None, loaded_above: float) -> None:
        self.points = self.loaded_points = self.missed_points = self._waited = 0
        self.loaded_above = loaded_above
        self.marked, self.widening, self.on_contour, self.entry_gap_s = 1.0, 1.0, False, 0.0
        self.place, self._lost_load, self._dropout, self._checks = None, None, None, []
        if pattern is None:
            return
        place = Place(pattern)
        self.place = place
        endings = Endings(place)
        self._endings = endings
        if pattern.trusted and pattern.has_thrust:
            self._lost_load = LostLoad(place, endings)
            self._checks = [OverPattern(place), ThrustRise(place)]
        elif not pattern.has_thrust:
            # This runs while the part is learnt too, so that the part's own gaps become known.
            self._dropout = Dropout(place, endings)
            self._checks = [OverPattern(place)] if pattern.trusted else []

    def add_frame(self, force: Forces, shake_n: float) -> None:
        self._shake_n = shake_n
        self._sum.add(force, 1.0)
        self._frames += 1

    def note_jump(self, nearness: float) -> None:
        """A detector came so near to its limit, or past it, within this point."""
        self._jump = max(self._jump, nearness)

    def note_loss(self, load_n: float, struck: bool, ago: int) -> None:
        """A load vanished at once, `ago` frames before, and has stayed away."""
        self.note_jump(1.01)
        if self._lost_load is not None:
            self._lost_load.value, self._lost_load.struck = load_n, struck
            self._lost_load.ago = max(0, ago - self._frames + self._length) // self._length
            self._judge(self._lost_load, self.widening)

    def entry_wait_s(self) -> float:
        """How long a load must stay away at an entry, where the work may touch once in a turn."""
        learnt_s = 0.0 if self.place is None else self.place.pattern.entry_gap_s
        return max(_ENTRY_WAIT_S, _OF_ENTRY_GAP * learnt_s)

    def end_frame(self, frame: int, cutting: bool) -> None:
        """Call this for every frame, added or not."""
        if (frame + 1) % self._length:
            return
        total, frames = self._sum, self._frames
        self.points += 1
        if 2 * frames < self._length:
            self.missed_points += 1
        else:
            reading = total.main / frames
            self._take(abs(reading) if self._forces else reading, total.thrust() / frames, cutting)
        total.set(0.0, 0.0, 0.0)
        self._frames, self._jump = 0, 0.0

    def _take(self, reading: float, thrust: float, cutting: bool) -> None:
        place, cell = self.place, -1
        check: Check
        if place is not None:
            place.shake_n = self._shake_n
            place.step(reading - place.pattern.floor, thrust, cutting)
            if self._endings is not None:
                self._endings.step()
            self.loaded_points += place.level > self.loaded_above
            if not place.aligner.held and place.aligner.best < place.pattern.own:
                cell = place.aligner.best
            for check in self._checks:
                self._judge(check, self.marked)
            if self._dropout is not None:
                self.note_jump(self._judge(self._dropout, self.widening))
        self._waited = 0 if cutting else self._waited + 1
        longest_s = _LONGEST_WAIT_S if self._forces else _LONGEST_LOAD_WAIT_S
        if self._waited * self.point_s > longest_s:
            return
        if self.count == MOST_POINTS:
            self.overflowed = True
            return
        at = COLUMNS * self.count
        self.record[at], self.record[at + 1] = reading, thrust
        self.record[at + 2], self.record[at + 3] = cell, self._jump
        self.count += 1

    def _judge(self, check: Check, limit: float) -> float:
        nearness = check.step()
        if nearness > limit and self.found_by is None and check.place.pattern.trusted:
            self.found_by, self.nearness = check, nearness
        return nearness
