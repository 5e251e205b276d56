import pytest

from sopcc_planner.costs import Deterministic
from sopcc_planner.mission import Edge, Mission, Vertex

from rig import Rig


@pytest.fixture
def rig():
    rigs = []

    def make(*arguments, **keywords):
        rigs.append(Rig(*arguments, **keywords))
        return rigs[-1]

    yield make
    for made in rigs:
        made.crash()


@pytest.fixture
def path(tmp_path):
    return tmp_path / 'run.jsonl'


@pytest.fixture
def corridor():
    """dock - a - b - end, 10 apart."""
    places = (Vertex('dock', 0, 0), Vertex('a', 10, 0, 1), Vertex('b', 20, 0, 2), Vertex('end', 30, 0))
    edges = (Edge('dock', 'a'), Edge('a', 'b'), Edge('b', 'end'))
    return Mission(places, 'dock', 'end', 100, edges=edges, cost=Deterministic())


@pytest.fixture
def square():
    """A round trip on a complete graph, with budget for all three stops."""
    places = (Vertex('dock', 0, 0), Vertex('a', 10, 0, 1), Vertex('b', 10, 10, 2), Vertex('c', 0, 10, 4))
    return Mission(places, 'dock', 'dock', 200, cost=Deterministic())
