"""Nav2's route graph: GeoJSON whose coordinates are metres in the map frame, whatever CRS it claims."""

from __future__ import annotations

import math
import re

from sopcc_planner.formats.contents import Contents, SpeedLimit
from sopcc_planner.formats.fields import Field
from sopcc_planner.formats.source import Source
from sopcc_planner.model.mission import Vertex


def recognises(source: Source) -> bool:
    """Its edges tell it from other GeoJSON, which is in degrees."""
    features = source.fields['features'].value if 'features' in source.fields else None
    return isinstance(features, list) and any(
        'properties' in feature and 'startid' in feature['properties'] for feature in map(Field, features)
    )


def read(source: Source) -> Contents:
    document = source.fields
    contents = Contents('Nav2 route graph')
    features = document['features'].elements()
    nodes = [feature for feature in features if feature['geometry']['type'].value == 'Point']
    lines = ('LineString', 'MultiLineString')
    edges = [feature['properties'] for feature in features if feature['geometry']['type'].value in lines]
    if not nodes or not any('startid' in edge for edge in edges):
        raise document['features'].error(
            'a Nav2 route graph: points with an id, lines with startid and endid'
        )
    for node in nodes:
        x, y = node['geometry']['coordinates'].position()
        id, metadata = _id(node['properties']['id']), node['properties']['metadata']
        reward, service = metadata['reward'].number(0.0, low=0), metadata['service'].number(0.0, low=0)
        contents.add_vertex(Vertex(id.text(), x, y, reward, service=service), id)
        contents.has_rewards |= metadata['reward'].given
        contents.set_frame(node['properties']['frame'])
    for edge in edges:
        arc = contents.known_id(_id(edge['startid'])), contents.known_id(_id(edge['endid']))
        metadata = edge['metadata']
        contents.add_lane(arc, _speed_limit(metadata), _positive(metadata['abs_time_taken']))
    contents.drop_spare_lanes()
    if any(edge['cost'].given for edge in edges):
        contents.notes.append("the edges' cost is a routing score and not a time, so it is not used")
    if any(0 < edge['metadata']['speed_limit'].number(0.0) <= 1 for edge in edges):
        contents.notes.append('a speed_limit of 1 or less is read as a share of the speed: 0.85 is 85%')
    return contents


def _id(id: Field) -> Field:
    """Nav2's ids are whole numbers, which a GIS may write as 12.0."""
    return Field(re.sub(r'^(\d+)\.0$', r'\1', id.text()), id.place)


def _positive(value: Field) -> float | None:
    """To Nav2, a limit or a time of zero or less is one that is not set."""
    return value.number() if value.number(0.0) > 0 else None


def _speed_limit(metadata: Field) -> SpeedLimit:
    # Nav2 documents a percentage, but its sample graph and its distance scorer use a share.
    relative = _positive(metadata['speed_limit']) or 1.0
    share = relative if relative <= 1 else min(relative / 100, 1.0)
    return SpeedLimit(_positive(metadata['abs_speed_limit']) or math.inf, share)
