"""From estimates to a mission: each edge's law, written as briefly as it can be."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np

from sopcc_planner.evaluation.fitting.delays import Tail
from sopcc_planner.evaluation.fitting.pace import MOST_PACE
from sopcc_planner.evaluation.fitting.spread import model_of, quantiles
from sopcc_planner.evaluation.fitting.ways import listed_edges
from sopcc_planner.model.costs import Delayed, Delays, Empirical, Law
from sopcc_planner.model.mission import Edge, Mission

_SAMPLES = 200
_NEGLIGIBLE = 0.005  # as a share of the mean
_ALIKE = 0.15
"""An edge whose variance or delays are within this share of the mission's takes the mission's."""


@dataclass(frozen=True)
class Costs:
    """By way: the `usual` cost, its `variance` at a mean of 1, and the `tail`, unless nothing ever varied.

    The last way stands for the edges that the file does not list. They cost `scale` x (stated + `offset`).
    `pace` is the coefficient of variation of the factor that all the legs of a mission share.
    """

    family: str
    usual: np.ndarray
    variance: np.ndarray
    tail: Tail | None
    scale: float
    offset: float
    pace: float

    def widened(self, factor: float) -> Costs:
        """With every deviation from the usual cost that many times as large."""
        tail = self.tail and replace(self.tail, median=factor * self.tail.median)
        return replace(
            self, variance=factor**2 * self.variance, tail=tail, pace=min(factor * self.pace, MOST_PACE)
        )

    def law(self, way: int) -> Law:
        usual, tail = float(self.usual[way]), self.tail
        core = model_of(self.family, self.variance[way], usual)
        if not (tail and usual):
            return Law(core, usual)
        chance, median = float(tail.chance[way]), rounded(tail.median[way], 2)
        sigma = round(float(tail.sigma[way]), 2)
        size = median * math.exp(sigma**2 / 2)
        every = rounded(min(max(size + usual / chance, 1.01 * size), 1e14), 3)
        return Law(Delayed(core, Delays(every, median, sigma)), usual + chance * size)


def restate(mission: Mission, edges: Sequence[Edge], costs: Costs) -> Mission:
    """The mission with these costs. `edges` are its own, after those of a complete graph that were driven."""
    base = replace(_with_shared_law(mission, costs), pace=rounded(costs.pace, 2))
    laws = [costs.law(way) for way in range(len(edges))]
    if not mission.is_complete and isinstance(base.cost, Delayed):  # No edge is unlisted, so be brief.
        cores = Counter(law.model.core for law in laws if isinstance(law.model, Delayed))
        base = replace(base, cost=replace(base.cost, core=max(cores, key=cores.__getitem__)))
    restated = [_restate(base, edge, law) for edge, law in zip(edges, laws, strict=True)]
    if not mission.is_complete:
        return replace(base, edges=tuple(restated))
    added = len(edges) - len(listed_edges(mission))
    kept = [e for i, e in enumerate(restated) if i >= added or e.mean is not None or e.cost is not None]
    return replace(base, edges=tuple(kept) or None, complete=bool(kept))


def _with_shared_law(mission: Mission, costs: Costs) -> Mission:
    law = costs.law(-1)
    scale = costs.scale * law.mean / costs.usual[-1]
    ordinary = 1 - mission.cost.delays.share if isinstance(mission.cost, Delayed) else 1.0
    mission = _with_scaled_places(mission, scale * ordinary)
    if isinstance(mission.cost, Empirical):  # Costs then have nothing to do with length or speed.
        strata = quantiles(law.shape, 50 * _SAMPLES).reshape(_SAMPLES, -1).mean(axis=1)
        return replace(mission, cost=Empirical(tuple(rounded(law.mean * each, 4) for each in strata)))
    overhead = max(scale * (ordinary * mission.overhead + costs.offset), 0.0)

    def fitted(rate: float) -> float:
        return rounded(max(rate / (scale * ordinary), 1e-9), 5)

    return replace(
        mission,
        cost=law.model,
        speed=fitted(mission.speed),
        climb_rate=fitted(mission.climb_rate) if mission.climb_rate else None,
        descent_rate=fitted(mission.descent_rate) if mission.descent_rate else None,
        overhead=rounded(overhead, 3),
    )


def _with_scaled_places(mission: Mission, scale: float) -> Mission:
    if not mission.has_place_costs:
        return mission
    vertices = (
        replace(v, leaving=rounded(scale * v.leaving, 3), arriving=rounded(scale * v.arriving, 3))
        for v in mission.vertices
    )
    return replace(mission, vertices=tuple(vertices))


def _restate(mission: Mission, edge: Edge, law: Law) -> Edge:
    """The edge with this law, overriding only what `mission` would not give it anyway."""
    model, shared = law.model, mission.cost
    if isinstance(model, Delayed) and isinstance(shared, Delayed):
        alike = _is_near(model.core.at(law.mean).variance, shared.core.at(law.mean).variance)
        delays = model.delays
        negligible = delays.share <= shared.delays.share < _NEGLIGIBLE
        if negligible or all(map(_is_near, astuple(delays), astuple(shared.delays))):
            delays = shared.delays
        model = Delayed(shared.core if alike else model.core, delays)
    by_speed = mission.leg_cost(edge.source, edge.target)
    driving = max(law.mean - mission.place_cost(edge.source, edge.target), 0.0)
    # Two per cent is well inside the error of one edge's mean, unless the edge does not scatter at all.
    close = abs(driving - by_speed) <= min(0.02, law.shape.variance**0.5 / 10 + 1e-9) * law.mean
    return replace(
        edge,
        mean=None if close and mission.has_coordinates else rounded(driving, 5 if model.variance == 0 else 3),
        cost=None if model == shared else model,
    )


def _is_near(a: float, b: float) -> bool:
    return abs(a - b) <= _ALIKE * b


def rounded(value: float, digits: int) -> float:
    """For a file that people read."""
    return float(f'{value:.{digits}g}')
