"""What a heading, or a path of keys, stands for."""

from __future__ import annotations

import re
import string
from functools import lru_cache
from typing import NamedTuple

from sopcc_planner.errors import Place
from sopcc_planner.formats import words
from sopcc_planner.formats.words import among

# Each role's words, the best first.
_AXES = {
    'latitude': 'latitude lat latitudes lats latitud breitengrad 纬度 緯度 위도 широта',
    'longitude': 'longitude lon long lng longitudes lons longitud längengrad 经度 経度 경도 долгота',
    'x': 'x easting east xs px tx cx posx xpos xcoord xcoordinate coordx x坐标 x座標',
    'y': 'y northing north ys py ty cy posy ypos ycoord ycoordinate coordy y坐标 y座標',
    'qx': 'qx ox',
    'qy': 'qy oy',
    'qz': 'qz oz',
    'qw': 'qw ow',
    'z': 'z altitude alt elevation ele height',
    'w': 'w',
    'yaw': 'yaw theta th psi yaws thetas θ',
    'heading': 'heading headings course hdg',
    'bearing': 'bearing',
}
_OTHERS = {
    'id': 'id',
    'name': 'name vertex node waypoint label point names labels ids title station location place stop room '
    'site city wp poi goal',
    'index': 'index idx no nr num number',
    'reward': 'reward rewards score prize profit value priority',
    'service': 'service servicetime dwell wait waiting hold pause stay',
    'frame': 'frame',
    'task': 'task',
    'regrow': 'regrow',
    'every': 'every',
    'drain': 'drain',
    'floor': 'floor storey level map',
    'enabled': 'enabled',
    'speed': 'speed velocity',
    'alias': 'alias',
    'neighbours': 'neighbours neighbors adjacent adjacency adj connections connected connects edges links '
    'successors outgoing next neighbour neighbor',
    'angle': 'angle orientation rotation rot phi rz a angles orientations',  # A heading if the numbers agree.
}
_OF_HEIGHTS = words.set_of('alt rel relative agl amsl msl asl')
_BESIDE = {
    'id': frozenset(('data', 'properties')),
    'name': words.PLACES | {'name', 'id', 'data', 'properties'},
    'index': words.PLACES,
    'service': frozenset(('time', 'cost', 'duration')),
    'frame': words.POSITION | {'id', 'header'},
    'angle': words.POSITION,
    'task': frozenset(('name',)),
    'regrow': frozenset(('time',)),
    'every': frozenset(('visit', 'revisit')),
    'drain': frozenset(('battery', 'service')),
    'floor': frozenset(('id', 'name', 'no', 'number')),
    'speed': frozenset(('max', 'limit', 'flight', 'target')),
    'neighbours': words.PLACES | words.NAMES | {'to', 'list'},
}
NOT_OWN = frozenset(
    ('start', 'initial', 'init', 'origin', 'spawn', 'approach', 'pre', 'entry', 'exit', 'camera')
)
# Each rule's plain names, then those that often mean something else. Spaces and letter case do not count.
RULES = {
    'required': (
        'required is_required mandatory is_mandatory must_visit must_serve',
        'must compulsory obligatory',
    ),
    'opens': (
        'opens opens_at window_start window_open window_opens window_begin window_from window_earliest '
        'tw_start tw_open tw_begin tw_early ready_time earliest_time earliest_start earliest_arrival '
        'not_before',
        'open earliest ready opening open_time opening_time',
    ),
    'closes': (
        'closes closes_at window_end window_close window_closes window_to window_latest '
        'tw_end tw_close tw_late due_time latest_time latest_start latest_arrival not_after',
        'close latest due due_date deadline closing close_time closing_time',
    ),
    'window': ('window windows', 'tw time_slot opening_hours'),
    'date': ('window_date visit_date service_date delivery_date', 'date day'),
    'after': ('after', 'predecessor predecessors depends_on prerequisite prerequisites'),
    'goal': ('', 'goal is_goal end is_end finish'),
}
_RULE_NAMES = {
    name.replace('_', ''): (role, doubt)
    for role, kinds in RULES.items()
    for doubt, names in enumerate(kinds)
    for name in names.split()
}
TIMES = ('window', 'opens', 'closes')
"""These roles may have a number, as `opens2` has for the second window."""
COORDINATES = ('x', 'y', 'latitude', 'longitude')
IDS = ('id', 'name', 'index')
"""The roles that tell places apart."""
OF_POSE = (*_AXES, 'angle')
ROLES = (*(role for role in (*_AXES, *_OTHERS) if role not in ('w', 'angle')), *RULES)


class Label(NamedTuple):
    role: str
    context: tuple[str, ...] = ()  # its other words, as `goal` in `goal_x`
    unit: str = ''
    rank: int = 0  # Lower is surer, and a role's plain name has 0.


def spelt(key: Place) -> str:
    """As in `pose.position.x`. The values of a list count from 1."""
    return '.'.join(str(part + 1) if isinstance(part, int) else part for part in key)


def unnumbered(role: str) -> str:
    return role.rstrip(string.digits)


def words_of(key: Place) -> tuple[str, ...]:
    return tuple(word for part in key for word in words.split(spelt((part,))))


@lru_cache(maxsize=4096)
def label(key: Place) -> Label:
    """The role is empty if the key means nothing here."""
    above, (own, unit) = words_of(key[:-1]), words.without_unit(str(key[-1])[:100])
    if isinstance(key[-1], int):
        return Label('')
    # `time_window: {start: 300}` is as `Window Start`.
    name = ''.join(above + own).replace('timewindow', 'window').replace('windows', 'window', len(key) - 1)
    if name + unit == 'openinghours':  # Its last word is a part of the name, and the unit as well.
        name += unit
    if name in _RULE_NAMES:
        return Label(_RULE_NAMES[name][0], (), unit, _RULE_NAMES[name][1])
    if numbered := re.fullmatch(r'(\D*)([0-9]{1,2})(\D*)', name):
        role, doubt = _RULE_NAMES.get(numbered[1] + numbered[3], ('', 0))
        if role in TIMES:
            return Label(f'{role}{int(numbered[2])}', (), unit, doubt)
    if unit in ('px', 'pixel', 'pixels') or len(own) > 4 or _names_both(own):
        return Label('')
    return (_axis(above, own) or _other(above, own))._replace(unit=unit)


def _names_both(own: tuple[str, ...]) -> bool:
    """`lat_lon` is a whole position, and neither of its coordinates."""
    roles = {role for role in COORDINATES if set(_AXES[role].split()) & set(own)}
    return roles >= {'x', 'y'} or roles >= {'latitude', 'longitude'}


def _axis(above: tuple[str, ...], own: tuple[str, ...]) -> Label | None:
    for role, names in _AXES.items():
        if word := next((name for name in names.split() if name in own), None):
            context = (*above, *(other for other in own if other not in (word, 'in')))
            if role in ('latitude', 'longitude'):  # MAVLink has x_lat and y_long.
                context = tuple(other for other in context if other not in ('x', 'y'))
            elif role == 'z' and (word != 'z' or 'alt' in context):  # and z_alt
                context = tuple(other for other in context if other not in _OF_HEIGHTS)
            elif role == 'z' and among(context, frozenset(('euler', 'rpy'))):
                return Label('yaw', tuple(other for other in context if other not in ('angle', 'angles')))
            elif role in 'xyzw' and among(context, words.TURN):
                role = f'q{role}'
            return Label(role, context, rank=names.split().index(word))
    return None


def _other(above: tuple[str, ...], own: tuple[str, ...]) -> Label:
    for role, names in _OTHERS.items():
        for rank, name in enumerate(names.split()):
            rest = (*above, *(word for word in own if word != name))
            if name in own and all(among((word,), _BESIDE.get(role, frozenset())) for word in rest):
                if role == 'name' and name not in ('name', 'label') and 'name' in rest:
                    rank = 0
                return Label(role, rest, rank=rank + 100 * ('id' in rest and role == 'name'))
    if own[-1:] == ('name',) and not above and not among(own, frozenset(('map', 'file', 'robot', 'action'))):
        return Label('name', own[:-1], rank=50)
    return Label('')


def fitness(context: tuple[str, ...]) -> int:
    """How surely these words leave a position the entry's own: from 3, down to 0 for something else."""
    if among(context, words.NOT_PLACES):
        return 0
    if all(among((word,), words.POSITION) for word in context):
        return 3
    return 1 if among(context, NOT_OWN) else 2
