"""How far the forces' recent means have moved from their mean a little earlier."""

from __future__ import annotations

from functools import cached_property, lru_cache

import numpy as np

from lathewatch.monitor.frames import Array, Grid, Piece, Span

WINDOWS_S = (0.001, 0.005, 0.030)
_REFERENCE_S = (0.150, 0.050)


class Changes:
    """Each window's mean less the reference, for a span's pieces: from column `base` on."""

    def __init__(self, span: Span, tangent: float) -> None:
        self.span, self.tangent, total = span, tangent, span.smooth.shape[1]
        self.widths, self.near, self.far = _in_frames(span.grid)
        self.base = span.pieces[0].begin - self.widths[-1]
        sums = np.zeros((3, total + 1))
        np.add.accumulate(span.smooth, axis=1, out=sums[:, 1:])

        def mean(far: int, near: int) -> Array:
            newer: Array = sums[:, self.base + 1 - near : total + 1 - near]
            older: Array = sums[:, self.base + 1 - far : total + 1 - far]
            return (newer - older) / (far - near)

        self.reference = mean(self.far, self.near)
        self.moved = np.empty((len(WINDOWS_S), *self.reference.shape))
        for moved, width in zip(self.moved, self.widths, strict=True):
            np.subtract(mean(width, 0), self.reference, out=moved)
        self.flank = self.moved[:, 2] - tangent * self.moved[:, 1]
        self._starts = [piece.begin - self.base for piece in span.pieces]

    @cached_property
    def peaks_n(self) -> list[list[float]]:
        """For each piece and window, the largest change of the minor flank force."""
        return list(np.maximum.reduceat(np.abs(self.flank), self._starts, axis=1).T.tolist())

    @cached_property
    def products(self) -> list[list[list[float]]]:
        """For each piece and window, the sums of flank², flank × main and main²."""
        flank, main = self.flank, self.moved[:, 0]
        pairs = ((flank, flank), (flank, main), (main, main))
        sums = np.array([np.add.reduceat(a * b, self._starts, axis=1) for a, b in pairs])
        return list(sums.T.tolist())


def open_peaks_n(span: Span, piece: Piece, tangent: float) -> list[float]:
    """As `Changes.peaks_n`, to within rounding, for the few new frames of a live block."""
    (short, medium, long), near, far = _in_frames(span.grid)
    past = span.smooth[:, piece.fresh - far : piece.end]
    sums = np.add.accumulate(past[2] - tangent * past[1]).tolist()
    peaks_n = [0.0, 0.0, 0.0]
    for at in range(far, len(sums)):
        reference, latest = (sums[at - near] - sums[at - far]) / (far - near), sums[at]
        for window, width in (0, short), (1, medium), (2, long):
            if (change := abs((latest - sums[at - width]) / width - reference)) > peaks_n[window]:
                peaks_n[window] = change
    return peaks_n


@lru_cache(4)
def _in_frames(grid: Grid) -> tuple[list[int], int, int]:
    """The windows' widths, and how far back the reference ends and begins."""
    far, near = map(grid.frames, _REFERENCE_S)
    return [grid.frames(seconds) for seconds in WINDOWS_S], near, max(near + 1, far)
