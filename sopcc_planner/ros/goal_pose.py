"""Sends each waypoint on `goal_pose`, which is neither latched nor answered."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from action_msgs.msg import GoalStatus, GoalStatusArray
from geometry_msgs.msg import PoseStamped

from sopcc_planner.executive.sensors import Sensors
from sopcc_planner.planning.whereabouts import Point
from sopcc_planner.ros.lifecycle import LATCHED, RELIABLE, BaseNode

RESEND_SECONDS = 2.0
_MOVED = 0.1  # metres
_STATUS = 'navigate_to_pose/_action/status'


class GoalPoses:
    """Nav2 listens from when it is configured, but drops goals until it is active.

    So a goal is repeated while Nav2's action shows that it was lost, or, with another navigator, until the
    robot moves. Where neither can be seen, it is sent once.
    """

    def __init__(self, node: BaseNode, sensors: Sensors) -> None:
        self._node, self._sensors = node, sensors
        self._goals = node.create_publisher(PoseStamped, 'goal_pose', RELIABLE)
        self._status = node.create_subscription(GoalStatusArray, _STATUS, self._on_status, LATCHED)
        self._leg: object = None
        self._sent_at, self._target = -math.inf, (0.0, 0.0)
        self._from: Point | None = None
        self._statuses: dict[bytes, int] = {}
        self._earlier: set[bytes] = set()  # Nav2's goals from before ours

    def update(self, leg: object, goal: Callable[[], PoseStamped]) -> None:
        """Call it often. `leg` tells waypoints apart, and is None while the robot should stand."""
        if leg != self._leg:
            self._leg, self._sent_at, self._from = leg, -math.inf, None
        due = self._sent_at < 0 or (time.monotonic() > self._sent_at + RESEND_SECONDS and self._is_lost())
        if leg and due and self._goals.get_subscription_count():
            self._goals.publish(message := goal())
            self._sent_at, self._earlier = time.monotonic(), set(self._statuses)
            self._from = self._from or self._sensors.position()
            self._target = message.pose.position.x, message.pose.position.y

    def _is_lost(self) -> bool:
        here = self._sensors.position()
        if here and math.dist(here, self._target) <= self._sensors.tolerance:
            return False
        if not self._node.count_publishers(self._status.topic_name):
            return bool(here and self._from and math.dist(here, self._from) < _MOVED)
        # A second goal, or a cancel, is a person's. A success elsewhere is that of the goal before.
        since = [status for id, status in self._statuses.items() if id not in self._earlier]
        return since in ([], [GoalStatus.STATUS_ABORTED]) or bool(
            here and since == [GoalStatus.STATUS_SUCCEEDED]
        )

    def _on_status(self, goals: GoalStatusArray) -> None:
        latest = {bytes(goal.goal_info.goal_id.uuid): goal.status for goal in goals.status_list}
        # Nav2 forgets a goal some time after its end, and all of them when it restarts.
        ended = GoalStatus.STATUS_SUCCEEDED, GoalStatus.STATUS_CANCELED
        ours = {id: s for id, s in self._statuses.items() if id not in self._earlier and s in ended}
        self._statuses = ours | latest
