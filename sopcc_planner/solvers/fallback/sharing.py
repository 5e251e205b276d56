"""Which round serves which duty, so that the risk is least."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sopcc_planner.deadline import Deadline
from sopcc_planner.solvers.core.annealing import Schedule
from sopcc_planner.solvers.core.network import Network
from sopcc_planner.solvers.fallback.later import Later, LaterWay, later_round, risk_to_keep, round_times
from sopcc_planner.solvers.plan import Choice, Roster, Round, Situation
from sopcc_planner.solvers.routing.mutate import new_hash_table
from sopcc_planner.solvers.routing.rosters import RosterSearch

Docks = tuple[int, ...]

NEGLIGIBLE = 0.01
"""This share of `max_risk` is not worth a longer way."""

_PACES = (0.8, 1.0, 1.07, 1.15, 1.25, 1.4, 2.0)
"""A roster that still fits at a slower pace is safer, so the duties are shared out for each of these."""

_STEPS_PER_DUTY = 150


class Cover(NamedTuple):
    """How the duties that a roster puts off can be served, if all else is dropped."""

    later: Later  # without a score
    risks: tuple[float, ...]  # of each later round, up to the last with a duty


def cover_of(
    network: Network,
    situation: Situation,
    roster: Roster,
    max_risk: float,
    way_to: Callable[[Docks, Situation], Choice | None],
) -> Cover:
    """`way_to` gives a single round's way through its duties to these docks, if there is one.

    The present round may end at another goal than the roster's, if the next round is as safe from there.
    """
    docks, duties = tuple(network.goals.tolist()), set(situation.duties)
    held_back = situation.budget - round_times(situation, roster)[0][0]
    last = max((number for number, round in enumerate(roster) if duties.intersection(round.stops)), default=0)
    if not last:
        return Cover(Later(roster[1:], 0.0, held_back, docks, (), max_risk), ())

    def way(number: int, dock: int) -> LaterWay | None:
        start = later_round(network, situation, roster, number, dock)
        found = way_to((roster[number].dock,) if number < last else docks, start)
        return LaterWay(found.plan, start, found.step.risk) if found else None

    def risk(way: LaterWay | None) -> float:
        return way.risk if way else 1.0

    next_ways = {dock: way(1, dock) for dock in docks}
    tolerated = max(risk(next_ways[roster[0].dock]), NEGLIGIBLE * max_risk)
    next_ways = {dock: way for dock, way in next_ways.items() if risk(way) <= tolerated}
    by_round = [[*next_ways.values()], *([way(n, roster[n - 1].dock)] for n in range(2, last + 1))]
    risks = tuple(max(map(risk, ways)) for ways in by_round)
    ways = tuple(tuple(filter(None, ways)) for ways in by_round if any(ways))
    kept = risk_to_keep(situation, risks, max_risk)
    return Cover(Later(roster[1:], kept, held_back, tuple(next_ways), ways, max_risk), risks)


def duty_rosters(
    search: RosterSearch, situation: Situation, docks: Docks, is_certain: bool, deadline: Deadline
) -> Iterator[Roster]:
    """Rosters that put a duty off: the last plan's, the best at each pace, and one from each goal."""
    roster, seen = search.expected(), set()
    schedule = Schedule(0.5, 0.02, float(_STEPS_PER_DUTY * len(situation.duties)), 0)
    for pace in (None, *((1.0,) if is_certain else _PACES)):
        if pace:
            roster = search.improve(roster, pace, schedule, deadline)
        if len(roster) > 1 and roster not in seen:
            seen.add(roster)
            yield roster
    yield from (search.improve(relay, 1.0, schedule, deadline) for relay in search.relays(roster))
    order = tuple(dict.fromkeys([*(stop for round in roster for stop in round.stops), *situation.duties]))
    for dock in docks:  # The way from there may be steadier, although it is no shorter.
        if len(docks) > 1 and not (dock == situation.vertex and situation.is_unspent_round):
            yield search.timed((Round((), dock), Round(order, dock)))


def safer_roster(
    search: RosterSearch,
    roster: Roster,
    way_by: Callable[[Roster], Choice],
    max_risk: float,
    budget: float,
    changes: int,
    deadline: Deadline,
) -> Roster:
    """Search on the certified risk, which lengths do not show, until a roster is well within the bound."""
    rng, tried = np.random.default_rng(0), new_hash_table()
    best, least_risk = roster, way_by(roster).step.risk
    for _ in range(changes):
        if least_risk <= 0.8 * max_risk or deadline.expired:
            break
        changed, number = list(roster), int(rng.integers(len(roster)))
        if (begins := roster[number].begins) is not None and number and rng.random() < 0.5:
            changed[number] = roster[number]._replace(begins=begins + rng.normal(0, 0.08 * budget))
        else:
            changed = list(search.mutate(roster, tried, int(rng.integers(2**31))))
        risk = way_by(tuple(changed)).step.risk
        if risk <= least_risk * (1 + rng.exponential()):  # A worse roster may lead to a better one.
            roster = tuple(changed)
        if risk < least_risk:
            best, least_risk = roster, risk
    return best
