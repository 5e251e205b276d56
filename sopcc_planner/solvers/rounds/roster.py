"""A roster says which stops each round serves, and where it ends."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import networkx as nx
import numpy as np

from sopcc_planner.deadline import Deadline
from sopcc_planner.model.rules import Rules, with_slack
from sopcc_planner.solvers.certified.distances import NO_SITE, DistanceTable, move_here
from sopcc_planner.solvers.certified.propose import NO_STOPS, Proposer
from sopcc_planner.solvers.core.limit import SearchLimit
from sopcc_planner.solvers.core.local import HERE, Schedule
from sopcc_planner.solvers.core.network import Network
from sopcc_planner.solvers.plan import Situation
from sopcc_planner.solvers.rounds.anneal import anneal
from sopcc_planner.solvers.rounds.tours import Calendar, Tours, start_of
from sopcc_planner.solvers.timetable.errands import after_opening, errands_of

HORIZON = 100
"""The most rounds that are planned at once."""

FILL = Schedule(1.0, 1.0, 0.0, 0)
"""No annealing: a roster is only cut or filled up."""

_SEEDED, _RELAYS = 4, 6


class Round(NamedTuple):
    stops: tuple[int, ...]
    dock: int

    @property
    def route(self) -> tuple[int, ...]:
        return (*self.stops, self.dock)


Roster = tuple[Round, ...]
"""The first is the rest of the present round."""


class Rostering:
    """Searches for rosters from one situation, with each way as long as the table says."""

    def __init__(self, network: Network, distances: DistanceTable, situation: Situation) -> None:
        assert situation.rounds
        self._network, self._distances, self._situation = network, distances, situation
        rules = situation.rules or Rules.none(len(situation.reward))
        self._from = later = after_opening(network, situation._replace(rules=rules))
        weighed = network._replace(service=distances.service)
        self.errands = errands_of(weighed, later, distances.vertex, distances.length, distances.near)

        docks, rounds, windows = (
            distances.site[network.goals],
            situation.rounds,
            np.isfinite(rules.opens).any(),
        )
        most = HORIZON if windows else min(HORIZON, len(self.errands.targets) + len(docks))
        number = np.arange(int(min(rounds.left, most)) + 1)
        span = np.where(number, rounds.budget, later.budget)
        begin = later.budget - span + number * (rounds.budget + rounds.recharge)
        self._calendar = Calendar(begin, with_slack(span), docks, bool(windows or rules.after))

    def expected(self) -> Roster:
        """That of the last plan, as far as it still applies."""
        situation, goals = self._situation, self._network.goals
        assert situation.rounds
        routes = [
            route for route in situation.rounds.later[: len(self._calendar.span) - 1] if route[-1] in goals
        ]
        taken = {vertex for route in routes for vertex in route[:-1]}
        now = [vertex for vertex in situation.hint if vertex not in taken]
        ends = situation.hint and situation.hint[-1] in goals
        first = Round(self._wanted(now), situation.hint[-1] if ends else self._nearest_dock())
        return self._compact((first, *(Round(self._wanted(route[:-1]), route[-1]) for route in routes)))

    def improve(self, start: Roster, pace: float, schedule: Schedule, deadline: Deadline) -> Roster:
        """Anneal a roster, for ways that take `pace` times their length."""
        distances, calendar = self._distances, self._calendar
        move_here(self._network, distances, self._from.vertex)
        ends = distances.site[[start[min(k, len(start) - 1)].dock for k in range(len(calendar.span))]]
        home = distances.length[HERE, calendar.docks]
        if not (pace * distances.length[np.append(HERE, ends[:-1]), ends] <= calendar.span).all():
            ends[:] = calendar.docks[home.argmin()]
        span = np.append(max(calendar.span[0], pace * home.min() * (1 + 1e-12)), calendar.span[1:])
        stops = distances.site[[stop for round in start for stop in round.stops]]
        rounds = np.repeat(np.arange(len(start)), [len(round.stops) for round in start])
        errands = self.errands._replace(pace=float(pace))
        tours = anneal(errands, calendar._replace(span=span), stops, rounds, ends, schedule, deadline.timer)
        return self._compact(tuple(self._read(tours, round) for round in range(len(ends))))

    def one_by_one(self, pace: float, limit: SearchLimit) -> Roster:
        """The best route for each of the first rounds in turn, whatever the rules. Long ones start so."""
        situation, rounds, spans = (
            self._from._replace(reward=self._from.reward.copy()),
            [],
            self._calendar.span[:_SEEDED],
        )
        for number, span in enumerate(spans):
            proposer = Proposer(self._network, self._distances, situation)
            sites = proposer.best_route(NO_STOPS, span / pace, limit.split(1 / (len(spans) - number)))
            home = self._distances.length[sites[-1] if len(sites) else HERE, self._calendar.docks]
            rounds.append(
                Round(tuple(self._distances.vertex[sites].tolist()), int(self._network.goals[home.argmin()]))
            )
            situation.reward[list(rounds[-1].stops)] = 0.0
            situation = situation._replace(vertex=rounds[-1].dock)
        return tuple(rounds)

    def relays(self, roster: Roster) -> Iterator[Roster]:
        """The roster, and then rounds from goal to goal, up to each that is nearest to a stop that it lacks.

        The annealing would not find that: no such round pays by itself.
        """
        distances, docks, span = self._distances, self._calendar.docks, self._calendar.span
        lacking = np.setdiff1d(
            self.errands.targets, distances.site[[s for round in roster for s in round.stops]]
        )
        wanted = set(docks[distances.length[np.ix_(lacking, docks)].argmin(axis=1)].tolist())
        hops = nx.DiGraph([(a, b) for a in docks for b in docks if distances.length[a, b] <= span[-1]])
        ways = nx.single_source_shortest_path(hops, distances.site[roster[-1].dock])
        for way in [way for dock, way in ways.items() if dock in wanted and way[1:]][:_RELAYS]:
            ends = distances.vertex[[*way[1:], way[-1]]].tolist()
            kept = (
                ()
                if roster == (Round((), self._situation.vertex),) and is_unspent(self._situation)
                else roster
            )
            if len(kept) + len(ends) <= len(span):
                yield (*kept, *(Round((), dock) for dock in ends))

    def mutate(self, roster: Roster, rng: np.random.Generator) -> Roster:
        """Move a stop, swap two, or change a goal, whatever the limits say. No stop may wait for another."""
        spare = len(roster) < len(self._calendar.span)
        routes, docks = [list(round.stops) for round in roster], [round.dock for round in roster]
        routes, docks = routes + [[]] * spare, docks + docks[-1:] * spare
        if len(self._network.goals) > 1 and rng.random() < 0.25:
            docks[rng.integers(len(docks))] = int(rng.choice(self._network.goals))
        for _ in range(rng.integers(1, 3) * bool(len(self.errands.targets))):
            stop, other = self._distances.vertex[rng.choice(self.errands.targets, 2)].tolist()
            if rng.random() < 0.4:
                routes = [[{stop: other, other: stop}.get(each, each) for each in route] for route in routes]
                continue
            routes = [[each for each in route if each != stop] for route in routes]
            if (number := rng.integers(len(routes) + 1)) < len(routes):
                ends = (docks[number - 1] if number else self._from.vertex), docks[number]
                routes[number].insert(self._cheapest_place(stop, [ends[0], *routes[number], ends[1]]), stop)
        return self._compact(tuple(map(Round, map(tuple, routes), docks)))

    def _cheapest_place(self, stop: int, way: list[int]) -> int:
        length, at, sites = self._distances.length, self._distances.site[stop], self._distances.site[way]
        sites = np.where(sites == NO_SITE, at, sites)
        with np.errstate(invalid='ignore'):
            return int(
                np.argmin(length[sites[:-1], at] + length[at, sites[1:]] - length[sites[:-1], sites[1:]])
            )

    def _read(self, tours: Tours, round: int) -> Round:
        node, sites = start_of(tours, round), []
        end = node + 1
        while node != end:
            sites.append(tours.site[node := tours.after[node]])
        *stops, dock = self._distances.vertex[sites].tolist()
        return Round(tuple(stops), dock)

    def _wanted(self, vertices: Iterable[int]) -> tuple[int, ...]:
        site, promise = self._distances.site, self.errands.promise
        return tuple(v for v in dict.fromkeys(vertices) if site[v] != NO_SITE and promise[site[v]] > 0)

    def _nearest_dock(self) -> int:
        move_here(self._network, self._distances, self._from.vertex)
        return int(self._network.goals[self._distances.length[HERE, self._calendar.docks].argmin()])

    def _compact(self, roster: Roster) -> Roster:
        """Without the rounds that do nothing, unless they pass the time. The richest go first, if any may."""
        situation, calendar, rounds = self._situation, self._calendar, list(roster)
        while len(rounds) > 1 and not rounds[-1].stops:
            rounds.pop()
        if waits(situation, (stop for round in rounds for stop in round.stops)):
            return tuple(rounds)
        fresh = is_unspent(situation)
        origins = [situation.vertex if fresh else math.nan, *(round.dock for round in rounds)]
        rounds = [
            r for r, origin in zip(rounds, origins, strict=False) if r.stops or r.dock != origin
        ] or rounds[:1]
        kept = int(not fresh or situation.vertex != rounds[0].dock)
        if len({round.dock for round in rounds}) == 1 and not calendar.timed:
            rounds[kept:] = sorted(
                rounds[kept:], key=lambda round: -situation.reward[list(round.stops)].sum()
            )
        return tuple(rounds)


def is_unspent(situation: Situation) -> bool:
    """Whether the present round has yet to begin, and has as much budget as a later one would."""
    return bool(situation.rounds and situation.rounds.fresh and situation.budget >= situation.rounds.budget)


def waits(situation: Situation, stops: Iterable[int]) -> bool:
    """Whether the window of any of these has yet to open."""
    return bool(situation.rules and (situation.rules.opens[list(stops)] < situation.budget).any())


def outset(network: Network, situation: Situation, roster: Roster, number: int, dock: int) -> Situation:
    """A later round by itself, from `dock`, if each round before it takes its whole budget."""
    rounds, stops = situation.rounds, list(roster[number].stops)
    assert rounds
    reward = np.zeros_like(situation.reward)
    reward[stops] = situation.reward[stops]
    reward[dock] *= network.service[dock] > 0  # or else it was collected on arrival
    rules = situation.rules and situation.rules.with_more_budget(number * (rounds.budget + rounds.recharge))
    rules = rules and rules._replace(required=tuple(duty for duty in situation.duties if reward[duty]))
    return Situation(dock, rounds.budget, 0.0, reward, rounds.budget, roster[number].route, None, rules)


def present(situation: Situation, roster: Roster) -> Situation:
    """The present round by itself. It has the duties that no later one takes."""
    put_off, rules = {stop for round in roster[1:] for stop in round.stops}, situation.rules
    rules = rules and rules._replace(required=tuple(duty for duty in situation.duties if duty not in put_off))
    return situation._replace(rules=rules, rounds=None)
