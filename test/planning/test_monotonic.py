"""Allowing more never turns an accepted mission into a refused one."""

import random
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sopcc_planner import Deterministic, Edge, Gamma, InfeasibleError, Mission, Planner, Vertex

SEARCH = {'initial_time_limit': None, 'time_limit': 0, 'iterations': 20, 'adapt': False}


def site(seed):
    """A mission that some rounds just fit. Its windows lie around the times at which they serve its stops."""
    rng = random.Random(seed)
    count, rounds, recharge = rng.randint(4, 7), rng.randint(1, 3), rng.choice([0, 5])
    places = [Vertex(str(at), rng.uniform(0, 10), rng.uniform(0, 10), 1) for at in range(count)]
    ring = [Edge(str(at), str((at + 1) % count), rng.random() < 0.3) for at in range(count)]
    goal, cost = rng.choice(['0', ('0', '1')]), rng.choice([Deterministic(), Gamma(0.1)])
    mission = Mission(
        places, '0', goal, 1, 0.05, rng.choice([None, ring]), cost, rounds=rounds, recharge=recharge
    )
    way = dict(nx.shortest_path_length(mission.to_networkx(), weight='mean'))
    time, budget, earlier = 0.0, 0.0, []
    for stops in np.array_split(range(1, count), rounds):
        here, began = '0', time
        for at in stops:
            time, here = time + way[here][str(at)], str(at)
            window = (
                (max(time - rng.uniform(0, 5), 0), time + rng.uniform(1, 8)) if rng.random() < 0.7 else None
            )
            after = (rng.choice(earlier),) if earlier and rng.random() < 0.15 else ()
            places[at] = replace(places[at], required=rng.random() < 0.9, window=window, after=after)
            earlier.append(here)
        time += way[here]['0']
        budget = max(budget, time - began)
        time += recharge + rng.choice([0, 0, 10])
    return replace(mission, vertices=places, budget=budget * rng.uniform(1, 1.25))


def is_accepted(mission):
    try:
        Planner(mission, **SEARCH)
    except InfeasibleError:
        return False
    return True


def more_generous(mission, factor):
    yield replace(mission, budget=factor * mission.budget)
    yield replace(mission, rounds=mission.rounds + 1)
    yield replace(mission, rounds='all')
    for earlier, later in ((factor, 1), (1, factor)):
        vertices = [
            replace(v, window=(v.window[0] / earlier, v.window[1] * later)) if v.window else v
            for v in mission.vertices
        ]
        yield replace(mission, vertices=vertices)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.floats(1.02, 4))
def test_more_budget_more_rounds_or_wider_windows_are_never_refused(seed, factor):
    """The first mission keeps its bound with a tenth to spare, which is more than a grid's error."""
    sites = map(site, range(seed, seed + 100))
    mission = next(each for each in sites if is_accepted(replace(each, max_risk=0.9 * each.max_risk)))
    assert [other for other in more_generous(mission, factor) if not is_accepted(other)] == []


@pytest.mark.parametrize('budget', [21, 25, 39, 40, 200])
@pytest.mark.parametrize('rounds', [2, 5, 'all'])
def test_a_round_ends_early_for_the_next_rounds_window(budget, rounds):
    """Each stop is 10 from the dock. Until the budget is 40, only a second round can be at `west` by 33."""
    east = Vertex('east', 10, 0, required=True, window=(0, 11))
    west = Vertex('west', -10, 0, required=True, window=(30, 33))
    mission = Mission([Vertex('dock', 0, 0), east, west], 'dock', 'dock', budget, cost=Deterministic())
    planner = Planner(replace(mission, rounds=rounds, recharge=2), **SEARCH)
    while not planner.done:
        decision = planner.decide()
        cost = mission.law(planner.vertex, decision.vertex).mean
        if decision.serve:
            opens, closes = mission.vertex(decision.vertex).window
            assert planner.elapsed + cost <= closes + 1e-9
            cost = max(cost, opens - planner.elapsed)
        planner.arrive(decision.vertex, cost)
    assert planner.succeeded and not planner.off_model
