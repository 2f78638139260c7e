"""The roots and the count, against the reference table, qpmr and brute force."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from lathewatch.models.grinding import Dimensionless, GrindingJob, predict, roots
from lathewatch.models.grinding.roots import count_right_of, rightmost_roots
from lathewatch.models.grinding.system import System
from tests.support.quasi_polynomial import TABLE, qpmr_roots


def verdict(system):
    return predict(GrindingJob(dimensionless=Dimensionless(**system._asdict())))


def random_system(seed, delays):
    rng = np.random.default_rng(seed)
    ranges = [(0.01, 0.1), (0.01, 0.1), (0.5, 2), (0.3, 3), (0.7, 1.4), (0.005, 0.15), (0.4, 1)]
    return System(*np.exp(rng.uniform(*np.log([*ranges, *delays]).T)).tolist())


def equation(system, s):
    zeta1, zeta2, rho, kappa, beta, gain, alpha, tau1, tau2 = system
    wheel = (1 - np.exp(-s * tau1)) / (s**2 + 2 * zeta1 * s + beta)
    work = rho**2 / kappa * (1 - alpha * np.exp(-s * tau2)) / (s**2 + 2 * zeta2 * rho * s + rho**2)
    return 1 + gain * (wheel + work)


def brute_force_count(system):
    """Nyquist's criterion on a grid so fine that no step turns far."""
    omega = np.arange(0, 4, 0.2 / max(system.wheel_delay, system.work_delay))
    for _ in range(20):
        turns = np.diff(np.unwrap(np.angle(equation(system, 1j * omega))))
        coarse = np.flatnonzero(abs(turns) > 1)
        if not len(coarse):
            return 2 * round(-turns.sum() / (2 * np.pi))
        omega = np.union1d(omega, np.linspace(omega[coarse], omega[coarse + 1], 30))
    raise AssertionError("a root is on the axis")


@pytest.mark.parametrize(("system", "root"), TABLE)
def test_the_reference_table(system, root):
    result = verdict(system)
    assert abs(complex(result.rightmost_root.real, result.rightmost_root.imag) - root) < 1e-9
    assert result.stable == (root.real < 0) == (result.unstable_roots == 0)


@pytest.mark.parametrize("seed", range(16))
def test_random_systems_match_qpmr(seed):
    system = random_system(seed, [(5, 40), (20, 120)])
    theirs = qpmr_roots(system, (-0.3, 0.3, -0.001, 3.5))
    assert rightmost_roots(system, 3) == pytest.approx(theirs[:3], abs=1e-6)
    assert count_right_of(system) == 2 * (theirs.real > 0).sum()


def test_the_count_matches_brute_force_with_delays_up_to_5000():
    systems = [random_system(seed, [(30, 5000), (1000, 5000)]) for seed in range(24)]
    counts = [brute_force_count(system) for system in systems]
    assert [count_right_of(system) for system in systems] == counts
    assert [rightmost_roots(system)[0].real < 0 for system in systems] == [not n for n in counts]
    assert 5 < counts.count(0) < 19


@pytest.mark.parametrize("seed", range(6))
def test_a_hair_past_the_boundary_is_unstable_at_a_delay_of_5000(seed):
    system = random_system(seed, [(30, 800), (5000, 5000)])
    limit = brentq(lambda gain: rightmost_roots(system._replace(gain=gain))[0].real, 1e-3, 1)
    under, over = (system._replace(gain=limit * ratio) for ratio in (1 - 1e-6, 1 + 1e-6))
    (root,) = rightmost_roots(over)
    assert root.real > 0
    assert rightmost_roots(under)[0].real == pytest.approx(-root.real, rel=0.01)
    assert abs(equation(over, root)) < 1e-9
    assert (count_right_of(under), count_right_of(over)) == (0, 2)
    assert brute_force_count(under) == 0


def test_the_count_finds_the_root_when_newton_is_given_no_useful_seed(monkeypatch):
    monkeypatch.setattr(roots, "_seeds", lambda system, line: np.array([50j]))
    for system, root in TABLE:
        assert rightmost_roots(system) == pytest.approx([root], abs=1e-9)


def test_a_root_on_the_axis_is_not_stable():
    system = TABLE[0][0]
    limit = brentq(
        lambda gain: rightmost_roots(system._replace(gain=gain))[0].real, 0.02, 0.08, xtol=1e-18
    )
    result = verdict(system._replace(gain=limit))
    assert not result.stable
    assert "on the boundary" in result.warnings[0]


def test_no_gain_leaves_the_free_modes():
    system = TABLE[0][0]._replace(gain=0.0, work_delay=50_000.0)
    free = [1.3 * (-0.03 + 1j * (1 - 0.03**2) ** 0.5), -0.05 + 1j * (1 - 0.05**2) ** 0.5]
    assert rightmost_roots(system, 5) == pytest.approx(free)
    assert verdict(system).stable


def test_twin_critically_damped_modes_give_a_multiple_root():
    (root,) = rightmost_roots(System(1.0, 1.0, 1.0, 1.0, 1.0, 1e-12, 1.0, 0.5, 0.5))
    assert root == pytest.approx(-1, abs=1e-4)


def spread(low, high):
    return st.floats(np.log(low), np.log(high)).map(np.exp).map(float)


@given(
    st.builds(
        System,
        *[spread(1e-3, 1.9)] * 2,
        *[spread(0.1, 10)] * 3,
        spread(1e-6, 3),
        st.floats(0, 1),
        *[spread(0.1, 2000)] * 2,
    )
)
def test_every_listed_root_is_one_and_nothing_lies_right_of_the_first(system):
    found = rightmost_roots(system, 4)
    assert [root.real for root in found] == sorted((root.real for root in found), reverse=True)
    assert count_right_of(system, found[0].real + 1e-7) == 0
    for root in found:
        assert count_right_of(system, root.real - 1e-7) > count_right_of(system, root.real + 1e-7)
