"""Will this job chatter, and if so, what is the nearest setting that will not?

A job is called stable only when Newton's rightmost root and the root count both say so.
"""

from __future__ import annotations

import math

from msgspec import Struct

from lathewatch.models.grinding.job import GrindingJob
from lathewatch.models.grinding.roots import count_right_of, rightmost_roots
from lathewatch.models.grinding.search import nearest_stable, tolerances, weak_points
from lathewatch.models.grinding.system import operating_point

_ROOTS_LISTED = 5


class Root(Struct, frozen=True):
    """A root, in units of the wheel's natural angular frequency. Its conjugate is one too."""

    real: float
    imag: float


class Equilibrium(Struct, frozen=True):
    """The steady cut. The deflections are away from each other."""

    force_n: float
    depth_mm: float
    wheel_deflection_mm: float
    work_deflection_mm: float


class Suggestion(Struct, frozen=True):
    """The job is stable with this one key changed."""

    key: str
    value: float
    force_n: float | None


class GrindingResult(Struct, frozen=True, kw_only=True):
    """What needs physical units is None for a dimensionless job."""

    stable: bool
    rightmost_root: Root
    roots: list[Root]
    unstable_roots: int
    chatter_hz: float | None
    growth_per_s: float | None
    equilibrium: Equilibrium | None
    dimensionless: dict[str, float]
    suggestions: list[Suggestion]
    warnings: list[str]


def predict(job: GrindingJob) -> GrindingResult:
    """The verdict on a grinding job. It touches no file."""
    values = job.parameters()
    system, rest = operating_point(values)
    roots, count = rightmost_roots(system, _ROOTS_LISTED), count_right_of(system)
    stable = count == 0 and roots[0].real < 0
    warnings = []
    if count < 0:
        count = sum(2 if root.imag else 1 for root in roots if root.real > -1e-12)
        warnings.append("the job is on the boundary of stability, so it is called unstable")
    if stable and (weak := list(weak_points(job, values))):
        changes = " or ".join(f"{100 * tolerances(job)[key]:g} % in {key}" for key in weak)
        warnings.append(f"the margin is thin: a change of {changes} makes it chatter")
    hz = job.wheel.frequency_hz if job.wheel else None
    return GrindingResult(
        stable=stable,
        rightmost_root=Root(roots[0].real, roots[0].imag),
        roots=[Root(root.real, root.imag) for root in roots],
        unstable_roots=count,
        chatter_hz=hz and hz * roots[0].imag,
        growth_per_s=hz and math.tau * hz * roots[0].real,
        equilibrium=(
            Equilibrium(rest.force_n, rest.depth_mm, -rest.wheel_mm, rest.work_mm) if rest else None
        ),
        dimensionless=system._asdict(),
        suggestions=[] if stable else _suggestions(job, roots),
        warnings=warnings,
    )


def _suggestions(job: GrindingJob, roots: list[complex]) -> list[Suggestion]:
    """One for each key that can cure the job alone, the smallest change first."""
    values, found = job.parameters(), []
    for key in tolerances(job):
        if (value := nearest_stable(job, key, roots)) is not None:
            _, rest = operating_point(values | {key: value})
            found.append(Suggestion(key, value, rest.force_n if rest else None))
    return sorted(found, key=lambda change: abs(math.log(change.value / values[change.key])))
