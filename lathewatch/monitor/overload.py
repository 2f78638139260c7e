"""The fixed limit behind the breakage detector. It holds in every state, and needs no learning."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lathewatch.monitor.frames import MEDIAN, Piece, Span, Three


class Overload(NamedTuple):
    """A resultant force past the limit."""

    column: int
    load_n: float


def find_overload(span: Span, piece: Piece, zero: Three, limit_n: float) -> Overload | None:
    """The first of a piece's new frames past the limit, without channels that are stuck."""
    low, high = piece.low, piece.high
    if sum(max(high[i] - zero[i], zero[i] - low[i]) ** 2 for i in range(3)) <= limit_n**2:
        return None
    at = slice(piece.fresh - MEDIAN + 1, piece.end)
    doubtful = span.repeated(at.start, at.stop)
    if span.flags is not None:
        doubtful |= span.flags[:, at] != 0
    left_out = np.lib.stride_tricks.sliding_window_view(doubtful, MEDIAN, axis=1).any(axis=2)
    force = span.smooth[:, piece.fresh : piece.end] - np.array(zero)[:, None]
    load_n = np.sqrt((np.where(left_out, 0.0, force) ** 2).sum(axis=0))
    first = int((load_n > limit_n).argmax())
    return Overload(piece.fresh + first, float(load_n[first])) if load_n[first] > limit_n else None
