"""A robot that drives straight to each waypoint, at a cost drawn from the mission's model."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Header

from sopcc_planner.errors import MissionError
from sopcc_planner.executive.meters import TimeMeter
from sopcc_planner.msg import Waypoint
from sopcc_planner.ros import messages, parameters
from sopcc_planner.ros.follower import Follower, key
from sopcc_planner.ros.lifecycle import RELIABLE, BaseNode, run
from sopcc_planner.ros.settings import FakeRobotSettings, MissionSource

PERIOD = 0.02


@dataclass
class Drive:
    """A leg under way, with the cost that is still to come."""

    waypoint: Waypoint
    driving: float
    serving: float


class FakeRobotNode(BaseNode):
    """A unit of cost is a second on the robot's own clock, and a percent of its battery.

    That clock is sped up only during a leg, so that the planner's own delays do not grow with `speed_up`.
    """

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._mission = parameters.declare(self, MissionSource, read_only=False).read().mission
        self._settings = parameters.declare(self, FakeRobotSettings)
        self._rng = np.random.default_rng(self._settings.seed)
        simulated = self.get_parameter('use_sim_time').value
        self._elapsed = TimeMeter(
            self.seconds if simulated and not self._settings.publish_clock else time.monotonic
        )
        self._time = self.seconds()
        self._mission_id = ''
        self._position, self._yaw = self._mission.points[self._mission.index[self._mission.start]], 0.0
        self._drive: Drive | None = None
        self._spent = self._reported = 0.0

        self._odometry = self.create_publisher(Odometry, 'odom', RELIABLE)
        self._battery = self.create_publisher(BatteryState, 'battery_state', RELIABLE)
        self._clocks = (
            self.create_publisher(Clock, '/clock', RELIABLE) if self._settings.publish_clock else None
        )
        self._follower = Follower(self, self._on_waypoint, cautious=False)
        self.every(PERIOD, self._tick)

    def _on_waypoint(self) -> None:
        waypoint = self._follower.waypoint
        if not waypoint or (self._drive and key(self._drive.waypoint) == key(waypoint)):
            return
        if waypoint.mission_id != self._mission_id:
            self._join(waypoint)
        source = waypoint.source or (self._drive.waypoint.vertex if self._drive else self._mission.start)
        try:
            cost = self._mission.law(source, waypoint.vertex).sample(self._rng) * self._settings.drift
        except MissionError as error:
            self._follower.answer(0.0, f'{error}; give the fake robot the same mission_file as the planner')
            return
        self._drive = Drive(waypoint, cost, waypoint.service)

    def _join(self, waypoint: Waypoint) -> None:
        if self._mission_id:
            self._mission = parameters.read(self, MissionSource).read().mission
        self._mission_id, self._drive = waypoint.mission_id, None
        self._spent = self._reported = 0.0
        if waypoint.source in self._mission.index:
            self._position = self._mission.points[self._mission.index[waypoint.source]]

    def _tick(self) -> None:
        elapsed, drive = self._elapsed.take(), self._drive
        if not (drive and self._follower.waypoint):
            self._time += elapsed
            self._publish()
            return
        self._move(drive, elapsed * self._settings.speed_up)
        self._publish()
        if not drive.driving and not drive.serving:
            cost, self._reported = self._spent - self._reported, self._spent
            self._follower.answer(cost)

    def _move(self, drive: Drive, allowance: float) -> None:
        target = drive.waypoint.pose.position
        way = np.array([target.x, target.y]) - self._position
        driven = min(allowance, drive.driving)
        served = min(allowance - driven, drive.serving)
        if math.hypot(*way) > 1e-9:
            self._yaw = math.atan2(way[1], way[0])
        self._position = self._position + way * (driven / drive.driving if drive.driving else 1.0)
        drive.driving -= driven
        drive.serving -= served
        self._spent += driven + served
        self._time += driven + served

    def _publish(self) -> None:
        stamp = Time(nanoseconds=round(self._time * 1e9)).to_msg()
        if self._clocks:
            self._clocks.publish(Clock(clock=stamp))
        odometry = Odometry(
            header=Header(stamp=stamp, frame_id=self._mission.frame), child_frame_id='base_link'
        )
        odometry.pose.pose = messages.pose(self._position[0], self._position[1], self._yaw)
        self._odometry.publish(odometry)
        if self._battery.get_subscription_count():
            level = max(1 - self._spent / 100, 0.0)
            self._battery.publish(BatteryState(header=odometry.header, percentage=level, charge=math.nan))


def main() -> int:
    return run('fake_robot_node', FakeRobotNode)
