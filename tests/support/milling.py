"""Small milling jobs, and answers for them that share no code with the simulation."""

import math

import numpy as np

from lathewatch.models.milling import MillingJob
from lathewatch.schema import build

SMALL = {
    "cutter": {"diameter_mm": 40, "inserts": 4, "nose_radius_mm": 1.2, "lead_angle_deg": 15},
    "material": {"tangential_n_mm2": 2000, "radial_ratio": 0.5, "axial_ratio": 0.3},
    "workpiece": {"length_mm": 16, "width_mm": 20},
    "cut": {"depth_mm": 1, "spindle_rpm": 1200, "feed_mm_tooth": 0.2},
    "resolution": {"grid": [200, 150], "segments_per_insert": 90},
}


def small_job(**sections):
    """A job that runs in a few hundredths of a second, with some keys of some sections changed."""
    names = SMALL.keys() | sections.keys()
    return build(MillingJob, {n: SMALL.get(n, {}) | sections.get(n, {}) for n in names})


def textbook_mean_n(job, radius_mm=None):
    """Feed, cross and axial force for a chip of area depth × feed × cos(angle from ahead)."""
    radius = radius_mm or job.cutter.diameter_mm / 2
    half, material = job.workpiece.width_mm / 2, job.material
    a, b = (math.asin(np.clip((y - job.cut.offset_mm) / radius, -1, 1)) for y in (-half, half))
    cos_cos = (b - a) / 2 + (math.sin(2 * b) - math.sin(2 * a)) / 4
    sin_cos = (math.sin(b) ** 2 - math.sin(a) ** 2) / 2
    peak = material.tangential_n_mm2 * job.cut.depth_mm * job.cut.feed_mm_tooth
    parts = [
        material.radial_ratio * cos_cos - sin_cos,
        cos_cos + material.radial_ratio * sin_cos,
        material.axial_ratio * (math.sin(b) - math.sin(a)),
    ]
    return peak * job.cutter.inserts / math.tau * np.array(parts)


def envelope_mm(job, x_mm, trailing_shift_mm=None):
    """The lowest of the noses' ellipses along the centre line; insert 1 cuts first, at x = 0.

    The trailing half's marks are mirrored, and `trailing_shift_mm` along from the leading half's.
    """
    cutter, feed = job.cutter, job.cut.feed_mm_tooth
    nose, squash = cutter.nose_radius_mm, math.cos(math.radians(cutter.axial_rake_deg))
    none = (0,) * cutter.inserts
    runouts = zip(cutter.radial_runout_mm or none, cutter.axial_runout_mm or none, strict=True)
    lowest, period = np.full_like(x_mm, np.inf), feed * cutter.inserts
    for number, (out, down) in enumerate(runouts):
        centres = [number * feed + out]
        if trailing_shift_mm is not None:
            centres.append(number * feed - out + trailing_shift_mm)
        for centre in centres:
            aside = (x_mm - centre + period / 2) % period - period / 2
            lowest = np.minimum(lowest, squash * (nose - np.sqrt(nose**2 - aside**2)) - down)
    return lowest


def ra_and_rt_um(heights_mm):
    return 1000 * np.abs(heights_mm - heights_mm.mean()).mean(), 1000 * np.ptp(heights_mm)
