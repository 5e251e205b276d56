"""A roster for a large map, where no table of ways exists: each round is planned around the others' stops."""

from __future__ import annotations

import numpy as np

from sopcc_planner.solvers.core.limit import SearchLimit
from sopcc_planner.solvers.fallback.later import later_round, present_round
from sopcc_planner.solvers.plan import Round, Situation, look_up
from sopcc_planner.solvers.rounds.offers import Offer, Pricer
from sopcc_planner.solvers.rounds.prices import NO_ROUNDS

_MOST_ROUNDS = 4
"""No more rounds are planned at once, unless required stops need them."""


def offer_in_turn(pricer: Pricer, situation: Situation, allowance: float, limit: SearchLimit) -> Offer:
    """The fallback says which round serves which duty. Each round's search then adds what it can."""
    homing, rounds = pricer.homing, situation.rounds
    assert rounds
    way = homing.quick(situation).step
    duties = [Round((), (way.route or (situation.vertex,))[-1]), *way.later]
    count = max(int(min(rounds.left + 1, _MOST_ROUNDS)), len(duties))
    roster = duties + [Round((), duties[-1].dock)] * (count - len(duties))
    hints = [situation.hint, *(round.route for round in rounds.later), *[()] * count]
    share = homing.max_risk if rounds.each_has_own_bound else allowance / count
    taken, figures = {stop for round in duties for stop in round.stops} | set(situation.duties), []

    for number, round in enumerate(roster):
        free = set(np.flatnonzero(situation.wanted()).tolist()) - taken
        if situation.rules:
            free -= (
                set(situation.rules.with_dependants(taken & set(situation.duties)))
                if len(duties) > 1
                else set()
            )
        if number:
            roster[number] = round._replace(stops=(*round.stops, *free))
            alone = later_round(homing.network, situation, tuple(roster), number, roster[number - 1].dock)
        else:
            alone = present_round(situation, homing.cover(situation, tuple(duties)).later)
            alone = alone.with_only([*free, *alone.duties])
        solver = pricer.solver_to((round.dock,) if number + 1 < len(duties) else pricer.all_docks)
        alone = alone._replace(hint=hints[number], is_new=True)
        plan = solver.search(alone, None, share, limit.split(1 / (count - number)))
        step = (look_up(plan, alone) or solver.homing.quick(alone)).step
        is_wanted = alone.wanted()
        stops = tuple(vertex for vertex in dict.fromkeys(step.route) if is_wanted[vertex])
        roster[number] = Round(stops, (step.route or (alone.vertex,))[-1], round.begins)
        taken.update(stops)
        figures.append((step.risk, step.expected_reward))

    while len(roster) > 1 and not roster[-1].stops:
        del roster[-1], figures[-1]
    cover, appraisal = homing.cover(situation, tuple(roster)), NO_ROUNDS
    for number, (risk, score) in reversed(list(enumerate(figures))):
        appraisal = appraisal.after(
            max([risk, *cover.risks[number - 1 : number]]), score, rounds.each_has_own_bound
        )
    return Offer(tuple(roster), 1.0, cover, appraisal)
