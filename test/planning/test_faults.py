"""A hold-up keeps the later rounds, and a decision neither compiles a kernel nor loops over past visits."""

import gc
import sys
from dataclasses import replace

import networkx as nx
import pytest
from numba.core.dispatcher import Dispatcher

from sopcc_planner import Deterministic, Edge, Gamma, Mission, Planner, Vertex, load_mission

SEARCH = {'initial_time_limit': None, 'time_limit': 0, 'iterations': 30}


def drive_one(planner):
    decision, mission = planner.decide(), planner.state.mission
    cost = decision.wait
    if not decision.recharge:
        cost += mission.law(planner.vertex, decision.vertex).mean
        stop = mission.vertex(decision.vertex)
        if decision.serve:
            cost = max(cost, stop.window[0] - planner.elapsed if stop.window else 0) + stop.service
    planner.arrive(decision.vertex, cost)


@pytest.mark.parametrize('pause_after', [1, 2, 3])
def test_a_hold_up_that_takes_all_the_risk_does_not_end_the_later_rounds(pause_after):
    mission = load_mission('shift')
    way_home = nx.shortest_path_length(mission.to_networkx(), target='dock', weight='mean')
    planner, rounds_driven = Planner(mission, **SEARCH), set()
    while not planner.done:
        if not planner.decide().recharge:
            rounds_driven.add(planner.round)
        drive_one(planner)
        assert planner.unspent_risk <= mission.max_risk
        if planner.leg == pause_after and not planner.off_model:
            planner.charge(planner.remaining_budget - 1.15 * way_home[planner.vertex])
    assert (planner.succeeded, rounds_driven) == (True, {1, 2, 3})


def python_calls_of_a_leg(stops, were_visited):
    places = [Vertex(str(at), at, 0, reward=min(at, 1), regrow=1000) for at in range(stops)]
    edges = [Edge(str(at), str(at + 1)) for at in range(stops - 1)]
    mission = Mission(places, '0', '0', 12, edges=edges, cost=Deterministic(), rounds='forever')
    planner, calls = Planner(mission, **SEARCH, adapt=False), []
    if were_visited:
        planner.restore(
            replace(planner.progress, round=2, clock=600, served_at=dict.fromkeys(mission.ids, 100))
        )
    drive_one(planner)
    sys.setprofile(lambda *event: calls.append(event[1]))
    try:
        drive_one(planner)
    finally:
        sys.setprofile(None)
    assert planner.collected_reward == 2 * (0.5**2 if were_visited else 1)
    return len(calls)


def test_a_patrols_leg_makes_no_call_for_each_stop_that_was_visited():
    assert python_calls_of_a_leg(100, True) < python_calls_of_a_leg(100, False) + 100


def compiled_signatures():
    kernels = (each for each in gc.get_objects() if issubclass(type(each), Dispatcher))
    return {
        (kernel.py_func.__name__, str(signature)) for kernel in kernels for signature in kernel.signatures
    }


@pytest.mark.parametrize(
    ('solver', 'rounds', 'rules', 'max_risk'),
    [
        *(('certified', rounds, rules, 0) for rounds in (1, 2, 'all', 'forever') for rules in (False, True)),
        *(('certified', rounds, False, 0.1) for rounds in (1, 2, 'forever')),
        *((solver, 1, False, 0.1) for solver in ('paper', 'static', 'cmdp', 'exact')),
    ],
)
def test_whole_numbers_compile_no_kernel_during_a_mission(solver, rounds, rules, max_risk):
    regrow = 100 if rounds == 'forever' else None
    window = {'window': (10, 70), 'required': True} if rules and rounds != 'forever' else {}
    places = (
        Vertex('dock', 0, 0),
        Vertex('near', 5, 0, reward=1, service=1, regrow=regrow, **window),
        Vertex('side', 0, 6, reward=2, regrow=regrow, after=('near',) if window else ()),
        Vertex('far', 38, 0, reward=1, regrow=regrow),
    )
    cost, recharge = Gamma(1) if max_risk else Deterministic(), 0 if rounds == 1 else 5
    mission = Mission(
        places, 'dock', 'dock', 80, max_risk, cost=cost, speed=1, rounds=rounds, recharge=recharge
    )
    planner = Planner(mission, solver, **SEARCH, exploration=3)
    before = compiled_signatures()
    drive_one(planner)
    planner.set_reward('side', 3)
    planner.charge(1)
    planner.add_stop(Vertex('new', 3, 3, reward=1))
    while not planner.done and planner.round < 3:
        drive_one(planner)
    assert compiled_signatures() == before
