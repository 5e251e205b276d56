"""Logged legs, sorted by the edge that they drove, and what the mission already says of each edge."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from sopcc_planner.costs import CostModel, Empirical
from sopcc_planner.errors import MissionError
from sopcc_planner.mission import Edge, Mission

MOST_LISTED_VERTICES = 64
"""The fit may write every edge of a complete graph up to this size; above it, only those that were driven."""

STATED_DELAY = 2.5
"""In a mission's own samples, one above this multiple of their median is a delay."""


class Drive(NamedTuple):
    """One logged leg, without service. The legs of one mission share its `mission` number."""

    source: str
    target: str
    cost: float
    mission: int = 0


@dataclass(frozen=True)
class Way:
    """An edge as the mission states it: its usual cost and, if it has its own model, spread and delays."""

    usual: float
    variance: float | None = None
    delays: tuple[float, ...] = ()
    samples: int = 0

    @classmethod
    def stated(cls, mean: float, own_model: CostModel | None) -> Way:
        if not isinstance(own_model, Empirical):
            return cls(mean, own_model.variance if own_model else None)
        samples = np.array(own_model.samples)
        late = samples > STATED_DELAY * np.median(samples)
        ordinary = Empirical(tuple(samples[~late]))
        return cls(ordinary.mean, ordinary.variance, tuple(samples[late] - ordinary.mean), len(samples))


class Legs(NamedTuple):
    """Logged legs in order, as arrays: the index of each one's way, its cost and its mission."""

    way: np.ndarray
    cost: np.ndarray
    mission: np.ndarray

    def where(self, chosen: np.ndarray) -> Legs:
        return Legs(*(column[chosen] for column in self))


def lists_every_edge(mission: Mission) -> bool:
    return not mission.is_complete or len(mission.vertices) <= MOST_LISTED_VERTICES


def sort_legs(mission: Mission, drives: Sequence[Drive]) -> tuple[list[Edge], list[Way], Legs]:
    """The edges that the fit may write, their ways, and the legs. A two-way edge pools both directions."""
    for drive in drives:
        if not mission.has_edge(drive.source, drive.target):
            raise MissionError(f'there is no edge from {drive.source!r} to {drive.target!r}')
    pairs = [(drive.source, drive.target) for drive in drives]
    edges = [*_unlisted_edges(mission, pairs), *(mission.edges or ())]
    index = {}
    for position, edge in enumerate(edges):  # A later edge wins, as in the mission.
        index[edge.source, edge.target] = position
        if not edge.one_way:
            index[edge.target, edge.source] = position

    ways = [_way(mission, edge) for edge in edges]
    legs = Legs(
        np.array([index[pair] for pair in pairs], dtype=int),
        np.array([drive.cost for drive in drives], dtype=float),
        np.array([drive.mission for drive in drives], dtype=int),
    )
    # A free edge that was indeed free says nothing about the others.
    return edges, ways, legs.where((legs.cost > 0) | (np.array([way.usual for way in ways])[legs.way] > 0))


def _unlisted_edges(mission: Mission, driven: list[tuple[str, str]]) -> list[Edge]:
    if not mission.is_complete:
        return []
    pairs = combinations(mission.index, 2) if lists_every_edge(mission) else driven
    ordered = dict.fromkeys((min(pair), max(pair)) for pair in pairs)
    return [Edge(a, b) for a, b in ordered if (a, b) not in mission.arcs or (b, a) not in mission.arcs]


def _way(mission: Mission, edge: Edge) -> Way:
    mean = mission.length(edge.source, edge.target) / mission.speed if edge.mean is None else edge.mean
    return Way.stated(mean, edge.cost or (mission.cost if isinstance(mission.cost, Empirical) else None))
