"""A stranded robot is worse than a missed stop, and one missed stop is no reason to miss the others."""

import copy
import itertools
import json
from dataclasses import replace

import pytest
from scipy import stats

from sopcc_planner import Deterministic, Edge, Empirical, Gamma, Mission, Planner, Progress, Vertex

SEARCH = {'initial_time_limit': None, 'time_limit': 0, 'iterations': 60, 'adapt': False}
SOLVERS = ['certified', 'static', 'exact']


def spur(first, cost, budget, max_risk=0.2, **rules):
    """dock - gate - gauge. The way out to the gate costs `first`, and the way back from it 10."""
    places = Vertex('dock', 0, 0), Vertex('gate', 10, 0), Vertex('gauge', 50, 0, required=True, **rules)
    edges = [
        Edge('dock', 'gate', one_way=True, cost=Empirical(first)),
        Edge('gate', 'dock', one_way=True, cost=Deterministic()),
        Edge('gate', 'gauge', cost=cost),
    ]
    return Mission(places, 'dock', 'dock', budget, max_risk, edges)


def outcomes(planner):
    """The chances of failing and of being stranded, over every outcome of the legs."""
    if planner.done:
        return float(not planner.succeeded), float(planner.remaining_budget < 0 or planner.vertex != 'dock')
    to = planner.decide().vertex
    law = planner.mission.law(planner.vertex, to)
    samples, totals = list(getattr(law.model, 'samples', [law.mean])), [0.0, 0.0]
    for cost in set(samples):
        branch = copy.deepcopy(planner)
        branch.arrive(to, cost)
        share = samples.count(cost) / len(samples)
        totals = [total + share * chance for total, chance in zip(totals, outcomes(branch), strict=True)]
    return tuple(totals)


@pytest.mark.parametrize('solver', SOLVERS)
@pytest.mark.parametrize(('hold_up', 'fails', 'strands'), [(30, 0.1 / 4, 0.1 / 4), (40, 0.1, 0)])
def test_the_certified_risk_counts_the_stop_that_is_given_up(solver, hold_up, fails, strands):
    """The spur costs 60, 70 or 80, with the chances 1/4, 1/2 and 1/4. After a hold-up, 70 or 60 are left."""
    planner = Planner(spur([10] * 9 + [hold_up], Empirical([30, 40]), 110), solver, **SEARCH)
    assert planner.decide().risk == pytest.approx(fails, abs=1e-6)
    assert outcomes(planner) == pytest.approx((fails, strands))


@pytest.mark.parametrize('solver', SOLVERS)
def test_with_a_density_too_the_risk_is_that_of_the_rule(solver):
    legs = stats.gamma(2 / 0.2**2, scale=40 * 0.2**2)
    planner = Planner(spur([10] * 8 + [38, 44], Gamma(0.2), 130, 0.3), solver, **SEARCH)
    assert legs.sf(82) < 0.5 < legs.sf(76)
    assert planner.decide().risk == pytest.approx(0.8 * legs.sf(110) + 0.1 * legs.sf(82) + 0.1, rel=0.03)
    for cost, onward in (38, 'gauge'), (44, 'dock'):
        branch = copy.deepcopy(planner)
        branch.arrive('gate', cost)
        assert (branch.decide().vertex, branch.off_model) == (onward, '')


@pytest.mark.parametrize(('lost', 'onward'), [(15, 'gauge'), (45, 'dock')])
def test_outside_the_model_the_stop_is_given_up_above_the_bound(lost, onward):
    """Going on then strands the robot with a chance of 0.4% or 32%, at a bound of 2%."""
    planner = Planner(spur([10], Gamma(0.2), 150, 0.02), **SEARCH)
    planner.arrive(planner.decide().vertex, 10)
    planner.charge(lost)
    assert planner.decide().vertex == onward
    assert planner.lost == '' if onward == 'gauge' else 'a chance of 32% to strand the robot' in planner.lost


def test_a_robot_that_has_proved_slow_gives_the_stop_up_above_the_bound():
    """It is 50% slower, and then has a chance of about a quarter to be stranded on the spur."""
    places = [Vertex(str(at), 10 * at, 0) for at in range(9)] + [Vertex('gauge', 80, 40, required=True)]
    edges = [Edge(a.id, b.id) for a, b in itertools.pairwise(places)]
    mission = Mission(places, '0', '8', 255, 0.02, edges, Gamma(0.25))
    planner = Planner(mission, **SEARCH | {'adapt': True})
    while not (planner.done or planner.lost):
        to = planner.decide().vertex
        planner.arrive(to, 1.5 * mission.law(planner.vertex, to).mean)
    assert 'to strand the robot' in planner.lost and 'more than modelled' in planner.off_model


def test_a_window_that_will_probably_be_missed_is_still_tried_with_budget_to_spare():
    planner = Planner(spur([10], Gamma(0.2), 1000, 0.02, window=(0, 75)), **SEARCH)
    planner.arrive(planner.decide().vertex, 10)
    planner.charge(30)
    assert planner.decide().vertex == 'gauge'
    assert planner.decide().risk == pytest.approx(stats.gamma.sf(35, 25, scale=1.6), rel=0.02)


@pytest.mark.parametrize('outside', [False, True])
def test_a_stop_on_the_way_home_is_not_given_up(outside):
    places = (
        Vertex('a', 0, 0),
        Vertex('b', 10, 0),
        Vertex('gauge', 20, 0, required=True),
        Vertex('end', 30, 0),
    )
    edges = [Edge(a.id, b.id, one_way=True) for a, b in itertools.pairwise(places)]
    planner = Planner(Mission(places, 'a', 'end', 45, 0.1, edges, Gamma(0.5)), **SEARCH)
    planner.arrive(planner.decide().vertex, 10 if outside else 28)
    planner.charge(18 * outside)
    assert (planner.decide().serve, planner.lost) == (True, '')
    assert planner.decide().risk == pytest.approx(stats.gamma.sf(17, 8, scale=2.5), rel=0.02)


def test_a_robot_on_a_large_map_gives_up_within_a_block():
    places = [Vertex(str(at), at, 0, 1, required=at == 1200) for at in range(2000)]
    edges = [Edge(a.id, b.id) for a, b in itertools.pairwise(places)]
    planner = Planner(Mission(places, '0', '0', 2450, 0.02, edges, Gamma(0.3)), **SEARCH | {'iterations': 10})
    while not planner.lost:
        planner.arrive(planner.decide().vertex, 1.5)
    assert not planner.off_model and 100 <= int(planner.vertex) <= 102  # where the 50 to spare are used up


def gauges(budget=500.0, **settings):
    stops = [Vertex(f'gauge{at}', 10 * at, 0, required=True) for at in (1, 2, 3)]
    places = Vertex('dock', 0, 0), *stops, Vertex('extra', 0, 10, 4)
    return Mission(places, 'dock', 'dock', budget, cost=Deterministic(), **settings)


def finish(planner):
    while not planner.done:
        to = planner.decide().vertex
        planner.arrive(to, planner.mission.law(planner.vertex, to).mean)
    return set(planner.visited) - {'dock'}


def after_a_closure(mission, solver='certified'):
    planner = Planner(mission, solver, **SEARCH)
    to = planner.decide().vertex
    planner.arrive(to, mission.law('dock', to).mean)
    planner.close_vertex(closed := 'gauge3' if to == 'gauge2' else 'gauge2')
    assert closed in planner.lost
    return planner, closed


@pytest.mark.parametrize('solver', SOLVERS)
def test_the_robot_does_the_rest_of_its_work_and_the_mission_fails_naming_the_stop(solver):
    planner, closed = after_a_closure(gauges(), solver)
    restored = Planner(planner.mission, solver, **SEARCH)
    restored.restore(Progress.from_dict(json.loads(json.dumps(planner.progress.to_dict()))))
    for each in planner, restored:
        assert (each.decide().risk, each.decide().expected_reward) == (1, 0)
        assert finish(each) == {'gauge1', 'gauge2', 'gauge3', 'extra'} - {closed}
        assert each.failure.startswith(f'it did not serve {closed!r}: no open way') and each.vertex == 'dock'


@pytest.mark.parametrize('rounds', [2, 'all'])
def test_the_later_rounds_are_still_driven(rounds):
    planner, closed = after_a_closure(gauges(62.0, rounds=rounds))
    assert finish(planner) == {'gauge1', 'gauge2', 'gauge3', 'extra'} - {closed}
    assert closed in planner.failure


def test_the_required_stops_that_are_left_come_before_a_richer_one():
    planner = Planner(gauges(62.0), **SEARCH)
    planner.charge(20)
    assert finish(planner) == {'gauge1', 'gauge2'} and planner.failure.startswith("it did not serve 'gauge3'")


@pytest.mark.parametrize('mend', ['open_vertex', 'remove_stop'])
def test_an_operator_can_still_save_the_mission(mend):
    planner, closed = after_a_closure(gauges())
    getattr(planner, mend)(closed)
    assert (planner.lost, planner.decide().risk) == ('', 0)
    finish(planner)
    assert planner.succeeded


def test_a_recall_on_the_way_to_the_last_required_stop_is_no_failure():
    planner = Planner(replace(gauges(), vertices=gauges().vertices[:2]), **SEARCH)
    planner.decide()
    planner.return_home()
    called_off = copy.deepcopy(planner)
    assert finish(planner) == {'gauge1'} and planner.succeeded
    called_off.abandon_leg()
    assert "recalled before it had served 'gauge1'" in called_off.lost
