from dataclasses import replace

import pytest

from sopcc_planner.executive.commands import SetEdge, SetReward
from sopcc_planner.executive.status import State
from sopcc_planner.model.costs import Lognormal
from sopcc_planner.model.mission import Edge, Mission, Vertex

from rig import closures_of


@pytest.fixture
def yard():
    """The dock is 2 from its door, and 40 by way of the yard. The trip to the pump takes 18."""
    places = Vertex('dock', 0, 0), Vertex('door', 2, 0), Vertex('pump', 9, 0, 5), Vertex('yard', 1, 20)
    edges = Edge('dock', 'door'), Edge('door', 'pump'), Edge('door', 'yard'), Edge('yard', 'dock')
    return Mission(places, 'dock', 'dock', 50, edges=edges, cost=Lognormal(0.15))


def block_the_door(robot, seconds):
    """Returns the metres driven from there."""
    robot.drive(until=lambda: robot.shown.target == 'dock')
    opens = robot.now + seconds
    return robot.drive(
        blocked=lambda: (robot.shown.vertex, robot.shown.target) == ('door', 'dock') and robot.now < opens
    )


@pytest.mark.parametrize('seconds', [10, 28])
def test_the_robot_waits_at_a_blocked_edge_when_the_way_around_is_riskier(mobile, yard, seconds):
    robot = mobile(yard)
    assert (block_the_door(robot, seconds), robot.shown.state) == (2, State.SUCCEEDED)
    assert any("waiting for the way to 'dock' to clear" in shown.reason for shown in robot.history)


def test_the_robot_goes_around_when_that_keeps_the_bound(mobile, yard):
    robot = mobile(replace(yard, budget=90))
    assert (block_the_door(robot, 1000), robot.shown.state) == (pytest.approx(40, abs=0.1), State.SUCCEEDED)


def test_the_robot_goes_around_beyond_the_bound_when_waiting_is_riskier_still(mobile, yard):
    robot = mobile(replace(yard, budget=72, max_risk=0.001))
    assert block_the_door(robot, 1000) == pytest.approx(40, abs=0.1)
    assert robot.shown.state is State.SUCCEEDED and any(shown.past_bound for shown in robot.history)


@pytest.mark.parametrize(('seconds', 'metres'), [(36, 2), (1000, 40)])
def test_a_robot_that_has_failed_anyway_waits_as_long_as_the_way_around_would_take(
    mobile, yard, seconds, metres
):
    robot = mobile(replace(yard, budget=24))
    assert block_the_door(robot, seconds) == pytest.approx(metres, abs=0.1)
    assert (robot.shown.state, robot.gap('dock')) == (State.FAILED, 0)


def test_on_a_complete_graph_a_blocked_goal_is_tried_from_one_other_side_and_then_waited_for(mobile, square):
    robot = mobile(replace(square, budget=2000), retries=0)
    robot.drive(blocked=lambda: robot.shown.target == 'dock' and robot.now < 1080)
    tried_from = {shown.vertex for shown in robot.history if shown.target == 'dock'}
    assert (robot.shown.state, len(tried_from)) == (State.SUCCEEDED, 2)


def test_a_robot_that_is_shut_in_tries_both_ways_out(mobile, yard):
    robot = mobile(replace(yard, budget=500, goal='pump'), retries=0)
    robot.drive(until=lambda: robot.at[0] >= 5)
    robot.drive(blocked=lambda: robot.shown.target == 'door' or robot.now < 1015)
    assert robot.shown.state is State.SUCCEEDED


@pytest.mark.parametrize(('timeout', 'collected'), [(15, 7), (0, 3)])
def test_a_stop_that_was_dropped_is_tried_again_after_closure_timeout(mobile, square, timeout, collected):
    robot = mobile(square, retries=0, closure_timeout=timeout)
    robot.do(SetReward(first := robot.shown.target, 4))
    robot.do(SetReward('a' if first == 'c' else 'c', 1))
    robot.drive(blocked=lambda: robot.shown.leg == 1)
    assert (robot.shown.state, robot.shown.collected_reward) == (State.SUCCEEDED, collected)


def test_a_stop_that_fails_again_gets_one_try_and_is_dropped_for_twice_as_long(rig, square):
    robot = rig(square, retries=1, closure_timeout=100, retry_delay=0)
    stop = robot.shown.target
    robot.arrive(failed=True)
    assert robot.arrive(failed=True).dropped == (stop,)
    assert [robot.wait(seconds).dropped for seconds in (99, 2)] == [(stop,), ()]
    while robot.shown.target != stop:
        robot.arrive(10)
    assert robot.arrive(failed=True).dropped == (stop,)
    assert [robot.wait(seconds).dropped for seconds in (199, 2)] == [(stop,), ()]


def test_an_operators_closure_never_expires(rig, square):
    robot = rig(square, retries=0, closure_timeout=10)
    stop = robot.shown.target
    robot.arrive(failed=True)
    robot.do(SetEdge('', stop, True))
    assert closures_of(robot.wait(1000)) == closures_of(robot.wait(1000)) == {('', stop)}


@pytest.mark.parametrize('edges', [None, ('dock a', 'a b', 'b c', 'c dock')])
def test_a_place_that_can_never_be_reached_is_tried_once(rig, square, edges):
    robot = rig(replace(square, edges=edges and [Edge(*ends.split()) for ends in edges]), closure_timeout=10)
    stop = robot.shown.target
    assert robot.arrive(failed=True, permanent=True).dropped == (stop,) == robot.wait(1e4).dropped
    assert stop not in [target for _, target in robot.finish()]


def test_the_status_shows_the_risk_of_waiting_until_the_robot_is_through(mobile, yard):
    robot = mobile(replace(yard, edges=yard.edges[:2]), retries=0, retry_delay=0)
    robot.drive(until=lambda: robot.shown.target == 'dock')
    robot.arrive(failed=True)
    robot.now += 10
    assert robot.arrive(failed=True).risk == pytest.approx(10 / (10 + 22), abs=0.01)
    assert robot.arrive().risk == 0


def test_the_risk_of_waiting_counts_that_the_tries_run_out(mobile, yard):
    robot = mobile(replace(yard, edges=yard.edges[:2], budget=5000), retries=0, retry_delay=0)
    robot.drive(until=lambda: robot.shown.target == 'dock')
    assert [robot.arrive(failed=True).risk for _ in range(9)][-2:] == pytest.approx([0.8, 0.9])


@pytest.mark.parametrize('failed', [False, True])
def test_a_way_home_that_was_given_up_is_tried_again_when_the_other_stays_blocked(mobile, yard, failed):
    robot = mobile(replace(yard, budget=900), closure_timeout=0)
    robot.drive(until=lambda: robot.shown.target == 'dock')
    robot.wait(900 * failed)
    robot.drive(until=lambda: robot.shown.vertex == 'yard', blocked=lambda: robot.shown.target == 'dock')
    robot.drive(blocked=lambda: (robot.shown.vertex, robot.shown.target) == ('yard', 'dock'))
    assert (robot.shown.state, robot.gap('dock')) == (State.FAILED if failed else State.SUCCEEDED, 0)


def test_a_round_whose_only_way_out_is_blocked_for_a_while_is_not_given_up(mobile, chain):
    robot = mobile(replace(chain, budget=200))
    robot.drive(blocked=lambda: robot.now < 1020)
    assert (robot.shown.state, robot.shown.collected_reward) == (State.SUCCEEDED, 9)
