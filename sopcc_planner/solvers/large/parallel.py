"""How threads share the search for a circuit."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from sopcc_planner.solvers.core.limit import SearchLimit
from sopcc_planner.solvers.core.walk import Walk
from sopcc_planner.solvers.large.euler import edges_of
from sopcc_planner.solvers.large.search import Candidate, CircuitSearch
from sopcc_planner.solvers.large.terrain import Terrain

_DRIVEN_PER_REGION = 4000
"""Chains. On a shorter route, a second result is worth more than a longer run."""


class ParallelSearch:
    """Each thread begins a search of its own, as much depends on luck in where that begins.

    A long route leaves time for only one run, so they then take the best and divide it into regions.
    """

    def __init__(
        self, terrain: Terrain, limits: Sequence[float], threads: int, per_region: int = _DRIVEN_PER_REGION
    ) -> None:
        self.terrain, self.limits = terrain, limits
        self._is_first = not terrain.situation.hint
        self.searches = [CircuitSearch(terrain, limits) for _ in range(threads)]
        self._shares_runs = self.searches[0].driven >= per_region * threads

    def begin(self, route: Sequence[int]) -> None:
        self.searches[0].begin(route)
        self._pool(self.searches[:1])

    def mend(self, route: Sequence[int], limit: SearchLimit) -> None:
        """It takes as long as it needs, unless the limit is cancelled."""
        threads = len(self.searches) if self._is_first else 1
        patient = SearchLimit(limit.patience, math.inf, limit.rng, threads=threads)
        patient.in_parallel(lambda thread, share: self.searches[thread].mend(route, share))

    def explore(self, limit: SearchLimit) -> None:
        """The threads pool their candidates only between stages, so that a seed repeats."""
        if self._shares_runs:
            self._pool(self.searches)
            del self.searches[1:]
        if not limit.exhausted and len(self.terrain.chain_map.chains.end):
            self._on_each(lambda search, _: search.value_for_all_limits(), limit)
            if self._is_first:
                self._on_each(CircuitSearch.first_run, limit)
            self._pool(self.searches)
            self._on_each(CircuitSearch.more_runs, limit)
        self._pool(self.searches)

    def walk(self, index: int, seed: int) -> Walk | None:
        best, terrain = self.searches[0].best[index], self.terrain
        edges = (
            edges_of(terrain.chain_map, best.flow, best.depth, terrain.start, seed)
            if best.reward > -math.inf
            else None
        )
        return None if edges is None else terrain.walk_of(edges, self.limits[index])

    def _on_each(self, work: Callable[[CircuitSearch, SearchLimit], None], limit: SearchLimit) -> None:
        if len(self.searches) == 1:
            work(self.searches[0], limit)
        else:
            limit.in_parallel(lambda thread, share: work(self.searches[thread], share))

    def _pool(self, sources: list[CircuitSearch]) -> None:
        found = zip(*(search.best for search in sources), strict=True)
        best = [max(candidates, key=Candidate.merit) for candidates in found]
        for search in self.searches:
            search.best = list(best)
