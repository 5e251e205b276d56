"""Sends an operator's goal again, if Nav2 has dropped it because of the bridge's goal."""

from __future__ import annotations

import time

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node

from sopcc_planner.ros.lifecycle import RELIABLE

_LIFETIME = 5.0
"""Seconds for which a goal is worth sending again. The robot must not set off long after the click."""


class GoalRelay:
    """Nav2 lets a goal preempt only one with the same behaviour tree, and RViz's goal has the default tree.

    It also aborts a goal that comes while a cancel is under way. In both cases the bridge's goal ends as
    canceled, whereas a goal that was preempted ends as aborted.
    """

    def __init__(self, node: Node, nav2_prefix: str) -> None:
        self._publisher = node.create_publisher(PoseStamped, f'{nav2_prefix}goal_pose', RELIABLE)
        node.create_subscription(PoseStamped, f'{nav2_prefix}goal_pose', self._on_goal, RELIABLE)
        self._goal: PoseStamped | None = None
        self._heard_at = 0.0

    def forget(self) -> None:
        """Call it with each goal of the bridge's, which overrules those before it."""
        self._goal = None

    def repeat(self) -> None:
        """Call it when the bridge's goal has ended as canceled."""
        goal, self._goal = self._goal, None
        if goal and time.monotonic() < self._heard_at + _LIFETIME:
            self._publisher.publish(goal)

    def _on_goal(self, goal: PoseStamped) -> None:
        self._goal, self._heard_at = goal, time.monotonic()
