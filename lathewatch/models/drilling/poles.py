"""Finds the frequencies and dampings that explain a response, by separable least squares.

Modes are added one at a time at the largest peak still unexplained, and all are then refined
together. Adding stops when lines kept out of the fit stop improving. Two residual terms stand for
what lies below and above the band, so that it does not bend the modes.

`poles` holds ln f and ln ζ for each mode in turn.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from lathewatch.models.drilling.response import Complexes, Floats

_WORTHWHILE = 0.95  # the held-out error that one more mode must reach, as a share of the last
_GOOD_ENOUGH = 0.005
_SETBACKS = 3
_DAMPING = (1e-4, 0.5)


@dataclass(frozen=True, slots=True)
class Lines:
    """A response scaled to a peak of 1.

    At the point struck every mode's weight is real and positive. Elsewhere it has `any_phase`.
    """

    hz: Floats
    g: Complexes
    any_phase: bool

    def only(self, kept: NDArray[np.bool_]) -> Lines:
        return replace(self, hz=self.hz[kept], g=self.g[kept])

    def basis(self, poles: Floats) -> Complexes:
        """A column for each mode, then the two residuals."""
        ratio, damping = self.hz[:, None] / np.exp(poles[0::2]), np.exp(poles[1::2])
        shapes = 1 / (1 - ratio**2 + 2j * damping * ratio)
        return np.column_stack([shapes, np.ones(len(self.hz)), self.hz**-2.0])

    def design(self, poles: Floats) -> Floats:
        """The basis as a real matrix, for real unknowns."""
        basis = self.basis(poles)
        return _stacked(np.column_stack([basis, 1j * basis]) if self.any_phase else basis)

    def weights(self, poles: Floats) -> Complexes:
        """The best multiple of each column of the basis."""
        return self._joined(_inverse(self.design(poles)) @ _stacked(self.g))

    def rest(self, poles: Floats) -> Complexes:
        """What the poles leave unexplained."""
        return self.g - self.basis(poles) @ self.weights(poles)

    def errors(self, poles: Floats) -> tuple[Floats, Floats]:
        """The standard errors of the poles, and of the weights."""
        rest = self.rest(poles)
        # Misfit that runs on from line to line is worth fewer independent lines.
        alike = float(abs(np.vdot(rest[:-1], rest[1:])) / (np.linalg.norm(rest) ** 2 + 1e-300))
        inflation = min((1 + alike) / max(1 - alike, 1e-9), len(rest) / 4)
        design = np.column_stack([self._slopes(poles, self.weights(poles)), self.design(poles)])
        inverse = _inverse(design)
        # Each line's own misfit stands for its noise, which in a tap test is far from even.
        spare = np.maximum(1 - np.einsum("ij,ji->i", design, inverse), 1e-3)
        errors = inflation**0.5 * np.linalg.norm(inverse * (_stacked(rest) / spare), axis=1)
        return errors[: len(poles)], np.abs(self._joined(errors[len(poles) :]))

    def refined(self, poles: Floats) -> Floats:
        """Least squares over the poles alone; the weights are linear, and solved at each step."""
        from scipy.optimize import least_squares

        target = _stacked(self.g)

        @lru_cache(maxsize=1)  # the Jacobian is asked for where the residuals just were
        def solved(at: tuple[float, ...]) -> tuple[Floats, Floats]:
            design = self.design(np.array(at))
            return design, _inverse(design)

        def residuals(at: Floats) -> Floats:
            design, inverse = solved(tuple(at))
            return np.asarray(design @ (inverse @ target) - target)

        def jacobian(at: Floats) -> Floats:
            design, inverse = solved(tuple(at))
            slopes = self._slopes(at, self._joined(inverse @ target))
            return np.asarray(slopes - design @ (inverse @ slopes))

        band = np.clip([0.8 * self.hz[0], 1.25 * self.hz[-1]], (0.11, 0.2), (9e5, 9.9e5))
        low, high = (
            np.tile(np.log(end), len(poles) // 2) for end in zip(band, _DAMPING, strict=True)
        )
        start = poles.clip(low + 1e-9, high - 1e-9)
        fit = least_squares(residuals, start, jacobian, (low, high), ftol=1e-3, max_nfev=20)
        return np.asarray(fit.x)

    def _joined(self, unknowns: Floats) -> Complexes:
        half = len(unknowns) // 2
        return np.asarray(
            unknowns[:half] + 1j * unknowns[half:] if self.any_phase else unknowns + 0j
        )

    def _slopes(self, poles: Floats, weights: Complexes) -> Floats:
        """The response's derivatives by each entry of `poles`, with the weights held."""
        ratio, damping = self.hz[:, None] / np.exp(poles[0::2]), np.exp(poles[1::2])
        loss = 2j * damping * ratio
        common = weights[:-2] / (1 - ratio**2 + loss) ** 2
        both = np.stack([common * (loss - 2 * ratio**2), -common * loss], axis=2)
        return _stacked(both.reshape(len(self.hz), -1))


def find_poles(used: Lines, held: Lines, most: int, may_stop: bool) -> Floats:
    """Up to `most` modes from `used`; if it `may_stop`, only those that `held` bears out."""
    poles, error, setbacks = np.empty(0), math.inf, 0
    tried = np.zeros(len(used.hz), bool)
    while len(poles) < 2 * most and setbacks < _SETBACKS:
        guess = _next_pole(used, used.rest(poles), tried)
        tried |= abs(np.log(used.hz) - guess[0]) <= math.exp(guess[1])
        more = used.refined(np.append(poles, guess))
        weights = used.weights(more)
        less = misfit(held.basis(more) @ weights, held.g)
        # Two modes that partly cancel fit almost anything, and neither means anything alone.
        peaks = abs(weights[:-2]) / (2 * np.exp(more[1::2]))
        cancel = peaks.max() > 3 if used.any_phase else weights[:-2].real.min() <= 0
        if cancel or (may_stop and less > _WORTHWHILE * error):
            setbacks += 1
            continue
        poles, error = more, less
        if may_stop and error < _GOOD_ENOUGH:
            break
    return poles


def misfit(fitted: Complexes, measured: Complexes) -> float:
    """RMS error ÷ RMS response."""
    return float(np.linalg.norm(fitted - measured) / np.linalg.norm(measured))


def _next_pole(lines: Lines, rest: Complexes, tried: NDArray[np.bool_]) -> Floats:
    """The mode that best matches what is left, of a bank placed at its peaks."""
    size = np.convolve(abs(rest) if lines.any_phase else -rest.imag, np.ones(3), "same") * ~tried
    peaks = []
    for _ in range(8):
        peaks.append(lines.hz[size.argmax()])
        size[abs(lines.hz - peaks[-1]) <= 0.03 * peaks[-1]] = 0
    bank = np.log([(peak, damping) for peak in peaks for damping in (0.002, 0.008, 0.025, 0.07)])
    shapes = lines.basis(bank.ravel())[:, :-2]
    match = rest @ shapes.conj() / np.linalg.norm(shapes, axis=0)
    return np.asarray(bank[(abs(match) if lines.any_phase else match.real).argmax()])


def _stacked(values: Complexes) -> Floats:
    return np.concatenate([values.real, values.imag])


def _inverse(design: Floats) -> Floats:
    """The pseudo-inverse of a tall matrix. The ridge gives twin columns huge errors, not none."""
    products = design.T @ design
    ridge = np.diag(1e-13 * products.diagonal() + 1e-200)
    return np.asarray(np.linalg.inv(products + ridge) @ design.T)
