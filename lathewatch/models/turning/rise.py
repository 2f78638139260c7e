"""How far wear has raised the forces on one edge, with changes of the cut taken out.

A wear land rubs, so it raises the thrust (feed and radial force together) far more than the main
force. The rise is that of ln(thrust ÷ main force), which depth, feed and the workpiece's hardness
move only a little. What they do move is kept out by comparing a reading only with a baseline:
earlier readings of the same edge, at like conditions. Conditions are alike when

- the reported feed, speed and depth agree;
- the main force has moved as wear moves it: the same way as the ratio, and about half as far;
- the ratio has not leapt since the last reading, unless back to where the last cut began.

Readings like no baseline leave the rise alone. Three steady ones in a row become a new baseline,
at the rise reached so far. So a shoulder adds a baseline and no wear, a taper adds neither, and
the next part's cuts are each compared with their own past.
"""

from __future__ import annotations

import math

import msgspec

Conditions = tuple[float | None, float | None, float | None]
"""Feed, speed and depth, as far as they are known."""

_SAME_CONDITION = 0.02
_SAME_MAIN_FORCE = 0.05
_RETURNING_MAIN_FORCE = 0.01  # tighter, since among many baselines one is often near by chance
_STEADY_MAIN_FORCE = 0.02
_STEADY_TREND = 0.004  # of the main force, in one reading
_MAIN_FORCE_PER_RATIO = 0.6  # the most that wear moves the main force

# How much of the ratio's change is put down to a reported change, and to an unexplained change of
# the main force. A lighter cut raises the ratio, as a rule, so most is put down to that.
_RATIO_PER_CONDITION = 0.5
_RATIO_AGAINST_MAIN_FORCE, _RATIO_WITH_MAIN_FORCE = 0.75, 0.25

_SMALLEST_LEAP = 0.01
_USUAL_STEPS_IN_A_LEAP = 5.0
_READINGS_IN_A_BASELINE = 3
_MOST_BASELINES = 48

# The weight of the newest reading in each running mean.
_RISE_WEIGHT, _STEP_WEIGHT, _TREND_WEIGHT, _COMPARED_WEIGHT = 0.5, 0.25, 0.15, 0.03


class Baseline(msgspec.Struct, frozen=True):
    """The forces when some conditions were first met, and the rise by then."""

    conditions: Conditions
    ln_main: float
    ln_ratio: float
    rise: float
    readings: int = 1


class Rise(msgspec.Struct, frozen=True):
    """The rise: smoothed, as last read, and when the forces last leapt.

    The baseline last used is at the end. `compared` is the share of recent readings that had one.
    """

    value: float = 0.0
    latest: float = 0.0
    at_last_leap: float = 0.0
    last_reading: tuple[float, float] = (0.0, 0.0)
    usual_step: float | None = None
    main_trend: float = 0.0
    baselines: tuple[Baseline, ...] = ()
    forming: Baseline | None = None
    compared: float = 1.0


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
    per_main = _RATIO_WITH_MAIN_FORCE if by_main * by_ratio > 0 else _RATIO_AGAINST_MAIN_FORCE
    return _shrunk(by_ratio, per_main * unexplained), unexplained


def follow(
    rise: Rise, ln_main: float, ln_ratio: float, conditions: Conditions, largest_step: float
) -> Rise:
    """The rise after one more reading."""
    usual = largest_step / _USUAL_STEPS_IN_A_LEAP if rise.usual_step is None else rise.usual_step
    leap = min(max(_USUAL_STEPS_IN_A_LEAP * usual, _SMALLEST_LEAP), largest_step)
    by_main, by_ratio = ln_main - rise.last_reading[0], ln_ratio - rise.last_reading[1]
    trend = 0.0
    if (step := wear_share(by_main, by_ratio)) is not None:
        # One leap is a change of cut. Only a run of them shows that the steps have grown.
        if abs(by_ratio) <= leap or rise.forming is not None:
            usual += _STEP_WEIGHT * (min(abs(by_ratio), leap) - usual)
        drift = math.copysign(min(step[1], _STEADY_MAIN_FORCE), by_main)
        trend = rise.main_trend + _TREND_WEIGHT * (drift - rise.main_trend)

    match, latest = _closest(rise, ln_main, ln_ratio, conditions, leap)
    baselines, forming = rise.baselines, None
    if match is not None:
        baselines = (*(other for other in baselines if other is not match), match)
    elif abs(trend) <= _STEADY_TREND:
        forming = _joined(rise.forming, Baseline(conditions, ln_main, ln_ratio, latest), leap)
        if forming.readings == _READINGS_IN_A_BASELINE:
            latest, _ = _implied(forming, ln_main, ln_ratio, conditions) or (latest, 0.0)
            baselines, forming = (*baselines, forming)[-_MOST_BASELINES:], None
    leapt = abs(by_ratio) > leap or abs(by_main) > _SAME_MAIN_FORCE
    return Rise(
        value=rise.value + _RISE_WEIGHT * (latest - rise.value),
        latest=latest,
        at_last_leap=latest if leapt else rise.at_last_leap,
        last_reading=(ln_main, ln_ratio),
        usual_step=usual,
        main_trend=trend,
        baselines=baselines,
        forming=forming,
        compared=rise.compared + _COMPARED_WEIGHT * ((match is not None) - rise.compared),
    )


def _closest(
    rise: Rise, ln_main: float, ln_ratio: float, conditions: Conditions, leap: float
) -> tuple[Baseline | None, float]:
    """The baseline most like a reading, if any is, and the rise that it implies."""
    match, closest, latest = None, math.inf, rise.latest
    for baseline in reversed(rise.baselines):
        if (found := _implied(baseline, ln_main, ln_ratio, conditions)) is None:
            continue
        (implied, unexplained), in_use = found, baseline is rise.baselines[-1]
        if not in_use and unexplained > _RETURNING_MAIN_FORCE:
            continue
        step = abs(implied - rise.latest)
        # Facing at constant rpm creeps up like wear, and is known only by falling back.
        fell_back = abs(implied - rise.at_last_leap) <= leap < rise.latest - rise.at_last_leap
        if (step <= leap or fell_back) and step + unexplained < closest:
            match, closest, latest = baseline, step + unexplained, implied
            if in_use:
                break  # hopping between baselines would let noise add up
    return match, latest


def _implied(
    baseline: Baseline, ln_main: float, ln_ratio: float, conditions: Conditions
) -> tuple[float, float] | None:
    """The rise by one baseline and the main force left unexplained, or None if they are unlike."""
    share = wear_share(ln_main - baseline.ln_main, ln_ratio - baseline.ln_ratio)
    if share is None or (mismatch := _mismatch(conditions, baseline.conditions)) is None:
        return None
    return baseline.rise + _shrunk(share[0], _RATIO_PER_CONDITION * mismatch), share[1]


def _joined(forming: Baseline | None, reading: Baseline, leap: float) -> Baseline:
    """The mean of a run of steady readings, or this reading alone if it ends the run."""
    if forming is None or _mismatch(reading.conditions, forming.conditions) is None:
        return reading
    by_main, by_ratio = reading.ln_main - forming.ln_main, reading.ln_ratio - forming.ln_ratio
    share = wear_share(by_main, by_ratio)
    if share is None or share[1] > _STEADY_MAIN_FORCE or abs(by_ratio) > forming.readings * leap:
        return reading
    count = forming.readings + 1
    ln_main, ln_ratio = forming.ln_main + by_main / count, forming.ln_ratio + by_ratio / count
    return Baseline(forming.conditions, ln_main, ln_ratio, forming.rise, count)


def _shrunk(value: float, by: float) -> float:
    return math.copysign(max(abs(value) - by, 0.0), value)


def _mismatch(these: Conditions, those: Conditions) -> float | None:
    """How far two reports of feed, speed and depth differ in proportion; None if too far."""
    total = 0.0
    for this, that in zip(these, those, strict=True):
        if this != that:
            if not (this and that and abs(this / that - 1) <= _SAME_CONDITION):
                return None
            total += abs(this / that - 1)
    return total
