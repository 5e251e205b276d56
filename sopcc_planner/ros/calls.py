"""One request to a service or an action, which its owner looks at from a timer and never waits for."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient
from rclpy.client import Client
from rclpy.task import Future

CANCEL_PATIENCE = 3.0
"""Seconds to wait for a canceled goal to end."""

REJECTED = -1


class ServiceCall:
    """`status` is None until the end, and then `GoalStatus`'s or `REJECTED`. `result` is what came back."""

    def __init__(self, client: Client, request: Any) -> None:
        self.status: int | None = None
        self.result: Any = None
        self.canceled = self.stopping = False  # a service cannot be called back
        self._client, self._reply = client, client.call_async(request)
        self._reply.add_done_callback(self._on_reply)

    def cancel(self) -> None:
        pass

    def abandon(self) -> None:
        if not self._reply.done():
            self._client.remove_pending_request(self._reply)

    def _on_reply(self, reply: Future) -> None:
        self.status, self.result = GoalStatus.STATUS_SUCCEEDED, reply.result()


class ActionCall:
    """As `ServiceCall`. A goal that was `canceled` may succeed all the same."""

    def __init__(
        self, client: ActionClient, goal: Any, on_feedback: Callable[[Any], None] | None = None
    ) -> None:
        self.status: int | None = None
        self.result: Any = None
        self._handle: Any = None
        self._canceled_at = -math.inf
        client.send_goal_async(goal, on_feedback).add_done_callback(self._on_reply)

    @property
    def canceled(self) -> bool:
        return self._canceled_at > -math.inf

    @property
    def stopping(self) -> bool:
        """Whether the robot may still be moving for a goal that was canceled."""
        return self.status is None and time.monotonic() < self._canceled_at + CANCEL_PATIENCE

    def cancel(self) -> None:
        if self.status is None and not self.canceled:
            self._canceled_at = time.monotonic()
            if self._handle:
                self._handle.cancel_goal_async()

    abandon = cancel

    def _on_reply(self, reply: Future) -> None:
        self._handle = reply.result()
        if not self._handle.accepted:
            self.status = REJECTED
            return
        self._handle.get_result_async().add_done_callback(self._on_result)
        if self.canceled:
            self._handle.cancel_goal_async()

    def _on_result(self, reply: Future) -> None:
        self.status, self.result = reply.result().status, reply.result().result
