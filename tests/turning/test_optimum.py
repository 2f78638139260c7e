import math

import numpy as np
import pytest

from lathewatch.models.turning import (
    CRITERIA,
    Costs,
    ForceModel,
    Limits,
    Plan,
    Profile,
    TemperatureModel,
    WearModel,
    best_setting,
)

KGF = 9.80665
ACTIVATION_K = 84.5e3 / 1.973
PRINTED = WearModel(
    abrasion_mm_km=1000 * 2.361e-4 * 22 / 75.5,
    diffusion=2.267e13 * math.exp(-ACTIVATION_K / 1073.15),
    activation_k=ACTIVATION_K,
)


@pytest.mark.parametrize(
    ("criterion", "power_kgf_m_s", "feed", "speed", "value", "limited_by"),
    [
        ("cost_per_part", 150, 0.313, 113.6, 153.21, {"force"}),
        ("cost_per_mrr", 150, 0.3165, 128.5, 0.003984, {"force", "power"}),
        ("time_per_part", 150, 0.3164, 128.6, 1.625, {"force", "power"}),
        ("cost_per_part", None, 0.313, 113.6, 153.21, {"force"}),
        ("cost_per_mrr", None, 0.3167, 129.4, 0.003983, {"force"}),
        ("time_per_part", None, 0.323, 161.2, 1.429, {"force"}),
    ],
)
def test_choi_and_yangs_job(criterion, power_kgf_m_s, feed, speed, value, limited_by):
    limits = Limits(
        max_force_n=70 * KGF,
        max_power_kw=power_kgf_m_s and power_kgf_m_s * KGF / 1000,
        max_torque_nm=5 * KGF,
    )
    costs = Costs(machine_per_min=50, per_edge=1000, edge_change_min=1)
    best = best_setting(Plan(Profile(wear=PRINTED), limits, costs, 1.0, 100.0, 200.0), criterion)
    found = best.feed_mm_rev, best.speed_m_min, best.value
    assert found == pytest.approx((feed, speed, value), rel=0.005)
    assert set(best.limited_by) == limited_by


def random_plan(random):
    def maybe(low, high):
        return random.uniform(low, high) if random.random() < 0.6 else None

    profile = Profile(
        force=ForceModel(
            kd_n=random.uniform(900, 3500),
            feed_exponent=random.uniform(0.6, 1),
            speed_exponent=random.uniform(-0.2, 0.05),
        ),
        temperature=TemperatureModel(
            eta_c=random.uniform(200, 300),
            feed_exponent=random.uniform(0.05, 0.25),
            speed_exponent=random.uniform(0.2, 0.33),
        ),
        wear=WearModel(
            abrasion_mm_km=random.uniform(0.01, 0.2),
            diffusion=10 ** random.uniform(-4.5, -3.3),
            activation_k=random.uniform(8e3, 45e3),
        ),
    )
    limits = Limits(
        max_feed_mm_rev=random.uniform(0.15, 0.8),
        max_speed_m_min=random.uniform(120, 500),
        max_rpm=maybe(200, 3000),
        max_power_kw=maybe(0.4, 8),
        max_torque_nm=maybe(10, 150),
        max_force_n=maybe(200, 2500),
        max_ra_um=maybe(0.4, 8),
        max_tip_temp_c=maybe(550, 1100),
    )
    costs = Costs(per_edge=10 ** random.uniform(-1, 2), edge_change_min=random.uniform(0, 5))
    return Plan(profile, limits, costs, random.uniform(0.3, 4), random.uniform(15, 200), 150, 0.8)


def by_hand(plan, f, v):
    """The three criteria and the largest load ÷ limit, from the equations alone."""
    force, heat, wear = plan.profile.force, plan.profile.temperature, plan.profile.wear
    limits, costs, diameter = plan.limits, plan.costs, plan.diameter_mm
    newtons = force.kd_n * plan.depth_mm * f**force.feed_exponent * v**force.speed_exponent
    temp = heat.eta_c * f**heat.feed_exponent * v**heat.speed_exponent
    a = wear.abrasion_mm_km * v / 1000 * ((temp + 273.15) / 293.15) ** 0.05
    b = wear.diffusion * v**0.5 * np.exp(wear.activation_k * (1 / 1073.15 - 1 / (temp + 273.15)))
    s = a * 0.3**0.5 / b
    life = 2 * b**2 / a**3 * (s * s / 2 - s + np.log1p(s))
    cutting = np.pi * diameter * plan.length_mm / (1000 * f * v)
    time = cutting * (1 + costs.edge_change_min / life)
    cost = costs.machine_per_min * time + costs.per_edge * cutting / life
    loads = [
        (newtons, limits.max_force_n),
        (newtons * v / 60e3, limits.max_power_kw),
        (newtons * diameter / 2000, limits.max_torque_nm),
        (1000 * v / (np.pi * diameter), limits.max_rpm),
        (32.075 * f * f / plan.nose_radius_mm, limits.max_ra_um),
        (temp, limits.max_tip_temp_c),
        (f, limits.max_feed_mm_rev),
        (v, limits.max_speed_m_min),
    ]
    values = cost, cost / (1000 * f * v * plan.depth_mm), time
    worst = np.max([load / most for load, most in loads if most], axis=0)
    return dict(zip(CRITERIA, values, strict=True)), worst


def test_no_point_of_a_dense_grid_is_better_on_random_jobs():
    random, feasible = np.random.default_rng(0), []
    for _ in range(100):
        plan = random_plan(random)
        feeds = np.geomspace(0.05, plan.limits.max_feed_mm_rev, 300)
        speeds = np.geomspace(50, plan.limits.max_speed_m_min, 300)
        values, worst = by_hand(plan, *np.meshgrid(feeds, speeds))
        allowed = worst <= 1 + 1e-12
        feasible.append(allowed.any())
        for criterion in CRITERIA:
            best = best_setting(plan, criterion, (random.uniform(0.02, 1), random.uniform(20, 600)))
            if allowed.any():
                assert best.value <= values[criterion][allowed].min() * (1 + 1e-5)
            if best.feasible:
                there, load = by_hand(plan, best.feed_mm_rev, best.speed_m_min)
                assert best.value == pytest.approx(there[criterion], rel=1e-5)
                assert load <= 1 + 1e-6
            else:
                assert not allowed.any()
    assert 50 < sum(feasible) < 100


def test_limits_that_exclude_each_other_are_named():
    plan = Plan(Profile(), Limits(max_rpm=100), Costs(), 1.0, diameter_mm=20)
    best = best_setting(plan, "cost_per_part")
    assert (best.feasible, best.feed_mm_rev) == (False, None)
    assert set(best.limited_by) == {"rpm", "min_speed"}


def test_a_lathe_with_one_feed_still_gets_its_best_speed():
    limits = Limits(min_feed_mm_rev=0.2, max_feed_mm_rev=0.2)
    plan = Plan(Profile(), limits, Costs(), 1.0, 80, 100, 0.8)
    speeds = np.linspace(50, 300, 5000)
    values, _ = by_hand(plan, np.full_like(speeds, 0.2), speeds)
    best = best_setting(plan, "cost_per_part")
    assert best.feed_mm_rev == 0.2
    assert best.speed_m_min == pytest.approx(speeds[values["cost_per_part"].argmin()], rel=1e-3)
