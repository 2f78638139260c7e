"""Physical jobs: the equilibrium, the chart, the simulation and the suggestions."""

import math

import numpy as np
import pytest
from scipy.optimize import fsolve

from lathewatch.errors import InputError
from lathewatch.models.grinding import (
    Dimensionless,
    GrindingJob,
    predict,
    simulate,
    stability_chart,
)
from tests.support.quasi_polynomial import TABLE

CHATTERS = ("work.rpm=300", "cut.infeed_mm=0.002")
BENT = ("wheel.quadratic_per_mm=-150", "wheel.cubic_per_mm2=2e5")


def force_law(job):
    """The force at a depth, straight from the published law."""
    r1, r2, e = job.wheel.diameter_mm / 2, job.work.diameter_mm / 2, job.force.exponent
    scale = 2 ** (1 - e) * job.force.coefficient_n_mm * (r1 * r2 / (r1 + r2)) ** (1 - e)
    scale *= job.force.edge_density_per_mm**job.force.density_exponent
    scale *= (r2 * job.work.rpm / (r1 * job.wheel.rpm)) ** (2 * e - 1)
    return lambda depth: scale * max(depth, 0) ** e


def spring(job, x):
    return x + job.wheel.quadratic_per_mm * x**2 + job.wheel.cubic_per_mm2 * x**3


@pytest.mark.parametrize("changes", [(), BENT, ("force.exponent=1.3", "cut.overlap=0")])
def test_the_equilibrium_balances_the_equations_of_motion(job, changes):
    job = job(*changes)
    force, k1, k2 = force_law(job), 1e3 * job.wheel.stiffness_n_um, 1e3 * job.work.stiffness_n_um

    def unbalanced(at):
        load = force(job.cut.infeed_mm - (1 - job.cut.overlap) * at[1])
        return k1 * spring(job, at[0]) + load, k2 * at[1] - load

    x, y = fsolve(unbalanced, (0, 0))
    result = predict(job)
    rest, linear = result.equilibrium, result.dimensionless
    assert (-rest.wheel_deflection_mm, rest.work_deflection_mm) == pytest.approx((x, y), rel=1e-7)
    slope = (force(rest.depth_mm + 1e-8) - force(rest.depth_mm - 1e-8)) / 2e-8
    assert linear["gain"] == pytest.approx(slope / k1)
    tangent = (spring(job, x + 1e-8) - spring(job, x - 1e-8)) / 2e-8
    assert linear["wheel_stiffness"] == pytest.approx(tangent)


def test_a_spring_that_gives_way_is_refused_and_charted_as_unstable(job):
    with pytest.raises(InputError, match="gives way"):
        predict(job("wheel.quadratic_per_mm=1000"))
    axis = "chart.y={key: wheel.quadratic_per_mm, min: 0, max: 1000, points: 2}"
    chart = stability_chart(job(axis, "chart.x.points=3"))
    assert chart.stable[0].all()
    assert not chart.stable[1].any()


def test_a_larger_infeed_is_more_stable_when_the_exponent_is_below_one(job):
    share = stability_chart(job("work.rpm=300", "chart.y.points=20")).stable.mean(axis=1)
    assert share[0] < 0.1
    assert share[-1] == 1
    assert np.all(np.diff(share) >= 0)
    linear = stability_chart(
        job("force.exponent=1", "force.coefficient_n_mm=2e5", "chart.y.points=4")
    )
    assert 0 < linear.stable.mean() < 1
    assert (linear.stable == linear.stable[0]).mean() > 0.99


def test_the_boundary_moves_with_the_speed_of_the_work(job):
    charts = [stability_chart(job(f"work.rpm={rpm}", "chart.x.points=60")) for rpm in (300, 340)]
    least_mm = [chart.y[chart.stable.argmax(axis=0)] for chart in charts]
    assert np.median(abs(least_mm[1] / least_mm[0] - 1)) > 0.15


def test_each_cell_of_a_chart_over_other_keys_is_the_verdict_there(job):
    x = "chart.x={key: work.damping_ratio, min: 0.005, max: 0.05, points: 4}"
    chart = stability_chart(job(x, "chart.y={key: cut.overlap, points: 3}"))
    counts = [
        [
            predict(job(f"work.damping_ratio={x}", f"cut.overlap={y}")).unstable_roots
            for x in chart.x
        ]
        for y in chart.y
    ]
    assert chart.unstable_roots.tolist() == counts
    assert 0 < chart.stable.sum() < 12


@pytest.mark.parametrize(("system", "root"), TABLE)
def test_the_simulation_grows_at_the_rate_of_the_reference_root(system, root):
    motion = simulate(GrindingJob(dimensionless=Dimensionless(**system._asdict())))
    assert motion.growth_rate == pytest.approx(root.real, rel=0.03)
    assert (motion.contact_lost_s is None) == (root.real < 0)


@pytest.mark.parametrize("changes", [(), BENT, CHATTERS])
def test_a_physical_simulation_agrees_with_the_root_in_rate_and_pitch(job, changes):
    result, motion = predict(job(*changes)), simulate(job(*changes))
    assert motion.growth_rate == pytest.approx(result.rightmost_root.real, rel=0.03)
    tail = motion.work_mm[-len(motion.work_mm) // 20 :]
    hz = np.fft.rfftfreq(len(tail), motion.time_s[1])[abs(np.fft.rfft(tail - tail.mean())).argmax()]
    assert hz == pytest.approx(result.chatter_hz, rel=0.02)


def test_loss_of_contact_matches_a_plain_integration_in_physical_units(job):
    job = job(
        *CHATTERS, *BENT, "wheel.cubic_per_mm2=2e4", "simulation={revolutions: 2, disturbance: 3}"
    )
    rest, motion, force = predict(job).equilibrium, simulate(job), force_law(job)
    step, w1, w2 = 4e-6, math.tau * job.wheel.frequency_hz, math.tau * job.work.frequency_hz
    lag1, lag2 = round(60 / job.wheel.rpm / step), round(60 / job.work.rpm / step)
    x, y = [-rest.wheel_deflection_mm] * lag2, [rest.work_deflection_mm] * lag2
    x.append(x[-1])
    y.append(y[-1])
    v, w, forces = -1.5 * rest.depth_mm * w1, 1.5 * rest.depth_mm * w2, []
    for _ in range(2 * lag2):
        waves = job.cut.overlap * y[-1 - lag2] - x[-1 - lag1]
        forces.append(force(job.cut.infeed_mm + x[-1] - y[-1] + waves))
        push1, push2 = (forces[-1] / (1e3 * part.stiffness_n_um) for part in (job.wheel, job.work))
        v -= step * w1 * (w1 * (spring(job, x[-1]) + push1) + 2 * job.wheel.damping_ratio * v)
        w -= step * w2 * (w2 * (y[-1] - push2) + 2 * job.work.damping_ratio * w)
        x.append(x[-1] + step * v)
        y.append(y[-1] + step * w)
    expected = np.interp(motion.time_s, step * np.arange(len(forces)), forces)
    assert (expected == 0).sum() > 10
    assert motion.contact_lost_s == pytest.approx(motion.time_s[(expected == 0).argmax()], abs=2e-4)
    assert abs(motion.force_n - expected)[:-1].max() < 0.02 * expected.max()


def test_violent_chatter_runs_away_and_stays_finite():
    motion = simulate(
        GrindingJob(dimensionless=Dimensionless(**TABLE[0][0]._asdict() | {"gain": 5}))
    )
    assert motion.ran_away
    assert np.isfinite(motion.force_n).all()


def test_each_suggestion_is_stable_with_a_margin_and_near(job):
    before, result = job(*CHATTERS).parameters(), predict(job(*CHATTERS))
    assert {"work.rpm", "cut.infeed_mm"} <= {change.key for change in result.suggestions}
    for change in result.suggestions:
        cured = predict(job(*CHATTERS, f"{change.key}={change.value}"))
        assert cured.stable
        assert not cured.warnings
        assert change.force_n == cured.equilibrium.force_n
        halfway = predict(job(*CHATTERS, f"{change.key}={(change.value + before[change.key]) / 2}"))
        assert not halfway.stable or halfway.warnings


def test_the_wheel_is_never_sped_up_past_a_rating_that_was_not_given(job):
    def wheel_rpm(rating):
        changes = predict(job(*CHATTERS, f"wheel.max_rpm={rating}")).suggestions
        return [change.value for change in changes if change.key == "wheel.rpm"]

    assert 1500 < wheel_rpm(4000)[0] <= 4000
    assert all(rpm < 1500 for rpm in wheel_rpm("null"))
