"""What a GeoJSON file's coordinates are. The standard says degrees, but GIS programs and robots differ."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace

from sopcc_planner.errors import MissionError, excerpt
from sopcc_planner.formats.contents import Contents
from sopcc_planner.formats.outdoor.placing import look_like_degrees, on_earth, swapped
from sopcc_planner.model.mission import Vertex

# EPSG's codes. In degrees: WGS 84, and the national datums that lie within metres of it.
_DEGREES = {4326, 4979, 4258, 4269, 4283, 4171, 4167, 4490, 4612, 4617, 4674, 6318, 6668, 7844}
_WEB_MERCATOR = {3857, 3785, 900913, 102100}
# In metres, true to a part in a thousand, and with the easting first: UTM's zones, and national grids.
_ZONES = ((32601, 32660), (32701, 32760), (25828, 25838), (26901, 26923), (28348, 28358), (7846, 7859))
_GRIDS = {2056, 2154, 2180, 2193, 3006, 3067, 21781, 27700, 28992, 31370, *range(6669, 6688)}
_RADIUS = 6_378_137.0  # of Web Mercator's sphere
_SITE = 20_000.0  # Metres. No robot's own frame is larger, and no land is this near to 0, 0.
_FLAG = 'say what they are with --coordinates metres or --coordinates lon-lat'


def interpret(contents: Contents, crs: str) -> str:
    """'metres' or 'lon-lat'. The vertices are changed if they are neither."""
    code = int(match[1]) if (match := re.search(r'EPSG\D.*?(\d{4,6})$', crs[-200:], re.IGNORECASE)) else None
    if not crs or code in _DEGREES or crs.upper().endswith(('CRS84', 'CRS84H', 'WGS84')):
        return _by_numbers(contents)
    if look_like_degrees(contents.vertices):
        raise MissionError(f'has the CRS {excerpt(crs)}, but its coordinates look like degrees; {_FLAG}')
    if code in _WEB_MERCATOR:
        return _from_mercator(contents)
    if code is None or not (code in _GRIDS or any(first <= code <= last for first, last in _ZONES)):
        problem = f'has the CRS {excerpt(crs)}, whose unit is not known here'
        raise MissionError(f'{problem}; save it in EPSG:4326, or give --coordinates metres')
    contents.notes.append(f'x and y are metres in EPSG:{code}, so the mission has no GPS origin')
    return 'metres'


def _from_mercator(contents: Contents) -> str:
    if _size(contents.vertices) < _SITE:  # Nav2's guide to QGIS draws a robot's map in this CRS.
        contents.notes.append("the CRS is Web Mercator, but so near 0, 0 x and y are read as a map's metres")
        return 'metres'
    contents.vertices = [
        replace(v, x=math.degrees(v.x / _RADIUS), y=math.degrees(math.asin(math.tanh(v.y / _RADIUS))))
        for v in contents.vertices
    ]
    contents.notes.append("Web Mercator's stretched metres are turned into true ones")
    return 'lon-lat'


def _by_numbers(contents: Contents) -> str:
    places = contents.vertices
    if look_like_degrees(places):
        return 'lon-lat'
    if all(map(on_earth, places)) or all(map(on_earth, swapped(places))):
        are_round = all(round(value, 1) == value for place in places for value in (place.x, place.y))
        if _extent(places) > 0.5 and (are_round or _size(places) < 4):
            raise MissionError(f'its coordinates look like metres, but could be degrees; {_FLAG}')
        return 'lon-lat'
    if _size(places) > _SITE and not all(1e5 < place.x < 9e5 and 0 < place.y < 1e7 for place in places):
        problem = 'its coordinates are not degrees, and it names no CRS that they fit'
        raise MissionError(f'{problem}; save it in EPSG:4326, or give --coordinates metres')
    contents.notes.append('the coordinates are too large for degrees, and are read as true metres')
    return 'metres'


def _size(places: Sequence[Vertex]) -> float:
    return max(max(abs(place.x), abs(place.y)) for place in places)


def _extent(places: Sequence[Vertex]) -> float:
    return max(math.hypot(place.x - places[0].x, place.y - places[0].y) for place in places)
