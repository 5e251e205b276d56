"""What release bd7bd49 stored opens whole. That release wrote the files in data/; never write them anew."""

import json
from dataclasses import replace
from pathlib import Path

import pytest
from pytest import approx

from sopcc_planner import (
    Deterministic,
    Edge,
    Empirical,
    Gamma,
    Lognormal,
    Mission,
    Planner,
    Progress,
    ShiftedExponential,
    Vertex,
    load_mission,
    save_mission,
)
from sopcc_planner.journal import fingerprint, read_journal

DATA = Path(__file__).parent / 'data'
JOURNALS = json.loads((DATA / 'journals.json').read_text())

POINTS = (Vertex('a', 0, 0), Vertex('b', 3, 4.2, 1), Vertex('c', 6, 0, 2))
IDS = ('007', '1.10', 'no', 'null', 'Küche 2', 'a: b, #c', '倉庫')
MISSIONS = {
    'every_key': Mission(
        vertices=(
            Vertex('dock', 0, 0, yaw=0),
            Vertex('pump', 12.5, -3, reward=8, yaw=1.57, service=20),
            Vertex('gate', 12.5, 9, reward=3),
            Vertex('shed', 1e-7, 14, reward=0.1 + 0.2),
        ),
        start='dock',
        goal='shed',
        budget=600.5,
        max_risk=0.02,
        edges=(
            Edge('dock', 'pump'),
            Edge('pump', 'dock', one_way=True, mean=40),
            Edge('pump', 'gate', cost=Gamma(0.2)),
            Edge('gate', 'shed', one_way=True, mean=20, cost=ShiftedExponential(0.8)),
            Edge('shed', 'dock', cost=Empirical((31, 33, 32.5, 95))),
            Edge('gate', 'dock', cost=Deterministic()),
            Edge('shed', 'pump', cost=Lognormal(1.5)),
        ),
        cost=Lognormal(0.35),
        speed=0.5,
        name='night round: east',
        frame='site/map',
    ),
    'defaults': Mission(POINTS, 'a', 'c', 50),
    'overrides': Mission(
        POINTS, 'a', 'a', 50, 0, (Edge('a', 'b', True, 9),), Deterministic(), 1, 'overrides', True, 'euc_2d'
    ),
    'gamma': Mission(POINTS, 'a', 'a', 50, cost=Gamma(0.25), name='gamma', metric='ceil_2d'),
    'samples': Mission(POINTS, 'a', 'a', 50, cost=Empirical((4, 5, 9)), name='samples', metric='att'),
    'globe': Mission(POINTS, 'a', 'a', 5000, 1, cost=ShiftedExponential(0), name='globe', metric='geo'),
    'names': Mission([Vertex(id, x, 0) for x, id in enumerate(IDS)], '007', 'null', 50, name='names'),
}
FINGERPRINTS = {
    'defaults': '8a1286ce817cacb9',
    'doors': '9aee41a4cf284f3c',
    'every_key': '2500ec5ec7e51307',
    'gamma': '960a0e303e85b01b',
    'globe': '7cee958108d54c95',
    'names': '49d87effc55a0e0b',
    'overrides': 'ee9bd35db8ee237d',
    'samples': 'e8daf4e60e1b3959',
    'square': '6b7af5b94abad850',
    'yard': 'aa6466e0dc5c4e4e',
}

# Each progress in the mission `yard`, with the way that is left and the final score.
PROGRESS = {
    'start': ('hall pump gate shed end', 15),
    'under_way': ('pump gate shed end', 15),
    'arrived': ('gate shed end', 15),
    'slow': ('gate shed end', 15),
    'edge_closed': ('pump gate shed end', 17.5),
    'vertex_closed': ('shed end', 3),
    'homeward': ('shed end', 3),
    'finished': ('', 15),
}


def stored_mission(name):
    return load_mission(DATA / 'missions' / f'{name}.yaml')


def stored_progress(name):
    return json.loads((DATA / 'progress' / f'{name}.json').read_text())


def assert_holds(progress, stored):
    """A later release may add keys, to the progress and to its decision."""
    found = json.loads(json.dumps(progress.to_dict()))
    if stored['decision']:
        found['decision'] = {key: found['decision'][key] for key in stored['decision']}
    assert {key: found[key] for key in stored} == stored


@pytest.mark.parametrize('name', MISSIONS)
def test_a_mission_file_opens_whole(name):
    assert replace(stored_mission(name), origin=None) == MISSIONS[name]


def test_a_mission_file_keeps_its_origin():
    origin = stored_mission('every_key').origin
    assert (origin.latitude, origin.longitude) == (45.0625, -7.5)


@pytest.mark.parametrize(
    ('name', 'source', 'target', 'mean'),
    [
        ('every_key', 'dock', 'pump', 25.71),  # 12.855 m at a speed of 0.5
        ('every_key', 'pump', 'dock', 40),  # the later edge overrides this direction
        ('every_key', 'dock', 'shed', 47.875),
        ('defaults', 'a', 'b', 5.161),
        ('overrides', 'a', 'b', 9),
        ('overrides', 'b', 'a', 5),
        ('gamma', 'a', 'b', 6),
        ('samples', 'a', 'b', 6),
        ('globe', 'a', 'c', 668),  # 6 degrees of a circle with a radius of 6378.388 km, rounded up
    ],
)
def test_a_stored_edge_costs_what_it_did(name, source, target, mean):
    assert stored_mission(name).law(source, target).mean == approx(mean, abs=0.001)


@pytest.mark.parametrize('name', FINGERPRINTS)
def test_a_mission_saved_again_is_equal_and_keeps_its_fingerprint(name, tmp_path):
    mission = stored_mission(name)
    save_mission(mission, tmp_path / 'again.yaml')
    again = load_mission(tmp_path / 'again.yaml')
    assert again == mission
    assert fingerprint(again) == FINGERPRINTS[name]


@pytest.mark.parametrize('name', PROGRESS)
def test_progress_opens_whole(name):
    stored = stored_progress(name)
    assert_holds(Progress.from_dict(stored), stored)


@pytest.mark.parametrize('name', PROGRESS)
def test_a_planner_takes_up_stored_progress_and_reaches_the_goal(name):
    mission, stored = stored_mission('yard'), stored_progress(name)
    planner = Planner(mission, initial_time_limit=None, time_limit=None, iterations=30, adapt=False)
    planner.restore(Progress.from_dict(stored))
    assert_holds(planner.progress, stored)
    way, score = PROGRESS[name]
    for vertex in way.split():
        assert not planner.done
        decision = planner.decide()
        assert decision.vertex == vertex
        planner.arrive(vertex, 10 + decision.serve * mission.vertex(vertex).service)
    assert (planner.succeeded, planner.collected_reward) == (True, score)
    assert planner.remaining_budget == stored['remaining_budget'] - 10 * len(way.split()) - 5 * (
        'pump' in way
    )


@pytest.mark.parametrize('name', JOURNALS)
def test_a_journal_reads_whole_and_belongs_to_its_mission(name):
    entry = JOURNALS[name]
    expected, journal = dict(entry['read']), read_journal(DATA / entry['journal'])
    legs = expected.pop('legs')
    assert {key: getattr(journal, key) for key in expected} == expected
    for found, stored in zip(journal.legs, legs, strict=True):
        assert {key: getattr(found, key) for key in stored} == stored
    assert journal.fingerprint == fingerprint(load_mission(DATA / entry['mission']))
