"""How time and memory for the first plan grow with the map, and how well time limits are kept.

    python benchmarks/scaling.py

Each map is planned in a process of its own, after the kernels are loaded. The set-up builds the mission and
its planner. The first plan then gets a fixed count of iterations. The budget grows with the map.
The sizes take turns, as a machine's speed drifts, and each figure is the median of its runs.
"""

from __future__ import annotations

import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
from maps import aisles, field, streets
from paper_figures import unit_square

from sopcc_planner import Mission, Planner, load_mission

ITERATIONS, RUNS = 200, 5
TIME_LIMITS = (0.005, 0.05, 0.5)


def complete(count: int) -> Mission:
    return replace(unit_square(count), budget=10, name=f'complete {count:,}')


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def load_kernels() -> None:
    Planner(unit_square(4))
    Planner(streets(1800))


def first_plan(build: Callable[[int], Mission], count: int) -> tuple[str, float, float, float, float]:
    """Its name, the seconds for the set-up and the plan, the growth of the peak memory, and that peak."""
    load_kernels()
    before, began = peak_megabytes(), time.perf_counter()
    planner = Planner(build(count), initial_time_limit=None, iterations=ITERATIONS)
    built = time.perf_counter()
    planner.decide()
    seconds = built - began, time.perf_counter() - built
    return planner.mission.name, *seconds, peak_megabytes() - before, peak_megabytes()


def in_new_process(build: Callable[[int], Mission], count: int) -> tuple[str, float, float, float, float]:
    with ProcessPoolExecutor(1, get_context('spawn')) as process:
        return process.submit(first_plan, build, count).result()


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
    load_kernels()  # compiles here if need be, and not in a measured process
    print('| map | set-up, s | first plan, s | memory added, MB | whole process, MB |\n' + '| --- ' * 5 + '|')
    for build, counts in (
        *((kind, (25_000, 250_000)) for kind in (aisles, streets, field)),
        (complete, (1000,)),
    ):
        smaller, runs = [], [[in_new_process(build, count) for count in counts] for _ in range(RUNS)]
        for of_one_size in zip(*runs, strict=True):
            name, figures = of_one_size[0][0], np.median([run[1:] for run in of_one_size], axis=0).tolist()
            cells = [f'{figure:.3g}' for figure in figures]
            for at in range(3) if smaller else ():
                cells[at] += f' ({figures[at] / smaller[at]:.1f} times)'
            smaller = figures
            print('| ' + ' | '.join((name, *cells)) + ' |', flush=True)

    print()
    print(f'{"worst overrun, ms":18}' + ''.join(f'{limit * 1e3:>7g} ms' for limit in TIME_LIMITS))
    for mission in unit_square(40), load_mission('warehouse'), complete(1000), streets(1000), streets(10_000):
        worst = [max(overruns(mission, limit)) * 1e3 for limit in TIME_LIMITS]
        print(f'{mission.name:18}' + ''.join(f'{value:10.1f}' for value in worst), flush=True)


if __name__ == '__main__':
    main()
