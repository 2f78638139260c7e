"""A group of commands that imports only the one that runs, so that `--help` is quick."""

from __future__ import annotations

import difflib
import importlib
from typing import Any

import click

from lathewatch.errors import InputError


class _Refusal(click.ClickException):
    exit_code = 2


class LazyGroup(click.Group):
    """Command `force-wear` is the object `command` in the module `<package>.force_wear`."""

    def __init__(self, *args: Any, package: str, summaries: dict[str, str], **kwargs: Any) -> None:
        kwargs.setdefault("context_settings", {"help_option_names": ["-h", "--help"]})
        super().__init__(*args, **kwargs)
        self._package, self._summaries = package, summaries

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self._summaries)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self._summaries:
            if ctx.resilient_parsing:
                return None
            close = difflib.get_close_matches(cmd_name, self._summaries, n=1)
            hint = f"Did you mean {close[0]}?" if close else f"Use {', '.join(self._summaries)}."
            ctx.fail(f"No such command {cmd_name!r}. {hint}")
        module = importlib.import_module(f"{self._package}.{cmd_name.replace('-', '_')}")
        found: click.Command = module.command
        return found

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(self._summaries.items()))

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            raise _Refusal(str(error)) from None
