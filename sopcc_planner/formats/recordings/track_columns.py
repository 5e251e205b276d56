"""Says which columns of a track hold the time and the pose."""

from __future__ import annotations

import re
from typing import NamedTuple

from sopcc_planner.formats.recordings.samples import likely_poses
from sopcc_planner.formats.words import DEGREES, METRES, RADIANS, SECONDS, split

_PER_SECOND = {unit: 1 / seconds for unit, seconds in SECONDS.items()} | {'us': 1e6, 'ns': 1e9}
_UNITS = {*_PER_SECOND, *METRES, *RADIANS}
_TIMES = ('time', 'timestamp', 'time_stamp', 'stamp', 'header_stamp', 't', 'datetime', 'date_time', 'utc')
_NANOSECONDS = ('nanosec', 'nsec', 'nsecs')
_YAWS = ('yaw', 'theta', 'heading')
_LEG_COLUMNS = {'from', 'source'}

# As in PlotJuggler's `/amcl_pose/pose/pose/position/x`, or `field.pose.position.x` of `rostopic echo -p`.
_POSITION = re.compile(r'(?i)(.*(?:position|pos)[/._ ]?)([xy])')
_PLAIN = re.compile(r'(?i)(?:[tp]|(?:pose|robot|map)[/._ ]?)?([xy])')


class TrackColumns(NamedTuple):
    """Positions in a row. `per_second` is None if the heading gives no unit of time."""

    time: int
    x: int
    y: int
    per_second: float | None = None
    metres: float = 1.0  # for each unit of x and y
    nanoseconds: int | None = None  # They are added to `time`.
    quaternion: tuple[int, ...] = ()  # x, y, z and w
    yaw: int | None = None
    yaw_in_degrees: bool = False
    frame: int | None = None


TUM = TrackColumns(time=0, x=1, y=2, quaternion=(4, 5, 6, 7))
"""A line of a TUM trajectory is `timestamp tx ty tz qx qy qz qw`."""


def columns_of(headings: list[str], topic: str = '') -> TrackColumns | None:
    """Read a header. Returns None unless it names a time, x and y. `topic` chooses among several poses."""
    names, units = zip(*map(_name_and_unit, headings), strict=True)
    keys = ['_'.join(split(name)) for name in names]
    position = _position(names, topic)
    if position is None or not _LEG_COLUMNS.isdisjoint(keys):
        return None
    x, y = position

    def first(*wanted: str) -> int | None:
        return next((keys.index(key) for key in wanted if key in keys), None)

    time, nanoseconds = first(*_TIMES), None
    for prefix in ('', 'stamp_', 'header_stamp_'):
        if (fraction := first(*(prefix + name for name in _NANOSECONDS))) is not None:
            whole = [at for at, each in enumerate(headings) if re.search(r'(?i)(^|[/._ ])secs?$', each)]
            time, nanoseconds = (whole[0], fraction) if whole else (time, None)
    if time is None:
        return None
    per_second = 1e9 if headings[time] == '%time' else _PER_SECOND.get(units[time])  # `rostopic echo -p`
    orientation = keys[x].rpartition('position_')[0] + 'orientation_'
    quaternion = [at for axis in 'xyzw' if (at := first(f'q{axis}', orientation + axis)) is not None]
    yaw = first(*_YAWS)
    return TrackColumns(
        time,
        x,
        y,
        per_second=per_second,
        metres=METRES.get(units[x], 1.0),
        nanoseconds=nanoseconds,
        quaternion=tuple(quaternion) if len(quaternion) == 4 else (),
        yaw=yaw,
        yaw_in_degrees=yaw is not None and units[yaw] in DEGREES,
        frame=first('field_header_frame_id', 'header_frame_id', 'frame_id'),
    )


def _name_and_unit(heading: str) -> tuple[str, str]:
    """Of `x (mm)`, `x [mm]` or `x_mm`."""
    found = re.fullmatch(r'(.+?)[ _.(\[]+(\w+?)[)\]]?', heading.strip())
    return (found[1], found[2].lower()) if found and found[2].lower() in _UNITS else (heading.strip(), '')


def _position(names: tuple[str, ...], topic: str) -> tuple[int, int] | None:
    """The columns of x and y."""
    axes: dict[str, dict[str, int]] = {}
    for at, name in enumerate(names):
        if found := _POSITION.fullmatch(name):
            axes.setdefault(found[1], {}).setdefault(found[2].lower(), at)
        elif found := _PLAIN.fullmatch(name):
            axes.setdefault('', {}).setdefault(found[1].lower(), at)
    series = [prefix for prefix, columns in axes.items() if len(columns) == 2]
    named = [each for each in series if each.lstrip('/').startswith(f'{topic.strip("/")}/')]
    chosen = named or sorted(likely_poses(series), key=lambda prefix: 'odom' in prefix)
    return (axes[chosen[0]]['x'], axes[chosen[0]]['y']) if chosen else None
