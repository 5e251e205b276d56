"""A map that is large enough to get the search by itself, and what a change does to its plan."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest

from sopcc_planner import Deterministic, Edge, Gamma, Mission, MissionError, Planner, Vertex
from sopcc_planner.solvers.certified import CertifiedSolver
from sopcc_planner.solvers.large.solver import LargeSolver


def rows_of_vines(rows, length, every=1):
    """The nearest quarter of the rows is worth twice as much, and the budget is for those."""
    vertices = [
        Vertex(f'{r}.{v}', v, r, (1.0 + (r < rows // 4)) * (v % every == 0))
        for r in range(rows)
        for v in range(length)
    ]
    edges = [Edge(f'{r}.{v}', f'{r}.{v + 1}') for r in range(rows) for v in range(length - 1)]
    edges += [Edge(f'{r}.{v}', f'{r + 1}.{v}') for r in range(rows - 1) for v in (0, length - 1)]
    return Mission(vertices, '0.0', '0.0', rows // 4 * (length + 1) * 1.05, 0.02, edges, Gamma(0.3))


@pytest.fixture(scope='module', params=[1, 3], ids=['a circuit', 'a table of ways'])
def first_plan(request):
    mission = rows_of_vines(24, 75, request.param)
    planner = Planner(mission, initial_time_limit=None, time_limit=0, iterations=40, adapt=False)
    assert type(planner._replanner.searcher.solvers.original) is (
        LargeSolver if request.param == 1 else CertifiedSolver
    )
    for _ in range(10):
        planner.arrive(planner.decide().vertex, 1.0)
    return planner


@pytest.fixture
def planner(first_plan):
    """Its time limit is too short for any search."""
    planner = copy.copy(first_plan)
    planner._replanner.options = replace(planner._replanner.options, time_limit=1e-6)
    return planner


def test_a_new_reward_keeps_the_plan_and_is_taken_in(planner):
    before = planner.decide().expected_reward
    planner.set_reward('20.30', 500)
    after = planner.decide()
    assert '20.30' in after.route
    assert after.expected_reward > 500 + 0.75 * before
    assert after.risk <= 0.02 and not planner.off_model


def test_a_closure_is_driven_round(planner):
    before = planner.decide()
    source, target = before.route[len(before.route) // 2 :][:2]
    planner.close_edge(source, target)
    after = planner.decide()
    assert (source, target) not in zip(after.route, after.route[1:], strict=False)
    assert after.expected_reward > 0.85 * before.expected_reward
    assert after.risk <= 0.02


def shares_while_closed_and_after(planner, ways):
    before, shares = planner.decide().expected_reward, []
    for change in (planner.close_edge, planner.open_edge):
        for way in ways:
            change(*way)
        planner.abandon_leg()
        shares.append(planner.decide().expected_reward / before)
    return shares


def test_a_way_that_opens_again_is_taken_in(planner):
    closed, after = shares_while_closed_and_after(planner, [(f'2.{v}', f'3.{v}') for v in (0, 74)])
    assert after > 0.85 and after > 1.5 * closed


def share_after_a_closure(first_plan, legs_ahead):
    planner = copy.copy(first_plan)
    before = planner.decide()
    planner.close_edge(*before.route[legs_ahead:][:2])
    planner.abandon_leg()
    return planner.decide().expected_reward / before.expected_reward


def under_way(mission):
    planner = Planner(mission, initial_time_limit=None, time_limit=0, iterations=40)
    planner.arrive(planner.decide().vertex, 1.0)
    planner._replanner.options = replace(planner._replanner.options, time_limit=1e-6)
    return planner


@pytest.mark.parametrize('cost', [Gamma(0.3), Deterministic()], ids=['random', 'certain'])
def test_a_closure_among_required_stops_leaves_more_than_those(cost):
    mission = rows_of_vines(24, 75)
    vertices = [replace(v, required=v.y % 4 == 3 and v.x == 10 + v.y) for v in mission.vertices]
    planner = under_way(replace(mission, vertices=vertices, cost=cost, budget=2 * mission.budget))
    assert min(share_after_a_closure(planner, legs) for legs in range(20, 900, 70)) > 0.75


@pytest.fixture(params=['window', 'rounds', 'no rule'])
def on_a_table(request):
    """A small map, and a time limit that is too short for any search."""
    mission = rows_of_vines(12, 10)
    window = (0, 1000) if request.param == 'window' else None
    vertices = [replace(v, window=window) if v.id == '0.5' else v for v in mission.vertices]
    return under_way(replace(mission, vertices=vertices, budget=50, rounds=1 + (request.param == 'rounds')))


def test_a_closure_does_not_send_a_hurried_robot_home(on_a_table):
    assert share_after_a_closure(on_a_table, 15) > 0.75


def test_a_hurried_robot_takes_in_a_way_that_opens_again(on_a_table):
    closed, after = shares_while_closed_and_after(on_a_table, [(f'1.{v}', f'2.{v}') for v in (0, 9)])
    assert after > 0.85 and after > 1.5 * closed


def test_saved_progress_goes_on_with_its_route(planner):
    before, restored = planner.decide(), pickle.loads(pickle.dumps(planner))
    restored.reset()
    restored.restore(planner.progress)
    assert restored.decide().expected_reward > 0.97 * before.expected_reward


def test_the_best_rows_are_collected_whole():
    decision = Planner(rows_of_vines(40, 100), initial_time_limit=None, iterations=100, adapt=False).decide()
    assert decision.expected_reward > 0.99 * 2 * 10 * 100


def test_a_seed_repeats_on_two_threads():
    mission = rows_of_vines(24, 75)
    routes = [Planner(mission, initial_time_limit=None, iterations=20, threads=2).decide() for _ in range(2)]
    assert routes[0] == routes[1]


def test_a_map_past_the_limit_is_refused_before_it_is_read():
    with pytest.raises(MissionError, match='found 250,001 vertices; a sparse graph takes from 1 to 250,000'):
        Mission(np.full(250_001, None), 'a', 'a', 1, edges=[])


def test_a_first_limit_that_is_far_too_short_still_gives_a_route_over_the_whole_map():
    side = 120
    vertices = [Vertex(str(at), at % side, at // side, 1.0) for at in range(side**2)]
    edges = [Edge(str(at), str(at + 1)) for at in range(side**2) if (at + 1) % side]
    edges += [Edge(str(at), str(at + side)) for at in range(side**2 - side)]
    mission = Mission(vertices, '0', '0', 8000, 0.02, edges, Gamma(0.3))
    assert Planner(mission, initial_time_limit=1e-6).decide().expected_reward > 0.85 * 8000
