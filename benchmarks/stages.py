"""Compare the solvers, and what each stage of the certified one adds, as a Markdown table.

    python benchmarks/stages.py [MISSION...] [--missions 1000]

All rows meet the same random draws. Searches end by iteration counts, so the figures do not depend on load.
"""

from __future__ import annotations

import argparse
import math
from dataclasses import replace

import numpy as np
from joblib import Parallel, delayed
from paper_figures import unit_square

from sopcc_planner import Mission, Planner, SopccError, load_mission
from sopcc_planner.evaluation.simulation import World
from sopcc_planner.solvers.certified import CertifiedSolver
from sopcc_planner.solvers.static import StaticSolver

FIRST_ITERATIONS = 4000
LATER_ITERATIONS = 30
HURRIED_ITERATIONS = 10


class TreeAlone(StaticSolver):
    """The tree search's routes, cut short until they keep the bound, and driven as they are."""

    def search_locally(self, explorers, effort):
        pass

    def consult_tree(self, explorer, situation, effort):
        for route in self.tree_search.promising_routes(situation, effort, 16):
            for length in range(len(route), 0, -1):
                explorer.try_route(route[:length], effort)


class NoTree(CertifiedSolver):
    def consult_tree(self, explorer, situation, effort):
        pass


ROWS = {
    'tree search alone': (TreeAlone, FIRST_ITERATIONS, 0),
    '+ local search (`static`)': ('static', FIRST_ITERATIONS, 0),
    '+ policy (`certified`)': ('certified', FIRST_ITERATIONS, 0),
    '+ replanning': ('certified', FIRST_ITERATIONS, LATER_ITERATIONS),
    'policy, without the tree search': (NoTree, FIRST_ITERATIONS, 0),
    'hurried first plan': ('certified', HURRIED_ITERATIONS, 0),
    'hurried first plan + replanning': ('certified', HURRIED_ITERATIONS, LATER_ITERATIONS),
    '`paper`': ('paper', 2000, 2000),
    '`cmdp`': ('cmdp', FIRST_ITERATIONS, 0),
    '`exact`': ('exact', FIRST_ITERATIONS, 0),
}


def cell(mission: Mission, solver: str | type, first: int, later: int, missions: int) -> str:
    try:
        planner = Planner(
            mission, solver, initial_time_limit=None, time_limit=None if later else 0, iterations=first
        )
    except SopccError:
        return 'refused'
    planner.decide()
    planner.options = replace(planner.options, iterations=later or None)
    world = World(mission)
    runs = [world.drive(planner, number, keep_legs=False) for number in range(missions)]
    scores = np.array([run.score for run in runs])
    error = scores.std() / math.sqrt(missions)
    return f'{scores.mean():.4g} ± {error:.2g} ({np.mean([not run.succeeded for run in runs]):.1%})'


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument('files', nargs='*', metavar='MISSION')
    parser.add_argument('--missions', type=int, default=1000)
    arguments = parser.parse_args()
    missions = [load_mission(file) for file in arguments.files] or [
        unit_square(12),
        unit_square(40),
        load_mission('warehouse'),
    ]

    print('| score ± standard error (failures) |', ' | '.join(mission.name for mission in missions), '|')
    print('| --- |' + ' --- |' * len(missions))
    with Parallel(n_jobs=-1, return_as='generator') as parallel:
        cells = parallel(
            delayed(cell)(mission, *row, arguments.missions) for row in ROWS.values() for mission in missions
        )
        for name in ROWS:
            print(f'| {name} |', ' | '.join(next(cells) for _ in missions), '|', flush=True)


if __name__ == '__main__':
    main()
