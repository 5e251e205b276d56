"""How long one rollout of the paper solver takes, compiled and as plain Python.

    python benchmarks/rollouts.py

Both run the same kernels on the same graphs; the baseline is a second process with Numba's JIT off.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time

import numba
import numpy as np
from paper_figures import unit_square

from sopcc_planner import Deadline
from sopcc_planner.solvers.core.limit import SearchLimit
from sopcc_planner.solvers.core.network import build_network
from sopcc_planner.solvers.paper.solver import LIMITS
from sopcc_planner.solvers.paper.stops import build_stops
from sopcc_planner.solvers.paper.tree import Rules, search_tree
from sopcc_planner.solvers.plan import Situation

SIZES = (10, 20, 40)
ITERATIONS = 200
SECONDS = 1.0
RULES = Rules(max_risk=0.05, samples=100, exploration=3.0, literal=False)


def seconds_per_rollout(size: int) -> float:
    """The CPU time of whole searches, over their rollouts. A node at the goal needs none."""
    mission = unit_square(size)
    reward = np.array([vertex.reward for vertex in mission.vertices])
    start = Situation(0, mission.budget, 0.0, reward, mission.budget)
    stops = build_stops(build_network(mission), start, RULES.max_risk, RULES.samples, LIMITS)
    limit = SearchLimit(Deadline(), np.inf, np.random.default_rng(0))
    search_tree(stops, start, RULES, 1, limit)  # loads the kernels

    began, rollouts = time.process_time(), 0
    while time.process_time() - began < SECONDS:
        nodes = search_tree(stops, start, RULES, ITERATIONS, limit)
        rollouts += RULES.samples * np.count_nonzero(nodes['stop'][1:] != stops.finish)
    return (time.process_time() - began) / rollouts


def main() -> None:
    seconds = [seconds_per_rollout(size) for size in SIZES]
    if numba.config.DISABLE_JIT:
        print(json.dumps(seconds))
        return
    baseline = subprocess.check_output(
        [sys.executable, __file__], env=os.environ | {'NUMBA_DISABLE_JIT': '1'}
    )
    print('| vertices | compiled, µs | JIT off, µs | ratio |\n| --- | --- | --- | --- |')
    for size, compiled, plain in zip(SIZES, seconds, json.loads(baseline), strict=True):
        print(f'| {size} | {compiled * 1e6:.2f} | {plain * 1e6:.0f} | {plain / compiled:.0f} |')


if __name__ == '__main__':
    main()
