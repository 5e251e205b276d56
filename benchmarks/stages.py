"""Compare the solvers, and what each stage of the certified one adds, as a Markdown table.

    python benchmarks/stages.py [MISSION...] [--missions 4000]

All rows meet the same random draws. Searches end by iteration counts, so the figures do not depend on load.
"""

from __future__ import annotations

import argparse
import math
from dataclasses import replace
from typing import ClassVar

import numpy as np
from joblib import Parallel, delayed
from paper_figures import unit_square
from tree_routes import RouteSource

from sopcc_planner import Mission, OptionError, Planner, load_mission
from sopcc_planner.evaluation.simulation import World
from sopcc_planner.solvers.baselines.static import StaticSolver
from sopcc_planner.solvers.certified import CertifiedSolver
from sopcc_planner.solvers.core.limit import SearchLimit

FIRST, HURRIED, LATER = 4000, 2, 30
"""Iterations for a first plan, a hurried first plan, and each replanning."""


class TreeAlone(StaticSolver):
    """The tree search's routes, cut short until they keep the bound, and driven as they are."""

    def begin(self, explorer, situation, standing, limit):
        for route in self._routes:
            for length in range(len(route), 0, -1):
                explorer.try_route(route[:length], limit)

    def search_locally(self, explorers, limit):
        pass

    def search(self, situation, standing, allowance, limit):
        source = RouteSource(self.network, situation, self.max_risk)
        self._routes = source.promising_routes(situation, limit, 16)
        return super().search(situation, standing, allowance, SearchLimit(limit.deadline, 1, limit.rng))


class Counting(CertifiedSolver):
    """Adds up by how much each new plan beats the standing one. Luck hardly enters that sum."""

    gains: ClassVar[list[float]] = []

    def search(self, situation, standing, allowance, limit):
        found = super().search(situation, standing, allowance, limit)
        if found and standing:
            self.gains.append(
                found.step(situation).expected_reward - standing.step(situation).expected_reward
            )
        return found


def score(
    mission: Mission, missions: int, solver: str | type, iterations: int, time_limit: int | None = 0
) -> str:
    try:
        planner = Planner(
            mission,
            solver,
            initial_time_limit=None,
            time_limit=time_limit,
            iterations=iterations,
            adapt=False,
        )
    except OptionError:
        return 'too large'
    world = World(mission)
    runs = [world.drive(planner, number, keep_legs=False) for number in range(missions)]
    scores, failures = np.array([run.score for run in runs]), np.mean([not run.succeeded for run in runs])
    return f'{scores.mean():.2f} ± {scores.std() / math.sqrt(missions):.2f} ({failures:.1%})'


def replanning_gain(mission: Mission, missions: int, iterations: int) -> str:
    planner = Planner(
        mission, Counting, initial_time_limit=None, time_limit=None, iterations=iterations, adapt=False
    )
    planner.decide()
    planner._replanner.options = replace(planner._replanner.options, iterations=LATER)
    world, gains = World(mission), []
    for number in range(missions):
        Counting.gains.clear()
        world.drive(planner, number, keep_legs=False)
        gains.append(sum(Counting.gains))
    return f'{np.mean(gains):+.2f} ± {np.std(gains) / math.sqrt(missions):.2f}'


ROWS = {  # the function, the share of the missions that it drives, and its other arguments
    'tree search alone': (score, 1, TreeAlone, FIRST),
    '+ local search (`static`)': (score, 1, 'static', FIRST),
    '+ policy (`certified`)': (score, 1, 'certified', FIRST),
    '+ replanning': (replanning_gain, 0.01, FIRST),
    'policy from a hurried search': (score, 1, 'certified', HURRIED),
    '+ replanning after that': (replanning_gain, 0.01, HURRIED),
    '`paper`': (score, 0.05, 'paper', 2000, None),
    '`cmdp`': (score, 1, 'cmdp', FIRST),
    '`exact`': (score, 1, 'exact', FIRST),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument('files', nargs='*', metavar='MISSION')
    parser.add_argument('--missions', type=int, default=4000)
    arguments = parser.parse_args()
    missions = [load_mission(file) for file in arguments.files] or [
        *(replace(unit_square(size), name=f'{size} vertices') for size in (12, 40)),
        load_mission('warehouse'),
    ]

    cells = Parallel(n_jobs=-1)(
        delayed(measure)(mission, math.ceil(share * arguments.missions), *rest)
        for measure, share, *rest in ROWS.values()
        for mission in missions
    )
    print('| |', ' | '.join(mission.name for mission in missions), '|')
    print('| --- |' + ' --- |' * len(missions))
    for name, row in zip(ROWS, np.reshape(cells, (len(ROWS), -1)), strict=True):
        print(f'| {name} |', ' | '.join(row), '|')


if __name__ == '__main__':
    main()
