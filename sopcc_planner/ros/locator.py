"""Where the robot is, in the mission's frame: by a pose topic, by odometry, or by tf."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from geometry_msgs.msg import Point, PoseStamped, PoseWithCovarianceStamped
from rclpy.qos import DurabilityPolicy

from sopcc_planner.executive.meters import Clock
from sopcc_planner.executive.sensors import Feed
from sopcc_planner.planning import whereabouts
from sopcc_planner.ros.frames import FrameError, Frames
from sopcc_planner.ros.lifecycle import LATCHED, SENSOR, BaseNode
from sopcc_planner.ros.settings import Wiring

FRESH = 2.0
"""Seconds for which odometry or a transform tells where the robot is."""


class Fix(NamedTuple):
    point: whereabouts.Point
    frame: str
    clocks: tuple[float, float]  # the robot's and the computer's, when it was heard


class Locator:
    """`feed` hears of each position's health, if arrivals depend on it. `moved` is called after each.

    While `frame` is empty, the mission has no coordinates, and the robot has no position in it.
    """

    def __init__(
        self,
        node: BaseNode,
        wiring: Wiring,
        clock: Clock,
        frame: Callable[[], str],
        moved: Callable[[], None],
    ) -> None:
        self._node, self._wiring, self._clock, self._frame, self._moved = node, wiring, clock, frame, moved
        self._frames, self._fixes = Frames(node), dict[str, Fix]()
        self._posed: tuple[Point, str] | None = None  # as heard, until it could be transformed
        self._transformed_at: Any = None
        self._latched = False
        self.feed: Feed | None = None
        self.topic = ''
        if 'topic' in wiring.position_sources:
            self._kind = PoseStamped if wiring.pose_type == 'PoseStamped' else PoseWithCovarianceStamped
            self.topic = node.create_subscription(
                self._kind, wiring.pose_topic, self._on_pose, SENSOR
            ).topic_name
            node.every(0.5, self._hear_latched)

    def position(self) -> whereabouts.Point | None:
        """For any thread. AMCL is silent while the robot stands, so a topic's pose never expires."""
        if not self._fixes:  # While the node starts, it has no mission to give a frame.
            return None
        now, frame = (self._clock(), time.monotonic()), self._frame()
        fixes = {source: fix for source, fix in self._fixes.items() if fix.frame == frame}
        for source in self._wiring.position_sources:
            if (fix := fixes.get(source)) and min(
                a - b for a, b in zip(now, fix.clocks, strict=True)
            ) < FRESH:
                return fix.point
        return fixes['topic'].point if 'topic' in fixes else None

    def poll(self) -> None:
        """Call it often."""
        if self._posed and self.hear('topic', *self._posed):
            self._posed = None
        if 'tf' in self._wiring.position_sources and self._frame():
            try:
                stamp = self._frames.transform(self._wiring.base_frame, self._frame()).header.stamp
            except FrameError as error:
                return self._report(str(error))
            if stamp != self._transformed_at:  # tf2 keeps the last transform after localisation has stopped
                self._transformed_at = stamp
                self.hear('tf', Point(), self._wiring.base_frame)

    def hear(self, source: str, position: Point, frame: str) -> bool:
        """Returns whether it needs no other try."""
        if source not in self._wiring.position_sources or not self._frame():
            return True
        if not all(map(math.isfinite, (position.x, position.y, position.z))):
            if self.feed:
                self.feed.reject('the position is not finite')
            return True
        try:
            point = self._frames.locate(position, frame, target := self._frame())
        except FrameError as error:
            self._report(str(error))
            return False
        self._fixes = {**self._fixes, source: Fix(point, target, (self._clock(), time.monotonic()))}
        if self.feed:
            self.feed.fault = ''
            self.feed.accept()
        self._moved()
        return True

    def _report(self, problem: str) -> None:
        if self.feed:
            self.feed.fault = problem
            self._node.get_logger().error(f'{self.feed.name}: {problem}', throttle_duration_sec=10.0)

    def _on_pose(self, message: PoseStamped | PoseWithCovarianceStamped) -> None:
        heard = getattr(message.pose, 'pose', message.pose).position, message.header.frame_id
        self._posed = None if self.hear('topic', *heard) else heard

    def _hear_latched(self) -> None:
        """AMCL latches the pose of a robot that stands. Asking that of other publishers draws a warning."""
        if self._latched or self._fixes:
            return
        publishers = self._node.get_publishers_info_by_topic(self.topic)
        if any(each.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL for each in publishers):
            self._latched = True
            self._node.create_subscription(self._kind, self.topic, self._on_pose, LATCHED)
