from dataclasses import replace

import pytest
from scipy import stats

from sopcc_planner.errors import OptionError
from sopcc_planner.evaluation.frontier import budget_to_visit, frontier_cases
from sopcc_planner.evaluation.results import Case
from sopcc_planner.evaluation.simulation import World
from sopcc_planner.model.costs import Deterministic, Empirical, Gamma
from sopcc_planner.model.mission import Edge, Mission, Vertex

# Three spokes of length 10 from the dock. The rich one is not asked for.
STAR = Mission(
    vertices=(
        Vertex('dock', 0, 0),
        Vertex('east', 10, 0),
        Vertex('north', 0, 10, reward=1, service=7),
        Vertex('rich', -10, 0, reward=100),
    ),
    edges=(Edge('dock', 'east'), Edge('dock', 'north'), Edge('dock', 'rich')),
    start='dock',
    goal='dock',
    budget=5,
    cost=Gamma(0.5),
)


def visit(mission, stops, certainty=0.99):
    return budget_to_visit(mission, stops, certainty, iterations=20)


def limits(cases):
    return [(case.mission.budget, case.mission.max_risk) for case in cases]


def test_given_values_are_crossed_and_the_rest_is_the_missions():
    assert limits(frontier_cases(Case(STAR), [0.1, 0.01], [8])) == [(8, 0.01), (8, 0.1)]
    assert limits(frontier_cases(Case(STAR), budgets=[8, 9])) == [(8, 0.05), (9, 0.05)]


def test_by_default_each_limit_is_varied_alone():
    found = limits(frontier_cases(Case(STAR)))
    assert found.count((5, 0.05)) == 1
    assert {(5, 0.01), (10, 0.05)} < set(found)
    assert (10, 0.01) not in found


@pytest.mark.parametrize('certainty', [0.6, 0.99])
def test_the_budget_is_the_quantile_of_driving_to_every_stop(certainty):
    tour = visit(STAR, ['east', 'north'], certainty)
    exact = 7 + stats.gamma(16, scale=2.5).ppf(certainty)
    assert exact <= tour.budget < 1.01 * exact
    assert {leg.target for leg in tour.legs} == {'dock', 'east', 'north'}
    assert tour.count_successes(World(STAR), 2000) / 2000 == pytest.approx(certainty, abs=0.025)


def test_certain_costs_need_exactly_the_shortest_tour():
    square = [Vertex(f'{x}{y}', x, y) for x, y in ((0, 0), (3, 4), (3, 0), (0, 4))]
    mission = Mission(square, '00', '00', budget=1, cost=Deterministic())
    assert visit(mission, ['34', '30', '04'], certainty=1).budget == pytest.approx(14)


def test_the_overhead_of_each_leg_counts_on_a_complete_graph():
    mission = Mission(
        [Vertex('a', 0, 0), Vertex('b', 10, 0)], 'a', 'a', 1, cost=Deterministic(), overhead=300
    )
    assert visit(mission, ['b'], certainty=1).budget == pytest.approx(620)


def test_a_short_cut_that_sometimes_blocks_is_avoided_when_certainty_is_high():
    door = Edge('east', 'rich', cost=Empirical((1,) * 19 + (100,)))
    mission = replace(STAR, cost=Deterministic(), edges=(*STAR.edges, door))
    assert visit(mission, ['east', 'rich'], 0.9).budget == pytest.approx(21, rel=0.01)
    assert visit(mission, ['east', 'rich'], 0.99).budget == pytest.approx(40, rel=0.01)


def test_the_start_alone_needs_no_budget():
    assert visit(STAR, ['dock']).budget == 0


@pytest.mark.parametrize(
    ('mission', 'stops', 'certainty', 'message'),
    [
        (STAR, ['west'], 0.99, "no stop 'west'"),
        (STAR, ['east'], 99, 'certainty: found 99'),
        (STAR, ['east'], 1, 'no upper limit'),
        (replace(STAR, edges=(Edge('dock', 'east', one_way=True),)), ['east'], 0.99, "through 'east'"),
    ],
)
def test_a_question_without_an_answer_says_why(mission, stops, certainty, message):
    with pytest.raises(OptionError, match=message):
        visit(mission, stops, certainty)


def test_the_budget_for_a_visit_includes_its_wait_and_the_stops_that_it_needs():
    places = (
        Vertex('dock', 0, 0),
        Vertex('store', 3, 0),
        Vertex('ward', 3, 4, 1, window=(20, 30), after=['store']),
    )
    mission = Mission(places, 'dock', 'dock', 5, cost=Deterministic())
    tour = budget_to_visit(mission, ['ward'])
    assert ([leg.target for leg in tour.legs], tour.budget) == (['store', 'ward', 'dock'], 25)
    assert (tour.count_successes(World(mission), 3), tour.count_successes(World(mission, drift=1.1), 3)) == (
        3,
        0,
    )
