from dataclasses import replace

import numpy as np
import pytest

from sopcc_planner import Battery, Deterministic, Edge, Gamma, Mission, MissionError, OptionError, Vertex
from sopcc_planner.evaluation.fake_robot import GIVING_UP, FakeRobot, Mishaps

PLACES = Vertex('dock', 0, 0), Vertex('far gate', 10, 0), Vertex('shed', 0, 10)
MISSION = Mission(
    PLACES, 'dock', 'dock', 100, edges=[Edge('dock', 'far gate', mean=20)], cost=Deterministic()
)


def set_off(**mishaps):
    robot = FakeRobot(MISSION)
    robot.mishaps, robot.time = Mishaps(**mishaps), 0.0
    robot.head_for('dock', 'far gate', service=3)
    return robot


def test_it_moves_evenly_serves_and_takes_no_more_time_than_the_leg():
    robot = set_off()
    assert (robot.advance(5), robot.at, robot.speed) == (5, 2.5, 0.5)
    assert (robot.advance(100), robot.at, robot.drive.over) == (18, 10, True)


def test_the_way_back_costs_its_share_of_the_edge():
    robot = set_off()
    robot.advance(8)
    robot.head_for('dock', 'dock')
    assert (robot.advance(100), robot.at) == (pytest.approx(8), 0)


def test_whole_legs_cost_what_the_model_says():
    robot, costs = FakeRobot(replace(MISSION, cost=Gamma(0.3)), drift=1.5), []
    for ends in [('dock', 'far gate'), ('far gate', 'dock')] * 1000:
        robot.head_for(*ends)
        costs.append(robot.advance(1000))
    assert (np.mean(costs), np.std(costs)) == pytest.approx((30, 9), rel=0.04)


def test_a_stall_spends_without_moving():
    robot = set_off(stall_at=4, stall_for=30)
    assert (robot.advance(20), robot.at) == (20, 2)
    assert (robot.advance(100), robot.spent) == (33, 53)


@pytest.mark.parametrize('block', ["dock 'far gate'", '"far gate" dock'])
def test_a_blocked_edge_stops_the_robot_in_its_middle_until_it_clears(block):
    robot = set_off(block=block, block_for=50)
    assert robot.advance(100) == pytest.approx(9.8 + GIVING_UP)
    assert (robot.at, robot.drive.failure) == (pytest.approx(4.9), 'the way is blocked')
    robot.stand(50)
    robot.head_for('dock', 'far gate')
    assert (robot.advance(100), robot.drive.failure) == (pytest.approx(10.2), '')


def test_the_robot_can_back_away_from_an_obstacle():
    robot = set_off(block="dock 'far gate'")
    robot.advance(100)
    robot.head_for('dock', 'dock')
    assert (robot.advance(100), robot.at) == (pytest.approx(9.8), 0)


def test_a_sensor_is_silent_for_a_while():
    mishaps = Mishaps(silence='odom, battery', silence_at=5, silence_for=10)
    assert [mishaps.silences('battery', time) for time in (4, 5, 14, 15)] == [False, True, True, False]
    assert not mishaps.silences('pose', 10)


@pytest.mark.parametrize(
    'mishap',
    [{'block': 'dock'}, {'block': 'dock shed'}, {'block': "'"}, {'silence': 'gps'}, {'fail_tasks': '"'}],
)
def test_a_mishap_that_makes_no_sense_is_refused_by_name(mishap):
    with pytest.raises(OptionError, match=f'^{next(iter(mishap))}: found'):
        Mishaps(**mishap).blocked_edge(MISSION)


def test_charging_fills_the_battery_from_empty_to_full_and_refunds_no_cost():
    robot = set_off(stall_for=200)
    robot.advance(1000)
    levels = [robot.battery]
    for percent in (30, 30, 500):
        robot.charge(percent)
        levels.append(robot.battery)
    assert (levels, robot.spent) == ([0, 30, 60, 100], 223)


def test_a_dead_charger_gives_nothing():
    robot = set_off(dead_charger=True)
    robot.advance(100)
    robot.charge(10)
    assert robot.battery == 77


def test_a_task_fails_as_often_as_told_in_each_mission():
    robot = set_off(fail_tasks="'far gate' added", fail_tasks_times=2)
    assert [robot.try_task('far gate') for _ in range(3)] == [False, False, True]
    assert (robot.try_task('shed'), robot.try_task('added')) == (True, False)
    robot.begin_mission()
    assert not robot.try_task('far gate')
    robot.mishaps = Mishaps(fail_tasks='shed')
    assert not any(robot.try_task('shed') for _ in range(20))


@pytest.mark.parametrize('id', ['added', 'shed'])
def test_a_vertex_that_the_file_lacks_or_has_elsewhere_is_driven_to_and_left_by_its_place(id):
    robot, costs = FakeRobot(replace(MISSION, speed=0.5, overhead=1)), []
    for source, target, place in (('dock', id, 6 + 8j), (id, id, 6 + 8j), (id, 'dock', 0j)):
        robot.head_for(source, target, place=place)
        costs.append(robot.advance(100))
        assert robot.at == place
    assert costs == pytest.approx([21, 0, 21])


@pytest.mark.parametrize(('target', 'place', 'error'), [('shed', 10j, 'no edge'), ('x', None, "vertex 'x'")])
def test_a_leg_that_shows_another_mission_file_is_refused(target, place, error):
    with pytest.raises(MissionError, match=error):
        FakeRobot(MISSION).head_for('dock', target, place=place)


def test_a_random_service_is_drawn_and_its_wait_is_not():
    dock = Vertex('dock', 0, 0, service=10, service_cost=Gamma(0.3))
    robot, costs = FakeRobot(replace(MISSION, vertices=(dock, *PLACES[1:]))), []
    for _ in range(2000):
        robot.head_for('dock', 'dock', service=15, wait=5)
        costs.append(robot.advance(1000))
    assert (np.mean(costs), np.std(costs)) == pytest.approx((15, 3), rel=0.04)
    robot.head_for('dock', 'dock')
    assert robot.advance(1000) == 0


def with_battery(cv=0.0):
    """The slope to the gate drains 30 Wh, and the work there 8 Wh. The other edge drains by the metre."""
    places = (PLACES[0], replace(PLACES[1], service=4, drain=8), PLACES[2])
    edges = [Edge('dock', 'far gate', mean=20, drain=30), Edge('dock', 'shed')]
    battery = Battery(200, per_second=0.5, per_metre=2, charge_rate=4, level=150, cv=cv)
    return FakeRobot(replace(MISSION, vertices=places, edges=edges, battery=battery))


def test_a_missions_battery_drains_by_the_second_the_edge_and_the_work():
    robot = with_battery()
    robot.head_for('dock', 'far gate', service=10, wait=6)
    levels = [2 * robot.battery]
    for seconds in 10, 16, 4:
        robot.advance(seconds)
        levels.append(2 * robot.battery)
    assert levels == pytest.approx([150, 150 - 5 - 15, 150 - 13 - 30, 150 - 15 - 38])
    assert robot.charge_rate == 2


def test_the_way_back_drains_its_share_and_the_drains_have_the_missions_spread():
    robot, drains = with_battery(), []
    robot.head_for('dock', 'shed')
    robot.advance(4)
    robot.head_for('dock', 'dock')
    robot.advance(100)
    assert 2 * robot.battery == pytest.approx(150 - 4 - 16)
    robot = with_battery(cv=0.25)
    for ends in [('dock', 'shed'), ('shed', 'dock')] * 1000:
        robot.battery = 100
        robot.head_for(*ends)
        robot.advance(100)
        drains.append(2 * (100 - robot.battery) - 5)
    assert (np.mean(drains), np.std(drains)) == pytest.approx((20, 5), rel=0.04)
