"""What every fit returns, and how data is held out from one."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lathewatch.schema import Section

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Labels = NDArray[np.intp]

_MOST_FOLDS = 24


@dataclass(frozen=True)
class Coefficient:
    """A fitted value. One that is not `determined` rests on an assumption, not on the data."""

    value: float
    std_error: float | None = None
    determined: bool = True


@dataclass(frozen=True, kw_only=True)
class Fit:
    """The models by their key under `models`, and how well they did.

    `held_out` predicts each of `measured` from a fit without its `held_out_by` (a setting, a
    test, a tool). It is NaN where there was too little data for that.
    """

    models: dict[str, Section]
    coefficients: dict[str, Coefficient]
    measured: Array
    fitted: Array
    held_out: Array
    held_out_by: str
    warnings: list[str]

    @property
    def held_out_error(self) -> float | None:
        """The mean absolute error."""
        return _mean(np.abs(self.held_out - self.measured))

    @property
    def held_out_relative_error(self) -> float | None:
        """The mean of |error| ÷ measured."""
        return _mean(np.abs(self.held_out / self.measured - 1))


def labels_of(keys: Iterable[Any]) -> Labels:
    """Numbers from 0, the same for the same key, in order of first appearance."""
    seen: dict[Any, int] = {}
    return np.array([seen.setdefault(key, len(seen)) for key in keys], dtype=np.intp)


def folds(labels: Labels, most: int = _MOST_FOLDS) -> Iterator[Mask]:
    """The rows to hold out in turn: one label at a time, or several if there are very many."""
    _, ranks = np.unique(labels, return_inverse=True)
    count = min(int(ranks.max()) + 1, most)
    if count > 1:
        yield from (ranks % count == fold for fold in range(count))


def jackknife_errors(refits: list[Array]) -> Array:
    """Standard errors from the fits that each left out one fold; sound for correlated rows."""
    return np.asarray(np.std(refits, axis=0) * np.sqrt(len(refits) - 1))


def own_spread(columns: Array, index: int) -> float:
    """The root mean square of the part of one column that the others do not explain."""
    column, others = columns[:, index], np.delete(columns, index, axis=1)
    return float(np.sqrt(np.mean((column - others @ np.linalg.lstsq(others, column)[0]) ** 2)))


def _mean(errors: Array) -> float | None:
    known = errors[np.isfinite(errors)]
    return float(known.mean()) if known.size else None
