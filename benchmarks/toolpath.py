"""Toolpaths: speed against opencamlib, growth with the mesh, memory, compiling and accuracy.

    python -m benchmarks.toolpath [peer] [scaling] [command] [accuracy]

The first three run by default. `peer` and `accuracy` need opencamlib and the reference meshes;
`accuracy` takes some minutes. The cutter is 10 mm with a 3 mm corner, at 2 mm and 0.01 mm.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from lathewatch.cam import read_stl
from lathewatch.models.toolpath import ToolpathJob, place_mesh, plan_toolpath, verify_toolpath
from tests.support.drop_cutter import along, by_opencamlib, ocl_cutter, ocl_surface, strays
from tests.support.meshes import SHARED_MESHES, binary_stl, hills
from tests.support.reference import SHARED

# Reports its own peak, since a child's rusage starts from the size of the process that forked it.
COMMAND = """
import atexit, pathlib, re, sys
from lathewatch.cli import main
status = pathlib.Path("/proc/self/status")
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1]))
main()
"""


def job_of(angle_deg=0, corner_mm=3, **more):
    return ToolpathJob(
        diameter_mm=10, corner_radius_mm=corner_mm, stepover_mm=2, angle_deg=angle_deg, **more
    )


def reference_mesh(name):
    placing, angle_deg = SHARED_MESHES[name]
    return place_mesh(read_stl(SHARED / "data" / "meshes" / f"{name}.stl"), **placing), angle_deg


def median_plan(mesh, job, runs=5):
    paths = sorted((plan_toolpath(mesh, job) for _ in range(runs)), key=lambda path: path.compute_s)
    return paths[runs // 2]


def verdict(met):
    return "met" if met else "MISSED"


def drop_cutter(mesh, passes, adaptive):
    """opencamlib over the same passes, every 0.5 mm or refining to 0.01 mm: seconds and runs."""
    from opencamlib import ocl

    surface, cutter, floor_mm = ocl_surface(mesh), ocl_cutter(10, 3), mesh[..., 2].min()
    dropper = ocl.AdaptivePathDropCutter() if adaptive else ocl.PathDropCutter()
    started = time.perf_counter()
    dropper.setSTL(surface)
    dropper.setCutter(cutter)
    dropper.setSampling(0.5)
    dropper.setZ(floor_mm)
    if adaptive:
        dropper.setMinSampling(0.01)
    lines = ocl.Path()
    for points in passes:
        lines.append(ocl.Line(*(ocl.Point(x, y, floor_mm) for x, y, _ in points[[0, -1]])))
    dropper.setPath(lines)
    dropper.run()
    seconds = time.perf_counter() - started
    points = np.array([(point.x, point.y, point.z) for point in dropper.getCLPoints()])
    return seconds, np.split(points, np.flatnonzero(np.hypot(*np.diff(points[:, :2].T)) > 1) + 1)


def peer():
    print(
        "Against opencamlib. Targets: 10× adaptive, faster than fixed, fewer points than adaptive"
    )
    for name in ("ktoolcav", "carpet2", "mount_rush"):
        mesh, angle_deg = reference_mesh(name)
        path = median_plan(mesh, job_of(angle_deg))
        results = {
            "lathewatch": (path.compute_s, path.passes),
            "fixed": drop_cutter(mesh, path.passes, adaptive=False),
            "adaptive": drop_cutter(mesh, path.passes, adaptive=True),
        }
        for method, (seconds, runs) in results.items():
            gouge_mm = verify_toolpath(mesh, path.job, runs).gouge_mm
            print(
                f"  {name:10} {method:10} {seconds:7.3f} s {seconds / path.compute_s:6.0f}× "
                f"{sum(map(len, runs)):7,} points, gouge {gouge_mm:.3f} mm"
            )
        adaptive_s, adaptive_runs = results["adaptive"]
        quick = path.compute_s < min(adaptive_s / 10, results["fixed"][0])
        print(f"  {name:10} {verdict(quick and path.points < sum(map(len, adaptive_runs)))}")


def scaling():
    print("10,000, 100,000 and 1,000,000 triangles. Target: at most 12× for each step")
    surfaces = {
        "smooth": hills,
        "shuffled": lambda count: np.random.default_rng(0).permutation(hills(count)),
        "noisy scan": lambda count: hills(count, noise=0.02),
    }
    for name, make in surfaces.items():
        seconds = np.array([median_plan(make(10**n), job_of()).compute_s for n in (4, 5, 6)])
        steps = seconds[1:] / seconds[:-1]
        print(
            f"  {name:10} {seconds[0]:.3f}, {seconds[1]:.3f}, {seconds[2]:.3f} s: "
            f"{steps[0]:.1f}× and {steps[1]:.1f}×, {verdict(steps.max() <= 12)}"
        )


def command():
    print("The command on a million triangles. Target: 2 GB")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "part.stl").write_bytes(binary_stl(hills(1_000_000)))
        arguments = "predict toolpath part.stl --diameter 10 --corner-radius 3 --out a.nc --json"
        arguments += " --feed 1000 --spindle 6000"
        for name in ("first run", "cached"):
            started = time.perf_counter()
            report, peak_kb = subprocess.check_output(
                [sys.executable, "-c", COMMAND, *arguments.split()],
                cwd=folder,
                env=os.environ | {"NUMBA_CACHE_DIR": folder},
            ).splitlines()
            seconds, report = time.perf_counter() - started, json.loads(report)
            print(
                f"  {name:10} {seconds:.1f} s in all, {report['compile_s']:.1f} s compiling or "
                f"loading, {report['compute_s']:.2f} s computing, {int(peak_kb) / 1024:.0f} MB, "
                f"{verdict(int(peak_kb) * 1024 < 2e9)}"
            )


def accuracy():
    print("Every move and link, each 0.1 mm, against opencamlib's heights. Target: 0.01 mm")
    for name in SHARED_MESHES:
        mesh, angle_deg = reference_mesh(name)
        heights = by_opencamlib(mesh)
        for corner_mm in (0, 3, 5):
            path = plan_toolpath(mesh, job_of(angle_deg, corner_mm, zigzag=True))
            points = along(path.passes + path.links, 0.1)
            under, over = strays(heights, points, 10, corner_mm, mesh[..., 2].min())
            print(
                f"  {name:14} corner {corner_mm}: {len(points):7,} points, {under.max():7.4f} mm "
                f"under, {over.max():7.4f} over, {verdict(max(under.max(), over.max()) <= 0.01)}"
            )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (peer, scaling, command, accuracy)}
    for chosen in sys.argv[1:] or ("peer", "scaling", "command"):
        parts[chosen]()
