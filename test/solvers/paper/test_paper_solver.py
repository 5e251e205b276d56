import dataclasses
import math

import numpy as np
import pytest

from sopcc_planner import Planner, load_mission
from sopcc_planner.deadline import Deadline
from sopcc_planner.model.costs import Deterministic
from sopcc_planner.model.mission import Edge, Mission, Vertex
from sopcc_planner.options import Options
from sopcc_planner.solvers.core.limit import SearchLimit
from sopcc_planner.solvers.paper import PaperSolver
from sopcc_planner.solvers.paper.stops import Limits, build_stops

COUNTED = {'initial_time_limit': None, 'time_limit': None, 'iterations': 200, 'adapt': False}
RING = Mission(
    [
        Vertex('dock', 0, 0),
        Vertex('a', 1, 0, reward=1),
        Vertex('b', 1, 1, reward=2, service=1),
        Vertex('c', 0, 1),
        Vertex('pit', 2, 0, reward=50),
    ],
    'dock',
    'dock',
    budget=5,
    cost=Deterministic(),
    edges=[
        Edge(*ends, one_way=True)
        for ends in (('dock', 'a'), ('a', 'b'), ('b', 'c'), ('c', 'dock'), ('a', 'pit'))
    ],
)


def fly(planner, seed=0):
    """Drive one mission. Returns its decisions."""
    mission, rng, decisions = planner.mission, np.random.default_rng(seed), []
    while not planner.done:
        decision = planner.decide()
        service = mission.vertex(decision.vertex).service * decision.serve
        planner.arrive(decision.vertex, mission.law(planner.vertex, decision.vertex).sample(rng) + service)
        decisions.append(decision)
    return decisions


def limit(iterations, deadline=None):
    return SearchLimit(deadline or Deadline(), iterations, np.random.default_rng(0))


@pytest.mark.parametrize('time_limit', [None, 0])
@pytest.mark.parametrize(('budget', 'legs', 'reward'), [(5, 4, 3), (4.9, 4, 1), (3.9, 0, 0)])
def test_a_one_way_round_trip_serves_what_fits_and_avoids_the_dead_end(time_limit, budget, legs, reward):
    planner = Planner(
        dataclasses.replace(RING, budget=budget), 'paper', **COUNTED | {'time_limit': time_limit}
    )
    decisions = fly(planner)
    assert tuple(decision.vertex for decision in decisions) == ('a', 'b', 'c', 'dock')[:legs]
    assert all(decision.risk == 0 and decision.expected_reward == reward for decision in decisions)
    assert planner.succeeded and planner.collected_reward == reward


def test_it_serves_the_vertex_that_it_stands_on():
    planner = Planner(Mission([Vertex('a', 0, 0, reward=1, service=1)], 'a', 'a', 1), 'paper', **COUNTED)
    assert [(decision.vertex, decision.serve) for decision in fly(planner)] == [('a', True)]
    assert planner.succeeded and planner.collected_reward == 1


def test_without_a_feasible_action_it_heads_for_the_goal(unit_square):
    decision = Planner(unit_square(10, budget=0.01), 'paper', **COUNTED).decide()
    assert decision.route == ('9',) and decision.risk == 1


def test_it_drives_around_a_closed_edge(unit_square):
    planner = Planner(unit_square(6, budget=20), 'paper', **COUNTED)
    for source in '0124':
        planner.close_edge(source, '5')
    assert [decision.vertex for decision in fly(planner)][-2:] == ['3', '5']
    assert len(planner.visited) >= 4


def test_a_seed_repeats_a_mission_on_a_sparse_map():
    first, second = (Planner(load_mission('warehouse'), 'paper', seed=3, **COUNTED) for _ in range(2))
    assert fly(first) == fly(second)
    assert first.collected_reward > 0


def test_the_repairs_outscore_the_literal_rules(unit_square):
    def score(literal):
        planner, total = Planner(unit_square(30), 'paper', literal=literal, **COUNTED), 0
        for seed in range(10):
            planner.reset(seed)
            fly(planner, seed)
            total += planner.collected_reward * planner.succeeded
        return total

    assert score(literal=False) > 1.2 * score(literal=True)


@pytest.mark.parametrize(('iterations', 'spent'), [(None, 2000), (30, 30)])
def test_a_search_makes_k_iterations_however_many_its_limit_allows(at_start, unit_square, iterations, spent):
    network, start = at_start(unit_square(10))
    plenty = limit(10**6)
    PaperSolver(network, start, 0.05, Options(iterations=iterations)).search(start, None, 0.05, plenty)
    assert plenty.iterations == 10**6 - spent


def test_a_deadline_ends_the_search_even_within_an_iteration(at_start, unit_square):
    network, start = at_start(unit_square(10))
    solver = PaperSolver(network, start, 0.05, Options(samples=10**12))
    assert solver.search(start, None, 0.05, limit(math.inf, Deadline(0.01))) is None


def test_a_huge_mission_keeps_the_stops_that_pay_best_for_the_trip(at_start):
    vertices = [Vertex(str(x), x, 0, reward=min(x, 1) + 100 * (x in (15, 29))) for x in range(30)]
    network, start = at_start(Mission(vertices, '0', '0', budget=40))
    stops = build_stops(network, start, 0.05, 10, Limits(stops=4, edge_visits=10**6))
    assert stops.vertex.tolist() == [1, 2, 3, 15, 0]  # 29 is out of reach
