import networkx as nx
import numpy as np
import pytest

from sopcc_planner import (
    Deterministic,
    Edge,
    Empirical,
    Gamma,
    Lognormal,
    Mission,
    Planner,
    ShiftedExponential,
    Vertex,
)

MODELS = {
    'exponential': ShiftedExponential(0.5),
    'gamma': Gamma(0.4),
    'lognormal': Lognormal(0.35),
    'heavy': Lognormal(2),
    'deterministic': Deterministic(),
    'empirical': Deterministic(),
    'mixed': Gamma(0.3),
}


@pytest.fixture(scope='session')
def plan():
    def build(mission, solver='certified', iterations=300, time_limit=0):
        return Planner(
            mission,
            solver,
            initial_time_limit=None,
            time_limit=time_limit,
            iterations=iterations,
            adapt=False,
        )

    return build


@pytest.fixture(scope='session')
def generate():
    """Missions in a 10 by 10 square. A sparse one is a spanning tree and some more edges, a few one-way."""

    def build(seed, costs, size=8, sparse=False, service=0.0, budget=28, max_risk=0.05):
        rng = np.random.default_rng(seed)
        points = rng.random((size, 2)) * 10
        vertices = [
            Vertex(str(i), *point.tolist(), float(rng.integers(1, 10)), service=service * (i % 2))
            for i, point in enumerate(points)
        ]
        graph = nx.complete_graph(size)
        nx.set_edge_attributes(
            graph, {(i, j): np.hypot(*(points[i] - points[j])) for i, j in graph.edges}, 'weight'
        )
        tree, edges = nx.minimum_spanning_tree(graph), []
        for i, j, length in graph.edges(data='weight'):
            if not sparse or tree.has_edge(i, j) or rng.random() < 0.25:
                measured = costs == 'empirical' or (costs == 'mixed' and rng.random() < 0.3)
                cost = Empirical((length * rng.lognormal(0, 0.3, 3)).tolist()) if measured else None
                edges.append(
                    Edge(str(i), str(j), sparse and not tree.has_edge(i, j) and rng.random() < 0.4, cost=cost)
                )
        goal = '0' if seed % 2 else str(size - 1)
        return Mission(vertices, '0', goal, budget, max_risk, edges, MODELS[costs], complete=not sparse)

    return build


@pytest.fixture(scope='session')
def enumerate_outcomes():
    """The exact risk and score of a planner on empirical costs, from driving every possible mission."""

    def run(planner):
        def outcomes(history):
            planner.reset()
            for cost in history:
                planner.arrive(planner.decide().vertex, cost)
            if planner.done:
                return np.array([not planner.succeeded, planner.succeeded * planner.collected_reward])
            decision = planner.decide()
            law = planner.mission.law(planner.vertex, decision.vertex)
            service = planner.mission.vertex(decision.vertex).service * decision.serve
            return np.mean(
                [outcomes([*history, cost + service]) for cost in getattr(law.model, 'samples', [law.mean])],
                axis=0,
            )

        return tuple(outcomes([]))

    return run
