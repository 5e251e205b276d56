from dataclasses import replace

import numpy as np
import pytest

from sopcc_planner import Deterministic, Edge, Gamma, Mission, OptionError, Vertex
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
    'mishap', [{'block': 'dock'}, {'block': 'dock shed'}, {'block': "'"}, {'silence': 'gps'}]
)
def test_a_mishap_that_makes_no_sense_is_refused_by_name(mishap):
    with pytest.raises(OptionError, match=f'^{next(iter(mishap))}: found'):
        Mishaps(**mishap).blocked_edge(MISSION)
