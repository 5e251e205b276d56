"""The operator's services. Each hands a command to the worker, and answers without blocking the node."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from concurrent.futures import Future as ThreadFuture
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from std_srvs.srv import Trigger

from sopcc_planner.executive.commands import TABLE
from sopcc_planner.executive.status import State, Status
from sopcc_planner.executive.worker import Reply, Worker
from sopcc_planner.ros.lifecycle import BaseNode
from sopcc_planner.srv import SetEdge, SetReward

PATIENCE = 1.0
"""Seconds that `start` waits for its first plan. No other command waits for a search."""

_STILL_PLANNING: Reply = True, 'the first plan is being made; mission_status will show the outcome'

_WITH_ARGUMENTS = {
    'set_edge': (SetEdge, ('source', 'target', 'closed', 'one_way')),
    'set_reward': (SetReward, ('vertex', 'reward')),
}


class Services:
    def __init__(self, node: BaseNode, worker: Worker, status: Callable[[], Status]) -> None:
        self._node = node
        self._worker = worker
        self._status = status
        self._calls: list[tuple[ThreadFuture[Reply], Future, float]] = []
        self._replied = node.create_guard_condition(self._answer)
        node.every(PATIENCE / 4, self._answer)
        group = ReentrantCallbackGroup()  # so that a call that waits holds up nothing else
        for name in TABLE:
            kind, arguments = _WITH_ARGUMENTS.get(name, (Trigger, ()))
            node.create_service(kind, name, self._handler(name, arguments), callback_group=group)

    def _handler(self, name: str, arguments: tuple[str, ...]) -> Callable:
        async def handle(request: Any, response: Any) -> Any:
            reply = self._worker.command(name, *(getattr(request, field) for field in arguments))
            answer = Future(executor=self._node.executor)
            self._calls.append((reply, answer, time.monotonic() + PATIENCE if name == 'start' else math.inf))
            reply.add_done_callback(lambda _: self._announce(name, *reply.result()))
            response.success, response.message = await answer
            return response

        return handle

    def _announce(self, name: str, success: bool, message: str) -> None:
        self._node.get_logger().info(f'{name}{"" if success else " is refused"}: {message}')
        self._replied.trigger()

    def _answer(self) -> None:
        for call in list(self._calls):
            reply, answer, due = call
            # A start that is slow to read its mission may yet be refused, and only its reply would say so.
            if reply.done() or (time.monotonic() > due and self._status().state is State.LOADING):
                self._calls.remove(call)
                answer.set_result(reply.result() if reply.done() else _STILL_PLANNING)
