import math
from dataclasses import replace

import pytest

from sopcc_planner.costs import Gamma, ShiftedExponential
from sopcc_planner.errors import SopccError
from sopcc_planner.executive.meters import BatteryMeter
from sopcc_planner.executive.report import Answer, CommandError, State
from sopcc_planner.executive.senses import Feed
from sopcc_planner.mission import Edge, Mission, Vertex

RING = (Edge('dock', 'a'), Edge('a', 'b'), Edge('b', 'c'), Edge('c', 'dock'))


@pytest.mark.parametrize('solver', ['certified', 'paper'])
def test_a_mission_runs_to_its_goal(rig, corridor, solver):
    robot = rig(corridor, solver=solver)
    assert robot.finish() == [('dock', 'a'), ('a', 'b'), ('b', 'end')]
    report = robot.report
    assert (report.state, report.remaining_budget, report.collected_reward) == (State.SUCCEEDED, 70, 3)


def test_the_report_shows_the_risk_the_expected_reward_and_the_route(rig, corridor):
    mission = replace(corridor, cost=ShiftedExponential(0), budget=70)
    report = rig(mission).report
    risk = math.exp(-7) * (1 + 7 + 49 / 2)  # three exponentials of mean 10 exceed 70
    assert report.route == ('a', 'b', 'end')
    assert report.risk == pytest.approx(risk, rel=0.05)
    assert report.expected_reward == pytest.approx(3 * (1 - risk), rel=0.005)


@pytest.mark.parametrize(
    'change',
    [{'leg': 1}, {'leg': 3}, {'mission_id': 'old'}, {'vertex': 'nowhere'}]
    + [{'cost': cost} for cost in (-1.0, math.nan, math.inf)],
)
def test_a_repeated_late_or_invalid_arrival_is_logged_and_not_charged(rig, corridor, caplog, change):
    robot = rig(corridor)
    before = robot.answer(10)
    assert robot.do('answer', replace(Answer(*before.order.key, 'b', 10), **change)) == before
    assert 'is not charged' in caplog.text
    assert robot.answer(10).remaining_budget == 80


def test_an_arrival_at_another_vertex_is_charged_and_planning_goes_on_from_there(rig, corridor):
    report = rig(corridor).answer(25, vertex='b')
    assert (report.remaining_budget, report.order.source, report.collected_reward) == (75, 'b', 2)


def test_a_robot_that_only_ever_arrives_where_it_stands_is_stopped(rig, corridor):
    robot = rig(corridor, max_failures=3)
    states = [robot.answer(vertex='dock').state for _ in range(3)]
    assert states == [State.RUNNING, State.RUNNING, State.FAILED]


def test_a_spent_budget_fails_the_mission(rig, corridor):
    report = rig(corridor).answer(101)
    assert (report.state, report.order, report.risk) == (State.FAILED, None, 1)
    assert 'budget' in report.reason


def test_a_mission_past_the_bound_is_refused_before_the_robot_moves(rig, corridor):
    robot = rig(replace(corridor, budget=29))
    assert robot.report.state is State.FAILED
    assert 'least possible risk' in robot.report.reason and 'would do' in robot.report.reason
    assert not any(report.order for report in robot.reports)
    robot.mission = corridor
    assert robot.do('start').state is State.RUNNING


def test_past_the_bound_on_the_way_the_robot_takes_the_safest_way_and_says_so(rig, corridor):
    report = rig(replace(corridor, cost=Gamma(0.5))).answer(80)
    assert (report.state, report.safest, report.past_bound) == (State.RUNNING, True, True)
    assert 'safest way' in report.reason


def test_a_stop_with_a_service_cost_is_sent_with_its_dwell(rig):
    places = (Vertex('dock', 0, 0), Vertex('a', 0, 10, 5, service=4))
    order = rig(Mission(places, 'dock', 'a', 1000), seconds_per_service=3).report.order
    assert (order.serve, order.service, order.dwell, order.yaw) == (True, 4, 12, math.pi / 2)


def test_an_obstacle_on_a_waypoint_drops_that_stop_after_its_retries(rig, square):
    robot = rig(square, retries=2)
    sent = robot.finish(blocked=lambda order: order.vertex == 'b')
    assert [target for _, target in sent].count('b') == 3
    assert (robot.report.state, robot.report.collected_reward) == (State.SUCCEEDED, 5)
    assert robot.report.dropped == ('b',)
    driven = sum(1 if target == 'b' else square.length(source, target) for source, target in sent)
    assert robot.report.remaining_budget == pytest.approx(200 - driven)


def test_on_a_sparse_map_a_blocked_stop_is_tried_from_two_sides_at_most(rig, square):
    robot = rig(replace(square, edges=(*RING, Edge('dock', 'b'))), retries=0)
    sent = robot.finish(blocked=lambda order: order.vertex == 'b')
    assert [target for _, target in sent].count('b') == 2
    assert (robot.report.state, robot.report.collected_reward) == (State.SUCCEEDED, 5)


def test_the_mission_goes_around_a_blocked_aisle(rig, square):
    robot = rig(replace(square, edges=RING), retries=1)
    aisle = {'dock', robot.report.order.vertex}
    sent = robot.finish(blocked=lambda order: {order.source, order.vertex} == aisle)
    assert [set(leg) for leg in sent].count(aisle) == 2
    assert (robot.report.state, robot.report.collected_reward) == (State.SUCCEEDED, 7)


def test_when_every_leg_fails_it_backs_off_and_stops_with_the_reason(rig, square):
    robot = rig(square, max_failures=6)
    assert len(robot.finish(blocked=lambda order: True)) == 6
    assert robot.now - 1000 == 1 + 2 + 4 + 8 + 8
    assert robot.report.state is State.FAILED
    assert robot.report.reason == '6 legs failed in a row, the last because blocked'


def test_a_robot_that_got_nowhere_drives_back_before_the_mission_succeeds(rig, square):
    robot = rig(replace(square, vertices=square.vertices[:2]), retries=0)
    assert robot.finish(blocked=lambda order: order.vertex == 'a') == [('dock', 'a'), ('dock', 'dock')]
    assert robot.report.state is State.SUCCEEDED


def test_the_only_way_to_the_goal_is_tried_again_after_its_retries(rig, corridor):
    robot = rig(corridor, retries=1)
    sent = robot.finish(blocked=lambda order: order.leg <= 5)
    assert (sent.count(('dock', 'a')), robot.report.state) == (6, State.SUCCEEDED)


def test_when_the_only_way_is_closed_the_mission_waits_and_then_fails(rig, corridor):
    robot = rig(corridor, blocked_timeout=20)
    report = robot.do('set_edge', 'b', 'end', True)
    assert (report.state, report.order, report.risk, report.fault) == (State.WAITING, None, 1, True)
    assert 'no open way' in report.reason
    assert robot.wait(19).leg == 1
    assert robot.do('set_edge', 'b', 'end', False).order.vertex == 'a'
    robot.do('set_edge', '', 'b', True)
    assert robot.wait(19).state is State.WAITING
    assert robot.wait(1).state is State.FAILED and 'no open way' in robot.report.reason


def test_closing_the_edge_under_way_withdraws_the_leg_but_keeps_its_cost(rig, square):
    robot = rig(replace(square, edges=RING))
    first = robot.report.order
    assert robot.do('set_edge', 'dock', first.vertex, True).order.vertex != first.vertex
    for _ in range(2):
        report = robot.do('answer', Answer(*first.key, cost=3))
        assert (report.remaining_budget, report.vertex) == (197, 'dock')


def test_an_operators_closure_lasts_into_the_next_mission_and_a_reward_does_not(rig, square):
    robot = rig(square, autostart=False)
    robot.do('set_edge', '', 'c', True)
    for change, collected in (({'a': 10}, 12), ({}, 3)):
        robot.do('start')
        for vertex, reward in change.items():
            assert robot.do('set_reward', vertex, reward).expected_reward == pytest.approx(collected)
        robot.finish()
        assert robot.report.collected_reward == collected


@pytest.mark.parametrize(
    'command',
    [('start',), ('resume',), ('set_edge', 'dock', 'end', True), ('set_edge', 'x', 'a', True)]
    + [('set_reward', *arguments) for arguments in (('x', 1), ('a', -1), ('a', math.nan))],
)
def test_a_command_that_does_not_fit_changes_nothing(rig, corridor, command):
    robot = rig(corridor)
    before = robot.report
    with pytest.raises(SopccError):
        robot.do(*command)
    assert robot.wait(0) == before


def test_time_counts_while_the_robot_is_paused_but_is_not_taken_for_slowness(rig, corridor):
    robot = rig(replace(corridor, cost=Gamma(0.1)), meter='time')
    order = robot.wait(4).order
    robot.do('pause')
    assert (robot.wait(50).state, robot.report.remaining_budget) == (State.PAUSED, 46)
    assert robot.do('resume').order == order
    robot.wait(6)
    report = robot.answer(999)
    assert (report.remaining_budget, report.slowdown) == (40, pytest.approx(1, abs=0.05))


def test_an_arrival_during_a_pause_is_charged_but_sends_nobody_off(rig, corridor):
    robot = rig(corridor)
    robot.do('pause')
    report = robot.answer(10)
    assert (report.state, report.order, report.remaining_budget) == (State.PAUSED, None, 90)
    assert robot.do('resume').order.vertex == 'b'


def test_the_risk_rises_while_a_robot_is_stuck_until_the_budget_is_spent(rig, corridor):
    robot = rig(replace(corridor, cost=ShiftedExponential(0)), meter='time')
    assert not robot.report.past_bound
    assert robot.wait(70).risk == pytest.approx(math.exp(-3) * (1 + 3 + 9 / 2), rel=0.05)
    assert robot.report.past_bound
    assert robot.wait(31).state is State.FAILED and 'budget' in robot.report.reason


def test_a_leg_that_takes_too_long_is_tried_again(rig, corridor):
    robot = rig(corridor, leg_timeout=15)
    assert robot.wait(14).state is State.RUNNING
    assert 'leg_timeout' in robot.wait(2).reason
    assert robot.wait(1).order.leg == 2


def test_return_home_ends_the_leg_and_goes_straight_back(rig, square):
    robot = rig(square)
    first = robot.report.order.vertex
    robot.do('return_home')
    assert robot.finish() == [('dock', first), (first, 'dock')]


def test_a_new_mission_starts_after_a_cancel(rig, corridor):
    robot = rig(corridor)
    first = robot.answer(10)
    assert (robot.do('cancel').state, robot.report.order) == (State.CANCELED, None)
    with pytest.raises(CommandError, match='no mission'):
        robot.do('pause')
    second = robot.do('start')
    assert second.mission_id != first.mission_id
    assert (second.leg, second.remaining_budget, second.collected_reward) == (1, 100, 0)


@pytest.mark.parametrize(('level', 'budget'), [(80, 60), (150, 100)])
def test_a_battery_budget_is_the_charge_above_the_reserve_up_to_the_missions(rig, corridor, level, budget):
    meter = BatteryMeter()
    robot = rig(corridor, meter, lambda clock: (Feed('battery', clock, 5, required=True),), reserve=20)
    assert (robot.wait(500).state, robot.report.leg) == (State.WAITING, 0)
    meter.level = level
    robot.senses.feeds[0].accept()
    assert robot.wait(0).remaining_budget == budget
    assert 'no message on battery' in robot.wait(6).reason and robot.report.state is State.WAITING
    meter.level -= 7
    robot.senses.feeds[0].accept()
    assert (robot.wait(0).state, robot.report.remaining_budget) == (State.RUNNING, budget - 7)


def test_the_reserve_is_kept_back_of_any_other_budget(rig, corridor):
    assert rig(corridor, reserve=15).report.remaining_budget == 85
    assert 'reserve' in rig(corridor, reserve=101).report.reason
