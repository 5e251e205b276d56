"""Windows, an order of stops and rounds on a map that is too large for a table of ways."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from sopcc_planner import Deterministic, Edge, Gamma, Mission, Planner, Vertex
from sopcc_planner.evaluation.simulation import World
from sopcc_planner.solvers.large.solver import LargeSolver

SEARCH = {'initial_time_limit': None, 'time_limit': 0, 'iterations': 100, 'adapt': False}


def field(rules, side=42, budget=500, cost=Gamma(0.3), **settings):  # noqa: B008
    """An open grid with a stop at every vertex. Ids are `x.y`, and `rules` holds more fields by id."""
    rng, cells = np.random.default_rng(0), [(x, y) for x in range(side) for y in range(side)]
    vertices = [Vertex(f'{x}.{y}', x, y, float(rng.integers(1, 10))) for x, y in cells]
    edges = [Edge(f'{x}.{y}', f'{x + 1}.{y}') for x, y in cells if x + 1 < side]
    edges += [Edge(f'{x}.{y}', f'{x}.{y + 1}') for x, y in cells if y + 1 < side]
    vertices = [replace(vertex, **rules.get(vertex.id, {})) for vertex in vertices]
    return Mission(vertices, '0.0', '0.0', budget, 0.05, edges, cost, **settings)


def drive(planner):
    """At mean costs, checking each rule. Returns the stops with rules that were served."""
    mission, served = planner.mission, []
    while not planner.done and not (
        mission.rounds == 'forever' and planner.round == 3 and planner.decide().recharge
    ):
        decision = planner.decide()
        stop, cost = mission.vertex(decision.vertex), mission.law(planner.vertex, decision.vertex).mean
        if decision.serve and stop.has_rules:
            opens, closes = stop.window or (0, np.inf)
            assert planner.elapsed + cost <= closes + 1e-9 and set(stop.after) <= set(planner.visited)
            cost = max(cost, opens - planner.elapsed)
            served.append(stop.id)
        planner.arrive(stop.id, cost + (stop.service if decision.serve else 0))
    assert planner.failure is None and not planner.off_model
    return served


@pytest.fixture(scope='module')
def score_without_rules():
    return Planner(field({}), **SEARCH).decide().expected_reward


@pytest.mark.parametrize('rule', [{'window': (0, 500)}, {'after': ('0.1',)}, {'window': (0, 3)}])
def test_a_rule_on_one_ordinary_stop_costs_next_to_nothing(rule, score_without_rules):
    planner = Planner(field({'9.9': rule}), **SEARCH)
    assert planner.decide().expected_reward > 0.98 * score_without_rules
    drive(planner)


@pytest.mark.parametrize('cost', [Gamma(0.3), Deterministic()])
@pytest.mark.parametrize('importance', [{'required': True}, {'reward': 500}])
def test_the_route_is_bent_to_the_windows_and_the_order_of_important_stops(
    importance, cost, score_without_rules
):
    rules = {
        '40.3': {'window': (100, 130), 'service': 2, **importance},
        '3.40': {'window': (330, 360), 'after': ('30.30',), **importance},
        '30.30': {'reward': 0, 'service': 1},
    }
    planner = Planner(field(rules, cost=cost), **SEARCH)
    assert planner.decide().risk <= 0.05
    assert drive(planner) == ['40.3', '3.40']
    assert planner.collected_reward - 2 * importance.get('reward', 0) > 0.85 * score_without_rules


def test_a_closure_keeps_a_required_window():
    planner = Planner(field({'40.3': {'window': (200, 230), 'required': True}}), **SEARCH)
    before = planner.decide()
    planner.arrive(before.vertex, 1.0)
    planner.close_edge(*before.route[50:52])
    after = planner.decide()
    assert '40.3' in after.route and after.risk <= 0.05
    assert after.expected_reward > 0.9 * before.expected_reward


@pytest.mark.parametrize('service_cost', [None, Gamma(0.3)])
def test_the_chance_of_missing_a_window_is_that_of_the_closed_form(service_cost):
    """A corridor leaves no choice. The reward at its middle is lost if 300 legs take over 305."""
    vertices = [Vertex(str(at), at, 0, 0.001) for at in range(601)]
    vertices[300] = Vertex('300', 300, 0, 1000, service=3, window=(0, 305), service_cost=service_cost)
    edges = [Edge(str(at), str(at + 1), True) for at in range(600)]
    planner = Planner(Mission(vertices, '0', '600', 700, 0.05, edges, Gamma(0.4)), LargeSolver, **SEARCH)
    on_time = stats.gamma(300 / 0.4**2, scale=0.4**2).cdf(305)
    assert planner.decide().expected_reward == pytest.approx(1000 * on_time + 0.6, rel=0.01)
    runs = [World(planner.mission).drive(planner, number, keep_legs=False) for number in range(4)]
    assert all(run.succeeded for run in runs)


def test_rounds_that_are_planned_together_collect_more_than_single_rounds():
    """Costs are certain, so only the routes differ. One seed's luck is as large as the gain."""

    def collected(rounds):
        mission = field({}, budget=160, cost=Deterministic(), rounds=rounds)
        planners = [Planner(mission, seed=seed, **SEARCH) for seed in range(4)]
        for planner in planners:
            drive(planner)
        return sum(planner.collected_reward for planner in planners)

    assert collected(3) > collected('forever')


def test_rounds_on_a_large_map_collect_what_their_first_plan_expects():
    planner = Planner(field({}, budget=350, rounds=3), **SEARCH)
    promised = planner.decide()
    drive(planner)
    assert len(promised.later) == 2 and promised.risk <= 0.05
    assert planner.collected_reward == pytest.approx(promised.expected_reward, rel=0.05)


def test_required_stops_are_shared_out_among_the_rounds_of_a_large_map():
    """No round of 140 reaches two of these corners."""
    rules = {'41.10': {'required': True}, '10.41': {'required': True, 'window': (300, 340)}}
    planner = Planner(field(rules, budget=140, rounds=3, recharge=10), **SEARCH)
    assert drive(planner) == ['41.10', '10.41']
    assert planner.collected_reward > 3 * 100 * 5
