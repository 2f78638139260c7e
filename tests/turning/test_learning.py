import math

import msgspec
import numpy as np
import pytest

from lathewatch.models.turning import (
    ForceLearner,
    ForceModel,
    TemperatureLearner,
    TemperatureModel,
    TipEstimator,
    TipModel,
)
from tests.turning.oracles import holder


def through_json(state):
    return msgspec.json.decode(msgspec.json.encode(state), type=type(state))


def varied_cuts(random, count, eta, p, q, noise):
    feeds, speeds = random.uniform(0.05, 0.4, count), random.uniform(60, 300, count)
    return feeds, speeds, eta * feeds**p * speeds**q * random.lognormal(0, noise, count)


def test_a_million_constant_updates_leave_it_unharmed_and_able_to_follow():
    random, learner = np.random.default_rng(0), TemperatureLearner(TemperatureModel())
    for temp_c in random.normal(800, 4, 1_000_000).tolist():
        learner.update(0.2, 180.0, temp_c)
    assert np.linalg.eigvalsh(learner.snapshot().covariance).min() > 0
    assert learner.tip_temp_c(0.2, 180) == pytest.approx(800, rel=0.003)
    model = learner.model
    assert (model.feed_exponent, model.speed_exponent) == pytest.approx((0.148, 0.276), abs=0.002)

    for _ in range(200):
        learner.update(0.2, 180.0, 880.0)
    assert learner.tip_temp_c(0.2, 180) == pytest.approx(880, rel=0.003)
    for cut in zip(*varied_cuts(random, 400, 180, 0.22, 0.35, 0), strict=True):
        learner.update(*cut)
    assert msgspec.structs.astuple(learner.model) == pytest.approx((180, 0.22, 0.35), rel=0.005)


def test_varied_cuts_give_weighted_batch_least_squares():
    feeds, speeds, temps = varied_cuts(np.random.default_rng(1), 800, 220, 0.18, 0.3, 0.02)
    learner = TemperatureLearner(TemperatureModel())
    for i, cut in enumerate(zip(feeds, speeds, temps, strict=True)):
        learner.update(*map(float, cut))
        if i == 700:
            learner = TemperatureLearner(TemperatureModel(), through_json(learner.snapshot()))
    weights = np.sqrt(0.98 ** np.arange(800)[::-1])
    x = np.column_stack([np.ones(800), np.log(feeds), np.log(speeds)])
    batch = np.linalg.lstsq(x * weights[:, None], np.log(temps) * weights)[0]
    assert learner.snapshot().coefficients == pytest.approx(batch, rel=1e-6)


def test_exponents_stay_plausible_when_the_readings_are_not():
    learner = TemperatureLearner(TemperatureModel())
    for cut in zip(*varied_cuts(np.random.default_rng(2), 500, 900, -0.3, -0.2, 0), strict=True):
        learner.update(*cut)
    assert learner.model.feed_exponent >= 0
    assert learner.model.speed_exponent > 0


@pytest.mark.parametrize("bad", [0.0, -1.0, math.nan, math.inf])
def test_impossible_readings_teach_nothing(bad):
    heat, force = TemperatureLearner(TemperatureModel()), ForceLearner(ForceModel())
    heat.update(0.2, 180, bad)
    heat.update(bad, 180, 800)
    force.update(0.2, 180, 1, bad)
    force.update(0.2, bad, 1, 500)
    assert (heat.updates, force.updates) == (0, 0)


def test_kd_follows_the_force_whatever_the_depth():
    learner = ForceLearner(ForceModel())
    for kd_n in (1500, 1900):
        for depth in (0.5, 1, 2, 3) * 20:
            learner.update(0.2, 180, depth, kd_n * depth * 0.2**0.779 * 180**-0.072)
        learner = ForceLearner(ForceModel(), through_json(learner.snapshot()))
        assert learner.model.kd_n == pytest.approx(kd_n, rel=1e-3)


@pytest.mark.parametrize("rate_hz", [1, 10, 1000])
def test_tip_temperature_follows_a_thermal_ladder_at_any_rate(rate_hz):
    time_s, near, far, tip, (a, b, c) = holder(rate_hz, seconds=50)
    estimator = TipEstimator(TipModel(a=a, b_s=b, c=c))
    rises = zip(time_s.tolist(), (near - 22).tolist(), (far - 22).tolist(), strict=True)
    estimates = 22 + np.array([estimator.update(*sample) for sample in rises])
    # The holder is still warming here, so all three terms count.
    steady = (time_s > 11) & (time_s < 35)
    assert np.sqrt(np.mean((estimates - tip)[steady] ** 2)) < 4
    assert estimates.max() < tip.max() + 12


def test_groovers_formula_on_a_ramp():
    estimator = TipEstimator(TipModel())
    for t in np.arange(0, 20.01, 0.1).tolist():
        rise = estimator.update(t, 2 * t, 0.5 * t)
        estimator = TipEstimator(TipModel(), through_json(estimator.snapshot()))
    late = 20 - TipModel().smoothing_s
    assert rise == pytest.approx(9.956 * 2 * late + 12.914 * 2 - 7.523 * 0.5 * late)


def test_a_gap_or_a_nan_is_not_read_as_sudden_heating():
    estimator = TipEstimator(TipModel())
    assert estimator.update(0, 0, 0) == 0
    assert math.isnan(estimator.update(0.1, math.nan, 0))
    assert estimator.update(60, 50, 20) == pytest.approx(9.956 * 50 - 7.523 * 20)
