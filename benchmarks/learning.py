"""A robot's first 30 missions, with default settings: how many fail, and how soon does it score in full?

    python benchmarks/learning.py
    python benchmarks/learning.py my_mission.yaml --robots 10

Each mission's own costs are the truth. Before each mission the robot fits its first guess to all the legs
that it has driven, as the planner node does. That guess is right, or 30% too fast; a third robot also has
slow and quick days. The robot drives each plan once and logs those legs. To measure the plan with less noise,
it is also driven on further draws, on which the true model is driven too. A refused mission scores nothing.

The exit status is 1 if, in any row, more than twice the allowed share of missions fail, or if the score from
the tenth mission on is under 93% of the true model's. Searches end by iterations, so the figures repeat.
To save time, the robot follows its first plan unless --replan is given.
"""

from __future__ import annotations

import argparse
import sys
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from sopcc_planner import Planner, load_mission
from sopcc_planner.cli.printing import print_table
from sopcc_planner.errors import SopccError
from sopcc_planner.evaluation.fitting import Drive, fit_costs
from sopcc_planner.evaluation.simulation import World
from sopcc_planner.executive.learner import FEWEST_LEGS
from sopcc_planner.model.costs import CostModel, Empirical
from sopcc_planner.model.mission import Mission

EXAMPLES = ('night_round', 'warehouse', 'unit_square', 'deliveries')
MISSIONS, FIRST_SCORED = 30, 10
MOST_FAILURES = 2.0  # times the allowed share
LEAST_SCORE = 0.93


class Robot(NamedTuple):
    """Its first guess has `haste` times its real speed, and its days differ by `pace`."""

    name: str
    haste: float
    pace: float


ROBOTS = Robot('30% too fast', 1.3, 0.0), Robot('right', 1.0, 0.0), Robot('too fast, pace 0.1', 1.3, 0.1)


class Outcome(NamedTuple):
    """Of one plan, over its draws: the share that failed, and the mean score."""

    failed: float = 0.0
    score: float = 0.0
    refused: bool = False


@dataclass(frozen=True)
class LoggedWorld(World):
    """Notes each leg's driving, without any wait or service, as a journal does."""

    drives: list[Drive] = field(default_factory=list)

    def cost(self, number: int, source: str, target: str, repeat: int = 0) -> float:
        cost = super().cost(number, source, target, repeat)
        if source != target:
            self.drives.append(Drive(source, target, cost, number))
        return cost


def first_guess(truth: Mission, haste: float) -> Mission:
    def model(cost: CostModel) -> CostModel:
        return (
            Empirical(tuple(each / haste for each in cost.samples)) if isinstance(cost, Empirical) else cost
        )

    edges = truth.edges and tuple(
        replace(edge, mean=edge.mean and edge.mean / haste, cost=edge.cost and model(edge.cost))
        for edge in truth.edges
    )
    return replace(truth, speed=truth.speed * haste, cost=model(truth.cost), edges=edges, pace=None)


def drive(planner: Planner, truth: Mission, seed: int, numbers: range) -> tuple[Outcome, list[Drive]]:
    """The outcome over these draws, and the legs of the first."""
    runs, logs = [], []
    for number in numbers:
        world = LoggedWorld(truth, seed)
        runs.append(world.drive(planner, number, keep_legs=False))
        logs.append(world.drives)
    failed, score = np.mean([(not run.succeeded, run.score) for run in runs], axis=0)
    return Outcome(failed, score), logs[0]


def planner_for(mission: Mission, arguments: argparse.Namespace) -> Planner:
    time_limit = None if arguments.replan else 0
    return Planner(mission, iterations=arguments.iterations, initial_time_limit=None, time_limit=time_limit)


def first_missions(truth: Mission, guess: Mission, seed: int, arguments: argparse.Namespace) -> list[Outcome]:
    drives: list[Drive] = []
    outcomes = []
    for position in range(MISSIONS):
        mission = fit_costs(guess, drives).mission if len(drives) >= FEWEST_LEGS else guess
        numbers = range(position * arguments.draws, (position + 1) * arguments.draws)
        try:
            planner = planner_for(mission, arguments)
        except SopccError:
            outcomes.append(Outcome(refused=True))
            continue
        outcome, legs = drive(planner, truth, seed, numbers)
        outcomes.append(outcome)
        drives += legs
    return outcomes


def measure(name: str, robot: Robot, arguments: argparse.Namespace) -> tuple[tuple[str, ...], bool]:
    """A row of the table, and whether it holds."""
    truth, seeds = replace(load_mission(name), pace=robot.pace), range(arguments.robots)
    guess, knowing = first_guess(truth, robot.haste), planner_for(truth, arguments)
    outcomes = np.array([first_missions(truth, guess, seed, arguments) for seed in seeds])
    failed, scores, refused = outcomes.T  # each shaped (missions, robots)
    scored = range((FIRST_SCORED - 1) * arguments.draws, MISSIONS * arguments.draws)
    best = np.mean([drive(knowing, truth, seed, scored)[0].score for seed in seeds])
    early, later = scores[: FIRST_SCORED - 1].mean() / best, scores[FIRST_SCORED - 1 :].mean() / best
    holds = bool(failed.mean() <= MOST_FAILURES * truth.max_risk and later >= LEAST_SCORE)
    figures = (f'{share:.1%}' for share in (truth.max_risk, failed.mean(), refused.mean(), early, later))
    return (truth.name, robot.name, *figures, 'holds' if holds else 'falls short'), holds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument('paths', nargs='*', default=EXAMPLES, metavar='MISSION')
    parser.add_argument('--robots', type=int, default=2, help='how many of each kind, each with its own luck')
    parser.add_argument('--draws', type=int, default=10, help='on which each plan is measured')
    parser.add_argument('--iterations', type=int, default=100, help='of each search')
    parser.add_argument('--replan', action='store_true', help='search again after every leg, which is slow')
    arguments = parser.parse_args()
    cases = tqdm(list(product(arguments.paths, ROBOTS)), unit='row', disable=None, leave=False)
    results = [measure(path, robot, arguments) for path, robot in cases]
    heading = ('mission', 'first guess', 'bound', 'failed', 'refused', 'score, 1 to 9', 'score, 10 to 30', '')
    print_table([heading, *(row for row, _ in results)])
    return 0 if all(holds for _, holds in results) else 1


if __name__ == '__main__':
    sys.exit(main())
