"""How much sooner do two threads reach a given score than one?

    python benchmarks/threads.py [--effort 1]

A search shares out its time in advance, so it is run anew for each time limit. The target is the mean score
of two threads at one limit. One thread's mean score is measured at 1, 2 and 4 times that limit, and the time
at which it reaches the target is interpolated, against the logarithm of time. The limits take turns, as a
machine's speed drifts. The error is from resampling seeds.
"""

from __future__ import annotations

import argparse
from dataclasses import replace

import numpy as np
from maps import aisles, field, streets
from paper_figures import unit_square

from sopcc_planner import Deterministic, Mission, Planner

FACTORS = (1, 2, 4)


def scores(mission: Mission, seconds: float, seed: int) -> list[float]:
    """Of two threads, and then of one for each of `FACTORS`."""
    runs = (2, seconds), *((1, factor * seconds) for factor in FACTORS)
    return [
        Planner(mission, initial_time_limit=limit, initial_threads=threads, seed=seed, adapt=False)
        .decide()
        .expected_reward
        for threads, limit in runs
    ]


def speed_up(runs: np.ndarray) -> float:
    together, *alone = runs.mean(axis=0)
    return float(2 ** np.interp(together, np.maximum.accumulate(alone), np.log2(FACTORS)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument('--effort', type=float, default=1, help='scales the number of seeds')
    effort, rng = parser.parse_args().effort, np.random.default_rng(0)
    cases = (
        (replace(unit_square(200), budget=5, name='complete 200'), 0.3, 30),
        (replace(unit_square(500), budget=8, name='complete 500'), 0.5, 24),
        (
            replace(unit_square(500), budget=8, cost=Deterministic(), name='complete 500, certain costs'),
            0.3,
            40,
        ),
        (aisles(20_000), 0.7, 20),
        (streets(5000), 0.5, 24),
        (field(5000), 0.5, 24),
        (streets(20_000), 2, 8),
        (field(20_000), 2, 8),
    )
    print('| map | seconds | seeds | speed-up | its middle half | gain in score |\n' + '| --- ' * 6 + '|')
    for mission, seconds, seeds in cases:
        runs = np.array([scores(mission, seconds, seed) for seed in range(max(round(effort * seeds), 1))])
        draws = [speed_up(rng.choice(runs, len(runs))) for _ in range(400)]
        spread = '{:.1f} to {:.1f}'.format(*np.percentile(draws, (25, 75)))
        gain = runs[:, 0].mean() / runs[:, 1].mean() - 1
        row = mission.name, f'{seconds:g}', str(len(runs)), f'{speed_up(runs):.1f}', spread, f'{gain:.1%}'
        print('| ' + ' | '.join(row) + ' |', flush=True)


if __name__ == '__main__':
    main()
