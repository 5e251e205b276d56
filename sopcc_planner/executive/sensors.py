"""What the executive knows of the robot, and whether it can be trusted."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from sopcc_planner.executive.battery import Supply
from sopcc_planner.executive.meters import Clock, Meter, TimeMeter
from sopcc_planner.executive.timekeeping import keeps_real_time
from sopcc_planner.executive.view import Snapshot
from sopcc_planner.model.mission import Mission
from sopcc_planner.planning.whereabouts import Point


class Feed:
    """The health of one sensor. The meter's sensor is `required`, and no mission starts without it.

    If that sensor falls silent, the cost model takes its place. That is not possible if the sensor also
    `guides` the robot, which means that arrivals are judged by it. A sensor that `rests`, such as AMCL, is
    silent while the robot stands, so the robot must never wait for it.
    """

    def __init__(
        self,
        name: str,
        clock: Clock,
        timeout: float = math.inf,
        required: bool = False,
        guides: bool = False,
        rests: bool = False,
    ) -> None:
        self.name, self.required, self.guides, self._rests = name, required, guides or not required, rests
        self.heard = 0  # The number of usable readings.
        self._clock = clock
        self._timeout = timeout
        self._complaint = ''
        self.fault = ''
        """What makes the sensor useless for now, however fresh its readings are."""
        self.expect()

    def expect(self) -> None:
        """Count the silence from now."""
        self._since = self._clock()

    def accept(self) -> None:
        self.expect()
        self.heard, self._complaint = self.heard + 1, ''

    def reject(self, complaint: str) -> None:
        """A reading was unusable. The last good one serves until the timeout."""
        self._complaint = f'{self.name}: {complaint}'

    @property
    def problem(self) -> str:
        if fault := self.fault:
            return f'{self.name}: {fault}'
        if self.required and not self.heard:
            return self._complaint or f'waiting for the first message on {self.name}'
        if self._clock() - self._since > self._timeout and not self._rests:
            return self._complaint or f'no message on {self.name} for {self._timeout:g} s'
        return ''

    def stillness(self, driven: float, grace: float) -> str:
        """Say so if a sensor that rests is still silent after too many seconds `driven`."""
        limit = self._timeout + grace
        overdue = self._rests and min(self._clock() - self._since, driven) > limit
        return f'no message on {self.name} for {limit:g} s of driving' if overdue else ''


@dataclass
class Sensors:
    """Everything that the executive can ask about the robot. `clock` never runs backward."""

    clock: Clock
    meter: Meter = field(default_factory=Meter)
    feeds: tuple[Feed, ...] = ()
    position: Callable[[], Point | None] = lambda: None
    """It returns a point in the mission's frame, and a new tuple for each reading."""
    tolerance: float = 0.5  # Within this many metres of a vertex, the robot counts as at that vertex.
    driver_problem: Callable[[], str] = str  # Why the robot cannot drive on any edge.
    now: Clock = time.time  # Unlike `clock`, it means the same after a restart.
    system_time: Clock | None = (
        None  # It replaces `now` on the calendar, if `now` ignores a clock that is set.
    )
    battery: Callable[[], float | None] = lambda: None  # The battery's level.
    full_level: float = math.inf  # The level of a full battery, if the unit of the level implies it.
    capacity: Callable[[], float] = lambda: 100.0  # The battery's capacity, in that unit.
    packs: Callable[[], dict[str, float]] = dict
    """It returns the percent of each battery that is not the budget, by its location."""
    awaits_packs: Callable[[], bool] = bool  # Whether a battery's first reading should come soon.
    hears_packs: Callable[[], bool] = lambda: True  # Whether `packs` is recent.
    supply: Callable[[], Supply] = lambda: Supply.UNKNOWN
    driver_absence: Callable[[], str] = str  # What shows that no driver is running.
    namespace: str = '/'
    simulated: bool = False  # Whether the robot's clock is simulated.
    has_fake_robot: Callable[[], bool] = bool
    _outdated: Point | None = None
    _arrived_at: Point | None = None

    def __post_init__(self) -> None:
        self._wired_meter, self._wired_now = self.meter, self.now

    @property
    def is_simulation(self) -> bool:
        """Whether the legs say nothing about a real robot."""
        return self.simulated or self.has_fake_robot()

    def budget_source(self, mission: Mission) -> str:
        """The name of the meter that counts this mission's costs."""
        wired = self._wired_meter.name
        return TimeMeter.name if wired == Meter.name and keeps_real_time(mission) else wired

    def switch_to(self, mission: Mission) -> None:
        """Choose `meter` and `now` for this mission. Call this only while no mission is under way."""
        is_on_calendar = mission.first_moment is not None
        self.now = self.system_time if is_on_calendar and self.system_time else self._wired_now
        counts_seconds = keeps_real_time(mission) and self.budget_source(mission) == TimeMeter.name
        self.meter = TimeMeter(self.now) if counts_seconds else self._wired_meter

    def arrived(self, at: Point) -> None:
        self._outdated, self._arrived_at = self.position(), at

    @property
    def fresh_position(self) -> Point | None:
        """The position, or None if it was read before the last arrival."""
        point = self.position()
        return None if point is self._outdated else point

    @property
    def last_position(self) -> Point | None:
        """The position, or the place of the last arrival if that is more recent."""
        point = self.position()
        return self._arrived_at if point and point is self._outdated else point

    def stillness(self, driven: float, grace: float = 0.0) -> str:
        return next(filter(None, (feed.stillness(driven, grace) for feed in self.feeds)), '')

    @property
    def problem(self) -> str:
        """What keeps the robot from driving."""
        return next(filter(None, (feed.problem for feed in self.feeds if feed.guides)), '')

    @property
    def readings(self) -> int:
        """How many readings the meter has had."""
        return sum(feed.heard for feed in self.feeds if feed.required)

    @property
    def missing(self) -> str:
        """What keeps the meter from counting, and a mission from starting."""
        return next(filter(None, (feed.problem for feed in self.feeds if feed.required)), '')


class ArrivalJudge:
    """The robot has arrived once it has stayed within `tolerance` of the waypoint for its dwell."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._near: tuple[str, int, float] | None = None
        self._since = 0.0

    def arrived(self, snapshot: Snapshot, position: Point, now: float) -> bool:
        """Whether the robot has arrived just now. This is true only once for each stay."""
        status, mission = snapshot
        target, leg = mission.vertex(status.target), (status.mission_id, status.leg, status.wait)
        if math.dist(position, (target.x, target.y)) > self._tolerance:
            self._near = None
            return False
        if self._near != leg:
            self._near, self._since = leg, now
        if now - self._since < status.dwell:
            return False
        self._since = math.inf
        return True
