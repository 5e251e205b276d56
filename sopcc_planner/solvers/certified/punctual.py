"""Propose, for a mission with windows or an order: routes that keep them."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from sopcc_planner.solvers.certified.branches import Branches
from sopcc_planner.solvers.certified.distances import NO_SITE, DistanceTable
from sopcc_planner.solvers.certified.dutiful import DutifulProposer
from sopcc_planner.solvers.certified.propose import Proposer
from sopcc_planner.solvers.certified.skips import Freedom
from sopcc_planner.solvers.core.limit import SearchLimit
from sopcc_planner.solvers.core.network import Network
from sopcc_planner.solvers.core.walk import Walk
from sopcc_planner.solvers.plan import Situation
from sopcc_planner.solvers.policy.tables import PolicyGraph
from sopcc_planner.solvers.timetable.anneal import anneal, shake
from sopcc_planner.solvers.timetable.errands import Errands, after_opening, errands_of
from sopcc_planner.solvers.timetable.route import STOPS, new_timetable, slowest_pace

_LUCKY_PACE = 0.5


class PunctualProposer(DutifulProposer):
    """A route's length is the budget over the slowest pace at which it is on time everywhere.

    So a longer one counts on more luck, with its windows as with the budget.
    """

    def __init__(
        self, network: Network, distances: DistanceTable, situation: Situation, duties: list[int]
    ) -> None:
        super().__init__(network, distances, situation, duties)
        later = after_opening(network, situation)
        self.budget = max(later.budget, 1e-12)
        weighed = network._replace(service=distances.service)
        self.errands = errands_of(weighed, later, distances.vertex, distances.length, distances.near)
        targets = np.intersect1d(self.errands.targets, self.problem.targets)
        self.errands, self.problem = (
            self.errands._replace(targets=targets),
            self.problem._replace(targets=targets),
        )
        endless = np.full(len(distances.vertex), 1e300)
        self._timeless = self.errands._replace(closes=endless)

    def graph(self, walk: Walk, freedom: Freedom) -> PolicyGraph:
        later = slice(len(self._opening.vertex), None)
        stops = walk.vertex[later][walk.gain[later] > 0]
        stops = stops[self.distances.site[stops] != NO_SITE].tolist()
        return Branches(self.network, self.distances, self._situation, freedom, stops).graph()

    def admits(self, stops: np.ndarray) -> bool:
        return len(self._kept(self._timeless, stops)) == len(stops) and self._holds_duties(stops)

    def servable(self) -> list[int] | None:
        assert self._situation.rules
        targets, vertex = self.problem.targets, self.distances.vertex
        ranked = targets[np.argsort(self._situation.rules.rank[vertex[targets]], kind='stable')]
        stops = self._kept(self._timeless._replace(length=np.zeros_like(self.distances.length)), ranked)
        return vertex[stops].tolist() if self._holds_duties(stops) else None

    def mutate(self, stops: np.ndarray, tried: np.ndarray, limit: SearchLimit) -> np.ndarray:
        rng, refill = limit.rng, limit.rng.random() < 0.4
        pace = slowest_pace(self.errands, stops) * np.exp(
            rng.normal(0, 0.1) if refill else -0.4 * rng.random()
        )
        return shake(self.errands._replace(pace=float(pace)), stops, refill, limit.seed())

    def stops_along(self, vertices: Iterable[int]) -> np.ndarray:
        """A way may pass a stop before or after it serves it, so the better of both readings is taken."""
        sites = self.distances.site[np.fromiter(vertices, dtype=np.int64)]
        sites = sites[np.isin(sites, self.problem.targets)].tolist()
        lucky = self.errands._replace(pace=_LUCKY_PACE)
        orders = list(dict.fromkeys(sites)), list(dict.fromkeys(sites[::-1]))[::-1]
        stops = max((self._kept(lucky, np.array(order, dtype=np.int64)) for order in orders), key=self._worth)
        return self._or_duties(stops)

    def length(self, stops: np.ndarray) -> float:
        return self.budget / slowest_pace(self.errands, stops)

    def scatter(self, max_length: float, rng: np.random.Generator) -> np.ndarray:
        stops = Proposer.scatter(self, np.inf, rng)
        return self._duties if len(self._duties) else stops[np.argsort(self.errands.closes[stops])]

    def improve(
        self, stops: np.ndarray, max_length: float, hot: float, steps: float, limit: SearchLimit
    ) -> np.ndarray:
        pace = 1.0 if np.isclose(max_length, self.budget, rtol=1e-9) else self.budget / max(max_length, 1e-12)
        errands = self.errands._replace(pace=pace)
        start = stops if self._holds_duties(self._kept(errands, stops)) else self._duties
        stops = anneal(errands, start, self._schedule(hot, steps, limit), limit.deadline.timer)
        return self._or_duties(stops)

    def _merit(self, stops: np.ndarray, max_length: float) -> tuple[bool, float, float]:
        return len(self._kept(self.errands, stops)) == len(stops), self._worth(stops), -super().length(stops)

    def _worth(self, stops: np.ndarray) -> float:
        return float(self.errands.worth[stops].sum())

    @staticmethod
    def _kept(errands: Errands, stops: np.ndarray) -> np.ndarray:
        table = new_timetable(errands, stops)
        return table.site[1 : int(table.total[STOPS]) + 1]
