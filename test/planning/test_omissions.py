"""Each stop that is wanted and not planned gets the one reason that is true of it."""

from dataclasses import replace
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from scipy import stats

from sopcc_planner import Deterministic, Edge, Gamma, Mission, Vertex
from sopcc_planner.planning import events
from sopcc_planner.planning.omissions import find_omissions
from sopcc_planner.planning.state import MissionState
from sopcc_planner.planning.transitions import apply


def line(budget=100, **changes):
    """dock - a - b - c - d, 10 apart. A round trip to the nth stop costs 20 n."""
    stops = [Vertex(id, 10 * n, 0, **{'reward': 1, **changes.get(id, {})}) for n, id in enumerate('abcd', 1)]
    edges = tuple(Edge(*ends) for ends in pairwise(['dock', *'abcd']))
    return Mission((Vertex('dock', 0, 0), *stops), 'dock', 'dock', budget, edges=edges, cost=Deterministic())


def reasons(mission, *history, routes=(), out_of_reach=(), **fields):
    state = MissionState.initial(mission)
    for event in history:
        state = apply(state, event)
    found = find_omissions(state._replace(**fields), routes, out_of_reach)
    return {omission.reason.value: ' '.join(omission.stops) for omission in found}


@pytest.mark.parametrize(
    ('budget', 'expected'),
    [
        (80, {'not_worth_cost': 'b c d'}),
        (60, {'out_of_reach': 'd', 'not_worth_cost': 'b c'}),
        (59, {'out_of_reach': 'c d', 'not_worth_cost': 'b'}),
    ],
)
def test_a_stop_is_out_of_reach_only_if_it_would_not_fit_by_itself(budget, expected):
    assert reasons(line(budget), routes=[('a', 'dock')]) == expected


def test_stops_that_are_served_planned_or_worthless_need_no_reason():
    history = events.RewardSet('b', 0), events.StopRemoved('c')
    assert reasons(line(), *history, routes=[(), ('d',)], visited=('dock', 'a')) == {}


@pytest.mark.parametrize('edge', [('', 'c'), ('b', 'c'), ('c', 'b')])
def test_a_closure_explains_every_stop_behind_it(edge):
    assert reasons(line(), events.EdgesSet((edge,), True)) == {'closed': 'c d', 'not_worth_cost': 'a b'}


def test_a_window_that_has_passed_is_told_from_one_that_cannot_be_met():
    windows = {'a': (0, 4), 'b': (0, 24), 'c': (0, 35), 'd': (61, 70)}
    mission = line(**{id: {'window': window} for id, window in windows.items()})
    expected = {'window_passed': 'a', 'out_of_reach': 'd', 'budget_used': 'b', 'not_worth_cost': 'c'}
    assert reasons(mission, routes=[('a', 'dock')], remaining_budget=95) == expected


def test_reach_is_measured_from_the_end_of_the_leg_under_way():
    """With 39 left at b, a detour to c costs 40 in all. With 40 left, it fits."""
    leg = {'vertex': 'a', 'target': 'b', 'visited': ('a',), 'routes': [('b', 'a', 'dock')]}
    assert reasons(line(), remaining_budget=49, **leg) == {'budget_used': 'c d'}
    assert reasons(line(), remaining_budget=50, **leg) == {'budget_used': 'd', 'not_worth_cost': 'c'}


def test_a_stop_that_lost_to_better_ones_is_told_from_one_that_never_fit():
    at_the_end = {'visited': ('dock', 'a', 'b'), 'remaining_budget': 20}
    assert reasons(line(60), **at_the_end) == {'out_of_reach': 'd', 'budget_used': 'c'}


def test_a_stop_waits_for_an_unplanned_stop_even_if_the_robot_drives_through_it():
    mission = line(a={'after': ('b',)}, b={'after': ('d',)})
    expected = {'waits_for_stop': 'a b', 'not_worth_cost': 'd'}
    assert reasons(mission, routes=[('a', 'b', 'c', 'b', 'a', 'dock')]) == expected


def test_a_failing_task_and_a_recall_have_their_own_reasons():
    mission = line(60, a={'task': 'look'}, b={'service': 1})
    expected = {'out_of_reach': 'd', 'task_failing': 'a', 'returning_home': 'b c'}
    assert reasons(mission, events.Recalled(), routes=['ba'], failed_tasks={'a': (1, 1)}) == expected


def test_with_rounds_to_come_the_replanner_says_what_is_out_of_reach():
    found = reasons(replace(line(60), rounds=3), out_of_reach=['d'], remaining_budget=1)
    assert found == {'out_of_reach': 'd', 'not_worth_cost': 'a b c'}


@pytest.mark.parametrize(('factor', 'reason'), [(0.99, 'out_of_reach'), (1.01, 'not_worth_cost')])
def test_reach_allows_for_the_risk_bound(factor, reason):
    """The trip to d has eight legs, each a gamma of shape 25, so its cost is a gamma of shape 200."""
    budget = factor * stats.gamma(200, scale=0.4).ppf(0.95)
    assert reasons(replace(line(budget), cost=Gamma(0.2)), routes=['abc']) == {reason: 'd'}


@pytest.mark.parametrize('seed', range(5))
def test_the_reasons_agree_with_shortest_paths_on_a_random_map(seed):
    rng, graph = np.random.default_rng(seed), nx.DiGraph(nx.grid_2d_graph(6, 6))
    for node in graph:
        graph.add_node(node, pos=node, reward=1)
    nx.set_edge_attributes(graph, {edge: rng.uniform(1, 3) for edge in graph.edges}, 'mean')
    mission = Mission.from_networkx(graph, (2, 2), (3, 3), 14, cost=Deterministic())
    closed = [edge for edge in graph.edges if rng.random() < 0.3]
    graph.remove_edges_from(closed)
    there = nx.shortest_path_length(graph, source=(2, 2), weight='mean')
    back = nx.shortest_path_length(graph, target=(3, 3), weight='mean')
    expected = {}
    for node in (node for node in graph if node != (2, 2)):
        cost = there.get(node, np.inf) + back.get(node, np.inf)
        reason = 'closed' if cost == np.inf else 'out_of_reach' if cost > 14 else 'not_worth_cost'
        expected.setdefault(reason, []).append(str(node))
    closure = events.EdgesSet(tuple((str(a), str(b)) for a, b in closed), True)
    assert reasons(mission, closure) == {reason: ' '.join(ids) for reason, ids in expected.items()}
