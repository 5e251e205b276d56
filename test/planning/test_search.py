"""A round trip never succeeds in silence without leaving."""

import re
from dataclasses import replace

import pytest

from sopcc_planner import Deadline, Deterministic, Edge, Gamma, Mission, Planner, Vertex
from sopcc_planner.solvers import SOLVERS
from sopcc_planner.solvers.certified import CertifiedSolver

COUNTED = {'initial_time_limit': None, 'time_limit': None, 'iterations': 10}
AISLE = Mission(
    (Vertex('dock', 0, 0), Vertex('door', 10, 0), Vertex('pump', 20, 0, 5, service=3)),
    'dock',
    'dock',
    100,
    edges=(Edge('dock', 'door'), Edge('door', 'pump')),
    cost=Deterministic(),
)


class Stumped(CertifiedSolver):
    def search(self, situation, standing, allowance, limit):
        return None


@pytest.mark.parametrize('solver', SOLVERS)
def test_a_budget_that_reaches_no_stop_is_told_what_would(solver, caplog):
    planner = Planner(replace(AISLE, budget=30), solver, **COUNTED)
    assert planner.done
    assert planner.notice.endswith('no stop is in reach at max_risk 0.05; a budget of 43 would reach one')
    assert caplog.messages == [planner.notice]


def test_the_budget_that_it_names_does_reach_a_stop():
    mission = replace(AISLE, budget=20, cost=Gamma(0.3))
    planner = Planner(mission, **COUNTED)
    assert planner.done
    needed = float(re.search(r'a budget of ([\d.]+) would', planner.notice)[1])
    assert Planner(replace(mission, budget=needed), **COUNTED).decide().vertex == 'door'
    assert needed < 40 + 3 + 2 * 6  # the mean of four legs, the service, and two standard deviations


def test_stops_behind_a_closure_are_named_as_the_cause():
    planner = Planner(AISLE, **COUNTED)
    planner.close_vertex('door')
    assert planner.done
    assert planner.notice == 'no open way leads to a stop with a reward, and back'


def test_a_search_that_finds_nothing_does_not_end_a_mission_with_a_stop_in_reach():
    assert Planner(AISLE, Stumped, **COUNTED).decide().route == ('door', 'pump', 'door', 'dock')


@pytest.mark.parametrize('solver', SOLVERS)
@pytest.mark.parametrize('seconds', [0, 1e-9])
def test_nor_does_a_search_that_has_no_time(solver, seconds):
    planner = Planner(AISLE, solver, initial_time_limit=seconds, time_limit=seconds)
    assert (planner.decide().vertex, planner.notice) == ('door', '')


@pytest.mark.parametrize(('seconds', 'cancel', 'warnings'), [(1e-9, False, 1), (1000, True, 0)])
def test_only_a_first_search_that_runs_out_of_time_asks_for_more(seconds, cancel, warnings, caplog):
    planner, deadline = (
        Planner(replace(AISLE, cost=Gamma(0.3), goal='door'), initial_time_limit=seconds),
        Deadline(),
    )
    if cancel:
        deadline.cancel()
    planner._replanner.due_search().run(deadline)
    assert sum('raise it' in message for message in caplog.messages) == warnings
