"""A client for a service or an action of which only the name is known."""

from __future__ import annotations

import importlib
import time
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.action import ActionClient
from rclpy.node import Node

from sopcc_planner.errors import SopccError
from sopcc_planner.msg import Waypoint
from sopcc_planner.ros.calls import ActionCall, ServiceCall

_SETTLE = 0.5
"""Seconds for the server to discover a new client. It would drop its reply to one that it does not know."""


class TaskError(SopccError):
    """A task cannot be called."""


class TaskClient:
    """`kind` is a type as the graph names it, such as `std_srvs/srv/Trigger`."""

    def __init__(self, node: Node, name: str, kind: str) -> None:
        self.kind, self._node, self._is_action = kind, node, '/action/' in kind
        module, _, title = kind.replace('/', '.').rpartition('.')
        try:
            self._type = getattr(importlib.import_module(module), title)
        except (ImportError, AttributeError, ValueError):
            raise TaskError(f'its type {kind} cannot be imported; source its workspace first') from None
        self._client = (
            ActionClient(node, self._type, name) if self._is_action else node.create_client(self._type, name)
        )
        self._settled_at = time.monotonic() + _SETTLE

    @property
    def connected(self) -> bool:
        return self._client.server_is_ready() if self._is_action else self._client.service_is_ready()

    @property
    def ready(self) -> bool:
        return time.monotonic() >= self._settled_at and self.connected

    def call(self, waypoint: Waypoint) -> ActionCall | ServiceCall:
        if self._is_action:
            return ActionCall(self._client, filled(self._type.Goal(), waypoint))
        return ServiceCall(self._client, filled(self._type.Request(), waypoint))

    def destroy(self) -> None:
        if self._is_action:
            self._client.destroy()
        else:
            self._node.destroy_client(self._client)


def served_type(node: Node, name: str) -> str:
    """Of the service or action with this full name, or nothing.

    Node by node, as the list of the whole graph also has the names that only a client uses, such as ours.
    """
    for owner in node.get_node_names_and_namespaces():
        try:
            services = dict(node.get_service_names_and_types_by_node(*owner))
        except RuntimeError:  # That node has just left.
            continue
        if kinds := services.get(f'{name}/_action/send_goal') or services.get(name):
            return kinds[0].removesuffix('_SendGoal')
    return ''


def filled(request: Any, waypoint: Waypoint) -> Any:
    """With each field that has the name and the type of one of the waypoint's. `pose` may be stamped."""
    ours = waypoint.get_fields_and_field_types()
    for name, kind in request.get_fields_and_field_types().items():
        if ours.get(name) == kind:
            setattr(request, name, getattr(waypoint, name))
        elif (name, kind) == ('pose', 'geometry_msgs/PoseStamped'):
            request.pose = PoseStamped(header=waypoint.header, pose=waypoint.pose)
    return request
