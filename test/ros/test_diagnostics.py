"""What a failed mission's diagnostic tells a person who has to fetch the robot."""

import pytest

from sopcc_planner import Mission, Vertex
from sopcc_planner.executive.status import State
from sopcc_planner.executive.view import Snapshot, StatusView
from sopcc_planner.ros.messages import mission_finding

MISSION = Mission((Vertex('dock', 0, 0), Vertex('a', 10, 0, 1)), 'dock', 'dock', 100)
WHERE = "the robot is at (3.0, 4.0) in 'map', 5.0 m from 'dock'"


@pytest.mark.parametrize('reason', ['stuck', f'stuck; {WHERE}', "stuck; the robot is between 'dock' and 'a'"])
def test_it_names_the_latest_position_once_whatever_was_known_at_the_failure(reason):
    status = StatusView(State.FAILED, reason, mission_id='m', vertex='dock')
    _, _, message, _ = mission_finding(Snapshot(status, MISSION), (3.0, 4.0), 0.5)
    assert message.count(WHERE) == 1
