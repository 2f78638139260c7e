"""A path as CSV: `pass,x_mm,y_mm,z_mm` of the tool tip, with passes numbered from 0.

The reader takes what a spreadsheet makes of that: other delimiters, decimal commas, a title, and
columns in another order. A row that it cannot read is refused, never skipped.
"""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, TextIO

from lathewatch.cam.runs import Point, numbered_lines
from lathewatch.cam.text import PADDING, excerpt
from lathewatch.errors import InputError
from lathewatch.models.toolpath import Toolpath
from lathewatch.models.toolpath.mesh import MM_PER_UNIT

HEADER = "pass,x_mm,y_mm,z_mm"
_DECIMALS = 9  # fewer would round the foot of a wall into the wall
_MOST_TITLE_LINES = 50
_AXIS = re.compile(r"([xyz])[\W_]*(mm|cm|m|in)?(?:ch|ches)?\W*")


class _Layout(NamedTuple):
    delimiter: str
    width: int
    axes: list[tuple[int, float]]  # the column of x, y and z, each with its millimetres per unit
    pass_column: int | None


def write_csv(file: TextIO, path: Toolpath) -> None:
    """The passes alone, without links or retracts."""
    file.write(HEADER + "\n")
    for number, points in enumerate(path.passes):
        row = f"{number},%.{_DECIMALS}f,%.{_DECIMALS}f,%.{_DECIMALS}f\n"
        file.write(row * len(points) % tuple((points.round(_DECIMALS) + 0.0).ravel().tolist()))


def read_csv(path: Path, file: TextIO) -> Iterator[Point]:
    """Each row's point. With no `pass` column, all are one run."""
    lines = numbered_lines(path, file)
    layouts = (_layout(line) for _, (_, line) in zip(range(_MOST_TITLE_LINES), lines, strict=False))
    layout = next(filter(None, layouts), None)
    if layout is None:
        raise InputError(
            f"{path} has no heading that names x, y and z once; start it with {HEADER}"
        )
    old_pass = None
    for number, line in lines:
        bare = line.strip(PADDING + layout.delimiter + '"')
        if not bare or bare.startswith("#"):
            continue
        cells = _cells(line, layout.delimiter)
        try:
            if len(cells) > layout.width and any(cells[layout.width :]):
                raise ValueError
            point = [float(cells[at].replace(",", ".")) * scale for at, scale in layout.axes]
            new_pass = "" if layout.pass_column is None else cells[layout.pass_column] or old_pass
        except (ValueError, IndexError):
            if _layout(line) == layout:  # two files joined end to end
                old_pass = None
                continue
            raise InputError(
                f"{path}, line {number}: {excerpt(line)} does not have a number under each of "
                "x, y and z; correct or remove it"
            ) from None
        yield number, new_pass == old_pass, False, point
        old_pass = new_pass


def _cells(line: str, delimiter: str) -> list[str]:
    line = line.replace("−", "-").replace("\xa0", " ")
    if delimiter == " ":
        return line.split()
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip(PADDING) for cell in cells]


def _layout(line: str) -> _Layout | None:
    for delimiter in ",;\t| ":
        names = _cells(line.lower().lstrip("# \ufeff"), delimiter)
        matches = [(at, _AXIS.fullmatch(name)) for at, name in enumerate(names)]
        axes = sorted((m[1], at, MM_PER_UNIT[m[2] or "mm"]) for at, m in matches if m)
        if [axis[0] for axis in axes] == ["x", "y", "z"]:
            pass_column = names.index("pass") if "pass" in names else None
            return _Layout(delimiter, len(names), [axis[1:] for axis in axes], pass_column)
    return None
