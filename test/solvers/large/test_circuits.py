"""The search for large maps, on maps that are small enough to check by other means."""

import heapq
import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from sopcc_planner import Deterministic, Edge, Empirical, Gamma, InfeasibleError, Mission, Planner, Vertex
from sopcc_planner.evaluation.simulation import World
from sopcc_planner.solvers.large.solver import LargeSolver, StaticLargeSolver


def plan(mission, solver=LargeSolver, iterations=100, time_limit=0):
    return Planner(
        mission, solver, initial_time_limit=None, time_limit=time_limit, iterations=iterations, adapt=False
    )


def lanes(seed, rows=3, columns=5, budget=14, one_way=0.0, service=0.0, cost=None, max_risk=0.05):
    """Rows that join at their ends and at a few other places. The first column and row are two-way."""
    rng = np.random.default_rng(seed)
    vertices = [
        Vertex(str(at), at % columns, at // columns, float(rng.integers(8)), service=service * (at % 3 == 0))
        for at in range(rows * columns)
    ]
    pairs = [(at, at + 1) for at in range(rows * columns) if (at + 1) % columns]
    pairs += [
        (at, at + columns)
        for at in range((rows - 1) * columns)
        if (at + 1) % columns < 2 or rng.random() < 0.15
    ]
    edges = [
        Edge(*map(str, rng.permutation([a, b])), a >= columns and b % columns > 0 and rng.random() < one_way)
        for a, b in pairs
    ]
    return Mission(
        vertices, '0', str(seed % 2 * (columns - 1)), budget, max_risk, edges, cost or Deterministic()
    )


def best_score(mission):
    """Dijkstra's algorithm over the robot's vertex and the set that it has collected."""
    waiting, seen, best = [(0.0, mission.start, frozenset())], set(), 0
    while waiting:
        spent, at, collected = heapq.heappop(waiting)
        if spent > mission.budget or (at, collected) in seen:
            continue
        seen.add((at, collected))
        if at == mission.goal:
            best = max(best, sum(mission.vertex(id).reward for id in collected))
        heapq.heappush(waiting, (spent + mission.vertex(at).service, at, collected | {at}))
        if at in collected or mission.vertex(at).service:
            for target in (b for a, b in mission.arcs if a == at):
                heapq.heappush(waiting, (spent + 1, target, collected))
    return best


@pytest.mark.parametrize(('one_way', 'service', 'share'), [(0, 0, 0.98), (0.5, 0, 0.95), (0, 1.5, 0.93)])
def test_a_circuit_is_near_the_best_of_all_walks(one_way, service, share):
    missions = [lanes(seed, budget=11, one_way=one_way, service=service) for seed in range(6)]
    shares = [World(mission).drive(plan(mission), 0).score / best_score(mission) for mission in missions]
    assert max(shares) == 1
    assert np.mean(shares) >= share


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.integers(0, 10**6),
    st.sampled_from([None, Gamma(0.3), Empirical([0.5, 1.0, 1.6])]),
    st.sampled_from([0.0, 0.05, 0.6]),
    st.sampled_from([0.0, 0.7]),
    st.sampled_from([0.0, 0.05]),
    st.integers(0, 150),
    st.booleans(),
)
def test_any_plan_drives_real_edges_and_collects_what_it_promises(
    seed, cost, one_way, service, risk, budget, rules
):
    mission = lanes(seed, 6, 9, budget, one_way, service, cost, risk)
    if rules:
        vertices = [replace(vertex, required=vertex.id in ('5', '27')) for vertex in mission.vertices]
        mission = replace(mission, vertices=vertices, goal=(mission.goal, '45'))
    try:
        planner = plan(mission, iterations=10)
    except InfeasibleError:
        return
    first = planner.decide()
    assert first.risk <= risk
    assert all(a == b or mission.has_edge(a, b) for a, b in pairwise((mission.start, *first.route)))
    while not planner.done:
        leg = planner.decide()
        planner.arrive(
            leg.vertex,
            mission.law(planner.vertex, leg.vertex).mean + leg.serve * mission.vertex(leg.vertex).service,
        )
    assert planner.succeeded and not planner.off_model
    assert cost or planner.collected_reward >= first.expected_reward - 1e-9


def test_every_step_along_a_corridor_states_the_true_risk():
    vertices = [Vertex(str(at), at, 0, 1.0) for at in range(601)]
    edges = [Edge(str(at), str(at + 1)) for at in range(600)]
    planner, rng = plan(Mission(vertices, '0', '600', 618, 0.05, edges, Gamma(0.4))), np.random.default_rng(3)
    for left in range(600, 0, -1):
        decision = planner.decide()
        exact = stats.gamma(left / 0.4**2, scale=0.4**2).sf(planner.remaining_budget)
        assert 0.95 * exact - 1e-4 <= decision.risk <= 1.15 * exact + 2e-3
        assert decision.expected_reward == pytest.approx(601 * (1 - decision.risk), rel=2e-3)
        # Luck that keeps the risk near 3%.
        aim = stats.gamma(max(left - 1, 1) / 0.4**2, scale=0.4**2).isf(rng.uniform(0.02, 0.04))
        planner.arrive(decision.vertex, max(planner.remaining_budget - aim, 0))


def test_the_promise_is_what_happens_and_a_policy_beats_a_fixed_route():
    mission = lanes(0, 4, 12, budget=26, cost=Gamma(0.8), service=0.5, max_risk=0.1)
    planner, world = plan(mission), World(mission)
    promise = planner.decide()
    runs = [world.drive(planner, number, keep_legs=False) for number in range(300)]
    scores = np.array([run.score for run in runs])
    assert stats.binom(len(runs), promise.risk).sf(sum(not run.succeeded for run in runs) - 1) > 0.01
    assert scores.mean() > promise.expected_reward - 3 * scores.std() / math.sqrt(len(runs))
    assert promise.expected_reward > 1.02 * plan(mission, StaticLargeSolver).decide().expected_reward


def test_a_robot_that_is_far_slower_than_its_model_collects_on_and_turns_home_in_time():
    planner = plan(lanes(0, 12, 60, budget=400, cost=Gamma(0.2)))
    promised = planner.decide().expected_reward
    while not planner.done:
        planner.arrive(planner.decide().vertex, 1.3 if planner.leg < 200 else 1.0)
    assert planner.succeeded
    assert planner.collected_reward > 0.7 * promised


def test_a_rich_region_is_found_behind_a_poor_one():
    """The near rows pay their way, so a route that only grows would never leave them."""
    mission = lanes(0, 60, 20, budget=330)
    reward = [1.0 if vertex.y < 20 else 3.0 * (vertex.y >= 50) for vertex in mission.vertices]
    mission = replace(
        mission, vertices=[replace(v, reward=r) for v, r in zip(mission.vertices, reward, strict=True)]
    )
    assert plan(mission).decide().expected_reward > 0.95 * 3 * 200


def test_a_long_delay_within_a_block_turns_the_robot_home_at_once():
    """The delay is one that the model allows for, and the next planned choice is too far ahead."""
    vertices = [Vertex(str(at), at, 0, 1.0) for at in range(900)]
    edges = [Edge(str(at), str(at + 1)) for at in range(899)]
    edges[20] = Edge('20', '21', cost=Empirical([1.0] * 999 + [1650.0]))
    planner = plan(Mission(vertices, '0', '0', 1700, 0.05, edges, Gamma(0.2)))
    while not planner.done:
        planner.arrive(planner.decide().vertex, 1650.0 if planner.leg == 20 else 1.0)
    assert planner.succeeded and not planner.off_model


def test_a_mission_may_require_every_stop_of_its_aisles():
    """Row by row in the order of the file, the way back along each would double the route."""
    side = 40
    vertices = [Vertex(str(at), at % side, at // side, required=at > 0) for at in range(side**2)]
    edges = [Edge(str(at), str(at + 1)) for at in range(side**2) if (at + 1) % side]
    edges += [Edge(str(at), str(at + side)) for at in range(side**2 - side) if at % side in (0, side - 1)]
    mission = Mission(vertices, '0', '0', 1.1 * side**2, 0.02, edges, Gamma(0.3))
    decision = Planner(mission, initial_time_limit=None, iterations=1).decide()
    assert len(set(decision.route)) == side**2
    assert decision.risk <= 0.02
