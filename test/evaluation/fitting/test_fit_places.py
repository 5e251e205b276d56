"""The fit of costs that belong to a place, and of edges that were never driven."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from sopcc_planner import Planner
from sopcc_planner.errors import InfeasibleError
from sopcc_planner.evaluation.fitting import Drive, fit_costs
from sopcc_planner.model.costs import Lognormal
from sopcc_planner.model.mission import Edge, Mission, Vertex

PLACES = {'dock': (0, 0), 'a': (10, 0), 'b': (12, 8), 'c': (4, 10), 'd': (12, 4), 'e': (-6, 6)}
YARD = Mission(
    tuple(Vertex(id, x, y, required=id in 'abc') for id, (x, y) in PLACES.items()),
    'dock',
    'dock',
    budget=85,
    cost=Lognormal(0.05),
)
TOUR = ('dock', 'a', 'b', 'c', 'dock')
TOURS = TOUR, ('dock', 'c', 'b', 'a', 'dock'), ('dock', 'e', 'a', 'c', 'b', 'dock')


def log(tours, extra, mission=YARD, missions=24):
    """`extra(source, target, position)` gives what a leg costs beyond its length."""
    rng = np.random.default_rng(0)
    return [
        Drive(a, b, (mission.length(a, b) + extra(a, b, position)) * rng.normal(1, 0.05), number)
        for number in range(missions)
        for position, (a, b) in enumerate(pairwise(tours[number % len(tours)]))
    ]


def places(mission):
    return {v.id: (v.leaving, v.arriving) for v in mission.vertices if v.leaving or v.arriving}


def about(*costs):
    return pytest.approx(costs, rel=0.08)


def test_slow_undocking_that_was_seen_on_one_edge_is_paid_on_all_and_the_mission_is_refused():
    fitted = fit_costs(YARD, log([TOUR], lambda a, b, _: 60 * (a == 'dock'))).mission
    assert places(fitted) == {'dock': about(60, 0)}
    with pytest.raises(InfeasibleError, match=r'a budget of 10\d'):  # The tour takes 97, give or take 4.
        Planner(fitted, iterations=30)
    assert fitted.law('a', 'dock').mean == pytest.approx(70, rel=0.05)  # It may be that edge after all.


def test_undocking_and_docking_are_told_from_the_speed_and_from_the_edges():
    def extra(a, b, _):
        return 0.5 * YARD.length(a, b) + 20 * (a == 'dock') + 40 * (b == 'dock')

    fitted = fit_costs(YARD, log(TOURS, extra)).mission
    assert places(fitted) == {'dock': about(20, 40)}
    for arc in ('dock', 'd'), ('e', 'dock'), ('d', 'e'):
        assert fitted.law(*arc).mean == pytest.approx(YARD.length(*arc) + extra(*arc, 0), rel=0.08)


@pytest.mark.parametrize('real', [0, 15, 60])
def test_a_stated_cost_of_a_place_is_corrected_and_not_counted_twice(real):
    stated = replace(YARD, vertices=(replace(YARD.vertices[0], leaving=30), *YARD.vertices[1:]))
    fitted = fit_costs(stated, log(TOURS, lambda a, b, _: real * (a == 'dock'))).mission
    assert fitted.law('dock', 'd').mean == pytest.approx(YARD.length('dock', 'd') + real, rel=0.1)


def test_a_slow_start_is_not_diluted_by_passing_through_the_dock():
    tour = ('dock', 'a', 'dock', 'c', 'dock', 'e', 'dock', 'a', 'b', 'dock')
    fitted = fit_costs(YARD, log([tour], lambda a, b, position: 30 * (position == 0))).mission
    assert places(fitted) == {'dock': about(30, 0)}
    assert fitted.law('dock', 'a').mean == pytest.approx(40, rel=0.08)


def test_a_slow_edge_whose_neighbours_were_never_driven_slows_both_of_its_ends():
    fitted = fit_costs(YARD, log([TOUR], lambda a, b, _: 40 * ((a, b) == ('a', 'b')))).mission
    assert places(fitted) == {'a': about(20, 0), 'b': about(0, 20)}


def test_a_detour_over_edges_never_driven_is_no_quicker_than_the_slow_edge():
    fitted = fit_costs(YARD, log(TOURS, lambda a, b, _: 40 * ({a, b} == {'a', 'b'}))).mission
    assert places(fitted) == {}
    assert fitted.law('a', 'b').mean == pytest.approx(48, rel=0.05)
    assert fitted.law('a', 'd').mean + fitted.law('d', 'b').mean >= 0.99 * fitted.law('a', 'b').mean
    assert fitted.law('a', 'c').mean == pytest.approx(YARD.length('a', 'c'), rel=0.05)


def test_one_slow_lane_is_no_cost_of_a_place():
    lanes = replace(YARD, edges=tuple(Edge(*arc) for arc in (*pairwise(TOUR), ('a', 'd'))))
    assert places(fit_costs(lanes, log([TOUR], lambda a, b, _: 40 * (a == 'a'))).mission) == {}


def test_the_fitted_file_of_a_large_complete_graph_lists_few_edges():
    points = np.random.default_rng(0).uniform(0, 100, (300, 2)).tolist()
    field = Mission(tuple(Vertex(str(i), x, y) for i, (x, y) in enumerate(points)), '0', '0', 3000)
    tour = [*map(str, range(30)), '0']

    def extra(a, b, _):
        return 200 * (a == '0') + 200 * ({a, b} == {'7', '8'})

    fitted = fit_costs(
        field, log([tour, tour[::-1], [*tour[:-1:2], '0'], ['0', *tour[1::2], '0']], extra, field)
    ).mission
    assert fitted.law('0', '299').mean == pytest.approx(200 + field.length('0', '299'), rel=0.08)
    assert len(fitted.edges) < 100
