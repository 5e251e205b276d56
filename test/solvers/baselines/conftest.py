import numpy as np
import pytest

from sopcc_planner.deadline import Deadline
from sopcc_planner.model.costs import Empirical, Gamma, Lognormal, ShiftedExponential
from sopcc_planner.model.mission import Edge, Mission, Vertex
from sopcc_planner.options import Options
from sopcc_planner.solvers.core.limit import SearchLimit
from sopcc_planner.solvers.core.network import build_network
from sopcc_planner.solvers.plan import Situation

MISSIONS = 200_000


def scattered(count, seed, service=0.0):
    table = np.random.default_rng(seed).random((count, 3)).tolist()
    return [Vertex(str(index), *row, service=service * (index % 2)) for index, row in enumerate(table)]


RING = [Edge(str(index), str((index + 1) % 6), one_way=index == 2) for index in range(6)]
VARIED = {
    'the paper': Mission(scattered(7, 1), '0', '6', 2.2, 0.05, cost=ShiftedExponential()),
    'round trip with service': Mission(scattered(6, 2, 0.1), '0', '0', 2.2, 0.02, cost=Gamma(0.4)),
    'heavy tail': Mission(scattered(6, 3), '0', '5', 3.5, 0.05, cost=Lognormal(1.5)),
    'sparse and mixed': Mission(
        scattered(6, 4, 0.05),
        '0',
        '0',
        3.6,
        0.03,
        cost=Lognormal(0.35),
        edges=[*RING, Edge('0', '3', cost=Empirical([0.21, 0.33, 0.97]))],
    ),
}


@pytest.fixture(params=VARIED)
def varied_mission(request):
    return VARIED[request.param]


@pytest.fixture
def simulate():
    """The failure rate and the score of a table plan, over many draws from the mission's own laws."""

    def run(mission, plan):
        rng, failures, total = np.random.default_rng(0), 0, 0.0
        start = mission.vertex(mission.start)
        groups = [
            (
                plan.key,
                start,
                frozenset([start] if not start.service else []),
                np.full(MISSIONS, mission.budget),
            )
        ]
        while groups:
            key, here, collected, budgets = groups.pop()
            node = plan.nodes[key]
            choices = node.choice[np.minimum(plan.grid.cell(budgets), len(node.choice) - 1)]
            for choice, count in zip(*np.unique(choices, return_counts=True), strict=True):
                if choice < 0:
                    failures += count * (here.id != mission.goal)
                    total += count * (here.id == mission.goal) * sum(vertex.reward for vertex in collected)
                    continue
                move, onward = node.options[choice]
                there = mission.vertices[move.vertex]
                law = mission.law(here.id, there.id)
                cost = law.mean * law.model.exceeded_with(1 - rng.random(count)) + there.service * move.serve
                left = budgets[choices == choice] - cost
                failures += (left < -1e-9).sum()
                gained = {there} if move.serve or not there.service else set()
                groups.append((onward, there, collected | gained, left[left >= -1e-9]))
        return failures / MISSIONS, total / MISSIONS

    return run


@pytest.fixture
def first_plan():
    """A solver's plan for a mission, and that plan's first step."""

    def solve(solver_class, mission):
        start, goal = mission.index[mission.start], mission.index[mission.goal]
        network = build_network(mission)
        reward = np.array([vertex.reward for vertex in mission.vertices], dtype=float)
        free = [end for end in {start, goal} if not network.needs_serving[end]]
        collected, reward[free] = reward[free].sum(), 0
        situation = Situation(start, float(mission.budget), collected, reward, float(mission.budget))
        solver = solver_class(network, situation, mission.max_risk, Options())
        plan = solver.search(
            situation, None, mission.max_risk, SearchLimit(Deadline(), 100, np.random.default_rng(0))
        )
        assert solver.search(situation, plan, mission.max_risk, SearchLimit(Deadline(), 100, None)) is None
        return plan, plan.step(situation)

    return solve
