"""`lathewatch run`: the daemon."""

from __future__ import annotations

from pathlib import Path

import click

from lathewatch.cli.options import FILE, set_option


@click.command()
@click.option("--config", "-c", "config_path", type=FILE, required=True, help="The configuration.")
@set_option
@click.pass_context
def command(context: click.Context, config_path: Path, overrides: tuple[str, ...]) -> None:
    """Watch a lathe, until Ctrl-C or SIGTERM.

    A missing sensor or broker is reported and waited for. Exit status 2 means that the
    configuration or state_dir must be put right first, and 1 an internal error.
    """
    from lathewatch.config.files import load
    from lathewatch.config.settings import Config
    from lathewatch.daemon.process import run_process

    context.exit(run_process(load(Config, config_path, overrides)))
