"""Stops that are added to a mission under way, or removed from it."""

import copy
import json
import math
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from sopcc_planner import (
    Deterministic,
    Edge,
    Empirical,
    EventError,
    Lognormal,
    Mission,
    Planner,
    Progress,
    Vertex,
    load_mission,
    save_mission,
)
from sopcc_planner.evaluation.simulation import World

SEARCH = {'initial_time_limit': None, 'time_limit': 0, 'iterations': 40, 'adapt': False}
PLACES = Vertex('dock', 0, 0), Vertex('a', 10, 0, 1), Vertex('b', 10, 10, 2)
OPEN = Mission(PLACES, 'dock', 'dock', 60, cost=Deterministic())
LOOP = replace(OPEN, edges=(Edge('dock', 'a', True), Edge('a', 'b', True), Edge('b', 'dock', True)))


def finish(planner):
    while not planner.done:
        vertex = planner.decide().vertex
        planner.arrive(vertex, planner.state.mission.law(planner.vertex, vertex).mean)
    assert planner.succeeded
    return set(planner.visited) - {'dock'}


@pytest.mark.parametrize('driving', [False, True])
def test_the_reply_says_whether_a_new_stop_is_in_the_plan(driving):
    planner = Planner(OPEN, **SEARCH)
    decision = driving and planner.decide()
    assert planner.add_stop(Vertex('near', 0, 10, 3))
    assert not planner.add_stop(Vertex('far', 100, 0, 50))
    assert not decision or planner.decide().vertex == decision.vertex
    assert finish(planner) == {'a', 'b', 'near'} and not planner.off_model
    planner.reset()
    assert finish(planner) == {'a', 'b'}


def test_a_stop_for_which_this_round_has_no_room_is_planned_into_a_later_one():
    planner = Planner(replace(OPEN, budget=40, rounds=2), **SEARCH)
    planner.arrive(vertex := planner.decide().vertex, OPEN.law('dock', vertex).mean)
    assert planner.add_stop(Vertex('west', -15, 0, 1))
    assert planner.decide().later == (('west', 'dock'),)


def test_on_a_sparse_map_it_joins_the_nearest_lane_in_its_direction_and_at_its_pace():
    slow = replace(
        LOOP, budget=200, edges=[replace(e, mean=3 * LOOP.length(e.source, e.target)) for e in LOOP.edges]
    )
    planner = Planner(slow, **SEARCH)
    assert planner.add_stop(Vertex('new', 13, 4, 1))
    ways = {arc: edge.mean for arc, edge in planner.state.mission.arcs.items() if 'new' in arc}
    assert ways == pytest.approx({('a', 'new'): 3 * 5, ('new', 'b'): 3 * math.hypot(3, 6)})


@pytest.mark.parametrize('complete', [False, True])
@pytest.mark.parametrize('ramp', [{'mean': 100}, {'cost': Lognormal(3.0)}, {'cost': Empirical([10, 10, 99])}])
def test_it_is_no_way_around_an_edge_that_is_dear_or_risky(ramp, complete):
    edges = Edge('dock', 'a', **ramp), Edge('dock', 'b', mean=999), Edge('a', 'b', mean=999)
    planner = Planner(replace(OPEN, edges=edges, complete=complete, max_risk=0.01), **SEARCH)
    planner.add_stop(Vertex('new', 8, 0, 5))
    assert finish(planner) == set()


def test_it_opens_no_way_around_a_closed_edge():
    planner = Planner(replace(OPEN, edges=(Edge('dock', 'a'), Edge('a', 'b'))), **SEARCH)
    planner.close_edge('a', 'b')
    planner.close_edge('b', 'a')
    planner.add_stop(Vertex('new', 11, 2, 1))
    assert finish(planner) == {'a', 'new'}


@pytest.mark.parametrize('edges', ['', 'edges: [{from: west, to: south_west}]'])
def test_with_a_map_it_is_joined_around_the_walls_also_after_the_files_have_moved(tmp_path, edges):
    """A shelf from x = 3 to 5 reaches from the south wall up to y = 4."""
    (site := tmp_path / 'site').mkdir()
    pixels = np.full((120, 160), 254, dtype=np.uint8)
    pixels[40:, 60:100] = 0
    Image.fromarray(pixels).save(site / 'room.pgm')
    (site / 'room.yaml').write_text(
        'image: room.pgm\nresolution: 0.05\norigin: [0, 0, 0]\nfree_thresh: 0.196\nnegate: 0'
    )
    vertices = '[{id: west, x: 1, y: 1}, {id: south_west, x: 1, y: 0.5, reward: 1}]'
    (site / 'm.yaml').write_text(
        f'format: 1\nstart: west\ngoal: west\nbudget: 99\nvertices: {vertices}\n{edges}'
    )
    save_mission(
        load_mission(site / 'm.yaml', map=site / 'room.yaml', robot_radius=0), site / 'measured.yaml'
    )
    planner = Planner(load_mission(site.rename(tmp_path / 'robot') / 'measured.yaml'), **SEARCH)
    assert planner.add_stop(Vertex('east', 7, 1, 1))
    assert planner.state.mission.law('west', 'east').mean == pytest.approx(2 * math.hypot(2, 3) + 2, rel=0.04)
    with pytest.raises(EventError, match=r"cannot be joined on the map: .*'inside'"):
        planner.add_stop(Vertex('inside', 4, 2, 1))


@pytest.mark.parametrize(
    ('mission', 'stop', 'problem'),
    [
        (OPEN, Vertex('a', 1, 1, 1), "has a vertex 'a' already"),
        (OPEN, Vertex('new', math.nan, 1, 1), "the stop's x"),
        (OPEN, Vertex('new', 1, 1, -1), "the stop's reward"),
        (OPEN, Vertex('new', 1, 1, 1, task='rm -rf'), "the stop's task"),
        (OPEN, Vertex('new', 1, 1, required=True), 'no rule'),
        (replace(OPEN, cost=Empirical([5, 6])), Vertex('new', 1, 1, 1), 'do not follow from its coordinates'),
    ],
)
def test_a_stop_that_cannot_be_added_changes_nothing(mission, stop, problem):
    planner = Planner(mission, **SEARCH)
    planner.decide()
    before = planner.state
    with pytest.raises(EventError, match=problem):
        planner.add_stop(stop)
    assert planner.state == before


def test_a_removed_stop_is_not_served_even_if_it_was_required_or_under_way():
    chain = PLACES[0], replace(PLACES[1], required=True), replace(PLACES[2], after=('a',))
    planner = Planner(replace(OPEN, vertices=chain), **SEARCH)
    assert planner.decide().vertex == 'a'
    planner.remove_stop('a')
    assert finish(planner) == {'b'}
    with pytest.raises(EventError, match='no vertex'):
        Planner(OPEN, **SEARCH).remove_stop('nowhere')


def test_saved_progress_keeps_them():
    planner = Planner(LOOP, **SEARCH)
    planner.add_stop(Vertex('new', 13, 4, 1, yaw=1))
    planner.remove_stop('b')
    planner.arrive(planner.decide().vertex, 10)
    other = Planner(LOOP, **SEARCH)
    other.restore(Progress.from_dict(json.loads(json.dumps(planner.progress.to_dict()))))
    assert other.state.mission == planner.state.mission
    assert 'new' in finish(other) and other.collected_reward == 2


def test_a_patrol_forgets_the_added_stops_that_it_has_served():
    planner = Planner(replace(OPEN, rounds='forever'), **SEARCH)
    planner.add_stop(Vertex('lasting', 0, 5, 1, regrow=10))
    while planner.round < 6:
        if (decision := planner.decide()).recharge:
            planner.arrive('dock', 0)
            assert list(planner.state.mission.index) == ['dock', 'a', 'b', 'lasting']
            assert planner.add_stop(Vertex('', 3, 3, 1))
        else:
            planner.arrive(decision.vertex, 5)


def test_the_risk_bound_holds_when_a_tempting_stop_comes_after_each_leg():
    """Each alone would be worth the whole bound."""
    mission = Mission(PLACES, 'dock', 'dock', 45, 0.1, cost=Lognormal(0.3))
    planner, lures = Planner(mission, **SEARCH), [Vertex(f'lure{n}', 3 * n, 13, 50) for n in range(3)]
    world, risks = World(replace(mission, vertices=(*PLACES, *lures))), []
    planner.decide()
    for number in range(20):
        run = copy.deepcopy(planner)
        for lure in lures:
            if not run.done:
                allowance = run.state.ledger.allowance
                run.add_stop(lure)
                assert run.state.ledger.allowance == pytest.approx(allowance)
                risks.append((run.decide().risk, allowance))
                run.arrive(vertex := run.decide().vertex, world.cost(number, run.vertex, vertex))
    assert all(risk <= allowance for risk, allowance in risks) and max(risks)[0] > 0.03
