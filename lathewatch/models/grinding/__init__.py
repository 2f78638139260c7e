"""Chatter in cylindrical traverse grinding, where both the wheel and the work carry waves.

`predict` needs only numpy. `stability_chart` and `simulate` load numba when they are called.
"""

from lathewatch.models.grinding.chart import StabilityChart, stability_chart
from lathewatch.models.grinding.job import (
    Axis,
    Chart,
    Cut,
    Dimensionless,
    ForceLaw,
    GrindingJob,
    Simulation,
    Wheel,
    Work,
)
from lathewatch.models.grinding.simulation import History, simulate
from lathewatch.models.grinding.verdict import GrindingResult, predict

__all__ = [
    "Axis",
    "Chart",
    "Cut",
    "Dimensionless",
    "ForceLaw",
    "GrindingJob",
    "GrindingResult",
    "History",
    "Simulation",
    "StabilityChart",
    "Wheel",
    "Work",
    "predict",
    "simulate",
    "stability_chart",
]
