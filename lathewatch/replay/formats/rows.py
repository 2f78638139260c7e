"""Turns the lines under a text's heading into columns of numbers.

A piece of plain numbers goes to numpy whole. Any other is read cell by cell, with the same result.
"""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass

import numpy as np

from lathewatch.errors import InputError
from lathewatch.replay.formats import commas
from lathewatch.replay.formats.cells import Stamps, kind_of, number, tidy
from lathewatch.replay.formats.layout import Layout, is_comment, split
from lathewatch.replay.formats.lines import TextFile
from lathewatch.replay.source import Chunk, Chunks, Floats, Notes, shown

_SUMMARY = re.compile(r"(totals?|sum|mean|average|avg|min|max|std|stdev):?", re.IGNORECASE)
_LINES_COMPARED = 20


@dataclass(frozen=True)
class _Lines:
    text: str
    lines: list[str]
    first: int
    done: float


class Rows:
    """One pass over a text's data. In a LabVIEW file, headings recur and are passed over."""

    def __init__(
        self, file: TextFile, layout: Layout, notes: Notes, place: str, headings_recur: bool
    ) -> None:
        self._file, self._layout, self._notes = file, layout, notes
        self._place, self._headings_recur = place, headings_recur
        self._stamps = {at: Stamps() for at, kind in enumerate(layout.kinds) if kind == "stamp"}
        self._numeric = [at for at, kind in enumerate(layout.kinds) if kind in ("number", "stamp")]
        self._before: list[str] | None = None

    def chunks(self, columns: Sequence[int]) -> Chunks:
        """These columns' values."""
        for piece in self._pieces():
            places: Sequence[int] = range(piece.first, piece.first + len(piece.lines))
            values = self._whole(piece, columns)
            if values is None:
                places, rows = self._cells(piece)
                values = [self._column(at, [row[at] for row in rows], places) for at in columns]
            if places:
                yield Chunk(values, places, piece.done)

    def labels(self, column: int) -> list[str]:
        """A column's text. A spreadsheet's 5.0 is the label 5."""
        cells = (row[column] for piece in self._pieces() for row in self._cells(piece)[1])
        return [re.sub(r"^(\d+)[.,]0+$", r"\1", cell.strip()) for cell in cells]

    def _where(self, line: int) -> str:
        return f"{self._file.path}, {self._place} {line}"

    def _pieces(self) -> Iterator[_Lines]:
        first, recent = 1, [""]
        with closing(self._file.pieces(self._notes)) as pieces:
            for piece in pieces:
                text, lines = piece.text, piece.text.split("\n")
                if not lines[-1]:
                    lines.pop()
                elif first >= self._layout.first_line and self._is_cut_off(text, recent):
                    message = f"the last line is cut off ({shown(text)}), and was left out"
                    self._notes.add("cut off", f"{self._where(first)}: {message}")
                    return
                if (heading := min(self._layout.first_line - first, len(lines))) > 0:
                    text = text[sum(map(len, lines[:heading])) + heading :]
                    lines, first = lines[heading:], first + heading
                if text and not text.isspace():
                    yield _Lines(text, lines, first, piece.done)
                    recent = (recent + lines[-_LINES_COMPARED:])[-_LINES_COMPARED:]
                first += len(lines)

    def _is_cut_off(self, line: str, recent: list[str]) -> bool:
        """Whether a last line with no line end stops short of the lines before it."""
        layout = self._layout
        *rows, last = [
            next(split([text], layout.delimiter))[1] for text in (*filter(str.strip, recent), line)
        ]
        if not rows or not line.strip(layout.delimiter + " \t") or is_comment(last):
            return False
        if layout.commas is not None:
            try:
                commas.rejoin(last, len(layout.names), layout.commas, None)
            except ValueError:
                return True
            return len(rows) >= 5 and len(last) < min(map(len, rows))
        if len(last) < min(map(len, rows)) or line.count('"') % 2:
            return True
        at = len(last) - 1
        above = [row[at].strip() for row in rows if at < len(row)]
        if not above or any(kind_of(cell) != "number" for cell in above):
            return False
        if last[at].strip() in ("", "-") or kind_of(last[at]) == "text":
            return True
        decimals = {_decimals(cell) for cell in above}
        return len(above) >= 5 and len(decimals) == 1 and _decimals(last[at]) < decimals.pop()

    def _whole(self, piece: _Lines, columns: Sequence[int]) -> list[Floats] | None:
        """The columns of a piece in which every row is plain, or else None."""
        layout, text, lines = self._layout, piece.text, piece.lines
        if layout.commas is not None or layout.kinds[0] == "text" or '"' in text or "#" in text:
            return None
        if any(at in self._stamps for at in columns):
            return None
        if layout.delimiter != "," and layout.decimal != "." and "," in text:
            if layout.decimal == "," and "." in text:
                return None
            lines = text.replace(",", ".").split("\n")[: len(lines)]
        elif layout.decimal == "," and "." in text:
            return None
        used = None
        delimiter = None if layout.delimiter == " " else layout.delimiter
        width = len(lines[0].split(delimiter))
        if delimiter and (width > len(self._numeric) or self._stamps or 2 * len(columns) < width):
            # Told which columns to use, numpy no longer checks that rows are of one length.
            filled = len(lines[0].rstrip(delimiter).split(delimiter))
            if filled > len(layout.names) or text.count(delimiter) != (width - 1) * len(lines):
                return None
            used = sorted({*columns, *[0] * (layout.kinds[0] == "number")})
        elif width > len(layout.names) or (not delimiter and width < len(layout.names)):
            return None
        try:
            table = np.loadtxt(lines, delimiter=delimiter, usecols=used, comments=None, ndmin=2)
            values = [table[:, used.index(at) if used else at].copy() for at in columns]
        except (ValueError, IndexError):
            return None
        return values if len(table) == len(lines) else None

    def _cells(self, piece: _Lines) -> tuple[list[int], list[list[str]]]:
        """The rows of data in a piece, all of the heading's width, and their line numbers."""
        layout, width = self._layout, len(self._layout.names)
        places, rows, line = [], [], piece.first - 1
        try:
            for at, cells in split(piece.lines, layout.delimiter, strict=True):
                line = piece.first + at
                if not (cells and cells[0][:1].isdigit()) and self._is_skipped(cells, line):
                    continue
                if len(cells) != width or layout.commas is not None:
                    cells = self._fitted(cells, line)
                places.append(line)
                rows.append(cells)
        except csv.Error:
            raise InputError(
                f"{self._where(line + 1)}: a quote is not closed at the end of its cell; remove it"
            ) from None
        return places, rows

    def _is_skipped(self, cells: list[str], line: int) -> bool:
        if not "".join(cells).strip() or is_comment(cells):
            return True
        if kind_of(cells[0]) != "text" and (cells[0].strip() or self._headings_recur):
            return False
        if self._headings_recur:
            return True
        kinds = {kind_of(cells[at]) for at in self._numeric if at < len(cells)}
        has_values = bool(kinds & {"number", "stamp"}) or kinds == {"missing"}
        if has_values and not _SUMMARY.fullmatch(cells[0].strip()):
            return False
        text = shown(self._layout.delimiter.join(cells))
        self._notes.add("words", f"{self._where(line)}: skipped {text}, which is not data")
        return True

    def _fitted(self, cells: list[str], line: int) -> list[str]:
        layout, width = self._layout, len(self._layout.names)
        if layout.commas is not None:
            return self._rejoined(cells, line)
        is_short = len(cells) < width and layout.delimiter == " "  # which cell is missing?
        if is_short or "".join(cells[width:]).strip():
            raise InputError(
                f"{self._where(line)}: {len(cells)} cells under {width} names; mend that row, or"
                " name the separator with --delimiter"
            )
        return cells[:width] + [""] * (width - len(cells))

    def _rejoined(self, tokens: list[str], line: int) -> list[str]:
        layout = self._layout
        remedy = "export it with a decimal point, or with another separator"
        while tokens and not tokens[-1].strip():
            tokens.pop()
        try:
            cells, in_doubt = commas.rejoin(
                tokens, len(layout.names), bool(layout.commas), self._before
            )
        except ValueError:
            raise InputError(
                f"{self._where(line)}: commas both separate and mark decimals, and this row does"
                f" not part into {len(layout.names)} numbers; {remedy}"
            ) from None
        if in_doubt:
            done = "left its doubtful values out" if "" in cells else "took that like the row above"
            message = f"the commas in this row allow several readings; {done}; {remedy}"
            self._notes.add(f"commas {'' in cells}", f"{self._where(line)}: {message}")
        self._before = cells
        return cells

    def _column(self, at: int, cells: list[str], places: Sequence[int]) -> Floats:
        decimal, stamps = self._layout.decimal, self._stamps.get(at)
        joined = "\n".join(cells)
        is_grouped = decimal is not None and ("," if decimal == "." else ".") in joined
        if stamps is None and not is_grouped and "_" not in joined:  # Python reads 1_0 as 10
            with suppress(ValueError):
                plain = joined.replace(",", ".").split("\n") if "," in joined else cells
                return np.array([float(cell or "nan") for cell in plain]).reshape(len(cells))
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                values[row] = stamps.seconds(cell) if stamps else number(cell, decimal)
            except ValueError:
                name = self._layout.names[at] or f"#{at + 1}"
                raise InputError(
                    f"{self._where(places[row])}: {shown(cell)} in column {name} is not a"
                    f" {'time stamp' if stamps else 'number'}; correct it, or leave the cell blank"
                ) from None
        return values


def _decimals(cell: str) -> int:
    """How many characters follow the decimal mark, an exponent included."""
    return len(re.sub(r"^[^.,]*", "", tidy(cell)))
