"""From a roster to an offer: where its rounds may end, and what they bring at what risk."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sopcc_planner.deadline import Deadline
from sopcc_planner.model.rules import TOKEN
from sopcc_planner.solvers.certified import CertifiedSolver
from sopcc_planner.solvers.core.network import NO_EDGE, Network
from sopcc_planner.solvers.plan import Situation
from sopcc_planner.solvers.rounds.homing import Cover, Docks, RoundsHoming, ending_at
from sopcc_planner.solvers.rounds.prices import Appraisal, Quote, appraise
from sopcc_planner.solvers.rounds.roster import Roster, outset, present

_NEAREST_DOCKS = 3
_MOST_QUOTES = 500


class Offer(NamedTuple):
    roster: Roster
    pace: float  # that it was searched at
    cover: Cover
    appraisal: Appraisal


class Pricer:
    """Keeps a solver of single rounds for each choice of goals, and the quotes that were last of use."""

    def __init__(self, homing: RoundsHoming, build: Callable[[Network], CertifiedSolver]) -> None:
        self.homing, self._build = homing, build
        self._solvers: dict[Docks, CertifiedSolver] = {}
        self._quotes: dict[object, Quote] = {}

    def solver_to(self, docks: Docks) -> CertifiedSolver:
        if docks not in self._solvers:
            self._solvers[docks] = self._build(ending_at(self.homing.network, docks))
        return self._solvers[docks]

    def offer(
        self, roster: Roster, pace: float, situation: Situation, allowance: float, deadline: Deadline
    ) -> Offer:
        assert situation.rounds
        cover, now = self.homing.cover(situation, roster), present(situation, roster)
        cover = cover._replace(docks=self._docks(roster, situation, cover.docks))
        own = [*roster[0].stops, *now.duties, *([now.under_way.vertex] if now.under_way else [])]
        reward = np.zeros_like(now.reward)
        reward[own] = now.reward[own]
        quotes = [self._quote(now._replace(reward=reward), roster[0].route, cover.docks)]
        quotes += [self._later(situation, roster, k, roster[k - 1].dock) for k in range(1, len(roster))]
        unit = 0.1 * max(float(situation.reward.sum()) + situation.collected, TOKEN)
        each = self.homing.max_risk if situation.rounds.apart else None
        return Offer(roster, pace, cover, appraise(quotes, cover.risks, unit, allowance, each, deadline))

    def shortfall(self, offer: Offer, situation: Situation) -> dict[int, float]:
        """What the next round's route loses by starting from each other goal, at no more risk."""
        roster, (risks, scores, _) = offer.roster, offer.appraisal
        if len(roster) == 1:
            return {}
        table, others = self.solver_to(self.homing.docks).distances, set(offer.cover.docks) - {roster[0].dock}
        losses, gaps = (
            dict.fromkeys(others, scores[1] - scores[2]),
            table.length[:, table.site[roster[0].dock]],
        )
        for dock in sorted(others, key=lambda dock: gaps[table.site[dock]])[:_NEAREST_DOCKS]:
            quote = self._later(situation, roster, 1, dock)
            there = appraise([quote], (), 0.1 * scores[0] + TOKEN, risks[1], None, Deadline())
            losses[dock] = max(losses[dock] - there.scores[0] * (there.risk <= risks[1]), 0.0)
        return losses

    def _docks(self, roster: Roster, situation: Situation, allowed: Docks) -> Docks:
        """Where the first round may end: as allowed, unless it passes a nearer goal for the next's sake."""
        first, homes = roster[0], self.homing.trees[0].edge
        vertex = first.stops[-1] if first.stops else (situation.under_way or situation).vertex
        while homes[vertex] != NO_EDGE:
            vertex = int(self.homing.network.target[homes[vertex]])
        return (first.dock,) if len(roster) > 1 and vertex != first.dock else allowed

    def _later(self, situation: Situation, roster: Roster, number: int, dock: int) -> Quote:
        alone = outset(self.homing.network, situation, roster, number, dock)
        return self._quote(
            alone, roster[number].route, self._docks(roster[number:], alone, self.homing.docks)
        )

    def _quote(self, situation: Situation, route: tuple[int, ...], docks: Docks) -> Quote:
        rules, stops = situation.rules, list(route)
        times = rules and (rules.required, rules.closes[stops].tobytes())
        key = route, docks, situation[:3], situation.under_way, situation.reward[stops].tobytes(), times
        known = self._quotes.pop(key, None)
        self._quotes[key] = known or Quote(self.solver_to(docks), situation, route)
        if len(self._quotes) > _MOST_QUOTES:
            del self._quotes[next(iter(self._quotes))]
        return self._quotes[key]
