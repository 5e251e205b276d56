"""Costs of places that a recording cannot show, because undocking on the spot looks just like parking.

What the mission states for them is added to the recorded legs, and the fit never goes below it.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from statistics import median
from typing import NamedTuple

from sopcc_planner.evaluation.fitting.creeping import Creeping
from sopcc_planner.evaluation.fitting.ways import Drive
from sopcc_planner.evaluation.matching.legs import TrackedLeg
from sopcc_planner.model.mission import Mission
from sopcc_planner.planning.whereabouts import docks_of


class Unseen(NamedTuple):
    """The seconds that a recorded leg lacks, by the id of its source and by that of its target."""

    leaving: dict[str, float]
    arriving: dict[str, float]


def unseen_costs(mission: Mission, legs: Sequence[TrackedLeg], creeping: Creeping) -> Unseen:
    """The stated costs at the docks and wherever the robot stood, less the creeping that the legs hold.

    A leg that only passes through such a place gets them too, as the mission charges it the same.
    """
    places = _docks(mission) | {leg.target for leg in legs if leg.halt}
    places |= {legs[0].source} & _docks_and_stops(mission)  # The halt before the first leg is not known.
    departures, arrivals = Counter(leg.source for leg in legs), Counter(leg.target for leg in legs)

    def rest(stated: float, creeps: Sequence[float], count: int) -> float:
        return max(stated - sum(creeps) / max(count, 1), 0.0)

    vertices = [mission.vertex(id) for id in places]
    return Unseen(
        {v.id: rest(v.leaving, creeping.leaving.get(v.id, ()), departures[v.id]) for v in vertices},
        {v.id: rest(v.arriving, creeping.arriving.get(v.id, ()), arrivals[v.id]) for v in vertices},
    )


def with_costs_at_stated_speed(mission: Mission, drives: Sequence[Drive]) -> Mission:
    """The mission from which to fit, if any leg was recorded.

    The fit scales the costs of places along with the driving. Those that were added to recorded legs are true
    seconds already, so they are divided by that scale first.
    """
    if not (mission.has_place_costs and any(drive.recorded for drive in drives)):
        return mission
    stated = {arc: mission.driving_law(*arc).mean for arc in {(d.source, d.target) for d in drives}}
    ratios = [
        (drive.cost - mission.place_cost(drive.source, drive.target)) / driving
        for drive in drives
        if drive.ended and (driving := stated[drive.source, drive.target]) > 0
    ]
    if not ratios or (scale := median(ratios)) <= 0:
        return mission
    kept = _docks_and_stops(mission)
    vertices = (
        replace(v, leaving=v.leaving / scale, arriving=v.arriving / scale) if v.id in kept else v
        for v in mission.vertices
    )
    return replace(mission, vertices=tuple(vertices))


def with_stated_costs_kept(stated: Mission, fitted: Mission, drives: Sequence[Drive]) -> Mission:
    """If any leg was recorded, no dock or stop costs less than stated. The edges stay as they were fitted."""
    if not (stated.has_place_costs and any(drive.recorded for drive in drives)):
        return fitted
    kept = _docks_and_stops(stated)
    vertices = (
        replace(new, leaving=max(new.leaving, old.leaving), arriving=max(new.arriving, old.arriving))
        if old.id in kept
        else new
        for old, new in zip(stated.vertices, fitted.vertices, strict=True)
    )
    return replace(fitted, vertices=tuple(vertices))


def docks_without_costs(mission: Mission, drives: Sequence[Drive]) -> tuple[str, ...]:
    """The docks of recorded legs that state neither `leaving` nor `arriving`."""
    visited = {id for drive in drives if drive.recorded for id in (drive.source, drive.target)}
    docks = map(mission.vertex, sorted(visited & _docks(mission))) if visited else ()
    return tuple(dock.id for dock in docks if not (dock.leaving or dock.arriving))


def _docks(mission: Mission) -> set[str]:
    return {mission.start, *docks_of(mission)}


def _docks_and_stops(mission: Mission) -> set[str]:
    return _docks(mission) | {v.id for v in mission.vertices if v.reward or v.service or v.needs_serving}
