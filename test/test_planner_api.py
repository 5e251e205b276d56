"""What a program sees of `Planner`, on missions whose best plans are known."""

import copy
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from small_missions import FORK, ONE_LEG, SEARCH, SQUARE

from sopcc_planner import (
    Deadline,
    EventError,
    InfeasibleError,
    Lognormal,
    Mission,
    OptionError,
    Planner,
    Vertex,
    load_mission,
)

SOLVERS = ('certified', 'static', 'cmdp', 'exact', 'paper')


def plan(mission, **options):
    return Planner(mission, **SEARCH | options)


def drive(planner, factor=1):
    """Drive to the end, at this factor on the mean costs. Returns the vertices reached."""
    mission, reached = planner.mission, []
    while not planner.done:
        assert len(reached) < 50
        decision = planner.decide()
        cost = factor * mission.law(planner.vertex, decision.vertex).mean
        planner.arrive(decision.vertex, cost + decision.serve * mission.vertex(decision.vertex).service)
        reached.append(decision.vertex)
    return reached


def test_the_loop_of_the_documentation_ends_at_the_goal():
    mission = load_mission('night_round', max_risk=0.001)
    planner, rng, spent = Planner(mission, seed=0, **SEARCH), np.random.default_rng(0), 0
    while not planner.done:
        decision = planner.decide()
        cost = mission.law(planner.vertex, decision.vertex).sample(rng)
        if decision.serve:
            cost += mission.vertex(decision.vertex).service
        planner.arrive(decision.vertex, cost=cost)
        spent += cost
    assert (planner.succeeded, planner.failure, planner.vertex) == (True, None, 'dock')
    assert planner.remaining_budget == approx(260 - spent)
    assert planner.collected_reward == sum(mission.vertex(id).reward for id in planner.visited) > 0


@pytest.mark.parametrize('solver', SOLVERS)
def test_every_solver_takes_the_richer_way_if_the_budget_allows(solver):
    assert drive(Planner(FORK, solver, **SEARCH)) == ['b', 'end']
    assert drive(Planner(mission=replace(FORK, budget=30), solver=solver, **SEARCH)) == ['a', 'end']


@pytest.mark.parametrize(
    'options',
    [
        {'seed': 5},
        {'time_limit': 0},
        {'initial_time_limit': 60, 'time_limit': 60},  # the iterations end these searches
        {'threads': 2},
        {'adapt': True},
        {'solver': 'paper', 'samples': 10, 'exploration': 5.0, 'literal': True},
    ],
    ids='-'.join,
)
def test_every_option_is_taken(options):
    planner = plan(FORK, **options)
    assert all(
        getattr(planner._replanner.options, name) == options[name] for name in options.keys() - {'solver'}
    )
    assert (drive(planner), planner.succeeded) == (['b', 'end'], True)


@pytest.mark.parametrize(('budget', 'reward'), [(46, 7), (40, 6), (35, 5), (21, 4)])
def test_the_score_is_the_best_that_the_budget_allows(budget, reward):
    planner = plan(replace(SQUARE, budget=budget))
    assert planner.decide().expected_reward == approx(reward)
    drive(planner)
    assert (planner.succeeded, planner.collected_reward) == (True, reward)


def test_a_decision_stands_until_the_arrival_and_the_properties_follow_it():
    planner = plan(FORK)
    assert (planner.vertex, planner.leg, planner.remaining_budget, planner.done) == ('dock', 0, 50, False)
    decision = planner.decide()
    assert (decision.vertex, decision.route, decision.serve) == ('b', ('b', 'end'), True)
    assert (decision.risk, decision.expected_reward, decision.safest) == (0, approx(4), False)
    assert planner.decide() == decision
    planner.arrive(vertex='b', cost=20)
    assert (planner.vertex, planner.leg, planner.remaining_budget) == ('b', 1, 30)
    assert (planner.visited, planner.collected_reward) == (('dock', 'b'), 4)
    assert (planner.done, planner.succeeded, planner.failure) == (False, False, None)


def test_the_risk_and_the_unspent_risk_add_up_to_the_bound():
    planner = plan(ONE_LEG)
    decision = planner.decide()
    assert decision.risk == approx(math.exp(-4), rel=0.05)
    assert decision.expected_reward == approx(3 * (1 - math.exp(-4)), rel=0.002)
    assert decision.risk + planner.unspent_risk == approx(0.05)


def test_the_outlook_allows_for_what_the_leg_has_cost_so_far():
    planner = plan(ONE_LEG)
    planner.decide()
    risk, reward = planner.outlook(20)
    assert risk == approx(math.exp(-1), rel=0.25)
    assert reward == approx(3 * (1 - risk))
    assert planner.outlook(spent=26) == (1, 0)


def test_an_arrival_may_be_elsewhere_and_say_whether_it_served():
    planner = plan(replace(SQUARE, budget=100))
    planner.arrive('b', 15, False)
    assert (planner.vertex, planner.collected_reward) == ('b', 0)
    planner.arrive('b', 5, served=True)
    assert (planner.collected_reward, planner.remaining_budget) == (2, 80)


def test_a_charge_can_leave_only_the_safest_way():
    planner = plan(ONE_LEG)
    planner.charge(4)
    planner.charge(cost=6)
    decision = planner.decide()
    assert (planner.remaining_budget, planner.leg, decision.safest) == (15, 0, True)
    assert decision.risk == approx(math.exp(-2), rel=0.05)


def test_a_slow_robot_shows_in_the_slowdown():
    planner = plan(replace(SQUARE, budget=200, cost=Lognormal(0.1)), adapt=True)
    assert planner.slowdown == 1
    drive(planner, factor=1.5)
    assert planner.slowdown == approx(1.5, rel=0.1)


def test_thinking_ahead_keeps_the_leg_and_ends_with_its_deadline():
    planner = plan(FORK)
    decision, deadline = planner.decide(), Deadline(3600)
    assert not deadline.expired and 0 < deadline.remaining <= 3600
    deadline.cancel()
    assert deadline.expired and deadline.remaining == 0
    assert planner.think_ahead(deadline) is True  # more time would be of use
    planner.think_ahead(deadline=Deadline(seconds=0.01))
    assert planner.decide() == decision
    assert drive(planner) == ['b', 'end']


@pytest.mark.parametrize(
    ('kind', 'place'), [('edge', {'source': 'dock', 'target': 'b'}), ('vertex', {'vertex': 'b'})]
)
def test_a_closure_turns_the_robot_away_until_it_is_lifted(kind, place):
    planner = plan(FORK)
    close, reopen = getattr(planner, f'close_{kind}'), getattr(planner, f'open_{kind}')
    for arguments, keywords in ((place.values(), {}), ((), place)):
        assert planner.decide().vertex == 'b'
        close(*arguments, **keywords)
        assert planner.decide().vertex == 'a'
        reopen(*arguments, **keywords)
        assert planner.decide().vertex == 'a'  # the leg under way is kept
        planner.abandon_leg()
    assert drive(planner) == ['b', 'end']


def test_a_closed_edge_is_one_direction():
    planner = plan(ONE_LEG)
    planner.close_edge('end', 'dock')
    assert drive(planner) == ['end']


@pytest.mark.parametrize('solver', SOLVERS)
@pytest.mark.parametrize(
    'clone', [copy.deepcopy, lambda planner: pickle.loads(pickle.dumps(planner))], ids=['deepcopy', 'pickle']
)
def test_a_copy_of_a_planner_goes_on_by_itself(clone, solver):
    planner = plan(FORK, solver=solver)
    planner.arrive(planner.decide().vertex, 20)
    decision, twin = planner.decide(), clone(planner)
    assert twin.decide() == decision
    assert (drive(twin), twin.succeeded, twin.remaining_budget) == (['end'], True, 10)
    assert (planner.vertex, planner.remaining_budget, planner.done) == ('b', 30, False)


@pytest.mark.parametrize('options', [{'sede': 1}, {'threads': 0}, {'time_limit': -1}, {'solver': 'best'}])
def test_an_unknown_or_invalid_option_is_an_option_error(options):
    with pytest.raises(OptionError, match=next(iter(options))):
        Planner(FORK, **options)


def test_a_mission_too_large_for_its_solver_is_an_option_error():
    places = [Vertex(str(index), index, 0, 1) for index in range(100)]
    with pytest.raises(OptionError):
        Planner(Mission(places, '0', '0', 500), 'exact')


def test_an_infeasible_mission_is_refused_with_its_risk_and_the_budget_needed():
    with pytest.raises(InfeasibleError) as caught:
        plan(replace(ONE_LEG, budget=15))
    error = caught.value
    assert (error.budget, error.max_risk) == (15, 0.05)
    assert error.least_risk == approx(math.exp(-2), rel=0.05)
    assert error.budget_needed == approx(5 + 5 * math.log(20), rel=0.02)


@pytest.mark.parametrize(
    ('call', 'arguments'),
    [
        ('arrive', ('nowhere', 1)),
        ('arrive', ('b', -1)),
        ('arrive', ('b', math.nan)),
        ('charge', (-1,)),
        ('close_edge', ('a', 'b')),
        ('close_vertex', ('nowhere',)),
        ('set_reward', ('nowhere', 1)),
    ],
)
def test_an_impossible_event_is_refused_and_changes_nothing(call, arguments):
    planner = plan(FORK)
    planner.decide()
    before = planner.progress
    with pytest.raises(EventError):
        getattr(planner, call)(*arguments)
    assert planner.progress == before


def test_a_shallow_copy_is_an_independent_planner():
    places = Vertex('dock', 0, 0), Vertex('a', 10, 0, 1), Vertex('b', 0, 10, 2)
    planner = Planner(Mission(places, 'dock', 'dock', 200), initial_time_limit=None, iterations=20)
    twin, before = copy.copy(planner), planner.progress
    first = twin.decide()
    twin.arrive(first.vertex, 10)
    assert (planner.progress, twin.leg) == (before, 1)
    assert planner.decide() == first
