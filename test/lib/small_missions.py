"""Missions that are small enough to solve by hand."""

from sopcc_planner import Deterministic, Edge, Mission, Vertex

SEARCH = {'initial_time_limit': None, 'time_limit': None, 'iterations': 30, 'adapt': False}

# All three stops cost 45, with the service at b. Both b and c cost 39.1, a and c 34.1, and c alone 20.
SQUARE = Mission(
    (Vertex('dock', 0, 0), Vertex('a', 10, 0, 1), Vertex('b', 10, 10, 2, service=5), Vertex('c', 0, 10, 4)),
    'dock',
    'dock',
    budget=46,
    cost=Deterministic(),
)
# To the end through a, for 20 and a reward of 1, or through b, for 40 and a reward of 4.
FORK = Mission(
    (Vertex('dock', 0, 0), Vertex('a', 10, 0, 1), Vertex('b', 10, 10, 4), Vertex('end', 20, 0)),
    'dock',
    'end',
    budget=50,
    edges=(
        Edge('dock', 'a', True),
        Edge('a', 'end', True),
        Edge('dock', 'b', True, 20),
        Edge('b', 'end', True, 20),
    ),
    cost=Deterministic(),
)
# One leg, which costs 5 and an exponential with a mean of 5. It overruns a budget B with exp(1 - B / 5).
ONE_LEG = Mission((Vertex('dock', 0, 0), Vertex('end', 10, 0, 3)), 'dock', 'end', budget=25)
