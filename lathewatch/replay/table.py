"""A table of measurements, a row a test, held whole."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lathewatch.config.recording import Reading
from lathewatch.errors import InputError
from lathewatch.replay.columns import Choice, Wanted, choose, choose_one, unit_of
from lathewatch.replay.formats import open_source
from lathewatch.replay.source import MAX_TABLE_ROWS, Floats, Notes, Source


def read_table(path: str | PathLike[str], reading: Reading | None = None) -> Table:
    """A table in any format that lathewatch reads."""
    reading = reading or Reading()
    return Table(open_source(Path(path), reading), reading)


class Table:
    """Columns by name. A column is parsed only when selected, so others may hold anything."""

    def __init__(self, source: Source, reading: Reading) -> None:
        self._source, self._reading = source, reading
        self.path, self.format = source.path, source.format
        self.names = tuple(channel.name for channel in source.channels)
        self.units = tuple(map(unit_of, source.channels))
        self._places: list[int] = []
        notes = Notes()
        for chunk in source.read([] if source.in_rows else [0], notes):
            self._places += chunk.places
            if len(self._places) > MAX_TABLE_ROWS:
                raise InputError(
                    f"{self.path} has over {MAX_TABLE_ROWS:,} rows, the limit for a table; is it"
                    " a recording?"
                )
        if not self._places:
            raise InputError(f"{self.path} has a heading but no rows; export it again")
        self.notes = [*source.notes, *notes.by_kind().values()]

    def __len__(self) -> int:
        return len(self._places)

    def where(self, row: int) -> str:
        """The position of a row, counted from 0, for a message."""
        return self._source.where(self._places[row] if row < len(self) else row)

    def source_of(self, wanted: Wanted) -> str | None:
        """The name of the column that would be taken for this."""
        choice = choose_one(self._source, wanted, self._reading)
        return self.names[choice.index] if choice else None

    def select(self, wanted: Sequence[Wanted]) -> dict[str, NDArray[Any]]:
        """Columns by wanted name: NaN where blank. Optional ones that are absent are left out."""
        source, choices = self._source, choose(self._source, wanted, self._reading)
        self.notes += [c.note for c in choices.values() if c.note and c.note not in self.notes]
        texts = {want.name for want in wanted if want.unit == "text"}
        labels = {
            name: np.array(source.labels(choice.index))
            for name, choice in choices.items()
            if name in texts and source.labels
        }
        numbers = self._numbers({n: choice for n, choice in choices.items() if n not in labels})
        for name in texts & numbers.keys():
            labels[name] = np.array([f"{value:.15g}" for value in numbers[name]])
        return {name: labels[name] if name in labels else numbers[name] for name in choices}

    def _numbers(self, choices: dict[str, Choice]) -> dict[str, Floats]:
        if not choices:
            return {}
        chunks = list(self._source.read([choice.index for choice in choices.values()], Notes()))
        columns = {}
        for at, (name, choice) in enumerate(choices.items()):
            values = choice.convert(np.concatenate([[], *(chunk.columns[at] for chunk in chunks)]))
            columns[name] = np.where(np.isfinite(values), values, np.nan)
        return columns
