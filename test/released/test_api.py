"""The names and defaults that released docs show, and the fingerprints that stored journals hold."""

from dataclasses import replace
from importlib import import_module
from pathlib import Path

import pytest
from small_missions import FORK, ONE_LEG, SQUARE

import sopcc_planner
from sopcc_planner import (
    Edge,
    Empirical,
    EventError,
    InfeasibleError,
    MissionError,
    NoRouteError,
    OptionError,
    Options,
    ShiftedExponential,
    SopccError,
    Vertex,
    load_mission,
    save_mission,
)
from sopcc_planner.evaluation.fitting import Drive
from sopcc_planner.evaluation.results import Case
from sopcc_planner.journal import JournalError, fingerprint, read_journal

DATA = Path(__file__).parent / 'data'

EXPORTS = {
    'sopcc_planner': (
        'Deadline Decision Deterministic Edge Empirical EventError Gamma InfeasibleError Lognormal Mission '
        'MissionError NoRouteError OptionError Options Planner Progress ShiftedExponential SopccError Vertex '
        'load_mission save_mission'
    ),
    'sopcc_planner.formats': 'load_mission read_mission save_mission to_gps',
    'sopcc_planner.evaluation.fitting': 'Drive fit_costs read_logs',
}


@pytest.mark.parametrize('path', EXPORTS)
def test_a_package_still_exports_its_names(path):
    package, names = import_module(path), EXPORTS[path].split()
    assert set(names) <= set(package.__all__)
    assert [name for name in names if not callable(getattr(package, name))] == []


def test_loading_and_saving_are_the_same_under_both_paths():
    assert sopcc_planner.formats.load_mission is load_mission
    assert sopcc_planner.formats.save_mission is save_mission


def test_what_is_left_out_has_its_documented_default():
    assert Vertex('a', 1, 2) == Vertex('a', 1, 2, reward=0, yaw=None, service=0)
    assert Edge('a', 'b') == Edge('a', 'b', one_way=False, mean=None, cost=None)
    assert (ONE_LEG.max_risk, ONE_LEG.speed, ONE_LEG.cost) == (0.05, 1, ShiftedExponential(0.5))
    assert (ONE_LEG.edges, ONE_LEG.complete, ONE_LEG.origin) == (None, False, None)
    assert (ONE_LEG.frame, ONE_LEG.metric) == ('map', 'euclidean')
    times = {'initial_time_limit': 2.0, 'time_limit': 0.05, 'iterations': None}
    paper = {'samples': 100, 'exploration': 3, 'literal': False}
    assert Options() == Options(seed=0, threads=1, adapt=True, **times, **paper)
    assert Case(FORK) == Case(FORK, solver='certified', options={}, drift=1, truth=None)


def test_errors_are_caught_by_their_bases():
    assert all(issubclass(kind, SopccError) for kind in (InfeasibleError, NoRouteError, JournalError))
    for kind in (MissionError, OptionError, EventError):
        assert issubclass(kind, SopccError) and issubclass(kind, ValueError)


def test_a_journal_gives_its_mission_and_its_legs():
    path = DATA / 'journals' / 'canceled.jsonl'
    journal = read_journal(str(path))
    assert (journal.mission_name, journal.budget, journal.outcome) == ('yard', 85, 'canceled')
    assert [
        (leg.source, leg.target, leg.cost, leg.served, leg.completed, leg.regular) for leg in journal.legs
    ] == [
        ('dock', 'hall', 11, True, True, True),
        ('hall', 'pump', 0, False, False, False),
    ]
    assert read_journal(path=path) == journal


def test_a_file_that_is_no_journal_is_a_journal_error(tmp_path):
    for path in (tmp_path / 'absent.jsonl', DATA / 'missions' / 'yard.yaml'):
        with pytest.raises(JournalError, match=path.name):
            read_journal(path)


@pytest.mark.parametrize(
    ('mission', 'expected'),
    [
        (SQUARE, '16f9d8def1353b29'),
        (FORK, '0b910314c0e43dc5'),
        (ONE_LEG, '6e14ce2cd479facb'),
        (replace(ONE_LEG, cost=Empirical((4, 5, 9))), 'cb17efea67937fec'),
        (
            replace(ONE_LEG, edges=(Edge('dock', 'end', cost=Empirical((31, 33, 32, 95))),)),
            '649c72282c4e1d16',
        ),
    ],
)
def test_a_fingerprint_never_changes(mission, expected):
    assert fingerprint(mission) == expected
    assert fingerprint(mission=replace(mission, name='renamed')) == expected
    assert fingerprint(replace(mission, budget=99)) != expected


def test_a_drive_takes_its_fields_in_the_documented_order():
    named = Drive(source='a', target='b', cost=3, mission=2, ended=False, serves=True)
    assert Drive('a', 'b', 3, 2, False, True) == named
