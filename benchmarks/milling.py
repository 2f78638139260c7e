"""Face milling: time against the real cut's, memory, and cost against the cells swept.

    python -m benchmarks.milling

The job is Hong's six-insert face mill on a 2,000 × 2,000 grid, with and without runout.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml

from benchmarks.targets import report
from lathewatch.models.milling import MillingJob, predict
from lathewatch.schema import build

IDEAL = {
    "cutter": {
        "diameter_mm": 101.6,
        "inserts": 6,
        "nose_radius_mm": 1.5748,
        "axial_rake_deg": 7,
        "lead_angle_deg": 15,
    },
    "material": {"tangential_n_mm2": 2500, "radial_ratio": 0.67, "axial_ratio": 0.375},
    "workpiece": {"length_mm": 60, "width_mm": 60},
    "cut": {"depth_mm": 1.0, "spindle_rpm": 368, "feed_mm_tooth": 0.1778},
    "resolution": {"grid": [2000, 2000], "segments_per_insert": 720, "time_step_s": 0.0005},
}
RUNOUT = {
    "radial_runout_mm": [-0.045, 0.001, 0.031, 0.000, -0.005, 0.064],
    "axial_runout_mm": [0.002, -0.030, -0.080, 0.005, 0.037, 0.003],
}


def changed(**sections):
    return {name: keys | sections.get(name, {}) for name, keys in IDEAL.items()}


def whole_command(data, folder):
    """Seconds, the real cut's seconds, and peak MB, of the command in a process of its own."""
    path = Path(folder, "job.yaml")
    path.write_text(yaml.safe_dump(data))
    command = [sys.executable, "-m", "lathewatch", "predict", "milling", path, "--json"]
    environment = os.environ | {"NUMBA_CACHE_DIR": folder}
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) as process:
        result = json.loads(process.stdout.read())
        usage = os.wait4(process.pid, 0)[2]
    return time.perf_counter() - start, result["cutting_s"], usage.ru_maxrss / 1024


def growth(name, jobs):
    """The power of the number of cells that CPU time follows."""
    cells, seconds = [], []
    for data in jobs:
        job, start = build(MillingJob, data), time.process_time()
        cells.append(predict(job).surface.height_mm.size)
        seconds.append(time.process_time() - start)
        print(f"  {cells[-1]:12,} cells {seconds[-1]:6.2f} s")
    exponent = np.polyfit(np.log(cells), np.log(seconds), 1)[0]
    return report(f"{name}: time grows as cells to the power", exponent, 1.0)


def main():
    met = []
    with tempfile.TemporaryDirectory() as folder:
        runs = {"ideal, compiling": IDEAL, "ideal": IDEAL, "runout": changed(cutter=RUNOUT)}
        for name, data in runs.items():
            seconds, real_s, megabytes = whole_command(data, folder)
            label = f"{name}: {seconds:.1f} s, over the cut's {real_s:.1f} s"
            met += [report(label, seconds / real_s, 1 / 3)]
            met += [report(f"{name}: peak memory", megabytes, 1000, " MB")]
        megabytes = whole_command(changed(resolution={"grid": [5000, 5000]}), folder)[2]
        met += [report("the largest grid: peak memory", megabytes, 1000, " MB")]

    predict(build(MillingJob, changed(resolution={"grid": [50, 50]})))  # loads the kernels
    finer = [changed(resolution={"grid": [n, n]}) for n in (1000, 2000, 4000)]
    longer = [
        changed(workpiece={"length_mm": n * 0.03}, resolution={"grid": [n, 2000]})
        for n in (1000, 2000, 4000, 8000)
    ]
    met += [growth("a finer grid", finer), growth("a longer workpiece", longer)]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
