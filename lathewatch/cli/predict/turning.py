"""`lathewatch predict turning`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import msgspec

from lathewatch.cli.options import FILE, check_option, json_option, plot_option, set_option
from lathewatch.cli.output import print_json, print_table, say, warn
from lathewatch.config.files import apply_override, read_yaml
from lathewatch.config.settings import Config, load_config
from lathewatch.errors import InputError
from lathewatch.models.turning import Outcome, TurningJob, TurningResult, predict
from lathewatch.models.turning.job import rounded_within_limits
from lathewatch.schema import build, suggest

if TYPE_CHECKING:
    from lathewatch.monitor import MonitorState

_ROWS = (
    ("Feed (mm/rev)", "feed_mm_rev"),
    ("Speed (m/min)", "speed_m_min"),
    ("Spindle (rpm)", "rpm"),
    ("Main force (N)", "main_force_n"),
    ("Power (kW)", "power_kw"),
    ("Torque (N·m)", "torque_nm"),
    ("Finish, Ra (µm)", "ra_um"),
    ("Tip temperature (°C)", "tip_temp_c"),
    ("Tool life (min)", "tool_life_min"),
    ("Removal (cm³/min)", "removal_cm3_min"),
    ("Time per part (min)", "time_per_part"),
    ("Cost per part", "cost_per_part"),
)


@click.command("turning")
@click.argument("path", metavar="JOB", type=FILE)
@click.option(
    "--config",
    "-c",
    "config_path",
    type=FILE,
    help="Take what the job leaves out from this lathe's configuration.",
)
@click.option(
    "--learnt",
    "state_dir",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="STATE_DIR",
    help="Use the force and temperature laws that a daemon has learnt.",
)
@click.option("--tool", metavar="ID", help="Whose models to take with --config or --learnt.")
@set_option
@check_option
@plot_option
@json_option
def command(
    path: Path,
    config_path: Path | None,
    state_dir: Path | None,
    tool: str | None,
    overrides: tuple[str, ...],
    check: bool,
    plot: Path | None,
    as_json: bool,
) -> None:
    """Check a turning pass against the machine's limits, and find the best feed and speed."""
    if tool is not None and not (config_path or state_dir):
        raise InputError("--tool chooses among a lathe's tools; add --config or --learnt")
    data = read_yaml(path)
    state = None
    if state_dir:
        from lathewatch.daemon.history import stored_state

        state = stored_state(state_dir)
        tool = tool or state.tool
    if config_path:
        config = load_config(config_path)
        tool = tool or config.cut.tool
        if not state_dir and config.tools and tool not in (*config.tools, config.cut.tool):
            warn(f"{config_path} lists no tool {tool}; {suggest(tool, config.tools)}")
        data = _over(_lathe_keys(config, tool), data)
    for override in overrides:
        apply_override(data, override)
    job = build(TurningJob, data, str(path))
    if state is not None:
        job = _with_learnt(job, state, tool)

    result = predict(job)
    if plot:
        from lathewatch.cli.predict.turning_plot import draw

        draw(plot, job, result)
    for warning in result.warnings:
        warn(warning)
    if as_json:
        print_json(result)
    else:
        _print(job, result)
    if check and not result.ok:
        raise click.exceptions.Exit(1)


def _lathe_keys(config: Config, tool: str) -> dict[str, Any]:
    settings, cut = config.tool_settings(tool), msgspec.structs.asdict(config.cut)
    keys = {
        "cut": {key: value for key, value in cut.items() if key != "tool" and value is not None},
        "tool": {key: getattr(settings, key) for key in ("nose_radius_mm", "wear_limit_mm")},
        "limits": config.limits,
        "costs": config.costs,
        "criterion": config.guidance.criterion,
        "models": settings.models,
    }
    return dict(msgspec.to_builtins(keys))


def _over(lathe: dict[str, Any], job: dict[str, Any]) -> dict[str, Any]:
    """The job's keys over the lathe's. A model is replaced whole: its coefficients are a set."""
    merged = {**lathe, **job}
    for key, section in job.items():
        if isinstance(lathe.get(key), dict) and isinstance(section, dict | None):
            merged[key] = {**lathe[key], **(section or {})}
    return merged


def _with_learnt(job: TurningJob, state: MonitorState, tool: str | None) -> TurningJob:
    from lathewatch.monitor import learnt_profile

    tool = tool or next(iter(state.tools), None)
    if tool not in state.tools:
        remedy = suggest(tool, state.tools) if state.tools else "let it watch a cut first"
        raise InputError(f"the daemon has not used that tool; {remedy}")
    # What was learnt holds only with the laws that the daemon began from, so those come too.
    account, begun = state.tools[tool], {}
    for name, learnt in (("force", account.force), ("temperature", account.temperature)):
        if learnt is not None and learnt.updates and name in account.learnt_from:
            law = type(getattr(job.models, name))
            begun[name] = law(
                **dict(zip(law.__struct_fields__, account.learnt_from[name], strict=True))
            )
    if not begun:
        warn(f"the daemon has learnt nothing yet for tool {tool}; it needs a cut's feed and speed")
    config = Config(models=msgspec.structs.replace(job.models, **begun))
    return msgspec.structs.replace(job, models=learnt_profile(config, state, tool))


def _print(job: TurningJob, result: TurningResult) -> None:
    if result.ok:
        say("This cut keeps within every limit.")
    else:
        say(f"This cut breaks {_limits(result.violated)}.")
        if near := result.nearest:
            say(
                f"The nearest that works is {near.feed_mm_rev:g} mm/rev at"
                f" {near.speed_m_min:g} m/min, {near.depth_mm:g} mm deep."
            )

    plan, best = job.plan(), result.optimum
    outcomes: list[Outcome] = [plan.outcome(job.cut.feed_mm_rev, job.cut.speed_m_min)]
    if best.feed_mm_rev is None or best.speed_m_min is None or best.gain is None:
        say(f"At {job.cut.depth_mm:g} mm deep, {best.reason}.")
    else:
        setting = rounded_within_limits(plan, best.feed_mm_rev, best.speed_m_min)
        outcomes.append(plan.outcome(setting.feed_mm_rev, setting.speed_m_min))
        bound = f", at {_limits(best.limited_by)}" if best.limited_by else ""
        say(
            f"The best is {setting.feed_mm_rev:g} mm/rev at {setting.speed_m_min:g} m/min{bound}:"
            f" {100 * abs(best.gain):.0f} % {'less' if best.gain >= 0 else 'more'}"
            f" {job.criterion.replace('_', ' ').replace('mrr', 'removal rate')} than planned."
        )
    say()
    rows = [
        (
            label,
            *(_figure(getattr(outcome, name)) for outcome in outcomes),
            _figure(getattr(job.limits, f"max_{name.removeprefix('main_')}", None)),
        )
        for label, name in _ROWS
    ]
    print_table(rows, ("", *("Planned", "Best")[: len(outcomes)], "Limit"))
    if result.uncalibrated:
        say(
            f"\nUncalibrated: {', '.join(result.uncalibrated)}. The built-in models describe one"
            " tool on one steel; see `lathewatch calibrate`."
        )


def _limits(names: tuple[str, ...]) -> str:
    *others, last = (name.replace("_", " ") for name in names)
    return f"the {', '.join(others)} and {last} limits" if others else f"the {last} limit"


def _figure(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:,.0f}" if 100 <= value < 1e9 else f"{value:.3g}"
