"""The plan of last resort for several rounds: only the duties, shared out so that the risk is least."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sopcc_planner.deadline import Deadline
from sopcc_planner.solvers.certified.distances import build_distance_table
from sopcc_planner.solvers.core.local import Schedule
from sopcc_planner.solvers.core.network import Network
from sopcc_planner.solvers.homing.duties import Duties
from sopcc_planner.solvers.homing.ways import FINE_CELLS, NEGLIGIBLE, QUICK_CELLS
from sopcc_planner.solvers.plan import Choice, Plan, Situation
from sopcc_planner.solvers.rounds.later import Later, WithLater
from sopcc_planner.solvers.rounds.roster import Roster, Rostering, Round, is_unspent, outset, present

Docks = tuple[int, ...]

_PACES = (1.0, 0.8, 1.15, 1.4, 2.0)
"""A roster that still fits at a slower pace is safer, so the duties are shared out for each of these."""

_STEPS_PER_DUTY = 150
_MOST_KNOWN = 200


class Cover(NamedTuple):
    """How the duties that a roster puts off can be served, if all else is dropped."""

    docks: Docks  # where the present round may then end
    risks: tuple[float, ...] = ()  # of each later round, up to the last with a duty
    ways: tuple[Plan, ...] = ()


def ending_at(network: Network, docks: Docks) -> Network:
    return network._replace(goal=docks[0], goals=np.array(docks))


class RoundsHoming(Duties):
    """A situation without `rounds` gets the ways of a single round."""

    def __init__(self, network: Network, budget: float, max_risk: float, adaptive: bool = True) -> None:
        super().__init__(network, budget, max_risk, adaptive)
        self.docks: Docks = tuple(network.goals.tolist())
        self._homings: dict[Docks, Duties] = {self.docks: self}
        self._known: dict[object, Choice | None] = {}

    def quick(self, situation: Situation, cells: int = QUICK_CELLS) -> Choice:
        if not (situation.rounds and situation.duties):
            return super().quick(situation, cells)
        return self._least_risky(situation, cells, False, Deadline())

    def safest(self, situation: Situation, deadline: Deadline) -> Choice | None:
        if not (situation.rounds and situation.duties):
            return super().safest(situation, deadline)
        shared, now = (
            self._least_risky(situation, FINE_CELLS, True, deadline),
            situation._replace(rounds=None),
        )
        at_once = super().safest(now, deadline)
        return at_once if at_once and at_once.step.risk <= shared.step.risk else shared

    def to(self, docks: Docks) -> Duties:
        """The ways that end only at these goals."""
        if docks not in self._homings:
            network = ending_at(self.network, docks)
            self._homings[docks] = Duties(network, self._budget, self.max_risk, self._adaptive)
        return self._homings[docks]

    def cover(self, situation: Situation, roster: Roster, cells: int = QUICK_CELLS) -> Cover:
        """Another goal than the roster's will do for the present round, if the next is as safe from there."""
        duties = set(situation.duties)
        last = max((number for number, round in enumerate(roster) if duties & set(round.stops)), default=0)
        if not last:
            return Cover(self.docks)

        def way(number: int, dock: int) -> Choice | None:
            homing = self.to((roster[number].dock,) if number < last else self.docks)
            return self._through(homing, outset(self.network, situation, roster, number, dock), cells)

        def risk(way: Choice | None) -> float:
            return way.step.risk if way else 1.0

        firsts = {dock: way(1, dock) for dock in self.docks}
        bar = max(risk(firsts[roster[0].dock]), NEGLIGIBLE * self.max_risk)
        firsts = {dock: first for dock, first in firsts.items() if risk(first) <= bar}
        others = [way(number, roster[number - 1].dock) for number in range(2, last + 1)]
        risks = max(map(risk, firsts.values())), *map(risk, others)
        return Cover(tuple(firsts), risks, tuple(way.plan for way in (*firsts.values(), *others) if way))

    def reserve(self, situation: Situation, risks: tuple[float, ...]) -> float:
        """The risk to keep for later rounds. Where each has a bound of its own, only a breach counts."""
        assert situation.rounds
        if situation.rounds.apart:
            return max((risk for risk in risks if risk > self.max_risk), default=0.0)
        return 1 - float(np.prod(1 - np.array(risks))) if sum(risks) > 1e-6 else sum(risks)

    def _through(self, homing: Duties, outset: Situation, cells: int) -> Choice | None:
        """Most rosters leave a round the same duties, so its way is remembered."""
        assert outset.rules
        duties = [stop for stop in outset.hint if stop in outset.rules.required]
        key = homing, outset[:2], tuple(duties), outset.rules.closes[duties].tobytes(), cells
        if key not in self._known:
            self._known = {} if len(self._known) > _MOST_KNOWN else self._known
            self._known[key] = homing.quick(outset, cells) if homing.reaches(outset.vertex) else None
        return self._known[key]

    def _least_risky(self, situation: Situation, cells: int, thorough: bool, deadline: Deadline) -> Choice:
        best = super().quick(situation._replace(rounds=None), cells)
        if best.step.risk <= NEGLIGIBLE * self.max_risk and not thorough:
            return best
        for roster in self._rosters(situation, deadline):
            cover = self.cover(situation, roster, cells)
            homing = self.to(cover.docks)
            if homing.reaches((situation.under_way or situation).vertex):
                later = Later(roster[1:], self.reserve(situation, cover.risks), ways=cover.ways)
                way = WithLater(homing.quick(present(situation, roster), cells).plan, later).at(situation)
                best = min(best, way, key=lambda way: way.step.risk)
            if best.step.risk <= NEGLIGIBLE * self.max_risk and not thorough:
                break
        return best

    def _rosters(self, situation: Situation, deadline: Deadline) -> Iterator[Roster]:
        """Those that put a duty off: the last plan's, the best at each pace, and one from each goal."""
        network, duties = self.network, situation.duties
        reward = np.zeros_like(situation.reward)
        reward[duties] = situation.reward[duties]
        sites = np.array([situation.vertex, network.goal, *sorted({*duties, *self.docks})])
        distances = build_distance_table(network, network.mean, sites)
        rostering = Rostering(network, distances, situation._replace(reward=reward))
        roster, seen = rostering.expected(), set()
        schedule = Schedule(0.5, 0.02, float(_STEPS_PER_DUTY * len(duties)), 0)
        for pace in (None, *_PACES[: 1 if self.certain else None]):
            roster = rostering.improve(roster, pace, schedule, deadline) if pace else roster
            if len(roster) > 1 and roster not in seen:
                seen.add(roster)
                yield roster
        yield from (rostering.improve(relay, 1.0, schedule, deadline) for relay in rostering.relays(roster))
        order = tuple(dict.fromkeys([*(stop for round in roster for stop in round.stops), *duties]))
        for dock in self.docks:  # the way from there may be steadier, though no shorter
            if len(self.docks) > 1 and not (dock == situation.vertex and is_unspent(situation)):
                yield Round((), dock), Round(order, dock)
