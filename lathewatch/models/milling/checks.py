"""A job's figures against its limits. A limit on a figure that is unknown counts as broken."""

from __future__ import annotations

from dataclasses import dataclass

from lathewatch.models.milling.finish import Finish
from lathewatch.models.milling.job import MillingJob
from lathewatch.models.milling.simulation import Loads

Figures = dict[str, float | None]
"""Figures by the key of the limit on each."""


@dataclass(frozen=True)
class Check:
    """One key of the job's `limits`, what it allows, and what the job comes to."""

    limit: str
    allowed: float
    value: float | None
    ok: bool


def load_figures(loads: Loads) -> dict[str, float]:
    return {
        "max_power_kw": loads.power_kw,
        "max_torque_nm": loads.torque_nm,
        "max_force_n": loads.peak_force_n,
        "max_insert_force_n": max(insert.peak_tangential_n for insert in loads.inserts),
    }


def finish_figures(finish: Finish | None) -> Figures:
    return {
        "max_ra_um": finish.ra_um if finish else None,
        "max_rt_um": finish.rt_um if finish else None,
    }


def check(job: MillingJob, loads: Loads, finish: Finish | None) -> tuple[Check, ...]:
    """A check for each limit that the job sets."""
    figures: Figures = {
        **load_figures(loads),
        **finish_figures(finish),
        "min_feed_mm_tooth": job.cut.feed_mm_tooth,
        "min_speed_m_min": job.speed_m_min,
    }
    return tuple(
        Check(name, allowed, value, value is not None and _keeps(name, value, allowed))
        for name, value in figures.items()
        if (allowed := getattr(job.limits, name)) is not None
    )


def _keeps(limit: str, value: float, allowed: float) -> bool:
    return value <= allowed if limit.startswith("max_") else value >= allowed
