"""The vehicle that a `.plan` is for, and a mission as that vehicle will fly it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from sopcc_planner.common.checks import is_number
from sopcc_planner.errors import OptionError
from sopcc_planner.formats.defaults import CLIMB_RATE, DESCENT_RATE
from sopcc_planner.formats.mavlink import commands
from sopcc_planner.model.battery import Battery
from sopcc_planner.model.mission import Mission

TYPES = {'multirotor': 2, 'rover': 10, 'boat': 11}

# The autopilots' defaults, in metres and m/s. They slow down for the last part of a landing.
_LAST_PART, _ARDUPILOT_LANDING, _PX4_LANDING, _PX4_TAKEOFF = 10.0, 0.5, 0.7, 1.5


@dataclass(frozen=True)
class Vehicle:
    """`altitude` is in metres above the start, for a multirotor. `generic` may be either autopilot."""

    kind: str = 'multirotor'
    altitude: float | None = None
    autopilot: str = 'generic'

    def __post_init__(self) -> None:
        for value, known in ((self.kind, TYPES), (self.autopilot, commands.AUTOPILOTS)):
            if value not in known:
                raise OptionError(f'found {value!r}; expected one of {", ".join(known)}')
        if self.altitude is not None and not self.flies:
            raise OptionError(f'a {self.kind} has no use for --altitude')
        if self.altitude is not None and (not is_number(self.altitude) or self.altitude == 0):
            raise OptionError(f'--altitude is {self.altitude:g}; expected metres above the start, such as 30')

    @property
    def flies(self) -> bool:
        return self.kind == 'multirotor'

    @property
    def may_be_ardupilot(self) -> bool:
        return self.autopilot != 'px4'

    def hold(self, seconds: float) -> float:
        """ArduPilot drops the fraction of a second, which would cut a service short."""
        return math.ceil(seconds) if self.may_be_ardupilot else seconds


def as_flown(mission: Mission, vehicle: Vehicle, notes: list[str]) -> Mission:
    """The mission to plan the route on. For a multirotor, each z is then an altitude above the start."""
    vertices = [replace(vertex, service=vehicle.hold(vertex.service)) for vertex in mission.vertices]
    if not vehicle.flies:
        return replace(mission, vertices=tuple(vertices))
    altitudes = _altitudes(mission, vehicle.altitude, notes)
    if vehicle.autopilot == 'generic' and any(vertex.yaw is not None for vertex in vertices):
        raise OptionError(
            'the stops have headings, which no one file can give to both autopilots; '
            'give --autopilot ardupilot or --autopilot px4'
        )
    flown = replace(
        mission, vertices=tuple(replace(v, z=z) for v, z in zip(vertices, altitudes, strict=True))
    )
    seconds = _takeoff_and_landing(flown, vehicle)
    taken = f"the takeoff and the landing take about {seconds:.0f} s at the autopilot's default speeds"
    if battery := mission.battery:
        flown = replace(flown, battery=_after_hovering(battery, seconds, taken, notes))
    if not mission.has_heights:
        notes.append(f'{taken}, and are not in the budget of a mission without heights')
        return flown
    if seconds >= mission.budget:
        raise OptionError(f'{taken}, which leaves nothing of the budget of {mission.budget:g}')
    notes.append(f'{taken}, which leaves {mission.budget - seconds:.0f} s for the route')
    return replace(flown, budget=mission.budget - seconds)


def _after_hovering(battery: Battery, seconds: float, taken: str, notes: list[str]) -> Battery:
    """The takeoff and the landing drain the battery too."""
    drain = battery.per_second * seconds
    if battery.first_level - drain < battery.lowest_level:
        raise OptionError(f'{taken}, which drains the battery below its reserve')
    notes.append(f'the takeoff and the landing drain about {battery.with_unit(drain)}, which is allowed for')
    return replace(battery, level=battery.first_level - drain)


def _altitudes(mission: Mission, altitude: float | None, notes: list[str]) -> list[float]:
    """Heights count from the ground only where the start is at z = 0, and nothing lies below it."""
    heights, start = mission.heights.tolist(), mission.vertex(mission.start).z
    if mission.has_heights and start == min(heights) == 0:
        least = altitude or min(z for z in heights if z)
        if raised := sum(0 < z < least for z in heights):
            notes.append(f'vertices below --altitude, which are flown at {least:g} m instead: {raised}')
        return [max(z, least) for z in heights]
    if altitude is None:
        raise OptionError('a .plan needs --altitude, in metres above the start, or --vehicle rover or boat')
    if mission.has_heights:
        notes.append(
            f"the heights may be the ground's, so each vertex is flown at {altitude:g} m plus its height "
            'above the start'
        )
    # ArduPilot takes an altitude of 0 for the height that the vehicle already has.
    return [round(altitude + z - start, 4) or 0.01 for z in heights]


def _takeoff_and_landing(flown: Mission, vehicle: Vehicle) -> float:
    """The seconds that both take. They are vertical, and the landing may be at the highest goal."""
    climb = flown.climb_rate or CLIMB_RATE
    descent = flown.descent_rate or flown.climb_rate or DESCENT_RATE
    # A plan's own rates are set only after the takeoff.
    takeoff = min(climb, CLIMB_RATE if vehicle.autopilot == 'ardupilot' else _PX4_TAKEOFF)
    landing = min(descent, _ARDUPILOT_LANDING if vehicle.may_be_ardupilot else _PX4_LANDING)
    first = flown.vertex(flown.start).z
    last = max(first, *(flown.vertex(goal).z for goal in flown.goals))
    return first / takeoff + max(last - _LAST_PART, 0) / descent + min(last, _LAST_PART) / landing
