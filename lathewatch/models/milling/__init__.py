"""Face milling: the forces, the inserts' loads and the surface, from a height-grid simulation."""

from lathewatch.models.milling.job import (
    Cut,
    Cutter,
    Limits,
    Material,
    MillingJob,
    Resolution,
    Spindle,
    Workpiece,
)
from lathewatch.models.milling.prediction import MillingPrediction, predict

__all__ = [
    "Cut",
    "Cutter",
    "Limits",
    "Material",
    "MillingJob",
    "MillingPrediction",
    "Resolution",
    "Spindle",
    "Workpiece",
    "predict",
]
