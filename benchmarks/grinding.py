"""The grinding solver and chart against qpmr, in CPU time in one process.

    python -m benchmarks.grinding

qpmr's cost depends on the region that it searches. It is timed both as it comes, choosing its own
region, and helped by a small region that is known to hold the rightmost root.
"""

import statistics
import sys
import time

from lathewatch.models.grinding import Dimensionless, GrindingJob, stability_chart
from lathewatch.models.grinding.roots import rightmost_roots
from tests.support.quasi_polynomial import TABLE, qpmr_roots

HELPED = (-0.2, 0.1, 0, 3)


def timed(repeats, work, *args):
    """The median CPU seconds, and the result."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = work(*args)
        seconds.append(time.process_time() - start)
    return statistics.median(seconds), result


def main():
    met = True
    print("One solve, with its root count (target: at least 100 times faster than qpmr)")
    for row, (system, _) in enumerate(TABLE, 1):
        ours_s, (root,) = timed(200, rightmost_roots, system)
        plain_s, theirs = timed(1, qpmr_roots, system)
        helped_s, _ = timed(5, qpmr_roots, system, HELPED)
        met &= plain_s >= 100 * ours_s and abs(root - theirs[0]) < 1e-7
        print(
            f"  row {row}: {1000 * ours_s:.2f} ms; qpmr {plain_s:.2f} s ({plain_s / ours_s:,.0f}×),"
            f" helped {helped_s:.3f} s ({helped_s / ours_s:,.0f}×);"
            f" roots differ by {abs(root - theirs[0]):.0e}"
        )

    job = GrindingJob(dimensionless=Dimensionless(**system._asdict()))
    first_s, _ = timed(1, stability_chart, job)
    chart_s, chart = timed(3, stability_chart, job)
    met &= first_s < 5 * plain_s
    print(
        f"A 200 × 200 chart about row 3, {chart.stable.mean():.0%} stable (target: under 5 solves)"
    )
    for label, seconds in (("the first, which starts numba", first_s), ("each later one", chart_s)):
        print(
            f"  {label}: {seconds:.2f} s = {seconds / plain_s:.2f} qpmr solves,"
            f" or {seconds / helped_s:.1f} helped"
        )

    slow = system._replace(gain=0.08, wheel_delay=400.0, work_delay=5000.0)
    slow_s, _ = timed(20, rightmost_roots, slow)
    print(f"One solve with delays of 400 and 5,000: {1000 * slow_s:.1f} ms")
    print("Targets met." if met else "A TARGET WAS MISSED.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
