"""Counts the roots right of a vertical line, in steps too short to miss one.

Cleared of fractions, the characteristic function is h = A − B·e^(−λτ1) − C·e^(−λτ2), where A is a
quartic and B and C are quadratics. By the argument principle its phase gains (2 − N)·π from the
real axis up the line, when N roots lie to the right. Sampling that phase on a grid is what calls
an unstable process stable: a long delay can turn it right round between two samples. So each step
here is proved safe by a bound on second derivatives, in one of two ways:

- Quiet: |A| > |B| + |C| all along the step, so h keeps within a quarter turn of A whatever the
  delays are. These steps are long, and cover all but the resonances.
- Busy: h keeps within a quarter turn of where it was. These steps are about 1/τ.

`march` is plain scalar Python that calls nothing of ours. One verdict runs it as it is, and so
needs no compiler; a chart hands the same function to numba.
"""

from __future__ import annotations

import math
from cmath import exp, phase

ON_THE_LINE = -1
"""The count when a root is on the line, to within rounding."""


def march(
    wheel_damping: float,
    work_damping: float,
    frequency_ratio: float,
    stiffness_ratio: float,
    wheel_stiffness: float,
    gain: float,
    overlap: float,
    wheel_delay: float,
    work_delay: float,
    line: float,
) -> tuple[int, float]:
    """The number of roots with real part above `line`, and where on it a root comes nearest."""
    rho2 = frequency_ratio * frequency_ratio
    g1, g2 = gain, gain * rho2 / stiffness_ratio
    c1, c2 = 2 * wheel_damping, 2 * work_damping * frequency_ratio
    # A delay with no effect must not overflow its exponential.
    t1 = wheel_delay if gain > 0 else 0.0
    t2 = work_delay if gain * overlap > 0 else 0.0
    b, c = g1 * math.exp(-line * t1), g2 * overlap * math.exp(-line * t2)
    springs = max(line * (line + c1) + wheel_stiffness, line * (line + c2) + rho2, 0.0)
    top = 1.01 * math.sqrt(springs + g1 + g2 + b + c) + 1e-6

    omega, reach, turned, quiet = 0.0, 0.25 * top, 0.0, False
    last_h = last_a = 1 + 0j
    nearest, nearest_omega = math.inf, 0.0
    while True:
        s = complex(line, omega)
        p1, p2 = s * (s + c1) + wheel_stiffness, s * (s + c2) + rho2
        dp1, dp2 = s + s + c1, s + s + c2
        a, da = p1 * (p2 + g2) + g1 * p2, dp1 * (p2 + g2) + dp2 * (p1 + g1)
        e1, e2 = b * exp(-1j * (omega * t1)), c * exp(-1j * (omega * t2))
        h = a - e1 * p2 - e2 * p1
        size, size_a, m1, m2 = abs(h), abs(a), abs(p1), abs(p2)
        if size <= 1e-14 * (size_a + b * m2 + c * m1 + (omega * omega + line * line) * (m1 + m2)):
            return ON_THE_LINE, omega
        if quiet:
            turned += phase(a / last_a) + phase(h / a) - phase(last_h / last_a)
        elif omega > 0:
            turned += phase(h / last_h)
        if omega >= top:
            # From here up, −p1, −p2 and h/(p1·p2) stay in the right half-plane and end at phase 0.
            turned -= phase(-p1) + phase(-p2) + phase(h / (p1 * p2))
            return round(2 - turned / math.pi), nearest_omega

        dh = da - e1 * (dp2 - t1 * p2) - e2 * (dp1 - t2 * p1)
        if size < nearest * abs(dh):
            nearest, nearest_omega = size / abs(dh), omega

        # The most that p1, p2 and their slopes can be within `reach` of here.
        d1, d2 = abs(dp1), abs(dp2)
        most1, most2 = m1 + reach * (d1 + reach), m2 + reach * (d2 + reach)
        slope1, slope2 = d1 + 2 * reach, d2 + 2 * reach
        bend_a = 2 * (most1 + g1 + most2 + g2 + slope1 * slope2)

        # Each step is the positive zero of: room + rate·step − bend·step²/2.
        bend = bend_a + b * (2 + t1 * (2 * slope2 + t1 * most2))
        bend += c * (2 + t2 * (2 * slope1 + t2 * most1))
        rate = -size * (dh / h).imag
        root = math.sqrt(rate * rate + 2 * bend * size)
        step = (root + rate) / bend if rate > 0 else 2 * size / (root - rate)
        room, quiet = size_a - b * m2 - c * m1, False
        if room > 0:
            rate = -size_a * (da / a).imag - b * d2 - c * d1
            bend = bend_a + 2 * (b + c)
            root = math.sqrt(rate * rate + 2 * bend * room)
            longer = (root + rate) / bend if rate > 0 else 2 * room / (root - rate)
            if longer > step:
                step, quiet = longer, True

        ahead = omega + min(0.98 * step, reach)
        if not ahead > omega:
            return ON_THE_LINE, omega
        omega, last_h, last_a = ahead, h, a
        reach = max(2 * min(step, reach), 0.5 * reach)
