"""Thins the signal around an alarm for drawing. Each slice of time keeps its lowest and highest."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lathewatch.samples import COLUMNS, FORCES, Block

BEFORE_S, AFTER_S = 1.0, 0.5
_SLICE_S = 0.004


def sketch(
    blocks: Sequence[Block], alarm_t: float, zero_n: Sequence[float] | None, edge_angle_deg: float
) -> dict[str, Any]:
    """The arrays of an `Evidence` event. With no zero, forces are as they were read."""
    names = (*(COLUMNS[name] for name in FORCES), "minor_flank_force_n")
    near = [
        block
        for block in blocks
        if block.time_s(block.end) > alarm_t - BEFORE_S
        and block.time_s(block.start) < alarm_t + AFTER_S
    ]
    if not near:
        return {name: [] for name in ("offsets_s", *names)}
    rate_hz = near[-1].rate_hz
    width = max(2, round(_SLICE_S * rate_hz))
    # The alarm's own sample begins a slice, and a gap stays empty.
    before, after = (math.ceil(span_s * rate_hz / width) for span_s in (BEFORE_S, AFTER_S))
    grid = np.full((4, (before + after) * width), np.nan)
    for block in near:
        at = round((block.time_s(block.start) - alarm_t) * rate_hz) + before * width
        first, last = max(0, -at), min(len(block), grid.shape[1] - at)
        if first < last and block.rate_hz == rate_hz:
            for row, name in enumerate(FORCES):
                grid[row, at + first : at + last] = block.values[name][first:last]
    with np.errstate(all="ignore"):
        grid[:3] -= np.array(zero_n or (0.0, 0.0, 0.0))[:, None]
        grid[3] = grid[2] - grid[1] * math.tan(math.radians(edge_angle_deg))
        lines = [_extremes(row.reshape(-1, width)) for row in grid]
    offsets_s = np.arange(-2 * before, 2 * after) * (width / 2 / rate_hz)
    return {"offsets_s": offsets_s.round(6).tolist(), **dict(zip(names, lines, strict=True))}


def _extremes(slices: NDArray[np.float64]) -> list[float | None]:
    known = np.isfinite(slices)
    lowest = np.where(known, slices, np.inf).argmin(axis=1)
    highest = np.where(known, slices, -np.inf).argmax(axis=1)
    in_order = np.sort(np.stack([lowest, highest], axis=1), axis=1)
    values = np.take_along_axis(slices, in_order, axis=1).round(1).ravel().tolist()
    return [value if math.isfinite(value) else None for value in values]
