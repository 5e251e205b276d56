"""Logged legs, sorted by the edge that they drove, and what the mission already says of each edge."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sopcc_planner.errors import MissionError
from sopcc_planner.model.costs import Delayed, Empirical, Law
from sopcc_planner.model.mission import Arc, Edge, Mission

MOST_STATED_WEIGHT = 20
"""What a mission says of one edge counts as at most this many logged legs."""

STATED_DELAY = 2.5
"""In a mission's own samples, one above this multiple of their median is a delay."""


class Drive(NamedTuple):
    """One logged leg.

    Args:
        source: The id of the vertex where the leg began.
        target: The id of the vertex that the robot drove to.
        cost: What the leg cost. Unless the leg `serves`, this includes no service.
        mission: A number that the legs of one mission share.
        ended: False for a leg that was held up and given up after `cost`, so that it would have cost more.
        serves: Whether `cost` includes the work at the target. From a stop to itself, it is the work alone.
        day: The ordinal of the date on which the leg was driven, if that is known.
        recorded: Whether the leg comes from a bag or a track, which shows no cost that is paid standing.
    """

    source: str
    target: str
    cost: float
    mission: int = 0
    ended: bool = True
    serves: bool = False
    day: int | None = None
    recorded: bool = False

    def is_on(self, mission: Mission) -> bool:
        """Whether it follows an edge, or is the work at a stop."""
        is_work = self.serves and self.source == self.target and self.target in mission.index
        return is_work or mission.has_edge(self.source, self.target)


@dataclass(frozen=True)
class Way:
    """An edge as the mission states it: its usual cost and, if it has its own model, spread and delays."""

    usual: float
    variance: float | None = None
    chance: float = 0.0  # of a delay
    delays: tuple[float, ...] = ()  # typical sizes
    weight: int = 0  # how many logged legs that chance counts as

    @classmethod
    def stated(cls, law: Law, own: bool) -> Way:
        model = law.model
        if isinstance(model, Empirical):
            samples = np.array(model.samples)
            late = samples > STATED_DELAY * np.median(samples)
            ordinary, weight = Empirical(tuple(samples[~late])), min(len(samples), MOST_STATED_WEIGHT)
            return cls(
                ordinary.mean, ordinary.variance, late.mean(), tuple(samples[late] - ordinary.mean), weight
            )
        if not isinstance(model, Delayed):
            return cls(law.mean, law.shape.variance if own else None)
        usual, delays = law.mean * (1 - model.delays.share), model.delays
        if not (own and delays.share):
            return cls(usual)
        chance = min(law.mean / delays.every, 1.0)
        sizes = delays.median * np.exp([-delays.sigma, delays.sigma]) + 1e-9
        return cls(usual, model.core.at(usual).variance, chance, tuple(sizes), MOST_STATED_WEIGHT)


class Legs(NamedTuple):
    """Logged legs in order, as arrays: the index of each one's way, and the fields of its `Drive`.

    Where the date is not known, each mission is a `day` of its own.
    """

    way: np.ndarray
    cost: np.ndarray
    mission: np.ndarray
    ended: np.ndarray
    day: np.ndarray

    def where(self, chosen: np.ndarray) -> Legs:
        return Legs(*(column[chosen] for column in self))


def sort_legs(mission: Mission, drives: Sequence[Drive]) -> tuple[list[Edge], list[Way], Legs]:
    """The edges that the fit may write, their ways, and the legs. A level edge pools both directions."""
    for drive in drives:
        if not mission.has_edge(drive.source, drive.target):
            raise MissionError(f'there is no edge from {drive.source!r} to {drive.target!r}')
    pairs = [(drive.source, drive.target) for drive in drives]
    edges = [*_unlisted_edges(mission, pairs), *listed_edges(mission)]
    index = {}
    for position, edge in enumerate(edges):  # A later edge wins, as in the mission.
        index[edge.source, edge.target] = position
        if not edge.one_way:
            index[edge.target, edge.source] = position

    ways = [Way.stated(_law(mission, edge), edge.cost is not None) for edge in edges]
    legs = Legs(
        np.array([index[pair] for pair in pairs], dtype=int),
        np.array([drive.cost for drive in drives], dtype=float),
        np.array([drive.mission for drive in drives], dtype=int),
        np.array([drive.ended for drive in drives], dtype=bool),
        np.array([-1 - drive.mission if drive.day is None else drive.day for drive in drives], dtype=int),
    )
    # A free edge that was indeed free says nothing about the others.
    return edges, ways, legs.where((legs.cost > 0) | (np.array([way.usual for way in ways])[legs.way] > 0))


def usual_costs(mission: Mission, arcs: Iterable[Arc]) -> np.ndarray:
    """What the mission states for these legs, without delays."""
    listed = ((mission.arc_table.find(*arc) or Edge(*arc), arc) for arc in arcs)
    laws = (_law(mission, replace(edge, source=a, target=b)) for edge, (a, b) in listed)
    return np.array([Way.stated(law, own=False).usual for law in laws])


def _unlisted_edges(mission: Mission, driven: list[tuple[str, str]]) -> list[Edge]:
    if not mission.is_complete:
        return []
    ordered = dict.fromkeys((min(pair), max(pair)) for pair in driven)
    unlisted = [Edge(a, b) for a, b in ordered if (a, b) not in mission.arcs or (b, a) not in mission.arcs]
    return _directions_apart(mission, unlisted)


def listed_edges(mission: Mission) -> list[Edge]:
    """The mission's own edges, as they are fitted."""
    return _directions_apart(mission, mission.edges or ())


def _directions_apart(mission: Mission, edges: Sequence[Edge]) -> list[Edge]:
    """Where a slope or the costs of its ends make an edge's directions differ, it is two one-way edges."""
    apart = []
    for edge in edges:
        a, b = mission.vertex(edge.source), mission.vertex(edge.target)
        if edge.one_way or (a.z == b.z and a.leaving + b.arriving == b.leaving + a.arriving):
            apart.append(edge)
        else:
            back = replace(edge, source=edge.target, target=edge.source, one_way=True)
            apart += [replace(edge, one_way=True), back]
    return apart


def _law(mission: Mission, edge: Edge) -> Law:
    """Also of one that a later edge overrides."""
    model, driving = mission.law_of(edge, edge.source, edge.target)
    mean = driving + mission.place_cost(edge.source, edge.target)
    if isinstance(model, Empirical) and mean > driving:
        model = Empirical(tuple(sample * mean / driving if driving else mean for sample in model.samples))
    return Law(model, mean)
