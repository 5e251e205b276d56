"""The work at a stop, for any driver: calls the service or action that a waypoint names."""

from __future__ import annotations

import contextlib
import math
import time

from action_msgs.msg import GoalStatus
from rclpy.node import Node

from sopcc_planner.executive.meters import Clock
from sopcc_planner.msg import Waypoint
from sopcc_planner.ros.calls import REJECTED, ActionCall, ServiceCall
from sopcc_planner.ros.task_client import TaskClient, TaskError, served_type

DISCOVERY_SECONDS = 3.0
"""How long the robot stands at a stop for a server to appear."""

_ENDINGS = {
    REJECTED: 'its goal was rejected',
    GoalStatus.STATUS_CANCELED: 'someone else canceled it',
    GoalStatus.STATUS_ABORTED: 'it was aborted',
}


class Tasks:
    """Call `follow` with each change of waypoint, and `work` again and again once the robot is there.

    A call outlives a pause, so a task that ends during the pause is not done twice.

    Args:
        node: The driver's node, on which the service and action clients are made.
        clock: It returns the robot's time in seconds.
        timeout: The seconds on that clock after which a task has failed. 0 means never.
    """

    def __init__(self, node: Node, clock: Clock, timeout: float) -> None:
        self._node, self._clock, self._timeout = node, clock, timeout or math.inf
        self._clients: dict[str, TaskClient] = {}
        self._stop = '', '', ''  # The mission, the vertex and the task that `_call` is for.
        self._call: ActionCall | ServiceCall | None = None
        self._given_up: ActionCall | ServiceCall | None = None
        self._called_at, self._missed_since = 0.0, math.inf

    @property
    def stopping(self) -> bool:
        """Whether an action that was canceled has yet to end. The robot should not drive off before."""
        return any(call is not None and call.stopping for call in (self._call, self._given_up))

    def follow(self, waypoint: Waypoint | None) -> None:
        """Interrupt any task that is running, and get ready for the task of a new waypoint.

        Args:
            waypoint: The follower's waypoint, or None while the robot should stand.
        """
        self.interrupt()
        if waypoint and (stop := (waypoint.mission_id, waypoint.vertex, waypoint.task)) != self._stop:
            self._stop = stop
            self._forget()
        if waypoint and waypoint.task and not self._call:
            with contextlib.suppress(TaskError):  # DDS can then find the server while the robot drives.
                self._client(waypoint.task)

    def interrupt(self) -> None:
        """Cancel the running task. The next call of `work` begins it anew, unless it has succeeded."""
        self._missed_since = math.inf
        if self._call:
            self._call.cancel()

    def work(self, waypoint: Waypoint) -> str | None:
        """Begin the waypoint's task, or check on it. This never blocks.

        Args:
            waypoint: The waypoint at which the robot stands. It must name a task.

        Returns:
            None until the task has ended. Then the `task_failure` for `Follower.answer`: why the task has
            failed, or an empty text after a success.
        """
        try:
            problem = self._watch(self._call, waypoint.task) if self._call else self._begin(waypoint)
        except TaskError as error:
            problem = str(error)
        if problem is not None:
            self._forget()
        return f'the task {waypoint.task} failed: {problem}' if problem else problem

    def _begin(self, waypoint: Waypoint) -> str | None:
        if self.stopping:
            return None
        client, now = self._client(waypoint.task), time.monotonic()
        self._missed_since = min(self._missed_since, now)
        if client and client.ready:
            self._call, self._called_at, self._missed_since = client.call(waypoint), self._clock(), math.inf
        elif now - self._missed_since > DISCOVERY_SECONDS:
            return f'no node serves {self._node.resolve_service_name(waypoint.task)}'
        return None

    def _watch(self, call: ActionCall | ServiceCall, task: str) -> str | None:
        if call.status is None:
            if not self._clients[task].connected:
                return 'its server has gone'
            late = self._clock() - self._called_at > self._timeout
            return f'it took longer than task_timeout, {self._timeout:g} s' if late else None
        if call.canceled and call.status != GoalStatus.STATUS_SUCCEEDED:  # We interrupted it, so begin anew.
            self._call = None
            return None
        return _verdict(call.status, call.result)

    def _forget(self) -> None:
        if self._call:
            self._call.abandon()
            self._given_up = self._call
        self._call, self._missed_since = None, math.inf

    def _client(self, task: str) -> TaskClient | None:
        if (client := self._clients.get(task)) and client.connected:
            return client
        try:
            name = self._node.resolve_service_name(task)  # Humble would not remap an action by itself
        except RuntimeError:
            raise TaskError('ROS takes that for no name') from None
        if (kind := served_type(self._node, name)) and not (client and client.kind == kind):
            if client:
                self._clients.pop(task).destroy()
            self._clients[task] = TaskClient(self._node, name, kind)
        return self._clients.get(task)


def _verdict(status: int, result: object) -> str:
    if status == GoalStatus.STATUS_SUCCEEDED and getattr(result, 'success', True):
        return ''
    said = getattr(result, 'message', '') or getattr(result, 'error_msg', '')
    return str(said or _ENDINGS.get(status, 'it reported no success'))
