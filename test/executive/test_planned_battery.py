"""A mission's battery and the gauges that read it, judged by the robot's true level."""

from dataclasses import replace

import pytest
from pytest import approx

from sopcc_planner import Battery, Deterministic, Edge, Lognormal, Mission, Vertex
from sopcc_planner.evaluation.fake_robot import Mishaps
from sopcc_planner.executive.commands import Pause, Resume, Start
from sopcc_planner.executive.status import State

from working_robot import WorkingRobot

PLACES = Vertex('dock', 0, 0), Vertex('east', 300, 0, 5, service=60), Vertex('west', -300, 0, 3, service=60)
EDGES = Edge('dock', 'east'), Edge('dock', 'west')
BATTERY = Battery(100, 10, per_metre=0.1, charge_rate=0.05)
# Each stop takes 60% there and back, so the robot has to recharge between the two.
TWO_TRIPS = Mission(PLACES, 'dock', 'dock', 5000, edges=EDGES, cost=Lognormal(0.1), rounds=2, battery=BATTERY)
ONE_TRIP = replace(TWO_TRIPS, rounds=1, battery=replace(BATTERY, charge_rate=0))
SLOW_TRIP = replace(ONE_TRIP, speed=0.1, budget=50_000)  # A charge lasts hours, as on a real robot.


def is_charging(status):
    return status.state is State.CHARGING


def stops_of(robot):
    return sorted(service.stop for service in robot.services)


@pytest.mark.parametrize('tells_supply', [False, True])
@pytest.mark.parametrize('gauge', ['charge', 'voltage', None])
def test_a_partial_recharge_lasts_as_planned_with_any_gauge(gauge, tells_supply):
    robot = WorkingRobot(TWO_TRIPS, 1000.0, gauge, tells_supply, step=2)
    planned = robot.run(is_charging).leaves_at
    robot.run(lambda status: status.target)
    assert (robot.now, 70 <= robot.body.battery < 100) == (approx(planned), True)
    end = robot.run()
    assert (end.state, stops_of(robot), end.off_model) == (State.SUCCEEDED, ['east', 'west'], '')
    assert (end.remaining_budget, end.battery_level) == approx(
        (6000 - robot.now, robot.body.battery), abs=0.1
    )
    assert robot.lowest >= 10


@pytest.mark.parametrize('cv', [0.0, 0.1])
def test_a_recharge_that_resume_cuts_short_does_not_send_the_robot_out_on_too_little(cv):
    robot = WorkingRobot(replace(TWO_TRIPS, battery=replace(BATTERY, cv=cv)), 1000.0)
    robot.run(is_charging)
    robot.run(seconds=100)
    robot.do(Resume())
    assert (robot.run().state, robot.lowest >= 10) == (State.SUCCEEDED, True)


def test_the_reading_replaces_the_level_in_the_unit_of_the_mission_and_the_floor_does_not_apply():
    near = Vertex('near', 50, 0, 1)
    battery = Battery(500, 25, per_metre=0.5)
    mission = replace(ONE_TRIP, vertices=(*PLACES, near), edges=None, battery=battery)
    robot = WorkingRobot(mission, 1000.0, level=18)
    assert (robot.shown.target, robot.shown.level_is_measured) == ('near', True)
    assert robot.shown.describe_left() == '5000 s left, battery 90 of 500 (reserve 25)'
    assert robot.run().state is State.SUCCEEDED


def test_without_a_battery_topic_the_status_says_that_the_level_is_modelled():
    shown = WorkingRobot(ONE_TRIP, 1000.0, None).run(seconds=100)
    assert (shown.level_is_measured, shown.reason) == (False, "no battery reading; the level is the model's")
    assert shown.battery_level == approx(90, abs=2)


def test_a_robot_with_too_little_charge_for_a_required_stop_is_refused():
    required = replace(ONE_TRIP, vertices=(PLACES[0], replace(PLACES[1], required=True), PLACES[2]))
    shown = WorkingRobot(required, 1000.0, level=50).shown
    assert (shown.state, shown.leg) == (State.FAILED, 0)
    assert 'charge is short' in shown.refusal


def test_a_gauge_that_rounds_down_does_not_fail_a_plan_that_ends_at_the_reserve():
    body = replace(ONE_TRIP, battery=replace(BATTERY, per_metre=0.1005))
    robot = WorkingRobot(ONE_TRIP, 1000.0, body=body, level=70.01)
    end = robot.run()
    assert (end.state, stops_of(robot), end.off_model) == (State.SUCCEEDED, ['east'], '')


def test_a_flat_robot_charges_before_its_first_leg():
    robot = WorkingRobot(replace(TWO_TRIPS, rounds=1), 1000.0, level=3)
    assert (robot.shown.state, robot.shown.leg) == (State.CHARGING, 0)
    assert (robot.run().state, stops_of(robot)) == (State.SUCCEEDED, ['east'])
    assert robot.lowest > 10 - 1e-6


@pytest.mark.parametrize('gauge', ['charge', 'voltage'])
def test_a_battery_that_falls_much_faster_than_its_model_turns_the_robot_home_during_a_leg(gauge):
    robot = WorkingRobot(SLOW_TRIP, 1000.0, gauge)
    robot.body.mishaps = Mishaps(drain_factor=2)
    end = robot.run()
    assert (end.vertex, stops_of(robot)) == ('dock', [])
    assert 'it turned home early: the battery was down to' in end.reason
    assert robot.lowest >= 10


@pytest.mark.parametrize('gauge', ['charge', 'voltage'])
def test_a_dead_charger_is_a_fault_and_the_robot_does_not_count_on_its_charge(gauge):
    robot = WorkingRobot(replace(TWO_TRIPS, budget=9000), 1000.0, gauge, charge_timeout=300)
    robot.body.mishaps = Mishaps(dead_charger=True)
    assert 'has not risen for 300 s, and it is at 40%' in robot.run(lambda status: status.fault).reason
    assert (robot.run().state, len(robot.services)) == (State.SUCCEEDED, 1)


def test_with_a_voltage_gauge_only_the_time_in_which_the_driver_says_charging_counts():
    robot = WorkingRobot(replace(TWO_TRIPS, budget=9000), 1000.0, 'voltage', tells_supply=True)
    robot.run(is_charging)
    robot.run(seconds=50)
    robot.body.mishaps = Mishaps(dead_charger=True)
    robot.run(seconds=400)
    robot.body.mishaps = Mishaps()
    assert robot.run(seconds=100).battery_level == approx(robot.body.battery, abs=1)
    assert (robot.run().state, stops_of(robot), robot.lowest >= 10) == (
        State.SUCCEEDED,
        ['east', 'west'],
        True,
    )


def test_a_voltage_gauge_corrects_the_model_at_rest_and_only_there():
    body = replace(ONE_TRIP, battery=replace(BATTERY, per_metre=0.11))
    robot = WorkingRobot(ONE_TRIP, 1000.0, 'voltage', body=body, step=2)
    shown = robot.run(lambda _: robot.body.at.real == 300)
    assert (shown.battery_level, shown.level_is_measured) == (approx(70), False)
    assert robot.run(lambda status: status.target == 'dock').battery_level == approx(67, abs=0.1)


def test_a_leg_that_begins_without_load_does_not_make_the_sag_pass_for_a_drain():
    mission = replace(SLOW_TRIP, battery=replace(SLOW_TRIP.battery, reserve=30))
    robot = WorkingRobot(mission, 1000.0, 'voltage', level=95)
    robot.body.time = 0.0
    robot.run(lambda status: status.target == 'dock')
    robot.body.mishaps = Mishaps(stall_at=robot.body.time, stall_for=100)
    assert robot.run().reason == "reached 'dock'"


def test_a_start_on_the_charger_is_a_guess_that_the_first_rest_corrects_without_blaming_the_drain(caplog):
    mission = replace(SLOW_TRIP, vertices=PLACES[:2], edges=None, battery=Battery(100, 10, per_metre=0.05))
    robot = WorkingRobot(mission, 1000.0, 'voltage', tells_supply=True, level=75, is_docked=True)
    assert 'the voltage has not settled, so the level is taken to be 100%' in caplog.text
    assert robot.run(lambda status: status.target == 'dock').battery_level == approx(60)
    assert (robot.state.drain_factor, robot.run().state) == (1, State.SUCCEEDED)


def test_a_second_mission_does_not_believe_a_voltage_gauge_on_its_charger():
    robot = WorkingRobot(replace(TWO_TRIPS, rounds=1), 1000.0, 'voltage', step=2)
    robot.run()
    robot.idle(120)
    assert robot.do(Start()).battery_level == approx(46, abs=0.5) == robot.body.battery
    assert (robot.run().state, robot.lowest >= 10) == (State.SUCCEEDED, True)


def test_a_long_pause_that_drains_less_than_the_model_does_not_fail_the_mission():
    mission = replace(ONE_TRIP, budget=9000, battery=replace(BATTERY, per_second=0.02, charge_rate=0))
    robot = WorkingRobot(mission, 1000.0, body=ONE_TRIP, step=6000)
    robot.run(seconds=100)
    robot.do(Pause())
    robot.run(seconds=6000)
    robot.step = 10
    robot.do(Resume())
    assert (robot.run().state, stops_of(robot)) == (State.SUCCEEDED, ['east'])


# Without the key battery, a unit of cost is a percent of the battery.
SMALL = (Vertex('dock', 0, 0), Vertex('east', 35, 0, 5), Vertex('west', -35, 0, 3))
IN_PERCENT = Mission(SMALL, 'dock', 'dock', 80, edges=EDGES, cost=Deterministic(), rounds=2)


@pytest.mark.parametrize(('tells_supply', 'settings'), [(True, {}), (False, {'charge_time': 80})])
def test_a_battery_budget_is_not_charged_for_the_dips_of_a_voltage_gauge_nor_refilled_at_once(
    tells_supply, settings
):
    robot = WorkingRobot(IN_PERCENT, 1000.0, 'voltage', tells_supply, step=1, meter='battery', **settings)
    end = robot.run()
    assert (end.state, end.collected_reward, end.remaining_budget) == (
        State.SUCCEEDED,
        8,
        approx(10, abs=0.5),
    )
    assert robot.lowest == approx(30)


def test_a_battery_budget_is_charged_what_a_voltage_gauge_shows_at_rest():
    robot = WorkingRobot(replace(IN_PERCENT, rounds=1), 1000.0, 'voltage', step=1, meter='battery')
    robot.body.drain = 1.1
    robot.run(lambda status: status.target == 'dock')
    robot.do(Pause())
    assert robot.run(seconds=20).remaining_budget == approx(80 - 35)
    assert robot.run(seconds=20).remaining_budget == approx(80 - 38.5, abs=0.1)


@pytest.mark.parametrize(('drain', 'stops'), [(0.004, 1), (0.012, 0)])
def test_the_floor_allows_for_the_sag_of_a_voltage_gauge_and_still_turns_the_robot_home(drain, stops):
    robot = WorkingRobot(replace(SLOW_TRIP, battery=None), 1000.0, 'voltage', level=50, meter='time')
    robot.body.drain = drain
    assert (robot.run().vertex, len(stops_of(robot)), robot.lowest > 5) == ('dock', stops, True)
