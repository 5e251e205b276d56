"""A route as QGroundControl's `.plan`. Costs are taken to be seconds."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from sopcc_planner.common.checks import is_number
from sopcc_planner.errors import OptionError
from sopcc_planner.formats.export.route import Route, Visit
from sopcc_planner.formats.outdoor import commands
from sopcc_planner.model.mission import Mission

_TYPES = {'multirotor': 2, 'rover': 10, 'boat': 11}
_GROUND_SPEED, _UNCHANGED = 1, -1
_Command = tuple[int, int, list[Any]]  # with its frame and its seven parameters


@dataclass(frozen=True)
class Vehicle:
    """`altitude` is in metres above the start, and only for a multirotor."""

    kind: str = 'multirotor'
    altitude: float | None = None
    autopilot: str = 'generic'

    def __post_init__(self) -> None:
        for value, known in ((self.kind, _TYPES), (self.autopilot, commands.AUTOPILOTS)):
            if value not in known:
                raise OptionError(f'found {value!r}; expected one of {", ".join(known)}')
        if self.kind != 'multirotor':
            if self.altitude is not None:
                raise OptionError(f'a {self.kind} has no use for --altitude')
        elif self.altitude is None:
            raise OptionError(
                'a .plan needs --altitude, in metres above the start, or --vehicle rover or boat'
            )
        elif not is_number(self.altitude) or self.altitude == 0:
            raise OptionError(f'--altitude is {self.altitude:g}; expected metres above the start, such as 30')


def dump_plan(route: Route, vehicle: Vehicle, notes: list[str]) -> str:
    items = [
        {'type': 'SimpleItem', 'doJumpId': number, 'autoContinue': True}
        | {'command': command, 'frame': frame, 'params': parameters}
        for number, (command, frame, parameters) in enumerate(_commands(route, vehicle), 1)
    ]
    mission = {
        'version': 2,
        'firmwareType': commands.AUTOPILOTS[vehicle.autopilot],
        'vehicleType': _TYPES[vehicle.kind],
        'cruiseSpeed': route.mission.speed,
        'hoverSpeed': route.mission.speed,
        # No item counts from the home's height above the sea, and the vehicle measures its own.
        'plannedHomePosition': [*route.degrees(route.visits[0].vertex), 0],
        'items': items,
    }
    notes += _notes(route, vehicle)
    plan = {
        'fileType': 'Plan',
        'version': 1,
        'groundStation': 'sopcc_planner',
        'mission': mission,
        'geoFence': {'version': 2, 'circles': [], 'polygons': []},
        'rallyPoints': {'version': 2, 'points': []},
    }
    return json.dumps(plan, indent=2) + '\n'


def _commands(route: Route, vehicle: Vehicle) -> Iterator[_Command]:
    start, goal, altitude = route.visits[0], route.visits[-1], vehicle.altitude or 0
    if altitude:
        yield commands.TAKEOFF, commands.ABOVE_HOME, [0, 0, 0, None, *route.degrees(start.vertex), altitude]
    if start.hold:
        yield _waypoint(route, start, altitude)
    speed = None
    for source, target in pairwise(route.visits):
        if (wanted := _speed(route.mission, source.vertex.id, target.vertex.id)) != speed:
            speed = wanted
            yield commands.CHANGE_SPEED, commands.NO_FRAME, [_GROUND_SPEED, speed, _UNCHANGED, 0, 0, 0, 0]
        yield _waypoint(route, target, altitude)
    if altitude:
        yield commands.LAND, commands.ABOVE_HOME, [0, 0, 0, None, *route.degrees(goal.vertex), 0]


def _waypoint(route: Route, visit: Visit, altitude: float) -> _Command:
    yaw = visit.vertex.yaw
    heading = None if yaw is None else round(90 - math.degrees(yaw), 6) % 360
    parameters = [visit.hold, 0, 0, heading, *route.degrees(visit.vertex), altitude]
    return commands.WAYPOINT, commands.ABOVE_HOME, parameters


def _speed(mission: Mission, source: str, target: str) -> float:
    """That at which the leg takes its mean cost, but never above the mission's."""
    length, seconds = mission.length(source, target), mission.law(source, target).mean - mission.overhead
    if length > 0 and seconds * mission.speed > length * (1 + 1e-6):
        return float(f'{length / seconds:.6g}')
    return mission.speed


def _notes(route: Route, vehicle: Vehicle) -> Iterator[str]:
    mission = route.mission
    arcs = [(source.vertex.id, target.vertex.id) for source, target in pairwise(route.visits)]
    yield f'costs are taken as seconds: the speed is {mission.speed:g} m/s, and each service is a hold'
    if slow := sum(_speed(mission, *arc) < mission.speed for arc in arcs):
        yield f'legs with a cost of their own are slowed to match it, though it may be a detour: {slow}'
    if vehicle.altitude:
        yield 'the takeoff and the landing are not in the budget, and nothing checks the terrain'
