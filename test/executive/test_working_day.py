"""Missions on the calendar, judged by the robot's own clock."""

import logging
from dataclasses import replace
from datetime import datetime, time

import pytest
from pytest import approx

from sopcc_planner import Battery, Deterministic, Lognormal, Mission, Vertex
from sopcc_planner.evaluation.fitting.tries import fold, tries_of
from sopcc_planner.executive.commands import (
    AddStop,
    CommandError,
    Pause,
    Resume,
    ReturnHome,
    SetEdge,
    SetReward,
    Start,
)
from sopcc_planner.executive.meters import DistanceMeter
from sopcc_planner.executive.status import State, WaitCause
from sopcc_planner.executive.view import StatusView
from sopcc_planner.journal import read_journal

from rig import OPTIONS
from working_robot import ZONE, WorkingRobot, at, clock_shows

HOUR = 3600
STOPS = (
    Vertex('dock', 0, 0),
    Vertex('boiler', 200, 0, 5, service=120, required=True, window=(HOUR, 1.5 * HOUR)),
    Vertex('pump', -300, 0, 3, service=120),
    Vertex('tank', 0, 300, 2, service=120),
)
# From 08:00 to 16:00, with the boiler between 09:00 and 09:30. A charge lasts for one far stop.
PATROL = Mission(
    STOPS,
    'dock',
    'dock',
    8 * HOUR,
    cost=Lognormal(0.1),
    rounds='forever',
    start_time=time(8),
    time_zone=ZONE,
    battery=Battery(100, 15, per_second=0.005, per_metre=0.1, charge_rate=0.05),
)
ERRAND = Mission(
    STOPS[:2], 'dock', 'dock', 2 * HOUR, cost=Deterministic(), start_time=time(8), time_zone=ZONE
)


def boiler_readings(robot):
    return [clock_shows(began + 1e-3) for stop, began in robot.services if stop == 'boiler']


def is_resting(status):
    return 'nothing left to do' in status.reason


def check_days(robot, *days):
    """On each of these days, every stop was served once, within the rules."""
    served = sorted((clock_shows(began)[:2], stop) for stop, began in robot.services)
    assert served == [(day, stop) for day in days for stop in ('boiler', 'pump', 'tank')]
    assert all('09:00' <= reading[3:] <= '09:30' for reading in boiler_readings(robot))
    assert all('08:00' <= clock_shows(time)[3:] < '16:00' for time in robot.departures + robot.homecomings)
    assert robot.lowest >= 15
    assert not robot.shown.has_ended


@pytest.mark.parametrize('launch', ['07:44', '08:00', '08:41'])
def test_a_window_is_kept_by_the_clock_whenever_the_node_is_launched(launch):
    robot = WorkingRobot(ERRAND, at(f'2027-03-01 {launch}'))
    end = robot.run()
    assert (end.state, end.budget_source, end.off_model) == (State.SUCCEEDED, 'time', '')
    assert boiler_readings(robot) == ['01 09:00']
    assert robot.departures[0] >= at('2027-03-01 08:00')


def test_the_time_until_a_start_command_counts():
    robot = WorkingRobot(ERRAND, at('2027-03-01 08:00'), autostart=False)
    robot.run(seconds=HOUR + 600)
    robot.do(Start())
    assert robot.run().state is State.SUCCEEDED
    assert boiler_readings(robot) == ['01 09:13']


def test_the_time_of_the_first_search_counts(rig):
    robot = rig(ERRAND, now=at('2027-03-01 09:00'), searching=False)
    while search := robot.supervisor.search():
        robot.now += 60
        robot.run_search(search)
    assert robot.shown.target == 'boiler'
    assert robot.supervisor.mission_state.now + robot.supervisor.mission_state.leg_cost == approx(robot.now)


def test_a_shift_is_planned_before_it_begins_so_that_the_search_is_no_part_of_a_leg(rig):
    options = replace(OPTIONS, initial_time_limit=2.0)
    robot = rig(ERRAND, now=at('2027-03-01 09:00'), options=options)
    assert robot.wait(2).state is State.LOADING
    assert robot.wait(0.5).target == 'boiler'
    robot.wait(200)
    robot.arrive()
    assert (robot.shown.off_model, robot.supervisor.mission_state.now) == ('', approx(robot.now, abs=1e-3))


@pytest.mark.parametrize(
    ('mission', 'launch', 'why'),
    [
        (ERRAND, '2027-03-01 09:29', 'boiler'),
        (replace(ERRAND, start_time=datetime(2027, 3, 1, 8)), '2027-03-02 08:00', 'was for 2027-03-01 08:00'),
        (
            replace(PATROL, battery=replace(PATROL.battery, per_metre=0.3)),
            '2027-03-01 12:00',
            'charge is short',
        ),
    ],
)
def test_a_mission_that_cannot_be_met_is_refused_before_the_robot_moves(mission, launch, why):
    shown = WorkingRobot(mission, at(launch)).shown
    assert (shown.state, shown.leg) == (State.FAILED, 0)
    assert why in shown.refusal


@pytest.mark.parametrize('mission', [PATROL, replace(ERRAND, vertices=(STOPS[0], STOPS[2]))])
def test_a_budget_in_metres_is_refused(rig, mission):
    assert 'budget_source is distance; set it to time' in rig(mission, DistanceMeter(3.0)).shown.refusal


def test_before_its_shift_the_robot_docks_and_the_status_names_the_time():
    robot = WorkingRobot(PATROL, at('2027-03-01 21:00'), level=5)
    shown = robot.shown
    assert (shown.state, shown.waiting_for, shown.at_dock) == (State.WAITING, WaitCause.SHIFT, True)
    assert shown.reason == "waiting at 'dock' for the start at 08:00 on 2027-03-02"
    assert (shown.time_of_day, shown.leaves_at, shown.fault) == ('21:00', at('2027-03-02 08:00'), False)
    assert shown.describe_left() == '28800 s left until 16:00 on 2027-03-02, battery 5% (reserve 15%)'
    assert StatusView.from_json(shown.to_json()) == shown
    with pytest.raises(CommandError, match='08:00'):
        robot.do(Resume())
    robot.run(is_resting)
    check_days(robot, '02')


@pytest.mark.parametrize('gauge', ['charge', 'voltage', None])
def test_a_patrol_starts_each_day_by_itself_across_the_change_to_summer_time(gauge):
    robot = WorkingRobot(PATROL, at('2027-03-27 08:20'), gauge)
    robot.run(seconds=2.5 * 24 * HOUR)
    check_days(robot, '27', '28', '29')
    assert {status.off_model for status in robot.history} == {''}


def test_a_patrol_without_a_battery_keeps_its_hours():
    patrol = replace(PATROL, battery=None, budget=2 * HOUR, recharge=600, hours=(time(8), time(16)))
    robot = WorkingRobot(patrol, at('2027-03-01 06:00'), None)
    robot.run(seconds=40 * HOUR)
    check_days(robot, '01', '02')


@pytest.mark.parametrize('launch', ['09:29', '12:00', '15:58'])
def test_a_patrol_that_starts_too_late_for_a_window_goes_on(launch, caplog):
    robot = WorkingRobot(PATROL, at(f'2027-03-01 {launch}'))
    robot.run(seconds=at('2027-03-02 18:00') - robot.now)
    assert boiler_readings(robot) == ['02 09:00']
    assert any("'boiler'" in each.message for each in caplog.records if each.levelno >= logging.WARNING)


def test_a_patrol_that_is_launched_in_the_last_second_of_its_shift_waits_for_the_next():
    assert WorkingRobot(PATROL, at('2027-03-01 15:59:59')).shown.leaves_at == at('2027-03-02 08:00')


def test_a_day_without_a_required_stop_is_logged_and_the_patrol_goes_on(caplog):
    robot = WorkingRobot(PATROL, at('2027-03-01 08:50'))
    robot.do(Pause())
    robot.run(seconds=HOUR)
    robot.do(Resume())
    robot.run(seconds=30 * HOUR)
    assert boiler_readings(robot) == ['02 09:00']
    assert "the shift has ended without 'boiler'; the patrol goes on" in caplog.text


def test_a_patrol_that_is_paused_at_its_dock_for_a_day_joins_the_next():
    robot = WorkingRobot(PATROL, at('2027-03-01 07:00'))
    robot.do(Pause())
    robot.run(seconds=12 * HOUR)
    assert robot.do(Resume()).waiting_for is WaitCause.SHIFT
    robot.run(is_resting)
    robot.do(Pause())
    robot.run(seconds=at('2027-03-03 20:00') - robot.now)
    assert robot.do(Resume()).waiting_for is WaitCause.SHIFT
    robot.run(is_resting)
    check_days(robot, '02', '04')


@pytest.mark.parametrize(
    ('order', 'stop'),
    [
        (AddStop(Vertex('new', 50, 50, 1)), 'new'),
        (SetReward('shed', 1), 'shed'),
        (SetEdge('', 'tank', False), 'tank'),
    ],
)
@pytest.mark.parametrize(('given', 'served'), [('14:00', '01 14:'), ('17:00', '02 ')])
def test_new_work_ends_a_rest_only_within_the_hours(order, stop, given, served):
    patrol = replace(PATROL, vertices=(*STOPS, Vertex('shed', 40, 0, service=10)))
    robot = WorkingRobot(patrol, at('2027-03-01 07:00'))
    robot.do(SetEdge('', 'tank', True))
    assert is_resting(robot.run(seconds=at(f'2027-03-01 {given}') - robot.now))
    robot.do(order)
    robot.run(lambda status: stop in status.visited)
    assert clock_shows(robot.now).startswith(served)


def test_resume_is_refused_at_night_and_a_recall_ends_the_patrol():
    robot = WorkingRobot(PATROL, at('2027-03-01 08:00'))
    robot.run(seconds=6 * HOUR)
    assert is_resting(robot.do(Resume()))
    assert robot.run(seconds=HOUR).remaining_budget == approx(HOUR)
    assert robot.run(seconds=3 * HOUR).remaining_budget == 0
    with pytest.raises(CommandError, match='stays at its dock until 08:00 on 2027-03-02'):
        robot.do(Resume())
    assert robot.do(ReturnHome()).state is State.SUCCEEDED


def test_a_patrol_off_the_calendar_works_its_shifts_back_to_back():
    robot = WorkingRobot(replace(PATROL, start_time=None, time_zone=''), 1000.0)
    robot.run(seconds=16 * HOUR)
    readings = [began - 1000 for stop, began in robot.services if stop == 'boiler']
    assert [
        (reading // (8 * HOUR), HOUR <= reading % (8 * HOUR) + 1e-3 <= 1.5 * HOUR) for reading in readings
    ] == [(0, True), (1, True)]


def test_a_service_that_outlasts_its_window_is_not_held_for_the_next_window():
    stop = Vertex('lab', 100, 0, 1, service=600, windows=((1000, 1100), (5000, 5100)))
    robot = WorkingRobot(replace(ERRAND, vertices=(STOPS[0], stop)), at('2027-03-01 08:00'))
    assert robot.run().collected_reward == 1
    assert robot.now - robot.services[0].began == approx(700)


def test_a_clock_that_is_set_while_the_robot_waits_moves_its_start(rig):
    error = [-400 * 24 * HOUR]
    robot = rig(ERRAND, now=at('2027-03-01 07:00'), autostart=False)
    robot.sensors.system_time = lambda: robot.now + error[0]
    assert robot.do(Start()).waiting_for is WaitCause.SHIFT
    error[0] = 0
    assert robot.wait(1).leaves_at == at('2027-03-01 08:00')


MOMENTS = {
    'before the first shift': lambda status: status.waiting_for is WaitCause.SHIFT,
    'driving': lambda status: status.leg == 3,
    'charging': lambda status: status.leg > 1 and status.reason.startswith('charging'),
    'at night': lambda status: status.time_of_day > '17:00',
}


@pytest.mark.parametrize('gauge', ['charge', None])
@pytest.mark.parametrize('moment', MOMENTS)
def test_a_kill_loses_nothing_and_the_time_of_the_outage_counts(path, moment, gauge):
    robot = WorkingRobot(PATROL, at('2027-03-01 07:00'), gauge, journal_file=path)
    robot.run(MOMENTS[moment])
    before = robot.run(seconds=20)
    level, windows = robot.state.level, robot.state.windows
    robot.kill()
    robot.run(seconds=100)
    robot.launch()
    after = robot.shown
    assert (after.mission_id, after.visited, after.round) == (before.mission_id, before.visited, before.round)
    assert (robot.state.level, robot.state.windows) == (approx(level, abs=1), windows)
    if moment in ('driving', 'charging'):
        assert after.remaining_budget == approx(at('2027-03-01 16:00') - robot.now)
    robot.run(seconds=at('2027-03-02 18:00') - robot.now)
    check_days(robot, '01', '02')
    robot.kill()


def test_a_node_that_is_down_for_days_joins_the_day_of_its_return(path):
    robot = WorkingRobot(PATROL, at('2027-03-01 08:00'), journal_file=path)
    robot.run(is_resting)
    robot.kill()
    robot.run(seconds=at('2027-03-04 08:30') - robot.now)
    robot.launch()
    robot.run(seconds=10 * HOUR)
    check_days(robot, '01', '04')
    robot.kill()


@pytest.mark.parametrize(('back', 'state'), [('07:00', State.CHARGING), ('08:30', State.PAUSED)])
def test_an_old_journal_waits_for_resume_only_if_the_robot_should_have_left(path, monkeypatch, back, state):
    robot = WorkingRobot(PATROL, at('2027-03-01 08:00'), journal_file=path, max_journal_age=600)
    monkeypatch.setattr('time.time', lambda: robot.now)
    robot.run(is_resting)
    robot.kill()
    robot.run(seconds=at(f'2027-03-02 {back}') - robot.now)
    robot.launch()
    assert robot.shown.state is state
    robot.kill()


def test_a_fit_takes_no_wait_and_no_recharge_for_a_slow_leg_or_slow_work(path):
    stops = [replace(stop, task='read' if stop.service else '') for stop in STOPS]
    patrol = replace(PATROL, vertices=stops, cost=Deterministic())
    robot = WorkingRobot(patrol, at('2027-03-01 08:20'), journal_file=path)
    robot.run(seconds=34 * HOUR)
    robot.kill()
    files = path.parent.glob('*.jsonl')
    drives = [drive for file in files for drive in fold(patrol, tries_of(read_journal(file)), 0)[0]]
    assert sum(drive.target == 'boiler' for drive in drives) == 4
    for drive in drives:
        expected = patrol.law(drive.source, drive.target).mean + (120 if drive.serves else 0)
        assert drive.cost == approx(expected), drive
