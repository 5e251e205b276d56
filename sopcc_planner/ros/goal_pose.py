"""Sends each waypoint on `goal_pose`, which is neither latched nor answered."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from action_msgs.msg import GoalStatus, GoalStatusArray
from geometry_msgs.msg import PoseStamped

from sopcc_planner.planning.whereabouts import Point
from sopcc_planner.ros.lifecycle import LATCHED, RELIABLE, BaseNode

RESEND_SECONDS = 2.0
_MOVED = 0.1  # metres
_STATUS = 'navigate_to_pose/_action/status'


class GoalPoses:
    """Nav2 listens from when it is configured, but drops goals until it is active.

    So a goal is repeated until Nav2's action has taken it, or, with another navigator, until the robot moves.
    Where neither can be seen, it is sent once.
    """

    def __init__(self, node: BaseNode, position: Callable[[], Point | None]) -> None:
        self._node, self._position = node, position
        self._goals = node.create_publisher(PoseStamped, 'goal_pose', RELIABLE)
        self._status = node.create_subscription(GoalStatusArray, _STATUS, self._on_status, LATCHED)
        self._leg: object = None
        self._due, self._sent = math.inf, False
        self._from: Point | None = None
        self._known: set[bytes] = set()

    def update(self, leg: object, goal: Callable[[], PoseStamped]) -> None:
        """Call it often. `leg` tells waypoints apart, and is None while the robot should stand."""
        here, now = self._position(), time.monotonic()
        if leg != self._leg:
            self._leg, self._due, self._from, self._sent = leg, now if leg else math.inf, None, False
        elif here and self._from and math.dist(here, self._from) > _MOVED and not self._hears_nav2:
            self._due = math.inf
        if now >= self._due and self._goals.get_subscription_count():
            self._goals.publish(goal())
            self._from, self._sent = self._from or here, True
            self._due = now + RESEND_SECONDS if here or self._hears_nav2 else math.inf

    @property
    def _hears_nav2(self) -> bool:
        return bool(self._node.count_publishers(self._status.topic_name))

    def _on_status(self, statuses: GoalStatusArray) -> None:
        known, self._known = self._known, {bytes(s.goal_info.goal_id.uuid) for s in statuses.status_list}
        taken = GoalStatus.STATUS_ACCEPTED, GoalStatus.STATUS_EXECUTING, GoalStatus.STATUS_SUCCEEDED
        fresh = (s for s in statuses.status_list if bytes(s.goal_info.goal_id.uuid) not in known)
        if self._sent and any(status.status in taken for status in fresh):
            self._due = math.inf
