"""The law of a block of legs, against closed forms."""

import numpy as np
import pytest
from scipy import stats

from sopcc_planner import Empirical, Gamma, Lognormal
from sopcc_planner.solvers.core.laws import tabulate
from sopcc_planner.solvers.core.network import NO_LAW
from sopcc_planner.solvers.policy.sums import add_up, as_laws


def law_of_sum(model, means, certain=0.0):
    """Its mean, and the chance that it exceeds a cost."""
    law, means = np.append(np.zeros(len(means), dtype=int), NO_LAW), np.append(means, certain)
    laws, (mean,) = as_laws(add_up(tabulate([model], 1e-4), law, means, np.array([0, len(law)])))
    return mean, lambda cost: np.interp(cost, laws.value * mean, laws.beyond)


@pytest.mark.parametrize('count', [1, 2, 7, 256, 3000])
def test_gamma_legs_add_up_to_a_gamma(count):
    mean, beyond = law_of_sum(Gamma(0.4), np.full(count, 2.0), certain=5.0)
    exact = stats.gamma(count / 0.4**2, loc=5.0, scale=2 * 0.4**2)
    assert mean == pytest.approx(exact.mean(), rel=1e-3)
    for chance in (0.5, 0.05, 1e-3):
        assert 0.97 * chance < beyond(exact.isf(chance)) < 1.12 * chance


def test_a_long_tail_is_not_cut_short():
    rng = np.random.default_rng(0)
    means = rng.uniform(0.1, 10, 40)
    totals = rng.lognormal(-np.log(5) / 2, np.sqrt(np.log(5)), (200_000, len(means))) @ means
    _, beyond = law_of_sum(Lognormal(2), means)
    for chance in (0.1, 0.01, 0.002):
        assert 0.9 * chance < beyond(np.quantile(totals, 1 - chance)) < 1.5 * chance


@pytest.mark.parametrize('count', [1, 3, 200])
def test_measured_costs_are_never_taken_for_cheaper_than_they_are(count):
    _, beyond = law_of_sum(Empirical([1.0, 1.0, 1.0, 2.7]), np.full(count, 1.425))
    delays = np.arange(count + 1)
    exact = stats.binom(count, 0.25).sf(delays - 1)  # of that many or more
    just_short = beyond(count + 1.7 * delays - 1e-6)
    assert (just_short >= np.where(exact < 0.3, 0.9 * exact, 0) - 1e-12).all()


def test_certain_legs_stay_certain():
    sums = add_up(
        tabulate([Gamma(0.4)], 0.05), np.array([NO_LAW, 0, NO_LAW]), np.array([0.1, 0, 0.2]), np.array([0, 3])
    )
    laws, mean = as_laws(sums)
    assert (mean.tolist(), laws.value.tolist(), laws.beyond.tolist()) == ([0.1 + 0.2], [1], [0])
