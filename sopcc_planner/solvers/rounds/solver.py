"""Share the stops out among the rounds, price that, and plan the present round around the rest."""

from __future__ import annotations

import contextlib
import math
from typing import NamedTuple

import numpy as np

from sopcc_planner.deadline import Deadline
from sopcc_planner.options import Options
from sopcc_planner.solvers.base import Solver
from sopcc_planner.solvers.certified import CertifiedSolver
from sopcc_planner.solvers.certified.certify import OutOfTime
from sopcc_planner.solvers.certified.propose import COLD, HOT, STEPS_PER_ITERATION, WARM
from sopcc_planner.solvers.core.limit import SearchLimit
from sopcc_planner.solvers.core.local import Schedule
from sopcc_planner.solvers.core.network import Network
from sopcc_planner.solvers.core.rules import TOKEN
from sopcc_planner.solvers.plan import Plan, Situation, look_up
from sopcc_planner.solvers.rounds.homing import Cover, Docks, RoundsHoming, ending_at
from sopcc_planner.solvers.rounds.later import Later, WithLater
from sopcc_planner.solvers.rounds.prices import Appraisal, Quote, appraise
from sopcc_planner.solvers.rounds.reach import out_of_reach
from sopcc_planner.solvers.rounds.roster import Roster, Rostering, outset, present

_ROSTERING_SHARE = 0.6
_STEPS, _CERTAIN_STEPS = 40.0, 2000.0  # of one annealing run, for each stop
_SLOWEST = 3.0
_MANY_STOPS = 200
_FEW_STOPS, _MUTATIONS = 30, 0.8
"""With so few, this share of the rosters are random changes to the best, which lengths alone would miss."""

_RUNS = 6
"""On a large map, the time for rosters is split among this many annealing runs."""

_SPARED = 0.15
"""A stop that a later round would serve is still worth this share now, as that round is spared it."""

_NEAREST_DOCKS, _NOTABLE = 3, 0.005
_MOST_QUOTES = 500


class Offer(NamedTuple):
    roster: Roster
    pace: float
    cover: Cover
    appraisal: Appraisal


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
        self._start = start._replace(budget=start.rounds.budget, ceiling=start.rounds.budget, rounds=None)
        self.homing: RoundsHoming = RoundsHoming(network, start.rounds.budget, max_risk, single.adaptive)
        self._single, self._solvers = single, dict[Docks, CertifiedSolver]()
        self._any_dock = self._solver_to(self.homing.docks)
        self._quotes: dict[object, Quote] = {}
        self._pace = 1.0
        self.out_of_reach = out_of_reach(
            self.homing, start.vertex, start.rounds.budget, np.flatnonzero(start.reward)
        )

    def search(
        self, situation: Situation, standing: Plan | None, allowance: float, limit: SearchLimit
    ) -> Plan | None:
        if not situation.rounds:
            return self._any_dock.search(situation, standing, allowance, limit)
        if (step := standing and standing.step(situation)) and step.later:
            situation = situation._replace(
                hint=step.route, rounds=situation.rounds._replace(later=step.later)
            )
        within_reach = self._within_reach(situation)
        if within_reach.rounds and within_reach.rounds.apart:  # or it might try its luck at one for ever
            situation = within_reach
        offer = self._best_offer(
            within_reach, allowance, limit.split(0.9 if self.homing.certain else _ROSTERING_SHARE)
        )
        plan = offer and self._plan_around(offer, situation, allowance, limit)
        if plan and not self._idles(plan, situation):
            return plan
        return self._any_dock.search(situation._replace(rounds=None), None, allowance, limit)

    def _within_reach(self, situation: Situation) -> Situation:
        reward, rules = situation.reward.copy(), situation.rules
        beyond = rules.with_dependants(self.out_of_reach, reward) if rules else self.out_of_reach
        kept = {*situation.duties, (situation.under_way or situation).vertex}
        reward[[stop for stop in beyond if stop not in kept]] = 0.0
        return situation._replace(reward=reward)

    def _solver_to(self, docks: Docks) -> CertifiedSolver:
        if docks not in self._solvers:
            network = ending_at(self.network, docks)
            self._solvers[docks] = self._single(network, self._start, self.max_risk, self.options)
        return self._solvers[docks]

    def _best_offer(self, situation: Situation, allowance: float, limit: SearchLimit) -> Offer | None:
        """Rosters are annealed for various paces, as a policy may set out on more than it can be sure of."""
        rostering, seen = Rostering(self.network, self._any_dock.distances, situation), set[Roster]()
        roster, pace, best = rostering.expected(), self._pace, None
        runs_left, stands = 1 if self.homing.certain else _RUNS, any(round.stops for round in roster)
        mutates = len(rostering.errands.targets) <= _FEW_STOPS and not len(rostering.errands.before)
        if not (stands or situation.rules) and len(rostering.errands.targets) > _MANY_STOPS:
            roster, stands = rostering.one_by_one(pace, limit.split(0.4)), True
        with contextlib.suppress(OutOfTime):
            while not (limit.deadline.cancelled or (limit.exhausted and (best or pace > _SLOWEST))):
                if (
                    best
                    and mutates
                    and len(seen) > 2
                    and runs_left == _RUNS
                    and limit.rng.random() < _MUTATIONS
                ):
                    roster, pace = rostering.mutate(roster, limit.rng), best.pace
                    limit.spend()
                elif seen or not stands:
                    run = limit.split(1 / runs_left)
                    keeps_outline = best and (runs_left < _RUNS or limit.rng.random() < 0.5)
                    roster = self._anneal(rostering, roster, pace, WARM if keeps_outline else HOT, run)
                    runs_left -= runs_left > 2 and run.exhausted
                for variant in _both_ways(roster):
                    if variant not in seen:
                        seen.add(variant)
                        deadline = limit.deadline if best else Deadline()
                        best = _better(
                            best, self._offer(variant, pace, situation, allowance, deadline), allowance
                        )
                roster, pace = (best.roster, self._near(best, limit)) if best else (roster, 1.25 * pace)
        self._pace = best.pace if best else self._pace
        return best

    def _anneal(
        self, rostering: Rostering, start: Roster, pace: float, hot: float, limit: SearchLimit
    ) -> Roster:
        steps = len(rostering.errands.targets) * (_CERTAIN_STEPS if self.homing.certain else _STEPS)
        schedule = Schedule(
            hot, COLD, max(min(steps, limit.iterations * STEPS_PER_ITERATION), 0.0), limit.seed()
        )
        limit.spend(max(schedule.steps / STEPS_PER_ITERATION, 1))
        return rostering.improve(start, pace, schedule, limit.deadline)

    def _near(self, offer: Offer, limit: SearchLimit) -> float:
        """Another pace to try."""
        spread = limit.rng.choice((0.3, 1.0)) / math.sqrt(len(offer.roster[0].stops) + 12)
        return (
            1.0 if self.homing.certain else min(offer.pace * math.exp(limit.rng.normal(0, spread)), _SLOWEST)
        )

    def _offer(
        self, roster: Roster, pace: float, situation: Situation, allowance: float, deadline: Deadline
    ) -> Offer:
        assert situation.rounds
        cover = self.homing.cover(situation, roster)
        cover = cover._replace(docks=self._docks(roster, situation, cover.docks))
        now, stops = present(situation, roster), list(roster[0].stops)
        reward = np.zeros_like(now.reward)
        kept = stops + now.duties + ([now.under_way.vertex] if now.under_way else [])
        reward[kept] = now.reward[kept]
        quotes = [self._quote(now._replace(reward=reward), roster[0].route, cover.docks)]
        for number in range(1, len(roster)):
            later = outset(situation, roster, number, roster[number - 1].dock)
            quotes.append(self._quote(later, roster[number].route, self._docks(roster[number:], later)))
        unit = 0.1 * max(float(situation.reward.sum()) + situation.collected, TOKEN)
        appraisal = appraise(
            quotes, cover.risks, unit, allowance, self.max_risk if situation.rounds.apart else None, deadline
        )
        return Offer(roster, pace, cover, appraisal)

    def _docks(self, roster: Roster, situation: Situation, allowed: Docks = ()) -> Docks:
        """Where the first round may end: anywhere, unless it passes a nearer goal for the next one's sake."""
        first, tree = roster[0], self.homing.trees[0]
        vertex = first.stops[-1] if first.stops else (situation.under_way or situation).vertex
        while vertex not in self.homing.docks and tree.edge[vertex] >= 0:
            vertex = int(self.network.target[tree.edge[vertex]])
        return (first.dock,) if len(roster) > 1 and vertex != first.dock else allowed or self.homing.docks

    def _quote(self, situation: Situation, route: tuple[int, ...], docks: Docks) -> Quote:
        rules, stops = situation.rules, list(route)
        times = rules and (rules.required, rules.closes[stops].tobytes())
        key = route, docks, situation[:3], situation.under_way, situation.reward[stops].tobytes(), times
        if key not in self._quotes:
            if len(self._quotes) >= _MOST_QUOTES:
                del self._quotes[next(iter(self._quotes))]
            self._quotes[key] = Quote(self._solver_to(docks), situation, route)
        self._quotes[key] = self._quotes.pop(key)
        return self._quotes[key]

    def _plan_around(
        self, offer: Offer, situation: Situation, allowance: float, limit: SearchLimit
    ) -> Plan | None:
        """The best plan for the present round, to which a later round's stop is worth only a little."""
        roster, appraisal = offer.roster, offer.appraisal
        claims = _claims(situation, roster, appraisal.scores[1])
        stops = np.flatnonzero(claims)
        apart = situation.rounds and situation.rounds.apart
        risk = 0.0 if apart else self.homing.reserve(situation, appraisal.risks[1:])
        later = Later(roster[1:], risk, appraisal.scores[1], offer.cover.ways, stops, claims[stops])
        later = later._replace(shortfall=self._shortfall(offer, situation))
        now = present(situation, roster)._replace(
            reward=situation.reward - claims,
            collected=situation.collected + later.score,
            hint=roster[0].route,
        )
        left = max(allowance - risk, 0.0) / max(1 - risk, 1e-12) * (1 - 1e-12)
        # A policy takes any of its goals as it comes, so one that is bound to the roster's may be better.
        matters = max(later.shortfall.values(), default=0.0) > _NOTABLE * appraisal.scores[0]
        ends, plans = [offer.cover.docks, *[(roster[0].dock,)] * matters], []
        for number, solver in enumerate(map(self._solver_to, ends)):
            if solver.homing.reaches((now.under_way or now).vertex):
                plan = solver.search(now, None, left, limit.split(1 / (len(ends) - number)))
                way = look_up(plan, now) or solver.homing.quick(now)
                plans.append(WithLater(way.plan, later).at(situation))
        best = max(
            plans, key=lambda way: (way.step.risk <= allowance, way.step.expected_reward), default=None
        )
        return best and best.plan

    def _shortfall(self, offer: Offer, situation: Situation) -> dict[int, float]:
        """What the next round's route loses by starting from each other goal, at no more risk."""
        roster, (risks, scores, _) = offer.roster, offer.appraisal
        others = [dock for dock in offer.cover.docks if dock != roster[0].dock and len(roster) > 1]
        losses = dict.fromkeys(others, scores[1] - scores[min(2, len(roster))])
        others.sort(
            key=lambda dock: self._any_dock.distances.length[
                tuple(self._any_dock.distances.site[[dock, roster[0].dock]])
            ]
        )
        for dock in others[:_NEAREST_DOCKS]:
            later = outset(situation, roster, 1, dock)
            quote = self._quote(later, roster[1].route, self._docks(roster[1:], later))
            there = appraise([quote], (), 0.1 * scores[0] + TOKEN, risks[1], None, Deadline())
            losses[dock] = max(losses[dock] - there.scores[0] * (there.risk <= risks[1]), 0.0)
        return losses

    def _idles(self, plan: Plan, situation: Situation) -> bool:
        """Whether a full battery would go unused, for fear of losing rounds that would never come."""
        assert situation.rounds
        step, rules = plan.step(situation), situation.rules
        waits = (
            step
            and rules
            and any((rules.opens[list(route)] < situation.budget).any() for route in step.later)
        )
        full = situation.rounds.fresh and situation.budget >= situation.rounds.budget
        return bool(full and not waits and step and step.leg is None)


def _both_ways(roster: Roster) -> tuple[Roster, Roster]:
    """A route is as long backward as forward, but its policy is better with the optional stops last."""
    return roster, (roster[0]._replace(stops=roster[0].stops[::-1]), *roster[1:])


def _better(best: Offer | None, offer: Offer, allowance: float) -> Offer | None:
    """Another round has to gain more than the grid's noise, unless there is none."""
    if offer.appraisal.risk > allowance or not best:
        return offer if offer.appraisal.risk <= allowance else best
    noise = 1e-3 if offer.appraisal.risk or best.appraisal.risk else 1e-9
    to_beat = best.appraisal.scores[0] * (1 + noise * (len(offer.roster) - len(best.roster)))
    return offer if offer.appraisal.scores[0] >= to_beat else best


def _claims(situation: Situation, roster: Roster, score: float) -> np.ndarray:
    """What the later rounds' score counts on each stop for. It is less than 0 for one that they wait for."""
    claims, rules = np.zeros_like(situation.reward), situation.rules
    stops = [stop for round in roster[1:] for stop in round.stops if situation.reward[stop] > TOKEN]
    worth = situation.reward[stops]
    claims[stops] = worth * min(score / max(worth.sum(), TOKEN), 1.0) * (1 - _SPARED)
    for stop in stops if rules else ():
        assert rules
        if earlier := [
            other for other in rules.waits_for(stop, situation.reward) if other in roster[0].stops
        ]:
            claims[earlier] -= situation.reward[stop] / len(earlier)
    return claims
