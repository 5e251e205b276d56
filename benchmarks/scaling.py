"""How time and memory for the first plan grow with the map, and how well time limits are kept.

    python benchmarks/scaling.py

Each map is planned in a process of its own, after the kernels are loaded. Time runs from the mission to its
first decision, with a fixed count of iterations. The budget grows with the map, to reach a quarter of it.
"""

from __future__ import annotations

import math
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
from paper_figures import unit_square

from sopcc_planner import Edge, Gamma, Mission, Planner, Vertex, load_mission

ITERATIONS = 200
TIME_LIMITS = (0.005, 0.05, 0.5)


def streets(count: int) -> Mission:
    """A jittered grid with all of its rows, and a third of the links between them."""
    rng, width = np.random.default_rng(0), round(math.sqrt(count))
    vertices = [
        Vertex(
            str(index),
            *(np.array(divmod(index, width)) + rng.uniform(-0.3, 0.3, 2)).tolist(),
            float(rng.integers(10)),
        )
        for index in range(count)
    ]
    edges = [Edge(str(index), str(index + 1)) for index in range(count - 1) if (index + 1) % width]
    edges += [
        Edge(str(index), str(index + width))
        for index in range(count - width)
        if index % width == 0 or rng.random() < 1 / 3
    ]
    return Mission(
        tuple(vertices), '0', '0', count / 4, 0.02, tuple(edges), Gamma(0.35), name=f'sparse {count:,}'
    )


def complete(count: int) -> Mission:
    return replace(unit_square(count), budget=10, name=f'complete {count:,}')


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def first_plan(mission: Mission) -> tuple[float, float, float, float]:
    """Seconds, the growth of the peak memory, that peak, and the expected score."""
    Planner(unit_square(4))
    before, began = peak_megabytes(), time.perf_counter()
    decision = Planner(mission, initial_time_limit=None, iterations=ITERATIONS).decide()
    return time.perf_counter() - began, peak_megabytes() - before, peak_megabytes(), decision.expected_reward


def overruns(mission: Mission, limit: float) -> list[float]:
    """By how much the first decision and some later ones pass the limit."""
    planner, rng, seconds = (
        Planner(mission, initial_time_limit=limit, time_limit=limit),
        np.random.default_rng(0),
        [],
    )
    while len(seconds) < 12:
        began = time.perf_counter()
        decision = None if planner.done else planner.decide()
        seconds.append(time.perf_counter() - began - limit)
        if decision is None:
            break
        planner.arrive(decision.vertex, mission.law(planner.vertex, decision.vertex).sample(rng))
    return seconds


def main() -> None:
    Planner(unit_square(4))  # compiles here if need be, and not in a measured process
    print(f'{"map":18}{"seconds":>9}{"added MB":>10}{"peak MB":>9}{"score":>9}')
    rows = []
    for mission in streets(1000), streets(10_000), complete(1000):
        with ProcessPoolExecutor(1, get_context('spawn')) as process:
            rows.append(process.submit(first_plan, mission).result())
        print(f'{mission.name:18}' + '{:9.2f}{:10.0f}{:9.0f}{:9.0f}'.format(*rows[-1]), flush=True)
    small, large = rows[:2]
    print(f'1,000 to 10,000 vertices: time x{large[0] / small[0]:.1f}, memory x{large[1] / small[1]:.1f}\n')

    print(f'{"worst overrun, ms":18}' + ''.join(f'{limit * 1e3:>7g} ms' for limit in TIME_LIMITS))
    for mission in unit_square(40), load_mission('warehouse'), complete(1000), streets(1000), streets(10_000):
        worst = [max(overruns(mission, limit)) * 1e3 for limit in TIME_LIMITS]
        print(f'{mission.name:18}' + ''.join(f'{value:10.1f}' for value in worst), flush=True)


if __name__ == '__main__':
    main()
