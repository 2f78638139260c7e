"""Finds the cutting stiffness Kc from the thrust in cutting tests.

    thrust = Kc·width·(feed ÷ flutes) + edge·width + offset

Only the first term changes when the drill vibrates along its axis, so only it drives chatter. At
one feed it cannot be told from the second, and Kc is the whole slope of thrust against width, per
unit of chip thickness. That errs on the safe side.
"""

from __future__ import annotations

import numpy as np
from msgspec import Struct
from numpy.typing import ArrayLike

from lathewatch.errors import InputError
from lathewatch.models.drilling.response import Floats

_UNDETERMINED = 0.3
_POOR_ERROR = 0.25


class ThrustFit(Struct, frozen=True, kw_only=True):
    """Kc is None without a feed. Errors are None when there are too few tests to have any."""

    cutting_stiffness_n_mm2: float | None
    cutting_stiffness_error_n_mm2: float | None
    determined: bool
    slope_n_mm: float
    edge_n_mm: float | None
    offset_n: float | None
    held_out_error_n: float | None
    held_out_relative_error: float | None
    fitted_n: list[float]
    warnings: list[str]


def fit_cutting_stiffness(
    width_mm: ArrayLike, thrust_n: ArrayLike, feed_mm_rev: ArrayLike | None, flutes: int = 2
) -> ThrustFit:
    """Fit tests, each with its width of cut and mean thrust; one feed may serve them all."""
    width, thrust = np.asarray(width_mm, float), np.asarray(thrust_n, float)
    chip = np.ones(1) if feed_mm_rev is None else np.asarray(feed_mm_rev, float) / max(flutes, 1)
    if width.ndim != 1 or thrust.shape != width.shape or chip.size not in (1, width.size):
        raise InputError("each cutting test needs one width, one thrust and one feed")
    chip = np.broadcast_to(chip, width.shape)
    tests = np.array([width, thrust, chip])
    if flutes < 1 or not np.all(np.isfinite(tests) & (tests > 0)):
        raise InputError("every width, thrust, feed and flute count must be a number above 0")
    widths_vary, feeds_vary = (
        len(width) > 1 and np.ptp(values) > 0.02 * values.mean() for values in (width, chip)
    )
    if not (widths_vary or feeds_vary):
        raise InputError("a slope needs tests at two or more widths of cut, or feeds; add some")

    terms = {"cutting": width * chip}
    for name, column in (("offset", np.ones(len(width))), ("edge", width)):
        wanted = widths_vary if name == "offset" else feeds_vary
        if wanted and _is_independent(np.column_stack([*terms.values(), column])):
            terms[name] = column
    design = np.column_stack(list(terms.values()))
    inverse = np.linalg.pinv(design)
    solution = inverse @ thrust
    values = dict(zip(terms, solution.tolist(), strict=True))
    fitted, stiffness, spare = design @ solution, values["cutting"], len(width) - len(terms)
    if stiffness <= 0:
        raise InputError("the thrust does not rise with the cut; check which column is which")

    rest, own_share = thrust - fitted, np.einsum("ij,ji->i", design, inverse)
    error = float(np.linalg.norm(inverse[0]) * (rest @ rest / spare) ** 0.5) if spare else None
    # Leaving one test out of a linear fit scales its residual by a known factor.
    held_out = abs(rest) / (1 - own_share) if own_share.max() < 1 - 1e-9 else None
    share = None if held_out is None else float((held_out / thrust).mean())
    determined = feed_mm_rev is not None and error is not None and error < _UNDETERMINED * stiffness

    warnings = []
    if feed_mm_rev is None:
        warnings.append("Kc is not determined without the feed; add a feed column, or --feed")
    elif not determined:
        warnings.append("Kc is not determined by these tests; add more, over a wider range")
    elif "edge" not in terms:
        warnings.append("at one feed Kc includes the edge's rubbing, so limits come out low")
    if share is not None and share > _POOR_ERROR:
        warnings.append("a line predicts these tests poorly; look at --plot for a wrong reading")
    return ThrustFit(
        cutting_stiffness_n_mm2=None if feed_mm_rev is None else stiffness,
        cutting_stiffness_error_n_mm2=None if feed_mm_rev is None else error,
        determined=determined,
        slope_n_mm=stiffness * float(chip.mean()) + values.get("edge", 0.0),
        edge_n_mm=values.get("edge"),
        offset_n=values.get("offset"),
        held_out_error_n=None if held_out is None else float(held_out.mean()),
        held_out_relative_error=share,
        fitted_n=fitted.tolist(),
        warnings=warnings,
    )


def _is_independent(design: Floats) -> bool:
    scaled = design / np.linalg.norm(design, axis=0)
    return bool(np.linalg.matrix_rank(scaled, tol=1e-4) == design.shape[1])
