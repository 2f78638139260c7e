"""The scenarios that `simulate`, `demo` and the simulated source can play."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random
from typing import Any

from lathewatch.samples import FORCES
from lathewatch.simulator.program import Program


@dataclass(frozen=True)
class Scenario:
    """A program, made from a seeded generator, and the configuration keys that suit it."""

    summary: str
    program: Callable[[Random], Program]
    settings: dict[str, Any] = field(default_factory=dict)


def _cut(seconds: float, **changes: float) -> Program:
    return Program().idle(1, False, **changes).cut(seconds)


def _spikes(random: Random) -> Program:
    program = _cut(6)
    for second in range(1, 6):
        size_n = random.choice((-1, 1)) * random.uniform(300, 8000)
        program.mishap("spike", second + random.random() / 2, size_n, 0.00045, FORCES[second % 3])
    return program.idle(1)


def _drift(_: Random) -> Program:
    program = Program(drift_n_s=1.0).idle(1)
    for _cut_number in range(4):
        program.cut(15).idle(10)
    return program


def _stepped_bar(_: Random) -> Program:
    program = _cut(3, depth_mm=0.5).cut(3, depth_mm=1.5).cut(4, end_depth_mm=2.5)
    return program.cut(3, depth_mm=0.8).cut(4, end_depth_mm=0.3).idle(1)


def _tool_life(_: Random) -> Program:
    program = Program().idle(1, speed_m_min=200)
    for _part in range(16):
        program.cut(30).idle(3)
    return program


def mixed(random: Random, duration_s: float = 120.0) -> Program:
    """Healthy cutting of every kind, with light and heavy cuts at slow and fast spindles."""

    def feed() -> float:
        return round(random.uniform(0.08, 0.42), 2)

    def depth() -> float:
        return round(random.uniform(0.25, 3.0), 2)

    program = Program(drift_n_s=0.1).idle(1)
    while program.duration_s < duration_s:
        program.idle(
            random.uniform(0.3, 2),
            fresh_edge=random.random() < 0.2,
            feed_mm_rev=feed(),
            speed_m_min=random.randrange(70, 250, 10),
            depth_mm=depth(),
            diameter_mm=random.randrange(20, 150, 5),
            keyway_mm=random.choice((0, 0, 0, random.uniform(4, 12))),
        ).cut(random.uniform(1, 5))
        for _ in range(random.randrange(4)):
            changes: list[dict[str, float]] = [
                {"depth_mm": depth()},
                {"end_depth_mm": depth()},
                {"feed_mm_rev": feed()},
                {"speed_m_min": random.randrange(70, 250, 10)},
                {"keyway_mm": random.choice((0, random.uniform(4, 12)))},
            ]
            program.cut(random.uniform(1, 4), **random.choice(changes))
            if random.random() < 0.3:
                size_n = random.uniform(-3000, 3000)
                program.mishap("spike", random.random(), size_n, 0.0004, random.choice(FORCES))
        program.idle(1)
    return program


def _demo(_: Random) -> Program:
    program = Program().idle(2, speed_m_min=250, depth_mm=1.2, diameter_mm=80)
    for _edge in range(300):
        for _part in range(2):
            program.cut(9).cut(8, depth_mm=1.0).idle(3, depth_mm=1.2)
        program.cut(14).mishap("chip", 13, 1.1).idle(15, fresh_edge=True)
        for _part in range(4):
            program.cut(17).idle(3)
        program.idle(3, fresh_edge=True)
    return program


SCENARIOS = {
    "steady": Scenario("One plain cut, with its entry and exit.", lambda _: _cut(5).idle(1)),
    "breakage": Scenario(
        "The edge chips three seconds into a cut.",
        lambda _: _cut(5).mishap("chip", 3, 1.0).idle(1),
    ),
    "snap": Scenario(
        "The tool snaps off, and all forces vanish.", lambda _: _cut(5).mishap("snap", 3).idle(1)
    ),
    "overload": Scenario(
        "The tool runs into the chuck.", lambda _: _cut(3.2).mishap("crash", 3, 7000).idle(1)
    ),
    "shoulder": Scenario(
        "The depth triples at a shoulder, and falls back.",
        lambda _: _cut(2, depth_mm=0.7).cut(2, depth_mm=2.1).cut(2, depth_mm=0.7).idle(1),
    ),
    "taper": Scenario(
        "The depth grows from 0.3 to 2.5 mm.",
        lambda _: _cut(1, depth_mm=0.3).cut(6, end_depth_mm=2.5).idle(1),
    ),
    "stepped-bar": Scenario("A bar with shoulders and tapers.", _stepped_bar),
    "feed-change": Scenario(
        "The feed more than doubles in the cut, and falls again.",
        lambda _: (
            _cut(2, feed_mm_rev=0.15).cut(2, feed_mm_rev=0.38).cut(2, feed_mm_rev=0.1).idle(1)
        ),
    ),
    "keyway": Scenario(
        "A plain bar, then a keyway that interrupts each revolution.",
        lambda _: _cut(2).cut(4, keyway_mm=12).idle(1),
    ),
    "spikes": Scenario("Electrical spikes of under half a millisecond.", _spikes),
    "drift": Scenario("The charge amplifiers drift by a newton a second.", _drift),
    "saturated": Scenario(
        "The radial channel stands at the end of its range for a second.",
        lambda _: _cut(6).mishap("saturate", 2, lasting_s=1).idle(1),
    ),
    "dead-channel": Scenario(
        "The radial channel reads nothing for two seconds.",
        lambda _: _cut(7).mishap("dead", 2, lasting_s=2).idle(1),
    ),
    "open-thermocouple": Scenario(
        "The near thermocouple's wire breaks.",
        lambda _: _cut(8).mishap("open", 4, lasting_s=10, channel="near_temp").idle(1),
    ),
    "mid-cut": Scenario("The signal begins in a cut.", lambda _: Program().cut(3).idle(2).cut(3)),
    "tool-life": Scenario("Sixteen parts wear one edge past its limit.", _tool_life),
    "mixed": Scenario("Two minutes of healthy cutting of every kind.", mixed),
    "demo": Scenario(
        "A hard-driven edge wears fast and breaks after 55 s; this repeats for hours.",
        _demo,
        {"cut": {"diameter_mm": 80}, "limits": {"max_force_n": 850, "max_power_kw": 7.5}},
    ),
}
