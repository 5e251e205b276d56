import errno
import itertools
import os
import resource
from dataclasses import replace

import pytest

from sopcc_planner.executive.commands import Cancel, Pause, Resume, SetEdge, SetReward, Start
from sopcc_planner.executive.status import Arrival, State
from sopcc_planner.journal import JournalError, read_journal
from sopcc_planner.model.costs import Deterministic, Empirical, Gamma
from sopcc_planner.model.mission import Edge, Mission, Vertex

from rig import OPTIONS, closures_of, key_of


def restart(rig, robot, path, **settings):
    robot.crash()
    return rig(robot.mission, journal_file=path, **settings)


def test_a_restart_goes_on_with_the_same_mission(rig, square, path):
    robot = rig(replace(square, cost=Gamma(0.3), budget=70), journal_file=path)
    first = robot.shown
    robot.arrive(11)
    robot.do(SetReward('b', 9))
    before = robot.do(SetEdge('dock', first.target, True))
    path.write_bytes(path.read_bytes() + b'{"event": "arriv')
    robot = restart(rig, robot, path, autostart=False)
    after = robot.tell(Arrival(*key_of(first), cost=11))
    for name in (
        'state',
        'mission_id',
        'leg',
        'target',
        'remaining_budget',
        'visited',
        'unspent_risk',
        'closed_edges',
        'blocked_edges',
        'changed_rewards',
    ):
        assert getattr(after, name) == getattr(before, name)
    assert (robot.history[0].state, robot.history[0].remaining_budget) == (State.LOADING, 59)
    robot.finish()
    spent = sum(leg.cost for leg in read_journal(path).legs)
    assert (robot.shown.state, spent) == (State.SUCCEEDED, pytest.approx(70 - robot.shown.remaining_budget))


def test_a_crash_after_any_event_loses_no_leg_and_charges_none_twice(rig, corridor, path):
    robot = rig(corridor, journal_file=path)
    robot.finish(blocked=lambda sent: sent.leg == 2)
    robot.crash()
    lines = path.read_text().splitlines(keepends=True)
    for count in range(1, len(lines)):
        path.write_text(''.join(lines[:count]))
        robot = rig(corridor, journal_file=path)
        robot.finish(blocked=lambda sent: sent.leg == 2)
        robot.crash()
        assert [leg.cost for leg in read_journal(path).legs] == [10, 1, 10, 10]
        assert (robot.shown.state, robot.shown.remaining_budget) == (State.SUCCEEDED, 69)
    assert [leg.regular for leg in read_journal(path).legs] == [True, False, False, True]


def test_a_pause_survives_and_the_time_that_the_node_was_down_is_charged(rig, corridor, path):
    robot = rig(corridor, 'time', journal_file=path)
    robot.wait(3)
    robot.do(Pause())
    robot = restart(rig, robot, path, meter='time', now=robot.now + 20)
    assert (robot.shown.state, robot.shown.remaining_budget) == (State.PAUSED, 77)
    robot.do(Resume())
    robot.finish()
    assert [leg.regular for leg in read_journal(path).legs] == [False, True, True]


@pytest.mark.parametrize(('change', 'meter'), [({'goal': 'b'}, 'reported'), ({}, 'time')])
def test_the_journal_of_another_mission_is_refused_and_left_untouched(rig, corridor, path, change, meter):
    rig(corridor, journal_file=path).crash()
    before = path.read_bytes() + b'{"torn'
    path.write_bytes(before)
    with pytest.raises(JournalError, match='another mission'):
        rig(replace(corridor, **change), meter, journal_file=path)
    assert path.read_bytes() == before


def test_a_finished_journal_never_starts_the_robot_and_is_never_overwritten(rig, corridor, path):
    robot = rig(corridor, journal_file=path)
    robot.finish()
    finished, mission_id = path.read_bytes(), robot.shown.mission_id
    robot = restart(rig, robot, path)
    assert (robot.wait(10).state, path.read_bytes()) == (State.SUCCEEDED, finished)
    assert not any(shown.target for shown in robot.history)
    assert robot.do(Start()).mission_id == read_journal(path).mission_id != mission_id
    assert path.with_name(f'run.{mission_id}.jsonl').read_bytes() == finished


def test_a_full_disk_is_reported_and_holds_the_robot_until_there_is_room(rig, corridor, path):
    robot = rig(corridor, journal_file=path)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (path.stat().st_size + 10, limits[1]))
    try:
        robot.arrive(10)
        shown = robot.wait(5)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (shown.state, shown.leg, shown.remaining_budget, shown.fault) == (State.WAITING, 1, 100, True)
    assert 'cannot be written' in shown.reason
    assert (robot.wait(0).leg, robot.shown.remaining_budget) == (2, 90)
    robot.finish()
    assert [leg.cost for leg in read_journal(path).legs] == [10, 10, 10]


def test_a_failed_fsync_holds_the_robot_although_the_next_would_succeed(rig, corridor, path, monkeypatch):
    robot, fsync = rig(corridor, journal_file=path), os.fsync
    doubted = path.stat().st_ino

    def fail_once(_):
        monkeypatch.setattr(os, 'fsync', fsync)
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    monkeypatch.setattr(os, 'fsync', fail_once)
    robot.searching = False
    assert (robot.arrive(10).state, robot.shown.vertex) == (State.WAITING, 'dock')
    assert robot.wait(0).vertex == 'a' and path.stat().st_ino != doubted
    robot.finish()
    assert [leg.cost for leg in read_journal(path).legs] == [10, 10, 10]


@pytest.mark.parametrize('change', [{'budget': 70}, {'max_risk': 0.2}, {'goal': 'b', 'budget': 25}])
def test_a_mission_whose_parameters_were_set_at_run_time_goes_on(rig, corridor, path, change):
    corridor = replace(corridor, pace=0)  # so that a new plan states the very same figures
    robot = rig(corridor, journal_file=path, autostart=False, reserve=2)
    robot.parameters |= change
    robot.do(Start())
    before = robot.arrive(10)
    robot = restart(rig, robot, path, autostart=False, reserve=2)
    assert robot.shown == before
    assert robot.supervisor.mission_state.mission == replace(
        corridor, **{**change, 'budget': change.get('budget', 100) - 2}
    )
    robot.finish()
    robot = restart(rig, robot, path)
    assert (robot.shown.state, robot.shown.vertex) == (State.SUCCEEDED, change.get('goal', 'end'))
    assert robot.do(Start()).remaining_budget == 100


def test_a_launch_with_another_value_is_not_overruled_by_one_set_at_run_time(rig, corridor, path):
    robot = rig(corridor, journal_file=path, autostart=False)
    robot.parameters['budget'] = 70
    robot.do(Start())
    with pytest.raises(JournalError, match='another mission'):
        restart(rig, robot, path, parameters={'budget': 50})


@pytest.mark.parametrize('samples', [(18, 22), (9, 9, 11, 11, 10 - 2**0.5, 10 + 2**0.5, 10, 10)])
@pytest.mark.parametrize('default', [False, True])
def test_other_samples_of_the_same_relative_spread_make_another_mission(
    rig, corridor, path, samples, default
):
    def costing(*samples):
        edges = (Edge('dock', 'a', cost=Empirical(samples)), *corridor.edges[1:])
        return replace(corridor, cost=Empirical(samples)) if default else replace(corridor, edges=edges)

    rig(costing(9, 11), journal_file=path).crash()
    rig(costing(11, 9), journal_file=path).crash()
    with pytest.raises(JournalError, match='another mission'):
        rig(costing(*samples), journal_file=path)


@pytest.mark.parametrize('take_away', [lambda path: path.rename(path.with_name('kept')), os.remove])
def test_a_journal_that_is_taken_away_between_missions_starts_anew(rig, square, path, take_away):
    robot = rig(square, journal_file=path)
    robot.finish()
    robot.do(SetEdge('', 'c', True))
    take_away(path)
    robot.mission = replace(square, budget=150)
    assert robot.do(Start()).mission_id == read_journal(path).mission_id
    assert restart(rig, robot, path).shown == robot.shown
    assert closures_of(robot.shown) == {('', 'c')}


def test_a_journal_that_is_moved_away_leaves_its_closures_for_another_mission(rig, square, path):
    robot = rig(square, journal_file=path)
    robot.do(SetEdge('', 'c', True))
    robot.finish()
    finished = path.read_bytes()
    kept = path.rename(path.with_name('kept'))
    robot.wait(0)
    robot.mission = replace(square, budget=150)
    shown = restart(rig, robot, path).shown
    assert (shown.state, shown.remaining_budget, closures_of(shown)) == (State.RUNNING, 150, {('', 'c')})
    assert kept.read_bytes() == finished


def test_a_journal_that_is_deleted_during_a_mission_is_written_again_whole(rig, corridor, path):
    robot = rig(corridor, journal_file=path)
    robot.arrive(10)
    path.unlink()
    robot.arrive(11)
    assert restart(rig, robot, path).shown.remaining_budget == 79


@pytest.mark.parametrize('missions', [0, 1, 2])
def test_an_operators_closure_between_missions_survives_a_restart(rig, square, path, missions):
    robot = rig(square, journal_file=path, autostart=False)
    for _ in range(missions):
        robot.do(Start())
        robot.finish()
    for arguments in ('', 'c', True), ('', 'b', True), ('', 'b', False):
        robot.do(SetEdge(*arguments))
    robot = restart(rig, robot, path, autostart=False)
    assert closures_of(robot.shown) == {('', 'c')}
    robot.do(Start())
    robot.finish()
    assert robot.shown.collected_reward == 3


@pytest.mark.parametrize(('command', 'state'), [(Pause(), State.PAUSED), (Cancel(), State.CANCELED)])
def test_a_command_before_the_mission_began_survives_a_restart(rig, corridor, path, command, state):
    robot = rig(corridor, journal_file=path, searching=False)
    robot.do(command)
    robot = restart(rig, robot, path)
    assert robot.wait(10).state is state
    assert not any(shown.target for shown in robot.history)


def test_a_refused_mission_leaves_no_trace_that_would_stop_the_next_launch(rig, corridor, path):
    rig(replace(corridor, budget=20), journal_file=path).crash()
    assert rig(corridor, journal_file=path).shown.state is State.RUNNING


def test_an_arrival_while_the_restarted_node_loads_keeps_the_risk_that_the_plan_held(rig, square, path):
    mission = replace(square, cost=Gamma(0.3), budget=47, max_risk=0.2)
    robot = rig(mission, journal_file=path)
    assert robot.shown.risk > 0.05
    robot = restart(rig, robot, path, searching=False)
    assert robot.arrive(10).state is State.LOADING
    robot.finish()
    assert (robot.shown.state, robot.shown.collected_reward, robot.shown.off_model) == (
        State.SUCCEEDED,
        7,
        '',
    )


def test_the_journal_grows_in_proportion_to_the_legs(rig, tmp_path):
    def size(legs, pace=0):
        places = [Vertex(f'{index:04}', index, 0, 1) for index in range(legs + 1)]
        edges = [Edge(a.id, b.id, one_way=True) for a, b in itertools.pairwise(places)]
        mission = Mission(
            places, '0000', places[-1].id, 2 * legs, edges=edges, cost=Deterministic(), pace=pace
        )
        options = replace(OPTIONS, time_limit=0, iterations=1)
        assert len(rig(mission, options=options, journal_file=tmp_path / f'{legs}{pace}').finish()) == legs
        return (tmp_path / f'{legs}{pace}').stat().st_size

    assert size(600) < 10.5 * size(60) < 600 * 500
    assert size(600, pace=None) < 600 * 500  # The risk then changes with each leg.


@pytest.mark.parametrize(
    'take_away',
    [os.unlink, lambda path: os.truncate(path, 0), lambda path: path.parent.rename(f'{path.parent}.old')],
    ids=['deleted', 'emptied', 'folder moved'],
)
@pytest.mark.parametrize('autostart', [True, False])
def test_a_journal_that_is_taken_away_is_back_before_the_next_event(
    rig, square, tmp_path, take_away, autostart
):
    path = tmp_path / 'journals' / 'run.jsonl'
    robot = rig(square, journal_file=path, autostart=autostart)
    robot.do(SetEdge('a', 'b', True))
    if autostart:
        robot.arrive(10)
        robot.do(Pause())
    take_away(path)
    before = robot.wait(0)
    after = restart(rig, robot, path, autostart=autostart).shown
    assert (after.state, key_of(after), closures_of(after)) == (
        before.state,
        key_of(before),
        {('a', 'b'), ('b', 'a')},
    )
    assert os.listdir(path.parent) == ['run.jsonl']


@pytest.mark.parametrize('command', [Cancel(), SetEdge('dock', 'a', True), SetReward('a', 0)])
def test_no_command_overtakes_an_arrival_that_waits_for_a_plan(rig, corridor, path, command):
    robot = restart(rig, rig(corridor, journal_file=path), path, searching=False)
    robot.arrive(11)
    shown = robot.do(command)
    assert (shown.vertex, shown.remaining_budget, shown.collected_reward) == ('a', 89, 1)


@pytest.mark.parametrize('refused', [False, True])
def test_a_mission_that_never_began_leaves_only_its_closures_to_the_next(rig, square, path, refused):
    robot = rig(
        replace(square, budget=1 if refused else 200), journal_file=path, searching=False, learn=False
    )
    for command in SetReward('b', 0), SetEdge('', 'c', True), Pause():
        robot.do(command)
    if refused:
        robot.run_search(robot.supervisor.search())
        assert robot.shown.state is State.FAILED
    else:
        robot = restart(rig, robot, path, autostart=False)
        assert robot.shown.state is State.IDLE
    robot.mission = square
    shown = restart(rig, robot, path).shown
    assert (shown.state, shown.expected_reward) == (State.RUNNING, 3)


def test_a_journal_with_an_unknown_outcome_is_refused(rig, corridor, path):
    robot = rig(corridor, journal_file=path)
    robot.do(Cancel())
    path.write_text(path.read_text().replace('"canceled"', '"done"'))
    with pytest.raises(JournalError, match="the outcome is 'done'"):
        restart(rig, robot, path)
