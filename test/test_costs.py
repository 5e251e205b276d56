import math

import numpy as np
import pytest
from scipy import stats

from sopcc_planner import Deterministic, Empirical, Gamma, Lognormal, MissionError, ShiftedExponential
from sopcc_planner.model.costs import Additive, Delayed, Delays, Law

SIGMA = math.sqrt(math.log(1 + 0.35**2))


@pytest.mark.parametrize(
    ('model', 'reference'),
    [
        (ShiftedExponential(0.25), stats.expon(loc=2, scale=6)),
        (Additive(2), stats.gamma(4, scale=2)),
        (Gamma(0.5), stats.gamma(4, scale=2)),
        (Lognormal(0.35), stats.lognorm(SIGMA, scale=8 * math.exp(-(SIGMA**2) / 2))),
    ],
)
def test_a_law_is_the_distribution_that_its_name_says(model, reference):
    law, shares = Law(model, 8.0), [0.01, 0.5, 0.999]
    assert reference.mean() == pytest.approx(8)
    assert law.variance == pytest.approx(reference.var())
    assert [law.quantile(share) for share in shares] == pytest.approx(reference.ppf(shares))


@pytest.mark.parametrize('model', [Deterministic(), Gamma(0), Lognormal(0), ShiftedExponential(1)])
def test_a_model_without_spread_always_costs_its_mean(model):
    assert {Law(model, 3.0).quantile(share) for share in (0, 0.4, 0.999)} == {3.0}


def test_each_empirical_sample_is_drawn_equally_often():
    model = Empirical([31, 95, 31, 33])
    draws = [Law(model, model.mean).quantile(share) for share in np.arange(0.005, 1, 0.01)]
    assert draws == pytest.approx([31] * 50 + [33] * 25 + [95] * 25)


@pytest.mark.parametrize(
    ('build', 'key'),
    [
        (lambda: Gamma(-1), 'cv'),
        (lambda: Lognormal(math.nan), 'cv'),
        (lambda: ShiftedExponential(1.5), 'alpha'),
        (lambda: Delays(every=10, median=10), 'every'),
        (lambda: Additive(-1), 'dispersion'),
        (lambda: Empirical([]), 'samples'),
        (lambda: Empirical([1, -2]), r'samples\[1\]'),
    ],
)
def test_a_bad_parameter_is_named(build, key):
    with pytest.raises(MissionError, match=f'^{key}: found'):
        build()


@pytest.mark.parametrize('mean', [0.5, 12, 900])
@pytest.mark.parametrize('core', [Deterministic(), Additive(0.5)])
def test_delays_strike_as_a_poisson_process_within_the_mean(core, mean):
    rng, count, delays = np.random.default_rng(0), 400_000, Delays(every=200, median=20, sigma=0.8)
    usual, strikes = mean * (1 - delays.size / 200), rng.poisson(mean / 200, count)
    costs = rng.gamma(usual / 0.5, 0.5, count) if core.variance else np.full(count, usual)
    costs += np.bincount(
        np.repeat(np.arange(count), strikes), 20 * rng.lognormal(0, 0.8, strikes.sum()), count
    )
    law, shares = Law(Delayed(core, delays), mean), [0.5, 0.9, 0.99, 0.999]
    ratios = [law.quantile(share) for share in shares] / np.quantile(costs, shares)
    assert ratios.min() > 0.96 and ratios.max() < 1.1
    assert law.variance == pytest.approx(usual * core.variance + mean / 200 * 400 * math.exp(2 * 0.64))


def test_splitting_a_leg_changes_neither_its_mean_nor_its_variance():
    model = Delayed(Additive(0.5), Delays(every=200, median=20))
    assert Law(model, 3).variance + Law(model, 27).variance == pytest.approx(Law(model, 30).variance)
