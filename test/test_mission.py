import math
from dataclasses import replace

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sopcc_planner import Edge, Empirical, Gamma, Mission, MissionError, Vertex, load_mission
from sopcc_planner.formats import save_mission
from sopcc_planner.solvers.core.network import build_network

CORNERS = (Vertex('a', 0, 0), Vertex('b', 3, 4, reward=2), Vertex('c', 3, 0))
MISSION = Mission(CORNERS, 'a', 'c', budget=20, speed=0.5, cost=Gamma(0.2))


def test_an_edge_costs_its_length_over_the_speed_unless_overridden():
    edges = [Edge('a', 'b'), Edge('b', 'c', one_way=True, mean=7), Edge('a', 'c', cost=Empirical([1, 3]))]
    mission = replace(MISSION, edges=edges)
    assert mission.law('b', 'a') == (Gamma(0.2), 10)
    assert mission.law('b', 'c') == (Gamma(0.2), 7)
    assert mission.law('c', 'a') == (Empirical([1, 3]), 2)
    assert not mission.has_edge('c', 'b')
    assert mission.edge_count == 5


def test_edges_of_a_complete_graph_only_override():
    mission = replace(MISSION, complete=True, edges=[Edge('a', 'b', one_way=True, mean=1)])
    assert [mission.law(*ends).mean for ends in ('ab', 'ba', 'bc')] == [1, 10, 8]


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.permutations('abc'), st.booleans()), max_size=6), st.booleans())
def test_of_the_edges_that_lead_one_way_the_last_counts(listed, complete):
    edges = [Edge(*ids[:2], one_way, 100 + at) for at, (ids, one_way) in enumerate(listed)]
    expected = {'ab': 10, 'ba': 10, 'ac': 6, 'ca': 6, 'bc': 8, 'cb': 8} if complete else {}
    for edge in edges:
        expected[edge.source + edge.target] = edge.mean
        expected |= {} if edge.one_way else {edge.target + edge.source: edge.mean}
    mission = replace(MISSION, goal='a', edges=edges, complete=complete)
    pairs = [a + b for a in 'abcz' for b in 'abcz']
    assert {pair: mission.law(*pair).mean for pair in pairs if mission.has_edge(*pair)} == expected
    network = build_network(mission)
    arcs = zip(network.source, network.target, network.mean, strict=True)
    assert [('abc'[a] + 'abc'[b], mean) for a, b, mean in arcs] == sorted(expected.items())


def test_a_directed_networkx_graph_gives_one_way_edges():
    graph = nx.DiGraph()
    graph.add_node(1, x=0, y=0)
    graph.add_node(2, pos=(1, 0), reward=5, service=0.5)
    graph.add_edge(1, 2, mean=4)
    mission = Mission.from_networkx(graph, 1, 2, budget=9)
    assert mission.vertex('2') == Vertex('2', 1, 0, reward=5, service=0.5)
    assert mission.edges == (Edge('1', '2', one_way=True, mean=4),)


def test_a_mission_survives_the_trip_through_networkx():
    again = Mission.from_networkx(MISSION.to_networkx(), 'a', 'c', budget=20)
    assert again.vertices == MISSION.vertices
    assert all(again.law(a, b) == MISSION.law(a, b) for a in 'abc' for b in 'abc')


@pytest.mark.parametrize(
    ('change', 'message'),
    [
        ({'budget': -1}, 'budget: found -1'),
        ({'max_risk': 5}, 'max_risk: found 5; expected a finite number from 0 to 1'),
        ({'start': 'z'}, "start: found 'z'"),
        ({'vertices': (*CORNERS, Vertex('a', 1, 1))}, r"vertices\[3\].id: the id 'a' is repeated"),
        ({'vertices': (*CORNERS, Vertex('d', math.inf, 1))}, r'vertices\[3\].x: found inf'),
        ({'edges': [Edge('a', 'z')]}, r"edges\[0\].to: found 'z'"),
        ({'edges': [Edge('c', 'a', one_way=True)]}, "'c' cannot be reached from 'a'"),
        ({'vertices': CORNERS * 1001}, 'a complete graph takes from 1 to 3,000'),
        ({'vertices': CORNERS * 84000, 'edges': []}, 'a sparse graph takes from 1 to 250,000'),
    ],
)
def test_an_invalid_mission_names_the_place(change, message):
    with pytest.raises(MissionError, match=message):
        replace(MISSION, **change)


def ruled(**rules):
    return Mission(
        [Vertex('a', 0, 0), Vertex('b', 1, 0, **rules), Vertex('c', 2, 0, after=['b'])], 'a', ['a', 'c'], 9
    )


@pytest.mark.parametrize(
    ('rules', 'message'),
    [
        ({'after': ('c',)}, "none of these can be served first: 'b' after 'c' after 'b'"),
        ({'after': ('b',)}, "'b' after 'b'"),
        ({'after': ('z',)}, r"vertices\[1\].after: found 'z'"),
        ({'after': 'a'}, 'expected a list of ids'),
        ({'window': (5, 3)}, 'closes at 3, before it opens at 5'),
        ({'window': (0, math.nan)}, r'vertices\[1\].window'),
        ({'window': 5}, 'expected when it opens and closes'),
        ({'required': 'no'}, 'expected true or false'),
    ],
)
def test_a_rule_that_makes_no_sense_is_named(rules, message):
    with pytest.raises(MissionError, match=message):
        ruled(**rules)


def test_rules_survive_networkx_and_a_file_of_format_2(tmp_path):
    mission = ruled(required=True, window=[1, 2.5])
    assert Mission.from_networkx(mission.to_networkx(), 'a', ['a', 'c'], 9).vertices == mission.vertices
    save_mission(mission, path := tmp_path / 'mission.yaml')
    assert load_mission(path) == mission
    path.write_text(path.read_text().replace('format: 2', 'format: 1'))
    with pytest.raises(MissionError, match='expected format: 2, for required'):
        load_mission(path)
