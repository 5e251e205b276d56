"""The node keeps the robot at its dock during a long wait for a window."""

import pytest
from pytest import approx

from sopcc_planner import Deterministic, Edge, Mission, Vertex
from sopcc_planner.executive.commands import Pause, Resume, ReturnHome, SetReward
from sopcc_planner.executive.status import State, WaitCause
from sopcc_planner.journal import read_journal

from rig import EXACT

LEAVES = 3600 - 200 - 60  # The window opens, less the way and the spare minute.
SITE = Mission(
    (
        Vertex('dock', 0, 0),
        Vertex('store', -100, 0, service=10),
        Vertex('hall', 100, 0),
        Vertex('lab', 200, 0, 5, service=30, window=(3600, 3700)),
    ),
    'dock',
    'dock',
    3600 + 30 + 200 + 50,  # After the lab, there is no time for the store.
    edges=(Edge('store', 'dock'), Edge('dock', 'hall'), Edge('hall', 'lab')),
    cost=Deterministic(),
)


@pytest.fixture(params=['time', 'reported'])
def launch(request, rig, path):
    return lambda now=1000.0: rig(SITE, request.param, now=now, options=EXACT, journal_file=path)


def stays_until(robot, seconds):
    """Check that the robot is kept at its dock until that time of the mission, and is then sent off."""
    shown = robot.wait(1000 + seconds - 1 - robot.now)
    assert (shown.state, shown.at_dock, shown.target, shown.fault) == (State.WAITING, True, '', False)
    shown = robot.wait(1.5)
    assert (shown.state, shown.at_dock, shown.target, shown.off_model) == (State.RUNNING, False, 'hall', '')
    assert shown.remaining_budget == approx(SITE.budget - seconds - 0.5)


def finish(robot):
    while (sent := robot.shown).state is State.RUNNING:
        seconds = SITE.law(sent.vertex, sent.target).mean + sent.dwell
        robot.wait(seconds)
        robot.arrive(seconds)
    return robot.shown


def test_the_robot_stays_at_its_dock_and_the_status_says_why(launch, path):
    robot = launch()
    assert robot.shown.waiting_for is WaitCause.WINDOW
    assert (
        robot.shown.reason == f"waiting at 'dock' for the window of 'lab', until {LEAVES} s into the mission"
    )
    stays_until(robot, LEAVES)
    end = finish(robot)
    assert (end.state, end.collected_reward, end.off_model) == (State.SUCCEEDED, 5, '')
    assert (end.remaining_budget, end.slowdown) == approx((50, 1), abs=0.02)
    first = read_journal(path).legs[0]
    assert (first.cost, first.waited - first.paused) == approx((100, 0))


def test_a_pause_within_the_wait_changes_nothing(launch):
    robot = launch()
    robot.wait(100)
    robot.do(Pause())
    assert robot.wait(1000).state is State.PAUSED
    robot.do(Resume())
    stays_until(robot, LEAVES)


def test_a_pause_beyond_the_wait_is_charged_and_outside_the_model(launch):
    robot = launch()
    robot.do(Pause())
    robot.wait(LEAVES + 1)
    robot.wait(99)
    shown = robot.do(Resume())
    assert (shown.target, shown.off_model) == ('hall', 'budget was spent outside a leg')
    assert shown.remaining_budget == approx(SITE.budget - LEAVES - 100)


@pytest.mark.parametrize('crash', [100, LEAVES - 300])
def test_a_restart_goes_on_with_what_is_left_of_the_wait(launch, crash):
    robot = launch()
    robot.wait(crash)
    robot.crash()
    stays_until(launch(robot.now + 200), LEAVES)


def test_a_new_reward_is_collected_meanwhile_and_the_wait_goes_on(launch):
    robot = launch()
    robot.wait(502)
    robot.wait(2)
    assert robot.do(SetReward('store', 1)).target == 'store'
    end = finish(robot)
    assert (end.vertex, end.collected_reward) == ('dock', 1)
    stays_until(robot, LEAVES)


def test_a_recall_ends_the_mission_at_the_dock(launch):
    robot = launch()
    robot.wait(100)
    end = robot.do(ReturnHome())
    assert (end.state, end.leg, end.off_model) == (State.SUCCEEDED, 0, '')
