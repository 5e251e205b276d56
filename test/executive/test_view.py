import json
import math
from dataclasses import replace

import pytest

from sopcc_planner.executive import explainer
from sopcc_planner.executive.commands import AddStop, Pause, SetEdge, SetReward, Start
from sopcc_planner.executive.sensors import Feed
from sopcc_planner.executive.status import State, WaitCause
from sopcc_planner.executive.view import StatusError, StatusView
from sopcc_planner.model.mission import Vertex


def explain(robot):
    """Do what the worker's thread does. Returns the omitted stops as the JSON gives them."""
    helper = robot.supervisor.explainer
    if plan := helper.pending:
        helper.finish(plan, lambda: helper.explain(plan))
    return {each['reason']: each['stops'] for each in robot.wait(0).to_dict()['omitted']}


def test_every_status_of_a_mission_survives_json(rig, square):
    robot = rig(replace(square, budget=36, rounds=2), charge_time=1)
    for command in SetEdge('', 'a', True), SetReward('b', 3), AddStop(Vertex('far', 99, 0, 1)):
        robot.do(command)
    explain(robot)
    robot.arrive(failed=True)
    robot.finish()
    robot.wait(2)
    robot.finish()
    assert {State.WAITING, State.CHARGING, State.SUCCEEDED} <= {status.state for status in robot.history}
    for status in robot.history:
        text = json.dumps(status.to_dict(), allow_nan=False)
        assert json.loads(text) == status.to_dict()
        assert StatusView.from_json(text) == status
        assert hash(StatusView.from_json(status.to_json())) == hash(status)


def test_a_number_that_json_lacks_is_null_and_unknown_keys_are_ignored():
    data = json.loads(StatusView(State.IDLE, remaining_budget=math.inf).to_json())
    assert (data['state'], data['remaining_budget']) == ('idle', None)
    assert math.isnan(StatusView.from_dict(data | {'colour': 'red'}).remaining_budget)


@pytest.mark.parametrize('text', ['', '[]', '{}', '{"state": "asleep"}', '{"state": "idle", "omitted": [1]}'])
def test_other_text_is_not_read_as_a_status(text):
    with pytest.raises(StatusError, match='expected'):
        StatusView.from_json(text)


def test_a_waypoint_waits_for_no_explanation_and_the_last_reasons_outlast_the_mission(rig, square):
    """With a budget of 21, the trip to c costs 20, and leaves too little for a. The trip to b costs 28."""
    robot, reasons = rig(replace(square, budget=21)), {'out_of_reach': ['b'], 'budget_used': ['a']}
    assert (robot.shown.target, robot.shown.omitted) == ('c', ())
    assert explain(robot) == reasons
    assert robot.supervisor.explainer.pending is None
    robot.finish()
    assert (robot.shown.state, explain(robot)) == (State.SUCCEEDED, reasons)
    assert robot.do(Start()).omitted == ()


def test_a_bug_in_the_explanation_does_not_stop_the_robot(rig, square, monkeypatch, caplog):
    monkeypatch.setattr(explainer, 'find_omissions', lambda *_: 1 / 0)
    robot = rig(square)
    assert (explain(robot), robot.shown.state) == ({}, State.RUNNING)
    assert 'cannot be explained' in caplog.text


def test_a_waiting_mission_says_what_it_waits_for(rig, corridor):
    silent = rig(corridor, feeds=lambda clock: (Feed('odom', clock, required=True),))
    assert silent.shown.waiting_for is WaitCause.SENSOR
    robot = rig(corridor)
    assert robot.arrive(failed=True).waiting_for is WaitCause.RETRY
    robot.driver_problem = 'Nav2 is down'
    assert robot.wait(2).waiting_for is WaitCause.DRIVER
    assert robot.do(SetEdge('b', 'end', True)).waiting_for is WaitCause.OPEN_WAY
    assert robot.do(Pause()).waiting_for is None
