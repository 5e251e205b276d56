"""What an operator reads in the log of a working day."""

import logging
from dataclasses import replace
from datetime import time

import pytest

from sopcc_planner import Battery, Deterministic, Lognormal, Mission, Vertex
from sopcc_planner.evaluation.fake_robot import Mishaps
from sopcc_planner.executive.commands import Pause, Resume
from sopcc_planner.executive.status import State
from sopcc_planner.executive.status_log import StatusLog
from sopcc_planner.executive.view import StatusView

from working_robot import ZONE, WorkingRobot, at, clock_shows

HOUR = 3600
DOCK = Vertex('dock', 0, 0)
GATE = Vertex('gate', 300, 0, 5, service=60)
BATTERY = Battery(100, 10, per_metre=0.1, charge_rate=0.05)
TRIP = Mission((DOCK, GATE), 'dock', 'dock', 4 * HOUR, cost=Deterministic(), battery=BATTERY)
DAY = replace(TRIP, start_time=time(8), time_zone=ZONE)


def log_of(statuses, caplog):
    """The lines that a node logs as it publishes these statuses."""
    caplog.clear()
    caplog.set_level(logging.INFO)
    log, sent = StatusLog(logging.getLogger('node')), 0
    for status in statuses:
        is_new_leg = bool(status.target) and status.leg != sent
        sent = status.leg if is_new_leg else sent
        log.follow(status, is_new_leg)
    return caplog.messages


def test_a_wait_at_a_stop_names_its_end_and_its_cause(caplog):
    early = replace(GATE, required=True, window=(0, 600))
    late = Vertex('lab', 310, 0, required=True, window=(HOUR, 2 * HOUR))
    robot = WorkingRobot(replace(DAY, vertices=(DOCK, early, late)), at('2027-03-01 08:00'))
    why = "the window of 'lab' has yet to open, so the robot waits there until 09:00"
    assert robot.run(lambda status: status.wait).reason == why
    robot.run()
    assert log_of(robot.history, caplog).count(why) == 1


def test_a_wait_for_a_repeat_visit_speaks_of_no_window():
    gate = replace(GATE, every=900)
    patrol = replace(DAY, vertices=(DOCK, gate), rounds='forever', budget=HOUR)
    robot = WorkingRobot(patrol, at('2027-03-01 08:00'))
    reason = robot.run(lambda status: status.wait and status.visited, seconds=4 * HOUR).reason
    visits = len(robot.services)
    robot.run(lambda _: len(robot.services) > visits, seconds=HOUR)
    began = clock_shows(robot.services[-1].began + 1e-3)[3:]
    assert reason == f"the next visit to 'gate' is not due yet, so the robot waits there until {began}"


def test_a_lost_required_stop_is_logged_with_its_cause_and_with_what_the_robot_does(caplog):
    lab = Vertex('lab', 0, 50, required=True, window=(0, 600))
    robot = WorkingRobot(replace(DAY, vertices=(DOCK, GATE, lab)), at('2027-03-01 08:00'))
    robot.do(Pause())
    robot.run(seconds=900)
    robot.do(Resume())
    robot.run()
    assert [service.stop for service in robot.services] == ['gate']
    (line,) = (line for line in caplog.messages if line.startswith('a required stop is lost: '))
    assert "'lab'" in line
    assert line.endswith('; the robot goes on with its other work')


def test_a_robot_on_a_dead_charger_is_not_said_to_take_the_safest_way_to_its_dock(caplog):
    lab = Vertex('lab', -300, 0, required=True, window=(0, HOUR))
    stops, battery = (DOCK, replace(GATE, required=True, window=(0, 600)), lab), replace(BATTERY, cv=0.1)
    mission = replace(
        DAY, vertices=stops, rounds='all', cost=Lognormal(0.1), budget=3 * HOUR, battery=battery
    )
    robot = WorkingRobot(mission, at('2027-03-01 08:00'))
    robot.body.mishaps = Mishaps(dead_charger=True)
    robot.run(seconds=2 * HOUR)
    at_dock = [status for status in robot.rig.history if status.safest and not status.target]
    assert {status.reason for status in at_dock} == {'no plan keeps the risk bound'}
    assert not [line for line in log_of(robot.rig.history, caplog) if 'no plan keeps' in line]


def test_the_safest_way_is_logged_once_each_time_that_the_robot_takes_it(caplog):
    planned = StatusView(State.RUNNING, leg=1, target='gate')
    safest, between_legs = replace(planned, safest=True, reason='why'), StatusView(State.RUNNING)
    assert log_of([planned, safest, between_legs, safest, planned, safest], caplog).count('why') == 2


@pytest.mark.parametrize(
    ('gauge', 'setting', 'warnings'),
    [('voltage', 'charge', 1), ('voltage', 'voltage', 0), ('charge', 'charge', 0)],
)
def test_a_reading_that_rises_in_the_field_hints_at_a_voltage_gauge_once(gauge, setting, warnings, caplog):
    stops = DOCK, GATE, Vertex('lab', 310, 0, 1, service=60), Vertex('pump', -300, 0, 3, service=60)
    mission = replace(TRIP, vertices=stops, rounds='all', battery=replace(BATTERY, per_metre=0.02))
    robot = WorkingRobot(mission, 1000.0, gauge, battery_gauge=setting)
    robot.run()
    assert len(robot.services) == 3
    assert caplog.text.count('set battery_gauge to voltage') == warnings


def test_a_recharge_is_no_hint_at_a_voltage_gauge(caplog):
    robot = WorkingRobot(TRIP, 1000.0, level=20)
    robot.run()
    assert (len(robot.services), caplog.messages) == (1, [])
