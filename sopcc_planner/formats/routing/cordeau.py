"""Cordeau's format, in which the instances of orienteering with time windows are also written.

    type vehicles customers days-or-depots
    duration capacity                        once for each day or depot; orienteering has one such line
    id x y service demand frequency count combination... [opens closes]

The depot is the first row, with the id 0, or else the depots are the last rows.
"""

from __future__ import annotations

import re

from sopcc_planner.formats.contents import Contents
from sopcc_planner.formats.files import FileError
from sopcc_planner.formats.routing.depots import round_trip
from sopcc_planner.formats.routing.lines import Line, lines_from, require_nodes
from sopcc_planner.formats.source import Source
from sopcc_planner.model.mission import Vertex

KIND = 'Cordeau instance'

_SEVERAL_DEPOTS = (2, 6)  # the types MDVRP and MDVRPTW
_FIXED = 7  # values of a row, up to the count of its combinations


def recognises(source: Source) -> bool:
    first, *rest = [line.split() for line in source.text[:5000].split('\n') if line.strip()] or [[]]
    if len(first) != 4 or not all(re.fullmatch('[0-9]{1,9}', word) for word in first):
        return False
    limits = next((at for at, words in enumerate(rest) if len(words) > 2), 0)
    return limits > 0 and len(rest[limits]) >= _FIXED and rest[limits][0] in ('0', '1')


def read(source: Source) -> Contents:
    header, *lines = lines_from(source, 0)
    first = next((at for at, line in enumerate(lines) if len(line.values) > 2), 0)
    limit, rows = lines[0].values, lines[first:]
    timed = len(rows[0].values) > _FIXED and len(rows[0].values) != _FIXED + rows[0].values[_FIXED - 1]
    nodes = [_node(row, timed, source) for row in rows]
    require_nodes(rows, source)
    kind, _, customers, count = map(int, header.values)
    are_last = nodes[0].id != '0' and kind in _SEVERAL_DEPOTS and count > 0
    depots = count if are_last else 1
    if len(nodes) != customers + depots:
        problem = f'found {len(nodes)} nodes; expected {customers} customers and {depots} for the depots'
        raise FileError(f'{problem}, as its first line says', source.path, header.number)
    note = 'the demand or profit is the reward; vehicles, their capacity and the days of visits are not used'
    contents = Contents(KIND, notes=[note])
    ids = [node.id for node in (nodes[customers:] if are_last else nodes[:1])]
    round_trip(contents, nodes, ids, limit[0] if len(limit) == 2 else 0.0)
    return contents


def _node(row: Line, timed: bool, source: Source) -> Vertex:
    values = row.values
    width = _FIXED + (values[_FIXED - 1] if len(values) >= _FIXED else 0) + 2 * timed
    if len(values) != width:
        parts = 'id, x, y, service, demand, frequency, a count and as many combinations' + (
            ', opens, closes' if timed else ''
        )
        raise FileError(f'found {len(values)} values; expected {width:g}: {parts}', source.path, row.number)
    _, x, y, service, reward = values[:5]
    return Vertex(row.id, x, y, reward, service=service, window=(values[-2], values[-1]) if timed else None)
