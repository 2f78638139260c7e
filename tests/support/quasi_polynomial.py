"""The grinding equation as qpmr wants it, and the reference systems with their roots."""

import warnings

import numpy as np
import qpmr
from numpy.polynomial import polynomial

from lathewatch.models.grinding.system import System

TABLE = [
    (System(0.05, 0.03, 1.3, 0.8, 1.0, 0.02, 0.9, 14.0, 100.0), -0.007916579 + 1.306576388j),
    (System(0.05, 0.03, 1.3, 0.8, 1.0, 0.08, 0.9, 14.0, 100.0), +0.002561159 + 1.366241357j),
    (System(0.05, 0.03, 1.3, 0.8, 1.0, 0.03, 0.9, 40.0, 300.0), -0.001703495 + 1.334498001j),
]


def qpmr_roots(system, region=None):
    """qpmr's roots on or above the real axis, rightmost first; None lets it choose the region."""
    zeta1, zeta2, rho, kappa, beta, gain, alpha, tau1, tau2 = system
    wheel, work = np.array([beta, 2 * zeta1, 1]), np.array([rho**2, 2 * zeta2 * rho, 1])
    coupling = gain * rho**2 / kappa
    rows = np.zeros((3, 5))
    rows[0] = polynomial.polymul(wheel, work)
    rows[0, :3] += gain * work + coupling * wheel
    rows[1, :3] = -gain * work
    rows[2, :3] = -coupling * alpha * wheel
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it casts complex numbers to real for its contours
        roots, _ = qpmr.qpmr(rows, np.array([0.0, tau1, tau2]), region=region)
    return roots[np.argsort(-roots.real)]
