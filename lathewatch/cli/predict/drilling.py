"""`lathewatch predict drilling`."""

from __future__ import annotations

from pathlib import Path

import click
import msgspec

from lathewatch.cli.options import FILE, check_option, json_option, plot_option, set_option
from lathewatch.cli.output import print_json, print_table, say, warn
from lathewatch.cli.predict.drilling_files import read_structure, read_trace
from lathewatch.cli.replay_options import table_options
from lathewatch.config.files import load
from lathewatch.config.recording import Reading
from lathewatch.models.drilling import (
    DrillingJob,
    DrillingResult,
    Roundness,
    diagnose_roundness,
    predict,
)


@click.command("drilling")
@click.argument("path", metavar="JOB", type=FILE)
@click.option(
    "--roundness",
    type=FILE,
    help="Look for chatter in a drilled hole's trace: angle_deg, and deviation_um or radius_mm.",
)
@set_option
@check_option
@plot_option
@json_option
@table_options
def command(
    path: Path,
    roundness: Path | None,
    overrides: tuple[str, ...],
    check: bool,
    plot: Path | None,
    as_json: bool,
    reading: Reading,
) -> None:
    """Check a drilling job for chatter, and find the speeds that are free of it."""
    job = load(DrillingJob, path, overrides)
    response = read_structure(job, path.parent, reading)
    result = predict(job, response)
    trace = read_trace(roundness, reading) if roundness else None
    flutes = job.drill.flutes
    found = diagnose_roundness(trace.radius_um, flutes, trace.angle_deg) if trace else None
    if plot:
        from lathewatch.cli.predict.drilling_plot import draw

        draw(plot, job, response, result, trace, found)
    warnings = [*result.warnings, *(trace.notes if trace else ())]
    for warning in warnings:
        warn(warning)
    if as_json:
        print_json(msgspec.structs.asdict(result) | {"roundness": found, "warnings": warnings})
    else:
        _print(job, result)
        if found:
            _print_roundness(job, found)
    if check and (not result.stable or (found and found.chatter)):
        raise click.exceptions.Exit(1)


def _print(job: DrillingJob, result: DrillingResult) -> None:
    cut = f"{result.width_mm:g} mm wide at {job.cut.spindle_rpm:g} rpm"
    if result.limit_width_mm is None:
        say(f"Stable: {cut}, where no width chatters.")
        return
    verdict = "Stable" if result.stable else "Chatter"
    say(f"{verdict}: {cut}, where the limit is {result.limit_width_mm:.3g} mm.")
    for change in result.suggestions:
        say(f"  Stable with {change.key}={change.value:g} (limit {_mm(change.limit_width_mm)} mm).")
    if not result.stable and not any(c.key == "cut.spindle_rpm" for c in result.suggestions):
        low, high = job.rpm_range
        say(f"  No speed on offer from {low:g} to {high:g} rpm carries this width with a margin.")
    say()
    rows = [
        ("Chatter, past the limit (Hz)", f"{result.chatter_hz:.5g}"),
        ("Stable at any speed below (mm)", _mm(result.lowest_limit_mm)),
        ("The structure yields most at (Hz)", f"{result.peak_hz:.4g}"),
    ]
    if result.hole:
        lobes = f"{result.hole.lobes} ({result.hole.waves_per_rev:.1f} vibrations a turn)"
        rows.insert(1, ("Lobes that it leaves in the hole", lobes))
    print_table(rows)
    if result.stable_speeds:
        say()
        speeds = [(f"{s.spindle_rpm:g}", _mm(s.limit_width_mm)) for s in result.stable_speeds]
        print_table(speeds, ("Best speeds nearby (rpm)", "Limit (mm)"))


def _print_roundness(job: DrillingJob, found: Roundness) -> None:
    say(f"\nThe trace {'shows' if found.chatter else 'does not show'} chatter: {found.reason}.\n")
    print_table(
        [
            ("Out of round (µm)", f"{found.roundness_um:.3g}"),
            ("Strongest harmonic (lobes)", found.lobes),
            ("Its amplitude (µm)", f"{found.amplitude_um:.3g}"),
            ("Its share of the form error (%)", f"{100 * found.share:.0f}"),
            ("Its frequency at this speed (Hz)", f"{found.lobes * job.cut.spindle_rpm / 60:.4g}"),
        ]
    )


def _mm(width_mm: float | None) -> str:
    return "unlimited" if width_mm is None else f"{width_mm:.3g}"
