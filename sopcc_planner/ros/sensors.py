"""The planner node's sensors: they feed the meter, locate the robot, and judge arrivals."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from nav_msgs.msg import Odometry
from std_msgs.msg import String

from sopcc_planner.executive.meters import (
    DistanceMeter,
    Meter,
    StampMeter,
    Stopwatch,
    TimeMeter,
)
from sopcc_planner.executive.sensors import ArrivalJudge, Feed, Sensors
from sopcc_planner.executive.status import Arrival, State, Status
from sopcc_planner.ros import messages
from sopcc_planner.ros.batteries import Batteries
from sopcc_planner.ros.lifecycle import RELIABLE, SENSOR, BaseNode
from sopcc_planner.ros.locator import Locator
from sopcc_planner.ros.settings import Wiring

DRIVER_PATIENCE = 5.0
"""Seconds after which a driver's problem is forgotten, unless it is repeated."""

_DRIVER_GONE_SECONDS = 5.0
"""A driver counts as gone once it has not been seen for this long."""


class SensorTopics:
    """Subscribes to the battery, and to what else the wiring needs."""

    def __init__(
        self,
        node: BaseNode,
        wiring: Wiring,
        status: Callable[[], Status],
        arrive: Callable[[Arrival], object],
        charges_by_level: bool = False,
    ) -> None:
        self._node, self._wiring, self._status, self._arrive = node, wiring, status, arrive
        self._epoch = time.time() - time.monotonic()
        self._simulated = node.get_parameter('use_sim_time').value
        self._clock = clock = Stopwatch(self._now)
        self._judge = ArrivalJudge(wiring.arrival_tolerance)
        self._locator = Locator(
            node, wiring, clock, lambda: messages.frame_of(status().facts.mission), self._judge_arrival
        )
        self._driver_problem, self._odometry_at = ('', 0.0), 0.0
        self._driver_absence, self._driver_seen_at = '', time.monotonic()
        self._feeds: dict[str, Feed] = {}

        source, by_odometry = wiring.meter, wiring.arrival_source == 'odometry'
        # Odometry that tells of the arrival also tells when it was, which keeps a sped-up robot honest.
        self._stamps = StampMeter(self._now)
        self._leg_clock = (lambda: self._stamps.elapsed) if by_odometry else clock
        self._odometer = DistanceMeter(wiring.max_speed)
        self._batteries = batteries = Batteries(node, wiring, clock, charges_by_level)
        seconds = self._stamps if by_odometry else TimeMeter(self._now)
        meters = Meter(), seconds, self._odometer, batteries.meter
        meter, timeout = {meter.name: meter for meter in meters}[source], wiring.sensor_timeout or math.inf

        if source == 'distance' or 'odometry' in wiring.position_sources:
            name = node.create_subscription(Odometry, 'odom', self._on_odometry, SENSOR).topic_name
            if by_odometry or source == 'distance':
                self._feeds['odom'] = Feed(name, clock, timeout, source == 'distance', guides=by_odometry)
        if batteries.feed:
            self._feeds['battery'] = batteries.feed
        if wiring.arrival_source == 'pose':
            self._feeds['pose'] = Feed(self._locator.topic or wiring.pose_source, clock, timeout, rests=True)
        self._locator.feed = self._feeds['odom'] if by_odometry else self._feeds.get('pose')
        node.create_subscription(String, 'driver_problem', self._on_driver_problem, RELIABLE)
        feeds, position = tuple(self._feeds.values()), self._locator.position
        self.sensors = Sensors(
            clock,
            meter,
            feeds,
            position,
            tolerance=wiring.arrival_tolerance,
            driver_problem=self._driver_says,
            now=self._now,
            battery=lambda: batteries.meter.level,
            full_level=100.0 if wiring.battery_field == 'percentage' else math.inf,
            capacity=lambda: batteries.capacity,
            packs=batteries.watched_levels,
            awaits_packs=batteries.is_awaited,
            driver_absence=lambda: self._driver_absence,
            namespace=node.get_namespace(),
            simulated=self._simulated,
        )

    def poll(self) -> None:
        """Call it often: for tf, for a robot that stands at its waypoint, and for a driver that has gone."""
        self._locator.poll()
        self._judge_arrival()
        facts, absence = self._status().facts, self._missing_driver()
        at_rest = not facts.mission_id or bool(facts.outcome) or facts.charging
        self._batteries.poll(at_rest, has_driver=not absence)
        if not absence:
            self._driver_seen_at = time.monotonic()
        self._driver_absence = (
            absence if time.monotonic() - self._driver_seen_at > _DRIVER_GONE_SECONDS else ''
        )

    def _missing_driver(self) -> str:
        node, wiring = self._node, self._wiring
        arrival, waypoint = node.resolve_topic_name('arrival'), node.resolve_topic_name('next_waypoint')
        if wiring.arrival_source == 'event' and not node.count_publishers(arrival):
            return f'nothing publishes on {arrival}'
        if not (wiring.publish_goal_pose or node.count_subscribers(waypoint)):
            return f'nothing subscribes to {waypoint}'
        return ''

    def _judge_arrival(self) -> None:
        if self._wiring.arrival_source == 'event':
            return
        status, position = self._status(), self._locator.position()
        awaited = status.facts.target and (
            status.state in (State.RUNNING, State.PAUSED) or status.awaits_driver
        )
        if awaited and position and self._judge.arrived(status, position, self._leg_clock()):
            self._arrive(Arrival(status.facts.mission_id, status.facts.leg))

    def _now(self) -> float:
        """Simulated time, or the time of day as it would run if nobody set the system's clock."""
        return self._node.seconds() if self._simulated else self._epoch + time.monotonic()

    def _warn(self, topic: str, remark: str) -> None:
        if remark:
            self._node.get_logger().warning(
                f'{self._feeds[topic].name}: {remark}', throttle_duration_sec=10.0
            )

    def _on_odometry(self, odometry: Odometry) -> None:
        position, stamp = odometry.pose.pose.position, messages.seconds(odometry.header.stamp)
        if not all(map(math.isfinite, (position.x, position.y, position.z))):
            return self._skip('odom', 'the position is not finite')
        if self._wiring.arrival_source == 'odometry':
            self._warn('odom', self._stamps.update(stamp))
        if self.sensors.meter is self._odometer:
            before, self._odometry_at, limit = self._odometry_at, self._clock(), self._odometer.max_speed
            self._odometer.update(position.x, position.y, stamp or self._now(), self._odometry_at - before)
            faster = self._odometer.max_speed > limit
            self._warn('odom', 'the robot is faster than max_speed, and is charged all the same' * faster)
        self._locator.hear('odometry', position, odometry.header.frame_id)
        if 'odom' in self._feeds and self._feeds['odom'] is not self._locator.feed:
            self._feeds['odom'].accept()

    def _skip(self, topic: str, complaint: str) -> None:
        if topic in self._feeds:
            self._feeds[topic].reject(complaint)
            self._warn(topic, f'skipping a sample: {complaint}')

    def _on_driver_problem(self, problem: String) -> None:
        self._driver_problem = problem.data, time.monotonic()

    def _driver_says(self) -> str:
        text, since = self._driver_problem
        return text if time.monotonic() - since < DRIVER_PATIENCE else ''
