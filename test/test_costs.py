import math

import numpy as np
import pytest
from scipy import stats

from sopcc_planner import Deterministic, Empirical, Gamma, Lognormal, MissionError, ShiftedExponential
from sopcc_planner.costs import Law

SIGMA = math.sqrt(math.log(1 + 0.35**2))


@pytest.mark.parametrize(
    ('model', 'reference'),
    [
        (ShiftedExponential(0.25), stats.expon(loc=2, scale=6)),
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
        (lambda: Empirical([]), 'samples'),
        (lambda: Empirical([1, -2]), r'samples\[1\]'),
    ],
)
def test_a_bad_parameter_is_named(build, key):
    with pytest.raises(MissionError, match=f'^{key}: found'):
        build()
