"""How soon a step added to a real cut raises `tool_breakage`.

    python -m benchmarks.detection [TRIALS]

The cut is `data/turning/f416_a100.lvm` in the folder of reference data. Delays are on the signal's
own time axis, so they do not depend on the computer.
"""

import sys

import numpy as np

from tests.support.reference import SHARED
from tests.support.signals import raised, real_cut, run, step_delays_s

TARGETS = [(1.0, 0.003), (0.5, 0.010), (-0.5, 0.010), (0.3, 0.050), (-0.3, None), (-1.0, None)]


def main(trials=400):
    cut = real_cut(SHARED)
    print(f"{trials} trials each; the target is 95 % in time")
    for share, within_s in TARGETS:
        delays_s = step_delays_s(cut, share, trials, seed=2026)
        middle, late = 1000 * np.quantile(delays_s, [0.5, 0.95], method="higher")
        line = f"step {share:+5.0%}: median {middle:4.1f} ms, 95th percentile {late:4.1f} ms"
        line += f", missed {np.isinf(delays_s).sum()}"
        if within_s:
            line += f", {(delays_s <= within_s).mean():.1%} within {1000 * within_s:g} ms"
        print(line)
    margins = [1.0, 0.9, 0.8, 0.7, 0.6, 0.5]
    alarmed = [m for m in margins if raised(run(cut, {"detection": {"breakage_margin": m}}))]
    print(f"Of the margins {margins}, those at which the cut itself alarms: {alarmed or 'none'}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
