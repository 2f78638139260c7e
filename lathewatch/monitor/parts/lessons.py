"""What one finished part does to its program's reference."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from lathewatch.monitor.accounts import Account
from lathewatch.monitor.parts.cells import places_of
from lathewatch.monitor.parts.reference import MOST_VISITS, PARTS_NEEDED, Mark, Reference, Visit
from lathewatch.monitor.parts.teaching import Seen, first_visit, kept_pace, merged, misfit
from lathewatch.monitor.parts.wear_trend import follow_wear

EDITED_AFTER = 3
"""So many parts in a row that differ from the reference mean that the program has been edited."""


class Lesson(NamedTuple):
    """The new reference, and how the part differed from the old one, if it did."""

    reference: Reference
    doubt: str | None


def difference(reference: Reference, part: Sequence[Seen], adapted: bool) -> str | None:
    """How a part was not the one that was learnt."""
    if not reference.visits:
        return None
    if (reordered := _reordering(reference, part)) is not None:
        return reordered
    misfits = (_misfit(reference, seen, adapted) for seen in part)
    return next(filter(None, misfits), None)


def learn(
    reference: Reference,
    part: Sequence[Seen],
    adapted: bool,
    threshold_n: float,
    account_of: Callable[[str], Account],
) -> Lesson:
    """Take a part that raised no alarm, and tell each tool's account of its wear."""
    doubt = difference(reference, part, adapted)
    if reference.visits and _reordering(reference, part) is not None:
        reordered = reference.reordered + 1
        # The first part may have been a piece of one, so the second is as likely to be right.
        patience = EDITED_AFTER if max(visit.parts for visit in reference.visits) > 1 else 1
        if reference.frozen or reordered < patience:
            return Lesson(replace(reference, reordered=reordered), doubt)
    forces = reference.signal == "forces"
    wears: dict[str, tuple[float, tuple[float, float]]] = {}
    visits, marks = [], dict(reference.marks)
    for seen in part[:MOST_VISITS]:
        visit, relaid = _taught(reference, seen, adapted, threshold_n if forces else None)
        if visit is None:
            continue
        if relaid:
            marks |= _moved_marks(reference, seen, visit)
        if not visit.misfits:
            visit = replace(visit, edge=account_of(seen.tool).edge)
        if not visit.misfits and not (adapted and forces) and kept_pace(visit, seen):
            above = (
                seen.limits.loaded_above if seen.limits and visit.parts > 1 else 0.15 * visit.scale
            )
            floor, account = None if forces else visit.floor, account_of(seen.tool)
            cutting = seen.loaded(visit.floor, above)
            fresh, wear = follow_wear(visit.fresh, cutting, floor, seen.feed_mm_rev, account)
            visit = replace(visit, fresh=fresh)
            if wear and visit.loaded_s >= wears.get(seen.tool, (0.0, wear))[0]:
                wears[seen.tool] = visit.loaded_s, wear
        visits.append(visit)
    for tool, (_, wear) in wears.items():  # by each tool's longest visit
        account_of(tool).observe_rise(*wear)
    still_teaching = reference.parts < PARTS_NEEDED and all(not visit.misfits for visit in visits)
    taught = replace(reference, visits=tuple(visits), marks=marks, reordered=0)
    return Lesson(taught, None if still_teaching else doubt)


def _taught(
    reference: Reference, seen: Seen, adapted: bool, threshold_n: float | None
) -> tuple[Visit | None, bool]:
    """The visit after this part, and whether its cells have been laid anew."""
    visit = None if seen.index is None or seen.limits is None else reference.visits[seen.index]
    if visit is None or not visit.parts:
        return first_visit(seen, threshold_n), True
    if _misfit(reference, seen, adapted) is None:
        return (replace(visit, misfits=0), False) if visit.frozen else merged(visit, seen)
    if visit.frozen or visit.misfits + 1 < (EDITED_AFTER if visit.parts > 1 else 1):
        return replace(visit, misfits=visit.misfits + 1), False
    return first_visit(seen, threshold_n), True


def _moved_marks(reference: Reference, seen: Seen, visit: Visit) -> dict[str, Mark]:
    """The marks of a visit whose cells have been laid anew. A new visit's have only their times."""
    marks = {alarm: it for alarm, it in reference.marks.items() if it.tool == seen.tool}
    if visit.parts == 1 or seen.index is None:
        return {alarm: replace(mark, cell=None) for alarm, mark in marks.items()}
    places = places_of(seen.record)
    return {
        alarm: replace(mark, cell=int(places.searchsorted(mark.cell)))
        for alarm, mark in marks.items()
        if mark.cell is not None and mark.turn == reference.turn_of(seen.index)
    }


def _misfit(reference: Reference, seen: Seen, adapted: bool) -> str | None:
    if seen.index is None or seen.limits is None:
        return None
    return misfit(reference.visits[seen.index], seen, adapted)


def _reordering(reference: Reference, part: Sequence[Seen]) -> str | None:
    learnt, came = [visit.tool for visit in reference.visits], [seen.tool for seen in part]
    if came == learnt:
        return None
    if came and came == learnt[-len(came) :]:
        return f"the program was started in the middle, at tool {came[0]}"
    if came == learnt[: len(came)]:
        return f"the program was cut short, before tool {learnt[len(came)]}"
    return f"the tools came in the order {', '.join(came)}, and not {', '.join(learnt)}"
