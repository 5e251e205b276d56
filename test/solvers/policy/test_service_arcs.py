"""A random service becomes an arc of its own in a policy's graph."""

from pytest import approx

from sopcc_planner import Empirical, Mission, Vertex
from sopcc_planner.solvers.core.network import build_network, edge_between
from sopcc_planner.solvers.policy.builder import Arc, GraphBuilder, Windows
from sopcc_planner.solvers.policy.services import Services
from sopcc_planner.solvers.policy.tables import END


def test_only_the_random_service_leaves_the_arc_that_serves():
    places = Vertex('dock', 0, 0), Vertex('pump', 10, 0, 1, service_cost=Empirical((4, 8)))
    network, builder = build_network(Mission(places, 'dock', 'dock', 100)), GraphBuilder(0)
    at_pump = builder.add(1, [Arc(END, edge_between(network, 1, 0))])
    builder.add(0, [Arc(at_pump, edge_between(network, 0, 1), serves=True, extra_cost=3)])
    whole = builder.finish(network, Windows.of(None))
    split = Services(network).split(whole)
    assert whole.service[whole.serves] == approx([6 + 3])
    assert split.service[split.serves] == approx([3])
