"""The journal that a node keeps unasked, and what it does with the one that it finds."""

import json
import logging
import time
from dataclasses import replace

import pytest

from sopcc_planner import Gamma, ShiftedExponential
from sopcc_planner.executive.archives import default_journal
from sopcc_planner.executive.commands import Cancel, SetEdge, Start
from sopcc_planner.executive.settings import Settings
from sopcc_planner.executive.status import State
from sopcc_planner.journal import read_journal

from rig import Rig, closures_of, key_of

DEFAULT = {'journal_file': Settings().journal_file}


def journals(folder):
    return sorted(folder.rglob('*.jsonl'))


def test_a_restart_goes_on_with_what_is_left_of_the_budget(rig, corridor, ros_home):
    robot = rig(corridor, **DEFAULT)
    before = robot.arrive(10)
    robot.crash()
    shown = rig(corridor, **DEFAULT).shown
    assert (key_of(shown), shown.remaining_budget, len(journals(ros_home))) == (key_of(before), 90, 1)


def test_an_empty_name_turns_it_off(rig, corridor, ros_home):
    rig(corridor, journal_file='').finish()
    assert not journals(ros_home)


def test_no_two_robots_share_a_journal_and_no_simulation_has_a_robots(monkeypatch, ros_home):
    paths = set()
    for domain in '0', '7':
        monkeypatch.setenv('ROS_DOMAIN_ID', domain)
        for namespace in '/', '/a', '/a/b', '/a_b':
            paths |= {default_journal(namespace, simulated) for simulated in (False, True)}
    assert len(paths) == 16 and ros_home / 'sopcc_planner' / 'robot' / 'journal.jsonl' in paths


@pytest.mark.parametrize('named', [False, True])
@pytest.mark.parametrize('edit', [{'mission': {'budget': 90}}, {'meter': 'time'}])
def test_after_an_edit_a_finished_journal_is_archived_and_its_closures_last(
    rig, square, path, ros_home, named, edit
):
    settings = {'journal_file': path} if named else DEFAULT
    robot = rig(square, autostart=False, **settings)
    robot.parameters['max_risk'] = 0.3
    robot.do(Start())
    robot.do(SetEdge('', 'c', True))
    robot.finish()
    robot.crash()
    finished = robot.supervisor.journal.path.read_bytes()
    again = rig(replace(square, **edit.get('mission', {})), edit.get('meter', 'reported'), **settings)
    assert (again.shown.state, again.shown.leg, closures_of(again.shown)) == (State.RUNNING, 1, {('', 'c')})
    assert again.supervisor.mission_state.ledger.max_risk == square.max_risk
    assert journals(path.parent if named else ros_home)[0].read_bytes() == finished


def test_an_unfinished_journal_of_another_mission_holds_the_robot_until_start(rig, corridor, ros_home):
    robot = rig(corridor, **DEFAULT)
    robot.crash()
    unfinished = journals(ros_home)[0].read_bytes()
    again = rig(replace(corridor, budget=90), **DEFAULT)
    assert again.wait(5).state is State.IDLE and f'{robot.shown.mission_id} was left un' in again.shown.reason
    assert again.do(Start()).remaining_budget == 90
    assert journals(ros_home)[0].read_bytes() == unfinished


@pytest.mark.parametrize(
    ('how', 'state'), [('crash', 'SUCCEEDED'), ('Ctrl-C', 'RUNNING'), ('off', 'RUNNING')]
)
def test_a_launch_repeats_a_finished_mission_and_a_crash_does_not(rig, corridor, monkeypatch, how, state):
    robot = rig(corridor, **DEFAULT)
    robot.finish()
    if how == 'Ctrl-C':
        robot.supervisor.shut_down()
    robot.crash()
    if how == 'off':
        later = time.time() + time.monotonic() + 60
        monkeypatch.setattr(time, 'time', lambda: later)
    assert rig(corridor, **DEFAULT).shown.state is State[state]


def test_a_robot_that_was_left_in_the_field_does_not_set_off_at_the_next_launch(rig, corridor):
    robot = rig(corridor, **DEFAULT)
    robot.arrive(10)
    robot.do(Cancel())
    robot.supervisor.shut_down()
    robot.crash()
    assert rig(corridor, **DEFAULT).wait(5).state is State.CANCELED


def test_a_mission_that_ended_anywhere_is_not_repeated_at_the_next_launch(rig, corridor):
    robot = rig(mission := replace(corridor, goal='anywhere'), **DEFAULT)
    robot.finish()
    robot.supervisor.shut_down()
    robot.crash()
    assert rig(mission, **DEFAULT).wait(5).state is State.SUCCEEDED


def test_another_missions_unfinished_journal_says_where_the_robot_is_and_can_be_canceled(rig, corridor):
    rig(corridor, **DEFAULT).crash()
    robot = rig(edited := replace(corridor, budget=90), at=(19.0, 0.0), **DEFAULT)
    assert robot.shown.fault and "1.0 m from 'b'; call start" in robot.shown.reason
    assert (robot.do(Cancel()).state, robot.shown.fault) == (State.IDLE, False)
    robot.crash()
    assert rig(edited, **DEFAULT).shown.state is State.RUNNING


@pytest.mark.parametrize('rounds', [1, 'forever'])
def test_the_oldest_journals_go_whatever_the_clock_says(rig, square, ros_home, monkeypatch, caplog, rounds):
    """Each launch is a year before the last. Of a patrol, each mission drives one round."""
    caplog.set_level(logging.INFO)
    ids = []
    for year in range(2030, 2024, -1):
        monkeypatch.setattr(time, 'strftime', lambda *_, year=year: f'{year}0101-000000')
        robot = rig(replace(square, rounds=rounds), autostart=False, keep_journals=3, **DEFAULT)
        ids.append(robot.do(Start()).mission_id)
        robot.finish()
        if rounds == 'forever':
            robot.do(Cancel())
        robot.crash()
    kept = sorted(
        journals(ros_home), key=lambda path: json.loads(path.read_text().splitlines()[0])['sequence']
    )
    expected = ids[-4:] if rounds == 1 else [ids[-2], ids[-2], ids[-1], ids[-1]]
    assert [read_journal(path).mission_id for path in kept] == expected
    assert f'deleted the oldest journal, {kept[0].parent}/journal.{ids[0]}' in caplog.text


def test_no_mission_is_deleted_beside_a_file_that_the_user_has_named(rig, corridor, path):
    robot = rig(corridor, journal_file=path, keep_journals=1)
    for _ in range(3):
        robot.finish()
        robot.do(Start())
    assert len(journals(path.parent)) == 4


def test_a_map_that_began_with_the_papers_costs_goes_on_with_them(rig, square, path, monkeypatch):
    """Earlier releases gave those to a map that was loaded directly, and wrote no sequence."""
    former, guessed = replace(square, cost=ShiftedExponential()), replace(square, cost=Gamma(0.3))
    robot = rig(former, journal_file=path)
    before = robot.arrive(10)
    robot.crash()
    path.write_text(path.read_text().replace('"sequence": 1,', ''))
    monkeypatch.setattr(Rig, '_read', lambda _, given: guessed if given.get('first_guess', True) else former)
    again = rig(guessed, journal_file=path)
    assert (key_of(again.shown), again.supervisor.mission_state.mission.cost) == (key_of(before), former.cost)
    again.finish()
    again.do(Start())
    assert again.supervisor.mission_state.mission.cost == guessed.cost
