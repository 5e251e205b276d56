"""Mission format 1: its reader and its writer."""

from __future__ import annotations

import dataclasses
import math
import re
from collections.abc import Iterable
from typing import Any

import yaml

from sopcc_planner.costs import COST_MODELS, CostModel
from sopcc_planner.errors import MissionError
from sopcc_planner.formats.contents import Contents
from sopcc_planner.formats.fields import Field, normal_key
from sopcc_planner.formats.files import PathLike, write_atomically
from sopcc_planner.mission import Edge, Mission, Origin, Vertex

FORMAT = 1
KIND = f'mission format {FORMAT}'

_NAMES = ('name', 'start', 'goal', 'metric', 'frame')
_NUMBERS = ('budget', 'max_risk', 'speed')
_KEYS = ('format', *_NAMES, *_NUMBERS, 'cost', 'origin', 'complete', 'vertices', 'edges')
_PLAIN = re.compile(r'[^\W\d]([\w./ -]*[\w./])?')
# Words that other YAML readers would not take for text.
_RESERVED = {'true', 'false', 'yes', 'no', 'on', 'off', 'y', 'n', 'null'}


def recognises(document: Field) -> bool:
    return any(key in document for key in ('format', 'vertices', 'budget'))


def read(document: Field) -> Contents:
    version = document['format']
    if not version.given or version.number() < FORMAT:
        raise version.error(f'format: {FORMAT}')
    if version.number() > FORMAT:
        problem = (
            f'format {version.number():g} is newer than format {FORMAT}; upgrade sopcc_planner to read it'
        )
        raise MissionError(problem, version.place)
    document.allow_only(_KEYS)
    settings: dict[str, Any] = {key: document[key].text() for key in _NAMES if key in document}
    settings |= {key: document[key].number() for key in _NUMBERS if key in document}
    settings['complete'] = document['complete'].flag()
    if document['complete'].given and not settings['complete'] and 'edges' not in document:
        raise document['edges'].error('a list, as complete is false')
    if 'cost' in document:
        settings['cost'] = _read_cost(document['cost'])
    if (origin := document['origin']).given:
        origin.allow_only(('latitude', 'longitude'))
        settings['origin'] = Origin(origin['latitude'].number(), origin['longitude'].number())
    vertices = [_read_vertex(entry) for entry in document['vertices'].elements()]
    edges = [_read_edge(entry) for entry in document['edges'].elements()] if 'edges' in document else None
    return Contents(KIND, vertices, edges, settings, has_rewards=True)


def _read_vertex(entry: Field) -> Vertex:
    entry.allow_only(('id', 'x', 'y', 'reward', 'yaw', 'service'))
    return Vertex(
        entry['id'].text(),
        entry['x'].number(),
        entry['y'].number(),
        entry['reward'].number() if 'reward' in entry else 0.0,
        entry['yaw'].optional_number(),
        entry['service'].number() if 'service' in entry else 0.0,
    )


def _read_edge(entry: Field) -> Edge:
    entry.allow_only(('from', 'to', 'one_way', 'mean', 'cost'))
    return Edge(
        entry['from'].text(),
        entry['to'].text(),
        'one_way' in entry and entry['one_way'].flag(),
        entry['mean'].number() if 'mean' in entry else None,
        _read_cost(entry['cost']) if 'cost' in entry else None,
    )


def _read_cost(entry: Field) -> CostModel:
    if not isinstance(entry.value, dict):
        raise entry.error('a cost model, such as {model: gamma, cv: 0.3}; a plain number goes under mean')
    name = entry['model']
    model: Any = COST_MODELS.get(normal_key(name.value)) if isinstance(name.value, str) else None
    if model is None:
        raise name.error(f'one of {", ".join(COST_MODELS)}')
    parameters = dataclasses.fields(model)
    entry.allow_only(('model', *(parameter.name for parameter in parameters)))
    values: dict[str, Any] = {}
    for parameter in parameters:
        given = entry[parameter.name]
        if parameter.name == 'samples':
            values['samples'] = [sample.number() for sample in given.elements()]
        elif parameter.name in entry or parameter.default is dataclasses.MISSING:
            values[parameter.name] = given.number()
    try:
        return model(**values)
    except MissionError as error:
        raise MissionError(error.problem, (*entry.place, *error.place)) from None


def save_mission(
    mission: Mission, path: PathLike, overwrite: bool = False, comments: Iterable[str] = ()
) -> None:
    """Write a format 1 file, whole or not at all. An existing file is replaced only with `overwrite`."""
    write_atomically(path, dump_mission(mission, comments), overwrite)


def dump_mission(mission: Mission, comments: Iterable[str] = ()) -> str:
    """The text of a format 1 file, with one vertex or edge a line, and `comments` at its top."""
    lines = ['# ' + ''.join(c if c.isprintable() else ' ' for c in comment) for comment in comments]
    always = ('name', 'start', 'goal', 'budget', 'max_risk', 'speed', 'cost')
    settings = {'format': FORMAT} | {key: getattr(mission, key) for key in always}
    for key, value in _fields_set(mission).items():
        if key not in ('vertices', 'edges'):
            settings[key] = value
    lines += [f'{key}: {_flow(value)}' for key, value in settings.items()]
    lines += ['vertices:', *(f'  - {_flow(vertex)}' for vertex in mission.vertices)]
    if mission.edges is not None:
        lines += [
            'edges:' if mission.edges else 'edges: []',
            *(f'  - {_flow(edge)}' for edge in mission.edges),
        ]
    return '\n'.join(lines) + '\n'


def _fields_set(record: Any) -> dict[str, Any]:
    """A dataclass's fields that differ from their defaults, by their keys in the file."""
    keys = {'source': 'from', 'target': 'to'}
    values = ((field, getattr(record, field.name)) for field in dataclasses.fields(record))
    return {keys.get(field.name, field.name): value for field, value in values if value != field.default}


def _flow(value: Any) -> str:
    """A value on one line, spelled so that any YAML reader takes it for the same thing."""
    if isinstance(value, str):
        if _PLAIN.fullmatch(value) and value.lower() not in _RESERVED:
            return value
        return yaml.dump(value, default_style='"', allow_unicode=True, width=math.inf).rstrip('\n')
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, tuple):
        return f'[{", ".join(map(_flow, value))}]'
    if isinstance(value, CostModel):
        return _flow_mapping({'model': value.name} | dataclasses.asdict(value))  # type: ignore[call-overload]
    if dataclasses.is_dataclass(value):
        return _flow_mapping(_fields_set(value))
    digits = repr(float(value)).removesuffix('.0')
    return digits if '.' in digits else digits.replace('e', '.0e')


def _flow_mapping(values: dict[str, Any]) -> str:
    return '{' + ', '.join(f'{key}: {_flow(value)}' for key, value in values.items()) + '}'
