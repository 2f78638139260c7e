"""Follows the part that is being cut from tool to tool, and gives each part its verdict."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from msgspec.structs import replace

from lathewatch.events import Alarm, Learning, PartEnded, Verdict
from lathewatch.monitor.accounts import Account
from lathewatch.monitor.alarms import WEAR_CODES, Alarms
from lathewatch.monitor.fast import Follower
from lathewatch.monitor.journal import Journal
from lathewatch.monitor.parts import lessons
from lathewatch.monitor.parts.library import UNNAMED, Library, called, is_frozen
from lathewatch.monitor.parts.reference import MOST_VISITS, PARTS_NEEDED, Reference, Signal
from lathewatch.monitor.parts.teaching import Seen
from lathewatch.monitor.parts.visit_watch import VisitWatch
from lathewatch.monitor.state import MonitorState, PartState, VisitState

_NO_PARTS = (
    "Nothing is being learnt, because no part signal has come. Give a `part` channel, link the "
    "CNC's part counter, or send new_part."
)
_LINK_LOST = "the control's data was lost"
_TOO_LONG = "it has more than 15 minutes of cutting or 64 tool changes, which is too much to learn"


@dataclass
class _Part:
    number: int
    start_s: float | None
    due: int = 0  # the learnt visit that should come next
    cuts: int = 0
    cutting_s: float = 0.0
    adapted: bool = False
    unfit: str | None = None  # why it teaches nothing, beside any alarm
    seen: list[Seen] = field(default_factory=list)
    edges: dict[str, int] = field(default_factory=dict)
    raised_before: int = 0


class PartTracker:
    """Until a part has begun it does nothing, and `visit` is None."""

    def __init__(
        self,
        state: MonitorState,
        threshold_n: float,
        journal: Journal,
        alarms: Alarms,
        account_of: Callable[[str], Account],
        on_missing: Callable[[Alarm, VisitWatch], None],
    ) -> None:
        self.library, self.follower = Library(state.references), Follower()
        self.program, self.last_part = UNNAMED, state.last_part
        self.signal: Signal = "forces"
        self.part: _Part | None = None
        self.visit: VisitWatch | None = None
        self._threshold_n, self._journal, self._alarms = threshold_n, journal, alarms
        self._account_of, self._on_missing, self._tool = account_of, on_missing, ""
        self._reference = Reference(program=UNNAMED, signal="forces")
        self._said: dict[str, Any] | None = None
        self._too_long, self._tool_known = False, True

    @property
    def place(self) -> dict[str, Any]:
        """The fields that name the part and the program in an event."""
        return {"part": self.part and self.part.number, "program": self.program or None}

    @property
    def learnt(self) -> bool:
        """Whether the tool in use is watched against a pattern, or is known to cut nothing."""
        if self.visit is None:
            return False
        idle = self._tool_known and self.visit.index is None and not self.visit.has_cut
        return self.visit.trusted or (idle and self._reference.parts >= PARTS_NEEDED)

    @property
    def is_cutting_part(self) -> bool:
        """Whether a part has been begun on, and is not finished."""
        return bool(self.part and (self.part.seen or (self.visit and self.visit.has_cut)))

    def start(self, tool: str, signal: Signal, saved: PartState | None) -> None:
        """Say what is watched, before anything else. `saved` is a part that was being cut."""
        self._tool, self.signal = tool, signal
        if saved is not None:
            self.program = saved.program
            self._load()
            self.part = _Part(saved.number, saved.start_s, saved.due, saved.cuts, saved.cutting_s)
            self.part.unfit, self.part.raised_before = "its start is not in this file", saved.raised
            self.follower.begin_part()
            known = saved.visit.index is not None and saved.visit.index < len(
                self._reference.visits
            )
            self._watch(saved.visit if known else replace(saved.visit, index=None))
            self._alarms.place |= self.place

    def use_signal(self, signal: Signal) -> None:
        if signal != self.signal:
            self.signal = signal
            self.reload()

    def set_part(self, number: int) -> None:
        """The counter's value. A change ends one part and begins the next."""
        if self.part is None or number != self.part.number:
            self.new_part(number)

    def new_part(self, number: int) -> None:
        whole = self.part is not None
        self.end_part()
        self.last_part = number
        self.part = _Part(
            number, self._journal.t if whole else None, raised_before=self._alarms.raised
        )
        self._begin(whole)

    def set_program(self, program: str) -> None:
        """A control may name the program only after the counter has stepped."""
        if program == self.program:
            return
        part, has_cut = self.part, self.is_cutting_part
        if has_cut:
            self.end_part()
        self.program = program
        self._alarms.place |= self.place
        if part is not None:
            fresh = _Part(part.number, self._journal.t, raised_before=self._alarms.raised)
            self.part = fresh if has_cut else part
            self._begin(whole=has_cut or bool(self.visit and self.visit.whole))

    def select(self, tool: str) -> None:
        """Another tool is in use."""
        self._tool = tool
        if self.part is not None:
            self._end_visit(tool)
            self._begin_visit(whole=True)

    def reload(self, same_visits: bool = False) -> None:
        """The library has been changed. The part in hand goes on against what it now holds."""
        if same_visits:
            self._load()
            self.tell()
        elif self.part is not None and not self.is_cutting_part:
            self._begin(bool(self.visit and self.visit.whole))
        elif self.part is not None:
            self._load()
            self.part.unfit, self.part.due = "its reference was changed while it was cut", 0
            self.part.seen.clear()
            self._begin_visit(whole=False)
            self.tell()

    def keep(self, reference: Reference) -> None:
        """Store a reference whose visits are as they were."""
        reference = self.library.put(reference)
        if reference.program == self.program and reference.signal == self.signal:
            self._reference = reference
            if self.visit is not None:
                self.visit.use_marks(reference)

    def count_cut(self, account: Account) -> None:
        if self.part is not None:
            self.part.cuts += 1
            self.part.edges[account.tool] = account.edge

    def tick(
        self, seconds: float, cut_s: float, feed: float | None, adapted: bool, account: Account
    ) -> None:
        if self.part is None or self.visit is None:
            return
        if self.part.start_s is None:
            self.part.start_s = self._journal.t - seconds
        self.part.cutting_s += cut_s
        self.part.adapted |= adapted
        # Adaptive feed trades the chip's thickness against its width, which moves the thrust.
        margin = account.settings.breakage_margin * (3.0 if self.part.adapted else 1.0)
        self.visit.tick(seconds, cut_s, feed, margin, account.edge)

    def spoil(self, why: str) -> None:
        """The part in hand can teach nothing, and no tool can be found missing in this visit."""
        if self.part is not None and self.visit is not None:
            self.part.unfit, self.visit.whole = self.part.unfit or why, False

    def know_tool(self, known: bool) -> None:
        """While the control does not say which tool cuts, no tool's pattern may be held to it."""
        if known != self._tool_known:
            self._tool_known = known
            self.spoil(_LINK_LOST)
            if self.part is not None:
                self._end_visit(None)
                self._begin_visit(whole=False)

    def end_part(self, finished: bool = True) -> None:
        """If it is not `finished`, the signal has ended, and nothing says that the part has."""
        part = self.part
        if part is None or self.visit is None:
            return
        self.visit.whole &= finished
        self._end_visit(None)
        self.part = self.visit = None
        self.follower.begin_tool(None, 0.0)
        alarms = self._alarms.since(part.raised_before)
        if finished or part.seen or alarms:
            verdict, reason = self._judge(part, alarms, finished)
            start_s = self._journal.t if part.start_s is None else part.start_s
            self._journal.say(
                PartEnded,
                part=part.number,
                program=self.program or None,
                duration_s=round(max(self._journal.t - start_s, 0.0), 3),
                verdict=verdict,
                reason=reason,
                cuts=part.cuts,
                cutting_s=round(part.cutting_s, 3),
                edges=part.edges,
                alarms=tuple(alarm.id for alarm in alarms),
            )
            self.tell()
        for tool in part.edges:
            self._account_of(tool).end_part()
        self._alarms.hold_now()

    def tell(self, always: bool = False) -> None:
        """Say how far learning has come, if that has changed."""
        fields = self._progress()
        if always or fields != self._said:
            self._said = fields
            self._journal.say(Learning, **fields)

    def snapshot(self) -> PartState | None:
        part = self.part
        if part is None or self.visit is None:
            return None
        return PartState(
            number=part.number,
            program=self.program,
            start_s=part.start_s,
            due=part.due,
            cuts=part.cuts,
            cutting_s=part.cutting_s,
            raised=part.raised_before,
            visit=self.visit.snapshot(),
        )

    def _load(self) -> None:
        """A reference of the other kind of signal is left alone until a part replaces it."""
        found = self.library.get(self.program)
        usable = found is not None and found.signal == self.signal
        empty = Reference(program=self.program, signal=self.signal)
        self._reference, self._too_long = found if found and usable else empty, False

    def _begin(self, whole: bool) -> None:
        assert self.part is not None
        too_long = self._too_long and self._reference.program == self.program
        self._load()
        self._too_long, self.part.due = too_long, 0
        self._alarms.place |= self.place
        self.follower.begin_part()
        self._begin_visit(whole)
        self.tell()

    def _begin_visit(self, whole: bool) -> None:
        assert self.part is not None
        visits, due = self._reference.visits, self.part.due
        order = [*range(due, len(visits)), *range(min(due, len(visits)))]
        index = next((i for i in order if visits[i].tool == self._tool), None)
        index = index if self._tool_known else None
        turn = sum(seen.tool == self._tool for seen in self.part.seen)
        turn = turn if index is None else self._reference.turn_of(index)
        self._watch(
            VisitState(tool=self._tool, index=index, turn=turn, whole=whole, expected=index == due)
        )

    def _watch(self, state: VisitState) -> None:
        self.visit = VisitWatch(self.follower, self._reference, self._threshold_n, state)
        account = self._account_of(state.tool)
        self.visit.tick(0.0, 0.0, None, account.settings.breakage_margin, account.edge)

    def _end_visit(self, next_tool: str | None) -> None:
        part, visit = self.part, self.visit
        assert part is not None
        assert visit is not None
        absent = self._goes_on_with(next_tool) and visit.absence()
        alarmed = any(it.code == "missing_tool" for it in self._alarms.since(part.raised_before))
        account = self._account_of(visit.tool)
        if absent and not alarmed and not self._alarms.is_flooded("missing_tool", account):
            self._on_missing(self._alarms.raise_("missing_tool", absent, account), visit)
        if visit.index is not None and (absent or visit.has_cut):
            part.due = visit.index + 1
        if not self._tool_known:
            part.unfit = part.unfit or _LINK_LOST
        if visit.was_blind and (visit.has_cut or visit.expected):
            part.unfit = (
                part.unfit or f"the signal could not be trusted while tool {visit.tool} cut"
            )
        if visit.has_cut and len(part.seen) <= MOST_VISITS:
            part.seen.append(visit.seen())
            part.edges.setdefault(visit.tool, account.edge)

    def _goes_on_with(self, next_tool: str | None) -> bool:
        """Whether the program goes on as it was learnt, and was not broken off or begun again."""
        assert self.part is not None
        tools = [visit.tool for visit in self._reference.visits]
        if self.part.due + 1 >= len(tools):
            return True
        return next_tool is not None and (
            next_tool == tools[self.part.due + 1] or next_tool not in tools
        )

    def _judge(
        self, part: _Part, alarms: list[Alarm], finished: bool
    ) -> tuple[Verdict, str | None]:
        true = [it for it in alarms if it.genuine is not False and it.code not in WEAR_CODES]
        if true:
            worst = next((alarm for alarm in true if alarm.reaction == "stop"), true[0])
            return (
                "stopped" if worst.reaction == "stop" else "doubtful",
                f"{worst.code}: {worst.message}",
            )
        broken = [tool for tool in part.edges if self._alarms.is_broken(self._account_of(tool))]
        if broken:
            return "doubtful", f"tool {broken[0]} has an open breakage alarm"
        if not part.seen or part.unfit:
            return "doubtful", part.unfit or "nothing was cut"
        self._too_long = self.follower.overflowed or len(part.seen) > MOST_VISITS
        if self._too_long:
            return "doubtful", _TOO_LONG
        reference, learnt = self._reference, self._reference.parts >= PARTS_NEEDED
        doubt = lessons.difference(reference, part.seen, part.adapted)
        if not finished and doubt:
            return "doubtful", f"the signal ended, and {doubt}"
        if self.program not in self.library.unreadable:
            lesson = lessons.learn(
                reference, part.seen, part.adapted, self._threshold_n, self._account_of
            )
            self._reference, doubt = self.library.put(lesson.reference), lesson.doubt
        return "doubtful" if doubt else "good" if learnt else "learning", doubt

    def _progress(self) -> dict[str, Any]:
        reference, name = self._reference, called(self.program)
        parts, state = reference.parts, "off"
        if not self.follower.recording:
            message = _NO_PARTS
        elif self.program in self.library.unreadable:
            message = f"Nothing is being learnt of {name}. {self.library.unreadable[self.program]}"
        elif self._too_long:
            message = f"Nothing is being learnt of {name}: {_TOO_LONG}."
        elif parts < PARTS_NEEDED:
            tools = sorted({visit.tool for visit in reference.visits if not visit.trusted})
            some = any(visit.trusted for visit in reference.visits)
            what = f"tool {', '.join(tools)} of {name}" if some else name
            state, message = "learning", f"Learning {what}: {parts} of {PARTS_NEEDED} good parts."
        elif is_frozen(reference):
            state, message = "frozen", f"The reference of {name} is frozen, on {parts} parts."
        else:
            state, message = "learnt", f"Watching {name} against {parts} learnt parts."
        return {
            "state": state,
            "message": message,
            "program": self.program or None,
            "parts_learnt": parts,
            "parts_needed": PARTS_NEEDED,
        }
