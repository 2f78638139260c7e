"""What commands print and write. Users' text is never read as markup."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import msgspec

from lathewatch.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOT_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Text without the control characters that a terminal would obey."""
    return _CONTROLS.sub("\ufffd", text)


def say(text: str = "") -> None:
    """A line for people, on standard output."""
    click.echo(printable(text))


def warn(text: str) -> None:
    """A warning, on standard error so that `--json` stays clean."""
    click.echo(printable(f"Warning: {text}"), err=True)


def print_json(value: object) -> None:
    """One line of JSON. NaN and infinity become null; numpy's types become plain ones."""
    click.echo(msgspec.json.encode(value, enc_hook=_plain))


def print_table(
    rows: Iterable[Sequence[object]], headers: Sequence[str] = (), title: str | None = None
) -> None:
    """A table for people. None shows as a dash."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD if headers else None, show_header=bool(headers))
    table.show_edge = False
    for header in headers:
        table.add_column(printable(header), overflow="fold")
    for row in rows:
        table.add_row(*("-" if cell is None else printable(str(cell)) for cell in row))
    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 200
    if title:
        console.print(printable(title), style="bold")
    console.print(table)


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """A progress bar on a terminal, and nothing elsewhere. Call the result with 0 to 1."""
    if not sys.stderr.isatty():
        yield lambda done: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(printable(label)), total=1.0)
        yield lambda done: bar.update(task, completed=done)


@contextmanager
def writing(path: Path, overwrite: bool = True) -> Iterator[Path]:
    """A path to write to. It becomes `path` only once whole, so a failure loses nothing."""
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; choose another name, or add --overwrite to replace it")
    is_device = path.exists() and not path.is_file()
    target = path if is_device else path.resolve()
    partial = path if is_device else target.with_name(f".{os.getpid()}.{path.name}")
    try:
        yield partial
        if not is_device:
            partial.replace(target)
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"cannot write {path}: {reason}; check the folder") from None
    finally:
        if not is_device and partial.exists():
            partial.unlink()


@contextmanager
def plotting(path: Path, size_in: tuple[float, float] = (10, 6)) -> Iterator[Figure]:
    """A matplotlib figure that is saved to `path` on leaving."""
    if path.suffix.lower() not in _PLOT_SUFFIXES:
        raise InputError(f"cannot draw to {path}: end the name in .png, .svg or .pdf")
    import matplotlib
    from matplotlib.figure import Figure

    style: Any = {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}
    with matplotlib.rc_context(style):
        figure = Figure(figsize=size_in, dpi=110, layout="constrained")
        yield figure
        with writing(path) as partial:
            figure.savefig(partial)


def _plain(value: Any) -> object:
    if isinstance(value, Path):
        return str(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise NotImplementedError(type(value))
