"""The limiting width of cut at any speed: the least b that solves b·Kc·G = −1/(1 − μ·e^(−jωT)).

Write x = 1/(b·Kc). The equation says that μ·e^(−jωT) = (G + x)/G. Its size fixes x at each
frequency, whatever the speed:

    x = −Re G ± √((Re G)² − (1 − μ²)·|G|²)

and its phase holds where f·T + arg((G + x)/G)/2π is a whole number. So the curve of x and phase
against frequency is worked out once, as short straight pieces, and each speed takes the largest x
at which a piece crosses a whole number. No lobe is drawn or numbered, so none can be left out.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lathewatch.models.drilling.response import Complexes, Floats, Response

_BATCH = 64
_FEWEST_LINES = 20_000
# Where the two roots meet, x moves as a square root of frequency, so the lines crowd in on it.
_TOWARD_A_JOINT = np.linspace(0, 1, 17)[:-1] ** 2


@dataclass(frozen=True, slots=True)
class Boundary:
    """Pieces of the curve, largest x first. Each array has a row for either end of a piece."""

    frequency_hz: Floats
    x_m_n: Floats
    turns: Floats

    def at(self, delay_s: Floats) -> tuple[Floats, Floats]:
        """For each delay between lips, x in m/N and the chatter frequency; 0 and NaN if none."""
        best, best_hz = np.zeros(len(delay_s)), np.full(len(delay_s), np.nan)
        for start in range(0, self.x_m_n.shape[1], _BATCH):
            hz, x, turns = (
                ends[:, start : start + _BATCH]
                for ends in (self.frequency_hz, self.x_m_n, self.turns)
            )
            open_ = np.flatnonzero(best < x[0, 0])
            if not len(open_):
                break
            first, last = (delay_s[open_, None] * hz[end] + turns[end] for end in (0, 1))
            # A piece starts at its larger x, so its first whole number is its worst.
            whole = np.where(last > first, np.ceil(first), np.floor(first))
            with np.errstate(divide="ignore", invalid="ignore"):
                along = (whole - first) / (last - first)
                crossing = np.where(abs(along) <= 1, x[0] + along * (x[1] - x[0]), 0.0)
            piece = crossing.argmax(axis=1)
            row = np.flatnonzero(crossing.max(axis=1) > best[open_])
            piece = piece[row]
            best[open_[row]] = crossing[row, piece]
            best_hz[open_[row]] = hz[0, piece] + along[row, piece] * (hz[1] - hz[0])[piece]
        return best, best_hz


def boundary(response: Response, overlap: float) -> Boundary:
    """The curve for one structure and overlap μ."""
    lines = response.frequency_hz
    parts = math.ceil(_FEWEST_LINES / len(lines)) if len(lines) < _FEWEST_LINES / 8 else 1
    hz = np.interp(np.arange((len(lines) - 1) * parts + 1) / parts, np.arange(len(lines)), lines)
    hz = np.union1d(hz, _joints(response, hz, overlap))
    g = response.at(hz)
    inside = (_room(g, overlap) >= 0) & (overlap > 0)
    half = np.sqrt(np.maximum(g.real**2 - (1 - overlap**2) * abs(g) ** 2, 0))
    left = np.flatnonzero(inside[:-1] & inside[1:])
    pieces = []
    for sign in (1, -1) if overlap < 1 else (1,):
        x = sign * half - g.real
        ends = np.where(x[left] >= x[left + 1], [left, left + 1], [left + 1, left])
        turns = np.angle((g + x) * g.conj())[ends] / math.tau
        turns[1] -= np.round(turns[1] - turns[0])
        pieces.append(np.array([hz[ends], x[ends], turns]))
    joined = np.concatenate(pieces, axis=2)
    return Boundary(*joined[:, :, np.argsort(-joined[1, 0])])


def _room(g: Complexes, overlap: float) -> Floats:
    """At least 0 where x is real and positive."""
    return np.asarray(-g.real - math.sqrt(1 - overlap**2) * abs(g))


def _joints(response: Response, hz: Floats, overlap: float) -> Floats:
    """The frequencies at which the curve begins and ends, and a few just inside each."""
    inside = _room(response.at(hz), overlap) >= 0
    at = np.flatnonzero(inside[:-1] != inside[1:])
    line, out = hz[at + ~inside[at]], hz[at + inside[at]]
    edge = line
    for _ in range(50):
        middle = (edge + out) / 2
        within = _room(response.at(middle), overlap) >= 0
        edge, out = np.where(within, middle, edge), np.where(within, out, middle)
    return np.ravel(edge + np.outer(_TOWARD_A_JOINT, line - edge))
