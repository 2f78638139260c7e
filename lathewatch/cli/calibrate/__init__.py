"""`lathewatch calibrate`."""

import click

from lathewatch.cli.lazy import LazyGroup

KINDS = {
    "tip": "The holder's a, b and c, from a recording with a reference temperature.",
    "force": "The force power law, from a table.",
    "temperature": "The temperature power law, from a table.",
    "wear": "The wear model, from measured wear.",
    "force-wear": "How the forces rise with wear, from tools followed through their lives.",
    "milling": "Cutting and edge coefficients, from mean forces at several feeds.",
    "modes": "A structure's modes, from a tap test.",
    "drilling": "The cutting stiffness Kc, from thrust at several widths of cut.",
}


@click.group("calibrate", cls=LazyGroup, package=__name__, summaries=KINDS)
def command() -> None:
    """Fit coefficients to your own measurements."""
