"""Among plans of equal score and risk, the planner takes the one that ends soonest and drives least."""

import math
import random
from itertools import pairwise, permutations

import pytest

from sopcc_planner import Additive, Deterministic, Edge, Mission, Planner, Vertex

SEARCH = {'initial_time_limit': None, 'time_limit': None, 'iterations': 300}


def drive(mission, **options):
    """At mean costs. Returns the length driven, and the stops in the order of their service."""
    planner, driven, served = Planner(mission, **SEARCH | options), 0.0, []
    while not planner.done:
        decision = planner.decide()
        stop, cost = mission.vertex(decision.vertex), mission.law(planner.vertex, decision.vertex).mean
        driven += cost
        if decision.serve:
            cost = max(cost, (stop.window or [0])[0] - planner.elapsed) + stop.service
            served.append(stop.id)
        planner.arrive(stop.id, cost)
    assert planner.succeeded
    return driven, served


def length_of(points):
    return sum(math.dist(a, b) for a, b in pairwise(points))


@pytest.mark.parametrize('cost', [Additive(0.3), Deterministic()])
@pytest.mark.parametrize(
    ('rule', 'rounds'), [({}, 1), ({'required': True}, 1), ({'window': (0, 20000)}, 1), ({}, 3)]
)
def test_with_budget_to_spare_the_route_is_the_shortest(rule, rounds, cost):
    rng = random.Random(rounds + len(str(rule)))
    dock, *points = [(rng.uniform(0, 60), rng.uniform(0, 30)) for _ in range(8)]
    stops = [
        Vertex(f's{at}', *p, rng.randint(1, 5), service=10, **(rule if at < 3 else {}))
        for at, p in enumerate(points)
    ]
    mission = Mission([Vertex('dock', *dock), *stops], 'dock', 'dock', 28800, 0.02, cost=cost, rounds=rounds)
    driven, served = drive(mission)
    assert len(served) == 7
    assert driven == pytest.approx(min(length_of([dock, *order, dock]) for order in permutations(points)))


def test_a_stop_that_is_worth_very_little_is_still_served_if_there_is_time():
    places = [
        Vertex('dock', 0, 0),
        Vertex('rich', 10, 0, 20000, service=1),
        Vertex('poor', -50, 0, 1, service=1),
    ]
    assert sorted(drive(Mission(places, 'dock', 'dock', 28800, cost=Additive(0.3)))[1]) == ['poor', 'rich']


@pytest.mark.parametrize('cost', [Additive(0.3), Deterministic()])
@pytest.mark.parametrize('count', [4, 14])
def test_the_work_that_can_be_done_comes_before_a_wait(count, cost):
    """The stops lie on a circle through the dock, and the one across it opens hours later."""
    angles = [2 * math.pi * at / (count + 1) for at in range(count + 1)]
    places = [
        Vertex(
            str(at),
            40 * math.cos(angle),
            40 * math.sin(angle),
            int(at > 0),
            service=60 * int(at > 0),
            window=(21600, 23400) if at == count // 2 else None,
        )
        for at, angle in enumerate(angles)
    ]
    _, served = drive(Mission(places, '0', '0', 28800, cost=cost), time_limit=0)
    assert (len(served), served[-1]) == (count, str(count // 2))


def test_a_large_map_is_not_driven_twice_for_nothing():
    """Forty rows of forty stops can be driven as one loop of 1,600 legs."""
    side = 40
    vertices = [Vertex(str(at), at % side, at // side, 1) for at in range(side**2)]
    edges = [Edge(str(at), str(at + 1)) for at in range(side**2) if (at + 1) % side]
    edges += [Edge(str(at), str(at + side)) for at in range(side**2 - side) if at % side in (0, side - 1)]
    mission = Mission(vertices, '0', '0', 28800, 0.02, edges, Additive(0.3))
    route = Planner(mission, **SEARCH).decide().route
    assert len(set(route)) == side**2
    assert len(route) <= 1.02 * (side**2 + side)
