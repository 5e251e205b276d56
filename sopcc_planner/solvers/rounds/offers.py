"""From a roster to an offer: where its rounds may end, and what they bring at what risk."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from sopcc_planner.deadline import Deadline
from sopcc_planner.solvers.base import Solver
from sopcc_planner.solvers.certified import CertifiedSolver
from sopcc_planner.solvers.core.network import NO_EDGE, Network, ending_at
from sopcc_planner.solvers.fallback.later import later_round, present_round
from sopcc_planner.solvers.fallback.sharing import Cover, Docks
from sopcc_planner.solvers.plan import Roster, Situation
from sopcc_planner.solvers.rounds.prices import Appraisal, Quote, appraise
from sopcc_planner.solvers.routing.distances import DistanceTable

_NEAREST_DOCKS = 3
_MOST_QUOTES = 500


class Offer(NamedTuple):
    roster: Roster
    pace: float  # that it was searched at
    cover: Cover
    appraisal: Appraisal


class Pricer:
    """Keeps a solver of single rounds for each choice of goals, and the quotes that were last of use."""

    def __init__(self, network: Network, build: Callable[[Network], Solver]) -> None:
        self._network, self._build = network, build
        self._solvers: dict[Docks, Solver] = {}
        self._quotes: dict[object, Quote] = {}
        self.all_docks: Docks = tuple(network.goals.tolist())
        self.homing = self.solver_to(self.all_docks).homing

    @property
    def distances(self) -> DistanceTable:
        return self._table_solver(self.all_docks).distances

    def solver_to(self, docks: Docks) -> Solver:
        if docks not in self._solvers:
            self._solvers[docks] = self._build(ending_at(self._network, docks))
        return self._solvers[docks]

    def offer(
        self, roster: Roster, pace: float, situation: Situation, allowance: float, deadline: Deadline
    ) -> Offer:
        assert situation.rounds
        later, risks = self.homing.cover(situation, roster)
        later = later._replace(docks=self._docks(roster, situation, later.docks))
        now = present_round(situation, later)
        own = [*roster[0].stops, *now.duties, *([now.under_way.vertex] if now.under_way else [])]
        quotes = [self._quote(now.with_only(own), roster[0].route, later.docks)]
        quotes += [self._later(situation, roster, k, roster[k - 1].dock) for k in range(1, len(roster))]
        unit = 0.1 * (float(situation.reward.sum()) + situation.collected) or 1.0
        each = self.homing.max_risk if situation.rounds.each_has_own_bound else None
        return Offer(
            roster, pace, Cover(later, risks), appraise(quotes, risks, unit, allowance, each, deadline)
        )

    def shortfall(self, offer: Offer, situation: Situation) -> dict[int, float]:
        """What the next round's route loses by starting from each other goal, at no more risk."""
        roster, (risks, scores, _), table = offer.roster, offer.appraisal, self.distances
        if len(roster) == 1:
            return {}
        losses = dict.fromkeys(set(offer.cover.later.docks) - {roster[0].dock}, scores[1] - scores[2])
        gaps = table.length[:, table.site[roster[0].dock]]
        for dock in sorted(losses, key=lambda dock: gaps[table.site[dock]])[:_NEAREST_DOCKS]:
            quote = self._later(situation, roster, 1, dock)
            there = appraise([quote], (), 0.1 * scores[0] or 1.0, risks[1], None, Deadline())
            if there.risk <= risks[1]:
                losses[dock] = max(losses[dock] - there.scores[0], 0.0)
        return losses

    def _table_solver(self, docks: Docks) -> CertifiedSolver:
        solver = self.solver_to(docks)
        assert isinstance(solver, CertifiedSolver)
        return solver

    def _docks(self, roster: Roster, situation: Situation, allowed: Docks) -> Docks:
        """Where the first round may end: as allowed, unless it passes a nearer goal for the next's sake."""
        first, homes = roster[0], self.homing.trees[0].edge
        vertex = first.stops[-1] if first.stops else situation.next_vertex
        while homes[vertex] != NO_EDGE:
            vertex = int(self.homing.network.target[homes[vertex]])
        return (first.dock,) if len(roster) > 1 and vertex != first.dock else allowed

    def _later(self, situation: Situation, roster: Roster, number: int, dock: int) -> Quote:
        alone = later_round(self._network, situation, roster, number, dock)
        return self._quote(alone, roster[number].route, self._docks(roster[number:], alone, self.all_docks))

    def _quote(self, situation: Situation, route: tuple[int, ...], docks: Docks) -> Quote:
        rules, stops = situation.rules, list(route)
        times = (rules.required, rules.pending, rules.closes[stops].tobytes()) if rules else None
        key = route, docks, situation[:3], situation.under_way, situation.reward[stops].tobytes(), times
        known = self._quotes.pop(key, None)
        self._quotes[key] = known or Quote(self._table_solver(docks), situation, route)
        if len(self._quotes) > _MOST_QUOTES:
            del self._quotes[next(iter(self._quotes))]
        return self._quotes[key]
