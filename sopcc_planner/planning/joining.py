"""How a new stop is joined to a mission's graph."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import count

import numpy as np

from sopcc_planner.costs import Empirical
from sopcc_planner.errors import EventError, MissionError
from sopcc_planner.mission import Mission, Vertex
from sopcc_planner.planning import whereabouts
from sopcc_planner.planning.edits import edited
from sopcc_planner.planning.events import Arc, StopAdded
from sopcc_planner.planning.state import MissionState

_NEARBY = 12
"""This many vertices are measured to on a sparse map, and show what a way costs thereabouts."""


def joined(state: MissionState, stop: Vertex, farthest: float = math.inf) -> StopAdded:
    """The event that adds a stop, with a free id if it has none. Raises `EventError` if it cannot be joined.

    On a sparse graph without a map, it may be at most `farthest` metres from an edge.
    """
    mission = state.mission
    if stop.has_rules or stop.service_cost:
        raise EventError('a stop that is added can have no rule and no service_cost; put it in the mission')
    if not mission.has_coordinates or isinstance(mission.cost, Empirical):
        raise EventError(
            "a stop cannot be joined, as this mission's costs do not follow from its coordinates"
        )
    id = stop.id or next(id for n in count(1) if (id := f'stop{state.round}_{n}') not in mission.index)
    added = StopAdded(id, stop.x, stop.y, stop.reward, stop.yaw, stop.service, stop.task, stop.regrow)
    grown = edited(mission, added)
    others = list(mission.index if mission.is_complete else _nearest(state.stated, (stop.x, stop.y)))
    lengths = {other: grown.length(id, other) for other in others} | _around_walls(grown, others)
    if mission.is_complete:
        arcs = [arc for other in others for arc in ((other, id), (id, other))]
    elif mission.map:
        arcs = [
            arc for other in sorted(others, key=lengths.__getitem__)[:2] for arc in ((other, id), (id, other))
        ]
    else:
        arcs = _beside_an_edge(state, added, farthest)
        lengths = {end: grown.length(id, end) for arc in arcs for end in arc}
    factor = 1.0 if mission.map else _dearness(state.stated, (stop.x, stop.y))
    means = ((a, b, factor * mission.cost_over(lengths[a if b == id else b])) for a, b in arcs)
    unusual = (e for e in means if not (mission.is_complete and math.isclose(e[2], grown.law(*e[:2]).mean)))
    return replace(added, edges=tuple(unusual))


def _nearest(mission: Mission, point: whereabouts.Point) -> list[str]:
    return whereabouts.nearest_vertices(mission, point, _NEARBY)


def _beside_an_edge(state: MissionState, stop: StopAdded, farthest: float) -> list[Arc]:
    """To both ends of the nearest edge, in the directions that are open; or else to the nearest vertex."""
    mission, point, id = state.stated, (stop.x, stop.y), stop.vertex
    if (gap := whereabouts.distance_to_graph(mission, point)) > farthest:
        raise EventError(
            f'the stop is {gap:.1f} m from the nearest edge, beyond join_distance, {farthest:g} m'
        )
    place = whereabouts.locate(mission, point, mission.start, '', 0.0)
    both = (place.vertex, place.toward), (place.toward, place.vertex)
    lanes = [arc for arc in both if mission.has_edge(*arc) and arc not in state.closures]
    return [arc for a, b in lanes or [(place.vertex, place.vertex)] for arc in ((a, id), (id, b))]


def _around_walls(grown: Mission, others: list[str]) -> dict[str, float]:
    """The length of the way from the last vertex to each of `others` that is out of its sight."""
    if not grown.map:
        return {}
    # Only maps need Pillow and SciPy's image tools, which take a while to import.
    from sopcc_planner.formats.detours import detours
    from sopcc_planner.formats.occupancy import read_map

    id, targets = grown.vertices[-1].id, {len(grown.vertices) - 1: [grown.index[other] for other in others]}
    try:
        lengths = detours(grown, targets, read_map(grown.map.file, None, []), grown.map.robot_radius, [])
    except MissionError as error:
        raise EventError(f'the stop cannot be joined on the map: {error}') from None
    return {other: length for (source, other), length in lengths.items() if source == id}


def _dearness(mission: Mission, point: whereabouts.Point) -> float:
    """What the edges near a point cost, over what their lengths suggest. They may have means of their own."""
    near = _nearest(mission, point)
    arcs = [(a, b) for a in near for b in near if mission.has_edge(a, b) and mission.length(a, b)]
    ratios = [mission.law(*arc).mean / mission.cost_over(mission.length(*arc)) for arc in arcs]
    return float(np.median(ratios)) if ratios else 1.0
