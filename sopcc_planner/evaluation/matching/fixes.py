"""Thins a stream of poses to a fix every few decimetres, and says how long the robot stood at each.

A dense track then looks like AMCL's, which is silent while the robot stands.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice
from statistics import median
from typing import NamedTuple

import numpy as np

from sopcc_planner.common.checks import LARGEST
from sopcc_planner.formats.recordings.samples import Level, Pose

SHORTEST_HALT = 3.0
"""A robot that stands for fewer seconds is only waiting for its next path, which is a part of driving."""

_BLOCK = 500  # The noise is measured anew for each so many poses.
_LEAST_INTERVAL = 0.095  # seconds; a denser track tells nothing more
_LEAST_RADIUS, _MOST_RADIUS = 0.1, 5.0  # metres
_LEAST_JUMP = 3.0  # metres
_TURN, _SLOWEST_TURN_RATE = 0.15, 0.2  # radians, and radians a second


class Fix(NamedTuple):
    """The robot came here at `time`, and stood for `halt` seconds. Turning on the spot is not standing.

    `is_cut` says that the track ends here: the pose jumps, the recording has a gap, or its time runs back.
    The battery's percent before and after the halt is NaN if it is not known.
    """

    time: float
    x: float
    y: float
    halt: float
    level: float
    level_after: float
    is_cut: bool


class _Reading(NamedTuple):
    pose: Pose
    level: float


class _Cluster:
    """Successive poses that lie within the noise of their mean."""

    def __init__(self, reading: _Reading) -> None:
        self.first = self.last = reading
        self.x, self.y, self._count = reading.pose.x, reading.pose.y, 1
        self.turning, self._before_turn = 0.0, reading.pose  # seconds

    def distance_to(self, pose: Pose) -> float:
        return math.hypot(pose.x - self.x, pose.y - self.y)

    def add(self, reading: _Reading) -> None:
        pose, self.last, self._count = reading.pose, reading, self._count + 1
        self.x, self.y = self.x + (pose.x - self.x) / self._count, self.y + (pose.y - self.y) / self._count
        angle = abs((pose.yaw - self._before_turn.yaw + math.pi) % math.tau - math.pi)
        if angle > _TURN:
            self.turning += min(pose.time - self._before_turn.time, angle / _SLOWEST_TURN_RATE)
            self._before_turn = pose


class _Motion:
    """The usual speed and the usual distance between fixes, of late."""

    def __init__(self, speed: float) -> None:
        self._first_guess = speed
        self._recent: deque[Pose] = deque(maxlen=4)
        self._speeds: deque[float] = deque(maxlen=51)
        self._steps: deque[float] = deque(maxlen=11)

    @property
    def speed(self) -> float:
        return median(self._speeds) if self._speeds else self._first_guess

    def is_jump(self, step: float) -> bool:
        """Whether the track has lost the robot for this distance. Each step is given once."""
        self._steps.append(step)
        return step > max(_LEAST_JUMP, 5 * median(self._steps))

    def follow(self, pose: Pose, radius: float) -> None:
        self._recent.append(pose)
        earlier = self._recent[0]
        distance = math.hypot(pose.x - earlier.x, pose.y - earlier.y)
        if distance > 3 * radius and pose.time > earlier.time:  # Noise alone does not get that far.
            self._speeds.append(distance / (pose.time - earlier.time))


def fixes_of(samples: Iterable[Pose | Level], speed: float) -> Iterator[Fix]:
    """Yield the fixes of a track. `speed` is a guess, which serves until the robot has moved."""
    readings, motion, cluster = _readings(samples), _Motion(speed), None
    while block := list(islice(readings, _BLOCK)):
        radius = _noise_radius([reading.pose for reading in block])
        for reading in block:
            if cluster is None:
                cluster = _Cluster(reading)
                continue
            step, runs_back = cluster.distance_to(reading.pose), reading.pose.time < cluster.last.pose.time
            if step <= radius and not runs_back:
                cluster.add(reading)
                continue
            is_cut = runs_back or motion.is_jump(step)
            yield _fix(cluster, cluster.last if is_cut else reading, motion.speed, is_cut)
            motion.follow(reading.pose, radius)
            cluster = _Cluster(reading)
    if cluster:
        yield _fix(cluster, cluster.last, motion.speed, is_cut=True)


def _readings(samples: Iterable[Pose | Level]) -> Iterator[_Reading]:
    """Each usable pose, with the median of the last three levels, which ignores a single outlier."""
    levels: deque[float] = deque(maxlen=3)
    level, last_time = math.nan, -math.inf
    for sample in samples:
        if isinstance(sample, Level):
            levels.append(sample.percent)
            level = median(levels)
            continue
        # Messages may be a little out of order. A time that runs far back begins another recording.
        is_too_soon = -1.0 < sample.time - last_time < _LEAST_INTERVAL
        if not is_too_soon and all(abs(each) < LARGEST for each in sample[:3]):  # NaN fails this too.
            last_time = sample.time
            yield _Reading(sample, level)


def _noise_radius(poses: list[Pose]) -> float:
    """Four standard deviations of the position's noise, judged by each pose against its two neighbours."""
    table = np.array(poses)
    before, middle, after = table[:-2], table[1:-1], table[2:]
    span = after[:, 0] - before[:, 0]
    close = (span > 0) & (span < 2.5)  # Over more seconds, the robot's own turns would pass for noise.
    if close.sum() < 10:
        return _LEAST_RADIUS
    share = (middle[close, :1] - before[close, :1]) / span[close, None]
    expected = before[close, 1:3] + share * (after[close, 1:3] - before[close, 1:3])
    # For normal noise, the median of that distance is 1.44 standard deviations.
    deviation = np.median(np.hypot(*(middle[close, 1:3] - expected).T)) / 1.44
    return float(np.clip(4 * deviation, _LEAST_RADIUS, _MOST_RADIUS))


def _fix(cluster: _Cluster, following: _Reading, speed: float, is_cut: bool) -> Fix:
    """The robot was at the cluster until the `following` pose. The time that it did not drive is a halt."""
    first, last = cluster.first.pose, cluster.last.pose
    approach = cluster.distance_to(first) / speed + cluster.turning / 2
    departure = cluster.distance_to(following.pose) / speed + cluster.turning / 2
    halt = following.pose.time - first.time - approach - departure
    if halt >= SHORTEST_HALT:
        return Fix(
            first.time + approach, cluster.x, cluster.y, halt, cluster.first.level, following.level, is_cut
        )
    level = (cluster.first.level + cluster.last.level) / 2
    return Fix((first.time + last.time) / 2, cluster.x, cluster.y, 0.0, level, level, is_cut)
