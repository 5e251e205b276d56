"""Time the first plan and an arrival, with one resource and with a battery too, as a Markdown table.

    python benchmarks/two_resources.py [--stops 100] [--maps 3] [--iterations 2000]

Each pair of missions has the same map. Both searches get the same iterations, on one thread. In the last pair
the battery only restates the budget, so the scores should be the same.
The exit status is 1 if a first plan takes over three times as long as with one resource.
"""

from __future__ import annotations

import argparse
import sys
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sopcc_planner import Battery, Lognormal, Mission, Planner, Vertex

MOST_SLOWDOWN = 3.0


class Timing(NamedTuple):
    first_plan: float  # seconds of processor time
    arrival: float  # the median, from an arrival to the next decision
    score: float


def pairs(stops, seed):
    """By name, a mission with one resource and its twin with two. The budget does not reach every stop."""
    rng = np.random.default_rng(seed)
    places = [
        Vertex(f's{n}', *rng.uniform(-150, 150, 2), rng.integers(1, 10), service=30) for n in range(stops)
    ]
    budget = 20 * stops + 280 * stops**0.5
    plain = Mission(
        (Vertex('dock', 0, 0), *places), 'dock', 'dock', budget, 0.02, cost=Lognormal(0.2), speed=0.5
    )
    opens = rng.uniform(0, 0.8 * budget, stops)
    timed = [replace(stop, window=(at, at + budget / 5)) for stop, at in zip(places, opens, strict=True)]
    windows = replace(plain, vertices=(plain.vertices[0], *timed[: stops // 5], *places[stops // 5 :]))
    tight = Battery(100, 15, per_second=25 / budget, per_metre=200 / budget, charge_rate=600 / budget)
    small = replace(tight, capacity=45)
    return {
        'one round': (plain, replace(plain, battery=tight)),
        'with random drains': (plain, replace(plain, battery=replace(tight, cv=0.2))),
        'with windows': (windows, replace(windows, battery=tight)),
        'three rounds': (
            replace(plain, rounds=3, budget=budget / 3),
            replace(plain, rounds=3, battery=small, budget=1.2 * budget),
        ),
        'the same limit': (
            plain,
            replace(plain, budget=2 * budget, battery=Battery(budget, 0, per_second=1)),
        ),
    }


def measure(mission, iterations):
    options = {'initial_time_limit': None, 'time_limit': 0, 'iterations': iterations, 'adapt': False}
    began = time.process_time()
    planner = Planner(mission, **options)
    decision = planner.decide()
    first_plan, score, arrivals = time.process_time() - began, decision.expected_reward, []
    while not planner.done:
        decision = planner.decide()
        cost = mission.law(planner.vertex, decision.vertex).mean + decision.wait
        wait = planner.wait_for(decision.vertex, cost) if decision.serve else None
        cost += 0 if wait is None else wait + mission.vertex(decision.vertex).service
        began = time.process_time()
        planner.arrive(decision.vertex, cost, wait is not None)
        if not planner.done:
            planner.decide()
        arrivals.append(time.process_time() - began)
    return Timing(first_plan, float(np.median(arrivals)), score)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument('--stops', type=int, default=100)
    parser.add_argument('--maps', type=int, default=3)
    parser.add_argument('--iterations', type=int, default=2000)
    args = parser.parse_args()
    for pair in pairs(10, 0).values():  # This loads the kernels.
        measure(pair[1], 10)

    print('| mission | first plan | with a battery | ratio | arrival | with a battery | scores |')
    print('| --- ' * 7 + '|')
    maps, ratios = [pairs(args.stops, seed) for seed in range(args.maps)], []
    for name in maps[0]:
        timings = [[measure(mission, args.iterations) for mission in each[name]] for each in maps]
        one, two = (Timing(*figures) for figures in np.mean(timings, axis=0))
        ratios.append(two.first_plan / one.first_plan)
        print(
            f'| {name} | {one.first_plan:.2f} s | {two.first_plan:.2f} s | {ratios[-1]:.1f} '
            f'| {1000 * one.arrival:.2f} ms | {1000 * two.arrival:.2f} ms '
            f'| {one.score:.1f}, {two.score:.1f} |',
            flush=True,
        )
    return int(max(ratios) > MOST_SLOWDOWN)


if __name__ == '__main__':
    sys.exit(main())
