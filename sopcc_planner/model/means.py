"""Edge means from speed limits and from the lengths of the ways around walls."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

from sopcc_planner.model.costs import Empirical
from sopcc_planner.model.mission import Arc, Edge, Mission


def with_means(mission: Mission, speeds: Mapping[Arc, float], lengths: Mapping[Arc, float]) -> Mission:
    """Give a mean to each edge that is slowed or lengthened, and list two equal directions as one edge."""
    arcs = {arc: Edge(*arc, True, edge.mean, edge.cost, edge.drain) for arc, edge in mission.arcs.items()}
    for arc in (*speeds, *lengths):
        speed = speeds.get(arc, mission.speed)
        is_changed = speed < mission.speed or arc in lengths
        if is_changed and mission.has_edge(*arc) and not has_own_mean(mission, arc):
            mean = mission.leg_cost(*arc, lengths.get(arc), speed)
            arcs[arc] = replace(arcs.get(arc) or Edge(*arc, one_way=True), mean=float(f'{mean:.9g}'))
    edges: dict[Arc, Edge] = {}
    for (source, target), edge in arcs.items():
        back = edges.get((target, source))
        if back and (back.mean, back.cost, back.drain) == (edge.mean, edge.cost, edge.drain):
            edges[target, source] = replace(back, one_way=False)
        else:
            edges[source, target] = edge
    return replace(mission, edges=tuple(edges.values()), complete=mission.is_complete) if edges else mission


def has_own_mean(mission: Mission, arc: Arc) -> bool:
    """Whether the edge's mean is given, and does not follow from its length."""
    edge = mission.arcs.get(arc) or Edge(*arc)
    return edge.mean is not None or isinstance(edge.cost or mission.cost, Empirical)


def without_implied(mission: Mission, edges: Iterable[Edge]) -> tuple[Edge, ...]:
    """The edges that a complete graph has to list: those that override a cost, and the legs to corners."""
    corners = {vertex.id for vertex in mission.vertices if vertex.corner}
    kept, overridden = [], set[Arc]()
    for edge in edges:
        arcs = [(edge.source, edge.target), (edge.target, edge.source)][: 1 if edge.one_way else 2]
        is_plain = (edge.mean, edge.cost, edge.drain) == (None, None, None) and overridden.isdisjoint(arcs)
        if not (is_plain and corners.isdisjoint(arcs[0])):
            kept.append(edge)
            overridden.update(arcs)
    return tuple(kept)
