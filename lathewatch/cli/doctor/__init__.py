"""`lathewatch doctor`: check the configuration, the sensors and the broker."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from lathewatch.cli.doctor import checks, reading
from lathewatch.cli.doctor.report import Report
from lathewatch.cli.options import config_option, json_option, set_option
from lathewatch.cli.output import print_json, print_table, say
from lathewatch.config.files import load
from lathewatch.config.settings import Config
from lathewatch.errors import InputError

_MARKS = {"ok": "ok", "note": "note", "warning": "WARNING", "problem": "PROBLEM"}


@click.command()
@config_option
@set_option
@click.option(
    "--seconds",
    type=click.FloatRange(0.2, 60),
    default=2.0,
    show_default=True,
    help="How long to read the sensors.",
)
@click.option(
    "--test-stop", is_flag=True, help="Set the stop output for that long, even in shadow."
)
@json_option
def command(
    config_path: Path | None,
    overrides: tuple[str, ...],
    seconds: float,
    test_stop: bool,
    as_json: bool,
) -> None:
    """Check the configuration, the sensors and the broker. With no --config, list the devices.

    Run it with the tool out of the cut and the daemon stopped. It exits with 1 if it finds a
    problem. The stop output is not touched without --test-stop.
    """
    config = load(Config, config_path, overrides) if config_path or overrides else None
    if not seconds > 0:
        raise InputError("--seconds must be a number from 0.2 to 60")
    if test_stop and (config is None or config.stop.driver is None):
        raise InputError("--test-stop needs a configuration with `stop.driver` and `stop.line`")
    report = Report()
    with _drivers_unlogged():
        checks.devices(report, config)
        if config is None:
            report.add(
                "note", "configuration", "None was given.", "Add --config FILE to check one."
            )
        else:
            checks.configuration(report, config)
            reading.sensors(report, config, seconds)
            checks.stop(report, config, seconds if test_stop else None)
            checks.cnc(report, config)
            checks.broker(report, config)
    if as_json:
        print_json(report)
    else:
        _print(report)
    raise SystemExit(0 if report.ok else 1)


@contextmanager
def _drivers_unlogged() -> Iterator[None]:
    """The report says all that the drivers would log."""
    logger, handler = logging.getLogger("lathewatch.drivers"), logging.NullHandler()
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def _print(report: Report) -> None:
    if report.devices:
        rows = [(device.name, device.description) for device in report.devices]
        print_table(rows, ("Device", "What it is"))
        say()
    if report.channels:
        readings = [
            (
                channel.name,
                channel.source,
                None if channel.rate_hz is None else f"{channel.rate_hz:,.5g} S/s",
                None if channel.offset is None else f"{channel.offset:z.1f} {channel.unit}",
                None if channel.noise is None else f"{channel.noise:.2f} {channel.unit}",
                f"{100 * channel.saturated:.3g} %",
            )
            for channel in report.channels
        ]
        print_table(readings, ("Channel", "Source", "True rate", "Offset", "Noise", "Saturated"))
        say()
    for finding in report.findings:
        say(f"{_MARKS[finding.level]:8}{finding.subject}: {finding.message}")
        if finding.remedy:
            say(f"{'':8}{finding.remedy}")
    problems = sum(finding.level == "problem" for finding in report.findings)
    say(f"\n{problems or 'No'} problem{'s' * (problems != 1)} found.")
