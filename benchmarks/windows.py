"""Windows with random costs: our policy beside PyVRP's route with its best margin, as a Markdown table.

    pip install pyvrp
    python benchmarks/windows.py [--seeds 4] [--seconds 5] [--missions 4000]

PyVRP plans for mean costs, once for each margin, and each time for as long as our one search. The margin
that scores most within the bound is chosen afterwards, on the very draws that it is scored on. Our bound is
then the failure rate of that route.
"""

from __future__ import annotations

import argparse
import itertools
from dataclasses import replace

import numpy as np
import pyvrp

from sopcc_planner import Lognormal, Mission, Planner, Vertex
from sopcc_planner.evaluation.simulation import World

STOPS, BUDGET, BOUND = 100, 600.0, 0.02
SLOWER, RESERVES = (1.0, 1.1, 1.2, 1.35), (0.0, 10.0, 25.0)
"""The margins: a factor on every travel time, and what is kept back of the budget."""

SCALE = 1000  # PyVRP counts in whole numbers.


def generate(seed: int) -> Mission:
    """Stops in a square of 100, each with a service of 5 and a window of 30 to 120."""
    rng, stops = np.random.default_rng(seed), []
    for number in range(STOPS):
        opens, length = rng.uniform(0, BUDGET - 90), rng.uniform(30, 120)
        place, reward = rng.uniform(0, 100, 2), int(rng.integers(1, 21))
        stops.append(Vertex(str(number), *place, reward, service=5, window=(opens, opens + length)))
    return Mission((Vertex('dock', 50, 50), *stops), 'dock', 'dock', BUDGET, BOUND, cost=Lognormal(0.3))


def pyvrp_route(mission: Mission, slower: float, reserve: float, seconds: float) -> list[Vertex]:
    model, (_, *stops) = pyvrp.Model(), mission.vertices
    places = [model.add_location(vertex.x, vertex.y) for vertex in mission.vertices]
    model.add_depot(places[0])
    model.add_vehicle_type(1, tw_late=round(SCALE * (mission.budget - reserve)))
    for stop, place in zip(stops, places[1:], strict=True):
        opens, closes, service = (round(SCALE * time) for time in (*stop.window, stop.service))
        prize = round(10 * SCALE * stop.reward)
        model.add_client(
            place, service_duration=service, tw_early=opens, tw_late=closes, prize=prize, required=False
        )
    for (a, here), (b, there) in itertools.product(zip(mission.index, places, strict=True), repeat=2):
        length = mission.length(a, b)
        model.add_edge(here, there, round(SCALE * length / 10), round(SCALE * slower * length))
    best = model.solve(pyvrp.stop.MaxRuntime(seconds), display=False).best
    return [stops[step.idx] for route in best.routes() for step in route.schedule() if step.is_client()]


def drive(world: World, route: list[Vertex], number: int) -> float:
    """The score of one mission along a fixed route, or NaN if it fails. A late robot passes the stop by."""
    at, spent, reward = 'dock', 0.0, 0.0
    for stop in route:
        at, spent = stop.id, spent + world.cost(number, at, stop.id)
        if spent <= stop.window[1]:
            spent, reward = max(spent, stop.window[0]) + stop.service, reward + stop.reward
    return reward if spent + world.cost(number, at, 'dock') <= BUDGET else np.nan


def figures(scores: np.ndarray) -> str:
    counted = np.nan_to_num(scores)
    return f'{counted.mean():.1f} ± {counted.std() / len(counted) ** 0.5:.1f} ({np.isnan(scores).mean():.2%})'


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument('--seeds', type=int, default=4)
    parser.add_argument('--seconds', type=float, default=5)
    parser.add_argument('--missions', type=int, default=4000)
    arguments = parser.parse_args()
    print('| seed | PyVRP | its margin | `certified` | ratio |\n| --- | --- | --- | --- | --- |')
    for seed in range(arguments.seeds):
        mission, numbers, tried = generate(seed), range(arguments.missions), {}
        world = World(mission, seed)
        for margin in itertools.product(SLOWER, RESERVES):
            route = pyvrp_route(mission, *margin, arguments.seconds)
            tried[margin] = np.array([drive(world, route, number) for number in numbers])
        safe = [margin for margin, scores in tried.items() if np.isnan(scores).mean() <= BOUND]
        slower, reserve = max(safe, key=lambda margin: np.nansum(tried[margin]))
        theirs = tried[slower, reserve]

        bound = max(float(np.isnan(theirs).mean()), 0.1 / arguments.missions)
        planner = Planner(
            replace(mission, max_risk=bound),
            initial_time_limit=arguments.seconds,
            time_limit=0,
            initial_threads=1,
            adapt=False,
        )
        runs = [world.drive(planner, number, keep_legs=False) for number in numbers]
        ours = np.array([run.reward if run.succeeded else np.nan for run in runs])
        margin = f'{slower - 1:.0%} slower, {reserve:g} kept back'
        ratio = np.nansum(ours) / np.nansum(theirs)
        print(f'| {seed} | {figures(theirs)} | {margin} | {figures(ours)} | {ratio:.3f} |', flush=True)


if __name__ == '__main__':
    main()
