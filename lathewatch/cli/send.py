"""`lathewatch send`: give a running daemon a command."""

from __future__ import annotations

import asyncio
import secrets
from pathlib import Path
from typing import Any, get_args

import click
import msgspec

from lathewatch import mqtt
from lathewatch.cli.broker_options import BrokerOptions, addressee, broker_options
from lathewatch.cli.options import FILE, config_option, json_option, set_option
from lathewatch.cli.output import print_json, printable, say
from lathewatch.commands import AnyCommand, Command, Predict, parse_command
from lathewatch.config.files import apply_override, read_yaml
from lathewatch.config.mqtt import Mqtt
from lathewatch.errors import InputError

_WAIT_S, _PREDICT_WAIT_S, _SURVEY_S = 5.0, 60.0, 3.0


def _usage(kind: type[Command]) -> str:
    fields = [field for field in msgspec.structs.fields(kind) if field.name != "id"]
    keys = [f"{field.name}=" if field.required else f"[{field.name}=]" for field in fields]
    return f"\b\n{kind.__struct_config__.tag} {' '.join(keys)}\n    {kind.__doc__}"


@click.command(epilog="Commands:\n\n" + "\n\n".join(map(_usage, get_args(AnyCommand))))
@click.argument("name", metavar="COMMAND")
@click.argument("values", nargs=-1, metavar="[KEY=VALUE]...")
@config_option
@set_option
@click.option(
    "--machine", "-m", metavar="ID", help="The lathe.  [default: --config's, or the only one]"
)
@broker_options
@click.option("--job", type=FILE, help="For predict: the job file.")
@click.option(
    "--timeout",
    "wait_s",
    type=click.FloatRange(0.1, 3600),
    metavar="SECONDS",
    help="How long to wait for the answer.  [default: 5, or 60 for predict]",
)
@json_option
@click.pass_context
def command(
    context: click.Context,
    name: str,
    values: tuple[str, ...],
    config_path: Path | None,
    overrides: tuple[str, ...],
    machine: str | None,
    broker: BrokerOptions,
    job: Path | None,
    wait_s: float | None,
    as_json: bool,
) -> None:
    """Give a running daemon a command, like `send measured_wear wear_mm=0.12`.

    Exits with status 1 if it is refused or not answered.
    """
    order = _order(name, values, job)
    settings, machine = addressee(config_path, overrides, broker, machine)
    machine = machine or _only_machine(settings)
    wait_s = wait_s or (_PREDICT_WAIT_S if isinstance(order, Predict) else _WAIT_S)
    reply = asyncio.run(mqtt.request(settings, machine, order, wait_s))
    if reply is None:
        raise click.ClickException(
            f"{machine} did not answer in {wait_s:g} s. See `lathewatch status`, and whether this"
            f" user may send commands. To try again with no risk of applying it twice, add"
            f" id={printable(str(order.id))}"
        )
    if as_json:
        print_json(reply)
    elif reply.ok:
        say(f"{machine}: {reply.message}")
        if reply.result is not None:
            say(msgspec.json.format(msgspec.json.encode(reply.result)).decode())
    else:
        click.echo(printable(f"{machine} refused it: {reply.message}"), err=True)
    context.exit(0 if reply.ok else 1)


def _order(name: str, values: tuple[str, ...], job: Path | None) -> AnyCommand:
    data: dict[str, Any] = {"id": f"send-{secrets.token_hex(6)}"}
    if name.lstrip().startswith("{"):
        try:
            data |= msgspec.json.decode(name)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            raise InputError(f"the command is not JSON: {error}") from None
    else:
        data["command"] = name.replace("-", "_")
    if job is not None:
        data["job"] = read_yaml(job)
    for value in values:
        if "=" not in value:
            raise InputError(f"write {value} as KEY=VALUE; `lathewatch send --help` lists the keys")
        apply_override(data, value)
    return parse_command(data)


def _only_machine(settings: Mqtt) -> str:
    """Offline lathes count too, or a command for one that is down would go to its neighbour."""
    names = [lathe.machine for lathe in asyncio.run(mqtt.survey(settings, None, _SURVEY_S))]
    if len(names) == 1:
        return names[0]
    known = ", ".join(names) or "no lathe"
    raise InputError(f"the broker at {settings.address} knows {known}; name one with --machine")
