import pytest

from sopcc_planner.model.costs import Deterministic, Lognormal
from sopcc_planner.model.mission import Edge, Mission, Vertex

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


@pytest.fixture
def chain():
    """Out along dock - hall - pump - gate, 10 apart, and back. That takes 60 of the budget of 90."""
    places = (
        Vertex('dock', 0, 0),
        Vertex('hall', 10, 0, 1),
        Vertex('pump', 20, 0, 3),
        Vertex('gate', 30, 0, 5),
    )
    edges = (Edge('dock', 'hall'), Edge('hall', 'pump'), Edge('pump', 'gate'))
    return Mission(places, 'dock', 'dock', 90, edges=edges, cost=Lognormal(0.15))


@pytest.fixture
def mobile(rig):
    """A rig on a time budget, whose robot tells where it is."""
    return lambda mission, at=(0.0, 0.0), meter='time', **settings: rig(mission, meter, at=at, **settings)
