"""`lathewatch predict`."""

import click

from lathewatch.cli.lazy import LazyGroup

KINDS = {
    "turning": "Force, power, temperature, tool life, cost, and the best feed and speed.",
    "milling": "Forces, insert loads and the surface left by a face mill.",
    "drilling": "Chatter, stable speeds and the hole's lobing.",
    "grinding": "Chatter in cylindrical traverse grinding.",
    "toolpath": "A gouge-free path over a mesh, or a check of an existing one.",
}


@click.group("predict", cls=LazyGroup, package=__name__, summaries=KINDS)
def command() -> None:
    """Check a job before it is cut."""
