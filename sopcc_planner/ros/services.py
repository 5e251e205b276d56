"""The operator's services. Each hands a command to the worker, and answers without blocking the node."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from concurrent.futures import Future as ThreadFuture
from operator import attrgetter
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from std_srvs.srv import Trigger

from sopcc_planner.executive.commands import TABLE
from sopcc_planner.executive.status import State, Status
from sopcc_planner.executive.worker import Reply, Worker
from sopcc_planner.model.mission import Vertex
from sopcc_planner.ros.lifecycle import BaseNode
from sopcc_planner.srv import AddStop, RemoveStop, SetEdge, SetReward

PATIENCE = 1.0
"""Seconds that `start` waits for its first plan. Of the others, only `add_stop` waits for a search."""

_STILL_PLANNING: Reply = True, 'the first plan is being made; mission_status will show the outcome'


def _stop(request: Any) -> tuple[Vertex]:
    yaw, work = next(iter(request.yaw), None), {'task': request.task, 'regrow': request.regrow or None}
    return (Vertex(request.vertex, request.x, request.y, request.reward, yaw, request.service, **work),)


_WITH_ARGUMENTS: dict[str, tuple[Any, Callable[[Any], tuple[Any, ...]]]] = {
    'set_edge': (SetEdge, attrgetter('source', 'target', 'closed', 'one_way')),
    'set_reward': (SetReward, attrgetter('vertex', 'reward')),
    'add_stop': (AddStop, _stop),
    'remove_stop': (RemoveStop, lambda request: (request.vertex,)),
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
            kind, arguments = _WITH_ARGUMENTS.get(name, (Trigger, lambda _: ()))
            node.create_service(kind, name, self._handler(name, arguments), callback_group=group)

    def _handler(self, name: str, arguments: Callable[[Any], tuple[Any, ...]]) -> Callable:
        async def handle(request: Any, response: Any) -> Any:
            reply = self._worker.command(name, *arguments(request))
            answer = Future(executor=self._node.executor)
            self._calls.append((reply, answer, time.monotonic() + PATIENCE if name == 'start' else math.inf))
            reply.add_done_callback(lambda _: self._announce(name, *reply.result()[:2]))
            for field, value in zip(response.get_fields_and_field_types(), await answer, strict=False):
                setattr(response, field, value)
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
