"""Three rounds at certain costs, beside PyVRP with three vehicles and the same time, as a Markdown table.

    pip install pyvrp
    python benchmarks/rounds.py FILE.oplib ... [--seconds 5] [--shares 1 0.5]

Three rounds at an OPLib instance's own limit reach nearly every stop, so each is also run with a share of it.
Our time covers all searches of the mission. "One by one" plans each round alone, with a third of the time.
"""

from __future__ import annotations

import argparse
import itertools
import time
from dataclasses import replace

import numpy as np
import pyvrp

from sopcc_planner import Mission, Planner, load_mission
from sopcc_planner.solvers.core.network import build_network

ROUNDS = 3


def lengths_of(mission: Mission) -> np.ndarray:
    network, count = build_network(mission), len(mission.vertices)
    lengths = np.zeros((count, count), dtype=int)
    lengths[network.source, network.target] = network.mean.round()
    return lengths


def prizes_of(mission: Mission) -> np.ndarray:
    """At these, even the poorest stop is worth the longest detour, as it is to the score."""
    scale = int(2 * lengths_of(mission).max() / mission.rewards[mission.rewards > 0].min())
    return (scale * mission.rewards).astype(int)


def pyvrp_score(mission: Mission, seconds: float, vehicles: int = ROUNDS) -> float:
    lengths, prizes, depot = lengths_of(mission), prizes_of(mission).tolist(), mission.index[mission.start]
    stops = [index for index in range(len(lengths)) if index != depot]
    data = pyvrp.ProblemData(
        locations=[pyvrp.Location(vertex.x, vertex.y) for vertex in mission.vertices],
        clients=[pyvrp.Client(stop, prize=prizes[stop], required=False) for stop in stops],
        depots=[pyvrp.Depot(depot)],
        vehicle_types=[pyvrp.VehicleType(vehicles, max_distance=int(mission.budget))],
        distance_matrices=[lengths],
        duration_matrices=[np.zeros_like(lengths)],
    )
    best = pyvrp.solve(data, pyvrp.stop.MaxRuntime(seconds), display=False).best
    routes = [route for route in best.routes() if route.is_feasible()]
    served = [stops[step.idx] for route in routes for step in route.schedule() if step.is_client()]
    return mission.rewards[[depot, *served]].sum()


def drive(planner: Planner) -> Planner:
    """Each round is checked against the budget here, and not by the planner."""
    mission, spent = planner.mission, 0.0
    while not planner.done:
        decision = planner.decide()
        cost = mission.law(planner.vertex, decision.vertex).mean
        spent = 0.0 if decision.recharge else spent + cost
        assert spent <= mission.budget
        planner.arrive(decision.vertex, cost)
    assert planner.succeeded
    return planner


def one_by_one(mission: Mission, seconds: float) -> float:
    total = 0.0
    for _ in range(ROUNDS):
        done = drive(Planner(mission, initial_time_limit=seconds / ROUNDS, time_limit=0, initial_threads=1))
        vertices = [replace(v, reward=0) if v.id in done.visited else v for v in mission.vertices]
        mission, total = replace(mission, vertices=vertices), total + done.collected_reward
    return total


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument('files', nargs='+')
    parser.add_argument('--seconds', type=float, default=5)
    parser.add_argument('--shares', type=float, nargs='+', default=[1, 0.5])
    arguments = parser.parse_args()
    print(
        '| instance | budget | on the map | PyVRP | one by one | together | over PyVRP |\n'
        + '| --- ' * 7
        + '|'
    )
    for share, file in itertools.product(arguments.shares, arguments.files):
        mission = load_mission(file)
        mission = replace(mission, budget=float(int(share * mission.budget)))
        planner = Planner(
            replace(mission, rounds=ROUNDS),
            initial_time_limit=arguments.seconds,
            time_limit=0,
            initial_threads=1,
        )
        began = time.perf_counter()
        ours = drive(planner).collected_reward
        theirs = pyvrp_score(mission, seconds := time.perf_counter() - began)
        figures = mission.budget, mission.rewards.sum(), theirs, one_by_one(mission, seconds), ours
        print(
            f'| {mission.name} | {" | ".join(f"{x:g}" for x in figures)} | {ours / theirs:.3f} |', flush=True
        )


if __name__ == '__main__':
    main()
