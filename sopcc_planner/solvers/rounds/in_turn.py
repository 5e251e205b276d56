"""A roster for a large map, where no table of ways exists: each round is planned around the others' stops."""

from __future__ import annotations

import numpy as np

from sopcc_planner.solvers.core.limit import SearchLimit
from sopcc_planner.solvers.fallback.fallback import Fallback
from sopcc_planner.solvers.fallback.later import later_round, present_round
from sopcc_planner.solvers.plan import Round, Situation, look_up
from sopcc_planner.solvers.rounds.offers import Offer, Pricer
from sopcc_planner.solvers.rounds.prices import NO_ROUNDS

_MOST_ROUNDS = 4
"""No more rounds are planned at once, unless required stops need them."""

_SWEEPS = 3


def offer_in_turn(pricer: Pricer, situation: Situation, allowance: float, limit: SearchLimit) -> Offer:
    """The fallback says which round serves which duty. Each round's search then adds what it can.

    The first sweep is greedy. In the later sweeps, a round leaves out whatever any other round passes anyway.
    """
    homing, rounds, network = pricer.homing, situation.rounds, pricer.homing.network
    assert rounds
    way = homing.quick(situation).step
    duties = (Round((), (way.route or (situation.vertex,))[-1]), *way.later)
    count = max(int(min(rounds.left + 1, _MOST_ROUNDS)), len(duties))
    roster = [*duties, *[Round((), duties[-1].dock)] * (count - len(duties))]
    present = present_round(situation, homing.cover(situation, duties).later)
    own_duties = [present.duties, *(round.stops for round in roster[1:])]
    routes = [situation.hint, *(round.route for round in rounds.later), *[()] * count][:count]
    optional = set(np.flatnonzero(situation.wanted()).tolist()).difference(situation.duties)
    share = homing.max_risk if rounds.each_has_own_bound else allowance / count
    taken, risks = list(routes), dict[int, float]()

    turns = [*range(count)] * (_SWEEPS if rounds.is_at_start else 1)
    for turn, number in enumerate(turns):
        if turn >= count and limit.exhausted:
            break
        free = optional.difference(*taken[:number], *taken[number + 1 :])
        stops = _servable(situation, free.union(own_duties[number]), roster[:number])
        if number:
            offered = (*roster[:number], roster[number]._replace(stops=stops), *roster[number + 1 :])
            alone = later_round(network, situation, offered, number, roster[number - 1].dock)
        else:
            alone = present.with_only(stops)
        alone = alone._replace(hint=routes[number], is_new=True)
        solver = pricer.solver_to((duties[number].dock,) if number + 1 < len(duties) else pricer.all_docks)
        plan = solver.search(alone, None, share, limit.split(1 / (len(turns) - turn)))
        step = (look_up(plan, alone) or solver.homing.quick(alone)).step
        is_collected = alone.wanted() | (situation.wanted() & ~network.needs_serving)
        stops = tuple(vertex for vertex in dict.fromkeys(step.route) if is_collected[vertex])
        if number not in risks or alone.reward[list(stops)].sum() > alone.reward[list(taken[number])].sum():
            roster[number] = roster[number]._replace(stops=stops, dock=(step.route or (alone.vertex,))[-1])
            routes[number], taken[number], risks[number] = step.route, stops, step.risk
    return _offer(homing, situation, roster, risks)


def _offer(homing: Fallback, situation: Situation, roster: list[Round], risks: dict[int, float]) -> Offer:
    """A stop that several rounds pass counts for the last, so that no earlier round goes out of its way."""
    assert situation.rounds
    counted = set[int]()
    for number in reversed(range(len(roster))):
        stops = tuple(stop for stop in roster[number].stops if stop not in counted)
        roster[number] = roster[number]._replace(stops=stops)
        counted.update(stops)
    while len(roster) > 1 and not roster[-1].stops:
        roster.pop()
    cover, appraisal = homing.cover(situation, tuple(roster)), NO_ROUNDS
    for number in reversed(range(len(roster))):
        risk = max([risks[number], *cover.risks[number - 1 : number]])
        score = (1 - risk) * float(situation.reward[list(roster[number].stops)].sum())
        appraisal = appraisal.after(risk, score, situation.rounds.each_has_own_bound)
    return Offer(tuple(roster), 1.0, cover, appraisal)


def _servable(situation: Situation, stops: set[int], earlier: list[Round]) -> tuple[int, ...]:
    """Those of a round's stops whose predecessors are among them, or are served in an `earlier` round."""
    if rules := situation.rules:
        missing = rules.pending.difference(stops, *(round.stops for round in earlier))
        stops = stops.difference(rules.with_dependants(missing))
    return tuple(stops)
