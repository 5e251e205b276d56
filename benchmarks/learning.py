"""How much of the true model's safety and score does `sopcc fit` recover?

    python benchmarks/learning.py warehouse my_mission.yaml

Each mission's own costs are the truth. The robot starts with a model that is 30% too low, logs 30 missions,
fits, and plans again; every plan is then measured against the truth on the same draws. With --blind the
starting model also knows nothing of the edges that have costs of their own, such as doors. Searches end by
iterations, so the figures do not depend on the machine or its load.
"""

from __future__ import annotations

import argparse
from dataclasses import replace

import numpy as np

from sopcc_planner.cli.printing import print_table
from sopcc_planner.evaluation.fitting import Drive, fit_costs
from sopcc_planner.evaluation.results import Case, Result
from sopcc_planner.evaluation.sweep import simulate, sweep
from sopcc_planner.formats import load_mission
from sopcc_planner.model.costs import CostModel, Empirical
from sopcc_planner.model.mission import Edge, Mission

SHARE = 0.7
MEASURING_SEED = 1000  # The logs are drawn with the seeds from 0 up.


def underrated(truth: Mission, blind: bool) -> Mission:
    def model(cost: CostModel) -> CostModel:
        return Empirical(tuple(SHARE * s for s in cost.samples)) if isinstance(cost, Empirical) else cost

    def edge(true: Edge) -> Edge:
        if blind:
            return replace(true, mean=None, cost=None)
        return replace(true, mean=true.mean and SHARE * true.mean, cost=true.cost and model(true.cost))

    edges = truth.edges and tuple(map(edge, truth.edges))
    return replace(truth, speed=truth.speed / SHARE, cost=model(truth.cost), edges=edges)


def learn(first: Case, logged: int, seed: int) -> Case:
    runs = simulate(first, logged, seed, keep_legs=True).runs
    drives = [
        Drive(
            leg.source, leg.target, leg.cost - leg.served * first.mission.vertex(leg.target).service, number
        )
        for number, run in enumerate(runs)
        for leg in run.legs
        if leg.source != leg.target
    ]
    return replace(first, mission=fit_costs(first.mission, drives).mission)


def measure(path: str, arguments: argparse.Namespace) -> list[tuple[str, ...]]:
    truth = load_mission(path)
    options = {'iterations': arguments.iterations, 'adapt': False}
    first = Case(underrated(truth, arguments.blind), options=options, truth=truth)
    fitted = [learn(first, arguments.logged, seed) for seed in range(arguments.seeds)]
    cases = [Case(truth, options=options), first, *fitted]
    results = []
    for outcome in sweep(cases, arguments.missions, MEASURING_SEED, jobs=arguments.jobs, progress=True):
        if not isinstance(outcome, Result):
            raise SystemExit(f'{path}: {outcome.reason}')
        results.append(outcome)
    risk = np.array([result.failure_rate.value for result in results])
    share = np.array([result.score.value for result in results]) / results[0].score.value
    rows = (
        ('true', risk[0], share[0]),
        ('30% too low', risk[1], share[1]),
        ('fitted, median', np.median(risk[2:]), np.median(share[2:])),
        ('fitted, worst', risk[2:].max(), share[2:].min()),
    )
    return [(truth.name, name, f'{r:.2%}', f'{r / truth.max_risk:.2f}', f'{s:.1%}') for name, r, s in rows]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument('paths', nargs='+', metavar='MISSION')
    parser.add_argument('--blind', action='store_true', help="start without the edges' own costs")
    parser.add_argument('--seeds', type=int, default=10, help='logs to learn from, one fit each')
    parser.add_argument('--logged', type=int, default=30, help='missions in each log')
    parser.add_argument('-n', '--missions', type=int, default=2000, help='missions that measure each plan')
    parser.add_argument('--iterations', type=int, help='of each search')
    parser.add_argument('-j', '--jobs', type=int)
    arguments = parser.parse_args()
    rows = [row for path in arguments.paths for row in measure(path, arguments)]
    print_table([('mission', 'model', 'true risk', 'over the bound', 'score'), *rows])


if __name__ == '__main__':
    main()
