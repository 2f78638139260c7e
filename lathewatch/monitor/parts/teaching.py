"""Makes a visit from the first part that shows it, and moves it toward each later one."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from lathewatch.monitor.parts.cells import (
    READING,
    blended,
    bound_spread,
    is_weak,
    rescaled,
    rows_of,
)
from lathewatch.monitor.parts.limits import Limits, air_level, loaded_level
from lathewatch.monitor.parts.reference import LEVEL, Visit, cells_of
from lathewatch.monitor.parts.windows import moving_mean
from lathewatch.monitor.side_channels import Array

_OF_TOTAL, _OF_SPREAD = 0.25, 0.12  # what a part counts for, once there have been several
_GAP_KEPT = 0.98  # a part
_DIFFERS, _DIFFERS_SPREADS = 0.13, 4.0
_SAME_TIME, _SAME_TIME_S = 0.025, 0.1  # a share of the time, and so much more
_SAME_PACE = 0.2  # of the time of cutting
_LEAST_POINTS = 5
_WAIT_S = 0.3  # longer than a peck, and shorter than a feed hold


@dataclass(frozen=True)
class Seen:
    """One visit of one part. `index` is that of the learnt visit that it was followed against."""

    tool: str
    index: int | None
    limits: Limits | None
    record: Array
    point_s: float
    seconds: float
    fed_s: float
    entry_gap_s: float
    feed_mm_rev: float | None

    def loaded(self, floor: float, above: float) -> Array:
        """The record's points of cutting."""
        return self.record[:, self.record[READING] - floor > above]


def first_visit(seen: Seen, threshold_n: float | None) -> Visit | None:
    """None if nothing was cut. `threshold_n` is None for a load."""
    readings = seen.record[READING]
    if len(readings) < _LEAST_POINTS:
        return None
    floor = 0.0 if threshold_n is not None else _floor(readings)
    rows = rows_of(seen.record, floor)
    scale = float(moving_mean(rows[LEVEL], 5).max())
    air = air_level(rows, scale, threshold_n)
    bound_spread(rows, air)
    above = loaded_level(rows[LEVEL], air, threshold_n is not None)
    levels = seen.loaded(floor, above)[READING] - floor
    if not len(levels) or scale <= 0:
        return None
    return Visit(
        tool=seen.tool,
        parts=1,
        point_s=seen.point_s,
        floor=floor,
        scale=scale,
        cells=cells_of(rows, scale),
        loaded_s=len(levels) * seen.point_s,
        work=float((levels - above).sum()) * seen.point_s,
        least_s=seen.seconds,
        latest_s=(len(readings) if threshold_n is None else len(levels)) * seen.point_s,
        fed_s=seen.fed_s,
        entry_gap_s=seen.entry_gap_s,
    )


def misfit(visit: Visit, seen: Seen, adapted: bool) -> str | None:
    """How a visit was not the learnt one, if it was not.

    An override changes the time of cutting and hardly the work, and hardness the other way about.
    An edit changes both alike, or the work by far more. `adapted` says that the feed was steered.
    """
    longer, more = _changes(visit, seen)
    doubt = 1.0 if visit.trusted else 1.6
    time_limit = doubt * max(_DIFFERS, _DIFFERS_SPREADS * visit.time_spread)
    work_limit = doubt * max(_DIFFERS, _DIFFERS_SPREADS * visit.work_spread)
    alike = abs(longer) > time_limit and abs(more) > work_limit and more / longer > 0.6
    # A load's friction changes with the machine's warmth, and is in its work.
    loose = adapted or not seen.limits or not seen.limits.pattern.has_thrust
    if (alike and not loose) or abs(more) > work_limit + (0.5 if loose else 0.2):
        word = "more" if more > 0 else "less"
        return f"tool {seen.tool} cut {abs(math.expm1(more)):.0%} {word} than was learnt"
    return None


def merged(visit: Visit, seen: Seen) -> tuple[Visit, bool]:
    """The visit after one more good part, and whether its cells now lie on that part's points.

    They do if the part took as long as the cells, or as the part before it. Any other time is that
    of an override, a hold or a pause, which is not to be learnt. Less force is learnt only from the
    second part in a row that has it, since a chip can look like a new edge.
    """
    assert seen.limits is not None
    if seen.record.shape[1] < _LEAST_POINTS:
        return visit, False
    rows, parts, pattern = visit.rows(), visit.parts + 1, seen.limits.pattern
    # With forces a wait in the air does no harm, and is never twice alike.
    above = seen.limits.loaded_above if pattern.has_thrust else -math.inf
    part_s = seen.loaded(visit.floor, above).shape[1] * seen.point_s
    cells_s = float(np.count_nonzero(rows[LEVEL] > above)) * visit.point_s
    loaded_above = seen.limits.loaded_above
    waits = _waits(seen.record[READING] - visit.floor, loaded_above, seen.point_s)
    held = waits > _waits(rows[LEVEL], loaded_above, visit.point_s)
    usual = not held if _is_same(part_s, cells_s) else _is_same(part_s, visit.latest_s)
    weak = is_weak(rows, seen.record, visit.floor, loaded_above, pattern.air)
    if typical := usual and (visit.weak or not weak or visit.parts == 1):
        rows = blended(rows, seen.record, visit.floor, pattern.air, parts)
    else:
        rows = rescaled(rows, seen.record, visit.floor, pattern.air)
    moved = 0.0 if pattern.has_thrust else _floor(rows[LEVEL])
    rows[LEVEL] -= moved
    after = replace(
        _with_totals(visit, seen),
        parts=parts,
        misfits=0,
        latest_s=part_s,
        weak=weak,
        point_s=seen.point_s if typical else visit.point_s,
        floor=visit.floor + moved,
        cells=cells_of(rows, visit.scale),
    )
    if typical and not _is_same(part_s, cells_s):  # the usual pace has changed
        after = replace(after, loaded_s=after.loaded_s * math.exp(_changes(after, seen)[0]))
    return after, typical


def kept_pace(visit: Visit, seen: Seen) -> bool:
    """Whether the feed was about the usual one. A thinner chip's thrust would read as wear."""
    return seen.limits is None or visit.parts == 1 or abs(_changes(visit, seen)[0]) < _SAME_PACE


def _is_same(one_s: float, other_s: float) -> bool:
    return abs(one_s - other_s) <= _SAME_TIME * other_s + _SAME_TIME_S


def _waits(levels: Array, above: float, point_s: float) -> int:
    """How many waits lie between the cuts. A feed hold makes one more."""
    return int(np.count_nonzero(np.diff(np.flatnonzero(levels > above)) * point_s > _WAIT_S))


def _with_totals(visit: Visit, seen: Seen) -> Visit:
    longer, more = _changes(visit, seen)
    share = max(_OF_TOTAL, 1 / (visit.parts + 1))

    def spread(was: float, change: float) -> float:
        # One override must not make every later edit look usual.
        change = min(abs(change), 2 * was + 0.03)
        return math.sqrt(was * was + _OF_SPREAD * (change * change - was * was))

    return replace(
        visit,
        loaded_s=visit.loaded_s * math.exp(share * min(max(longer, -0.1), 0.1)),
        work=visit.work * math.exp(share * more),
        least_s=min(seen.seconds, 1.01 * visit.least_s),
        fed_s=min(seen.fed_s, 1.01 * visit.fed_s + 0.01),
        entry_gap_s=max(seen.entry_gap_s, _GAP_KEPT * visit.entry_gap_s),
        time_spread=spread(visit.time_spread, longer),
        work_spread=spread(visit.work_spread, more),
    )


def _changes(visit: Visit, seen: Seen) -> tuple[float, float]:
    """The logarithms of the time of cutting and of the work, over the learnt ones."""
    assert seen.limits is not None
    above = seen.limits.loaded_above
    levels = seen.loaded(visit.floor, above)[READING] - visit.floor
    longer, more = len(levels) / visit.loaded_s, float((levels - above).sum()) / visit.work
    return math.log(seen.point_s * longer + 1e-3), math.log(seen.point_s * more + 1e-3)


def _floor(readings: Array) -> float:
    """The lowest level that lasts: that of the spindle running free, or at rest."""
    if len(readings) >= 15:  # knocks swing below it
        readings = np.sort([readings[i : len(readings) - 4 + i] for i in range(5)], axis=0)[2]
    return float(np.sort(readings)[min(6, len(readings) // 10)])
