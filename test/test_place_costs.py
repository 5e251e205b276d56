"""`leaving` and `arriving`: costs that are paid whichever edge the robot takes."""

from dataclasses import replace

import pytest

from sopcc_planner import Planner, load_mission
from sopcc_planner.errors import EventError, MissionError, SopccError
from sopcc_planner.formats import save_mission
from sopcc_planner.journal import fingerprint
from sopcc_planner.model.battery import Battery
from sopcc_planner.model.costs import Deterministic, Empirical
from sopcc_planner.model.mission import Edge, Mission, Vertex
from sopcc_planner.model.site import Walls
from sopcc_planner.planning.whereabouts import EdgePosition
from sopcc_planner.solvers.core.network import build_network

DECK = Mission(
    (
        Vertex('dock', 0, 0, leaving=60, arriving=15),
        Vertex('a', 10, 0, 1),
        Vertex('b', 10, 20, 1, arriving=5),
    ),
    'dock',
    'dock',
    budget=200,
    edges=(Edge('dock', 'a', mean=20), Edge('dock', 'b', cost=Empirical((30, 50)))),
    complete=True,
    cost=Deterministic(),
    pace=0,
)
MEANS = {
    ('dock', 'a'): 80,
    ('dock', 'b'): 105,
    ('a', 'dock'): 35,
    ('a', 'b'): 25,
    ('b', 'dock'): 55,
    ('b', 'a'): 20,
}
FILE = 'format: 3\nstart: dock\ngoal: dock\nbudget: 9\nvertices:\n  - {id: dock, x: 0, y: 0, leaving: 1min}\n'


def test_every_edge_pays_for_its_ends_and_staying_is_free():
    assert {arc: DECK.law(*arc).mean for arc in MEANS} == MEANS
    assert build_network(DECK).mean.tolist() == list(MEANS.values())
    assert DECK.law('dock', 'dock').mean == 0


@pytest.mark.parametrize(('budget', 'reward'), [(114, 0), (116, 1), (175, 2)])
def test_the_plan_allows_for_them(budget, reward):
    planner = Planner(replace(DECK, budget=budget), iterations=30)
    assert (0 if planner.done else planner.decide().expected_reward) == pytest.approx(reward)


def test_speeds_and_drains_follow_from_the_driving_alone():
    assert (DECK.speed_on('dock', 'a'), DECK.speed_on('a', 'b')) == (0.5, 1)
    walled = replace(DECK, map=Walls('map.yaml', 0.2), battery=Battery(100, 10, per_metre=1))
    assert (walled.drain('dock', 'a'), walled.drain('a', 'b')) == (20, 20)
    assert build_network(walled).drain.tolist() == [20, 40, 20, 20, 40, 20]


def test_a_robot_on_an_edge_has_left_and_has_yet_to_arrive():
    position = EdgePosition(DECK, 'dock', 'a', (2.5, 0))
    assert (position.cost_so_far, position.law('a').mean, position.law('dock').mean) == (65, 15, 20)


def test_an_added_stop_pays_for_the_dock_once():
    planner = Planner(DECK, iterations=30)
    planner.add_stop(Vertex('new', 11, 0, 1))
    assert planner.state.mission.law('dock', 'new').mean == pytest.approx(81)
    with pytest.raises(EventError, match='no leaving or arriving'):
        planner.add_stop(Vertex('lift', 5, 5, 1, arriving=3))


def test_they_survive_a_file_and_networkx_and_change_the_fingerprint(tmp_path):
    stated = replace(DECK, pace=None)
    save_mission(stated, tmp_path / 'deck.yaml')
    assert load_mission(tmp_path / 'deck.yaml') == stated
    again = Mission.from_networkx(DECK.to_networkx(), 'dock', 'dock', 200)
    assert {arc: again.law(*arc).mean for arc in MEANS} == MEANS
    quicker = replace(DECK, vertices=(replace(DECK.vertices[0], leaving=59), *DECK.vertices[1:]))
    assert fingerprint(quicker) != fingerprint(DECK)


def test_they_may_have_a_unit_and_need_format_3(tmp_path):
    path = tmp_path / 'deck.yaml'
    path.write_text(FILE)
    assert load_mission(path).vertex('dock').leaving == 60
    path.write_text(FILE.replace('format: 3', 'format: 2').replace('1min', '60'))
    with pytest.raises(SopccError, match='format: 3, for leaving'):
        load_mission(path)


@pytest.mark.parametrize('cost', [-1, float('nan'), 'slow'])
def test_a_bad_cost_is_refused(cost):
    with pytest.raises(MissionError, match='arriving'):
        replace(DECK, vertices=(*DECK.vertices, Vertex('c', 0, 0, arriving=cost)))
