"""The planner node's sensors: they feed the meter, and judge arrivals."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from geometry_msgs.msg import Point, PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import BatteryState

from sopcc_planner.executive.meters import (
    BatteryMeter,
    DistanceMeter,
    Meter,
    Stopwatch,
    TimeMeter,
    battery_level,
)
from sopcc_planner.executive.sensors import ArrivalJudge, Feed, Sensors
from sopcc_planner.executive.status import Arrival, State, Status
from sopcc_planner.ros import messages
from sopcc_planner.ros.frames import FrameError, Frames
from sopcc_planner.ros.lifecycle import SENSOR, BaseNode
from sopcc_planner.ros.settings import Wiring


class SensorTopics:
    """Subscribes to what the wiring needs, and to nothing else."""

    def __init__(
        self,
        node: BaseNode,
        wiring: Wiring,
        status: Callable[[], Status],
        arrive: Callable[[Arrival], object],
    ) -> None:
        self._node = node
        self._wiring = wiring
        self._status = status
        self._arrive = arrive
        self._epoch = time.time() - time.monotonic()
        self._simulated = node.get_parameter('use_sim_time').value
        self._clock = Stopwatch(self._now)
        self._frames = Frames(node)
        self._judge = ArrivalJudge(wiring.arrival_tolerance)
        self._pose: tuple[Point, str] | None = None
        self._odometry_time = 0.0
        self._feeds: dict[str, Feed] = {}

        source = wiring.budget_source
        if source == 'auto':
            source = 'reported' if wiring.arrival_source == 'event' else 'time'
        by_odometry = wiring.arrival_source == 'odometry'
        # Odometry that tells of the arrival also tells when it was, which keeps a sped-up robot honest.
        leg_clock = (lambda: self._odometry_time) if by_odometry else self._now
        self._leg_clock = Stopwatch(leg_clock)
        self._odometer, self._battery = DistanceMeter(wiring.max_speed), BatteryMeter()
        meter = {m.name: m for m in (Meter(), TimeMeter(leg_clock), self._odometer, self._battery)}[source]

        if by_odometry or source == 'distance':
            self._listen('odom', Odometry, self._on_odometry, wiring.sensor_timeout, source == 'distance')
        if source == 'battery':
            self._listen('battery_state', BatteryState, self._on_battery, wiring.sensor_timeout, True)
        if wiring.arrival_source == 'pose':
            kind = PoseStamped if wiring.pose_type == 'PoseStamped' else PoseWithCovarianceStamped
            self._listen(
                'pose', kind, self._on_pose, math.inf, False
            )  # AMCL is silent while the robot stands
        self.sensors = Sensors(self._clock, meter, tuple(self._feeds.values()))

    def judge(self) -> None:
        """Compare the latest pose with the waypoint. Also call it now and then, for a robot that stands."""
        if self._pose is None:
            return
        status, feed = self._status(), self._feeds['pose' if 'pose' in self._feeds else 'odom']
        try:
            position = self._frames.locate(*self._pose, status.facts.mission.frame)
        except FrameError as error:
            feed.fault = str(error)
            self._reject(feed, feed.fault)
            return
        feed.fault = ''
        awaited = status.facts.target and status.state in (State.RUNNING, State.PAUSED)
        if awaited and self._judge.arrived(status, position, self._leg_clock()):
            self._arrive(Arrival(status.facts.mission_id, status.facts.leg))

    def _now(self) -> float:
        """Simulated time, or the time of day as it would run if nobody set the system's clock."""
        return self._node.seconds() if self._simulated else self._epoch + time.monotonic()

    def _listen(self, topic: str, kind: type, callback: Callable, timeout: float, required: bool) -> None:
        name = self._node.create_subscription(kind, topic, callback, SENSOR).topic_name
        self._feeds[topic] = Feed(name, self._clock, timeout or math.inf, required)

    def _reject(self, feed: Feed, complaint: str) -> None:
        feed.reject(complaint)
        self._node.get_logger().error(f'{feed.name}: {complaint}', throttle_duration_sec=10.0)

    def _usable(self, topic: str, position: Point) -> bool:
        usable = all(map(math.isfinite, (position.x, position.y, position.z)))
        if usable:
            self._feeds[topic].accept()
        else:
            self._reject(self._feeds[topic], 'the position is not finite')
        return usable

    def _on_odometry(self, odometry: Odometry) -> None:
        position = odometry.pose.pose.position
        if not self._usable('odom', position):
            return
        self._odometry_time = messages.seconds(odometry.header.stamp) or self._now()
        meter = self.sensors.meter
        if self._wiring.arrival_source == 'odometry' and isinstance(meter, TimeMeter) and not meter.mark:
            meter.mark = self._odometry_time  # a mission that began before any odometry counts from here
        self._odometer.update(position.x, position.y, self._odometry_time)
        if self._wiring.arrival_source == 'odometry':
            self._pose = position, odometry.header.frame_id
            self.judge()

    def _on_pose(self, message: PoseStamped | PoseWithCovarianceStamped) -> None:
        position = getattr(message.pose, 'pose', message.pose).position
        if self._usable('pose', position):
            self._pose = position, message.header.frame_id
            self.judge()

    def _on_battery(self, state: BatteryState) -> None:
        field, feed = self._wiring.battery_field, self._feeds['battery_state']
        try:
            self._battery.level = battery_level(field, getattr(state, field), self._wiring.battery_full_scale)
        except ValueError as error:
            self._reject(feed, str(error))
        else:
            feed.accept()
