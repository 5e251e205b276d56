import json
import math
import pickle
import threading
from dataclasses import replace

import numpy as np
import pytest

from sopcc_planner import (
    Deadline,
    Deterministic,
    Edge,
    EventError,
    Gamma,
    Mission,
    MissionError,
    NoRouteError,
    OptionError,
    Planner,
    Progress,
    Vertex,
    load_mission,
)
from sopcc_planner.evaluation.simulation import World
from sopcc_planner.solvers import SOLVERS
from sopcc_planner.solvers.certified import CertifiedSolver

COUNTED = {'initial_time_limit': None, 'time_limit': 0, 'iterations': 100}

#  b - c      A one-way ring a, b, c, d, with a dead end e and a two-way shortcut from b to d.
#  | \ |
#  a - d - e
RING = Mission(
    [
        Vertex('a', 0, 0, 1),
        Vertex('b', 0, 1, 2),
        Vertex('c', 1, 1, 4),
        Vertex('d', 1, 0, 8),
        Vertex('e', 2, 0, 16),
    ],
    'a',
    'a',
    budget=12,
    cost=Gamma(0.2),
    edges=[*(Edge(*ends, one_way=True) for ends in ('ab', 'bc', 'cd', 'da')), Edge('b', 'd'), Edge('d', 'e')],
)


def drive(planner, legs=math.inf):
    """Drive at mean costs; return the vertices reached."""
    mission, route = planner.mission, ''
    while len(route) < legs and not planner.done:
        decision = planner.decide()
        service = mission.vertex(decision.vertex).service * decision.serve
        planner.arrive(decision.vertex, mission.law(planner.vertex, decision.vertex).mean + service)
        route += decision.vertex
    return route


@pytest.fixture
def planner():
    return Planner(RING, **COUNTED)


@pytest.mark.parametrize('solver', SOLVERS)
def test_every_solver_collects_all_that_it_can_afford(solver):
    planner = Planner(RING, solver, **COUNTED)
    drive(planner)
    assert planner.succeeded
    assert planner.collected_reward == 31


def test_a_decision_holds_until_the_arrival():
    planner = Planner(RING, **COUNTED, adapt=False)
    decision = planner.decide()
    assert decision == planner.decide()
    assert (decision.vertex, decision.route) == ('b', tuple('bcdeda'))
    assert decision.expected_reward == pytest.approx(31, abs=0.01)
    planner.arrive('b', 1.5)
    assert (planner.vertex, planner.leg, planner.remaining_budget, planner.visited) == (
        'b',
        1,
        10.5,
        ('a', 'b'),
    )


def test_reset_keeps_the_first_plan_and_forgets_the_rest(planner, monkeypatch):
    first = planner.decide()
    planner.close_edge('d', 'e')
    drive(planner)
    planner.reset()
    monkeypatch.delattr(CertifiedSolver, 'search_locally')
    assert planner.decide() == first
    assert drive(planner) == 'bcdeda'


@pytest.mark.parametrize('threads', [1, 2])
def test_a_seed_repeats_whatever_ran_before(threads):
    mission = load_mission('unit_square')
    options = {'initial_time_limit': None, 'time_limit': None, 'iterations': 20, 'threads': threads}
    world, used, fresh = World(mission), Planner(mission, **options), Planner(mission, **options)
    world.drive(used, 0)
    assert world.drive(used, 1).legs == world.drive(fresh, 1).legs


def test_a_planner_can_be_sent_to_another_process(planner):
    drive(planner, legs=2)
    assert drive(pickle.loads(pickle.dumps(planner))) == 'deda'


@pytest.mark.parametrize(
    ('vertex', 'cost'), [('z', 1), ('b', -1), ('b', math.nan), ('b', math.inf), ('b', '1')]
)
def test_a_bad_arrival_changes_nothing(planner, vertex, cost):
    planner.decide()
    before = planner.progress
    with pytest.raises(EventError):
        planner.arrive(vertex, cost)
    assert planner.progress == before


@pytest.mark.parametrize(
    ('keywords', 'message'),
    [
        ({'solver': 'best'}, "unknown solver 'best'"),
        ({'timelimit': 1}, "unknown option 'timelimit'"),
        ({'time_limit': -1}, 'time_limit: found -1'),
        ({'threads': 1.5}, 'threads: found 1.5; expected a whole number'),
        ({'adapt': 'yes'}, 'expected true or false'),
    ],
)
def test_a_bad_option_is_named(keywords, message):
    with pytest.raises(OptionError, match=message):
        Planner(RING, **keywords)


def test_overspending_fails_the_mission_and_collects_nothing_more(planner):
    planner.arrive(planner.decide().vertex, 12.5)
    assert (planner.done, planner.succeeded, planner.collected_reward) == (True, False, 1)
    assert 'overspent by 0.5' in planner.failure
    with pytest.raises(EventError, match='over'):
        planner.decide()


def test_a_finished_mission_stays_finished(planner):
    planner.close_edge('d', 'e')
    drive(planner)
    planner.open_edge('d', 'e')
    assert planner.succeeded
    with pytest.raises(EventError, match='over'):
        planner.arrive('b', 1)


def test_planning_goes_on_from_an_unexpected_vertex(planner):
    planner.decide()
    planner.arrive('e', 7)
    assert drive(planner) == 'da'
    assert planner.collected_reward == 25


@pytest.mark.parametrize('solver', SOLVERS)
def test_a_closed_edge_is_gone_around_and_the_leg_under_way_is_kept(solver):
    planner = Planner(replace(RING, budget=8), solver, **COUNTED)
    planner.decide()
    planner.close_edge('c', 'd')
    assert planner.decide().vertex == 'b'
    assert drive(planner) == 'bdeda'


def test_closing_the_leg_under_way_calls_it_off(planner):
    drive(planner, legs=1)
    assert planner.decide().vertex == 'c'
    planner.close_vertex('c')
    assert planner.decide().vertex == 'd'


def test_a_robot_that_is_cut_off_goes_on_once_a_way_opens(planner):
    drive(planner, legs=2)
    planner.close_edge('d', 'a')
    with pytest.raises(NoRouteError, match="from 'c' to the goal 'a'"):
        planner.decide()
    planner.open_edge('d', 'a')
    assert drive(planner) == 'deda'


def test_a_changed_reward_changes_the_route(planner):
    drive(planner, legs=1)
    planner.set_reward('e', 0)
    planner.set_reward('b', 100)
    assert drive(planner) == 'cda'
    assert planner.collected_reward == 15


def test_return_home_takes_the_safest_way(planner):
    drive(planner, legs=1)
    planner.return_home()
    assert drive(planner) == 'da'


def test_waiting_raises_the_risk_of_the_same_leg(planner):
    drive(planner, legs=1)
    before = planner.decide()
    planner.charge(8.2)
    after = planner.decide()
    assert after.vertex == before.vertex == 'c'
    assert after.risk > 0.5 > before.risk


def test_after_a_long_wait_the_plan_shrinks_to_keep_the_bound(planner):
    drive(planner, legs=1)
    planner.decide()
    planner.charge(5.9)
    decision = planner.decide()
    assert (decision.route, decision.safest) == (tuple('cda'), False)
    assert decision.risk <= RING.max_risk


def test_the_outlook_darkens_as_a_leg_runs_late(planner):
    decision = planner.decide()
    risks = [planner.outlook(spent)[0] for spent in (0, 9, 10, 12.1)]
    assert risks[0] == decision.risk
    assert risks[0] < risks[1] < risks[2] < risks[3] == 1


def test_saved_progress_restores_the_same_mission():
    mission = replace(RING, budget=7)
    planner, restored = Planner(mission, **COUNTED), Planner(mission, **COUNTED)
    drive(planner, legs=1)
    planner.set_reward('c', 5)
    planner.close_edge('d', 'b')
    decision = planner.decide()
    restored.restore(Progress.from_dict(json.loads(json.dumps(planner.progress.to_dict()))))
    assert restored.progress == planner.progress
    assert restored.decide().vertex == decision.vertex
    assert restored.decide().risk + restored.unspent_risk == pytest.approx(
        decision.risk + planner.unspent_risk
    )
    assert drive(restored) == drive(planner)


def test_thinking_ahead_improves_a_poor_plan_and_leaves_only_a_look_up(monkeypatch):
    mission = load_mission('unit_square')
    planner = Planner(mission, initial_time_limit=None, time_limit=None, iterations=1)
    followed = Planner(mission, initial_time_limit=None, time_limit=0, iterations=1)
    decision = planner.decide()
    monkeypatch.setattr('sopcc_planner.planning.lookahead.SEARCHES', (0.5,))
    assert not planner.think_ahead(Deadline())
    followed.decide()
    monkeypatch.delattr(CertifiedSolver, 'search_locally')
    for each in planner, followed:
        each.arrive(decision.vertex, mission.law(mission.start, decision.vertex).quantile(0.5))
    assert planner.decide().expected_reward > followed.decide().expected_reward


def test_another_thread_can_stop_the_thinking(monkeypatch):
    planner, deadline = Planner(RING, initial_time_limit=None, iterations=100), Deadline()
    planner.decide()
    monkeypatch.setattr('sopcc_planner.planning.lookahead.SEARCHES', (3600, 3600))
    threading.Timer(0.05, deadline.cancel).start()
    assert planner.think_ahead(deadline)


def test_a_plan_exists_even_with_no_time_to_search():
    planner = Planner(replace(RING, goal='d'), initial_time_limit=0, time_limit=1e-6)
    assert drive(planner) == 'bd'


def test_a_certain_route_is_cut_short_when_the_robot_is_late():
    planner = Planner(replace(RING, cost=Deterministic(), budget=6), **COUNTED, adapt=False)
    assert planner.decide().route == tuple('bcdeda')
    planner.arrive('b', 1.5)
    assert drive(planner) == 'deda'
    assert planner.succeeded


def test_numpy_numbers_are_accepted(planner):
    planner.arrive(planner.decide().vertex, np.float32(1))
    assert planner.remaining_budget == 11


@pytest.mark.parametrize(
    ('call', 'error'),
    [
        (lambda planner: planner.charge(math.nan), EventError),
        (lambda planner: planner.outlook(math.nan), EventError),
        (lambda planner: planner.set_reward('c', math.nan), EventError),
        (lambda planner: planner.restore(replace(planner.progress, remaining_budget=math.nan)), EventError),
        (lambda planner: planner.restore(replace(planner.progress, unspent_risk=math.nan)), EventError),
        (lambda planner: planner.think_ahead(Deadline(math.nan)), OptionError),
        (lambda planner: replace(planner.mission, budget=math.nan), MissionError),
    ],
)
def test_nan_is_refused_and_changes_nothing(planner, call, error):
    planner.decide()
    before = planner.progress
    with pytest.raises(error, match=r'nan|not finite'):
        call(planner)
    assert planner.progress == before


def test_progress_from_just_before_the_end_reopens_the_mission():
    planner = Planner(replace(RING, budget=30), **COUNTED)
    planner.set_reward('e', 0)
    drive(planner, 4)
    saved = planner.progress
    assert planner.succeeded
    planner.restore(saved)
    planner.set_reward('e', 16)
    assert 'e' in planner.decide().route


def test_progress_lists_every_reward_that_was_set(planner):
    planner.set_reward('c', 4)
    assert planner.progress.rewards == {'c': 4}


def test_a_leg_past_the_budget_is_hopeless_also_without_a_way(planner):
    planner.close_vertex('a')
    planner.arrive('b', 1)
    assert planner.outlook(12) == (1, 0)
