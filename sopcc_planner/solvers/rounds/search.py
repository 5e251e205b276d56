"""The search for the roster whose rounds score most."""

from __future__ import annotations

import contextlib
import math

from sopcc_planner.deadline import Deadline
from sopcc_planner.solvers.certified.certify import OutOfTime
from sopcc_planner.solvers.certified.propose import COLD, HOT, STEPS_PER_ITERATION, WARM
from sopcc_planner.solvers.core.limit import SearchLimit
from sopcc_planner.solvers.core.local import Schedule
from sopcc_planner.solvers.plan import Situation
from sopcc_planner.solvers.rounds.offers import Offer, Pricer
from sopcc_planner.solvers.rounds.roster import FILL, Roster, Rostering

_STEPS, _CERTAIN_STEPS = 40.0, 2000.0  # of one annealing run, for each stop
_SLOWEST = 3.0
_MANY_STOPS = 200
_FEW_STOPS, _MUTATIONS = 30, 0.8
"""With so few, this share of the rosters are random changes to the best, which lengths alone would miss."""

_RUNS = 6
"""On a large map, the time is split among this many annealing runs."""


class RosterSearch:
    """Rosters are annealed for various paces, as a policy may set out on more than it can be sure of."""

    def __init__(self, pricer: Pricer, situation: Situation, allowance: float) -> None:
        homing = pricer.homing
        self._pricer, self._situation, self._allowance, self._certain = (
            pricer,
            situation,
            allowance,
            homing.certain,
        )
        self._rostering = Rostering(homing.network, pricer.solver_to(homing.docks).distances, situation)
        self._runs_left = 1 if self._certain else _RUNS
        self._best: Offer | None = None
        self._seen: set[Roster] = set()

    def best(self, pace: float, limit: SearchLimit) -> Offer | None:
        """Beyond its limit, it only slows the pace until some roster keeps the allowance."""
        roster, many = self._rostering.expected(), len(self._rostering.errands.targets) > _MANY_STOPS
        if not any(round.stops for round in roster):
            seeded = many and not self._situation.rules
            roster = (
                self._rostering.one_by_one(pace, limit.split(0.4))
                if seeded
                else self._anneal(roster, pace, limit)
            )
        with contextlib.suppress(OutOfTime):
            for relay in self._rostering.relays(roster):
                self._value(self._rostering.improve(relay, pace, FILL, Deadline()), pace, limit.deadline)
            while not limit.deadline.cancelled:
                self._value(roster, pace, limit.deadline)
                if limit.exhausted and (self._best or pace > _SLOWEST):
                    break
                elif self._best:
                    roster, pace = self._vary(self._best, limit)
                else:
                    roster = self._anneal(roster, pace := 1.25 * pace, limit)
        return self._best

    def _vary(self, best: Offer, limit: SearchLimit) -> tuple[Roster, float]:
        errands, rng = self._rostering.errands, limit.rng
        mutates = len(errands.targets) <= _FEW_STOPS and not len(errands.before) and self._runs_left == _RUNS
        if mutates and len(self._seen) > 2 and rng.random() < _MUTATIONS:
            limit.spend()
            return self._rostering.mutate(best.roster, rng), best.pace
        spread = rng.choice((0.3, 1.0)) / math.sqrt(len(best.roster[0].stops) + 12)
        pace = 1.0 if self._certain else min(best.pace * math.exp(rng.normal(0, spread)), _SLOWEST)
        return self._anneal(best.roster, pace, limit), pace

    def _anneal(self, start: Roster, pace: float, limit: SearchLimit) -> Roster:
        """When the time allows only a few runs, the later ones keep the outline of the best."""
        run, warm = limit.split(1 / self._runs_left), self._runs_left < _RUNS or limit.rng.random() < 0.5
        steps = len(self._rostering.errands.targets) * (_CERTAIN_STEPS if self._certain else _STEPS)
        steps = max(min(steps, run.iterations * STEPS_PER_ITERATION), 0.0)
        run.spend(max(steps / STEPS_PER_ITERATION, 1))
        schedule = Schedule(WARM if self._best and warm else HOT, COLD, steps, run.seed())
        roster = self._rostering.improve(start, pace, schedule, run.deadline)
        self._runs_left -= self._runs_left > 2 and run.exhausted
        return roster

    def _value(self, roster: Roster, pace: float, deadline: Deadline) -> None:
        """A route is as long backward as forward, but its policy is better with the optional stops last."""
        for each in roster, (roster[0]._replace(stops=roster[0].stops[::-1]), *roster[1:]):
            if each not in self._seen:
                self._seen.add(each)
                until = deadline if self._best and not self._certain else Deadline()
                offer = self._pricer.offer(each, pace, self._situation, self._allowance, until)
                if offer.appraisal.risk <= self._allowance and not (
                    self._best and _is_worse(offer, self._best)
                ):
                    self._best = offer


def _is_worse(offer: Offer, other: Offer) -> bool:
    """Another round has to gain more than the grid's noise, unless there is none."""
    noise = 1e-3 if offer.appraisal.risk or other.appraisal.risk else 1e-9
    more_rounds = len(offer.roster) - len(other.roster)
    return offer.appraisal.scores[0] < other.appraisal.scores[0] * (1 + noise * more_rounds)
