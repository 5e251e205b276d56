"""Finds out why Nav2's planner has timed out, where Nav2 gives only a code."""

from __future__ import annotations

import time

from geometry_msgs.msg import PoseStamped
from rclpy.action import ActionClient
from rclpy.node import Node

from sopcc_planner.ros.calls import REJECTED, ActionCall
from sopcc_planner.ros.nav2.errors import PLANNER_TIMEOUT

_PATIENCE = 5.0  # seconds; the planner waits 1 s for its costmap by default


class PlannerCheck:
    """Asks for a path of no length. That needs no search, so it times out only if the costmap is stale."""

    def __init__(self, node: Node, nav2_prefix: str) -> None:
        from nav2_msgs.action import ComputePathToPose

        self._action = ComputePathToPose
        self._client = ActionClient(node, ComputePathToPose, f'{nav2_prefix}compute_path_to_pose')
        self._call: ActionCall | None = None
        self._deadline = 0.0

    def begin(self, pose: PoseStamped) -> None:
        self._call, self._deadline = None, time.monotonic() + _PATIENCE
        if self._client.server_is_ready():
            self._call = ActionCall(self._client, self._action.Goal(start=pose, goal=pose, use_start=True))

    @property
    def pending(self) -> bool:
        return self._call is not None and self._call.status is None and time.monotonic() < self._deadline

    @property
    def passed(self) -> bool:
        if not self._call or self._call.status in (None, REJECTED):
            return False
        return self._call.result.error_code != PLANNER_TIMEOUT
