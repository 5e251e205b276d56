import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sopcc_planner import Edge, Mission, Vertex
from sopcc_planner.model.costs import Additive, Delayed, Delays, Law
from sopcc_planner.planning.whereabouts import EdgePosition, distance_to_graph, locate
from sopcc_planner.solvers.core.network import build_network, edge_variances, with_robot

PLACES = Vertex('a', 0, 0), Vertex('b', 10, 0), Vertex('c', 10, 10), Vertex('d', 0, 10)
EDGES = Edge('a', 'b', mean=30), Edge('b', 'c'), Edge('c', 'd', one_way=True), Edge('d', 'a')
RING = Mission(PLACES, 'a', 'a', 100, edges=EDGES, speed=0.5)


@pytest.mark.parametrize(
    ('point', 'last', 'found'),
    [
        ((0.3, 0), ('a', 'b'), ('a', '')),
        ((9.9, 0), ('a', 'b'), ('a', 'b')),  # only the robot can say that it has arrived
        ((5, 3), ('a', 'b'), ('a', 'b')),
        ((10, 7), ('a', 'b'), ('c', 'b')),
        ((1, 10.5), ('a', ''), ('c', 'd')),
        ((10.2, 10), ('a', ''), ('c', '')),
    ],
)
def test_a_point_joins_the_robots_own_edge_or_else_the_nearest(point, last, found):
    located = locate(RING, point, *last, tolerance=0.5)
    assert (located.vertex, located.toward) == found


def test_the_distance_to_the_graph_is_that_to_its_nearest_edge():
    assert [distance_to_graph(RING, point) for point in ((5, -2), (13, 14))] == [2, 5]
    assert distance_to_graph(replace(RING, edges=None), (13, 14)) == 0


def test_each_end_of_an_edge_costs_its_share():
    spot = EdgePosition(RING, 'a', 'b', (2, 0))
    assert (spot.law('a').mean, spot.law('b').mean) == (6, 24)


def test_on_a_complete_graph_a_wall_behind_either_end_counts_but_no_way_is_longer_than_by_an_end():
    walled = replace(RING, edges=[Edge('b', 'd', mean=100)], complete=True)
    spot = EdgePosition(walled, 'a', 'b', (2, 0))
    assert (spot.law('c').mean, spot.law('d').mean) == (pytest.approx(2 * math.hypot(8, 10)), 4 + 20)


@pytest.mark.parametrize(
    ('edge', 'closed', 'exits'),
    [
        ('ab', [], 'ab'),
        ('cd', [], 'd'),
        ('ab', [('', 'b')], 'a'),
        ('ab', [('b', 'a')], 'b'),
        ('ab', [('a', 'b'), ('b', 'a')], 'a'),
        ('cd', [('c', 'd')], 'c'),
    ],
)
def test_the_robot_leaves_its_edge_by_an_open_way_or_else_backs_out(edge, closed, exits):
    assert EdgePosition(RING, *edge, (5, 5)).exits(frozenset(closed)) == list(exits)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.dictionaries(st.sampled_from('abcd'), st.floats(0, 50), min_size=1), st.booleans())
def test_the_robots_vertex_is_like_one_of_the_missions_own(ways, complete):
    mission = replace(RING, complete=complete)
    every = [
        Edge(a, b, True, mission.law(a, b).mean) for a in 'abcd' for b in 'abcd' if mission.has_edge(a, b)
    ]
    every += [Edge('robot', end, True, mean) for end, mean in ways.items()]
    expected = build_network(replace(RING, vertices=(*PLACES, Vertex('robot', 0, 0)), edges=every))
    found = with_robot(
        build_network(mission),
        {mission.index[end]: Law(mission.cost, mean) for end, mean in ways.items()},
        mission.max_risk,
    )
    for name in ('first', 'source', 'target', 'mean', 'first_in', 'incoming', 'service'):
        ours, theirs = getattr(found, name), getattr(expected, name)
        assert np.array_equal(ours, theirs) and ours.dtype == theirs.dtype, name


def test_a_part_of_an_edge_has_fewer_delays_and_not_shorter_ones():
    model = Delayed(Additive(0.3), Delays(every=100, median=20))
    network = with_robot(build_network(replace(RING, cost=model)), {0: Law(model, 1.0)}, 0.05)
    assert edge_variances(network)[-1] == pytest.approx(Law(model, 10.0).variance / 10)
