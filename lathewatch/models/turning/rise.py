"""How far wear has raised the forces on one edge, with changes of the cut taken out.

A wear land rubs, so it raises the thrust (feed and radial force together) far more than the main
force. The rise is that of ln(thrust ÷ main force), which depth, feed and the workpiece's hardness
move only a little. What they do move is kept out by comparing a reading only with a baseline: an
earlier reading of the same edge, at like conditions. Conditions are alike when

- the reported feed, speed and depth agree;
- the main force has moved as wear moves it: the same way as the ratio, and about half as far;
- the ratio has not leapt since the last reading, unless back to where that cut last began.

A reading like no baseline starts a new one, at the rise reached so far. So a shoulder or a taper
adds baselines and no wear, and the next part's cuts are each compared with their own past.
"""

from __future__ import annotations

import math

import msgspec
from msgspec.structs import replace

Conditions = tuple[float | None, float | None, float | None]
"""Feed, speed and depth, as far as they are known."""

_SAME_CONDITION = 0.02
_SAME_MAIN_FORCE = 0.05
_MAIN_FORCE_PER_RATIO = 0.6  # the most that wear moves the main force
_RATIO_PER_MAIN_FORCE = 0.75  # the most that the rest of a change in it moves the ratio
_SMALLEST_LEAP = 0.01
_USUAL_STEPS_IN_A_LEAP = 5.0
_READINGS_IN_A_BASELINE = 3
_MOST_BASELINES = 48
_SMOOTHING = 0.5
_STEP_SMOOTHING = 0.25


class Baseline(msgspec.Struct, frozen=True):
    """The forces when some conditions were first met, the rise then, and when last returned to."""

    conditions: Conditions
    ln_main: float
    ln_ratio: float
    rise: float
    rise_on_entry: float
    readings: int = 1


class Rise(msgspec.Struct, frozen=True):
    """The rise, smoothed and as last read, and the baselines, the one last used at the end."""

    value: float = 0.0
    latest: float = 0.0
    usual_step: float | None = None
    baselines: tuple[Baseline, ...] = ()


def ln_forces(main_n: float, feed_n: float, radial_n: float) -> tuple[float, float] | None:
    """ln(main force) and ln(thrust ÷ main force), or None if no cut gives such forces."""
    main, thrust = abs(main_n), math.hypot(feed_n, radial_n)
    if not (0 < main < math.inf and 0.01 < thrust / main < 100):
        return None
    return math.log(main), math.log(thrust / main)


def wear_share(by_main: float, by_ratio: float) -> tuple[float, float] | None:
    """Wear's part of a change in the ratio, and the change in main force that is not wear's.

    None if the main force says that this is another cut.
    """
    most = _MAIN_FORCE_PER_RATIO * by_ratio
    unexplained = max(min(most, 0.0) - by_main, by_main - max(most, 0.0), 0.0)
    if unexplained > _SAME_MAIN_FORCE:
        return None
    by_wear = max(abs(by_ratio) - _RATIO_PER_MAIN_FORCE * unexplained, 0.0)
    return math.copysign(by_wear, by_ratio), unexplained


def follow(
    rise: Rise, ln_main: float, ln_ratio: float, conditions: Conditions, largest_step: float
) -> Rise:
    """The rise after one more reading."""
    usual = largest_step / _USUAL_STEPS_IN_A_LEAP if rise.usual_step is None else rise.usual_step
    leap = min(max(_USUAL_STEPS_IN_A_LEAP * usual, _SMALLEST_LEAP), largest_step)
    match, closest, latest = None, math.inf, rise.latest
    for baseline in rise.baselines:
        share = wear_share(ln_main - baseline.ln_main, ln_ratio - baseline.ln_ratio)
        if share is None or not _alike(conditions, baseline.conditions):
            continue
        implied = baseline.rise + share[0]
        step = implied - rise.latest
        # Facing at constant rpm creeps up like wear, and is known only by falling back.
        returned = step < 0 and abs(implied - baseline.rise_on_entry) <= largest_step
        if (abs(step) <= leap or returned) and abs(step) + share[1] < closest:
            match, closest, latest = baseline, abs(step) + share[1], implied

    others = tuple(baseline for baseline in rise.baselines if baseline is not match)
    step = abs(latest - rise.latest) if match else leap
    if match is None:
        match = Baseline(conditions, ln_main, ln_ratio, latest, latest)
    elif match is not rise.baselines[-1] or step > leap:
        match = replace(match, rise_on_entry=latest)
    elif match.readings < _READINGS_IN_A_BASELINE:
        readings = match.readings + 1
        match = replace(
            match,
            ln_main=match.ln_main + (ln_main - match.ln_main) / readings,
            ln_ratio=match.ln_ratio + (ln_ratio - match.ln_ratio) / readings,
            rise=match.rise + (latest - match.rise) / readings * bool(others),
            readings=readings,
        )
    return Rise(
        value=rise.value + _SMOOTHING * (latest - rise.value),
        latest=latest,
        usual_step=usual + _STEP_SMOOTHING * (min(step, leap) - usual),
        baselines=(*others, match)[-_MOST_BASELINES:],
    )


def _alike(these: Conditions, those: Conditions) -> bool:
    """Whether two reports of feed, speed and depth agree."""
    return these == those or all(
        a == b or (a is not None and b is not None and abs(a - b) <= _SAME_CONDITION * abs(b))
        for a, b in zip(these, those, strict=True)
    )
