import re
from dataclasses import replace
from pathlib import Path

import pytest

from sopcc_planner.executive.commands import (
    TABLE,
    AddStop,
    Cancel,
    CommandError,
    Pause,
    Phase,
    Refused,
    RemoveStop,
    Resume,
    ReturnHome,
    SetEdge,
    SetReward,
    Start,
)
from sopcc_planner.executive.sensors import Feed
from sopcc_planner.executive.status import State
from sopcc_planner.model.costs import Gamma
from sopcc_planner.model.mission import Edge, Vertex
from sopcc_planner.solvers.certified import CertifiedSolver

from rig import OPTIONS, closures_of

ARGUMENTS = {SetEdge: ('', 'c', True), SetReward: ('c', 0.0), RemoveStop: ('c',)}
ARGUMENTS[AddStop] = (Vertex('d', 5, 5, 1),)


def test_the_docs_show_the_table_of_commands():
    text = (Path(__file__).parents[2] / 'docs' / 'ros.md').read_text()
    heading = '| command | ' + ' | '.join(phase.name.lower() for phase in Phase) + ' |\n'
    rows = text.split(heading)[1].split('\n\n')[0].splitlines()[1:]
    documented = {cells[0].strip('`'): cells[1:] for cells in (row.strip('| ').split(' | ') for row in rows)}
    assert documented == {
        kind.name: ['refused' if isinstance(cell, Refused) else cell for cell in row]
        for kind, row in TABLE.items()
    }


@pytest.mark.parametrize('phase', Phase)
@pytest.mark.parametrize('command', TABLE)
def test_a_command_takes_effect_before_any_search_or_is_refused_and_changes_nothing(
    rig, square, command, phase
):
    square = replace(square, budget=36, rounds=2) if phase is Phase.CHARGING else square
    robot = rig(
        square, autostart=phase is not Phase.IDLE, searching=phase is not Phase.STARTING, at=(3.0, 0.0)
    )
    if phase is Phase.CHARGING:
        robot.finish()
    before = robot.do(Pause()) if phase is Phase.PAUSED else robot.shown
    assert robot.supervisor.phase is phase
    robot.searching = False
    if isinstance(refusal := TABLE[command][phase], Refused):
        with pytest.raises(CommandError, match=refusal.reason):
            robot.do(command(*ARGUMENTS.get(command, ())))
        assert robot.wait(0) == before
        return
    shown = robot.do(command(*ARGUMENTS.get(command, ())))
    assert {
        Start: shown.state in (State.LOADING, State.RUNNING),
        Pause: shown.state is State.PAUSED,
        Resume: shown.state is State.RUNNING,
        ReturnHome: robot.supervisor.mission_state.homeward and shown.state is not State.PAUSED,
        Cancel: shown.state is State.CANCELED,
        SetEdge: closures_of(shown) == {('', 'c')},
        SetReward: shown.changed_rewards == (('c', 0),),
        AddStop: 'd' in robot.supervisor.mission_state.mission.index,
        RemoveStop: not robot.supervisor.mission_state.worth('c'),
    }[command]


@pytest.mark.parametrize('feeds', [lambda clock: (), lambda clock: (Feed('odom', clock, required=True),)])
def test_a_mission_that_is_paused_while_it_starts_begins_paused(rig, corridor, feeds):
    robot = rig(corridor, feeds=feeds, searching=False)
    robot.do(Pause())
    robot.searching = True
    for feed in robot.sensors.feeds:
        feed.accept()
    assert robot.wait(100).state is State.PAUSED and robot.shown.mission_id
    assert not any(shown.target for shown in robot.history)
    assert robot.do(Resume()).target == 'a'


@pytest.mark.parametrize(('command', 'collected'), [(SetEdge, 3), (SetReward, 3), (ReturnHome, 0)])
def test_an_order_during_the_first_search_counts_and_that_search_does_not(rig, square, command, collected):
    robot = rig(square, searching=False)
    outdated = robot.supervisor.search()
    robot.do(command(*ARGUMENTS.get(command, ())))
    robot.run_search(outdated)
    assert robot.shown.state is State.LOADING
    robot.finish()
    assert (robot.shown.state, robot.shown.collected_reward) == (State.SUCCEEDED, collected)


@pytest.mark.parametrize('change', [SetEdge('', 'a', True), SetEdge('a', 'b', True)])
def test_a_mission_that_starts_with_a_closure_gets_a_whole_first_search(rig, square, monkeypatch, change):
    robot = rig(
        replace(square, cost=Gamma(0.3)), options=replace(OPTIONS, initial_time_limit=1000, time_limit=1)
    )
    robot.finish()
    robot.do(change)
    limits, search = [], CertifiedSolver.search
    monkeypatch.setattr(
        CertifiedSolver,
        'search',
        lambda *given: limits.append(given[-1].deadline.remaining) or search(*given),
    )
    shown = robot.do(Start())
    assert limits[0] > 100
    assert (shown.off_model, shown.risk + shown.unspent_risk) == ('', pytest.approx(square.max_risk))


def test_a_round_trip_that_reaches_no_stop_is_refused_with_a_budget_that_would(rig, square):
    robot = rig(replace(square, cost=Gamma(0.3), budget=21))
    assert (robot.shown.state, robot.shown.mission_id) == (State.FAILED, '')
    robot.parameters['budget'] = float(re.search(r'a budget of (\S+) would reach one', robot.shown.reason)[1])
    robot.do(Start())
    assert len(robot.finish()) == 2


@pytest.mark.parametrize('closed', ['a', 'end'])
def test_a_mission_whose_goal_is_closed_off_is_refused_until_it_is_reopened(rig, corridor, closed):
    robot = rig(corridor, autostart=False)
    assert robot.do(SetEdge('', closed, True)).state is State.IDLE
    assert 'no open way' in robot.do(Start()).reason and robot.shown.state is State.FAILED
    robot.do(SetEdge('', closed, False))
    assert robot.do(Start()).state is State.RUNNING


def test_a_solver_that_cannot_take_the_next_mission_refuses_it_and_the_node_lives(rig, square):
    robot = rig(square, solver='exact', autostart=False)
    more = [replace(square.vertices[1], id=str(index)) for index in range(20)]
    robot.mission = replace(square, vertices=(*square.vertices, *more))
    assert 'cannot honour more than 16 vertices' in robot.do(Start()).reason
    robot.mission = square
    assert robot.do(Start()).state is State.RUNNING


def test_the_search_during_a_leg_stops_at_think_time_and_leaves_only_a_look_up(rig, square):
    robot = rig(replace(square, cost=Gamma(0.3)), think_time=0.03)
    assert robot.supervisor.search() is None
    robot.searching = False
    assert robot.arrive(10).leg == 2
    assert robot.supervisor.search() is not None


@pytest.mark.parametrize('reopened', [False, True])
def test_a_round_trip_that_is_held_at_its_start_does_not_succeed_there(rig, square, reopened):
    robot = rig(replace(square, edges=(Edge('dock', 'a'),)), searching=False)
    robot.do(Pause())
    robot.searching = True
    assert robot.wait(0).mission_id
    assert robot.do(SetEdge('dock', 'a', True)).state is State.PAUSED
    robot.do(SetEdge('dock', 'a', not reopened))
    shown, refusal = robot.do(Resume()), 'refused: no open way leads to a stop with a reward, and back'
    assert (shown.state, shown.reason) == ((State.RUNNING, '') if reopened else (State.FAILED, refusal))


def test_a_round_trip_whose_budget_runs_down_in_a_pause_says_what_would_do(rig, square):
    robot = rig(replace(square, budget=23), meter='time', searching=False)
    robot.do(Pause())
    robot.searching = True
    robot.wait(0)
    assert robot.wait(6).state is State.PAUSED
    shown = robot.do(Resume())
    assert (shown.state, shown.reason[-30:]) == (
        State.FAILED,
        'budget of 21.7 would reach one',
    )  # with slow days


def test_a_round_trip_that_comes_back_with_nothing_says_why(rig, square):
    robot = rig(replace(square, edges=(Edge('dock', 'a'),)))
    robot.finish(blocked=lambda sent: sent.target == 'a')
    assert robot.shown.reason == "reached 'dock'; no open way leads to a stop with a reward, and back"


def test_a_mission_without_any_budget_is_refused_before_it_has_an_id(rig, corridor):
    shown = rig(replace(corridor, budget=0)).shown
    assert (shown.state, shown.mission_id, shown.reason[:24]) == (
        State.FAILED,
        '',
        'refused: the budget of 0',
    )


def test_a_closure_does_not_fail_a_mission_that_nobody_has_asked_for(rig, corridor):
    robot = rig(corridor, autostart=False, searching=False)
    robot.do(SetEdge('dock', 'a', True))
    robot.searching = True
    assert robot.wait(0).state is State.IDLE
