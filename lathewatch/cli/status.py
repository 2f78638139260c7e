"""`lathewatch status`: how the daemons on a broker are."""

from __future__ import annotations

import asyncio
from collections.abc import Iterator
from pathlib import Path

import click

from lathewatch import mqtt
from lathewatch.cli.broker_options import BrokerOptions, addressee, broker_options
from lathewatch.cli.options import config_option, json_option, set_option
from lathewatch.cli.output import print_json, print_table, say, warn
from lathewatch.events import Alarm, Guidance, Telemetry

_STATES = {
    "monitoring": "monitoring",
    "blind": "NOT MONITORING",
    "silent": "NOT ANSWERING",
    "offline": "OFFLINE",
}


@click.command()
@config_option
@set_option
@click.option("--machine", "-m", metavar="ID", help="One lathe.  [default: --config's, or all]")
@broker_options
@click.option(
    "--timeout",
    "wait_s",
    type=click.FloatRange(0.1, 3600),
    default=3.0,
    show_default=True,
    metavar="SECONDS",
    help="How long to wait for a sign of life.",
)
@click.option(
    "--check", is_flag=True, help="Exit with status 1 unless all are monitoring, with no alarm."
)
@json_option
@click.pass_context
def command(
    context: click.Context,
    config_path: Path | None,
    overrides: tuple[str, ...],
    machine: str | None,
    broker: BrokerOptions,
    wait_s: float,
    check: bool,
    as_json: bool,
) -> None:
    """Show the state of running daemons. Exits with status 1 if none answers."""
    settings, machine = addressee(config_path, overrides, broker, machine)
    lathes = asyncio.run(mqtt.survey(settings, machine, wait_s))
    if not lathes:
        warn(f"the broker at {settings.address} has heard nothing of {machine or 'any lathe'}")
    for at, lathe in enumerate(lathes):
        if as_json:
            print_json(lathe)
            continue
        if at:
            say()
        name = f" ({lathe.status.name})" if lathe.status and lathe.status.name else ""
        print_table(_rows(lathe), title=f"{lathe.machine}{name}: {_STATES[lathe.state]}")
    answering = any(lathe.state in ("monitoring", "blind") for lathe in lathes)
    well = all(lathe.state == "monitoring" and not lathe.alarms for lathe in lathes)
    context.exit(0 if answering and (well or not check) else 1)


def _rows(lathe: mqtt.Lathe) -> Iterator[tuple[str, str]]:
    for alarm in lathe.alarms:
        yield "Alarm", f"{alarm.id}  {alarm.code}, {alarm.state}: {alarm.message}"
        yield "", alarm.remedy
    for fault in lathe.health.faults if lathe.health else ():
        yield "Fault", f"{fault.code} ({fault.subject}): {fault.message}"
        yield "", fault.remedy
    if lathe.telemetry is not None:
        yield from _cut_rows(lathe.telemetry, lathe.alarms)
    if lathe.guidance is not None and lathe.state == "monitoring":
        yield "Advice", _advice(lathe.guidance)
    if (status := lathe.status) is not None:
        commands = "" if status.accepts_commands else ", commands off"
        yield "Daemon", f"{status.version}, {status.origin}, {status.stop_mode} mode{commands}"


def _cut_rows(now: Telemetry, alarms: tuple[Alarm, ...]) -> Iterator[tuple[str, str]]:
    def shown(field: str, form: str) -> str:
        value = getattr(now, field)
        reason = f" ({now.unknown[field]})" if field in now.unknown else ""
        return f"unknown{reason}" if value is None else form.format(value)

    yield "Tool", f"{now.tool}, edge {now.edge}"
    yield "Cutting", {True: "yes", False: "no", None: "unknown"}[now.cutting]
    yield "Main force", shown("main_force_n", "{:z.0f} N")
    yield "Tip", shown("tip_temp_c", f"{{:.0f}} °C, from the {now.tip_temp_from}")
    yield "Wear", shown("wear_mm", f"{{:.3f}} of {now.wear_limit_mm:g} mm")
    if any((it.code, it.tool, it.edge) == ("tool_breakage", now.tool, now.edge) for it in alarms):
        yield "Life left", "unknown (this edge has a breakage alarm)"
    else:
        yield "Life left", shown("remaining_life_min", "{:.1f} min")
    if now.uncalibrated:
        yield "Uncalibrated", ", ".join(now.uncalibrated)


def _advice(guidance: Guidance) -> str:
    if guidance.feed_mm_rev is None or guidance.speed_m_min is None:
        return f"none: {guidance.reason}"
    limits = f", limited by {', '.join(guidance.limited_by)}" if guidance.limited_by else ""
    return f"{guidance.feed_mm_rev:.3f} mm/rev at {guidance.speed_m_min:.0f} m/min{limits}"
