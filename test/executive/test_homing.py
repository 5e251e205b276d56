"""A mission that has failed still brings its robot to the goal."""

from dataclasses import replace

import pytest

from sopcc_planner.executive.commands import Cancel, CommandError, Pause, Resume, ReturnHome
from sopcc_planner.executive.meters import BatteryMeter, DistanceMeter
from sopcc_planner.executive.sensors import Feed
from sopcc_planner.executive.status import Arrival, State
from sopcc_planner.journal import read_journal
from sopcc_planner.model.mission import Edge
from sopcc_planner.solvers import SOLVERS

from rig import key_of


def sensor(clock):
    return (Feed('battery', clock, 5, required=True),)


@pytest.mark.parametrize('solver', SOLVERS)
def test_a_spent_budget_is_shown_as_homing_and_as_failed_only_at_the_goal(rig, chain, solver):
    robot = rig(chain, solver=solver)
    robot.arrive(10)
    shown = robot.arrive(85)
    assert (shown.state, shown.risk, shown.expected_reward) == (State.RUNNING, 1, 0)
    assert shown.reason == 'homing, as the mission has failed: the budget of 90 was overspent by 5'
    assert robot.finish() == [('pump', 'hall'), ('hall', 'dock')]
    assert (robot.shown.state, robot.shown.reason) == (State.FAILED, 'the budget of 90 was overspent by 25')


def test_the_way_home_is_the_shortest_and_serves_no_stop(rig, square):
    vertices = [replace(vertex, service=1.0) for vertex in square.vertices]
    robot = rig(replace(square, vertices=vertices))
    first = robot.shown.target if robot.shown.target != 'dock' else robot.arrive(1).target
    assert not robot.arrive(500).serve
    assert robot.finish() == [(first, 'dock')]


def test_a_budget_that_is_overspent_at_the_goal_ends_the_mission_at_once(rig, corridor):
    robot = rig(corridor)
    states = [robot.arrive(cost).state for cost in (10, 10, 81)]
    assert states == [State.RUNNING, State.RUNNING, State.FAILED]
    assert not any(shown.failure for shown in robot.history)


def test_a_robot_that_is_stuck_until_the_budget_is_spent_drives_only_the_way_home(mobile, chain):
    robot = mobile(chain)
    robot.drive(until=lambda: robot.at[0] >= 13)
    assert robot.wait(100).failure
    robot.wait(0)
    assert robot.drive() == pytest.approx(13)
    assert (robot.shown.state, robot.gap('dock')) == (State.FAILED, 0)


def test_homing_survives_a_restart(rig, chain, path):
    robot = rig(chain, journal_file=path)
    robot.arrive(10)
    before = robot.arrive(85)
    robot.crash()
    robot = rig(chain, journal_file=path)
    assert robot.shown == before
    robot.finish()
    assert (read_journal(path).outcome, robot.shown.vertex) == ('failed', 'dock')


def test_a_paused_robot_whose_budget_runs_out_stands_until_it_is_resumed(mobile, chain):
    robot = mobile(chain)
    robot.drive(until=lambda: robot.at[0] >= 4)
    robot.do(Pause())
    shown = robot.wait(500)
    assert (shown.state, shown.fault) == (State.PAUSED, True) and 'homing' in shown.reason
    robot.do(Resume())
    robot.wait(0)
    assert (robot.drive(), robot.shown.state) == (4, State.FAILED)


def test_legs_that_keep_failing_send_the_robot_home(mobile, chain):
    robot = mobile(replace(chain, budget=900), max_failures=3, retries=5)
    robot.drive(blocked=lambda: robot.shown.target == 'gate')
    assert (robot.shown.state, robot.gap('dock')) == (State.FAILED, 0)
    assert robot.shown.reason == '3 legs failed in a row, the last because blocked'


def test_a_robot_that_cannot_move_is_left_with_its_position(mobile, chain):
    robot = mobile(replace(chain, budget=900), max_failures=3)
    robot.drive(blocked=lambda: robot.at[0] >= 12)
    assert (robot.shown.state, robot.at) == (State.FAILED, (12, 0))
    assert 'the way home failed too' in robot.shown.reason
    assert robot.shown.reason.endswith("the robot is at (12.0, 0.0) in 'map', 2.0 m from 'hall'")


@pytest.mark.parametrize('edges', [None, 'dock a, a b, b c, c dock, b dock'])
def test_a_homing_robot_does_not_circle_a_blocked_goal_for_ever(mobile, square, edges):
    edges = edges and [Edge(*ends.split()) for ends in edges.split(',')]
    robot = mobile(replace(square, edges=edges), closure_timeout=5)
    robot.drive(until=lambda: robot.shown.vertex != 'dock')
    robot.wait(500)
    robot.drive(blocked=lambda: robot.shown.target == 'dock')
    assert robot.shown.state is State.FAILED and 'the way home failed too' in robot.shown.reason


def test_return_home_fetches_a_robot_after_a_cancel_even_below_its_reserve(mobile, chain):
    meter = BatteryMeter()
    meter.level = 100.0
    robot = mobile(chain, meter=meter, reserve=20)
    robot.drive(until=lambda: robot.at[0] >= 24)
    robot.do(Cancel())
    meter.level = 15.0
    assert robot.do(ReturnHome()).state is State.RUNNING
    assert (robot.drive(), robot.gap('dock')) == (24, 0)
    with pytest.raises(CommandError, match='the robot is at the goal'):
        robot.do(ReturnHome())


def test_return_home_is_refused_between_missions_for_a_robot_that_tells_no_position(rig, chain):
    with pytest.raises(CommandError, match='no mission is under way'):
        rig(chain, autostart=False).do(ReturnHome())


def test_a_silent_battery_is_charged_as_modelled_and_nothing_twice_when_it_returns(rig, chain):
    meter = BatteryMeter()
    meter.level = 90.0
    robot = rig(chain, meter, sensor, reserve=0)
    robot.sensors.feeds[0].accept()
    robot.wait(0)
    robot.wait(2)
    assert robot.arrive().remaining_budget == 90  # not missed yet
    shown = robot.wait(4)
    assert (shown.state, shown.remaining_budget) == (State.RUNNING, pytest.approx(80, abs=0.2))
    assert shown.reason == 'no message on battery for 5 s; each leg is charged as modelled'
    assert robot.arrive().remaining_budget == pytest.approx(70, abs=0.4)
    meter.level = 67.0
    robot.sensors.feeds[0].accept()
    assert (robot.wait(0).remaining_budget, robot.shown.reason) == (pytest.approx(67), '')


def test_silent_odometry_is_charged_as_modelled_and_its_legs_are_no_samples(rig, corridor, path):
    meter = DistanceMeter(max_speed=3)
    robot = rig(corridor, meter, sensor, journal_file=path)

    def tell(x):
        meter.update(x, 0, robot.now)
        robot.sensors.feeds[0].accept()

    tell(0)
    robot.wait(0)
    robot.wait(10)
    robot.arrive()
    for x in range(15, 31):
        robot.now += 1
        tell(x)
        robot.arrive() if x % 10 == 0 else robot.wait(0)
    legs = read_journal(path).legs
    assert [leg.cost for leg in legs] == pytest.approx([10, 10, 10], rel=0.02)
    assert [leg.regular for leg in legs] == [False, False, True]


def test_a_meter_that_stays_silent_recalls_the_robot(mobile, chain):
    meter = BatteryMeter()
    meter.level = 90.0
    robot = mobile(chain, meter=meter, feeds=sensor, blocked_timeout=8)
    robot.sensors.feeds[0].accept()
    robot.wait(0)
    assert robot.drive() == pytest.approx(2 * (5 + 8), abs=3)
    assert (robot.shown.state, robot.gap('dock')) == (State.SUCCEEDED, 0)


def test_a_drivers_problem_blames_no_edge_and_is_no_slowness(mobile, chain, path):
    robot = mobile(replace(chain, budget=900), journal_file=path, leg_timeout=20, blocked_timeout=30)
    robot.drive(until=lambda: robot.at[0] >= 4)
    robot.driver_problem = 'Nav2 cannot locate the robot'
    robot.wait(0)
    shown = robot.wait(400)
    assert (shown.state, shown.reason, shown.leg) == (State.WAITING, robot.driver_problem, 1)
    assert shown.awaits_driver and shown.fault
    robot.driver_problem = ''
    robot.wait(0)
    assert (robot.drive(), robot.shown.state, robot.shown.collected_reward) == (56, State.SUCCEEDED, 9)
    assert robot.shown.slowdown == pytest.approx(1, abs=0.02)
    assert [leg.regular for leg in read_journal(path).legs] == [False] + [True] * 5


def test_a_driver_is_waited_for_while_the_budget_lasts_and_blocked_timeout_beyond(mobile, chain):
    robot = mobile(chain, blocked_timeout=30)
    robot.drive(until=lambda: robot.at[0] >= 4)
    robot.driver_problem = 'Nav2 is down'
    robot.wait(0)
    robot.drive()
    assert (robot.shown.state, robot.now - 1000) == (State.FAILED, pytest.approx(90 + 30, abs=2))
    assert 'Nav2 is down' in robot.shown.reason and '(4.0, 0.0)' in robot.shown.reason


def test_the_late_cost_of_a_leg_that_timed_out_is_charged_once(rig, corridor):
    robot = rig(corridor, leg_timeout=15)
    first = robot.shown
    robot.wait(16)
    assert robot.wait(1).leg == 2
    assert [robot.tell(Arrival(*key_of(first), cost=18)).remaining_budget for _ in range(2)] == [82, 82]


def test_return_home_fetches_a_robot_whose_battery_has_never_been_heard(mobile, chain):
    robot = mobile(chain, (14.0, 0.0), meter := BatteryMeter(), feeds=sensor, autostart=False)
    assert robot.do(ReturnHome()).state is State.RUNNING
    for meter.level in (50.0, 47.0):
        robot.sensors.feeds[0].accept()
        robot.wait(0)
    assert robot.shown.remaining_budget == 87
    assert (robot.drive(), robot.gap('dock')) == (14, 0)


def test_a_pose_that_falls_silent_while_the_robot_drives_is_shown_and_ends_a_homing_mission(mobile, chain):
    robot = mobile(chain, feeds=lambda clock: (Feed('pose', clock, 5, rests=True),), blocked_timeout=200)
    robot.do(Pause())
    robot.wait(20)
    assert (robot.do(Resume()).reason, robot.wait(4).reason) == ('', '')
    shown = robot.wait(2)
    assert (shown.state, shown.reason) == (State.RUNNING, 'no message on pose for 5 s of driving')
    while robot.wait(1).state is State.RUNNING and robot.now < 2000:
        pass
    assert robot.shown.state is State.FAILED and 'no message on pose' in robot.shown.reason
