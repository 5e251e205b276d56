import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sopcc_planner.errors import MissionError
from sopcc_planner.evaluation.fitting import Drive, fit_costs
from sopcc_planner.formats import load_mission, save_mission
from sopcc_planner.model.costs import Additive, Delayed, Delays, Deterministic, Empirical, Gamma, Lognormal
from sopcc_planner.model.mission import Edge, Mission, Vertex

# A corridor whose 21 edges are 4 to 24 long. The logs drive all but the last.
PLACES = np.cumsum([0, *range(4, 25)]).tolist()
CORRIDOR = Mission(
    vertices=tuple(Vertex(str(i), x, 0) for i, x in enumerate(PLACES)),
    edges=tuple(Edge(str(i), str(i + 1)) for i in range(21)),
    start='0',
    goal='20',
    budget=500,
    max_risk=0.02,
    cost=Lognormal(0.2),
)
UNSEEN = ('20', '21')
GUESS = Delayed(Additive(0.5), Delays(every=300, median=20))
COSTS = st.just(0) | st.floats(1e-6, 1e6) | st.floats(4, 6)

NOISES = {
    'lognormal': lambda rng: rng.lognormal(-math.log(1.16) / 2, math.sqrt(math.log(1.16))),
    'gamma': lambda rng: rng.gamma(1 / 0.16, 0.16),
    'shifted_exponential': lambda rng: 0.6 + rng.exponential(0.4),
}
noise = NOISES['lognormal']


def log(cost, missions=60, seed=0):
    """`cost(rng, edge, length, mission)` gives each leg's."""
    rng = np.random.default_rng(seed)
    return [Drive(str(e), str(e + 1), cost(rng, e, e + 4, m), m) for m in range(missions) for e in range(20)]


def plain(rng, edge, length, mission):
    return 1.5 * length * noise(rng)


def with_door(rng, edge, length, mission):
    return length * noise(rng) + (100 if edge == 3 and mission % 10 == 0 else 0)


def chance_above(law, cost):
    return np.mean([law.quantile(share) > cost for share in (np.arange(2000) + 0.5) / 2000])


@pytest.mark.parametrize('family', NOISES)
def test_the_family_the_speed_and_the_spread_are_recovered(family):
    fit = fit_costs(CORRIDOR, log(lambda rng, edge, length, _: 1.5 * length * NOISES[family](rng), 100))
    assert fit.spread.family == fit.mission.cost.core.name == family
    assert fit.mission.speed / (1 - fit.mission.cost.delays.share) == pytest.approx(1 / 1.5, rel=0.03)
    assert fit.mission.cost.delays.share < 0.03  # an edge that was never driven may be a door
    assert fit.mission.law('5', '6').shape.core.variance ** 0.5 == pytest.approx(0.4, rel=0.1)
    assert fit.before.cost_ratio == pytest.approx(1.5, rel=0.03)
    assert fit.after.shares_above == pytest.approx((0.5, 0.1, 0.01), rel=0.1, abs=0.015)
    assert (fit.overhead, fit.warnings) == (0, [])
    assert sum(fit.delays.values()) <= 1  # the limit is placed for one false delay in about ten logs


def test_costs_that_never_vary_are_deterministic_where_they_were_seen():
    fitted = fit_costs(CORRIDOR, log(lambda rng, edge, length, _: 2 * length, 5)).mission
    assert fitted.law('5', '6') == (Deterministic(), pytest.approx(18, rel=1e-4))
    assert fitted.law(*UNSEEN).variance > 0


def test_an_edge_that_is_always_slow_gets_its_own_mean_and_the_others_keep_theirs():
    fit = fit_costs(CORRIDOR, log(lambda rng, edge, length, _: length * noise(rng) * (5 if edge == 7 else 1)))
    assert fit.mission.law('7', '8').mean == pytest.approx(55, rel=0.12)
    assert fit.mission.law('8', '9').mean == pytest.approx(12, rel=0.12)
    assert fit.delays == {}


def test_an_edge_never_driven_borrows_the_scale_and_is_less_certain_where_edges_differ():
    factors = np.exp(np.random.default_rng(1).normal(0, 0.3, 20))
    fitted = fit_costs(CORRIDOR, log(lambda rng, e, length, _: 2 * length * factors[e] * noise(rng))).mission
    assert fitted.law(*UNSEEN).mean == pytest.approx(2 * 24 * factors.mean(), rel=0.1)
    expected_variance = 1.16 * (1 + factors.var() / factors.mean() ** 2) - 1
    assert fitted.law(*UNSEEN).shape.core.variance == pytest.approx(expected_variance, rel=0.35)
    assert fitted.law(*UNSEEN).shape.core.variance > 1.1 * fitted.law('5', '6').shape.core.variance


def test_one_lucky_leg_hardly_lowers_its_edge():
    fitted = fit_costs(CORRIDOR, [*log(plain), Drive(*UNSEEN, cost=18, mission=60)]).mission
    assert fitted.law(*UNSEEN).mean == pytest.approx(36, rel=0.07)


def test_a_fixed_overhead_on_each_leg_is_found_and_given_to_edges_never_driven():
    fit = fit_costs(CORRIDOR, log(lambda rng, edge, length, _: (length + 10) * noise(rng)))
    assert fit.overhead == pytest.approx(10, rel=0.3)
    assert fit.mission.law(*UNSEEN).mean == pytest.approx(34, rel=0.08)


def test_a_door_that_sometimes_blocks_stays_with_its_edge():
    fit = fit_costs(CORRIDOR, log(with_door))
    assert fit.delays == {('3', '4'): 6}
    assert chance_above(fit.mission.law('3', '4'), 40) == pytest.approx(0.1, abs=0.025)
    assert chance_above(fit.mission.law('3', '4'), 80) > 0.05
    assert chance_above(fit.mission.law('3', '4'), 150) > 0.005  # beyond any that was seen
    assert fit.mission.law('15', '16').mean == pytest.approx(19, rel=0.08)
    assert fit.mission.law(*UNSEEN).shape.variance > fit.mission.law('19', '20').shape.variance


def test_a_delay_that_the_mission_states_survives_a_log_that_did_not_meet_it():
    door = Edge('3', '4', cost=Empirical((7,) * 9 + (107,)))
    fitted = fit_costs(replace(CORRIDOR, edges=(*CORRIDOR.edges, door)), log(plain, missions=20)).mission
    assert chance_above(fitted.law('3', '4'), 100) == pytest.approx(1 / 30, abs=0.005)


def test_a_lift_that_the_map_calls_free_is_learned_without_spoiling_the_rest():
    mission = replace(CORRIDOR, edges=(*CORRIDOR.edges, Edge('3', '4', mean=0)))
    fitted = fit_costs(mission, log(plain)).mission
    assert fitted.law('3', '4').mean == pytest.approx(10.5, rel=0.12)
    assert fitted.law(*UNSEEN).mean == pytest.approx(36, rel=0.05)


def test_less_data_gives_a_more_cautious_model_that_seldom_underrates_a_mission():
    def limit(mission):
        return np.quantile(total_of(mission), 0.98)

    truth = limit(replace(CORRIDOR, speed=1 / 1.5, cost=Lognormal(0.4)))
    mission = replace(CORRIDOR, budget=truth)

    def limits(legs, seeds):
        return [limit(fit_costs(mission, log(plain, 100, seed)[:legs]).mission) for seed in range(seeds)]

    # It takes many missions, and not only many legs, to show that there are no slow days.
    found = limits(3, 20), limits(20, 20), limits(2000, 5)
    few, some, many = (np.median(each) / truth for each in found)
    assert few > some > many > 0.995
    assert many < 1.04
    assert np.mean(np.concatenate(found) < 0.97 * truth) < 0.2


def test_three_identical_legs_do_not_make_the_model_surer():
    fit = fit_costs(CORRIDOR, [Drive('0', '1', 4.0)] * 3)
    assert fit.mission.law('0', '1').shape.variance > CORRIDOR.cost.variance
    assert fit.mission.law('0', '1').mean >= 4
    assert fit.mission.pace > 0.1
    assert 'the log is short' in fit.warnings[0]


def test_slow_stretches_get_a_warning_even_in_one_mission():
    drives = log(lambda rng, edge, length, lap: length * (1.5 if lap % 2 else 1) * noise(rng), 20)
    fit = fit_costs(replace(CORRIDOR, budget=8000), [drive._replace(mission=0) for drive in drives])
    assert math.isnan(fit.correlation.within_mission)
    assert 'correlated' in fit.warnings[0]


def test_independent_legs_seldom_get_that_warning():
    assert sum(fit_costs(CORRIDOR, log(plain, 10, seed)).correlation.significant for seed in range(30)) <= 1


def test_costs_that_no_family_fits_keep_their_mean_and_variance():
    fit = fit_costs(CORRIDOR, log(lambda rng, edge, length, _: length * rng.choice([1, 2])))
    assert 'no family fits' in fit.warnings[0]
    law = fit.mission.law('5', '6')
    assert (law.mean, law.shape.core.variance**0.5) == pytest.approx((13.5, 1 / 3), rel=0.1)


def struck(rng, edge, length, mission):
    """Delays of about 40 strike anywhere, once in 300 of driving."""
    return rng.gamma(length / 0.5, 0.5) + rng.lognormal(math.log(40), 0.9) * (rng.random() < length / 300)


def total_of(mission):
    chances = 1 - np.random.default_rng(0).random((20, 20000))
    laws = [mission.law(str(edge), str(edge + 1)) for edge in range(20)]
    pace = Lognormal(mission.pace or 0).exceeded_with(1 - np.random.default_rng(1).random(20000))
    return pace * sum(law.mean * law.shape.exceeded_with(c) for law, c in zip(laws, chances, strict=True))


def test_delays_that_strike_anywhere_are_shared_and_the_promise_holds_on_new_missions():
    real = np.array([drive.cost for drive in log(struck, 3000, seed=99)]).reshape(-1, 20).sum(axis=1)
    fits = [fit_costs(CORRIDOR, log(struck, seed=seed)) for seed in range(7)]
    risks = [np.mean(real > np.quantile(total_of(fit.mission), 0.98)) for fit in fits]
    assert 0.005 < np.median(risks) < 0.025
    assert {fit.spread.family for fit in fits} == {'additive'}
    assert all(chance_above(fit.mission.law(*UNSEEN), 50) > 0.03 for fit in fits)


def test_a_leg_that_never_ended_counts_as_a_delay_of_more_than_it_had_cost():
    def tail(*more):
        drives = [*log(plain, 10), *(Drive('3', '4', 60, 10, ended) for ended in more)]
        return chance_above(fit_costs(CORRIDOR, drives).mission.law('3', '4'), 90)

    assert tail(False, False, False) > 1.3 * tail(True, True, True) > 10 * tail()


def test_a_true_family_passes_its_backtest_unwidened():
    backtest = fit_costs(replace(CORRIDOR, max_risk=0.05), log(plain, 100)).backtest
    assert backtest.widening == 1
    assert all(check.low <= 0.05 <= check.high for check in backtest.checks)


def test_a_model_that_slow_spells_overrun_is_widened_until_the_backtest_agrees():
    spells = np.random.default_rng(2).lognormal(0, 0.25, (150, 4))  # of five legs each, which no pace covers
    drives = log(
        lambda rng, edge, length, day: length * spells[day, edge // 5] * rng.gamma(400, 1 / 400), 150
    )
    fit = fit_costs(replace(CORRIDOR, budget=300), drives)
    assert fit.backtest.widening > 1.02
    assert not any(check.broken for check in fit.backtest.checks)
    real = np.array([drive.cost for drive in drives]).reshape(-1, 20).sum(axis=1)
    assert np.mean(real > np.quantile(total_of(fit.mission), 0.98)) < 0.04


def test_a_log_too_short_to_check_says_so():
    assert any('too short to tell' in warning for warning in fit_costs(CORRIDOR, log(plain, 2)).warnings)


@pytest.mark.parametrize('legs', [12, 100])
def test_one_stall_is_left_out_and_is_neither_a_slow_robot_nor_another_unit(legs):
    fit = fit_costs(CORRIDOR, [*log(plain)[:legs], Drive('3', '4', 40_000)])
    assert fit.stall == Drive('3', '4', 40_000)
    assert fit.mission.law('5', '6').quantile(0.5) < 20
    assert not any('unit' in warning for warning in fit.warnings)


def test_a_log_in_milliseconds_is_noticed():
    fit = fit_costs(CORRIDOR, [drive._replace(cost=1000 * drive.cost) for drive in log(plain, 5)])
    assert 'unit of its budget' in fit.warnings[0]


@pytest.mark.parametrize('size', [22, 100])
def test_a_complete_graph_stays_complete(size):
    more = tuple(Vertex(f'far{i}', 0, 30 + i) for i in range(size - 22))
    mission = replace(CORRIDOR, vertices=CORRIDOR.vertices + more, edges=None)
    fitted = fit_costs(mission, log(plain)).mission
    assert fitted.is_complete
    assert fitted.law('0', '21').mean == pytest.approx(1.5 * PLACES[21], rel=0.05)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    legs=st.lists(st.tuples(st.integers(0, 4), COSTS, st.integers(0, 5)), min_size=1, max_size=45),
    model=st.sampled_from([Deterministic(), Gamma(3), Empirical((0, 0, 5)), Empirical((1, 2, 30)), GUESS]),
    complete=st.booleans(),
)
def test_any_log_gives_a_mission_that_can_be_saved_and_only_costs_change(
    legs, model, complete, tmp_path_factory
):
    mission = replace(
        CORRIDOR, cost=model, complete=complete, edges=(*CORRIDOR.edges, Edge('0', '1', mean=0))
    )
    drives = [Drive(str(e), str(e + 1), cost, i // 7, ends > 0) for i, (e, cost, ends) in enumerate(legs)]
    if not any(drive.cost and drive.ended for drive in drives):
        with pytest.raises(MissionError, match='nothing to fit'):
            fit_costs(mission, drives)
        return
    path = tmp_path_factory.mktemp('fit') / 'fitted.yaml'
    save_mission(fit_costs(mission, drives).mission, path)
    fitted = load_mission(path)
    vertices = tuple(replace(vertex, leaving=0, arriving=0) for vertex in fitted.vertices)
    stated = {'edges': mission.edges, 'cost': model, 'speed': 1, 'overhead': 0, 'pace': None}
    assert replace(fitted, vertices=vertices, **stated) == mission
    assert fitted.pace > 0
    assert fitted.edge_count == mission.edge_count
