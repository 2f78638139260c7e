"""The options that settle what a file leaves ambiguous. They reach a command as one `reading`."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import click

from lathewatch.config.recording import DELIMITERS, Reading, parse_map
from lathewatch.schema import build

_SIGNS = {".": "point", "\\t": "tab"} | {sign: word for word, sign in DELIMITERS.items()}

_MAP = click.option(
    "--map",
    "columns",
    multiple=True,
    metavar="NAME=COLUMN,...",
    help="Which column is which, as NAME=[-]COLUMN[*SCALE][:UNIT]. #3 is the third column.",
)
_RATE = click.option(
    "--rate", "rate_hz", type=float, metavar="HZ", help="Samples a second, if the file has no time."
)
_SAVED_AS = (
    click.option("--decimal", metavar="point|comma", help="The decimal mark, if it is ambiguous."),
    click.option("--delimiter", metavar="|".join(DELIMITERS), help="What separates the columns."),
    click.option("--encoding", metavar="NAME", help="The code page, if not Unicode or cp1252."),
)
_SHEET = click.option("--sheet", metavar="NAME", help="The sheet of a workbook.")


def table_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options of a command that reads a table."""
    return _gathered(command, (_MAP, *_SAVED_AS, _SHEET))


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options of a command that reads a recording."""
    return _gathered(command, (_MAP, _RATE, *_SAVED_AS, _SHEET))


def _gathered(command: Callable[..., Any], options: tuple[Any, ...]) -> Callable[..., Any]:
    @functools.wraps(command)
    def run(*args: Any, **values: Any) -> Any:
        given = {key: values.pop(key, None) for key in Reading.__struct_fields__}
        given["columns"] = parse_map(given["columns"])
        for key in ("decimal", "delimiter"):
            given[key] = _SIGNS.get(given[key], given[key])
        return command(*args, reading=build(Reading, given, "the options"), **values)

    for option in reversed(options):
        option(run)
    return run
