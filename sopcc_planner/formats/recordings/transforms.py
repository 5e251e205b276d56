"""The tree of tf, as far as it has been heard: where one frame lies in another."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

Vector = tuple[float, float, float]


class _Link(NamedTuple):
    parent: str
    transform: Any  # A geometry_msgs/Transform.
    is_static: bool


class TransformTree:
    """Keeps the latest transform of each frame. Frames are named without a leading slash."""

    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}

    @property
    def frames(self) -> list[str]:
        return sorted({*self._links, *(link.parent for link in self._links.values())})

    def hear(self, message: Any, is_static: bool) -> None:
        """Take a tf2_msgs/TFMessage."""
        for each in message.transforms:
            link = _Link(each.header.frame_id.strip('/'), each.transform, is_static)
            self._links[each.child_frame_id.strip('/')] = link

    def chain(self, frame: str, ancestor: str) -> list[str]:
        """The frames from `frame` up to just below `ancestor`. The list is empty if tf does not join them."""
        chain: list[str] = []
        while frame != ancestor:
            if frame not in self._links or frame in chain:
                return []
            chain.append(frame)
            frame = self._links[frame].parent
        return chain

    def moving_frame(self, chain: list[str]) -> str:
        """The frame of a chain that is nearest to the robot and not static. Odometry usually moves it."""
        return next((frame for frame in chain if not self._links[frame].is_static), '')

    def locate(self, chain: list[str]) -> tuple[float, float, float]:
        """The x, y and yaw of a chain's first frame."""
        origin: Vector = 0.0, 0.0, 0.0
        ahead: Vector = 1.0, 0.0, 0.0
        for frame in chain:
            transform = self._links[frame].transform
            shift, (x, y, z) = transform.translation, _rotated(origin, transform.rotation)
            origin, ahead = (x + shift.x, y + shift.y, z + shift.z), _rotated(ahead, transform.rotation)
        return origin[0], origin[1], math.atan2(ahead[1], ahead[0])


def _rotated(vector: Vector, q: Any) -> Vector:
    """Rotate by a unit quaternion. For a single vector, this is many times faster than SciPy's `Rotation`."""
    x, y, z = vector
    tx, ty, tz = 2 * (q.y * z - q.z * y), 2 * (q.z * x - q.x * z), 2 * (q.x * y - q.y * x)
    return (
        x + q.w * tx + q.y * tz - q.z * ty,
        y + q.w * ty + q.z * tx - q.x * tz,
        z + q.w * tz + q.x * ty - q.y * tx,
    )
