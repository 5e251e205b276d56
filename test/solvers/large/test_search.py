"""The search for a circuit: on several threads, and when a run ends off its mark."""

import copy
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse import csgraph

from sopcc_planner import Edge, Gamma, Mission, Planner, Vertex
from sopcc_planner.deadline import Deadline
from sopcc_planner.planning.state import MissionState
from sopcc_planner.solvers.core.limit import SearchLimit
from sopcc_planner.solvers.core.network import build_network, edges_between
from sopcc_planner.solvers.core.paths import home_tree
from sopcc_planner.solvers.large.circuit import IDLE, THERE_AND_BACK, new_circuit
from sopcc_planner.solvers.large.parallel import ParallelSearch
from sopcc_planner.solvers.large.terrain import Terrain
from sopcc_planner.solvers.large.topping import top_up
from sopcc_planner.solvers.large.yields import blank_yields


def streets(seed, side, one_way=0.0, links=0.6):
    rng, count = np.random.default_rng(seed), side**2
    vertices = [Vertex(str(at), at % side, at // side, float(rng.integers(10))) for at in range(count)]
    edges = [Edge(str(at), str(at + 1)) for at in range(count) if (at + 1) % side]
    edges += [
        Edge(*map(str, rng.permutation([at, at + side])), bool(at % side and rng.random() < one_way))
        for at in range(count - side)
        if at % side == 0 or rng.random() < links
    ]
    return Mission(vertices, '0', '0', count // 4, 0.02, edges)


def begun(mission, threads=1):
    network, start = build_network(mission), MissionState.initial(mission).situation()
    reverse, home = edges_between(network, network.target, network.source), home_tree(network, network.mean)
    terrain = Terrain(network, reverse, network.mean, network.service, home, start)
    team = ParallelSearch(terrain, [mission.budget], threads, per_region=0)
    team.begin(())
    return team


def limit_of(iterations, threads=1, seed=0):
    return SearchLimit(Deadline(), iterations, np.random.default_rng(seed), threads=threads)


def shared(mission, threads, iterations=60):
    """From the same first tree, whatever the number of threads."""
    team = begun(mission, threads)
    team.searches[0].mend((), limit_of(math.inf))
    team.explore(limit_of(iterations, threads))
    (search,) = team.searches
    return search


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(4, 24), st.sampled_from([0.0, 0.5]), st.integers(2, 5))
def test_what_several_threads_change_adds_up_to_one_round_trip(seed, side, one_way, threads):
    search = shared(streets(seed, side, one_way), threads)
    chains, flow = search.terrain.chain_map.chains, search.best[0].flow
    count, net = len(chains.junction), np.where(flow == THERE_AND_BACK, 0, flow)
    surplus = np.bincount(chains.end[:, 0], net, count) - np.bincount(chains.end[:, 1], net, count)
    assert not (surplus % 2 if chains.two_way else surplus).any()
    ends = chains.end[flow != IDLE]
    _, part = csgraph.connected_components(
        sparse.coo_matrix((np.ones(len(ends)), ends.T), (count, count)), False
    )
    assert set(part[ends.ravel()]) <= {part[search.terrain.start]}


def test_threads_that_share_a_run_gain_about_as_much_as_one_and_repeat_it():
    mission = streets(0, 70)
    before, alone, together, again = (
        shared(mission, threads, iterations).best[0].reward
        for threads, iterations in ((1, 0), (1, 120), (2, 120), (2, 120))
    )
    assert together - before > 0.8 * (alone - before) > 0
    assert together == again != alone


def test_a_circuit_that_is_a_little_too_long_is_still_worth_most_of_its_reward():
    search = shared(streets(0, 20, links=1), 1)
    chains, (reward, flow, _, price, _) = search.terrain.chain_map.chains, search.best[0]
    length = chains.length[:, 0] @ np.where(flow == THERE_AND_BACK, 2, flow)
    circuit = new_circuit(chains, flow, search.terrain.start)
    found, _ = top_up(chains, blank_yields(chains), circuit, length - 1, price, np.inf, reward / 2)
    assert found == pytest.approx(0.97 * reward, rel=0.03)


def test_a_rough_first_circuit_leaves_a_price_at_which_some_stop_pays():
    """On such maps the first tree is far too long, and a huge price is needed to shrink it in time."""
    for seed in range(3):
        team = begun(streets(0, 100, links=1 / 3))
        team.mend((), limit_of(0, seed=seed))
        assert team.searches[0].best[0].price <= 9


def test_threads_begin_from_trees_of_their_own_and_go_on_with_the_best():
    team = begun(streets(0, 40), 3)
    team.mend((), limit_of(0))
    rewards = {search.best[0].reward for search in team.searches}
    team.explore(limit_of(0, 3))
    assert len(rewards) == 3
    assert [search.best[0].reward for search in team.searches] == [max(rewards)]


def test_a_rich_stop_inside_a_chain_is_reached_even_if_the_route_then_is_too_long():
    mission = replace(streets(0, 70, links=1 / 3), cost=Gamma(0.3))
    first = Planner(mission, initial_time_limit=None, time_limit=0, iterations=100)
    first.arrive(first.decide().vertex, 1.0)
    first._replanner.options = replace(first._replanner.options, time_limit=1e-6)
    plan = first.decide()
    for stop in sorted(mission.index.keys() - {*plan.route, *first.visited})[::90]:
        planner = copy.copy(first)
        planner.set_reward(stop, plan.expected_reward / 4)
        assert stop in planner.decide().route


def test_a_way_into_a_chain_does_not_turn_just_short_of_a_rich_stop():
    vertices = [Vertex(str(at), at, 0, 1000.0 if at == 50 else 1.0) for at in range(100)]
    edges = [Edge(str(at), str(at + 1)) for at in range(99)]
    (search,) = begun(Mission(vertices, '0', '0', 150, 0.02, edges)).searches
    chains = search.terrain.chain_map.chains
    circuit = new_circuit(chains, search.best[0].flow, search.terrain.start)
    _, depth = top_up(chains, blank_yields(chains), circuit, 99.5, 5.0, np.inf, -np.inf)
    assert depth.max() == 50
