"""Options that mean the same in every command."""

from pathlib import Path

import click

FILE = click.Path(dir_okay=False, path_type=Path)

json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print JSON, alone on standard output."
)
set_option = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="KEY.PATH=VALUE",
    help="Override a configuration or job key. May be repeated.",
)
config_option = click.option(
    "--config", "-c", "config_path", type=FILE, help="The configuration file."
)
check_option = click.option(
    "--check", is_flag=True, help="Exit with status 1 if the job is unstable or over a limit."
)
plot_option = click.option("--plot", type=FILE, help="Draw the result to a PNG, SVG or PDF file.")
overwrite_option = click.option(
    "--overwrite", "--force", "overwrite", is_flag=True, help="Replace the file if it exists."
)
