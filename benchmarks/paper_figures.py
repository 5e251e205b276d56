"""Redraw Figures 4, 5 and 6 of Carpin and Thayer, or recompute their Tables I and II, with the paper solver.

    python benchmarks/paper_figures.py 4 5 6 --out docs/images
    python benchmarks/paper_figures.py tables --graphs first.yaml second.mat --missions 100

Without --graphs, the graphs are generated as in the paper. Every mission has a seed of its own, for its
searches and its costs, so all but the times in Figure 4 repeat exactly.
"""

from __future__ import annotations

import argparse
import dataclasses
import itertools
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import stats
from tqdm import tqdm

from sopcc_planner import Mission, Planner, load_mission
from sopcc_planner.errors import SopccError
from sopcc_planner.model.mission import Vertex

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZES = (10, 20, 30, 40)
SAMPLES = (2, 5, 10, 20, 50, 100)


class Outcomes(NamedTuple):
    """One entry for each mission."""

    reward: np.ndarray
    failed: np.ndarray
    seconds: np.ndarray  # of CPU, over all decisions

    @property
    def successful(self) -> np.ndarray:
        return self.reward[~self.failed]

    @property
    def failure_interval(self) -> tuple[float, float]:
        return stats.binomtest(int(self.failed.sum()), len(self.failed)).proportion_ci(0.95, 'wilson')


def unit_square(size: int) -> Mission:
    """Positions and rewards uniform in [0, 1], from the first vertex to the last, which have no reward."""
    table = np.random.default_rng(size).random((size, 3))
    table[[0, -1], 2] = 0
    vertices = tuple(Vertex(str(index), *row) for index, row in enumerate(table.tolist()))
    return Mission(vertices, '0', str(size - 1), budget=2.0, max_risk=0.05)


def fly(mission: Mission, missions: int, **options: Any) -> Outcomes:
    """Algorithm 1. Each mission gets a new planner, so that they do not share their first search."""
    rows = []
    for seed in tqdm(range(missions), leave=False, disable=None):
        planner = Planner(
            mission, 'paper', adapt=False, seed=seed, initial_time_limit=None, time_limit=None, **options
        )
        rng, began = np.random.default_rng(seed), time.process_time()
        while not planner.done:
            decision = planner.decide()
            service = mission.vertex(decision.vertex).service * decision.serve
            planner.arrive(
                decision.vertex, mission.law(planner.vertex, decision.vertex).sample(rng) + service
            )
        rows.append((planner.collected_reward, not planner.succeeded, time.process_time() - began))
    return Outcomes(*map(np.array, zip(*rows, strict=True)))


def plot_with_deviation(axes: Axes, xs: list[int], samples: list[np.ndarray], label: str) -> None:
    mean, deviation = (np.array([statistic(values) for values in samples]) for statistic in (np.mean, np.std))
    axes.plot(xs, mean, marker='o', label=f'{label}, ± 1 standard deviation')
    axes.fill_between(xs, mean - deviation, mean + deviation, alpha=0.2)
    print(label, {x: round(float(y), 3) for x, y in zip(xs, mean, strict=True)})


def figure_4(axes: Axes, graphs: list[Mission], arguments: argparse.Namespace) -> None:
    """Computation time against K, on the smallest graph."""
    seconds = [fly(graphs[0], arguments.missions, iterations=k).seconds for k in arguments.iterations]
    plot_with_deviation(axes, arguments.iterations, seconds, f'{len(graphs[0].vertices)} vertices')
    axes.set(xlabel='iterations K', ylabel='CPU seconds for a whole mission')


def figure_5(axes: Axes, graphs: list[Mission], arguments: argparse.Namespace) -> None:
    """Reward against K, on the other graphs."""
    for graph in graphs[1:] or graphs:
        rewards = [fly(graph, arguments.missions, iterations=k).successful for k in arguments.iterations]
        plot_with_deviation(axes, arguments.iterations, rewards, f'{len(graph.vertices)} vertices')
    axes.set(xlabel='iterations K', ylabel='reward of successful missions', xscale='log', ylim=0)


def figure_6(axes: Axes, graphs: list[Mission], arguments: argparse.Namespace) -> None:
    """Failure rate against S, on the second graph. A rate needs ten times the missions that a mean does."""
    graph = dataclasses.replace(graphs[:2][-1], max_risk=0.1)
    runs = [fly(graph, 10 * arguments.missions, iterations=1000, samples=s) for s in SAMPLES]
    rates = [float(run.failed.mean()) for run in runs]
    axes.plot(SAMPLES, rates, marker='o', label=f'{len(graph.vertices)} vertices, with 95% interval')
    axes.fill_between(SAMPLES, *np.transpose([run.failure_interval for run in runs]), alpha=0.2)
    axes.axhline(graph.max_risk, color='black', linestyle='--', label='max_risk')
    axes.set(xlabel='samples S', ylabel='failure rate', xscale='log', ylim=0)
    print('failure rate', dict(zip(SAMPLES, rates, strict=True)))


def tables(graphs: list[Mission], arguments: argparse.Namespace) -> None:
    print('| vertices | budget | `max_risk` | successful mean | failure rate (95% interval) |')
    print('| --- | --- | --- | --- | --- |')
    for budget, max_risk, graph in itertools.product(arguments.budgets, arguments.risks, graphs):
        mission = dataclasses.replace(graph, budget=budget, max_risk=max_risk)
        run = fly(mission, arguments.missions, literal=arguments.literal)
        reward = f'{run.successful.mean():.2f} ± {1.96 * stats.sem(run.successful):.2f}'
        failures = '{:.0%} ({:.0%} to {:.0%})'.format(run.failed.mean(), *run.failure_interval)
        print(f'| {len(graph.vertices)} | {budget:g} | {max_risk:g} | {reward} | {failures} |', flush=True)


FIGURES = {'4': figure_4, '5': figure_5, '6': figure_6}


def draw(number: str, graphs: list[Mission], arguments: argparse.Namespace) -> None:
    from matplotlib.figure import Figure  # the tables need no Matplotlib

    figure = Figure(figsize=(5, 3.2), layout='tight')
    axes = figure.subplots()
    FIGURES[number](axes, graphs, arguments)
    axes.legend(fontsize='small')
    arguments.out.mkdir(parents=True, exist_ok=True)
    figure.savefig(arguments.out / f'paper-figure-{number}.png', dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument('results', nargs='+', choices=[*FIGURES, 'tables'])
    parser.add_argument('--graphs', nargs='+', metavar='FILE', help='mission files, smallest first')
    parser.add_argument('--missions', type=int, default=20, help='for each point; the paper has 50')
    parser.add_argument('--iterations', type=int, nargs='+', default=[30, 100, 300, 1000, 4000], metavar='K')
    parser.add_argument('--budgets', type=float, nargs='+', default=[2.0, 3.0], help='figures use the first')
    parser.add_argument('--risks', type=float, nargs='+', default=[0.05, 0.1], help='figures use the first')
    parser.add_argument('--literal', action='store_true', help='tables for the rules as printed')
    parser.add_argument('--out', type=Path, default=Path(), help='folder for the figures')
    arguments = parser.parse_args()

    settings = {'budget': arguments.budgets[0], 'max_risk': arguments.risks[0]}
    try:
        graphs = [load_mission(path, **settings) for path in arguments.graphs or ()]
        graphs = graphs or [dataclasses.replace(unit_square(size), **settings) for size in SIZES]
        for result in arguments.results:
            if result == 'tables':
                tables(graphs, arguments)
            else:
                draw(result, graphs, arguments)
    except SopccError as error:
        parser.exit(2, f'{error}\n')


if __name__ == '__main__':
    main()
