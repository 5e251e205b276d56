"""Positions in the mission's frame, through tf2 where it is installed."""

from __future__ import annotations

from typing import Any

from geometry_msgs.msg import Point
from rclpy.node import Node
from rclpy.time import Time
from scipy.spatial.transform import Rotation

from sopcc_planner.errors import SopccError


class FrameError(SopccError):
    """A position cannot be compared with a waypoint."""


class Frames:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._listener: Any = None

    def locate(self, position: Point, frame: str, target: str) -> tuple[float, float]:
        """Where `position` in `frame` lies in `target`, by the latest transform."""
        frame, target = frame.lstrip('/'), target.lstrip('/')
        if frame == target:
            return position.x, position.y
        problem = f'the pose is in frame {frame!r}, but the mission is in {target!r}'
        if not frame:
            raise FrameError(f'{problem}; fill in header.frame_id')
        try:
            import tf2_ros
        except ImportError:
            remedy = f"install tf2_ros, or set the mission's frame to {frame!r}"
            raise FrameError(f'{problem}; {remedy}') from None
        if self._listener is None:  # only now, as /tf is costly to follow in Python
            self._listener = tf2_ros.TransformListener(tf2_ros.Buffer(), self._node)
        try:
            transform = self._listener.buffer.lookup_transform(target, frame, Time()).transform
        except tf2_ros.TransformException:
            raise FrameError(f'{problem}, and tf2 has no transform between them') from None
        turn, shift = transform.rotation, transform.translation
        x, y, _ = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).apply(
            [position.x, position.y, position.z]
        )
        return float(x + shift.x), float(y + shift.y)
