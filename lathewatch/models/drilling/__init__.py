"""Regenerative chatter in drilling, and the lobed hole that it leaves.

Only `fit_modes` needs more than numpy, and it loads scipy when it is called.
"""

from lathewatch.models.drilling.hole import Hole, Roundness, diagnose_roundness
from lathewatch.models.drilling.job import (
    Cut,
    Drill,
    DrillingJob,
    Machine,
    Mode,
    ResponseFile,
    Structure,
)
from lathewatch.models.drilling.response import Response, tap_test
from lathewatch.models.drilling.verdict import DrillingResult, Lobes, predict, stability_lobes

__all__ = [
    "Cut",
    "Drill",
    "DrillingJob",
    "DrillingResult",
    "Hole",
    "Lobes",
    "Machine",
    "Mode",
    "Response",
    "ResponseFile",
    "Roundness",
    "Structure",
    "diagnose_roundness",
    "predict",
    "stability_lobes",
    "tap_test",
]
