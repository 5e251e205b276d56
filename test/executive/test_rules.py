"""Windows, required stops and several docks, as the node runs them."""

from dataclasses import replace

import pytest

from sopcc_planner import Edge, Gamma, Mission, Vertex
from sopcc_planner.executive.commands import Pause, Resume, ReturnHome
from sopcc_planner.executive.meters import DistanceMeter
from sopcc_planner.executive.status import State
from sopcc_planner.journal import JournalError

from rig import key_of


def hospital(**rules):
    """A dock at either end of a corridor, and a ward off its middle."""
    places = Vertex('dock', 0, 0), Vertex('hall', 10, 0), Vertex('spare', 25, 0)
    ward = Vertex('ward', 10, 10, 5, service=4, **{'window': (50, 70)} | rules)
    edges = [Edge('hall', end) for end in ('dock', 'spare', 'ward')]
    return Mission((*places, ward), 'dock', ('dock', 'spare'), 400, 0.05, edges, Gamma(0.2))


def at_the_ward(robot):
    for _ in range(2):
        robot.wait(10)
        robot.arrive(10)
    return robot.shown


@pytest.mark.parametrize('meter', ['time', 'reported'])
def test_the_robot_drives_first_and_is_then_told_how_long_to_stand(rig, meter):
    robot = rig(hospital(), meter)
    sent = at_the_ward(robot)
    assert [shown.serve for shown in robot.history if shown.vertex == 'hall'][-1] is False
    assert (sent.vertex, sent.target, sent.serve, sent.dwell) == ('ward', 'ward', True, 34)
    assert "the window of 'ward' has yet to open" in sent.reason
    robot.wait(34.05)
    after = robot.arrive(34.05)
    assert (after.collected_reward, after.off_model, after.target) == (5, '', 'hall')


def test_a_late_robot_is_sent_on_without_serving(rig):
    robot = rig(hospital(window=(0, 22)))
    robot.arrive(10)
    sent = robot.arrive(13)
    assert (sent.target, sent.visited, sent.off_model) == ('hall', ('dock', 'hall'), '')


def test_an_answer_before_the_window_opens_waits_for_it(rig):
    robot = rig(hospital(), 'time')
    at_the_ward(robot)
    assert robot.arrive().target == robot.wait(29).target == 'ward'
    robot.wait(1)
    assert robot.wait(0).collected_reward == 5


@pytest.mark.parametrize(('paused', 'target', 'dwell'), [(10, 'ward', 19), (30, 'ward', 4), (60, 'hall', 0)])
def test_a_pause_shortens_the_wait_or_outlasts_the_window(rig, paused, target, dwell):
    robot = rig(hospital(), 'time')
    at_the_ward(robot)
    robot.wait(5)
    robot.do(Pause())
    robot.wait(paused)
    sent = robot.do(Resume())
    assert (sent.target, sent.dwell) == (target, dwell)


def test_a_restart_during_the_wait_counts_the_time_that_the_node_was_down(rig, path):
    robot = rig(hospital(required=True), 'time', journal_file=path)
    before = at_the_ward(robot)
    robot.crash()
    robot = rig(robot.mission, 'time', journal_file=path, now=robot.now + 12)
    assert (key_of(robot.shown), robot.shown.dwell) == (key_of(before), 22)
    robot.wait(22)
    robot.arrive()
    robot.finish()
    assert (robot.shown.state, robot.shown.collected_reward) == (State.SUCCEEDED, 5)


def test_a_journal_is_not_that_of_the_same_map_with_another_window(rig, path):
    rig(hospital(), journal_file=path).crash()
    with pytest.raises(JournalError, match='another mission'):
        rig(hospital(window=(50, 71)), journal_file=path)


def test_a_robot_that_is_called_home_does_not_wait_for_the_window(rig):
    robot = rig(hospital(), 'time')
    at_the_ward(robot)
    assert robot.do(ReturnHome()).target in ('ward', 'hall') and not robot.shown.serve
    robot.finish()
    assert (robot.shown.state, robot.shown.collected_reward) == (State.SUCCEEDED, 0)


def test_a_required_stop_that_is_lost_sends_the_robot_home_and_fails_there(rig):
    robot = rig(hospital(required=True))
    robot.arrive(10)
    sent = robot.arrive(65)
    assert (
        "the mission fails without 'ward': the window of 'ward' has closed" in sent.reason and sent.risk == 1
    )
    assert robot.finish() == [('ward', 'hall'), ('hall', 'dock')]
    assert (robot.shown.state, robot.shown.vertex) == (State.FAILED, 'dock')


@pytest.mark.parametrize(('tries', 'state'), [(6, State.SUCCEEDED), (99, State.FAILED)])
def test_a_blocked_way_to_a_required_stop_is_tried_for_longer_than_another(rig, tries, state):
    robot = rig(hospital(required=True, window=None))
    robot.finish(blocked=lambda sent: sent.target == 'ward' and sent.leg <= tries)
    assert (robot.shown.state, robot.shown.vertex) == (state, 'dock')


def test_a_dock_that_is_taken_gives_way_to_the_other(rig):
    robot = rig(hospital(window=None))
    robot.finish(blocked=lambda sent: sent.target == 'dock' and sent.vertex == 'hall')
    assert (robot.shown.state, robot.shown.vertex) == (State.SUCCEEDED, 'spare')


def test_a_window_needs_a_budget_in_time(rig):
    shown = rig(hospital(), DistanceMeter(2.0)).shown
    assert shown.state is State.FAILED and 'its windows need a budget in time' in shown.reason


def test_a_mission_that_cannot_be_met_is_refused_before_the_robot_moves(rig):
    shown = rig(replace(hospital(required=True), budget=60)).shown
    assert (shown.state, shown.leg) == (State.FAILED, 0)
    assert "serving 'ward'" in shown.reason and 'would do' in shown.reason


def test_one_blocked_stop_costs_no_other_also_across_a_restart(rig, square, path):
    places = [replace(vertex, required=vertex.id in ('a', 'b', 'c')) for vertex in square.vertices]
    robot = rig(replace(square, vertices=places), journal_file=path)
    blocked = robot.shown.target
    while 'goes on with the rest' not in robot.wait(10).reason:
        robot.arrive(1, failed=True)
    robot.crash()
    robot = rig(robot.mission, journal_file=path)
    robot.finish(blocked=lambda sent: sent.target == blocked)
    assert (robot.shown.state, {*robot.shown.visited}) == (State.FAILED, {'dock', 'a', 'b', 'c'} - {blocked})
    assert robot.shown.reason.startswith(f'it did not serve {blocked!r}')


def test_a_robot_that_is_held_up_turns_back_before_a_required_stop_strands_it(mobile):
    places = Vertex('dock', 0, 0), Vertex('gauge', 100, 0, required=True)
    robot = mobile(Mission(places, 'dock', 'dock', 260, 0.02, cost=Gamma(0.1)))
    robot.drive(until=lambda: robot.at[0] >= 20)
    robot.wait(100)
    robot.drive()
    assert (robot.shown.state, robot.gap('dock')) == (State.FAILED, 0) and robot.shown.remaining_budget > 100
    assert "going on to 'gauge' had a chance of" in robot.shown.reason
