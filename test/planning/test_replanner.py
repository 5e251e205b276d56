"""A change of the world keeps the standing plan where it still applies, and only a real one is off-model."""

from dataclasses import replace

import pytest
from pytest import approx

from sopcc_planner import Edge, Gamma, Mission, Planner, Vertex
from sopcc_planner.solvers.certified import CertifiedSolver

#  b - c      A one-way ring, a way from c straight back, and a dead end without reward.
#  |   |
#  a - d - e
RING = Mission(
    [Vertex('a', 0, 0), Vertex('b', 0, 1, 2), Vertex('c', 1, 1, 4), Vertex('d', 1, 0, 8), Vertex('e', 2, 0)],
    'a',
    'a',
    budget=5,
    cost=Gamma(0.2),
    edges=[*(Edge(*ends, one_way=True) for ends in ('ab', 'bc', 'cd', 'da', 'ca')), Edge('d', 'e')],
)


@pytest.fixture
def planner(monkeypatch):
    """At b, and with a solver that will never find a plan again."""
    planner = Planner(RING, initial_time_limit=None, time_limit=None, iterations=30)
    planner.arrive(planner.decide().vertex, 1.3)
    monkeypatch.setattr(CertifiedSolver, 'search', lambda *arguments: None)
    return planner


@pytest.mark.parametrize(
    ('change', 'arguments'),
    [('close_vertex', ['e']), ('close_edge', ['d', 'e']), ('set_reward', ['e', 1]), ('set_reward', ['b', 0])],
)
def test_a_change_beside_the_plan_keeps_it(planner, change, arguments):
    before = planner._replanner.decision()
    getattr(planner, change)(*arguments)
    assert (planner.decide(), planner.off_model) == (before, '')


def test_a_lower_reward_keeps_the_plan_and_lowers_its_promise(planner):
    before = planner._replanner.decision()
    planner.set_reward('c', 1)
    after = planner.decide()
    assert replace(after, expected_reward=before.expected_reward) == before
    assert after.expected_reward == approx(before.expected_reward - 3 * (1 - before.risk))


def test_a_closure_of_the_plans_way_is_off_model_and_opens_no_new_allowance(planner):
    allowance = planner._replanner.decision().risk + planner.unspent_risk
    planner.close_edge('c', 'd')
    decision = planner.decide()
    assert (decision.route, planner.off_model) == (('c', 'a'), 'a way of the plan was closed')
    assert decision.risk + planner.unspent_risk == approx(min(allowance, RING.max_risk))
