"""Which way home a recalled robot takes."""

from dataclasses import replace

import pytest

from sopcc_planner import Deterministic, Edge, Empirical, Mission, Planner, ShiftedExponential, Vertex
from sopcc_planner.solvers import SOLVERS


def two_ways(budget):
    """A certain way of 301, and one exponential leg of mean 20, whose risk is e^(-budget/20)."""
    places = Vertex('field', 0, 0), Vertex('road', 150, 0), Vertex('dock', 20, 0)
    edges = (
        Edge('field', 'dock', mean=20, cost=ShiftedExponential(0)),
        Edge('field', 'road', mean=150),
        Edge('road', 'dock', mean=151),
    )
    return Mission(places, 'field', 'dock', budget, 0.05, edges, Deterministic())


def recalled(mission, solver='certified'):
    planner = Planner(mission, solver, initial_time_limit=None, time_limit=None, iterations=10, adapt=False)
    planner.return_home()
    return planner.decide()


@pytest.mark.parametrize('solver', SOLVERS)
def test_a_risk_of_one_in_a_trillion_is_not_worth_a_long_way(solver):
    assert recalled(two_ways(553), solver).route == ('dock',)


@pytest.mark.parametrize('solver', SOLVERS)
def test_nor_is_it_on_a_mission_that_nobody_recalls(solver):
    planner = Planner(two_ways(553), solver, initial_time_limit=None, time_limit=None, iterations=10)
    assert planner.decide().route == ('dock',)


@pytest.mark.parametrize(
    ('max_risk', 'route'), [(1e-4, ('dock',)), (1e-5, ('road', 'dock')), (0, ('road', 'dock'))]
)
def test_a_risk_is_negligible_only_beside_the_bound(max_risk, route):
    """The short way's risk is 2.9e-7 here, and a hundredth of the bound is negligible."""
    assert recalled(replace(two_ways(301), max_risk=max_risk)).route == route


@pytest.mark.parametrize('required', [False, True])
def test_a_long_way_whose_worst_case_fits_keeps_a_bound_of_zero(required):
    vertices = [Vertex(str(at), at, 0, required=required and at == 70) for at in range(101)]
    edges = [Edge(str(at), str(at + 1)) for at in range(100)]
    mission = Mission(vertices, '0', '100', 100 * 1.5, 0, edges, Empirical((0.8, 1, 1.5)))
    assert Planner(mission, initial_time_limit=0).decide().risk == 0
