"""A week of patrol in the warehouse, beside a fixed loop that goes home at a battery threshold.

    python benchmarks/patrol.py [--mission warehouse] [--weeks 3] [--max-risk 0.002] [--recharge 460]

The figure is the time since a stop's last visit, averaged over the week and weighted by reward. The loop is
the shortest through all stops, and is taken up again where it was left. Its threshold is the best of those
that strand it no more often than we promise for our rounds. A stranded robot is back at its dock in an hour.
"""

from __future__ import annotations

import argparse
import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import networkx as nx
import numpy as np

from sopcc_planner import Deterministic, Mission, Planner, load_mission

WEEK, RESCUE = 7 * 24 * 3600.0, 3600.0
REGROW = 6 * 3600.0
"""Longer than any stop waits, so that none is ever as stale as can be."""

ITERATIONS = 100  # for each round; a robot would have time for many more
LOOP_WEEKS = 20  # for each threshold


class Week(NamedTuple):
    staleness: float
    rounds: int
    stranded: int


class Diary:
    """Keeps the time, and the area under each stop's age."""

    def __init__(self, mission: Mission, seed: int) -> None:
        self.now, self.rounds, self.stranded = 0.0, 0, 0
        self._mission, self._rng = mission, np.random.default_rng(seed)
        self._last, self._area = dict.fromkeys(mission.index, 0.0), 0.0
        self._draws = cache(self._draws_for)

    def _draws_for(self, source: str, target: str) -> Iterator[float]:
        law = self._mission.law(source, target)
        while True:
            yield from law.mean * law.shape.exceeded_with(self._rng.random(1000))

    def drive(self, source: str, target: str) -> float:
        cost = float(next(self._draws(source, target))) if source != target else 0.0
        self.now += cost
        return cost

    def visit(self, id: str) -> None:
        self._area += self._mission.vertex(id).reward * (self.now - self._last[id]) ** 2 / 2
        self._last[id] = self.now

    def end_round(self, stranded: bool) -> None:
        self.rounds, self.stranded = self.rounds + 1, self.stranded + stranded
        self.now += self._mission.recharge + RESCUE * stranded

    def close(self) -> Week:
        for id in self._last:
            self.visit(id)
        return Week(self._area / self.now / self._mission.rewards.sum(), self.rounds, self.stranded)


def planned_week(mission: Mission, seed: int, promises: list[float]) -> Week:
    planner = Planner(mission, seed=seed, time_limit=0, iterations=ITERATIONS, adapt=False)
    diary = Diary(mission, seed)
    while diary.now < WEEK:
        promises.append(planner.decide().risk)
        while not (planner.failure or (decision := planner.decide()).recharge):
            planner.arrive(decision.vertex, diary.drive(planner.vertex, decision.vertex))
            if not planner.failure:
                diary.visit(planner.vertex)
        diary.end_round(stranded := bool(planner.failure))
        if stranded:
            fresh = {
                'vertex': mission.start,
                'remaining_budget': mission.budget,
                'visited': (),
                'has_left': False,
            }
            risks = {'risk': 0.0, 'unspent_risk': mission.max_risk, 'off_model': False}
            planner.restore(replace(planner.progress, clock=diary.now, **fresh, **risks))
        else:
            planner.arrive(planner.vertex, 0)
    return diary.close()


def shortest_loop(mission: Mission) -> list[str]:
    """Its vertices, from the best-paid stop round to just before it. It need not pass the dock."""
    first = max(mission.vertices, key=lambda vertex: vertex.reward).id
    edges = tuple(replace(edge, cost=None) for edge in mission.edges or ())
    certain = replace(
        mission, cost=Deterministic(), edges=edges, rounds=1, start=first, goal=first, budget=1e5
    )
    route = Planner(certain, initial_time_limit=5, adapt=False).decide().route
    assert {vertex.id for vertex in mission.vertices if vertex.reward} <= set(route)
    return [first, *route[:-1]]


def looping_week(
    mission: Mission, loop: list[str], way: Callable[[str, str], list[str]], threshold: float, seed: int
) -> Week:
    diary, ahead = Diary(mission, seed), itertools.cycle(loop)
    target = next(ahead)
    while diary.now < WEEK:
        at, left = mission.start, mission.budget
        while left >= 0 and (left > threshold or at != mission.start):
            while at == target or (at == mission.start and not mission.vertex(target).reward):
                target = next(ahead)
            onward = way(at, target if left > threshold else mission.start)[1]
            at, left = onward, left - diary.drive(at, onward)
            if left >= 0:
                diary.visit(at)
        diary.end_round(left < 0)
    return diary.close()


def row(name: str, weeks: list[Week], to: float) -> str:
    staleness, rounds, stranded = np.array(weeks).T
    error = staleness.std(ddof=1) / len(weeks) ** 0.5
    cells = f'{staleness.mean():.0f} ± {error:.0f}', f'{staleness.mean() / to:.3f}', f'{rounds.mean():.0f}'
    return f'| {name} | {" | ".join(cells)} | {stranded.sum():.0f} of {rounds.sum():.0f} |'


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        '--mission', default='warehouse', help='a round trip on a sparse map, without services'
    )
    parser.add_argument('--weeks', type=int, default=3)
    parser.add_argument('--max-risk', type=float, default=0.002, help='for each round')
    parser.add_argument('--recharge', type=float, default=460, help='seconds')
    arguments = parser.parse_args()
    mission = load_mission(arguments.mission, max_risk=arguments.max_risk, rounds='forever', regrow=REGROW)
    mission, promises = replace(mission, recharge=arguments.recharge), []
    ours = [planned_week(mission, seed, promises) for seed in range(arguments.weeks)]

    graph = mission.to_networkx()
    way = cache(lambda source, target: nx.shortest_path(graph, source, target, weight='mean'))
    loop, safe = shortest_loop(mission), {}
    for threshold in np.linspace(0.1, 0.6, 51) * mission.budget:
        weeks = [looping_week(mission, loop, way, threshold, seed) for seed in range(LOOP_WEEKS)]
        if sum(week.stranded for week in weeks) <= np.mean(promises) * sum(week.rounds for week in weeks):
            safe[threshold] = weeks
    staleness = {threshold: np.mean([week.staleness for week in weeks]) for threshold, weeks in safe.items()}
    best = min(staleness, key=staleness.__getitem__)
    print(
        '| patrol | seconds since the last visit | ratio | rounds a week | stranded |\n' + '| --- ' * 5 + '|'
    )
    print(row(f'a loop, home at {best / mission.budget:.0%} of the battery', safe[best], staleness[best]))
    print(row(f'planned, with {np.mean(promises):.2%} promised a round', ours, staleness[best]))


if __name__ == '__main__':
    main()
