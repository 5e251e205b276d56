"""Share the stops out among the rounds, price that, and plan the present round around the rest."""

from __future__ import annotations

from functools import partial
from itertools import chain

import numpy as np

from sopcc_planner.model.rules import TOKEN
from sopcc_planner.options import Options
from sopcc_planner.solvers.base import Solver
from sopcc_planner.solvers.certified import CertifiedSolver
from sopcc_planner.solvers.core.limit import SearchLimit
from sopcc_planner.solvers.core.network import Network
from sopcc_planner.solvers.plan import Choice, Plan, Situation, look_up
from sopcc_planner.solvers.rounds.homing import RoundsHoming
from sopcc_planner.solvers.rounds.later import SPARED, Later, WithLater
from sopcc_planner.solvers.rounds.offers import Offer, Pricer
from sopcc_planner.solvers.rounds.reach import docks_from, out_of_reach
from sopcc_planner.solvers.rounds.roster import Roster, is_unspent, present, waits
from sopcc_planner.solvers.rounds.search import RosterSearch

_ROSTERING_SHARE = 0.6
_LUCKY = 1.25
"""A trip whose mean is under this many budgets may tempt."""

_NOTABLE = 0.005
"""Of the score: what another goal must cost the next round for the choice of goal to matter."""


class RoundsSolver(Solver):
    """Plans each single round with a solver of the class `single`."""

    resumes = keeps_rules = random_services = True

    def __init__(
        self,
        network: Network,
        start: Situation,
        max_risk: float,
        options: Options,
        single: type[CertifiedSolver] = CertifiedSolver,
    ) -> None:
        assert start.rounds
        self.network, self.max_risk, self.options = network, max_risk, options
        self.homing: RoundsHoming = RoundsHoming(network, start.rounds.budget, max_risk, single.adaptive)
        whole = start._replace(budget=start.rounds.budget, ceiling=start.rounds.budget, rounds=None)
        self._pricer = Pricer(self.homing, partial(single, start=whole, max_risk=max_risk, options=options))
        self._any_dock, self._pace = self._pricer.solver_to(self.homing.docks), 1.0
        starts = docks_from(self.homing, start.vertex, whole.budget) + [start.vertex] * start.rounds.fresh
        beyond = out_of_reach(self.homing, starts, whole.budget, np.flatnonzero(start.reward))
        self.out_of_reach = start.rules.with_dependants(beyond, start.reward) if start.rules else beyond

    def search(
        self, situation: Situation, standing: Plan | None, allowance: float, limit: SearchLimit
    ) -> Plan | None:
        if not situation.rounds:
            return self._any_dock.search(situation, standing, allowance, limit)
        if (step := standing and standing.step(situation)) and step.later:
            situation = situation._replace(
                hint=step.route, rounds=situation.rounds._replace(later=step.later)
            )
        search = RosterSearch(self._pricer, situation, allowance)
        offer = search.best(self._pace, limit.split(0.9 if self.homing.certain else _ROSTERING_SHARE))
        self._pace = offer.pace if offer else self._pace
        plan = offer and self._plan_around(offer, situation, allowance, limit)
        if plan and not self._idles(plan, situation):
            return plan
        return self._any_dock.search(situation._replace(rounds=None), None, allowance, limit)

    def _plan_around(
        self, offer: Offer, situation: Situation, allowance: float, limit: SearchLimit
    ) -> Plan | None:
        """The best plan for the present round, to which a later round's stop is worth only a little."""
        roster, appraisal = offer.roster, offer.appraisal
        claims = _claims(situation, roster, appraisal.scores[1])
        stops = np.flatnonzero(claims)
        apart = situation.rounds and situation.rounds.apart
        risk = 0.0 if apart else self.homing.reserve(situation, appraisal.risks[1:])
        score = max(appraisal.scores[1] + float(claims[claims < 0].sum()), 0.0)  # that part is earned now
        later = Later(roster[1:], risk, score, offer.cover.ways, stops, claims[stops])
        later = later._replace(shortfall=self._pricer.shortfall(offer, situation))
        now = present(situation, roster)._replace(
            reward=situation.reward - claims + SPARED * np.maximum(claims, 0.0),
            collected=situation.collected + later.score,
            hint=roster[0].route,
        )
        left = max(allowance - risk, 0.0) / max(1 - risk, 1e-12) * (1 - 1e-12)
        # A policy takes any of its goals as it comes, so one that is bound to the roster's may be better.
        matters = max(later.shortfall.values(), default=0.0) > _NOTABLE * appraisal.scores[0]
        ends, plans = [offer.cover.docks, *[(roster[0].dock,)] * matters], []
        for number, solver in enumerate(map(self._pricer.solver_to, ends)):
            if solver.homing.reaches((now.under_way or now).vertex):
                plan = solver.search(now, None, left, limit.split(1 / (len(ends) - number)))
                way = look_up(plan, now) or solver.homing.quick(now)
                plans.append(WithLater(way.plan, later).at(situation))
        best = max(
            plans, key=lambda way: (way.step.risk <= allowance, way.step.expected_reward), default=None
        )
        return best and self._with_gambles(best, situation, allowance)

    def _with_gambles(self, choice: Choice, situation: Situation, allowance: float) -> Plan:
        """A later round may try its luck at a stop just out of reach, so all risk left counts as taken."""
        assert situation.rounds and isinstance(choice.plan, WithLater)
        trips = (2 * self.homing.mean_cost(stop) for stop in self.out_of_reach if situation.reward[stop])
        tempted = not situation.rounds.apart and min(trips, default=np.inf) < _LUCKY * situation.rounds.budget
        later, risk = choice.plan.later, choice.step.risk
        if not (tempted and later.rounds and risk < allowance < 1):
            return choice.plan
        kept = 1 - (1 - later.risk) * (1 - allowance) / (1 - risk)
        return choice.plan._replace(later=later._replace(risk=max(kept * (1 - 1e-9) - 1e-15, later.risk)))

    def _idles(self, plan: Plan, situation: Situation) -> bool:
        """Whether a full battery would go unused, for fear of losing rounds that would never come."""
        step = plan.step(situation)
        idles = step and step.leg is None and not waits(situation, chain(*step.later))
        return bool(idles and is_unspent(situation))


def _claims(situation: Situation, roster: Roster, score: float) -> np.ndarray:
    """What the later rounds' score counts on each stop for. It is less than 0 for one that they wait for."""
    claims, rules = np.zeros_like(situation.reward), situation.rules
    stops = [stop for round in roster[1:] for stop in round.stops if situation.reward[stop] > TOKEN]
    worth = situation.reward[stops]
    claims[stops] = worth * min(score / max(worth.sum(), TOKEN), 1.0)
    for stop in stops if rules else ():
        assert rules
        if earlier := [
            other for other in rules.waits_for(stop, situation.reward) if other in roster[0].stops
        ]:
            claims[earlier] -= claims[stop] / len(earlier)
    return claims
