"""The options of every command that talks to a broker."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
import msgspec

from lathewatch.config.mqtt import Mqtt
from lathewatch.errors import InputError
from lathewatch.schema import build

_ADDRESS = re.compile(r"(?:(mqtts?)://)?(?:\[([^\]]+)\]|([^:/@\s]*))(?::([0-9]{1,5}))?/?")
_OPTIONS = (
    click.option(
        "--broker",
        metavar="HOST[:PORT]",
        help="The MQTT broker; start with mqtts:// for TLS.  [default: the configuration's, or"
        " 127.0.0.1:1883]",
    ),
    click.option("--username", metavar="NAME", help="The user to log in to the broker as."),
    click.option(
        "--password-file",
        metavar="FILE",
        help="Holds that user's password; or set LATHEWATCH_MQTT_PASSWORD.",
    ),
    click.option("--ca-file", metavar="FILE", help="Use TLS, and trust this authority."),
)


@dataclass(frozen=True)
class BrokerOptions:
    """The keys of `mqtt` that the command line gave."""

    given: dict[str, Any]

    def settings(self, base: Mqtt | None = None) -> Mqtt:
        """`base`, usually the configuration's `mqtt`, with the options laid over it."""
        keys = msgspec.structs.asdict(base or Mqtt())
        if self.given.get("username", keys["username"]) != keys["username"]:
            keys["password_file"] = None  # it is another user's
        if self.given:
            keys["embedded"] = False
        return build(Mqtt, keys | self.given, "the broker options")


def broker_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options to a command, which gets them as one argument, `broker: BrokerOptions`."""

    @functools.wraps(function)
    def with_broker(*args: Any, broker: str | None, **kwargs: Any) -> Any:
        given = _address(broker) if broker is not None else {}
        for key in ("username", "password_file", "ca_file"):
            if (value := kwargs.pop(key)) is not None:
                given[key] = value
        if "ca_file" in given:
            given["tls"] = True
        return function(*args, broker=BrokerOptions(given), **kwargs)

    for option in reversed(_OPTIONS):
        option(with_broker)
    return with_broker


def addressee(
    config_path: Path | None, overrides: tuple[str, ...], broker: BrokerOptions, machine: str | None
) -> tuple[Mqtt, str | None]:
    """The broker, and the machine that `--machine` or else the configuration names, if any."""
    from lathewatch.config.files import load
    from lathewatch.config.settings import Config, Machine

    config = load(Config, config_path, overrides)
    if machine is not None:
        machine = build(Machine, {"id": machine}, "--machine").id
    elif config_path is not None or any(text.startswith("machine.id") for text in overrides):
        machine = config.machine.id
    return broker.settings(config.mqtt), machine


def _address(text: str) -> dict[str, Any]:
    match = _ADDRESS.fullmatch(text.strip())
    if match is None:  # the text is not repeated, as it may hold a password
        raise InputError(
            "write --broker as HOST, HOST:PORT or mqtts://HOST:PORT; a user goes in --username"
        )
    scheme, bracketed, host, port = match.groups()
    given = {"host": bracketed or host or "127.0.0.1", "port": int(port) if port else None}
    if scheme == "mqtt":
        return given | dict.fromkeys(("ca_file", "cert_file", "key_file")) | {"tls": False}
    return given | ({"tls": True} if scheme else {})
