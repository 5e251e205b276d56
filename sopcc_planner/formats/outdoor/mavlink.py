"""What a list of MAVLink mission items means: where the vehicle stops, how long, and how fast it goes."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field, replace

from sopcc_planner.errors import MissionError, listing
from sopcc_planner.formats.contents import Contents, require_few
from sopcc_planner.formats.geometry import from_gps
from sopcc_planner.formats.outdoor import commands, placing
from sopcc_planner.formats.outdoor.commands import Item
from sopcc_planner.formats.outdoor.speeds import apply_speeds
from sopcc_planner.model.mission import Origin, Vertex

HOME = 'home'
_VERTICAL, _DEFAULT_SPEED = (2, 3), -2  # of a change of speed: its types for climb and descent, and a value


@dataclass
class Walk:
    """Goes through the items in their order, as the vehicle would."""

    contents: Contents
    default_speed: float | None = None
    has_headings: bool = False  # Only PX4 turns to a waypoint's heading.
    _speeds: dict[str, float | None] = field(default_factory=dict)
    _speed: float | None = None
    _here: int | None = None  # The vertex where the vehicle is; None at a home that the file lacks.

    def read(self, home: tuple[float, float] | None, items: list[Item], coordinates: str | None) -> Contents:
        contents = self.contents
        contents.choices = ('coordinates',)
        stops = [item for item in items if _is_stop(item)]
        _require_stops(stops, items)
        local = _local_frame(stops)
        if home and any(home):
            self._add_home(home, stops, local is not None, coordinates != 'metres')
        for item in items:
            self._follow(item)
        if HOME in self._speeds:
            self._speeds[HOME] = self._speed or self.default_speed
        if local is None or coordinates in ('lat-lon', 'lon-lat'):
            _unscale(contents)
            placing.settle(contents, coordinates, 'lat-lon')
        else:
            _settle_local(contents, local, coordinates)
        self._apply_speeds()
        self._note_the_rest(items)
        contents.is_list = True
        return contents

    def _add_home(self, home: tuple[float, float], stops: list[Item], local: bool, degrees: bool) -> None:
        if local:
            home = (0.0, 0.0)
            self._remark('home is taken to be the origin of the local frame')
        elif degrees and _is_far(home, stops[0].position):
            # A ground station keeps the home of its last flight, wherever the new one is drawn.
            self._remark('the home position is hundreds of km from the waypoints, and is left out')
            return
        self.contents.vertices.append(Vertex(HOME, *home))
        self.contents.settings['start'] = HOME
        self._speeds[HOME], self._here = None, 0

    def _follow(self, item: Item) -> None:
        if _is_stop(item):
            self._add_stop(item)
        elif item.command == commands.RETURN:
            self.contents.settings.pop('goal', None)
            self._here = 0 if HOME in self._speeds else None
        elif item.command in commands.LANDINGS and self._here is not None:  # It lands where it is.
            self.contents.settings['goal'] = self.contents.vertices[self._here].id
        elif item.command == commands.CHANGE_SPEED:
            self._change_speed(*item.parameters[:3])
        if (seconds := self._wait(item)) > 0:
            self._add_wait(seconds)

    def _add_stop(self, item: Item) -> None:
        contents, yaw = self.contents, None
        if item.command == commands.WAYPOINT and self.has_headings and not math.isnan(item.parameters[3]):
            yaw = math.remainder(math.radians(90 - item.parameters[3]), math.tau)  # From a compass heading.
        self._here = len(contents.vertices)
        contents.vertices.append(Vertex(item.id, *item.position, yaw=yaw))
        self._speeds[item.id] = self._speed or self.default_speed
        contents.settings.pop('goal', None)
        if item.command in commands.LANDINGS:
            contents.settings['goal'] = item.id
        if item.command in commands.TAKEOFFS | commands.LANDINGS:
            contents.junctions.add(item.id)

    def _change_speed(self, kind: float, speed: float, throttle: float) -> None:
        if kind in _VERTICAL:
            return
        if speed > 0 or speed == _DEFAULT_SPEED:
            self._speed = speed if speed > 0 else None
        elif throttle > 0 or kind > max(_VERTICAL):
            self._remark('a change of speed that gives no m/s as its second parameter is not used')

    def _wait(self, item: Item) -> float:
        first, speed = item.parameters[0], self._speed or self.default_speed
        if item.command == commands.CONDITION_DELAY and first > 0:
            self._remark('a condition delay (112) counts as a wait, though ArduPilot moves on during it')
        if item.command == commands.DELAY and first < 0:
            self._remark('a wait until a time of day is not counted')
        if item.command == commands.LOITER_FOREVER:
            self._remark('a loiter without end counts as a stop without a wait')
        if item.command == commands.LOITER_TURNS and first > 0:
            if speed and abs(item.parameters[2]) > 0:
                return round(first * math.tau * abs(item.parameters[2]) / speed, 1)
            self._remark('turns of a loiter are not counted where the file sets no radius or no speed')
        return first if item.command in {*commands.HOLDS, commands.DELAY, commands.CONDITION_DELAY} else 0.0

    def _add_wait(self, seconds: float) -> None:
        vertices, here = self.contents.vertices, self._here
        if not here or vertices[here].id in self.contents.junctions:
            self._remark('a wait at the start or a landing is only paid for a reward; take it off the budget')
        if here is not None:
            vertices[here] = replace(vertices[here], service=vertices[here].service + seconds)

    def _remark(self, remark: str) -> None:
        if remark not in self.contents.notes:
            self.contents.notes.append(remark)

    def _apply_speeds(self) -> None:
        # A takeoff comes before any change of speed, but is no place that is approached at the old one.
        ids = [id for id in self._speeds if id != HOME]
        if len(ids) > 1 and ids[0] in self.contents.junctions:
            self._speeds[ids[0]] = self._speeds[ids[1]]
        apply_speeds(self.contents, self._speeds)

    def _note_the_rest(self, items: list[Item]) -> None:
        notes = self.contents.notes
        if others := _others(items):
            notes.append(f'not stops, and left out: {others}')
        if any(item.command in commands.JUMPS for item in items):
            notes.append('jumps are not followed: every waypoint is a stop, once')
        notes.append('legs are straight and level: altitude and any geofence are not used')


def _is_stop(item: Item) -> bool:
    """In degrees, zeros stand for wherever the vehicle is."""
    is_local = item.frame in (commands.LOCAL_NED, commands.LOCAL_ENU) and item.command in commands.HOLDS
    return item.command in commands.GO_TO and (any(item.position) or is_local)


def _others(items: list[Item]) -> str:
    kinds = Counter(commands.NOT_STOPS.get(item.command) for item in items if any(item.position))
    return ', '.join(f'{kind} ({count})' for kind, count in kinds.items() if kind)


def _require_stops(stops: list[Item], items: list[Item]) -> None:
    require_few(len(stops))
    if not stops:
        numbers = listing(dict.fromkeys(str(item.command) for item in items)).replace("'", '')
        found = _others(items) or (f'the commands {numbers}' if items else 'a start')
        raise MissionError(f'has no waypoints with a position to go to, only {found}')


def _local_frame(stops: list[Item]) -> int | None:
    """The local frame that all stops are in, or None if they are in degrees."""
    frames = {stop.frame for stop in stops}
    if frames in ({commands.LOCAL_NED}, {commands.LOCAL_ENU}):
        return frames.pop()
    for stop in stops:
        if stop.frame not in commands.GLOBAL_FRAMES:
            expected = 'a global frame, with latitude and longitude, or one of 1 and 4 for every waypoint'
            raise stop.error(f'found the frame {stop.frame}; expected {expected}')
    return None


def _is_far(home: tuple[float, float], stop: tuple[float, float]) -> bool:
    try:
        from_gps(Origin(*home), *stop)
    except MissionError:
        return max(map(abs, (*home, *stop))) <= 180
    return False


def _unscale(contents: Contents) -> None:
    """On the wire degrees are whole numbers, and a mission that was read from a vehicle may keep them."""
    if all(v.x.is_integer() and v.y.is_integer() and math.hypot(v.x, v.y) > 1e7 for v in contents.vertices):
        contents.vertices = [replace(v, x=v.x / 1e7, y=v.y / 1e7) for v in contents.vertices]
        contents.notes.append('positions are whole numbers, and are read as degrees times 10,000,000')


def _settle_local(contents: Contents, frame: int, coordinates: str | None) -> None:
    if not coordinates and placing.look_like_degrees(contents.vertices):
        problem = f'has the local frame {frame}, but its positions look like degrees'
        raise MissionError(f'{problem}; give --coordinates lat-lon or --coordinates metres')
    if frame == commands.LOCAL_NED:
        contents.vertices = placing.swapped(contents.vertices)
    contents.notes.append(f'positions are metres in the local frame {frame}: x is east and y is north')
