"""The fake robot's body: it drives straight at a cost drawn from the mission's model, and has bad days."""

from __future__ import annotations

import cmath
import shlex
from collections import Counter
from dataclasses import dataclass

import numpy as np

from sopcc_planner.common.settings import Checked, setting
from sopcc_planner.errors import MissionError, OptionError
from sopcc_planner.evaluation.draws import Draws
from sopcc_planner.model.costs import Deterministic, Law
from sopcc_planner.model.mission import Mission
from sopcc_planner.planning import whereabouts

SENSORS = ('odom', 'pose', 'tf', 'battery')

GIVING_UP = 2.0
"""Seconds that the robot stands at an obstacle before it reports the leg as failed."""

_OBSTACLE = 0.01
"""An obstacle's radius, as a share of the edge that it blocks."""

_FREE = Law(Deterministic(), 0.0)


@dataclass(frozen=True)
class Mishaps(Checked):
    """Times are seconds on the robot's clock since the mission's first waypoint."""

    block: str = setting('', "The two ends of an edge to block in its middle, such as 'hall pump'.")
    block_at: float = setting(0.0, 'When that edge is blocked.')
    block_for: float = setting(0.0, 'For how long; 0 is for good.')
    stall_at: float = setting(0.0, 'When the robot stalls, and spends without moving.')
    stall_for: float = setting(0.0, 'For how long; 0 is not at all.')
    silence: str = setting('', f'The sensors to silence, of {", ".join(SENSORS)}.')
    silence_at: float = setting(0.0, 'When they fall silent.')
    silence_for: float = setting(0.0, 'For how long; 0 is for good.')
    pose_noise: float = setting(0.0, 'Standard deviation of the pose and of tf, in metres.')
    battery_noise: float = setting(0.0, 'Standard deviation of the battery, in percent.')
    drain_factor: float = setting(1.0, 'A factor on all that the battery drains.')
    dead_charger: bool = setting(False, 'The battery does not rise at a dock.')
    fail_tasks: str = setting('', "The stops whose task fails, such as 'pump valve'.")
    fail_tasks_times: int = setting(0, 'How often it fails at each in a mission; 0 is always.')

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self._silenced <= set(SENSORS):
            raise OptionError(f'silence: found {self.silence!r}; expected some of {", ".join(SENSORS)}')
        try:
            shlex.split(self.fail_tasks)  # not checked against the mission, as stops may yet be added
        except ValueError:
            raise OptionError(f'fail_tasks: found {self.fail_tasks!r}; expected the ids of stops') from None

    def blocked_edge(self, mission: Mission) -> tuple[str, ...]:
        """Its ends, or nothing. An id with a space in it goes in quotes."""
        try:
            ends = tuple(shlex.split(self.block))
        except ValueError:
            ends = ('',)
        if ends and not (len(ends) == 2 and (mission.has_edge(*ends) or mission.has_edge(*ends[::-1]))):
            raise OptionError(
                f"block: found {self.block!r}; expected the two ends of one of the mission's edges"
            )
        return ends

    def blocks(self, time: float) -> bool:
        return bool(self.block) and _during(time, self.block_at, self.block_for)

    def stalls(self, time: float) -> bool:
        return self.stall_at <= time < self.stall_at + self.stall_for

    def silences(self, sensor: str, time: float) -> bool:
        return sensor in self._silenced and _during(time, self.silence_at, self.silence_for)

    def fails_task(self, stop: str, tries_before: int) -> bool:
        return stop in shlex.split(self.fail_tasks) and tries_before < (self.fail_tasks_times or np.inf)

    def next_change(self, time: float) -> float:
        """Seconds until the robot's way is next blocked or freed, or it stalls or goes on."""
        times = self.block_at, self.block_at + self.block_for, self.stall_at, self.stall_at + self.stall_for
        return min((each - time for each in times if each > time), default=np.inf)

    @property
    def _silenced(self) -> set[str]:
        return set(self.silence.replace(',', ' ').split())


def _during(time: float, begin: float, length: float) -> bool:
    return begin <= time < begin + (length or np.inf)


@dataclass
class Drive:
    """A leg under way, with the cost that is still to come."""

    target: complex
    driving: float
    serving: float
    work: float = 0.0  # all of the service but its wait
    # The percent that each second of driving and of work drains, beyond what any second does.
    driving_drain: float = 0.0
    work_drain: float = 0.0
    patience: float = GIVING_UP
    failure: str = ''

    @property
    def over(self) -> bool:
        return bool(self.failure) or not (self.driving or self.serving)


class FakeRobot:
    """Places are complex numbers, and a unit of cost is a second.

    Each second of a leg takes `drain` percent of the battery. If that is None, the mission's battery drains.
    """

    def __init__(self, mission: Mission, seed: int = 0, drift: float = 1.0) -> None:
        self.mission, self.mishaps = mission, Mishaps()
        self._drift = drift * Draws(mission, seed).pace(0)  # It keeps this pace for as long as it runs.
        self._rng = np.random.default_rng(seed)
        self.at, self.yaw, self.speed = self.place(mission.start), 0.0, 0.0
        self.time = -np.inf  # since the mission's first waypoint
        self.spent = 0.0
        self.drain: float | None = None if mission.battery else 1.0
        self.battery = self._percent(mission.battery.first_level) if mission.battery else 100.0
        self._drain_rng = np.random.default_rng((seed, 2))
        self.drive: Drive | None = None
        self._toward = ''
        self._elsewhere: set[str] = set()  # ids that the planner has put in another place than our file
        self._tries = Counter[str]()  # at each stop's task

    def begin_mission(self) -> None:
        self.time, self._elsewhere, self._tries = 0.0, set(), Counter()

    def place(self, id: str) -> complex:
        return complex(*whereabouts.point_of(self.mission, id))

    def knows(self, id: str) -> bool:
        return id in self.mission.index and id not in self._elsewhere

    def head_for(
        self, source: str, target: str, service: float = 0.0, wait: float = 0.0, place: complex | None = None
    ) -> None:
        """Begin a leg, from wherever the robot is. `service` includes `wait`.

        `place` is where the planner has the target, which serves for a vertex that the mission lacks.
        Raises `MissionError` for an unknown edge between two known vertices.
        """
        place = place if self.mission.has_coordinates else None
        if place is not None and self.knows(target) and abs(place - self.place(target)) > 1e-6:
            self._elsewhere.add(target)
        if self.knows(source) and self.knows(target):
            law, place = self._law(source, target), self.place(target)
        elif place is None:
            raise MissionError(f'there is no vertex {source if self.knows(target) else target!r}')
        else:
            length, self._toward = abs(place - self.at), ''
            law = Law(self.mission.cost, self.mission.cost_over(length)) if length > 1e-9 else _FREE
        cost, work = law.sample(self._rng) * self._drift, service - wait
        if work > 0 and self.knows(target) and self.mission.vertex(target).service_cost:
            work = self.mission.service_law(target).sample(self._rng)
        self.drive = drive = Drive(place, cost, wait + work, work)
        if cost:
            drive.driving_drain = self._drawn_drain(self._edge_drain(source, target, law, place)) / cost
        if work > 0 and self.knows(target):
            drive.work_drain = self._drawn_drain(self.mission.vertex(target).drain) / work

    def try_task(self, stop: str) -> bool:
        """Whether it succeeds."""
        self._tries[stop] += 1
        return not self.mishaps.fails_task(stop, self._tries[stop] - 1)

    def charge(self, percent: float) -> None:
        if not self.mishaps.dead_charger:
            self.battery = min(self.battery + percent, 100.0)

    @property
    def charge_rate(self) -> float:
        """The percent that a second at a dock adds."""
        return self._percent(self.mission.battery.charge_rate) if self.mission.battery else 1.0

    def stand(self, seconds: float, drains: bool = False) -> None:
        """Only a mission's battery `drains` while the robot stands."""
        self.time, self.speed = self.time + seconds, 0.0
        if drains and self.drain is None:
            self._use(self._per_second * seconds)

    def advance(self, seconds: float) -> float:
        """Drive for that long, or until the leg is over. Returns the seconds that it took."""
        drive, before, left = self.drive, self.at, seconds
        while drive and left > 0 and not drive.over:
            driving, work = drive.driving, min(drive.serving, drive.work)
            took = self._step(drive, min(left, self.mishaps.next_change(self.time)))
            self.time, self.spent, left = self.time + took, self.spent + took, left - took
            driven, worked = driving - drive.driving, work - min(drive.serving, drive.work)
            modelled = self._per_second * took + drive.driving_drain * driven + drive.work_drain * worked
            self._use(modelled if self.drain is None else self.drain * took)
        self.speed = abs(self.at - before) / (seconds - left) if left < seconds else 0.0
        if drive and not drive.driving:
            self.at = drive.target
        return seconds - left

    @property
    def _per_second(self) -> float:
        return self._percent(self.mission.battery.per_second) if self.mission.battery else 0.0

    def _percent(self, amount: float) -> float:
        return 100 * amount / self.mission.battery.capacity if self.mission.battery else 0.0

    def _use(self, percent: float) -> None:
        self.battery = max(self.battery - self.mishaps.drain_factor * percent, 0.0)

    def _drawn_drain(self, mean: float) -> float:
        """In percent."""
        cv = self.mission.battery.cv if self.mission.battery else 0.0
        return self._percent(mean * (self._drain_rng.gamma(cv**-2, cv**2) if cv else 1.0))

    def _edge_drain(self, source: str, target: str, law: Law, place: complex) -> float:
        """The mean drain of the way there. A part of an edge drains its share."""
        mission, start = self.mission, self._toward if source == target else source
        if mission.battery is None:
            return 0.0
        if self.knows(start) and self.knows(target) and mission.has_edge(start, target):
            is_whole = law == mission.law(start, target)
            driving = max(law.mean - mission.vertex(target).arriving, 0.0)
            share = 1.0 if is_whole else driving / (mission.driving_law(start, target).mean or 1.0)
            return share * mission.drain(start, target)
        return mission.battery.per_metre * abs(place - self.at)

    def _step(self, drive: Drive, seconds: float) -> float:
        if self.mishaps.stalls(self.time):
            return seconds
        if not drive.driving:
            seconds = min(seconds, drive.serving)
            drive.serving -= seconds
            return seconds
        way, free = drive.target - self.at, self._free_share(drive.target)
        if free < 1e-9:
            seconds = min(seconds, drive.patience)
            drive.patience -= seconds
            drive.failure = '' if drive.patience else 'the way is blocked'
            return seconds
        seconds = min(seconds, free * drive.driving)
        self.yaw = cmath.phase(way) if abs(way) > 1e-9 else self.yaw
        self.at += way * (seconds / drive.driving)
        drive.driving -= seconds
        return seconds

    def _free_share(self, target: complex) -> float:
        """Of the straight way there, before it meets the obstacle."""
        if not self.mishaps.blocks(self.time) or target == self.at:
            return 1.0
        a, b = map(self.place, self.mishaps.blocked_edge(self.mission))
        obstacle, radius = (
            ((a + b) / 2 - self.at) / (target - self.at),
            _OBSTACLE * abs((b - a) / (target - self.at)),
        )
        return (
            max(obstacle.real - radius, 0.0) if 0 < obstacle.real < 1 and abs(obstacle.imag) < radius else 1.0
        )

    def _law(self, source: str, target: str) -> Law:
        mission, point = self.mission, (self.at.real, self.at.imag)
        whole = mission.law(source, target)
        self._toward = self._toward if target == source else target
        if abs(self.at - self.place(source)) < 1e-9:
            return whole
        if mission.has_edge(source, self._toward):
            return whereabouts.EdgePosition(mission, source, self._toward, point).law(target)
        located = whereabouts.locate(mission, point, source, '', 0.0)
        if located.toward and target in (located.vertex, located.toward):
            return whereabouts.EdgePosition(mission, located.vertex, located.toward, point).law(target)
        driving = mission.cost_over(abs(self.place(target) - self.at))
        return Law(mission.cost, driving + mission.vertex(target).arriving)
