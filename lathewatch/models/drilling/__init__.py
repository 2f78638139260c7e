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
from lathewatch.models.drilling.modal_fit import ModalFit, fit_modes
from lathewatch.models.drilling.response import Response, tap_test
from lathewatch.models.drilling.thrust_fit import ThrustFit, fit_cutting_stiffness
from lathewatch.models.drilling.verdict import DrillingResult, Lobes, predict, stability_lobes

__all__ = [
    "Cut",
    "Drill",
    "DrillingJob",
    "DrillingResult",
    "Hole",
    "Lobes",
    "Machine",
    "ModalFit",
    "Mode",
    "Response",
    "ResponseFile",
    "Roundness",
    "Structure",
    "ThrustFit",
    "diagnose_roundness",
    "fit_cutting_stiffness",
    "fit_modes",
    "predict",
    "stability_lobes",
    "tap_test",
]
