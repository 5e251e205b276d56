"""The certified score, against the exact solver and brute force, and at the edges of the problem."""

import math
import sys
from dataclasses import replace
from itertools import pairwise, permutations

import numba
import pytest

from sopcc_planner import Deterministic, Edge, Empirical, Gamma, Mission, Planner, Vertex
from sopcc_planner.evaluation.simulation import World


@pytest.mark.parametrize('costs', ['exponential', 'gamma', 'lognormal', 'mixed'])
def test_the_score_is_near_the_exact_optimum(plan, generate, costs):
    shares = []
    for seed in (0, 5, 2, 3):  # 5 is one in which luck should reorder the stops
        mission = generate(seed, costs, size=7, sparse=seed in (2, 3), service=0.5 * (seed == 3))
        shares.append(
            plan(mission, iterations=500).decide().expected_reward
            / plan(mission, 'exact').decide().expected_reward
        )
    assert 0.995 < min(shares) <= max(shares) < 1.01


@pytest.mark.parametrize('seed', range(6))
def test_certain_costs_give_the_best_of_all_routes(plan, generate, seed):
    mission = generate(seed, 'deterministic', size=7, service=0.9, budget=20)
    best = 0
    for length in range(8):
        for stops in permutations(mission.vertices, length):
            ids = [mission.start, *(stop.id for stop in stops), mission.goal]
            if (
                sum(mission.length(*ends) for ends in pairwise(ids)) + sum(stop.service for stop in stops)
                <= 20
            ):
                best = max(
                    best,
                    sum(v.reward for v in mission.vertices if v in stops or (v.id in ids and not v.service)),
                )
    assert plan(mission).decide().expected_reward == best
    assert World(mission).drive(plan(mission), 0).score == best


def test_a_policy_beats_the_best_fixed_route_which_never_changes(plan, generate):
    mission = generate(1, 'exponential', size=14)
    static = plan(mission, 'static')
    route = static.decide().route
    assert plan(mission).decide().expected_reward > 1.03 * static.decide().expected_reward
    for number in range(30):
        driven = tuple(leg.target for leg in World(mission).drive(static, number).legs)
        assert driven == route[: len(driven)]


def test_without_any_reward_the_robot_heads_for_the_goal(plan):
    mission = Mission([Vertex('s', 0, 0), Vertex('x', 0, 5), Vertex('g', 1, 0)], 's', 'g', 30)
    assert plan(mission).decide().route == ('g',)
    assert plan(replace(mission, goal='s')).succeeded


@pytest.mark.parametrize('budget', [0, 5])
def test_one_vertex_is_a_finished_mission(plan, budget):
    planner = plan(Mission([Vertex('a', 0, 0, reward=3)], 'a', 'a', budget))
    decision = planner.decide()
    assert (decision.risk, decision.expected_reward, planner.succeeded) == (0, 3, True)


def test_the_start_is_served_if_that_pays(plan):
    mission = Mission([Vertex('a', 0, 0, reward=3, service=2)], 'a', 'a', 2)
    assert World(mission).drive(plan(mission), 0).legs == (('a', 'a', 2, True),)
    assert World(mission).drive(plan(replace(mission, budget=1.9)), 0).legs == ()


@pytest.mark.parametrize('time_limit', [0, None])
@pytest.mark.parametrize('budget', [0, 9])
def test_two_vertices_in_one_spot_are_both_collected(plan, budget, time_limit):
    vertices = [Vertex('a', 0, 0, 1), Vertex('b', 0, 0, 2), Vertex('c', 1, 0, 4), Vertex('d', 1, 0, 8)]
    mission = Mission(vertices, 'a', 'a', budget, cost=Gamma(0.3))
    run = World(mission).drive(plan(mission, time_limit=time_limit, iterations=50), 0)
    assert run.score == (15 if budget else 3)
    assert len(run.legs) <= 5


@pytest.mark.parametrize('seed', range(4))
def test_a_bound_of_zero_never_fails_yet_adapts(plan, generate, enumerate_outcomes, seed):
    mission = generate(seed, 'empirical', size=5, sparse=seed < 2, budget=25, max_risk=0)
    planner = plan(mission)
    assert planner.decide().risk == 0
    risk, score = enumerate_outcomes(planner)
    assert risk == 0
    assert score >= plan(mission, 'static').decide().expected_reward - 1e-9
    assert score >= 0.995 * plan(mission, 'exact').decide().expected_reward


def test_a_bound_of_zero_avoids_an_edge_without_a_worst_case(plan):
    edges = [Edge('s', 'g', cost=Gamma(0.01)), Edge('s', 'x'), Edge('x', 'g')]
    mission = Mission(
        [Vertex('s', 0, 0), Vertex('x', 0, 5), Vertex('g', 1, 0)], 's', 'g', 11, 0, edges, Deterministic()
    )
    decision = plan(mission).decide()
    assert (decision.route, decision.risk) == (('x', 'g'), 0)


def test_a_tiny_bound_is_kept_and_still_used(plan, generate):
    mission = generate(0, 'gamma', max_risk=1e-4)
    decision = plan(mission).decide()
    assert decision.risk <= 1e-4
    assert decision.expected_reward > 0.995 * plan(mission, 'exact').decide().expected_reward


@pytest.mark.parametrize('random_edge', [False, True])
@pytest.mark.parametrize('max_risk', [0, 0.05])
def test_a_route_that_costs_exactly_the_budget_is_found(plan, max_risk, random_edge):
    vertices = [Vertex('a', 0, 0), Vertex('b', 0.1, 0, 1), Vertex('c', 0.1, 0.2, 1), Vertex('d', 0, 0.2, 1)]
    edges = [Edge(*ends) for ends in ('ab', 'bc', 'cd', 'da')]
    if random_edge:
        edges[0] = Edge('a', 'b', cost=Empirical([0.1, 0.05]))
    mission = Mission(vertices, 'a', 'a', 0.6, max_risk, edges, Deterministic())
    assert plan(mission).decide().expected_reward == pytest.approx(3)
    assert [World(mission).drive(plan(mission), number).score for number in range(4)] == [3] * 4
    assert plan(replace(mission, budget=0.5999)).decide().expected_reward < 3


def test_an_irrational_route_that_costs_exactly_the_budget_is_found(plan):
    vertices = [Vertex('a', 0, 0), Vertex('b', 1, 1, 1), Vertex('c', 3, 0, 1)]
    mission = Mission(vertices, 'a', 'a', math.sqrt(2) + math.sqrt(5) + 3, cost=Deterministic())
    assert World(mission).drive(plan(mission), 0).score == 2


def test_a_map_with_more_vertices_than_sites_is_planned_from_any_vertex(plan, generate, monkeypatch):
    mission = generate(1, 'gamma', size=40, sparse=True, budget=50)
    whole = plan(mission).decide().expected_reward
    monkeypatch.setattr('sopcc_planner.solvers.routing.distances.MOST_SITES', 15)
    runs = [
        World(mission).drive(plan(mission, time_limit=None, iterations=20), number) for number in range(2)
    ]
    assert max(run.score for run in runs) > 0.6 * whole


def test_no_decision_waits_for_the_compiler(generate):
    def signatures():
        modules = [module for name, module in sys.modules.items() if name.startswith('sopcc_planner.solvers')]
        kernels = {
            id(f): f
            for m in modules
            for f in vars(m).values()
            if isinstance(f, numba.core.dispatcher.Dispatcher)
        }
        return {(f.__name__, signature) for f in kernels.values() for signature in f.signatures}

    kinds = 'exponential', 'deterministic', 'empirical', 'mixed', 'heavy'
    missions = [generate(1, costs, sparse=costs == 'mixed', service=1, max_risk=1) for costs in kinds]
    first, second, *others = missions[2].vertices
    duty = (first, second, replace(others[0], required=True), *others[1:])
    missions += [
        replace(missions[1], rounds='all'),
        replace(missions[2], vertices=duty, rounds=2, goal=('0', '1')),
    ]
    for mission in missions:
        planner = Planner(mission, initial_time_limit=None, time_limit=None, iterations=30)
        loaded = signatures()
        decision = planner.decide()
        planner.charge(1)
        planner.set_reward('2', 3)
        planner.outlook(3)
        planner.arrive(decision.vertex, 2)
        World(mission).drive(planner, 0)
        assert signatures() == loaded
