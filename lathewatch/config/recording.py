"""What a recorded file cannot say for itself: which column is which, and how it was saved.

Every key is optional, and one that is left out is found from the file.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from lathewatch.errors import InputError
from lathewatch.samples import COLUMNS
from lathewatch.schema import Problem, Section, SettingsError, build, suggest
from lathewatch.units import UNITS, find_unit

_Text = Annotated[str, Meta(min_length=1, max_length=256)]
_SHORTHAND = re.compile(
    r"(?P<sign>-?)\s*(?P<column>.*?)\s*(?:\*\s*(?P<scale>[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?))?",
    re.IGNORECASE | re.DOTALL,
)
DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": " "}


class Column(Section, frozen=True, kw_only=True):
    """Where a quantity is in a file: it is `sign` × `scale` × the reading, in `unit`."""

    column: Annotated[_Text, Meta(description="The column's name, or `#3` for the third.")]
    sign: Annotated[Literal[1, -1], Meta(description="-1 if the axis points the other way.")] = 1
    scale: Annotated[
        float, Meta(description="Multiplies the reading: newtons for each volt, for example.")
    ] = 1.0
    unit: Annotated[
        _Text | None, Meta(description="The unit after scaling; by default the file's own.")
    ] = None

    def problems(self) -> Iterator[Problem]:
        if self.scale == 0:
            yield "scale", "got 0; it must be a number other than 0"
        if self.unit is not None and find_unit(self.unit) is None:
            yield "unit", f"got {self.unit!r}; {suggest(self.unit, UNITS)}"


class Reading(Section, frozen=True, kw_only=True):
    """How to read a recording or a table."""

    columns: Annotated[
        dict[_Text, _Text | Column],
        Meta(description="Each quantity's column, as a section or as `[-]COLUMN[*SCALE][:UNIT]`."),
    ] = {}
    rate_hz: Annotated[
        Annotated[float, Meta(ge=1e-6, le=1e8)] | None,
        Meta(description="Samples a second, if the file has no usable time column."),
    ] = None
    decimal: Annotated[
        Literal["point", "comma"] | None, Meta(description="The decimal mark in text.")
    ] = None
    delimiter: Annotated[
        Literal["comma", "semicolon", "tab", "bar", "space"] | None,
        Meta(description="What separates the columns in text."),
    ] = None
    encoding: Annotated[
        _Text | None, Meta(description="The code page of text that is not Unicode, like cp949.")
    ] = None
    sheet: Annotated[_Text | None, Meta(description="The sheet of a workbook.")] = None

    def mapping(self) -> dict[str, Column]:
        """`columns`, with the short form spelt out."""
        return {name: _column(given) for name, given in self.columns.items()}

    def over(self, base: Reading) -> Reading:
        """These settings, with those of `base` where they are silent."""
        given = {k: v for k, v in msgspec.structs.asdict(self).items() if v is not None}
        columns = {**base.columns, **self.columns}
        return build(Reading, msgspec.structs.asdict(base) | given | {"columns": columns})

    def problems(self) -> Iterator[Problem]:
        for name, given in self.columns.items():
            try:
                _column(given)
            except SettingsError:
                yield f"columns.{name}", f"got {given!r}; write it like Fz, -Fz, Fz*200 or Fz:kN"
        try:
            b"0000".decode(self.encoding or "ascii", "replace")
        except (LookupError, ValueError):
            yield "encoding", f"got {self.encoding!r}; name a code page, like cp1252 or cp949"


class Recordings(Reading, frozen=True, kw_only=True):
    """How `replay` reads files that are not the native CSV."""

    def problems(self) -> Iterator[Problem]:
        yield from Reading.problems(self)
        known = ("time", *COLUMNS)
        for name in self.columns:
            if name not in known:
                yield f"columns.{name}", f"unknown key; {suggest(name, known)}"


def parse_map(options: Iterable[str]) -> dict[str, str | Column]:
    """The pairs in `--map` options. A comma inside a column's name stays there."""
    columns: dict[str, str | Column] = {}
    for option in options:
        for pair in re.split(r"[,;](?=\s*\w+\s*=)", option.strip().rstrip(",")):
            name, equals, column = (part.strip() for part in pair.partition("="))
            if not (name and equals and column):
                raise InputError(f"--map {pair}: write it as NAME=COLUMN, like main_force=Fz")
            if name.lower() in columns:
                raise InputError(f"--map gives {name} twice; keep one")
            columns[name.lower()] = column
    return columns


def _column(given: str | Column) -> Column:
    if isinstance(given, Column):
        return given
    rest, colon, tail = given.rpartition(":")
    unit = find_unit(tail) if colon else None
    parts = _SHORTHAND.fullmatch((rest if unit else given).strip())
    assert parts is not None  # every part of the pattern is optional
    return Column(
        column=parts["column"],
        sign=-1 if parts["sign"] else 1,
        scale=float(parts["scale"] or 1),
        unit=unit,
    )
