"""Leads a mission's legs around its fences.

A fenced mission has two forms. A file holds the uncut one, which still has the edges that cross a fence, and
in which a complete graph is still `complete`. So it can be edited, and led around its fences again. In the
cut form, which the planner takes, every edge can be driven. Both forms have the corners and their legs.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from itertools import count, pairwise

import numpy as np

from sopcc_planner.errors import MissionError
from sopcc_planner.model.checks import MAX_EDGES
from sopcc_planner.model.corners import CanStand, ways_around
from sopcc_planner.model.fences import WAY_OUT, crossing, require_room
from sopcc_planner.model.means import with_means, without_implied
from sopcc_planner.model.measured import recorded
from sopcc_planner.model.mission import Arc, Edge, Mission, Vertex

_LEVELS = 4
"""The ways of a complete graph share their corners, at no more than this many heights and speeds."""


def around_fences(mission: Mission) -> Mission:
    """Replace each leg that crosses a fence by the shortest way around it. `load_mission` does this itself.

    Args:
        mission: A mission with `fences`. Its `map`, if it has one, is not read.

    Returns:
        The mission with a vertex at each corner that some way needs, and no edge across a fence.

    Raises:
        MissionError: A fence has no valid shape, forbids a stop, or leaves no way between two stops.
    """
    mission = uncut(mission)
    require_room(mission)
    arcs = crossing_arcs(mission)
    mission, speeds = with_corners(mission, arcs, {})
    mission = with_means(mission, speeds, {})
    return cut(recorded(mission, arcs), arcs)


def require_cut(mission: Mission) -> None:
    """Raise a `MissionError` if the robot could be sent across a fence."""
    require_room(mission)
    if arcs := crossing_arcs(mission):
        problem = f'the edge from {arcs[0][0]!r} to {arcs[0][1]!r} crosses one'
        raise MissionError(f'{problem}; call sopcc_planner.model.fencing.around_fences first', ('fences',))


def crossing_arcs(mission: Mission) -> list[Arc]:
    """The directed edges between stops that cross a fence."""
    if not mission.fences:
        return []
    if mission.is_complete:
        sources, targets = _pairs_of_stops(mission)
    else:
        sources, targets = mission.arc_table.ends
    is_stop, ids = np.array([not vertex.corner for vertex in mission.vertices]), mission.ids
    found = crossing(mission.fences, mission.points, sources, targets) & is_stop[sources] & is_stop[targets]
    arcs = [(ids[a], ids[b]) for a, b in zip(sources[found].tolist(), targets[found].tolist(), strict=True)]
    return arcs + [(b, a) for a, b in arcs] if mission.is_complete else arcs


def cut(mission: Mission, arcs: list[Arc]) -> Mission:
    """From the uncut form to the cut one. `arcs` are its `crossing_arcs`; without any, it stays as it is."""
    barred = set(arcs)
    if not barred:
        return mission
    edges, listed = [], mission.edges or ()
    if mission.is_complete:
        listed, ids = without_implied(mission, listed), mission.ids
        taken = barred | {(edge.source, edge.target) for edge in listed}
        taken |= {(edge.target, edge.source) for edge in listed if not edge.one_way}
        for source, target in zip(*(ends.tolist() for ends in _pairs_of_stops(mission)), strict=True):
            a, b = ids[source], ids[target]
            if (a, b) not in taken:
                edges.append(Edge(a, b, one_way=(b, a) in taken))
            elif (b, a) not in taken:
                edges.append(Edge(b, a, one_way=True))
    return replace(
        mission,
        edges=(*edges, *(edge for edge in listed if (edge.source, edge.target) not in barred)),
        cut_edges=tuple(edge for edge in listed if (edge.source, edge.target) in barred),
        complete=False,
        complete_but_for_fences=mission.is_complete,
    )


def uncut(mission: Mission) -> Mission:
    """From the cut form to the uncut one."""
    if not (mission.cut_edges or mission.complete_but_for_fences):
        return mission
    known = [edge for edge in mission.cut_edges if {edge.source, edge.target} <= mission.index.keys()]
    edges, is_complete = (*(mission.edges or ()), *known), mission.complete_but_for_fences
    if is_complete:
        edges = without_implied(mission, edges)
    return replace(mission, edges=edges, complete=is_complete, cut_edges=(), complete_but_for_fences=False)


def without_corners(mission: Mission) -> Mission:
    """The uncut mission's own stops and edges."""
    corners = {vertex.id for vertex in mission.vertices if vertex.corner}
    if not corners:
        return mission
    stops = tuple(vertex for vertex in mission.vertices if not vertex.corner)
    edges = tuple(edge for edge in mission.edges or () if corners.isdisjoint((edge.source, edge.target)))
    if mission.is_complete and not edges:
        return replace(mission, vertices=stops, edges=None, complete=False)
    return replace(mission, vertices=stops, edges=edges)


def with_corners(
    mission: Mission, arcs: list[Arc], speeds: Mapping[Arc, float], can_stand: CanStand | None = None
) -> tuple[Mission, dict[Arc, float]]:
    """The uncut mission with the corners that it needs now, and the speed limits of the legs to them.

    `arcs` are its `crossing_arcs`, and `speeds` the limits on edges that have no mean yet. A leg that the
    mission had before keeps its cost.
    """
    bare = without_corners(mission)
    if not arcs:
        return bare, {}
    corners, limits = _corners_and_legs(bare, arcs, speeds, can_stand)
    grown = replace(bare, vertices=(*bare.vertices, *corners))
    earlier = {(_place(mission, a), _place(mission, b)): edge for (a, b), edge in mission.arcs.items()}
    legs = []
    for (a, b), limit in limits.items():
        leg = earlier.get((_place(grown, a), _place(grown, b)), Edge(a, b))
        is_too_fast = limit < bare.speed and (leg.mean or 0.0) < grown.leg_cost(a, b, limit=limit)
        legs.append(Edge(a, b, True, None if is_too_fast else leg.mean, leg.cost, leg.drain))
    return replace(grown, edges=(*(bare.edges or ()), *legs), complete=bare.is_complete), limits


def _corners_and_legs(
    mission: Mission, arcs: list[Arc], speeds: Mapping[Arc, float], can_stand: CanStand | None
) -> tuple[list[Vertex], dict[Arc, float]]:
    """A way is as high as its higher end, and as slow as the edge that it stands for.

    On a graph of lanes each has its own corners, as a shared one would be a junction that the site lacks.
    """
    ends = [(mission.index[a], mission.index[b]) for a, b in arcs]
    ways = ways_around(mission, {(min(pair), max(pair)) for pair in ends}, can_stand)
    heights = mission.heights[np.array(ends)].max(axis=1)
    paces = 1 / np.array([_speed(mission, arc, speeds) for arc in arcs])
    if mission.is_complete:
        heights, paces = _rounded_up(heights), _rounded_up(paces)
    corners: dict[Hashable, Vertex] = {}
    ids, limits = set(mission.ids), {}
    for (source, target), (a, b), z, pace in zip(arcs, ends, heights.tolist(), paces.tolist(), strict=True):
        sharers = (z, pace) if mission.is_complete else (min(a, b), max(a, b))
        way = [source]
        for x, y in ways[a, b] if a < b else ways[b, a][::-1]:
            if (x, y, sharers) not in corners:
                name = f'corner_{round(x)}_{round(y)}'  # The same on another day, for the logs of legs.
                id = next(id for n in count(1) if (id := name if n == 1 else f'{name}_{n}') not in ids)
                ids.add(id)
                corners[x, y, sharers] = Vertex(id, x, y, z=z, corner=True)
            way.append(corners[x, y, sharers].id)
        for leg in pairwise([*way, target]):
            limits[leg] = mission.speed if pace == 1 / mission.speed else 1 / pace
    return list(corners.values()), limits


def _speed(mission: Mission, arc: Arc, speeds: Mapping[Arc, float]) -> float:
    speed = mission.speed_on(*arc) if arc in mission.arcs else mission.speed
    speed = min(speed, speeds.get(arc, speed))
    # Means are rounded, which must not part the ways that have one speed.
    return speed if speed == mission.speed else max(float(f'{speed:.7g}'), 1e-9)


def _rounded_up(values: np.ndarray) -> np.ndarray:
    levels = np.unique(values)
    if len(levels) > _LEVELS:
        levels = np.unique(np.sort(values)[np.linspace(0, len(values) - 1, _LEVELS).astype(int)])
    return levels[levels.searchsorted(values)]


def _place(mission: Mission, id: str) -> Hashable:
    vertex = mission.vertex(id)
    return (vertex.x, vertex.y, vertex.z) if vertex.corner else id


def _pairs_of_stops(mission: Mission) -> tuple[np.ndarray, np.ndarray]:
    stops = np.flatnonzero([not vertex.corner for vertex in mission.vertices])
    if (pairs := len(stops) * (len(stops) - 1) // 2) > MAX_EDGES:
        problem = f'there are {pairs:,} pairs of stops to lead around them, and the limit is {MAX_EDGES:,}'
        raise MissionError(f'{problem}; {WAY_OUT}', ('fences',))
    first, second = np.triu_indices(len(stops), 1)
    return stops[first], stops[second]
