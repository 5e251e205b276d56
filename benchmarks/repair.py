"""What a change costs on a large map: the time to the next decision, and its score beside planning afresh.

    python benchmarks/repair.py

The robot drives a twentieth of its first plan. Then an edge ahead of it closes, a stop on its route loses its
reward, or a vertex off its route becomes worth 5% of the plan. Planning afresh is a first search from there.
"""

from __future__ import annotations

import argparse
import copy
import gc
import time
from dataclasses import replace

import numpy as np
from maps import aisles, field, streets

from sopcc_planner import Deadline, Mission, Planner


def under_way(mission: Mission, seconds: float) -> tuple[Planner, float]:
    planner = Planner(mission, initial_time_limit=seconds, time_limit=0.05, adapt=False)
    began = time.perf_counter()
    legs, first = len(planner.decide().route) // 20, time.perf_counter() - began
    for _ in range(legs):
        target = planner.decide().vertex
        planner.think_ahead(Deadline(0))  # The arrival is then a look-up, and the first plan stays.
        planner.arrive(target, mission.law(planner.vertex, target).mean)
    return planner, first


def change(planner: Planner, kind: str, rng: np.random.Generator) -> None:
    plan = copy.copy(planner).decide()
    at = int(rng.integers(len(plan.route) // 10, len(plan.route) * 9 // 10))
    if kind == 'closure':
        planner.close_edge(plan.route[at], plan.route[at + 1])
        planner.close_edge(plan.route[at + 1], plan.route[at])
    elif kind == 'lost reward':
        planner.set_reward(plan.route[at], 0)
    else:
        others = sorted(planner.mission.index.keys() - {*plan.route, *planner.visited})
        planner.set_reward(others[rng.integers(len(others))], 0.05 * plan.expected_reward)


def afresh(planner: Planner, seconds: float) -> float:
    state, mission = planner.state, planner.mission
    vertices = [replace(vertex, reward=state.worth(vertex.id)) for vertex in mission.vertices]
    edges = [edge for edge in mission.edges or () if (edge.source, edge.target) not in state.closures]
    rest = replace(mission, vertices=vertices, edges=edges, start=state.vertex, budget=state.remaining_budget)
    return Planner(rest, initial_time_limit=seconds, adapt=False).decide().expected_reward


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument('--vertices', type=int, default=20_000)
    parser.add_argument('--seconds', type=float, default=10, help='of a first search')
    parser.add_argument('--changes', type=int, default=1, help='of each kind')
    arguments, rng = parser.parse_args(), np.random.default_rng(0)
    print('| map | change | ms | of the first search | of the score afresh |\n' + '| --- ' * 5 + '|')
    for kind_of_map in aisles, streets, field:
        original, first = under_way(mission := kind_of_map(arguments.vertices), arguments.seconds)
        for kind in ('closure', 'lost reward', 'new reward') * arguments.changes:
            change(planner := copy.copy(original), kind, rng)
            gc.collect()  # or this would be charged for the missions planned afresh
            began = time.perf_counter()
            score, seconds = planner.decide().expected_reward, time.perf_counter() - began
            share = (score - planner.collected_reward) / afresh(planner, arguments.seconds)
            row = mission.name, kind, f'{seconds * 1e3:.0f}', f'1/{first / seconds:.0f}', f'{share:.3f}'
            print('| ' + ' | '.join(row) + ' |', flush=True)


if __name__ == '__main__':
    main()
