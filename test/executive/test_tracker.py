"""Plans begin where the robot is."""

import json
import math
from dataclasses import replace

import pytest
from scipy import stats

from sopcc_planner.executive.commands import CommandError, Pause, Resume, ReturnHome, SetEdge, Start
from sopcc_planner.executive.status import State
from sopcc_planner.journal import read_journal
from sopcc_planner.model.costs import Deterministic, Gamma, ShiftedExponential
from sopcc_planner.model.mission import Edge, Mission, Vertex
from sopcc_planner.solvers import SOLVERS

from rig import EXACT


def one_way_ring(square):
    ends = 'dock a', 'a b', 'b c', 'c dock'
    return replace(square, edges=[Edge(*pair.split(), one_way=True) for pair in ends])


@pytest.mark.parametrize('solver', SOLVERS)
@pytest.mark.parametrize('x', [0, 4, 14, 29])
def test_return_home_turns_the_robot_where_it_is(mobile, chain, solver, x):
    robot = mobile(chain, solver=solver)
    robot.drive(until=lambda: robot.at[0] >= x)
    robot.do(ReturnHome())
    robot.wait(0)
    assert (robot.drive(), robot.shown.state) == (x, State.SUCCEEDED)


def test_return_home_keeps_a_leg_that_leads_home(mobile, chain):
    robot = mobile(chain)
    robot.drive(until=lambda: robot.shown.vertex == 'gate' and robot.at[0] <= 26)
    leg = robot.shown.leg
    robot.do(ReturnHome())
    assert (robot.wait(0).leg, robot.shown.off_model, robot.drive()) == (leg, '', 26)


def test_on_a_complete_graph_a_recalled_robot_drives_straight_to_the_goal(mobile, square):
    robot = mobile(square)
    robot.drive(until=lambda: robot.shown.leg == 2 and robot.gap('b') <= 5)
    gap = robot.gap('dock')
    robot.do(ReturnHome())
    robot.wait(0)
    assert robot.drive() == pytest.approx(gap) == math.hypot(10, 5)


def test_a_recalled_robot_does_not_turn_on_a_one_way_edge(mobile, square):
    robot = mobile(one_way_ring(square))
    robot.drive(until=lambda: robot.at[0] >= 2)
    robot.do(ReturnHome())
    robot.wait(0)
    assert robot.drive() == 38


def test_a_robot_backs_out_of_a_one_way_edge_that_is_closed(mobile, square):
    robot = mobile(one_way_ring(square))
    robot.drive(until=lambda: robot.at[0] >= 2)
    robot.do(SetEdge('dock', 'a', True))
    assert (robot.drive(), robot.gap('dock')) == (2, 0)


@pytest.mark.parametrize(('pause', 'metres'), [(5, 36), (45, 24)])
@pytest.mark.parametrize('restart', [False, True])
def test_after_a_pause_or_a_restart_the_robot_goes_on_only_if_it_can_afford_to(
    mobile, chain, path, pause, metres, restart
):
    robot = mobile(replace(chain, budget=100), journal_file=path)
    robot.drive(until=lambda: robot.at[0] >= 24)
    leg = robot.do(Pause()).leg
    if restart:
        robot.do(Resume())
        robot.crash()
        robot = mobile(robot.mission, robot.at, journal_file=path, now=robot.now + pause)
    else:
        robot.wait(pause)
        robot.do(Resume())
    assert (robot.wait(0).leg == leg) == (pause == 5)
    assert (robot.drive(), robot.shown.state) == (metres, State.SUCCEEDED)


def test_a_robot_that_is_stuck_turns_back_while_it_still_can(mobile, chain):
    robot = mobile(chain)
    robot.drive(until=lambda: robot.at[0] >= 22)
    while robot.shown.target == 'gate':
        robot.wait(0.5)
    assert 22 < robot.shown.remaining_budget < 50 and not robot.shown.failure
    assert (robot.drive(), robot.shown.state) == (22, State.SUCCEEDED)


def test_the_risk_of_a_late_leg_counts_the_way_that_is_left(mobile):
    places = Vertex('dock', 0, 0), Vertex('end', 100, 0)
    robot = mobile(Mission(places, 'dock', 'end', 150, cost=Gamma(0.1)), options=EXACT)
    robot.drive(until=lambda: robot.at[0] >= 10)
    robot.wait(45)
    assert robot.wait(0).risk == pytest.approx(stats.gamma.sf(95, 100, scale=0.9), rel=0.05)


@pytest.mark.parametrize('solver', ['certified', 'paper', 'static', 'exact'])  # cmdp's grid needs more slack
def test_a_failed_leg_is_tried_again_from_where_it_failed(mobile, chain, solver):
    robot = mobile(replace(chain, cost=Deterministic(), budget=62), solver=solver, options=EXACT)
    robot.drive(until=lambda: robot.at[0] >= 28)
    robot.arrive(failed=True)
    assert (robot.drive(), robot.shown.state, robot.shown.collected_reward) == (32, State.SUCCEEDED, 9)


def test_a_way_that_is_not_yet_reported_counts_in_the_risk(rig):
    places = Vertex('dock', 0, 0), Vertex('a', 10, 0, 1)
    robot = rig(
        Mission(places, 'dock', 'dock', 50, 0.1, cost=ShiftedExponential(0)), at=(0.0, 0.0), options=EXACT
    )
    robot.at = (6.0, 0.0)
    robot.do(ReturnHome())
    assert (robot.wait(0).target, robot.shown.risk) == ('dock', pytest.approx(math.exp(-50 / 12), rel=0.05))


def test_a_robot_that_was_carried_to_another_edge_goes_on_from_there(mobile, square, path):
    ring = replace(square, edges=[Edge(edge.source, edge.target) for edge in one_way_ring(square).edges])
    robot = mobile(ring, journal_file=path)
    robot.do(Pause())
    robot.at = (7.0, 10.0)
    robot.do(Resume())
    assert robot.wait(0).target in ('b', 'c')
    robot.crash()
    again = mobile(ring, robot.at, journal_file=path)
    assert (again.shown.vertex, again.shown.target) == (robot.shown.vertex, robot.shown.target)


def test_a_position_from_before_the_last_arrival_is_not_used(mobile, chain):
    robot = mobile(chain)
    robot.arrive()
    robot.arrive()
    robot.do(ReturnHome())
    assert robot.finish() == [('pump', 'gate'), ('gate', 'pump'), ('pump', 'hall'), ('hall', 'dock')]


@pytest.mark.parametrize('solver', SOLVERS)
@pytest.mark.parametrize(('at', 'metres'), [((24.0, 0.0), 36), ((20.2, 0.0), 39.8), ((30.0, 3.0), 33)])
def test_a_mission_starts_where_the_robot_stands(mobile, chain, solver, at, metres):
    robot = mobile(replace(chain, budget=52), at, solver=solver)
    assert robot.shown.off_model == ''
    assert robot.drive() == pytest.approx(metres)
    assert (robot.shown.state, robot.shown.collected_reward) == (State.SUCCEEDED, 9)


def test_the_risk_at_the_start_counts_the_way_to_the_graph(mobile):
    places = Vertex('dock', 0, 0, reward=7), Vertex('end', 10, 0, 1)
    edges = [Edge('dock', 'end', one_way=True)]
    mission = Mission(places, 'dock', 'end', 70, 0.2, edges, ShiftedExponential(0))
    shown = mobile(mission, (40.0, 0.0), join_distance=50, options=EXACT).shown
    assert (shown.route, shown.collected_reward) == (('end',), 0)
    assert shown.risk == pytest.approx(math.exp(-70 / 30), rel=0.05)


@pytest.mark.parametrize(
    ('at', 'cause'), [((26.0, 0.0), 'least possible risk'), ((4.0, -6.0), 'join_distance')]
)
def test_a_robot_that_is_too_far_out_is_refused_with_its_position(mobile, chain, at, cause):
    shown = mobile(replace(chain, budget=25), at).shown
    assert (shown.state, shown.mission_id) == (State.FAILED, '')
    assert cause in shown.reason and f'({at[0]}, {at[1]})' in shown.reason


def test_a_position_that_comes_in_during_the_first_search_counts(rig, chain):
    robot = rig(chain, searching=False)
    robot.at, robot.searching = (26.0, 0.0), True
    assert robot.wait(0).target == 'gate'


def test_the_exact_solver_takes_its_largest_mission_from_part_of_the_way_along_an_edge(mobile):
    places = [Vertex(str(index), 10 * index, 0) for index in range(16)]
    edges = [Edge(str(index), str(index + 1)) for index in range(15)]
    mission = Mission(places, '0', '15', 200, edges=edges, cost=Deterministic())
    assert mobile(mission, (5.0, 0.0), solver='exact').shown.target == '1'


@pytest.mark.parametrize(('age', 'state'), [(500, State.RUNNING), (700, State.PAUSED), (-9000, State.PAUSED)])
def test_an_old_journal_waits_for_resume_and_says_why(rig, corridor, path, age, state):
    rig(corridor, journal_file=path).crash()
    records = [json.loads(line) for line in path.read_text().splitlines()]
    path.write_text(''.join(json.dumps(each | {'time': each['time'] - age}) + '\n' for each in records))
    for _ in range(2):  # the second restart finds a fresh line
        robot = rig(corridor, journal_file=path, max_journal_age=600)
        assert (robot.shown.state, 'max_journal_age' in robot.shown.reason) == (state, state is State.PAUSED)
        robot.crash()
    robot = rig(corridor, journal_file=path, max_journal_age=600)
    if state is State.PAUSED:
        assert robot.do(Resume()).reason == ''
    robot.finish()
    assert read_journal(path).outcome == 'succeeded'


def test_a_one_way_edge_that_reopens_while_the_robot_backs_out_of_it_leaves_a_sound_plan(mobile, square):
    ring = one_way_ring(square)
    robot = mobile(
        replace(ring, edges=(*ring.edges, Edge('a', 'dock', one_way=True)), cost=Gamma(0.2), budget=64),
        options=EXACT,
    )
    robot.drive(until=lambda: robot.shown.vertex == 'a' and robot.at[1] >= 8)
    assert robot.do(SetEdge('a', 'b', True)).target == 'a'
    assert robot.do(SetEdge('a', 'b', False)).route == ('a', 'b', 'c', 'dock')
    assert robot.shown.risk == pytest.approx(
        stats.gamma.sf(robot.shown.remaining_budget, 95, scale=0.4), rel=0.5
    )


def test_a_way_back_that_is_closed_calls_its_leg_off(mobile, square):
    robot = mobile(replace(square, edges=[Edge(e.source, e.target) for e in one_way_ring(square).edges]))
    ahead = robot.shown.target
    robot.drive(until=lambda: robot.gap('dock') >= 4)
    robot.do(ReturnHome())
    assert robot.wait(0).target == 'dock'
    assert robot.do(SetEdge(ahead, 'dock', True, True)).target == ahead


def test_the_next_mission_does_not_start_from_a_position_from_before_the_last_arrival(mobile, chain):
    robot = mobile(chain, (4.0, 0.0))
    robot.finish()
    with pytest.raises(CommandError, match='the robot is at the goal'):
        robot.do(ReturnHome())
    robot.do(Start())
    assert robot.shown.visited == ('dock',)


@pytest.mark.parametrize(('start', 'at'), [('dock', (1.0, 0.0)), ('gate', (0.0, 0.0))])
def test_a_mission_from_the_goal_or_beside_it_that_can_reach_no_stop_is_refused(mobile, chain, start, at):
    shown = mobile(replace(chain, start=start, budget=15), at).shown
    assert shown.state is State.FAILED and 'no stop is in reach' in shown.reason


@pytest.mark.parametrize(('x', 'regular'), [(4.3, True), (8.0, False)])
def test_a_leg_on_which_the_robot_was_carried_is_no_sample(mobile, chain, path, x, regular):
    robot = mobile(chain, journal_file=path)
    robot.drive(until=lambda: robot.at[0] >= 4)
    robot.do(Pause())
    robot.at = (x, 0.0)
    robot.do(Resume())
    robot.drive()
    assert [leg.regular for leg in read_journal(path).legs] == [regular] + [True] * 5
