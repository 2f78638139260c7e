"""The rightmost roots of the characteristic equation.

Newton's method proposes and the count disposes: a list of roots is returned only when it is as
long as the count of roots right of a line drawn just behind it.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from lathewatch.models.grinding.count import march
from lathewatch.models.grinding.system import Number, System

Complexes = NDArray[np.complex128]

_SAME = 1e-9  # roots nearer than this are one root
_RESOLUTION = 1e-13
_SEEDS = 48
_STRIDE = 3.0
_NEGLIGIBLE = 1e-30  # a weaker term has its roots so far left that its exponential may overflow


def count_right_of(system: System, line: float = 0.0) -> int:
    """How many roots have a larger real part, a pair being two; negative if one is on the line."""
    return march(*_without_negligible(system), line)[0]


def rightmost_roots(system: System, wanted: int = 1) -> list[complex]:
    """The rightmost roots in order, one of each conjugate pair, with none between them missed."""
    system = _without_negligible(system)
    if not system.gain:
        return _distinct(_free_roots(system), 0.0)[:wanted]
    roots, cleared = _distinct(newton(system, _seeds(system, 0.0), 6)), 0.0
    gap = 1e-7 / _delay(system)
    while True:
        # The work of a count grows exponentially to the left, so never leap far past known ground.
        goal = _line_behind(roots, wanted, gap)
        line = max(goal, cleared - _STRIDE / _delay(system))
        missing, _ = _missing(system, roots, line)
        if missing == math.inf and line == goal:  # rounding cannot tell the line from a root
            gap *= 10
        elif missing:
            found = _distinct(newton(system, _seeds(system, line)))
            new = [root for root in found if root.real > line and not _is_among(root, roots)]
            roots = sorted(roots + (new or [_hunt(system, roots, line)]), key=lambda z: -z.real)
        elif line == goal:
            return roots[:wanted]
        else:
            cleared = line


def _without_negligible(system: System) -> System:
    weak = (name for name in ("gain", "overlap") if getattr(system, name) < _NEGLIGIBLE)
    return system._replace(**dict.fromkeys(weak, 0.0))


def _delay(system: System) -> float:
    """The longer of the delays that have an effect. Roots lie about 2π over this apart."""
    return float(max(system.wheel_delay, system.work_delay * (system.overlap > 0), 0.1))


def _seeds(system: System, line: float) -> Complexes:
    """Guesses at the rightmost roots, from points up a vertical line, two to a root.

    Only the longer delay's exponential turns fast. With all else frozen at a point the equation is
    ratio·e^(−τ·step) = 1, which a logarithm solves.
    """
    top, delay = float(system.top_frequency), _delay(system)
    s = line + 1j * np.arange(0.0, top, min(math.pi / delay, top / 16))
    p1, p2 = _modes(system, s)
    g1, g2 = system.gain, system.work_gain
    with np.errstate(all="ignore"):
        fast = g1 * p2 * np.exp(s * -system.wheel_delay)
        slow = g2 * system.overlap * p1 * np.exp(s * -system.work_delay) if system.overlap else 0
        if system.overlap and system.work_delay > system.wheel_delay:
            fast, slow = slow, fast
        guesses = s + np.log(fast / (p1 * (p2 + g2) + g1 * p2 - slow)) / delay
    return np.concatenate([guesses[np.argsort(-guesses.real)[:_SEEDS]], _free_roots(system)])


def newton(system: System, start: Complexes, rounds: int = 12) -> Complexes:
    """The root that each start leads to, or NaN. The system's numbers broadcast with `start`."""
    g1, g2 = system.gain, system.work_gain
    c1, c2 = 2 * system.wheel_damping, 2 * system.work_damping * system.frequency_ratio
    t1, t2 = system.wheel_delay, system.work_delay * (system.overlap > 0)
    # A longer step would leap over the neighbouring roots, or into the exponential's steep side.
    shortness = np.maximum(np.maximum(t1, t2) / 2, 1.0)
    s = start
    with np.errstate(all="ignore"):
        for _ in range(rounds):
            p1, p2 = _modes(system, s)
            e1, e2 = g1 * np.exp(s * -t1), (g2 * system.overlap) * np.exp(s * -t2)
            q1, q2 = p1 + g1 - e1, g2 - e2
            twice = s + s
            slope = (twice + c1) * (p2 + q2) + (twice + c2) * q1 + t1 * e1 * p2 + t2 * e2 * p1
            step = (q1 * p2 + q2 * p1) / slope
            size = abs(step)
            s = s - step / np.maximum(size * shortness, 1.0)
        return np.where(size < 1e-12 * (1 + abs(s)), s, np.nan)


def _modes(system: System, s: Number) -> tuple[Number, Number]:
    rho = system.frequency_ratio
    return (
        s * (s + 2 * system.wheel_damping) + system.wheel_stiffness,
        s * (s + 2 * system.work_damping * rho) + rho * rho,
    )


def _free_roots(system: System) -> Complexes:
    """The roots of the wheel and the work out of the cut, on or above the real axis."""
    rho, roots = system.frequency_ratio, []
    for decay, spring in (
        (system.wheel_damping, system.wheel_stiffness),
        (system.work_damping * rho, rho * rho),
    ):
        ring = complex(decay * decay - spring) ** 0.5
        roots += [-decay + ring] if decay * decay < spring else [-decay + ring, -decay - ring]
    return np.array(roots)


def _distinct(found: Complexes, same: float = _SAME) -> list[complex]:
    found = found[found == found]
    roots: list[complex] = []
    for root in found[np.argsort(-found.real)].tolist():
        root = complex(root.real, abs(root.imag) if abs(root.imag) > _SAME else 0.0)
        if not _is_among(root, roots, same):
            roots.append(root)
    return roots


def _is_among(root: complex, descending: list[complex], same: float = _SAME) -> bool:
    for other in reversed(descending):
        if abs(other - root) < same:
            return True
        if other.real > root.real + same:
            break
    return False


def _line_behind(roots: list[complex], wanted: int, gap: float) -> float:
    """A line just left of the wanted roots, and clear of every known one."""
    if len(roots) < wanted:
        return -math.inf
    line = roots[wanted - 1].real - gap
    for root in roots[wanted:]:
        if root.real < line - gap / 2:
            break
        line = root.real - gap
    return line


def _missing(system: System, roots: list[complex], line: float) -> tuple[float, float]:
    """How many unknown roots lie on or right of the line, and where on it a root comes nearest."""
    count, omega = march(*system, line)
    known = sum(2 if root.imag else 1 for root in roots if root.real > line)
    return math.inf if count < 0 else max(count - known, 0), omega


def _hunt(system: System, roots: list[complex], low: float) -> complex:
    """The rightmost root that Newton missed, by closing two lines in on it from `low`."""
    width = 1 / _delay(system)
    while _missing(system, roots, low + width)[0]:
        low, width = low + width, 2 * width
    high, is_alone = low + width, False
    while True:
        line = (low + high) / 2
        missing, omega = _missing(system, roots, line)
        low, high = (line, high) if missing else (low, line)
        is_alone = is_alone or 0 < missing <= 2
        if is_alone:
            for root in _distinct(newton(system, np.array([complex(line, omega)]))):
                if root.real >= low and not _is_among(root, roots):
                    return root
        if high - low < _RESOLUTION * max(1.0, abs(line)):  # a multiple root, where Newton crawls
            return complex(high, omega if omega > _SAME else 0.0)
