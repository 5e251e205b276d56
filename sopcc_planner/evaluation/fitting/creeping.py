"""Finds where a robot creeps off its dock or onto it. That is driving, but so slow that it looks like halts.

Fixes are too coarse to tell the two apart, so the poses near a dock are kept until the robot has left it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from sopcc_planner.evaluation.matching.fixes import SHORTEST_HALT, Fix, fixes_of
from sopcc_planner.evaluation.matching.layout import Layout
from sopcc_planner.formats.recordings.samples import Level, Pose

_WINDOW = 180.0  # seconds at each end of a stay that are searched
_INTERVAL = 0.45  # seconds between the poses that are kept
_KEPT = 1000  # poses at each end of a stay, so that parking takes no memory
_RESOLUTION = 2.0  # seconds

# A creep is clear if it goes further and faster than a localisation drifts, and is seen all the way.
_LEAST_METRES, _LEAST_DEVIATIONS = 0.2, 4.0
_LEAST_SPEED = 0.004  # metres a second
_FEWEST_POSES = 8
_PARTS, _MOST_UNEVENNESS = 6, 0.1
"""In each part of a creep's time, the robot is within this share of the way from where it should be."""


class Creep(NamedTuple):
    begins: float
    ends: float


class Creeping:
    """Times a track's creeps as driving.

    `leaving` and `arriving` list the seconds of the creeps found so far, by the id of their dock.
    """

    def __init__(self, layout: Layout) -> None:
        mission = layout.mission
        self._speed, self._reach = mission.speed, max(layout.radius, 2 * layout.stop_radius)
        self._docks = {mission.ids[at]: complex(*mission.points[at]) for at in sorted(layout.docks)}
        self._poses: list[Pose] = []
        self.leaving: dict[str, list[float]] = {id: [] for id in self._docks}
        self.arriving: dict[str, list[float]] = {id: [] for id in self._docks}

    def fixes(self, samples: Iterable[Pose | Level]) -> Iterator[Fix]:
        """As `fixes_of`, with the creeps taken out of the halts."""
        stay: list[Fix] = []
        dock = None
        for fix in fixes_of(self._keeping_poses(samples), self._speed):
            here = self._dock_at(fix.x, fix.y)
            if dock is not None and stay and (here != dock or stay[-1].is_cut or len(stay) >= _KEPT):
                yield from self._retimed(stay, dock)
                stay = []
            if (dock := here) is None:
                yield fix
            else:
                stay.append(fix)
        if dock is not None:
            yield from self._retimed(stay, dock)

    def _dock_at(self, x: float, y: float) -> str | None:
        distance, id = min((math.hypot(at.real - x, at.imag - y), id) for id, at in self._docks.items())
        return id if distance <= self._reach else None

    def _keeping_poses(self, samples: Iterable[Pose | Level]) -> Iterator[Pose | Level]:
        last_time, in_a_row = -math.inf, 0
        for sample in samples:
            if isinstance(sample, Pose) and abs(sample.time - last_time) >= _INTERVAL:
                if sample.time < last_time - 1:  # Another recording begins.
                    self._poses.clear()
                last_time = sample.time
                in_a_row = in_a_row + 1 if self._dock_at(sample.x, sample.y) else 0
                if in_a_row:
                    self._poses.append(sample)
                if min(in_a_row, len(self._poses)) > 2 * _KEPT:
                    del self._poses[-_KEPT]
            yield sample

    def _retimed(self, stay: list[Fix], dock: str) -> list[Fix]:
        """The robot docks before the middle of its longest halt, and undocks after it."""
        poses, left = self._poses, stay[-1].time + stay[-1].halt
        self._poses = [pose for pose in poses if pose.time > left]
        if not (halts := [fix for fix in stay if fix.halt]):
            return stay
        longest = max(halts, key=lambda fix: fix.halt)
        first, last = halts[0].time, halts[-1].time + halts[-1].halt
        middle = longest.time + longest.halt / 2
        for found, begins, ends in (
            (self.arriving, first, min(middle, first + _WINDOW)),
            (self.leaving, max(middle, last - _WINDOW), last),
        ):
            if creep := _creep_in([pose for pose in poses if begins <= pose.time <= ends]):
                found[dock].append(creep.ends - creep.begins)
                stay = [_without(creep, fix) for fix in stay]
        return stay


def _creep_in(poses: list[Pose]) -> Creep | None:
    """Fit standing, a steady straight move, and standing again. Returns the move if it is clear."""
    if len(poses) < _FEWEST_POSES:
        return None
    table = np.array(poses)
    times, places = table[:, 0], table[:, 1] + 1j * table[:, 2]
    places -= places.mean()
    if 2 * np.abs(places).max() < _LEAST_METRES or times[-1] <= times[0]:
        return None
    knots = np.linspace(times[0], times[-1], math.ceil((times[-1] - times[0]) / _RESOLUTION) + 1)
    begins, ends = (knots[at, None] for at in np.triu_indices(len(knots), 1))
    progress = np.clip((times - begins) / (ends - begins), 0, 1)  # by candidate and pose
    progress -= progress.mean(axis=1, keepdims=True)
    squares = (progress**2).sum(axis=1)
    moves = (progress @ places.real + 1j * (progress @ places.imag)) / squares
    best = int(np.argmax(np.abs(moves) ** 2 * squares))

    creep, metres = Creep(begins[best].item(), ends[best].item()), abs(moves[best])
    seconds, errors = creep.ends - creep.begins, places - moves[best] * progress[best]
    noise = math.sqrt(np.mean(np.abs(errors) ** 2) / 2)
    if metres < max(_LEAST_METRES, _LEAST_DEVIATIONS * noise, _LEAST_SPEED * seconds):
        return None
    part_of = np.floor(_PARTS * (times - creep.begins) / seconds)
    parts = [errors[part_of == part] for part in range(_PARTS)]
    is_steady = all(len(part) and abs(part.mean()) <= _MOST_UNEVENNESS * metres for part in parts)
    return creep if is_steady and sum(map(len, parts)) >= _FEWEST_POSES else None


def _without(creep: Creep, fix: Fix) -> Fix:
    crept = min(creep.ends, fix.time + fix.halt) - max(creep.begins, fix.time)
    if crept <= 0:
        return fix
    if fix.halt - crept < SHORTEST_HALT:
        return fix._replace(time=fix.time + fix.halt / 2, halt=0.0)
    return fix._replace(time=creep.ends if creep.begins <= fix.time else fix.time, halt=fix.halt - crept)
