"""The planner node's actions."""

from __future__ import annotations

from sopcc_planner.executive.sensors import Sensors
from sopcc_planner.executive.view import Snapshot
from sopcc_planner.executive.worker import Worker
from sopcc_planner.model.mission import Mission, Vertex
from sopcc_planner.ros import parameters
from sopcc_planner.ros.actions.follow_waypoints import FollowWaypointsServer
from sopcc_planner.ros.actions.run_mission import RunMissionServer
from sopcc_planner.ros.actions.runner import Runner
from sopcc_planner.ros.lifecycle import BaseNode
from sopcc_planner.ros.settings import ActionSettings

NO_MISSION = Mission((Vertex('here', 0, 0), Vertex('there', 0, 0, 1)), 'here', 'there', 1e9, name='none')
"""A node without a mission_file loads its solver on this mission, and holds it until the first goal."""


def serve_actions(
    node: BaseNode, worker: Worker, snapshot: Snapshot, sensors: Sensors, journal_file: str
) -> Runner:
    """The runner has to `hear` each status, and to be told when the node is about to `leave`."""
    runner = Runner(node, worker, snapshot, sensors, journal_file)
    RunMissionServer(runner)
    FollowWaypointsServer(runner, parameters.declare(node, ActionSettings).follow_in_order)
    return runner
