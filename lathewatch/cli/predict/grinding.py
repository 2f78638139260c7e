"""`lathewatch predict grinding`."""

from __future__ import annotations

from pathlib import Path

import click
import msgspec
import numpy as np

from lathewatch.cli.options import FILE, check_option, json_option, plot_option, set_option
from lathewatch.cli.output import print_json, print_table, progress, say, warn, writing
from lathewatch.config.files import load
from lathewatch.errors import InputError
from lathewatch.models.grinding import (
    GrindingJob,
    GrindingResult,
    History,
    StabilityChart,
    predict,
    simulate,
    stability_chart,
)


@click.command("grinding")
@click.argument("path", metavar="JOB", type=FILE)
@click.option("--simulate", "in_time", is_flag=True, help="Also simulate the motion in time.")
@click.option("--history", type=FILE, help="Write the simulated motion to a CSV file.")
@click.option("--chart", "chart_path", type=FILE, help="Write the stability chart to a CSV file.")
@set_option
@check_option
@plot_option
@json_option
def command(
    path: Path,
    in_time: bool,
    history: Path | None,
    chart_path: Path | None,
    overrides: tuple[str, ...],
    check: bool,
    plot: Path | None,
    as_json: bool,
) -> None:
    """Check a cylindrical grinding job for chatter, and find the nearest stable setting."""
    files = [file.resolve() for file in (path, history, chart_path, plot) if file]
    if len(set(files)) < len(files):
        raise InputError("the job and each output need a file of their own; choose other names")
    job = load(GrindingJob, path, overrides)
    result, motion = predict(job), None
    if in_time or history:
        with progress("Simulating") as done:
            motion = simulate(job, done)
        if history:
            _write_history(history, job, motion)
    if plot or chart_path:
        with progress("Charting") as done:
            chart = stability_chart(job, done)
        if chart_path:
            _write_chart(chart_path, chart)
        if plot:
            from lathewatch.cli.predict.grinding_plot import draw

            draw(plot, job, result, chart, motion)
    for warning in result.warnings:
        warn(warning)
    if as_json:
        print_json(msgspec.structs.asdict(result) | {"simulation": motion and _summary(motion)})
    else:
        _print(job, result, motion)
    if check and not result.stable:
        raise click.exceptions.Exit(1)


def _summary(motion: History) -> dict[str, object]:
    return {
        "growth_rate": motion.growth_rate,
        "contact_lost_s": motion.contact_lost_s,
        "ran_away": motion.ran_away,
        "duration_s": motion.time_s[-1],
        "peak_force_n": motion.force_n.max(),
    }


def _print(job: GrindingJob, result: GrindingResult, motion: History | None) -> None:
    root = result.rightmost_root
    pitch = f"{result.chatter_hz:.4g} Hz" if job.wheel else f"{root.imag:.4g} × the wheel's mode"
    if result.stable:
        say(f"Stable. The vibration that dies slowest is at {pitch}.")
    else:
        say(f"Chatter at {pitch}.")
        for change in result.suggestions:
            force = f" (force {change.force_n:.3g} N)" if change.force_n else ""
            say(f"  Stable with {change.key}={change.value:g}{force}.")
        if not result.suggestions:
            say("  No one change of speed or infeed cures it; look at the chart with --plot.")
    rows = [
        ("Rightmost root", f"{root.real:+.7g} ± {root.imag:.7g}i"),
        ("Unstable roots, counted", str(result.unstable_roots)),
    ]
    if result.growth_per_s:
        change_s = np.log(2) / abs(result.growth_per_s)
        rows.append(
            (f"Vibration {'halves' if result.stable else 'doubles'} in (s)", f"{change_s:.3g}")
        )
    if rest := result.equilibrium:
        rows += [
            ("Steady force (N)", f"{rest.force_n:.4g}"),
            ("Steady depth (µm)", f"{1000 * rest.depth_mm:.4g}"),
            ("Wheel deflection (µm)", f"{1000 * rest.wheel_deflection_mm:.3g}"),
            ("Work deflection (µm)", f"{1000 * rest.work_deflection_mm:.3g}"),
            ("Gain", f"{result.dimensionless['gain']:.4g}"),
        ]
    if motion:
        rate, lost, unit = motion.growth_rate, motion.contact_lost_s, " s" if job.wheel else ""
        kept = f"never in {motion.time_s[-1]:.4g}{unit}"
        rows += [
            ("Simulated growth rate", "too brief to measure" if rate is None else f"{rate:+.3g}"),
            ("The wheel leaves the work", kept if lost is None else f"at {lost:.4g}{unit}"),
        ]
        rows += [("The vibration runs away", f"at {motion.time_s[-1]:.4g}{unit}")] * motion.ran_away
    say()
    print_table(rows)


def _write_history(path: Path, job: GrindingJob, motion: History) -> None:
    names = ["time_s", "wheel_mm", "work_mm", "depth_mm", "force_n"]
    columns = np.column_stack([getattr(motion, name) for name in names])
    header = ",".join(name if job.wheel else name.partition("_")[0] for name in names)
    with writing(path) as partial:
        np.savetxt(partial, columns, "%.9g", ",", header=header, comments="")


def _write_chart(path: Path, chart: StabilityChart) -> None:
    columns = [*np.meshgrid(chart.x, chart.y), chart.stable, chart.unstable_roots]
    header = f"{chart.x_key},{chart.y_key},stable,unstable_roots"
    with writing(path) as partial:
        rows = np.column_stack([column.ravel() for column in columns])
        np.savetxt(partial, rows, "%.9g", ",", header=header, comments="")
