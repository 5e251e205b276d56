import math
from dataclasses import replace

import pytest

from sopcc_planner.errors import SopccError
from sopcc_planner.executive.commands import (
    Cancel,
    CommandError,
    Pause,
    Resume,
    ReturnHome,
    SetEdge,
    SetReward,
    Start,
)
from sopcc_planner.executive.meters import BatteryMeter
from sopcc_planner.executive.sensors import Feed
from sopcc_planner.executive.status import Arrival, State
from sopcc_planner.model.costs import Deterministic, Gamma, ShiftedExponential
from sopcc_planner.model.mission import Edge, Mission, Vertex

from rig import EXACT, key_of

RING = (Edge('dock', 'a'), Edge('a', 'b'), Edge('b', 'c'), Edge('c', 'dock'))


@pytest.mark.parametrize('solver', ['certified', 'paper'])
def test_a_mission_runs_to_its_goal(rig, corridor, solver):
    robot = rig(corridor, solver=solver)
    assert robot.finish() == [('dock', 'a'), ('a', 'b'), ('b', 'end')]
    shown = robot.shown
    assert (shown.state, shown.remaining_budget, shown.collected_reward) == (State.SUCCEEDED, 70, 3)


def test_the_status_shows_the_risk_the_expected_reward_and_the_route(rig, corridor):
    mission = replace(corridor, cost=ShiftedExponential(0), budget=70)
    shown = rig(mission, options=EXACT).shown
    risk = math.exp(-7) * (1 + 7 + 49 / 2)  # three exponentials of mean 10 exceed 70
    assert shown.route == ('a', 'b', 'end')
    assert shown.risk == pytest.approx(risk, rel=0.05)
    assert shown.expected_reward == pytest.approx(3 * (1 - risk), rel=0.005)


@pytest.mark.parametrize(
    'change',
    [{'leg': 1}, {'leg': 3}, {'mission_id': 'old'}, {'vertex': 'nowhere'}]
    + [{'cost': cost} for cost in (-1.0, math.nan, math.inf)],
)
def test_a_repeated_late_or_invalid_arrival_is_logged_and_not_charged(rig, corridor, caplog, change):
    robot = rig(corridor)
    before = robot.arrive(10)
    assert robot.tell(Arrival(*key_of(before), 'b', 10)._replace(**change)) == before
    assert 'is not charged' in caplog.text
    assert robot.arrive(10).remaining_budget == 80


def test_an_arrival_at_another_vertex_is_charged_and_planning_goes_on_from_there(rig, corridor):
    shown = rig(corridor).arrive(25, vertex='b')
    assert (shown.remaining_budget, shown.vertex, shown.collected_reward) == (75, 'b', 2)


def test_a_robot_that_only_ever_arrives_where_it_stands_is_stopped(rig, corridor):
    robot = rig(corridor, max_failures=3)
    shown = [robot.arrive(vertex='dock') for _ in range(6)]
    assert [bool(each.failure) for each in shown] == [False] * 2 + [True] * 4
    assert [each.state for each in shown] == [State.RUNNING] * 5 + [State.FAILED]


def test_with_stop_on_failure_a_spent_budget_ends_the_mission_on_the_spot(rig, corridor):
    shown = rig(corridor, stop_on_failure=True).arrive(101)
    assert (shown.state, shown.target, shown.risk) == (State.FAILED, '', 1)
    assert 'budget' in shown.reason


def test_a_mission_past_the_bound_is_refused_before_the_robot_moves(rig, corridor):
    robot = rig(replace(corridor, budget=29))
    assert robot.shown.state is State.FAILED
    assert 'least possible risk' in robot.shown.reason and 'would do' in robot.shown.reason
    assert not any(shown.target for shown in robot.history)
    robot.mission = corridor
    assert robot.do(Start()).state is State.RUNNING


def test_past_the_bound_on_the_way_the_robot_takes_the_safest_way_and_says_so(rig, corridor):
    shown = rig(replace(corridor, cost=Gamma(0.5))).arrive(80)
    assert (shown.state, shown.safest, shown.past_bound) == (State.RUNNING, True, True)
    assert 'safest way' in shown.reason


def test_a_stop_with_a_service_cost_is_sent_with_its_dwell(rig):
    places = (Vertex('dock', 0, 0), Vertex('a', 0, 10, 5, service=4))
    sent = rig(Mission(places, 'dock', 'a', 1000), seconds_per_service=3).shown
    assert (sent.serve, sent.service, sent.dwell) == (True, 4, 12)


def test_an_obstacle_on_a_waypoint_drops_that_stop_after_its_retries(rig, square):
    robot = rig(square, retries=2)
    sent = robot.finish(blocked=lambda sent: sent.target == 'b')
    assert [target for _, target in sent].count('b') == 3
    assert (robot.shown.state, robot.shown.collected_reward) == (State.SUCCEEDED, 5)
    assert robot.shown.dropped == ('b',)
    driven = sum(1 if target == 'b' else square.length(source, target) for source, target in sent)
    assert robot.shown.remaining_budget == pytest.approx(200 - driven)


def test_on_a_sparse_map_a_blocked_stop_is_tried_from_two_sides_at_most(rig, square):
    robot = rig(replace(square, edges=(*RING, Edge('dock', 'b'))), retries=0)
    sent = robot.finish(blocked=lambda sent: sent.target == 'b')
    assert [target for _, target in sent].count('b') == 2
    assert (robot.shown.state, robot.shown.collected_reward) == (State.SUCCEEDED, 5)


def test_the_mission_goes_around_a_blocked_aisle(rig, square):
    robot = rig(replace(square, edges=RING), retries=1)
    aisle = {'dock', robot.shown.target}
    sent = robot.finish(blocked=lambda sent: {sent.vertex, sent.target} == aisle)
    assert [set(leg) for leg in sent].count(aisle) == 2
    assert (robot.shown.state, robot.shown.collected_reward) == (State.SUCCEEDED, 7)


def test_when_every_leg_fails_it_backs_off_and_stops_with_the_reason(rig, square):
    robot = rig(square, max_failures=6, stop_on_failure=True)
    assert len(robot.finish(blocked=lambda _: True)) == 6
    assert robot.now - 1000 == 1 + 2 + 4 + 8 + 8
    assert robot.shown.state is State.FAILED
    assert robot.shown.reason == '6 legs failed in a row, the last because blocked'


def test_a_robot_that_got_nowhere_drives_back_before_the_mission_succeeds(rig, square):
    robot = rig(replace(square, vertices=square.vertices[:2]), retries=0)
    assert robot.finish(blocked=lambda sent: sent.target == 'a') == [('dock', 'a'), ('dock', 'dock')]
    assert robot.shown.state is State.SUCCEEDED


def test_the_only_way_to_the_goal_is_tried_again_after_its_retries(rig, corridor):
    robot = rig(corridor, retries=1)
    sent = robot.finish(blocked=lambda sent: sent.leg <= 5)
    assert (sent.count(('dock', 'a')), robot.shown.state) == (6, State.SUCCEEDED)


def test_when_the_only_way_is_closed_the_mission_waits_and_then_fails(rig, corridor):
    robot = rig(corridor, blocked_timeout=20)
    shown = robot.do(SetEdge('b', 'end', True))
    assert (shown.state, shown.target, shown.risk, shown.fault) == (State.WAITING, '', 1, True)
    assert 'no open way' in shown.reason
    assert robot.wait(19).leg == 1
    assert robot.do(SetEdge('b', 'end', False)).target == 'a'
    robot.do(SetEdge('', 'b', True))
    assert robot.wait(19).state is State.WAITING
    assert robot.wait(1).state is State.FAILED and 'no open way' in robot.shown.reason


def test_closing_the_edge_under_way_withdraws_the_leg_but_keeps_its_cost(rig, square):
    robot = rig(replace(square, edges=RING))
    first = robot.shown
    assert robot.do(SetEdge('dock', first.target, True)).target != first.target
    for _ in range(2):
        shown = robot.tell(Arrival(*key_of(first), cost=3))
        assert (shown.remaining_budget, shown.vertex) == (197, 'dock')


def test_an_operators_closure_lasts_into_the_next_mission_and_a_reward_does_not(rig, square):
    robot = rig(square, autostart=False)
    robot.do(SetEdge('', 'c', True))
    for change, collected in (({'a': 10}, 12), ({}, 3)):
        robot.do(Start())
        for vertex, reward in change.items():
            assert robot.do(SetReward(vertex, reward)).expected_reward == pytest.approx(collected)
        robot.finish()
        assert robot.shown.collected_reward == collected


@pytest.mark.parametrize(
    'command',
    [Start(), Resume(), SetEdge('dock', 'end', True), SetEdge('x', 'a', True)]
    + [SetReward(*arguments) for arguments in (('x', 1), ('a', -1), ('a', math.nan))],
)
def test_a_command_that_does_not_fit_changes_nothing(rig, corridor, command):
    robot = rig(corridor)
    before = robot.shown
    with pytest.raises(SopccError):
        robot.do(command)
    assert robot.wait(0) == before


def test_time_counts_while_the_robot_is_paused_but_is_not_taken_for_slowness(rig, corridor):
    robot = rig(replace(corridor, cost=Gamma(0.1)), meter='time')
    sent = robot.wait(4)
    robot.do(Pause())
    assert (robot.wait(50).state, robot.shown.remaining_budget) == (State.PAUSED, 46)
    assert key_of(robot.do(Resume())) == key_of(sent)
    robot.wait(6)
    shown = robot.arrive(999)
    assert (shown.remaining_budget, shown.slowdown) == (40, pytest.approx(1, abs=0.05))


def test_an_arrival_during_a_pause_is_charged_but_sends_nobody_off(rig, corridor):
    robot = rig(corridor)
    robot.do(Pause())
    shown = robot.arrive(10)
    assert (shown.state, shown.target, shown.remaining_budget) == (State.PAUSED, '', 90)
    assert robot.do(Resume()).target == 'b'


def test_the_risk_rises_while_a_robot_is_stuck_until_the_budget_is_spent(rig, corridor):
    robot = rig(replace(corridor, cost=ShiftedExponential(0)), meter='time', options=EXACT)
    assert not robot.shown.past_bound
    assert robot.wait(70).risk == pytest.approx(math.exp(-3) * (1 + 3 + 9 / 2), rel=0.05)
    assert robot.shown.past_bound
    assert robot.wait(31).risk == 1 and 'budget' in robot.shown.failure


def test_a_leg_that_takes_too_long_is_tried_again(rig, corridor):
    robot = rig(corridor, leg_timeout=15)
    assert robot.wait(14).state is State.RUNNING
    assert 'leg_timeout' in robot.wait(2).reason
    assert robot.wait(1).leg == 2


def test_a_dwell_does_not_count_toward_the_leg_timeout(rig):
    places = (Vertex('dock', 0, 0), Vertex('a', 0, 10, 5, service=40))
    robot = rig(Mission(places, 'dock', 'a', 1000), leg_timeout=15)
    assert (robot.wait(54).state, robot.shown.leg) == (State.RUNNING, 1)
    assert 'leg_timeout' in robot.wait(2).reason


def test_a_blocked_timeout_of_0_waits_for_ever(rig, corridor):
    robot = rig(corridor, blocked_timeout=0)
    robot.do(SetEdge('b', 'end', True))
    assert robot.wait(1e6).state is State.WAITING
    assert robot.do(SetEdge('b', 'end', False)).state is State.RUNNING


def test_the_cost_in_an_arrival_is_not_looked_at_while_a_meter_counts(rig, corridor):
    robot = rig(corridor, meter='time')
    robot.wait(10)
    assert (robot.arrive(math.nan).vertex, robot.shown.remaining_budget) == ('a', 90)


@pytest.mark.parametrize('solver', ['certified', 'exact', 'paper'])
@pytest.mark.parametrize('crash', [False, True])
def test_a_stop_that_loses_its_reward_while_it_is_served_is_served_to_the_end(rig, path, solver, crash):
    places = Vertex('dock', 0, 0, service=8), Vertex('pump', 8, 0, 3)
    mission = Mission(places, 'dock', 'dock', 31, cost=Deterministic())
    settings = {'meter': 'time', 'solver': solver, 'journal_file': path}
    robot = rig(mission, **settings)
    robot.arrive()
    robot.do(SetReward('dock', 4))
    assert (robot.arrive().vertex, robot.shown.target, robot.shown.serve) == ('dock', 'dock', True)
    robot.do(SetReward('dock', 0))
    robot.do(Pause())
    if crash:
        robot.crash()
        robot = rig(mission, **settings)
    robot.wait(6)
    assert (robot.do(Resume()).target, robot.shown.serve) == ('dock', True)
    assert robot.arrive().state is State.SUCCEEDED


def test_the_status_names_the_first_thing_that_the_model_does_not_explain(rig, square):
    robot = rig(replace(square, cost=Gamma(0.3)), meter='time')
    robot.wait(10)
    robot.arrive()
    robot.do(SetReward('b', 3))
    robot.do(Pause())
    assert robot.do(Resume()).off_model == ''
    robot.do(Pause())
    robot.wait(1)
    assert robot.do(Resume()).off_model == 'budget was spent outside a leg'


def test_return_home_ends_the_leg_of_a_robot_that_tells_no_position(rig, square):
    robot = rig(square)
    first = robot.shown.target
    robot.do(ReturnHome())
    assert robot.finish() == [('dock', first), (first, 'dock')]


def test_a_new_mission_starts_after_a_cancel(rig, corridor):
    robot = rig(corridor)
    first = robot.arrive(10)
    assert (robot.do(Cancel()).state, robot.shown.target) == (State.CANCELED, '')
    with pytest.raises(CommandError, match='no mission'):
        robot.do(Pause())
    second = robot.do(Start())
    assert second.mission_id != first.mission_id
    assert (second.leg, second.remaining_budget, second.collected_reward) == (1, 100, 0)


@pytest.mark.parametrize(('level', 'budget'), [(80, 60), (150, 100)])
def test_a_battery_budget_is_the_charge_above_the_reserve_up_to_the_missions(rig, corridor, level, budget):
    meter = BatteryMeter()
    settings = {'reserve': 20, 'stop_on_failure': True}
    robot = rig(corridor, meter, lambda clock: (Feed('battery', clock, 5, required=True),), **settings)
    assert (robot.wait(500).state, robot.shown.leg) == (State.WAITING, 0)
    meter.level = level
    robot.sensors.feeds[0].accept()
    assert robot.wait(0).remaining_budget == budget
    assert 'no message on battery' in robot.wait(6).reason and robot.shown.state is State.WAITING
    meter.level -= 7
    robot.sensors.feeds[0].accept()
    assert (robot.wait(0).state, robot.shown.remaining_budget) == (State.RUNNING, budget - 7)


def test_the_reserve_is_kept_back_of_any_other_budget(rig, corridor):
    assert rig(corridor, reserve=15).shown.remaining_budget == 85
    assert 'reserve' in rig(corridor, reserve=101).shown.reason


@pytest.mark.parametrize(('legs', 'patience'), [(0, 100), (1, 40)])
def test_a_leg_that_takes_far_longer_than_any_before_shows_with_its_risk(rig, corridor, legs, patience):
    robot = rig(replace(corridor, pace=0))
    for _ in range(legs):
        robot.wait(8)
        robot.arrive(10)
    assert (robot.wait(patience - 1).reason, robot.shown.risk) == ('', 0)
    assert 'is overdue' in robot.wait(2).reason
    assert (robot.wait(100).risk, robot.shown.state) == (1, State.RUNNING)
    assert (robot.arrive(10).reason, robot.shown.risk) == ('', 0)


def test_a_pause_does_not_make_a_leg_overdue(rig, corridor):
    robot = rig(corridor)
    robot.do(Pause())
    robot.wait(5000)
    assert robot.do(Resume()).reason == ''


def test_a_driver_that_has_gone_is_a_fault_until_it_returns(rig, corridor):
    robot = rig(corridor)
    robot.driver_absence = 'nothing publishes on /arrival'
    assert robot.wait(1).fault and 'the driver has gone' in robot.shown.reason
    robot.driver_absence = ''
    assert (robot.wait(1).fault, robot.shown.reason, robot.shown.state) == (False, '', State.RUNNING)


@pytest.mark.parametrize('autostart', [True, False])
def test_repeated_arrivals_do_not_fill_the_log(rig, corridor, caplog, autostart):
    robot = rig(corridor, autostart=autostart)
    for _ in range(100):
        robot.tell(Arrival('another', 1))
    assert caplog.text.count('is not charged') == 1
    for leg in range(100):
        robot.tell(Arrival('another', leg))
    assert caplog.text.count('is not charged') == 20
    robot.wait(601)
    robot.tell(Arrival('another', 100))
    assert caplog.text.count('is not charged') == 21
