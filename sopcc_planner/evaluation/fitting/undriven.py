"""Edges that were never driven must not look like a way around what the log has shown to be slow."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from sopcc_planner.evaluation.fitting.laws import rounded
from sopcc_planner.evaluation.fitting.ways import Drive
from sopcc_planner.model.mission import Arc, Edge, Mission

SLOW = 1.25
"""An edge is slow if the fit has raised it by this factor more than it has raised the map."""

MOST_DETOURS = 8
"""Around one slow edge, only this many of the shortest detours are raised, so that the file stays small."""

_NEGLIGIBLE = 1.02


def with_undriven_edges_raised(
    stated: Mission, fitted: Mission, drives: Sequence[Drive], doubtful: Collection[Arc]
) -> Mission:
    """`doubtful` are the edges whose excess went to a place, although it may be their own."""
    driven = dict.fromkeys((drive.source, drive.target) for drive in drives)
    means = dict(_ways_back(stated, fitted, driven, doubtful))
    if stated.has_coordinates and (stated.is_complete or stated.complete_but_for_fences):
        for arc, mean in _detours(stated, fitted, driven):
            means[arc] = max(mean, means.get(arc, 0.0))
    raised = {
        arc: rounded(mean, 3)
        for arc, mean in means.items()
        if mean > _NEGLIGIBLE * fitted.driving_law(*arc).mean
    }
    return _with_means(fitted, raised) if raised else fitted


def _ways_back(
    stated: Mission, fitted: Mission, driven: Collection[Arc], doubtful: Collection[Arc]
) -> Iterator[tuple[Arc, float]]:
    """The costs of places part an edge's two directions in the fit. The driving is the same in both."""
    for source, target in driven if fitted.has_place_costs else ():
        back = target, source
        if back in driven or not stated.has_edge(*back):
            continue
        if stated.driving_law(*back) == stated.driving_law(source, target):
            mean = fitted.driving_law(source, target).mean
            if (source, target) in doubtful:
                mean += max(fitted.place_cost(source, target) - fitted.place_cost(*back), 0.0)
            yield back, mean


def _detours(stated: Mission, fitted: Mission, driven: Collection[Arc]) -> Iterator[tuple[Arc, float]]:
    """A robot that finds its own way would have taken a quicker one, so no detour by a third stop is quicker.

    The legs of a detour that were never driven share what it lacks.
    """
    everywhere, scale = np.arange(len(stated.vertices)), stated.speed / fitted.speed
    for source, target in driven:
        direct, as_stated = (mission.driving_law(source, target).mean for mission in (fitted, stated))
        if direct <= SLOW * (scale * as_stated + fitted.overhead):
            continue
        a, b = (np.full_like(everywhere, stated.index[id]) for id in (source, target))
        nearest = np.argsort(stated.leg_costs(a, everywhere) + stated.leg_costs(everywhere, b), kind='stable')
        for via in (stated.ids[index] for index in nearest[: MOST_DETOURS + 2]):
            legs = (source, via), (via, target)
            if not all(stated.has_edge(*leg) for leg in legs):
                continue
            is_known_shortcut = sum(stated.driving_law(*leg).mean for leg in legs) < 0.99 * as_stated
            lacking = fitted.law(source, target).mean - sum(fitted.law(*leg).mean for leg in legs)
            unknown = [leg for leg in legs if leg not in driven and leg[::-1] not in driven]
            for leg in unknown if lacking > 0 and not is_known_shortcut else ():
                mean = fitted.driving_law(*leg).mean + lacking / len(unknown)
                yield leg, mean
                if stated.has_edge(*leg[::-1]) and stated.driving_law(*leg[::-1]) == stated.driving_law(*leg):
                    yield leg[::-1], mean


def _with_means(mission: Mission, means: dict[Arc, float]) -> Mission:
    """The mission with these means. Two directions that are raised alike are listed as one edge."""
    kept = []
    for edge in mission.edges or ():
        arcs = [(edge.source, edge.target), (edge.target, edge.source)][: 1 if edge.one_way else 2]
        others = [arc for arc in arcs if arc not in means]
        if others == arcs:
            kept.append(edge)
        else:
            kept += [replace(edge, source=source, target=target, one_way=True) for source, target in others]
    raised: dict[Arc, Edge] = {}
    for (source, target), mean in means.items():
        listed = mission.arc_table.find(source, target) or Edge(source, target)
        edge = Edge(source, target, True, mean, listed.cost, listed.drain)
        if raised.get((target, source)) == replace(edge, source=target, target=source):
            raised[target, source] = replace(raised[target, source], one_way=False)
        else:
            raised[source, target] = edge
    return replace(mission, edges=(*kept, *raised.values()), complete=mission.is_complete)
