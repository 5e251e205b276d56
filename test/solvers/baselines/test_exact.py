import dataclasses
import functools
import itertools
import math

import numpy as np
import pytest
from scipy import stats

from sopcc_planner import Planner
from sopcc_planner.errors import OptionError
from sopcc_planner.model.costs import Deterministic, Empirical, Gamma
from sopcc_planner.model.mission import Edge, Mission, Vertex
from sopcc_planner.solvers.baselines.exact import ExactSolver


def test_the_promise_is_what_a_simulation_finds(varied_mission, first_plan, simulate):
    plan, step = first_plan(ExactSolver, varied_mission)
    risk, score = simulate(varied_mission, plan)
    assert 0 < step.risk <= varied_mission.max_risk
    assert risk == pytest.approx(step.risk, abs=4 * math.sqrt(step.risk / 200_000))
    assert score == pytest.approx(step.expected_reward, rel=0.004)


@pytest.mark.parametrize(('budget', 'max_risk'), [(4.5, 0.1), (7.6, 1e-4)])
def test_the_risk_of_a_corridor_is_that_of_a_sum_of_gammas(budget, max_risk):
    vertices = [Vertex(str(x), x, 0, reward=1) for x in range(4)]
    edges = [Edge(str(x), str(x + 1), one_way=True) for x in range(3)]
    decision = Planner(
        Mission(vertices, '0', '3', budget, max_risk, edges, Gamma(0.5)), 'exact', adapt=False
    ).decide()
    risk = stats.gamma(12, scale=0.25).sf(budget)
    assert decision.risk == pytest.approx(risk, rel=0.01)
    assert decision.expected_reward == pytest.approx(4 * (1 - risk), rel=1e-3)


@pytest.mark.parametrize('seed', range(4))
@pytest.mark.parametrize('goal', ['0', '5'])
def test_a_deterministic_mission_gets_the_best_route_even_at_exactly_the_budget(seed, goal):
    table = np.random.default_rng(seed).random((6, 4)).tolist()
    vertices = [
        Vertex(str(index), x, y, r, service=s / 9 * (index > 2)) for index, (x, y, r, s) in enumerate(table)
    ]
    mission = Mission(vertices, '0', goal, 1.0, 0, cost=Deterministic())

    def cost_and_reward(stops):
        legs = itertools.pairwise(['0', *(stop.id for stop in stops), goal])
        cost = sum(mission.length(*leg) for leg in legs) + sum(stop.service for stop in stops)
        return cost, vertices[0].reward + sum(stop.reward for stop in stops)

    routes = [
        cost_and_reward(stops) for count in range(6) for stops in itertools.permutations(vertices[1:], count)
    ]
    budget, reward = max(
        (route for route in routes if route[0] <= 1.6), key=lambda route: (route[1], -route[0])
    )
    decision = Planner(dataclasses.replace(mission, budget=budget), 'exact', adapt=False).decide()
    assert (decision.risk, decision.expected_reward) == (0, pytest.approx(reward))


@pytest.mark.parametrize('max_risk', [0, 1])
def test_an_empirical_mission_matches_a_recursion_over_every_outcome(max_risk):
    samples = {'ab': [1, 3], 'bc': [1, 1, 4], 'cd': [1, 2], 'ad': [2, 2, 5], 'bd': [2, 3], 'ae': [1, 2]}
    rewards = {'a': 0, 'b': 2, 'c': 5, 'd': 1, 'e': 3}
    edges = [Edge(*ends, cost=Empirical(costs)) for ends, costs in samples.items()]
    mission = Mission(
        [Vertex(name, 0, 0, reward) for name, reward in rewards.items()], 'a', 'd', 9, max_risk, edges
    )
    failure = 0 if max_risk else -math.inf

    @functools.cache
    def best(here, seen, budget):
        if budget < 0:
            return failure
        values = [sum(rewards[name] for name in seen) if here == 'd' else failure]
        for ends, costs in samples.items():
            if here in ends:
                there = ends.replace(here, '')
                values.append(np.mean([best(there, seen | {there}, budget - cost) for cost in costs]))
        return max(values)

    decision = Planner(mission, 'exact', adapt=False).decide()
    assert decision.expected_reward == pytest.approx(best('a', frozenset('a'), 9), rel=1e-5)
    assert decision.risk <= max_risk


def test_a_tighter_bound_gives_up_score(first_plan):
    table = np.random.default_rng(5).random((7, 3)).tolist()
    vertices = [Vertex(str(index), *row) for index, row in enumerate(table)]
    loose, tight = (
        first_plan(ExactSolver, Mission(vertices, '0', '0', 2.5, bound))[1] for bound in (1, 0.005)
    )
    assert tight.risk <= 0.005 < loose.risk
    assert vertices[0].reward < tight.expected_reward < loose.expected_reward


@pytest.mark.parametrize('others', [[], [Vertex('b', 1, 0)], [Vertex('b', 9, 0, reward=1)]])
def test_it_stays_home_when_nothing_is_worth_a_trip(others):
    assert Planner(Mission([Vertex('a', 0, 0), *others], 'a', 'a', 5), 'exact').succeeded


def test_more_than_16_vertices_are_refused():
    mission = Mission([Vertex(str(x), x, 0) for x in range(17)], '0', '1', 50)
    with pytest.raises(OptionError, match='cannot honour more than 16 vertices; use certified'):
        Planner(mission, 'exact')
