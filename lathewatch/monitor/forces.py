"""The fast path: from blocks of forces to findings, and to one `Moment` a tick.

A frame is judged by limits that were set at the end of the tick before, so a finding never waits
for its own tick to end.
"""

from __future__ import annotations

import math
from collections.abc import Container, Iterator
from typing import NamedTuple

from lathewatch.config.monitoring import Detection
from lathewatch.config.settings import ToolSettings
from lathewatch.events import AlarmCode, Fault
from lathewatch.events import Detection as Activity
from lathewatch.monitor import channels
from lathewatch.monitor.changes import Changes, open_peaks_n
from lathewatch.monitor.cuts import CutFinder, Ended, Progress
from lathewatch.monitor.flank import FlankWatch
from lathewatch.monitor.framer import Framer
from lathewatch.monitor.frames import Piece, Span, Three, less
from lathewatch.monitor.overload import find_overload
from lathewatch.monitor.snap import SnapWatch
from lathewatch.monitor.state import SignalState
from lathewatch.monitor.zero import NOMINAL
from lathewatch.samples import Block

_LEAST_RATE_HZ, _GOOD_RATE_HZ = 500.0, 990.0
_SETTLED, _LONGEST_SETTLING = 0.2, 5  # a share of the load, and ticks


class Finding(NamedTuple):
    """Cause for an alarm."""

    t: float
    code: AlarmCode
    message: str


class Moment(NamedTuple):
    """A whole tick. A force is None if its channel cannot be used, or there is no zero for it."""

    span: Span
    tick: Piece
    t: float
    seconds: float
    cutting: bool | None
    force_n: tuple[float | None, ...]
    activity: Activity
    limit_n: float | None
    progress: Progress
    passing: list[Fault]
    lasting: list[Fault]


class ForceWatch:
    """Runs the detectors. Its owner keeps `speed_m_min` true, and names the `latched` alarms."""

    def __init__(
        self,
        settings: Detection,
        tool: ToolSettings,
        latched: Container[AlarmCode],
        saved: SignalState | None,
    ) -> None:
        self.cuts = CutFinder(settings.cut_threshold_n, settings.zero_n, saved)
        self.speed_m_min: float | None = None
        self._threshold_n, self._latched = settings.cut_threshold_n, latched
        self._channels = channels.ChannelWatch(self._threshold_n)
        self._flank = FlankWatch(settings.breakage_margin, self._threshold_n)
        self._snap = SnapWatch(settings.snap_wait_s)
        self._framer: Framer | None = None
        self._changes: Changes | None = None
        self._armed, self._ticks, self._load_n = False, 0, 0.0
        self.use(tool)

    def use(self, tool: ToolSettings) -> None:
        """Watch this tool from now on."""
        self._overload_n = tool.overload_n
        self._tangent = tool.edge_tangent
        self._settle()

    @property
    def started(self) -> bool:
        return self._framer is not None

    def take_zero(self) -> Ended | None:
        """The latest reading is the zero, which ends any cut."""
        self._snap.restart()
        self._settle()
        return self.cuts.take_zero()

    def breaks_off_at(self, block: Block) -> bool:
        """Whether the signal so far has ended, and this block begins another."""
        return self._framer is not None and not self._framer.continues_with(block)

    def restart(self) -> None:
        """Forget the signal, but not its zero."""
        self._framer = None
        self._channels = channels.ChannelWatch(self._threshold_n)
        self._snap.restart()
        self._settle()

    def feed(self, block: Block) -> Iterator[Finding | Moment]:
        """What the block brings, in order. Act on each before asking for the next."""
        self._framer = self._framer or Framer(block)
        for span in self._framer.spans(block):
            self._changes = None
            for piece in span.pieces:
                yield from self._findings(span, piece)
                if piece.complete:
                    yield self._moment(span, piece)

    def _findings(self, span: Span, piece: Piece) -> list[Finding]:
        zero, found = self.cuts.zero.value_n or NOMINAL, []
        watching = self._armed and "tool_breakage" not in self._latched
        snap = self._snap.look(span, piece, zero, watching, self.speed_m_min)
        jump = None
        if watching and self._may_jump(span, piece):
            jump = self._flank.look(self._changes_in(span), piece, zero)
        if jump and not (snap and snap.column < jump.column):
            message = (
                f"The minor flank force {'rose' if jump.by_n > 0 else 'fell'} by "
                f"{abs(jump.by_n):.0f} N from {jump.from_n:.0f} N, over "
                f"{1000 * jump.window_s:g} ms, and the main force did not follow."
            )
            found.append(Finding(span.known_s(jump.column), "tool_breakage", message))
        elif snap and "tool_breakage" not in self._latched:
            message = f"A steady load of {snap.load_n:.0f} N vanished at once, and did not return."
            found.append(Finding(span.known_s(snap.column), "tool_breakage", message))
        if found:  # or a reset within this tick would find the same break again
            self._settle()
        if "overload" not in self._latched and (
            over := find_overload(span, piece, zero, self._overload_n)
        ):
            message = f"The force reached {over.load_n:.0f} N; the limit is {self._overload_n:g} N."
            found.append(Finding(span.known_s(over.column), "overload", message))
        return sorted(found)

    def _may_jump(self, span: Span, piece: Piece) -> bool:
        if piece.complete:
            peaks_n = self._changes_in(span).peaks_n[piece.number]
        else:
            peaks_n = open_peaks_n(span, piece, self._tangent)
        return self._flank.is_near_a_limit(peaks_n)

    def _moment(self, span: Span, tick: Piece) -> Moment:
        cuts, rate_hz = self.cuts, span.grid.rate_hz
        usable, passing = self._channels.judge(
            span, tick, cuts.zero.value_n or NOMINAL, cuts.loaded
        )
        progress = cuts.step(span, tick, usable)
        force = less(tick.mean, cuts.zero.value_n or NOMINAL)
        sound = all(usable) and rate_hz >= _LEAST_RATE_HZ
        self._learn(span, tick, force if cuts.loaded and sound else None)
        unclear, lasting = cuts.state == "unknown", []
        if cuts.zero.value_n is None and any(usable):
            lasting.append(_no_zero(blind=unclear))
        if rate_hz < _GOOD_RATE_HZ:
            lasting.append(_low_rate(rate_hz))
        activity = self._activity(sound and not unclear)
        t = span.start_s(tick.end)
        return Moment(
            span,
            tick,
            t,
            t - span.start_s(tick.begin),
            None if unclear or not cuts.has_reading else cuts.state == "cutting",
            tuple(force[i] if usable[i] and not unclear else None for i in range(3)),
            activity,
            self._flank.limits_n[0] if activity in ("watching", "interrupted") else None,
            progress,
            passing,
            lasting,
        )

    def _learn(self, span: Span, tick: Piece, force: Three | None) -> None:
        """Arm once the entry is over: when two ticks agree, or it has had long enough."""
        self._snap.learn(span, tick, force)
        if force is None or "tool_breakage" in self._latched:
            self._settle()
            return
        load_n = math.hypot(*force)
        if self._ticks:
            self._flank.learn(self._changes_in(span), tick, force)
            settled = abs(load_n - self._load_n) < _SETTLED * load_n
            self._armed = self._armed or settled or self._ticks >= _LONGEST_SETTLING
        self._ticks, self._load_n = self._ticks + 1, load_n

    def _settle(self) -> None:
        self._armed, self._ticks, self._load_n = False, 0, 0.0
        self._flank.restart()

    def _changes_in(self, span: Span) -> Changes:
        self._changes = self._changes or Changes(span, self._tangent)
        return self._changes

    def _activity(self, sighted: bool) -> Activity:
        if "tool_breakage" in self._latched:
            return "latched"
        if not sighted:
            return "blind"
        if self._armed:
            return "interrupted" if self._snap.interrupted else "watching"
        return "settling" if self.cuts.loaded else "idle"


def _no_zero(blind: bool) -> Fault:
    cause = "may be a cut or an offset" if blind else "began in a cut, so they include any offset"
    return Fault(
        code="no_zero",
        subject="forces",
        message=f"the forces have no zero yet: they {cause}",
        remedy="Take the tool out of the work. If it is out, send the zero command, or set "
        "detection.zero_n.",
        blind=blind,
    )


def _low_rate(rate_hz: float) -> Fault:
    blind = rate_hz < _LEAST_RATE_HZ
    seen = "not seen" if blind else "seen late"
    return Fault(
        code="low_rate",
        subject="forces",
        message=f"at {rate_hz:g} samples a second a breakage is {seen}",
        remedy="Sample the forces at least 2,000 times a second.",
        blind=blind,
    )
