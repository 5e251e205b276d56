"""Which of a map's points, paths and outlines are the stops. KML, GPX and GeoJSON share these rules."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from typing import Any, Literal, NamedTuple

from sopcc_planner.errors import MissionError, excerpt, listing
from sopcc_planner.formats.choices import choose_places
from sopcc_planner.formats.contents import Contents, require_few
from sopcc_planner.formats.fields import normal_key, parse_number
from sopcc_planner.model.mission import Vertex

Shape = Literal['points', 'route', 'path', 'outline']
"""A route is a path whose corners were each chosen, and may have names."""

_NO_STOPS = re.compile(
    r'((flight|mission|geo|inclusion|exclusion)_?)?(fences?|boundary|boundaries|outlines?|obstacles?|rally|rois?'
    r'|regions?_of_interest|no_?fly|keep_?out|camera_positions?)(_(points?|zones?|corners|\d+))?'
)
# One place may well be called "Fence", but none that is to be visited has one of these names.
_HAZARD = re.compile(r'(obstacle|no_?fly|keep_?out|geo_?fence|roi)s?(_?(zone|point))?_?\d*')
_STOPS = re.compile(r'(mission_?)?(way_?points|stops)|(flight|mission|planned)_?(path|route)')
_SERVICE = ('service', 'service_time', 'dwell', 'hold_time')


class Mark(NamedTuple):
    """A place as the file gives it, with longitude as x."""

    x: float
    y: float
    name: str = ''
    properties: Mapping[str, Any] | None = None


@dataclass
class Layer:
    name: str
    shape: Shape
    marks: list[Mark] = field(default_factory=list)

    @property
    def has_stops(self) -> bool:
        return self.shape != 'outline' and not _NO_STOPS.fullmatch(self._last_name)

    @property
    def is_named_for_stops(self) -> bool:
        return bool(_STOPS.fullmatch(self._last_name))

    @property
    def _last_name(self) -> str:
        return normal_key(self.name.rpartition('.')[2])


def group_of(group: str, *labels: str) -> str:
    """The layer for a point of this folder or group. Its name or style may set it apart as a hazard."""
    return 'obstacles' if any(_HAZARD.fullmatch(normal_key(label)) for label in labels) else group


def note_unplaced(names: list[str], notes: list[str]) -> None:
    if names:
        notes.append(f'places without a position, left out: {listing(name or "unnamed" for name in names)}')


def take_places(contents: Contents, layers: Iterable[Layer], wanted: str | None) -> str:
    """Add the places of the layer that is wanted, or else of the likeliest. Returns a hint at the others."""
    by_name = _by_name(layer for layer in layers if layer.marks)
    if not by_name:
        raise MissionError('; '.join(['has no points and no path', *contents.notes]))
    spare = [name for name, layer in by_name.items() if not layer.has_stops]
    default = _default(by_name)
    if default is None and wanted is None:
        problem = f'has no waypoints, only polygons, outlines or fences: {listing(spare)}'
        raise MissionError(f'{problem}; to visit the corners of one, name it with --places')
    name = default or ''
    if wanted is not None or len(by_name) > 1:
        name = choose_places(by_name, wanted, name, contents.notes)
    if wanted is None and spare:
        contents.notes.append(f'outlines, fences and obstacles are not stops: {listing(spare)}')
    others = [other for other in by_name if other != name]
    hint = f', or choose with --places from {listing(others)}' if others else ''
    _add(contents, by_name[name], hint)
    contents.choices = ('places', 'coordinates')
    return hint


def _by_name(layers: Iterable[Layer]) -> dict[str, Layer]:
    by_name: dict[str, Layer] = {}
    counts = Counter[str]()
    for layer in layers:
        name = layer.name
        while name in by_name:
            counts[layer.name] += 1
            name = f'{layer.name}_{counts[layer.name] + 1}'
        by_name[name] = layer
    return by_name


def _default(by_name: dict[str, Layer]) -> str | None:
    """Points before routes before paths, unless the points only mark a line."""
    points, route, path = (_best(by_name, shape) for shape in ('points', 'route', 'path'))
    line = route or path
    if points and line and _only_mark(by_name[points], by_name[line]):
        return line
    return points or line


def _best(by_name: dict[str, Layer], shape: Any) -> str | None:
    """The likeliest layer of this shape. Several are also offered as one, which is added to `by_name`."""
    layers = {name: layer for name, layer in by_name.items() if layer.shape == shape and layer.has_stops}
    if len(layers) < 2:
        return next(iter(layers), None)
    union = f'all {shape.removesuffix("s")}s'
    while union in by_name:
        union += '_'
    by_name[union] = Layer(union, shape, [mark for layer in layers.values() for mark in layer.marks])
    named = [name for name, layer in layers.items() if layer.is_named_for_stops]
    if len(named) == 1 and len(layers[named[0]].marks) > 2:
        return named[0]
    joined = all(a.marks[-1][:2] == b.marks[0][:2] for a, b in pairwise(layers.values()))
    return union if shape == 'points' or joined else max(layers, key=lambda name: len(layers[name].marks))


def _only_mark(points: Layer, line: Layer) -> bool:
    places, corners = ({mark[:2] for mark in layer.marks} for layer in (points, line))
    marked = corners if line.shape == 'route' else {line.marks[0][:2], line.marks[-1][:2]}
    return len(places) < len(corners) and (len(places) == 1 or places <= marked)


def _add(contents: Contents, layer: Layer, hint: str) -> None:
    marks = layer.marks
    if layer.shape != 'points':
        marks = [next(same) for _, same in groupby(marks, key=lambda mark: mark[:3])]
        if len(marks) > 1 and marks[-1][:3] == marks[0][:3]:
            marks.pop()
    require_few(len(marks), 'keep only the stops' + hint)
    if layer.shape != 'points':
        repeats = len(layer.marks) - len(marks)
        again = f'; repeats, left out: {repeats}' if repeats > 0 else ''
        contents.notes.append(
            f'each corner of the {layer.shape} is a stop, in any order unless --keep-order is given{again}'
        )
    contents.add_places(_vertex(mark, contents) for mark in marks)


def _vertex(mark: Mark, contents: Contents) -> Vertex:
    properties = {normal_key(key): value for key, value in (mark.properties or {}).items()}
    reward = _amount(mark, 'reward', properties.get('reward'))
    contents.has_rewards |= reward is not None
    key = next((key for key in _SERVICE if key in properties), 'service')
    # OpenStreetMap and others have a `service` of their own, which is a word.
    service = _amount(mark, key, properties[key]) if re.search(r'\d', str(properties.get(key))) else None
    name = re.sub(r'[\s\x00-\x1f]+', ' ', mark.name).strip()
    return Vertex(name, mark.x, mark.y, reward or 0.0, service=service or 0.0)


def _amount(mark: Mark, key: str, value: Any) -> float | None:
    if value is None or not (text := str(value).strip()):
        return None
    if (number := parse_number(text)) is None or number < 0:
        where = excerpt(mark.name) if mark.name else f'the place at {mark.x:.10g}, {mark.y:.10g}'
        raise MissionError(f'{where} has the {key} {excerpt(text)}; expected a number of 0 or more')
    return number
