"""Sends each waypoint to Nav2's navigate_to_pose action, and reports the arrival or the failure."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from functools import partial
from typing import Any

from action_msgs.msg import GoalStatus
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from rclpy.action import ActionClient
from rclpy.task import Future

from sopcc_planner.errors import SopccError
from sopcc_planner.executive.meters import Stopwatch
from sopcc_planner.msg import Waypoint
from sopcc_planner.ros import messages, parameters
from sopcc_planner.ros.follower import Follower
from sopcc_planner.ros.frames import FrameError, Frames
from sopcc_planner.ros.lifecycle import RELIABLE, BaseNode, run
from sopcc_planner.ros.settings import BridgeSettings

RESEND_SECONDS = 1.0


@dataclass
class Goal:
    """One request to Nav2. Replies to any but the bridge's present one are stale."""

    waypoint: Waypoint
    heard_at: float
    handle: Any = None
    distance: float | None = None  # from the waypoint, by the latest feedback
    frame_problem: str = ''
    reached_at: float | None = None


class Nav2BridgeNode(BaseNode):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        try:
            from nav2_msgs.action import NavigateToPose
        except ImportError:
            raise SopccError('this node needs nav2_msgs; install Nav2, and source its workspace') from None
        self._settings = parameters.declare(self, BridgeSettings)
        self._action = NavigateToPose
        self._client = ActionClient(self, NavigateToPose, self._settings.action_name)
        self._frames = Frames(self)
        self._stopwatch = Stopwatch(self.seconds)
        self._goal: Goal | None = None
        self._resend_at = 0.0
        self._waiting = ''
        self._unfinished = 0  # goals that Nav2 may still be driving to
        self._mission_id, self._answered_at = '', 0.0
        self._leaving = False
        self._follower = Follower(self, self._on_waypoint, cautious=True)
        self._diagnostics = self.create_publisher(DiagnosticArray, '/diagnostics', RELIABLE)
        self.every(0.1, self._tick)
        self.every(1.0, self._diagnose)

    def leave(self) -> None:
        """Nav2 would drive on without its client."""
        self._leaving = True
        self._drop_goal()
        patience = time.monotonic() + 2.0
        while self._unfinished and time.monotonic() < patience:
            self.executor.spin_once(timeout_sec=0.05)

    def _on_waypoint(self) -> None:
        self._drop_goal()
        waypoint, self._waiting, self._resend_at = self._follower.waypoint, '', 0.0
        if waypoint and waypoint.mission_id != self._mission_id:
            self._mission_id, self._answered_at = waypoint.mission_id, self._stopwatch()
        self._tick()

    def _tick(self) -> None:
        waypoint, goal, now = self._follower.waypoint, self._goal, self._stopwatch()
        if not waypoint or self._leaving:
            return
        if goal and goal.reached_at is not None:
            if now - goal.reached_at >= waypoint.dwell:
                self._answer()
        elif not self._client.server_is_ready():
            self._drop_goal()
            self._wait(f'waiting for the action server {self._settings.action_name}')
        elif not goal:
            if time.monotonic() >= self._resend_at:
                self._send(waypoint)
        elif now - goal.heard_at > self._settings.silence_timeout:
            # A server that has restarted knows nothing of the goal, and would never end it.
            self._drop_goal()
            self._wait(f'Nav2 was silent for {self._settings.silence_timeout:g} s; sending the goal again')

    def _wait(self, reason: str) -> None:
        if reason != self._waiting:
            self.get_logger().warning(reason)
        self._waiting = reason

    def _send(self, waypoint: Waypoint) -> None:
        pose = PoseStamped(pose=waypoint.pose)
        # Stamped 0, for the latest transform: Nav2 transforms a goal for as long as it drives there.
        pose.header.frame_id = waypoint.header.frame_id
        request = self._action.Goal(pose=pose)
        if self._settings.behavior_tree:
            request.behavior_tree = self._settings.behavior_tree
        goal = self._goal = Goal(waypoint, self._stopwatch())
        self._unfinished += 1
        reply = self._client.send_goal_async(request, partial(self._on_feedback, goal))
        reply.add_done_callback(partial(self._on_reply, goal))

    def _drop_goal(self) -> None:
        goal, self._goal = self._goal, None
        if goal and goal.handle:
            goal.handle.cancel_goal_async()

    def _on_reply(self, goal: Goal, reply: Future) -> None:
        handle = reply.result()
        if not handle.accepted:
            self._unfinished -= 1
            if goal is self._goal:
                self._goal, self._resend_at = None, time.monotonic() + RESEND_SECONDS
                self._wait('Nav2 rejects the goal; waiting until it is active')
            return
        handle.get_result_async().add_done_callback(partial(self._on_result, goal))
        if goal is self._goal:
            goal.handle, self._waiting = handle, ''
        else:
            handle.cancel_goal_async()

    def _on_feedback(self, goal: Goal, message: Any) -> None:
        pose, waypoint = message.feedback.current_pose, goal.waypoint
        goal.heard_at = self._stopwatch()
        if not self._settings.goal_tolerance:
            return
        try:
            position = self._frames.locate(pose.pose.position, pose.header.frame_id, waypoint.header.frame_id)
        except FrameError as error:
            goal.frame_problem = str(error)
        else:
            target = waypoint.pose.position
            goal.distance, goal.frame_problem = math.dist(position, (target.x, target.y)), ''

    def _on_result(self, goal: Goal, reply: Future) -> None:
        self._unfinished -= 1
        goal.handle = None
        if goal is not self._goal:
            return
        if failure := self._failure(goal, reply.result()):
            self.get_logger().warning(f'leg {goal.waypoint.leg} to {goal.waypoint.vertex}: {failure}')
            self._answer(failure)
        else:
            goal.reached_at = self._stopwatch()
            self._tick()

    def _failure(self, goal: Goal, outcome: Any) -> str:
        if outcome.status == GoalStatus.STATUS_CANCELED:
            return 'another client canceled the goal'
        if outcome.status != GoalStatus.STATUS_SUCCEEDED:
            # Humble's result has neither field.
            details = [str(getattr(outcome.result, name, '') or '') for name in ('error_code', 'error_msg')]
            return ': '.join(filter(None, ['Nav2 aborted the goal', *details]))
        if goal.frame_problem:
            return f"Nav2's success cannot be checked: {goal.frame_problem}"
        if goal.distance is None:
            if self._settings.goal_tolerance:
                self.get_logger().warning(
                    'Nav2 sent no feedback, so its success is taken on trust', once=True
                )
        elif not goal.distance <= self._settings.goal_tolerance:
            return f'Nav2 reported success {goal.distance:.1f} m from the goal'
        return ''

    def _answer(self, failure: str = '') -> None:
        before, self._answered_at = self._answered_at, self._stopwatch()
        self._follower.answer(self._answered_at - before, failure)

    def _diagnose(self) -> None:
        waypoint = self._follower.waypoint
        message = self._waiting or (f'driving to {waypoint.vertex}' if waypoint else 'no waypoint is due')
        level = messages.WARN if self._waiting else messages.OK
        self._diagnostics.publish(messages.diagnostics(self, ('Nav2', level, message, {})))


def main() -> int:
    return run('nav2_bridge_node', Nav2BridgeNode)
