import numpy as np
import pytest

from sopcc_planner.model.mission import Mission, Vertex
from sopcc_planner.solvers.core.network import build_network
from sopcc_planner.solvers.plan import Situation


@pytest.fixture
def at_start():
    """A mission's network, and the situation at its start. The start and the goal must have no reward."""

    def build(mission):
        reward = np.array([vertex.reward for vertex in mission.vertices], dtype=float)
        budget = float(mission.budget)
        return build_network(mission), Situation(mission.index[mission.start], budget, 0.0, reward, budget)

    return build


@pytest.fixture
def unit_square():
    """A mission as the paper generates them."""

    def build(count, budget=2.0, **settings):
        table = np.random.default_rng(count).random((count, 3))
        table[[0, -1], 2] = 0
        vertices = [Vertex(str(index), *row) for index, row in enumerate(table.tolist())]
        return Mission(vertices, '0', str(count - 1), budget, **settings)

    return build
