"""Medians, means and maxima over a visit's cells."""

from __future__ import annotations

import numpy as np

from lathewatch.monitor.side_channels import Array


def middle(values: Array) -> float:
    """The median. numpy's own imports for tens of milliseconds when it is first called."""
    return float(np.sort(values)[len(values) // 2])


def moving_mean(values: Array, count: int) -> Array:
    result: Array = np.convolve(_padded(values, count), np.full(count, 1 / count), "valid")
    return result


def moving_max(values: Array, count: int) -> Array:
    padded, most = _padded(values, count), values.copy()
    for shift in range(count):
        np.maximum(most, padded[shift : shift + len(values)], out=most)
    return most


def _padded(values: Array, count: int) -> Array:
    before, after = count // 2, (count - 1) // 2
    return np.concatenate((values[:1].repeat(before), values, values[-1:].repeat(after)))
