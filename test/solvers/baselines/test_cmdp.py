import math

import pytest

from sopcc_planner import Planner
from sopcc_planner.model.costs import Deterministic, Empirical
from sopcc_planner.model.mission import Edge, Mission, Vertex
from sopcc_planner.solvers.baselines.cmdp import CmdpSolver

COUNTED = {'initial_time_limit': None, 'time_limit': 0, 'iterations': 50}


def test_the_promise_is_what_a_simulation_finds(varied_mission, first_plan, simulate):
    plan, step = first_plan(CmdpSolver, varied_mission)
    risk, score = simulate(varied_mission, plan)
    assert 0 < step.risk <= varied_mission.max_risk
    assert risk == pytest.approx(step.risk, abs=4 * math.sqrt(step.risk / 200_000))
    # On a sparse map a skip may pass rewards that the promise does not count.
    assert 0.995 < score / step.expected_reward < (1.005 if varied_mission.is_complete else 1.1)


@pytest.mark.parametrize(('first_leg', 'then'), [(1, 'b'), (5, 'goal')])
def test_it_skips_a_stop_after_a_slow_leg(first_leg, then):
    vertices = [
        Vertex('start', 0, 0),
        Vertex('a', 1, 0, reward=1),
        Vertex('b', 2, 2, reward=1),
        Vertex('goal', 3, 0),
    ]
    edges = [Edge('start', 'a', cost=Empirical([1, 5])), Edge('a', 'b'), Edge('b', 'goal'), Edge('a', 'goal')]
    planner = Planner(Mission(vertices, 'start', 'goal', 8, 0, edges, Deterministic()), 'cmdp', **COUNTED)
    decision = planner.decide()
    assert (decision.vertex, decision.risk, decision.expected_reward) == ('a', 0, pytest.approx(1.5))
    planner.arrive('a', first_leg)
    assert planner.decide().vertex == then


@pytest.mark.parametrize('others', [[], [Vertex('b', 9, 0, reward=1)]])
def test_it_stays_home_when_nothing_is_worth_a_trip(others):
    assert Planner(Mission([Vertex('a', 0, 0), *others], 'a', 'a', 5), 'cmdp', **COUNTED).succeeded
