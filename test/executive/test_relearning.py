"""Learning during a patrol, and what keeps it from grounding the robot."""

import logging
import threading
from dataclasses import replace
from datetime import time

import pytest
from pytest import approx

from sopcc_planner import Battery, Lognormal, Mission, Vertex
from sopcc_planner.errors import EventError
from sopcc_planner.executive import learner
from sopcc_planner.executive.commands import ReturnHome, Start
from sopcc_planner.executive.status import Arrival, State
from sopcc_planner.executive.worker import Worker
from sopcc_planner.journal import read_journal
from sopcc_planner.planning import events
from sopcc_planner.planning.transitions import apply

from rig import key_of
from working_robot import ZONE, WorkingRobot, at

SLOW = 20  # what each leg really costs, where the file says 10


@pytest.fixture
def patrol(chain):
    vertices = [replace(v, regrow=1) if v.reward else v for v in chain.vertices]
    return replace(chain, vertices=vertices, budget=400, rounds='forever', recharge=60)


def planned_cost(node):
    return node.supervisor.mission_state.mission.law('dock', 'hall').mean


def drive_round(node, cost=SLOW, stall=0):
    """Returns the planned cost of a leg during that round. A stall is added to its second leg."""
    if node.shown.state is not State.RUNNING:
        node.wait(60)
    assert node.shown.state is State.RUNNING
    planned, legs = planned_cost(node), 0
    while node.shown.state is State.RUNNING:
        assert planned_cost(node) == planned
        node.arrive(cost + (stall if legs == 1 else 0) + legs % 2 / 2)
        legs += 1
    return planned


def test_a_patrol_learns_between_its_rounds_and_a_restart_goes_on_with_that_model(rig, patrol, path):
    node = rig(patrol, journal_file=path)
    assert [drive_round(node) for _ in range(2)] == [10, 10]
    assert SLOW < drive_round(node) < 1.3 * SLOW
    node.wait(60)
    before = node.arrive(SLOW)
    node.crash()
    again = rig(patrol, journal_file=path, now=node.now)
    assert key_of(again.shown) == key_of(before)
    states = [each.supervisor.mission_state for each in (node, again)]
    assert states[0].mission == states[1].mission and states[0].evidence == states[1].evidence


def test_a_fit_that_ends_late_waits_for_the_next_round_and_a_restart_does_not_take_it(rig, patrol, path):
    node = rig(patrol, journal_file=path)
    drive_round(node), drive_round(node)
    node.fitting = False
    in_use = drive_round(node, 2 * SLOW)
    assert node.wait(60).state is State.RUNNING
    node.fitting = True
    node.wait(0)
    node.crash()
    assert planned_cost(node) == in_use
    again = rig(patrol, journal_file=path, now=node.now)
    assert drive_round(again, 2 * SLOW) == in_use
    assert drive_round(again, 2 * SLOW) > 1.2 * in_use


def test_the_model_cannot_change_where_the_risk_bound_goes_on(rig, patrol, path):
    node = rig(replace(patrol, rounds=4), journal_file=path)
    assert [drive_round(node) for _ in range(3)] == [10, 10, 10]
    with pytest.raises(EventError, match='only before a round'):
        apply(node.supervisor.mission_state, events.Relearnt(''))


def test_a_fit_that_hangs_holds_up_neither_a_waypoint_nor_a_recall(rig, patrol, path, monkeypatch):
    node = rig(replace(patrol, recharge=0), journal_file=path, charge_time=0)
    has_begun, may_end, is_recalled = threading.Event(), threading.Event(), threading.Event()
    monkeypatch.setattr(
        learner.Learner, '_learn', lambda _, stated: has_begun.set() or (may_end.wait(60) and stated)
    )
    answered = set()

    def drive(snapshot):
        status, node.now = snapshot.status, node.now + 1
        if status.state is State.SUCCEEDED:
            is_recalled.set()
        elif status.state is State.RUNNING and status.leg not in answered:
            answered.add(status.leg)
            if status.leg == 15:
                worker.command(ReturnHome())
            worker.arrive(Arrival(*key_of(status), cost=SLOW))

    worker = Worker(node.supervisor, drive)
    worker.start()
    try:
        assert is_recalled.wait(10) and has_begun.is_set()
    finally:
        may_end.set()
        worker.stop()
        worker.join()


def test_a_patrol_in_shifts_learns_its_battery_overnight(path):
    stops = [
        Vertex(f's{n}', x, y, 1, service=60 * n)
        for n, (x, y) in enumerate(((60, 0), (0, 90), (-40, 0), (0, -70)))
    ]
    stated = Battery(100, 15, per_second=0.004, per_metre=0.03, charge_rate=0.05)
    days = {'rounds': 'forever', 'start_time': time(8), 'time_zone': ZONE, 'battery': stated}
    mission = Mission([Vertex('dock', 0, 0), *stops], 'dock', 'dock', 7200, cost=Lognormal(0.1), **days)
    real = replace(mission, battery=replace(stated, per_second=0.008, per_metre=0.06))
    robot = WorkingRobot(mission, at('2027-03-01 07:59'), body=real, journal_file=path, step=60)
    robot.run(until=lambda _: robot.state.mission.battery != stated, seconds=5 * 86400)
    assert robot.state.vertex == 'dock' and not robot.state.visited
    robot.run(until=lambda status: status.state is State.RUNNING)
    learnt = robot.state.mission.battery
    assert (learnt.per_second, learnt.per_metre) == approx((0.008, 0.06), rel=0.2)
    robot.kill()
    robot.launch()
    assert robot.state.mission.battery == learnt
    robot.kill()


@pytest.fixture
def errand(chain):
    """The required gate takes 60 of the budget."""
    return replace(chain, vertices=[replace(v, required=v.id == 'gate') for v in chain.vertices], budget=100)


def after_missions(node, *stalls, cost=10):
    """Drive a mission for each stall on a large budget, and then start one on the file's budget."""
    for stall in stalls:
        node.parameters['budget'] = 5000
        node.do(Start())
        drive_round(node, cost, stall)
    node.parameters['budget'] = None
    return node.do(Start())


def test_one_stall_does_not_keep_the_robot_at_home(rig, errand, path):
    node = rig(errand, journal_file=path, autostart=False)
    assert after_missions(node, 0, 0, 900, 0, cost=12).state is State.RUNNING
    assert planned_cost(node) > 12


@pytest.mark.parametrize(('stalls', 'cost'), [((60, 60, 60), 10), ((0, 900, 0), 18)])
def test_a_mission_that_the_ordinary_legs_rule_out_is_refused(rig, errand, path, stalls, cost):
    node = rig(errand, journal_file=path, autostart=False)
    assert 'run.learnt.yaml' in after_missions(node, *stalls, cost=cost).refusal


def test_the_caution_of_a_short_log_refuses_no_mission_that_its_legs_bear_out(rig, errand, path):
    node = rig(replace(errand, budget=63, cost=Lognormal(0.03)), journal_file=path, autostart=False)
    assert after_missions(node, 0, 0, cost=9.7).state is State.RUNNING


def test_a_stall_does_not_keep_a_patrol_at_its_dock(rig, patrol, path):
    node = rig(replace(patrol, budget=130, max_risk=0.001), journal_file=path)
    drive_round(node, 10), drive_round(node, 10, stall=65)
    assert drive_round(node, 10) > 0


def test_a_failure_of_the_fit_leaves_the_files_costs(rig, errand, path, monkeypatch, caplog):
    monkeypatch.setattr(learner, 'fit_costs', lambda *_: 1 / 0)
    node = rig(errand, journal_file=path, autostart=False)
    assert after_missions(node, 0, 0).state is State.RUNNING
    assert 'nothing is learnt: ZeroDivisionError' in caplog.text


@pytest.mark.parametrize('first', [True, False])
def test_a_simulation_and_the_real_robot_do_not_teach_each_other(rig, errand, path, first):
    is_fake = [first]
    node = rig(errand, journal_file=path, autostart=False, told={'has_fake_robot': lambda: is_fake[0]})
    after_missions(node, 0, 0, cost=12)
    assert planned_cost(node) > 12 and read_journal(path).simulated == first
    drive_round(node, 12)
    is_fake[0] = not first
    node.do(Start())
    assert planned_cost(node) == 10


def test_the_journals_of_another_site_with_the_same_name_and_ids_are_left_out(rig, errand, path, caplog):
    node = rig(errand, journal_file=path, autostart=False)
    after_missions(node, 0, 0, cost=12)
    drive_round(node, 12)
    node.mission = replace(errand, vertices=[replace(v, x=-v.x) for v in errand.vertices])
    with caplog.at_level(logging.INFO):
        node.do(Start())
    assert planned_cost(node) == 10
    assert "left out 18 legs at stops that have moved or gone: 'gate', 'hall', 'pump'" in caplog.text


@pytest.mark.parametrize(('gate', 'is_used'), [('gate', True), ('shed', False)])
def test_an_older_journal_without_places_counts_unless_it_has_an_unknown_id(rig, errand, path, gate, is_used):
    node = rig(errand, journal_file=path, autostart=False, learn=False)
    after_missions(node, 0, 0, 0, cost=12)
    drive_round(node, 12)
    node.crash()
    for file in path.parent.glob('*.jsonl'):
        text = file.read_text().replace('"places"', '"skipped"')
        file.write_text(text if file == path else text.replace('"gate"', f'"{gate}"'))
    again = rig(errand, journal_file=path)
    again.do(Start())
    assert (planned_cost(again) > 10) == is_used
