"""The stages of the certified search, and how they share the time."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterable

import numpy as np

from sopcc_planner.deadline import Deadline
from sopcc_planner.model.rules import with_slack
from sopcc_planner.options import Options
from sopcc_planner.solvers.base import Solver
from sopcc_planner.solvers.certified.branches import Branches
from sopcc_planner.solvers.certified.certify import Certifier, resolution
from sopcc_planner.solvers.certified.distances import DistanceTable, build_distance_table, choose_sites
from sopcc_planner.solvers.certified.dutiful import DutifulProposer
from sopcc_planner.solvers.certified.explore import Explorer, Route, diverse
from sopcc_planner.solvers.certified.finals import Finals
from sopcc_planner.solvers.certified.propose import Proposer
from sopcc_planner.solvers.certified.punctual import PunctualProposer
from sopcc_planner.solvers.certified.skips import Freedom
from sopcc_planner.solvers.core.limit import SearchLimit
from sopcc_planner.solvers.core.network import Network
from sopcc_planner.solvers.core.walk import Itinerary
from sopcc_planner.solvers.core.weights import service_weights, spread_weights
from sopcc_planner.solvers.homing.duties import Duties
from sopcc_planner.solvers.plan import Plan, Situation
from sopcc_planner.solvers.policy.lookup import Policy
from sopcc_planner.solvers.policy.tables import PolicyGraph

_log = logging.getLogger(__name__)

_SIGMAS = (2.0, 0.0, 6.0)
"""The z of mean + z * sigma that routes are proposed for. A large map has only the first."""

_LARGE_MAP = 250_000
"""In pairs of a site and a vertex."""

_FIRST_ROUND = 0.08
"""This share of the search goes to a short round, so that a certified plan exists early."""

_ROUND_WORTHWHILE = 6
"""A step is left out unless the time limit is this many times what the step takes."""

_PROPOSING_SHARE, _LONG_ROUTE = 0.35, 300
_CONTENDERS, _CONTENDERS_SHARE = 4, 0.5
_FINALISTS = 4
_FEW_STOPS, _SECONDS_PER_CHOICE, _CHOICES_PER_ITERATION = 8, 4e-5, 22
_FEW_CHOICES = 256
"""Those among four stops, which any count of iterations allows."""


class CertifiedSolver(Solver):
    resumes = keeps_rules = random_services = True

    def __init__(self, network: Network, start: Situation, max_risk: float, options: Options) -> None:
        super().__init__(network, start, max_risk, options)
        sites = choose_sites(network, start)
        sigmas = _SIGMAS[:1] if len(sites) * len(start.reward) > _LARGE_MAP else _SIGMAS
        self._distance_tables: list[DistanceTable] = []
        for z in sigmas:
            weight = spread_weights(network, start.budget, max_risk, z)
            service = service_weights(network, start.budget, max_risk, z)
            if not any(
                np.array_equal(weight, table.weight) and np.array_equal(service, table.service)
                for table in self._distance_tables
            ):
                self._distance_tables.append(build_distance_table(network, weight, sites, service))
        self._homes = np.array([tree.edge for tree in self.homing.trees])
        self._is_plain = not start.rules and len(network.goals) == 1
        self._certifying_seconds = 0.0

    def search(
        self, situation: Situation, standing: Plan | None, allowance: float, limit: SearchLimit
    ) -> Plan | None:
        proposers = self._proposers(situation)
        if not (proposers and len(proposers[0].problem.targets)):
            return None
        if self.homing.certain:
            return self._best_itinerary(proposers[0], situation, limit)

        freedom = self.freedom(situation, allowance)
        certifier = Certifier(self.homing, situation, allowance)
        explorers = [Explorer(proposers, certifier, freedom, limit.deadline) for _ in range(limit.threads)]
        self.begin(explorers[0], situation, standing, limit)

        step = standing.step(situation) if standing else None
        finals = Finals(certifier, explorers[0], step.expected_reward if step and not step.safest else -1.0)
        if (
            self.adaptive
            and not self._is_plain
            and len(proposers[0].problem.targets) <= _most_stops(limit, 1.0)
        ):
            self._try_every_order(proposers[0].servable(), situation, freedom, finals, limit)
        self._short_round(explorers, finals, situation, limit)
        if self.adaptive and self._is_plain:
            stops = proposers[0].shortlist(
                [route.stops for route in _ranked(explorers)], _most_stops(limit, 0.65)
            )
            self._try_every_order(stops, situation, freedom, finals, limit)
        self._long_round(explorers, finals, limit)
        if limit.deadline.expired and not (limit.deadline.cancelled or finals.best or situation.hint):
            _log.warning(
                'No route was certified within initial_time_limit; raise it for a better first plan.'
            )
        return finals.best.policy if finals.best else None

    @property
    def distances(self) -> DistanceTable:
        return self._distance_tables[0]

    def freedom(self, situation: Situation, allowance: float) -> Freedom:
        # The first plan starts from a known budget, so the search chooses its first leg, and not the policy.
        committed = self._committed_legs(situation)
        is_duty = np.zeros(len(situation.reward), dtype=bool)
        is_duty[situation.duties] = True
        return Freedom(committed, bool(situation.hint), self._homes, is_duty, may_be_late=allowance > 0)

    def graph_along(self, situation: Situation, route: Iterable[int]) -> PolicyGraph | None:
        """The choices of a policy that takes in these vertices; None if it could not be a success."""
        if not self.homing.reaches((situation.under_way or situation).vertex):
            return None
        for proposer in self._proposers(situation)[:1]:
            if proposer.admits(stops := proposer.stops_along(route)):
                return proposer.graph(proposer.walk(stops), self.freedom(situation, self.max_risk))
        return None

    def _proposers(self, situation: Situation) -> list[Proposer]:
        """One for each table, unless no way joins the duties."""
        network, tables = self.network, self._distance_tables
        if not (rules := situation.rules):
            return [Proposer(network, distances, situation) for distances in tables]
        duties = self.homing.order(situation) if isinstance(self.homing, Duties) and situation.duties else []
        kind = PunctualProposer if rules.is_timed else DutifulProposer
        return [] if duties is None else [kind(network, each, situation, duties) for each in tables]

    def _try_every_order(
        self,
        stops: list[int] | None,
        situation: Situation,
        freedom: Freedom,
        finals: Finals,
        limit: SearchLimit,
    ) -> None:
        """Among few stops a policy needs no route: luck may reorder them, or swap one for another."""
        if stops:
            branches = Branches(self.network, self.distances, situation, freedom, stops, any_order=True)
            finals.certify_choices(branches.graph(), limit.split(0.7).deadline)

    def _short_round(
        self, explorers: list[Explorer], finals: Finals, situation: Situation, limit: SearchLimit
    ) -> None:
        """It also shows how much time certifying needs at the end."""
        if limit.deadline.remaining > _ROUND_WORTHWHILE * self._certifying_seconds or not situation.hint:
            self.search_locally(explorers, limit.split(_FIRST_ROUND))
            self._certify(finals, _ranked(explorers)[:1], True, limit.deadline)

    def _long_round(self, explorers: list[Explorer], finals: Finals, limit: SearchLimit) -> None:
        seconds, certifying = min(limit.deadline.remaining, 1e9), self._certifying_seconds
        thorough = resolution(self.network).final_cost * certifying
        hurried = seconds < _ROUND_WORTHWHILE * thorough
        # The best route is yet to grow, and all that the round finds is lost unless its certificate is ready.
        reserve = (
            min(1.5 * certifying + 0.15 * seconds, 5 * certifying) if hurried else thorough + 0.02 * seconds
        )
        rest = limit.split(1.0, reserve=min(reserve, 0.7 * seconds))
        self.search_locally(explorers, rest)
        finalists = _ranked(explorers)[:_FINALISTS]
        self._certify(finals, finalists if hurried else finalists[:1], True, limit.deadline)
        if limit.deadline.remaining > thorough / 4:
            self._certify(finals, finalists, False, limit.deadline)

    def begin(
        self, explorer: Explorer, situation: Situation, standing: Plan | None, limit: SearchLimit
    ) -> None:
        """Start from the routes known so far, or from a greedy one."""
        if isinstance(standing, Policy):
            explorer.try_route(standing.boldest_route(), limit)
        if situation.hint:
            explorer.try_route(situation.hint, limit)
        if not (situation.hint and explorer.best):
            explorer.try_greedy(limit)
        if self._is_plain and not (situation.hint or self.distances.symmetric):
            explorer.try_listed_order(limit)

    def search_locally(self, explorers: list[Explorer], limit: SearchLimit) -> None:
        threads, best = len(explorers), explorers[0].best
        # One change to a long route gains little, and costs a long backward pass.
        proposing = min(max((len(best.walk.vertex) if best else 0) / _LONG_ROUTE, _PROPOSING_SHARE), 0.95)
        limit.split(proposing).in_parallel(lambda thread, share: explorers[thread].propose(share))
        if not limit.exhausted:
            contenders = diverse(_ranked(explorers), _CONTENDERS * threads)
            _polish(explorers, contenders, limit.split(_CONTENDERS_SHARE))
        if not limit.exhausted:
            _polish(explorers, _ranked(explorers)[:1], limit)

    def _certify(self, finals: Finals, routes: list[Route], hurried: bool, deadline: Deadline) -> None:
        """Certify as many of `routes` as time allows, and learn how long that takes in a hurry."""
        longest = 0.0
        for route in routes:
            began = time.monotonic()
            if deadline.remaining > longest and finals.certify(route, hurried, deadline):
                longest = max(longest, time.monotonic() - began)
        if hurried and longest:
            self._certifying_seconds = max(longest, 0.8 * self._certifying_seconds)

    def _best_itinerary(self, proposer: Proposer, situation: Situation, limit: SearchLimit) -> Itinerary:
        start, max_length = proposer.stops_along(situation.hint), with_slack(proposer.budget)
        limit = limit.split(0.99, reserve=5e-4)
        routes = limit.in_parallel(lambda _, share: proposer.best_route(start, max_length, share))
        plans = [
            Itinerary.along(self.network, proposer.walk(stops), rules=situation.rules) for stops in routes
        ]
        return max(plans, key=lambda plan: (plan.needed[0] < np.inf, plan.to_come[0]))


def _most_stops(limit: SearchLimit, share: float) -> int:
    """How many can be tried in every order, within this share of the limit."""
    counted = max(share * _CHOICES_PER_ITERATION * limit.iterations, _FEW_CHOICES)
    choices = min(share * limit.deadline.remaining / _SECONDS_PER_CHOICE, counted)
    return max(count for count in range(_FEW_STOPS + 1) if 2**count * count**2 <= choices)


def _polish(explorers: list[Explorer], routes: list[Route], limit: SearchLimit) -> None:
    def work(thread: int, limit: SearchLimit) -> None:
        own = routes[thread :: len(explorers)] or routes[:1]
        for index, route in enumerate(own):
            explorers[thread].polish(route, limit.split(1 / (len(own) - index)))

    limit.in_parallel(work)


def _ranked(explorers: list[Explorer]) -> list[Route]:
    """All routes found, best first. Every thread learns of the best."""
    routes = sorted(
        (route for explorer in explorers for route in explorer.found), key=lambda route: -route.score
    )
    for explorer in explorers if routes else ():
        explorer.learn(routes[0])
    return routes
