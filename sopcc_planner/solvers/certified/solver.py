"""The stages of the certified search, and how they share the time."""

from __future__ import annotations

import contextlib
import time

import numpy as np

from sopcc_planner.deadline import Deadline
from sopcc_planner.options import Options
from sopcc_planner.solvers.base import Solver
from sopcc_planner.solvers.caution import cautious_weights
from sopcc_planner.solvers.certified.atlas import build_atlas, choose_sites
from sopcc_planner.solvers.certified.certify import Certifier, OutOfTime, Priced
from sopcc_planner.solvers.certified.explore import Explorer, Route, diverse
from sopcc_planner.solvers.certified.propose import Proposer
from sopcc_planner.solvers.certified.skips import Freedom
from sopcc_planner.solvers.effort import Effort
from sopcc_planner.solvers.network import Network
from sopcc_planner.solvers.paper import RouteSource
from sopcc_planner.solvers.plan import TOLERANCE, Plan, Situation
from sopcc_planner.solvers.policy.lookup import Policy
from sopcc_planner.solvers.walk import Itinerary

_CAUTIONS = (2.0, 0.0, 6.0)
"""The z of mean + z * sigma that routes are proposed for. A large map has only the first."""

_LARGE_MAP = 250_000
"""In pairs of a site and a vertex."""

_ROUNDS = (0.08, 1.0)
"""Shares of the remaining effort. Each round ends with a certified plan, and times how long that takes."""

_TREE_SHARE = 0.04
_TREE_ROUTES = 4
_SKIPS_AHEAD = 4
_FINALISTS = 4


class CertifiedSolver(Solver):
    resumes = True

    def __init__(self, network: Network, start: Situation, max_risk: float, options: Options) -> None:
        super().__init__(network, start, max_risk, options)
        sites = choose_sites(network, start)
        cautions = (
            (0.0,)
            if self.homing.certain
            else _CAUTIONS[: 1 if len(sites) * len(start.reward) > _LARGE_MAP else 2 if max_risk == 0 else 3]
        )
        self._atlases = [
            build_atlas(network, cautious_weights(network, start.budget, max_risk, z), sites)
            for z in cautions
        ]
        self._homes = np.array([tree.edge for tree in self.homing.trees])
        self._tree_search = None if self.homing.certain else RouteSource(network, start, max_risk)
        self._certifying_seconds = 0.0

    def search(
        self, situation: Situation, standing: Plan | None, allowance: float, effort: Effort
    ) -> Plan | None:
        proposers = [Proposer(self.network, atlas, situation) for atlas in self._atlases]
        if not len(proposers[0].problem.targets):
            return None
        if self.homing.certain:
            return self._best_itinerary(proposers[0], situation, effort)

        # The first plan starts from a known budget, so its first leg is the search's choice, not the policy's.
        bound = 2**31 if not self.adaptive else int(situation.lead is not None or not situation.hint)
        freedom = Freedom(_SKIPS_AHEAD, bound, self._homes)
        certifier = Certifier(self.homing, situation, allowance)
        explorers = [
            Explorer(proposers, certifier, situation, freedom, effort.deadline)
            for _ in range(self.options.threads)
        ]
        if isinstance(standing, Policy):
            explorers[0].try_route(standing.boldest_route(), effort)
        if situation.hint:
            explorers[0].try_route(situation.hint, effort)

        step = standing.step(situation) if standing else None
        finish = _Finish(certifier, explorers[0], step.expected_reward if step and not step.safest else -1.0)
        for share in _ROUNDS:
            reserve = min(2.5 * self._certifying_seconds, 0.6 * effort.deadline.remaining) + 0.02 * min(
                effort.deadline.remaining, 1e9
            )
            stage = effort.split(share, reserve)
            if share == 1 and self._tree_search and situation.lead is None:
                for route in self._tree_search.promising_routes(
                    situation, stage.split(_TREE_SHARE), _TREE_ROUTES
                ):
                    explorers[0].try_route(route, stage)
            self._explore(explorers, stage)
            self._certifying_seconds = (
                finish.certify(_ranked(explorers)[: _FINALISTS if share == 1 else 1], effort.deadline)
                or self._certifying_seconds
            )
        return finish.best.policy if finish.best else None

    def _explore(self, explorers: list[Explorer], effort: Effort) -> None:
        threads = len(explorers)
        effort.split(0.35).in_parallel(threads, lambda thread, share: explorers[thread].propose(share))
        for count, share in ((4, 0.45), (1, 1.0)):
            routes = diverse(_ranked(explorers), count * threads if count > 1 else 1)

            def polish(thread: int, effort: Effort, routes: list[Route] = routes) -> None:
                mine = routes[thread::threads] or routes[:1]
                for index, route in enumerate(mine):
                    explorers[thread].polish(route, effort.split(1 / (len(mine) - index)))

            if not effort.exhausted:
                effort.split(share).in_parallel(threads, polish)

    def _best_itinerary(self, proposer: Proposer, situation: Situation, effort: Effort) -> Itinerary:
        start, limit = proposer.stops_along(situation.hint), proposer.budget * (1 + 4e-15) + TOLERANCE / 2
        routes = effort.split(0.99, 5e-4).in_parallel(
            self.options.threads, lambda _, share: proposer.best_route(start, limit, share)
        )
        return max(
            (Itinerary.along(self.network, proposer.walk(stops)) for stops in routes),
            key=lambda plan: plan.to_come[0],
        )


class _Finish:
    """Certifies the routes that promise more than the best plan so far."""

    def __init__(self, certifier: Certifier, explorer: Explorer, score: float) -> None:
        self.best: Priced | None = None
        self._certifier = certifier
        self._explorer = explorer
        self._score = score
        self._done: list[Route] = []

    def certify(self, routes: list[Route], deadline: Deadline) -> float:
        """Return the most seconds that one of them took."""
        longest = 0.0
        for route in routes:
            if (
                route.score < 0.997 * self._score
                or any(route is done for done in self._done)
                or deadline.remaining <= longest
            ):
                continue
            began = time.monotonic()
            self._done.append(route)
            with contextlib.suppress(OutOfTime):
                found = self._certifier.certify(
                    self._explorer.graph(route.proposer, route.walk), route.price, deadline
                )
                if found and found.score > self._score:
                    self.best, self._score = found, found.score
            longest = max(longest, time.monotonic() - began)
        return longest


def _ranked(explorers: list[Explorer]) -> list[Route]:
    """All routes found, best first; every thread learns of the best."""
    for explorer in explorers:
        explorer.found.sort(key=lambda route: -route.score)
        del explorer.found[300:]
    routes = sorted(
        (route for explorer in explorers for route in explorer.found), key=lambda route: -route.score
    )
    for explorer in explorers if routes else ():
        explorer.learn(routes[0])
    return routes
