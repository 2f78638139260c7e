"""`lathewatch dashboard`"""

from __future__ import annotations

import asyncio
import logging
import signal
from pathlib import Path

import click

from lathewatch import mqtt
from lathewatch.cli.broker_options import BrokerOptions, broker_options
from lathewatch.cli.options import FILE, config_option, set_option
from lathewatch.cli.output import say
from lathewatch.config.mqtt import Mqtt
from lathewatch.config.settings import load_config
from lathewatch.dashboard import DEFAULT_PORT, Access, read_token, serve

_COMMANDS = {
    "open": "Anyone on this computer can send commands.",
    "token": "Commands need the operator's token.",
    "off": "It is read-only, because others can reach it; --token-file allows commands.",
}


@click.command()
@click.option(
    "--host",
    default="127.0.0.1",
    show_default=True,
    metavar="ADDRESS",
    help="Where the page listens; 0.0.0.0 is every network.",
)
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=DEFAULT_PORT,
    show_default=True,
    metavar="PORT",
    help="The page's port; 0 takes a free one.",
)
@click.option(
    "--allow-host",
    "names",
    multiple=True,
    metavar="NAME",
    help="Another name by which browsers reach the page. May be repeated.",
)
@click.option(
    "--token-file",
    type=FILE,
    metavar="FILE",
    help="Holds the token that commands then need; or set LATHEWATCH_DASHBOARD_TOKEN.",
)
@broker_options
@config_option
@set_option
def command(
    host: str,
    port: int,
    names: tuple[str, ...],
    token_file: Path | None,
    broker: BrokerOptions,
    config_path: Path | None,
    overrides: tuple[str, ...],
) -> None:
    """Serve the web page for every lathe on a broker.

    It waits for a broker that is not there yet. Of a configuration it uses only `mqtt`.
    """
    settings = broker.settings(load_config(config_path, overrides).mqtt)
    mqtt.check_credentials(settings)
    access = Access(host=host, names=names, token=read_token(token_file))
    logging.basicConfig(format="%(message)s", level=logging.INFO)
    asyncio.run(_run(settings, access, port))


async def _run(settings: Mqtt, access: Access, port: int) -> None:
    stopping = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    async with serve(settings, access, port) as url:
        say(f"Dashboard: {url}\n{_COMMANDS[access.commands]}")
        await stopping.wait()
