"""Reads the parameters of one of Nav2's nodes, without ever waiting for them."""

from __future__ import annotations

import time
from functools import partial
from typing import Any

from rcl_interfaces.msg import ParameterType, ParameterValue
from rcl_interfaces.srv import GetParameters
from rclpy.node import Node
from rclpy.task import Future

_ASK_AGAIN_SECONDS = 0.5
_REFRESH_SECONDS = 5.0

_FIELDS = {
    ParameterType.PARAMETER_BOOL: 'bool_value',
    ParameterType.PARAMETER_INTEGER: 'integer_value',
    ParameterType.PARAMETER_DOUBLE: 'double_value',
    ParameterType.PARAMETER_STRING: 'string_value',
    ParameterType.PARAMETER_DOUBLE_ARRAY: 'double_array_value',
    ParameterType.PARAMETER_STRING_ARRAY: 'string_array_value',
}

Names = tuple[str, ...]


class RemoteParameters:
    def __init__(self, node: Node, owner: str) -> None:
        self.owner = owner
        self._client = node.create_client(GetParameters, f'{owner}/get_parameters')
        self._answers: dict[Names, list[Any]] = {}
        self._requests: dict[Names, tuple[Future, float]] = {}

    def read(self, *names: str) -> list[Any] | None:
        """Give the latest answer, and ask again if that is due. Call it often.

        Returns:
            None before the first answer. An empty list if any of the parameters is not set, since a C++ node
            then sends none of them. Otherwise, a value for each name.
        """
        if self._is_due(names) and self._client.service_is_ready():
            self._ask(names)
        return self._answers.get(names)

    def _is_due(self, names: Names) -> bool:
        if names not in self._requests:
            return True
        period = _REFRESH_SECONDS if names in self._answers else _ASK_AGAIN_SECONDS
        return time.monotonic() > self._requests[names][1] + period

    def _ask(self, names: Names) -> None:
        if names in self._requests and not (earlier := self._requests[names][0]).done():
            self._client.remove_pending_request(earlier)
        reply = self._client.call_async(GetParameters.Request(names=list(names)))
        reply.add_done_callback(partial(self._on_reply, names))
        self._requests[names] = reply, time.monotonic()

    def _on_reply(self, names: Names, reply: Future) -> None:
        values = [_plain(value) for value in reply.result().values]
        if len(values) == len(names) and None not in values:
            self._answers[names] = values
        else:  # A node that has restarted sets its parameters only when it is configured.
            self._answers.setdefault(names, [])


def _plain(value: ParameterValue) -> Any:
    return getattr(value, _FIELDS[value.type]) if value.type in _FIELDS else None
