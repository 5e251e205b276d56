import resource
from dataclasses import replace

import pytest

from sopcc_planner.costs import Gamma
from sopcc_planner.executive.report import Answer, State
from sopcc_planner.journal import JournalError, read_journal


@pytest.fixture
def path(tmp_path):
    return tmp_path / 'run.jsonl'


def restart(rig, robot, path, **settings):
    robot.supervisor.close()
    return rig(robot.mission, journal_file=str(path), **settings)


def test_a_restart_goes_on_with_the_same_mission(rig, square, path):
    robot = rig(replace(square, cost=Gamma(0.3), budget=70), journal_file=str(path))
    first = robot.report.order
    robot.answer(11)
    robot.do('set_reward', 'b', 9)
    before = robot.do('set_edge', 'dock', first.vertex, True)
    path.write_bytes(path.read_bytes() + b'{"event": "arriv')
    robot = restart(rig, robot, path, autostart=False)
    after = robot.do('answer', Answer(*first.key, cost=11))
    for name in ('state', 'order', 'remaining_budget', 'visited', 'unspent_risk', 'closed', 'rewards'):
        assert getattr(after, name) == getattr(before, name)
    assert (robot.reports[0].state, robot.reports[0].remaining_budget) == (State.LOADING, 59)
    robot.finish()
    spent = sum(leg.cost for leg in read_journal(path).legs)
    assert (robot.report.state, spent) == (State.SUCCEEDED, pytest.approx(70 - robot.report.remaining_budget))


def test_a_crash_after_any_event_loses_no_leg_and_charges_none_twice(rig, corridor, path):
    robot = rig(corridor, journal_file=str(path))
    robot.finish(blocked=lambda order: order.leg == 2)
    robot.supervisor.close()
    lines = path.read_text().splitlines(keepends=True)
    for count in range(1, len(lines)):
        path.write_text(''.join(lines[:count]))
        robot = rig(corridor, journal_file=str(path))
        robot.finish(blocked=lambda order: order.leg == 2)
        robot.supervisor.close()
        assert [leg.cost for leg in read_journal(path).legs] == [10, 1, 10, 10]
        assert (robot.report.state, robot.report.remaining_budget) == (State.SUCCEEDED, 69)
    assert [leg.regular for leg in read_journal(path).legs] == [True, False, False, True]


def test_a_pause_survives_and_the_time_that_the_node_was_down_is_charged(rig, corridor, path):
    robot = rig(corridor, 'time', journal_file=str(path))
    robot.wait(3)
    robot.do('pause')
    robot = restart(rig, robot, path, meter='time', now=robot.now + 20)
    assert (robot.report.state, robot.report.remaining_budget) == (State.PAUSED, 77)
    robot.do('resume')
    robot.finish()
    assert [leg.regular for leg in read_journal(path).legs] == [False, True, True]


@pytest.mark.parametrize(('change', 'meter'), [({'goal': 'b'}, 'reported'), ({}, 'time')])
def test_the_journal_of_another_mission_is_refused_and_left_untouched(rig, corridor, path, change, meter):
    rig(corridor, journal_file=str(path)).supervisor.close()
    before = path.read_bytes() + b'{"torn'
    path.write_bytes(before)
    with pytest.raises(JournalError, match='another mission'):
        rig(replace(corridor, **change), meter, journal_file=str(path))
    assert path.read_bytes() == before


def test_a_finished_journal_never_starts_the_robot_and_is_never_overwritten(rig, corridor, path):
    robot = rig(corridor, journal_file=str(path))
    robot.finish()
    finished, mission_id = path.read_bytes(), robot.report.mission_id
    robot = restart(rig, robot, path)
    assert (robot.wait(10).state, path.read_bytes()) == (State.SUCCEEDED, finished)
    assert not any(report.order for report in robot.reports)
    assert robot.do('start').mission_id == read_journal(path).mission_id != mission_id
    assert path.with_name(f'run.{mission_id}.jsonl').read_bytes() == finished


def test_a_full_disk_is_reported_and_holds_the_robot_until_there_is_room(rig, corridor, path):
    robot = rig(corridor, journal_file=str(path))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (path.stat().st_size + 10, limits[1]))
    try:
        robot.answer(10)
        report = robot.wait(5)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (report.state, report.leg, report.remaining_budget, report.fault) == (State.WAITING, 1, 100, True)
    assert 'cannot be written' in report.reason
    assert (robot.wait(0).order.leg, robot.report.remaining_budget) == (2, 90)
    robot.finish()
    assert [leg.cost for leg in read_journal(path).legs] == [10, 10, 10]
