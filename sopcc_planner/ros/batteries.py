"""The `battery_state` topic: metered where the battery is the budget, and otherwise watched."""

from __future__ import annotations

import math
import time

from sensor_msgs.msg import BatteryState

from sopcc_planner.executive.battery import Packs, Supply, counts_to_100
from sopcc_planner.executive.meters import BatteryMeter, Clock
from sopcc_planner.executive.sensors import Feed
from sopcc_planner.ros.lifecycle import SENSOR, BaseNode
from sopcc_planner.ros.settings import Wiring

_FIRST_READING_SECONDS = 5.0
"""After the node's start, a mission waits at most this long for the battery's first reading."""

_DISCOVERY_SECONDS = 0.3
"""Once DDS has found the driver, the robot's other topics take at most about this much longer."""

_MOMENT = 0.5  # real seconds

_SUPPLIES = {
    BatteryState.POWER_SUPPLY_STATUS_CHARGING: Supply.CHARGING,
    BatteryState.POWER_SUPPLY_STATUS_FULL: Supply.FULL,
    BatteryState.POWER_SUPPLY_STATUS_DISCHARGING: Supply.DISCHARGING,
    BatteryState.POWER_SUPPLY_STATUS_NOT_CHARGING: Supply.DISCHARGING,
}


class Batteries:
    """`feed` is there if the budget or the end of a recharge depends on the battery's level."""

    def __init__(self, node: BaseNode, wiring: Wiring, clock: Clock, charges_by_level: bool) -> None:
        self._node, self._wiring, self._clock = node, wiring, clock
        self._topic = node.create_subscription(BatteryState, 'battery_state', self._hear, SENSOR).topic_name
        self._is_budget, self._timeout = wiring.meter == 'battery', wiring.sensor_timeout or math.inf
        self.meter = BatteryMeter()
        self.feed: Feed | None = None
        if self._is_budget or charges_by_level:
            timeout = self._timeout if self._is_budget else math.inf
            self.feed = Feed(self._topic, clock, timeout, required=self._is_budget)
        self.capacity = 100.0 if wiring.battery_field == 'percentage' else 0.0
        self._metered = Packs(wiring.battery_field, wiring.battery_full_scale)
        self._watched, self._watched_scale = Packs('percentage', 100.0), wiring.battery_full_scale
        self._awaited_until, self._has_warned = time.monotonic() + _FIRST_READING_SECONDS, False
        self._discovered_at = math.inf  # Until then, a battery may have a publisher that is not known yet.
        self._watched_at = self._watched_in_real_time = -math.inf
        # Each pack's last word on the charger, with its time. It is replaced, so any thread may read it.
        self._supplies: dict[str, tuple[Supply, float]] = {}

    def is_heard(self) -> bool:
        """Whether the watched levels are recent. A fast simulated clock may pass the timeout in one step."""
        is_just_heard = time.monotonic() - self._watched_in_real_time < _MOMENT
        return is_just_heard or self._clock() - self._watched_at <= self._timeout

    def supply(self) -> Supply:
        now = self._clock()
        return Supply.of_all([each for each, time in self._supplies.values() if now - time <= self._timeout])

    def watched_levels(self) -> dict[str, float]:
        return self._watched.levels

    def is_awaited(self) -> bool:
        """Whether the robot might set out just before its battery says that it is flat."""
        now = time.monotonic()
        if self._is_budget or now >= self._awaited_until:
            return False
        return now < self._discovered_at or self._node.count_publishers(self._topic) > 0

    def poll(self, at_rest: bool, has_driver: bool) -> None:
        """`at_rest` says that the robot is between two missions or two rounds."""
        if has_driver:
            self._discovered_at = min(self._discovered_at, time.monotonic() + _DISCOVERY_SECONDS)
        if at_rest:
            self._metered.rest(self._timeout)
            self._watched.rest(self._timeout)

    def _hear(self, sample: BatteryState) -> None:
        if (wanted := self._wiring.battery_location) and sample.location != wanted:
            if self.feed and not self.feed.heard:
                self.feed.reject(f'the location is {sample.location!r}, and battery_location {wanted!r}')
            return
        supply = _SUPPLIES.get(sample.power_supply_status, Supply.UNKNOWN)
        self._supplies = self._supplies | {sample.location: (supply, self._clock())}
        if self.feed:
            self._meter(sample, self.feed)
        if not self._is_budget:
            self._watch(sample)
        self._awaited_until = 0.0

    def _meter(self, sample: BatteryState, feed: Feed) -> None:
        value = getattr(sample, self._wiring.battery_field)
        try:
            remark = self._metered.hear(sample.location, value, sample.present, self._clock())
        except ValueError as error:
            feed.reject(str(error))
            remark = f'skipping a sample: {error}'
        else:
            if self._wiring.battery_field == 'charge':
                stated = sample.capacity if math.isfinite(sample.capacity) else 0.0
                self.capacity = max(self.capacity, stated, value)
            self.meter.level = self._metered.level
            if self._metered.drains_most(sample.location):
                feed.accept()
        if remark:
            self._node.get_logger().warning(f'{self._topic}: {remark}', throttle_duration_sec=10.0)

    def _watch(self, sample: BatteryState) -> None:
        """No budget hangs on this figure, so it is taken from whichever field and scale the driver uses."""
        if counts_to_100(sample.percentage, self._watched_scale):
            self._watched_scale = 100.0
        percent = 100 * sample.percentage / self._watched_scale
        if not percent > 0 and sample.capacity > 0 and sample.charge > 0:
            percent = 100 * sample.charge / sample.capacity
        try:
            self._watched.hear(sample.location, percent, sample.present, self._clock())
            self._watched_at, self._watched_in_real_time = self._clock(), time.monotonic()
        except ValueError:
            if not (self._watched.levels or self._has_warned):
                self._has_warned = True
                self._node.get_logger().warning(
                    f'{self._topic} gives neither a percentage nor a charge and a capacity, '
                    'so nothing keeps the robot from running its battery flat'
                )
