"""Solomon's format for routing with time windows, which Gehring and Homberger's instances share."""

from __future__ import annotations

import re

from sopcc_planner.formats.contents import Contents
from sopcc_planner.formats.files import FileError
from sopcc_planner.formats.routing.depots import round_trip
from sopcc_planner.formats.routing.lines import lines_from, require_nodes
from sopcc_planner.formats.source import Source
from sopcc_planner.model.mission import Vertex

KIND = 'Solomon instance'

_HEADINGS = r'CUST NO\.? XCOORD\.? YCOORD\.? DEMAND READY TIME DUE DATE SERVICE( TIME)?'
_HEADER = re.compile(r'(?im)^[ \t]*' + _HEADINGS.replace(' ', r'[ \t_]+') + r'[ \t]*$')


def recognises(source: Source) -> bool:
    return bool(_HEADER.search(source.text[:2000]))


def read(source: Source) -> Contents:
    header = _HEADER.search(source.text[:2000])
    assert header
    lines = lines_from(source, header.end())
    if len(lines) < 2:
        raise FileError('has no customers; expected a row for the depot, then one for each', source.path)
    nodes = []
    for line in lines:
        if len(line.values) != 7:
            expected = 'a number, x, y, demand, ready time, due date and service time'
            raise FileError(f'found {len(line.values)} values; expected {expected}', source.path, line.number)
        _, x, y, demand, opens, closes, service = line.values
        nodes.append(Vertex(line.id, x, y, demand, service=service, window=(opens, closes)))
    require_nodes(lines, source)
    contents = Contents(KIND, notes=['the demand is the reward; vehicles and their capacity are not used'])
    round_trip(contents, nodes, [nodes[0].id])
    return contents
