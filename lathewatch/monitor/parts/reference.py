"""What is stored of one program.

This is a stored format, in `state.db`, in evidence files and in exported files. A new field needs a
default; any other change needs a new `FORMAT`, and a migration from the old one.
"""

from __future__ import annotations

from typing import Annotated, Literal

import msgspec
import numpy as np
from msgspec import Meta

from lathewatch.errors import InputError
from lathewatch.monitor.fast.follower import MOST_POINTS
from lathewatch.monitor.side_channels import Array

FORMAT = 1
PARTS_NEEDED = 5
MOST_VISITS = 64
MOST_MARKS = 64

LEVEL, SPREAD, THRUST, THRUST_SPREAD, JUMP = range(5)
"""The rows of a visit's cells. The spreads are standard deviations; the thrust's is a share."""

Signal = Literal["forces", "load"]
_Size = Annotated[float, Meta(ge=0, le=1e30)]
_Positive = Annotated[float, Meta(gt=0, le=1e30)]
_Count = Annotated[int, Meta(ge=0)]
_Name = Annotated[str, Meta(max_length=256)]


class Fresh(msgspec.Struct, frozen=True, kw_only=True):
    """How a visit cut when its edge was fresh, or had `base_mm` of wear; and how it cuts lately."""

    edge: int
    parts: _Count
    base_mm: _Size
    figure: _Positive  # thrust ÷ main force, or else the mean load
    lately: _Positive


class Visit(msgspec.Struct, frozen=True, kw_only=True):
    """One tool's work. `cells` holds half-precision numbers, in units of `scale` over `floor`.

    `work` is the sum over time of the level above that of air, and the two spreads beside it are
    shares. `least_s` is the shortest that the visit has taken, and `fed_s` how long the control has
    reported a feed in it. `latest_s` is the latest part's time of cutting, or with a load its whole
    time. `entry_gap_s` is the longest recent gap between a cut's first touches.
    """

    tool: _Name
    parts: _Count
    point_s: Annotated[float, Meta(ge=0.005, le=10)]
    floor: Annotated[float, Meta(ge=-1e30, le=1e30)]
    scale: _Positive
    cells: bytes
    loaded_s: _Positive
    work: _Positive
    least_s: _Size
    fed_s: _Size = 0.0
    latest_s: _Size = 0.0
    entry_gap_s: _Size = 0.0
    time_spread: _Size = 0.0
    work_spread: _Size = 0.0
    misfits: _Count = 0  # parts in a row in which it did not fit
    edge: int | None = None  # that cut the latest part
    weak: bool = False  # whether the latest part had far less force than the cells
    frozen: bool = False
    fresh: Fresh | None = None

    @property
    def trusted(self) -> bool:
        return self.parts >= PARTS_NEEDED

    def rows(self) -> Array:
        """The cells, with the levels and forces in their own unit again."""
        rows = np.frombuffer(self.cells, "<f2").reshape(5, -1).astype(np.float64)
        rows[: THRUST + 1] *= self.scale
        return rows


class Mark(msgspec.Struct, frozen=True, kw_only=True):
    """The place of an alarm. Once it is marked false, the limits there are `factor` times as wide.

    `turn` counts the tool's earlier visits to the part. The place is a `cell` if the visit had been
    seen before, and otherwise a time of cutting. A `missing_tool` alarm has neither.
    """

    program: _Name
    tool: _Name
    turn: _Count
    cut_s: _Size | None = None
    cell: _Count | None = None
    factor: Annotated[float, Meta(ge=1, le=1e6)] = 1.0


class Reference(msgspec.Struct, frozen=True, kw_only=True):
    """`used` orders programs by their latest part. `marks` are keyed by their alarms' ids."""

    format: int = FORMAT
    program: _Name
    signal: Signal
    used: _Count = 0
    frozen: bool = False
    reordered: _Count = 0  # parts in a row whose tools came otherwise
    visits: Annotated[tuple[Visit, ...], Meta(max_length=MOST_VISITS)] = ()
    marks: Annotated[dict[_Name, Mark], Meta(max_length=MOST_MARKS)] = {}

    @property
    def parts(self) -> int:
        """How many parts the least known visit rests on."""
        return min((visit.parts for visit in self.visits), default=0)

    def turn_of(self, index: int) -> int:
        return sum(visit.tool == self.visits[index].tool for visit in self.visits[:index])


class _Version(msgspec.Struct):
    format: int


def cells_of(rows: Array, scale: float) -> bytes:
    rows = rows.copy()
    rows[: THRUST + 1] /= scale
    return rows.clip(-60_000, 60_000).astype("<f2").tobytes()


def pack(reference: Reference) -> bytes:
    return msgspec.msgpack.encode(reference)


def unpack(packed: bytes) -> Reference:
    """A reference, or `InputError` if it is damaged or too new."""
    try:
        _check_format(msgspec.msgpack.decode(packed, type=_Version).format)
        return _checked(msgspec.msgpack.decode(packed, type=Reference))
    except (msgspec.DecodeError, UnicodeError) as error:
        raise _unreadable(str(error)) from None


def from_export(data: object) -> Reference:
    """The same, from the JSON that `msgspec.to_builtins` makes of one."""
    try:
        _check_format(msgspec.convert(data, _Version).format)
        return _checked(msgspec.convert(data, Reference))
    except msgspec.ValidationError as error:
        raise _unreadable(str(error)) from None


def _check_format(found: int) -> None:
    if found > FORMAT:
        raise InputError(
            f"The reference has format {found}, and this release reads up to {FORMAT}; upgrade it."
        )


def _checked(reference: Reference) -> Reference:
    sizes = [len(visit.cells) for visit in reference.visits]
    if any(size == 0 or size % 10 for size in sizes) or sum(sizes) > 10 * MOST_POINTS:
        raise _unreadable("its cells have an impossible length")
    for rows in map(Visit.rows, reference.visits):
        if not np.isfinite(rows).all() or (rows[SPREAD:] < 0).any():
            raise _unreadable("its cells hold impossible numbers")
    return reference


def _unreadable(reason: str) -> InputError:
    return InputError(f"The reference cannot be read ({reason}); export it again, or relearn it.")
