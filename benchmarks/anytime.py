"""Score against time at certain costs, beside PyVRP and OR-Tools, as a Markdown table.

    pip install pyvrp ortools
    python benchmarks/anytime.py FILE.oplib ... [--seconds 0.3 1 3 10]

Each solver has one thread, and starts anew for each time limit. Building its model is not timed. A figure is
the mean over the instances of the score's share of the best that any solver found in this run.
"""

from __future__ import annotations

import argparse

import numpy as np
from ortools.constraint_solver import pywrapcp, routing_enums_pb2
from rounds import lengths_of, prizes_of, pyvrp_score

from sopcc_planner import Mission, Planner, load_mission


def ortools_score(mission: Mission, seconds: float) -> float:
    """Its routing solver with guided local search. To leave a stop out costs that stop's prize."""
    lengths, depot = lengths_of(mission), mission.index[mission.start]
    indices = pywrapcp.RoutingIndexManager(len(lengths), 1, depot)
    model = pywrapcp.RoutingModel(indices)
    transit = model.RegisterTransitMatrix(lengths.tolist())
    model.SetArcCostEvaluatorOfAllVehicles(transit)
    model.AddDimension(transit, 0, int(mission.budget), True, 'length')
    for stop, prize in enumerate(prizes_of(mission).tolist()):
        if stop != depot:
            model.AddDisjunction([indices.NodeToIndex(stop)], prize)
    settings = pywrapcp.DefaultRoutingSearchParameters()
    settings.local_search_metaheuristic = routing_enums_pb2.LocalSearchMetaheuristic.GUIDED_LOCAL_SEARCH
    settings.time_limit.FromMilliseconds(round(1000 * seconds))
    solution, at, served = model.SolveWithParameters(settings), model.Start(0), [depot]
    while solution and not model.IsEnd(at := solution.Value(model.NextVar(at))):
        served.append(indices.IndexToNode(at))
    return mission.rewards[served].sum()


def our_score(mission: Mission, seconds: float) -> float:
    return Planner(mission, initial_time_limit=seconds, initial_threads=1).decide().expected_reward


SOLVERS = {
    '`certified`': our_score,
    'PyVRP': lambda mission, seconds: pyvrp_score(mission, seconds, vehicles=1),
    'OR-Tools': ortools_score,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument('files', nargs='+', metavar='FILE')
    parser.add_argument('--seconds', type=float, nargs='+', default=[0.3, 1, 3, 10])
    arguments = parser.parse_args()
    missions, limits = [load_mission(file) for file in arguments.files], arguments.seconds
    scores = np.array(
        [[[solve(each, limit) for limit in limits] for solve in SOLVERS.values()] for each in missions]
    )
    shares, large = (
        scores / scores.max(axis=(1, 2), keepdims=True),
        np.array([len(m.vertices) > 200 for m in missions]),
    )
    print('| instances | solver | ' + ' | '.join(f'{limit:g} s' for limit in limits) + ' |')
    print('| --- ' * (2 + len(limits)) + '|')
    for label, chosen in (('up to 200 vertices', ~large), ('larger', large)):
        for name, row in zip(SOLVERS, shares[chosen].mean(axis=0), strict=True) if chosen.any() else ():
            print(
                f'| {chosen.sum()}, {label} | {name} | ' + ' | '.join(f'{share:.3f}' for share in row) + ' |'
            )


if __name__ == '__main__':
    main()
