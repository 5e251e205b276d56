"""Slow days in the fit, and the two traps of a short log: too much caution, and one long stall."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from sopcc_planner import Planner, load_mission
from sopcc_planner.errors import InfeasibleError
from sopcc_planner.evaluation.fitting import Drive, fit_costs
from sopcc_planner.evaluation.fitting.pace import PRIOR_PACE, Groups, fit_pace
from sopcc_planner.evaluation.fitting.ways import Legs
from sopcc_planner.model.costs import Delayed, Delays, Lognormal, ShiftedExponential
from sopcc_planner.model.mission import Edge, Mission, Vertex
from sopcc_planner.model.pace import DEFAULT_PACE

RING = Mission(
    vertices=tuple(Vertex(str(i), 0, 0, required=i > 0) for i in range(10)),
    edges=tuple(Edge(str(i), str((i + 1) % 10), one_way=True, mean=20) for i in range(10)),
    start='0',
    goal='0',
    budget=330,
    max_risk=0.02,
    cost=Lognormal(0.2),
)


def factors(rng, cv, size):
    sigma = math.sqrt(math.log1p(cv**2))
    return rng.lognormal(-(sigma**2) / 2, sigma, size)


def log_of(costs, missions_a_day=None):
    """`costs` is shaped (missions, 10)."""
    return [
        Drive(str(i), str((i + 1) % 10), cost, number, day=missions_a_day and number // missions_a_day)
        for number, row in enumerate(costs.tolist())
        for i, cost in enumerate(row)
    ]


def laps(count, pace=0.0, seed=0):
    rng = np.random.default_rng(seed)
    return 20 * factors(rng, 0.2, (count, 10)) * factors(rng, pace, (count, 1))


def plan(mission):
    return Planner(mission, iterations=30, initial_time_limit=None, time_limit=0).decide()


def test_the_pace_is_recovered_and_is_not_counted_again_in_the_spread():
    fit = fit_costs(RING, log_of(laps(150, pace=0.25)))
    assert fit.mission.pace == pytest.approx(0.25, rel=0.15)
    assert fit.spread.measured_variance**0.5 == pytest.approx(0.2, rel=0.07)
    assert fit.after.shares_above == pytest.approx((0.5, 0.1, 0.01), abs=0.03)
    assert (fit.backtest.widening, fit.warnings) == (1, [])


def test_the_pace_of_a_steady_robot_starts_near_the_default_and_falls_without_raising_any_mean():
    costs = laps(100)
    one, many = (fit_costs(RING, log_of(costs[:count])).mission for count in (1, 100))
    assert DEFAULT_PACE <= one.pace <= 2 * DEFAULT_PACE
    assert 0 < many.pace < DEFAULT_PACE / 2
    assert sum(one.law(*arc).mean for arc in RING.arcs) == pytest.approx(costs[0].sum(), rel=0.02)


def test_many_missions_of_one_day_say_little_of_other_days():
    one_day, forty_days = (fit_costs(RING, log_of(laps(40), each)).mission.pace for each in (40, 1))
    assert one_day > PRIOR_PACE > 1.25 * forty_days


def test_a_log_that_names_no_missions_is_cut_into_budgets():
    drives = [drive._replace(mission=0) for drive in log_of(laps(60, pace=0.25))]
    assert fit_costs(replace(RING, budget=200), drives).mission.pace > 0.2


def test_days_that_differ_only_in_their_delays_have_a_pace():
    costs, rng = laps(80), np.random.default_rng(1)
    crowded = np.arange(80)[:, None] % 4 == 0
    # A crowded mission takes 320 and any other 200, which is a coefficient of variation of 0.23.
    fit = fit_costs(RING, log_of(costs + 40 * crowded * (rng.random(costs.shape) < 0.3)))
    assert fit.mission.pace == pytest.approx(0.23, abs=0.06)


@pytest.mark.parametrize(('missions', 'pace'), [(1, 0.0), (3, 0.08), (10, 0.0), (10, 0.15)])
def test_the_next_mission_overruns_the_fitted_limit_about_as_seldom_as_promised(missions, pace):
    number = np.repeat(np.arange(missions), 10)
    future, overruns = laps(4000, pace, seed=999).mean(axis=1), []
    for seed in range(60):
        costs = laps(missions, pace, seed).ravel()
        found = fit_pace(costs, Groups.of(Legs(number, costs, number, costs > 0, number), 330), PRIOR_PACE)
        limit = costs.mean() * Lognormal(math.sqrt(found.cv**2 + found.scatter / 10)).exceeded_with(0.05)
        overruns.append(np.mean(future > limit))
    assert np.mean(overruns) < 1.5 * 0.05


@pytest.mark.parametrize('missions', [1, 2, 4])
def test_a_short_clean_log_keeps_the_score(missions):
    truth, rng = load_mission('night_round'), np.random.default_rng(0)
    promise = plan(truth)
    route = [truth.start, *promise.route]
    arcs = [arc for arc in pairwise(route) if arc[0] != arc[1]]
    drives = [Drive(*arc, truth.law(*arc).sample(rng), number) for number in range(missions) for arc in arcs]
    assert plan(fit_costs(truth, drives).mission).expected_reward > 0.9 * promise.expected_reward


def test_a_short_clean_log_neither_adds_to_the_stated_delays_nor_forgets_them():
    stated = Delayed(Lognormal(0.2), Delays(every=2000, median=50))
    fitted = fit_costs(replace(RING, cost=stated), log_of(laps(1))).mission
    assert 1000 < fitted.law('3', '4').model.delays.every < 5000


def stalled(*stalls, missions=5):
    costs = laps(missions)
    for number, leg in stalls:
        costs[number, leg] += 600
    return log_of(costs)


@pytest.mark.parametrize('ended', [True, False])
def test_one_stall_of_ten_minutes_in_fifty_legs_does_not_keep_the_robot_at_home(ended):
    fit = fit_costs(RING, [drive._replace(ended=ended or drive.cost < 600) for drive in stalled((2, 9))])
    assert plan(fit.mission).risk <= RING.max_risk
    assert any("from '9' to '0'" in warning and 'one-off' in warning for warning in fit.warnings)


def test_a_second_stall_makes_both_count():
    fit = fit_costs(RING, stalled((2, 9), (4, 3)))
    assert (fit.stall, sum(fit.delays.values())) == (None, 2)
    with pytest.raises(InfeasibleError):
        plan(fit.mission)


def test_a_lone_stall_counts_once_the_log_is_long_enough_to_bear_it():
    fit = fit_costs(replace(RING, max_risk=0.2), stalled((2, 9), missions=60))
    assert (fit.stall, fit.delays) == (None, {('9', '0'): 1})


def test_the_long_tail_that_a_mission_states_is_not_taken_for_delays():
    stated = replace(RING, cost=ShiftedExponential(0.5))
    logs = (log_of(10 + np.random.default_rng(seed).exponential(10, (6, 10))) for seed in range(40, 46))
    assert not any(fit_costs(stated, drives).delays for drives in logs)
