import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sopcc_planner.costs import Deterministic, Empirical, Gamma, Lognormal
from sopcc_planner.errors import MissionError
from sopcc_planner.evaluation.fitting import Drive, fit_costs
from sopcc_planner.formats import load_mission, save_mission
from sopcc_planner.mission import Edge, Mission, Vertex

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
    assert fit.spread.family == fit.mission.cost.name == family
    assert fit.mission.speed == pytest.approx(1 / 1.5, rel=0.03)
    assert fit.mission.law('5', '6').model.variance ** 0.5 == pytest.approx(0.4, rel=0.1)
    assert fit.before.cost_ratio == pytest.approx(1.5, rel=0.03)
    assert fit.after.shares_above == pytest.approx((0.5, 0.1, 0.01), rel=0.1, abs=0.015)
    assert (fit.delays, fit.overhead, fit.warnings) == ({}, 0, [])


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
    assert fitted.law(*UNSEEN).model.variance == pytest.approx(expected_variance, rel=0.35)
    assert fitted.law(*UNSEEN).model.variance > 1.1 * fitted.law('5', '6').model.variance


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
    assert chance_above(fit.mission.law('3', '4'), 80) == pytest.approx(0.1, abs=0.025)
    assert fit.mission.law('15', '16').mean == pytest.approx(19, rel=0.08)
    assert fit.mission.law(*UNSEEN).model.variance > fit.mission.law('19', '20').model.variance


def test_a_delay_that_the_mission_states_survives_a_log_that_did_not_meet_it():
    door = Edge('3', '4', cost=Empirical((7,) * 9 + (107,)))
    fitted = fit_costs(replace(CORRIDOR, edges=(*CORRIDOR.edges, door)), log(plain, missions=20)).mission
    assert chance_above(fitted.law('3', '4'), 140) == pytest.approx(1 / 30, abs=0.005)


def test_a_lift_that_the_map_calls_free_is_learned_without_spoiling_the_rest():
    mission = replace(CORRIDOR, edges=(*CORRIDOR.edges, Edge('3', '4', mean=0)))
    fitted = fit_costs(mission, log(plain)).mission
    assert fitted.law('3', '4').mean == pytest.approx(10.5, rel=0.12)
    assert fitted.law(*UNSEEN).mean == pytest.approx(36, rel=0.05)


def test_less_data_gives_a_more_cautious_model_that_seldom_underrates_a_mission():
    def limit(mission):
        laws = [mission.law(str(edge), str(edge + 1)) for edge in range(20)]
        return sum(law.mean for law in laws) + 2.05 * math.sqrt(sum(law.variance for law in laws))

    truth = limit(replace(CORRIDOR, speed=1 / 1.5, cost=Lognormal(0.4)))
    mission = replace(CORRIDOR, budget=truth)
    limits = np.array(
        [
            [limit(fit_costs(mission, log(plain, 20, seed)[:n]).mission) for n in (3, 20, 400)]
            for seed in range(20)
        ]
    )
    few, some, many = np.median(limits, axis=0) / truth
    assert few > some > many > 0.995
    assert many < 1.04
    assert np.mean(limits < 0.97 * truth) < 0.2


def test_three_identical_legs_do_not_make_the_model_surer():
    fit = fit_costs(CORRIDOR, [Drive('0', '1', 4.0)] * 3)
    assert fit.mission.law('0', '1').model.variance > CORRIDOR.cost.variance
    assert fit.mission.law('0', '1').mean > 4
    assert 'the log is short' in fit.warnings[0]


def test_missions_that_are_slow_as_a_whole_get_a_warning():
    days = np.random.default_rng(2).lognormal(0, 0.2, 60)
    fit = fit_costs(CORRIDOR, log(lambda rng, edge, length, day: length * days[day] * noise(rng)))
    assert fit.correlation.within_mission == pytest.approx(0.04 / (0.04 + math.log(1.16)), abs=0.07)
    assert 'correlated' in fit.warnings[0]


def test_slow_stretches_get_a_warning_even_in_one_mission():
    drives = log(lambda rng, edge, length, lap: length * (1.5 if lap % 2 else 1) * noise(rng), 20)
    fit = fit_costs(CORRIDOR, [drive._replace(mission=0) for drive in drives])
    assert math.isnan(fit.correlation.within_mission)
    assert 'correlated' in fit.warnings[0]


def test_independent_legs_seldom_get_that_warning():
    assert sum(fit_costs(CORRIDOR, log(plain, 10, seed)).correlation.significant for seed in range(30)) <= 1


def test_costs_that_no_family_fits_are_kept_as_samples():
    fit = fit_costs(CORRIDOR, log(lambda rng, edge, length, _: length * rng.choice([1, 2])))
    assert 'no family fits' in fit.warnings[0]
    assert {round(cost / 9) for cost in fit.mission.law('5', '6').model.samples} == {1, 2}


@pytest.mark.parametrize('size', [22, 100])
def test_a_complete_graph_stays_complete(size):
    more = tuple(Vertex(f'far{i}', 0, 30 + i) for i in range(size - 22))
    mission = replace(CORRIDOR, vertices=CORRIDOR.vertices + more, edges=None)
    fitted = fit_costs(mission, log(plain)).mission
    assert fitted.is_complete
    assert fitted.law('0', '21').mean == pytest.approx(1.5 * PLACES[21], rel=0.05)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    legs=st.lists(st.tuples(st.integers(0, 4), st.just(0) | st.floats(1e-6, 1e6)), min_size=1, max_size=45),
    model=st.sampled_from([Deterministic(), Gamma(3), Empirical((0, 0, 5)), Empirical((1, 2, 30))]),
    complete=st.booleans(),
)
def test_any_log_gives_a_mission_that_can_be_saved_and_only_costs_change(
    legs, model, complete, tmp_path_factory
):
    mission = replace(
        CORRIDOR, cost=model, complete=complete, edges=(*CORRIDOR.edges, Edge('0', '1', mean=0))
    )
    drives = [Drive(str(edge), str(edge + 1), cost, index // 7) for index, (edge, cost) in enumerate(legs)]
    if not any(cost for _, cost in legs):
        with pytest.raises(MissionError, match='nothing to fit'):
            fit_costs(mission, drives)
        return
    path = tmp_path_factory.mktemp('fit') / 'fitted.yaml'
    save_mission(fit_costs(mission, drives).mission, path)
    fitted = load_mission(path)
    assert replace(fitted, edges=mission.edges, cost=model, speed=1) == mission
    assert fitted.edge_count == mission.edge_count
