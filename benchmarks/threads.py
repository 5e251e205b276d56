"""How much sooner do two threads reach a given score than one?

    python benchmarks/threads.py [--seeds 16]

A search shares out its time in advance, so it is run anew for each time limit. The target is the mean score
of two threads at one limit. One thread's mean score is measured at 1 to 4 times that limit, and the time at
which it reaches the target is read off a straight line through those, against the logarithm of time. The
error is from resampling seeds.
"""

from __future__ import annotations

import argparse
from dataclasses import replace

import numpy as np
from maps import aisles, streets
from paper_figures import unit_square

from sopcc_planner import Deterministic, Mission, Planner

FACTORS = np.array([1, 2, 4])


def scores(mission: Mission, seconds: float, threads: int, seeds: int) -> np.ndarray:
    planners = (
        Planner(mission, initial_time_limit=seconds, initial_threads=threads, seed=seed)
        for seed in range(seeds)
    )
    return np.array([planner.decide().expected_reward for planner in planners])


def speed_up(alone: np.ndarray, together: np.ndarray) -> float:
    slope, intercept = np.polyfit(np.log2(FACTORS), alone.mean(axis=1), 1)
    return float(2 ** np.clip((together.mean() - intercept) / max(slope, 1e-12), -3, 3))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument('--seeds', type=int, default=16)
    seeds, rng = parser.parse_args().seeds, np.random.default_rng(0)
    cases = (
        (replace(unit_square(200), budget=5, name='complete 200'), 0.3),
        (replace(unit_square(500), budget=8, cost=Deterministic(), name='complete 500, certain costs'), 0.3),
        (aisles(20_000), 0.4),
        (streets(5000), 0.4),
    )
    print('| map | seconds | speed-up | its middle half |\n' + '| --- ' * 4 + '|')
    for mission, seconds in cases:
        alone = np.array([scores(mission, factor * seconds, 1, seeds) for factor in FACTORS])
        together = scores(mission, seconds, 2, seeds)
        draws = [speed_up(alone[:, draw], together[draw]) for draw in rng.integers(seeds, size=(400, seeds))]
        spread = '{:.1f} to {:.1f}'.format(*np.percentile(draws, (25, 75)))
        print(f'| {mission.name} | {seconds} | {speed_up(alone, together):.2f} | {spread} |', flush=True)


if __name__ == '__main__':
    main()
