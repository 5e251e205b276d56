"""The stages of the search on a large map, and how they share the time."""

from __future__ import annotations

import contextlib
import math
import time

import numpy as np
from scipy import special

from sopcc_planner.deadline import Deadline
from sopcc_planner.model.rules import with_slack
from sopcc_planner.options import Options
from sopcc_planner.solvers.base import Solver
from sopcc_planner.solvers.certified.certify import Certifier, OutOfTime
from sopcc_planner.solvers.core.limit import SearchLimit
from sopcc_planner.solvers.core.network import Network, edges_between
from sopcc_planner.solvers.core.paths import home_tree, way_along
from sopcc_planner.solvers.core.walk import Itinerary, Walk, leg_means, with_services
from sopcc_planner.solvers.core.weights import at_worst, route_sigma, service_weights, spread_weights
from sopcc_planner.solvers.large.blocks import Costs, Layout
from sopcc_planner.solvers.large.chains import AHEAD
from sopcc_planner.solvers.large.plan import GIVING_UP_FACTOR, LongPlan
from sopcc_planner.solvers.large.team import Team
from sopcc_planner.solvers.large.terrain import Terrain
from sopcc_planner.solvers.plan import Choice, Plan, Situation, look_up
from sopcc_planner.solvers.policy.grids import EvenGrids
from sopcc_planner.solvers.policy.model import Model

_Z = 2.0
"""Edges weigh the tangent to mean + z * sigma, which along a route adds up to mean + z * sigma / 2."""

_SAFE_ENOUGH = 2e-3
"""A failure loses everything, so a route that cannot be cut short had best be about this safe."""

_BOLDER = (1.3, 0.0, 2.8)
"""Routes are made for this many sigmas more than that. A policy drops what then does not fit."""

_SHORTER = (0.97, 0.92, 0.8)
"""Of the limit. A route that is a little too long cannot be cut short if a duty lies at its end."""

_CELLS_PER_SIGMA = 12
_SECONDS_PER_LEG = 1e-5  # to certify, until that has been measured
_OVERHEAD = 500  # legs, for a route that has fewer
_ORDERS, _CERTIFYING_SHARE = 8, 0.15


class LargeSolver(Solver):
    resumes = keeps_rules = random_services = True

    def __init__(self, network: Network, start: Situation, max_risk: float, options: Options) -> None:
        super().__init__(network, start, max_risk, options)
        self._is_sure = self.homing.certain or max_risk == 0
        self._weight = spread_weights(network, start.budget, max_risk, _Z)
        self._service = service_weights(network, start.budget, max_risk, _Z)
        self._sigma_per_root = route_sigma(network, 1.0)
        self._budget, self._reverse = start.budget, edges_between(network, network.target, network.source)
        self._seconds_per_leg, self._surveying_seconds = _SECONDS_PER_LEG, 0.0

    def search(
        self, situation: Situation, standing: Plan | None, allowance: float, limit: SearchLimit
    ) -> Plan | None:
        step = standing.step(situation) if standing else None
        hint = max(situation.hint, step.route if step else (), key=len)
        # However long it takes, a plan is made for a new map, and for a robot that has none to go on with.
        urgent = situation.is_new or not step or step.route != hint or step.in_trouble
        if not urgent and limit.deadline.remaining < 2 * (
            self._surveying_seconds + self._certifying(len(hint))
        ):
            return None
        began, home = time.monotonic(), self.homing.trees[0]
        terrain = Terrain(self.network, self._reverse, self._weight, self._service, home, situation)
        if not (terrain.reward and terrain.goals):
            return None
        search = Team(terrain, self._limits(terrain, allowance), limit.threads)
        search.begin(hint)
        if urgent:
            search.mend(hint, limit)
        self._surveying_seconds = time.monotonic() - began

        edges = terrain.atlas.chains.leg[:, AHEAD]
        legs = len(hint) if situation.hint else len(edges) * min(situation.budget / max(edges.sum(), 1e-9), 1)
        once, orders = self._certifying(legs), int(min(1 + limit.iterations / 200, _ORDERS))
        thorough = min(orders * len(search.limits) * once, _CERTIFYING_SHARE * limit.deadline.remaining)
        search.explore(limit.split(1.0, reserve=max(once, thorough)))
        plan = self._finish(search, allowance, orders, limit, limit.patience if urgent else limit.deadline)
        for share in _SHORTER if urgent and situation.duties else ():
            plan = plan or self._mended(terrain, hint, share * search.limits[0], allowance, limit)
        return plan

    def _mended(
        self, terrain: Terrain, route: tuple[int, ...], length: float, allowance: float, limit: SearchLimit
    ) -> Plan | None:
        search = Team(terrain, [length], 1)
        search.begin(route)
        search.mend(route, limit)
        return self._finish(search, allowance, 1, limit, limit.patience)

    def _certifying(self, legs: float) -> float:
        """The seconds that one certificate takes."""
        return self._seconds_per_leg * max(legs, _OVERHEAD)

    def _limits(self, terrain: Terrain, allowance: float) -> list[float]:
        """The lengths that routes are made for, the likeliest to be best first."""
        if self._is_sure:
            return [with_slack(terrain.budget)]
        sigma = self._sigma(terrain.situation)
        weighed = _Z / 2 * sigma * math.sqrt(terrain.situation.budget / max(self._budget, 1e-9))
        safe = -float(special.ndtri(min(max(0.8 * allowance, 1e-12), _SAFE_ENOUGH)))
        return [
            terrain.budget + weighed - (safe - more) * sigma
            for more in (_BOLDER if self.adaptive else (0.0, -1.0))
        ]

    def _sigma(self, situation: Situation) -> float:
        """About that of a route that uses the whole budget."""
        return max(self._sigma_per_root * math.sqrt(situation.budget), 2e-4 * situation.budget, 1e-9)

    def _finish(
        self, search: Team, allowance: float, orders: int, limit: SearchLimit, first: Deadline
    ) -> Plan | None:
        """The best plan on the circuits found. Each is tried in several orders, the better ones more often.

        The first plan has a deadline of its own.
        """
        situation, best, longest = search.terrain.situation, None, 0.0
        scores = [math.inf] * len(search.limits)
        for attempt in range(1 if self._is_sure else orders * len(scores)):
            ranked = sorted(range(len(scores)), key=lambda index: -scores[index])
            index = attempt if attempt < len(scores) else ranked[attempt % 3 // 2 % len(scores)]
            deadline, began = limit.deadline if best else first, time.monotonic()
            if deadline.remaining <= longest:
                break
            found = self._plan_along(search.walk(index, limit.seed()), situation, allowance, deadline)
            score = found.step.expected_reward if found else -1.0
            scores[index] = score if attempt < len(scores) else max(scores[index], score)
            if found and (best is None or score > best.step.expected_reward):
                best = found
                self._seconds_per_leg = (time.monotonic() - began) / max(len(found.step.route), _OVERHEAD)
            longest = max(longest, time.monotonic() - began)
        return best.plan if best else None

    def _plan_along(
        self, walk: Walk | None, situation: Situation, allowance: float, deadline: Deadline
    ) -> Choice | None:
        if walk is None or len(walk.vertex) == 1:
            return None
        if self._is_sure:
            return self._sure(walk, situation)
        with contextlib.suppress(OutOfTime):
            return self._certify(walk, situation, allowance, deadline)
        return None

    def _certify(
        self, walk: Walk, situation: Situation, allowance: float, deadline: Deadline
    ) -> Choice | None:
        sigma = max(math.sqrt(Costs.of(self.network, walk).variance), 2e-4 * situation.budget, 1e-9)
        committed = self._committed_legs(situation)
        layout = Layout(self.network, self.homing.trees[0], walk, sigma, committed, situation.duties)
        blocks, graph = layout.finish(situation.ceiling)
        model = Model(blocks.network, self.max_risk, EvenGrids(sigma / _CELLS_PER_SIGMA))
        share = allowance / GIVING_UP_FACTOR if situation.duties else allowance
        certifier = Certifier(model, situation._replace(presses_on=True), share)
        found = certifier.certify(graph, 0.0, True, deadline)
        return look_up(LongPlan(blocks, found.policy), situation) if found else None

    def _sure(self, walk: Walk, situation: Situation) -> Choice | None:
        """With no risk to spend: as much of the walk as fits at its worst, and then home."""
        network = at_worst(self.network)
        walk = with_services(network, walk)
        home = home_tree(network, network.mean)
        total = np.cumsum(leg_means(network, walk)) + home.distance[walk.vertex]
        fitting = np.flatnonzero(total <= with_slack(situation.budget))
        owed = np.isin(walk.vertex, situation.duties) & (walk.service > 0)
        kept = fitting[-1] + 1 if len(fitting) else 0
        if kept <= (situation.under_way is not None) or owed[kept:].any():
            return None
        way = np.array(way_along(network, home, walk.vertex[kept - 1]), dtype=np.int64)
        rest = network.target[way], way, np.zeros(len(way)), np.zeros(len(way))
        walk = Walk(*(np.append(a[:kept], b) for a, b in zip(walk, rest, strict=True)))
        return look_up(Itinerary.along(network, walk), situation)


class StaticLargeSolver(LargeSolver):
    adaptive = False
