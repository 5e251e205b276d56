"""Loads kernels ahead of time, by planning toy missions, so that no decision waits for Numba."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from sopcc_planner.deadline import Deadline
from sopcc_planner.model.costs import Gamma
from sopcc_planner.model.mission import Mission, Vertex
from sopcc_planner.options import Options
from sopcc_planner.solvers import compiling
from sopcc_planner.solvers.base import Solver
from sopcc_planner.solvers.certified import CertifiedSolver
from sopcc_planner.solvers.certified.certify import Certifier
from sopcc_planner.solvers.certified.distances import build_distance_table, choose_sites
from sopcc_planner.solvers.certified.propose import HOT, NO_STOPS, Proposer
from sopcc_planner.solvers.core.limit import SearchLimit
from sopcc_planner.solvers.core.network import Network, build_network, edge_between, edges_between
from sopcc_planner.solvers.core.paths import home_tree
from sopcc_planner.solvers.core.walk import walk_along
from sopcc_planner.solvers.homing.ways import Homing
from sopcc_planner.solvers.large.blocks import Layout
from sopcc_planner.solvers.large.choice import solver_for_size
from sopcc_planner.solvers.large.plan import LongPlan
from sopcc_planner.solvers.large.solver import LargeSolver
from sopcc_planner.solvers.large.team import Team
from sopcc_planner.solvers.large.terrain import Terrain
from sopcc_planner.solvers.plan import Rounds, Situation, look_up
from sopcc_planner.solvers.policy.lookup import Policy
from sopcc_planner.solvers.policy.model import Model
from sopcc_planner.solvers.rounds.solver import RoundsSolver

_BUDGET, _RISK = 5.0, 0.05


def load_kernels_for(solver_class: type[Solver], mission: Mission) -> None:
    timed = bool(mission.rules and mission.rules.is_timed)
    for mending in (False, True):
        chosen = solver_for_size(solver_class, mission, mending)
        _load(chosen, bool(mission.required) and not timed, timed, mission.rounds not in (1, 'forever'))


@cache
def _load(solver_class: type[Solver], required: bool, timed: bool, rounds: bool) -> None:
    compiling.run(steps_for(solver_class, required, timed, rounds))


def steps_for(
    solver_class: type[Solver], required: bool = False, timed: bool = False, rounds: bool = False
) -> compiling.Steps:
    """Missions with `required` stops, `timed` ones with windows or an order, and `rounds` need more."""
    whole = f'the {solver_class.__name__.removesuffix("Solver").lower()} solver'
    whole += ' with windows' if timed else ' with required stops' if required else ''
    first: dict[str, Callable[[], object]] = {'ways home': _go_home}
    last: dict[str, Callable[[], object]] = {}
    if issubclass(solver_class, CertifiedSolver):  # in parts, for two processes to share
        first |= {'policies': _certify}
        last |= ({'rounds': _plan_rounds} if rounds else {}) | {'choices': _branch, 'routes': _propose}
    elif issubclass(solver_class, LargeSolver):
        first |= {'policies': _certify, 'blocks': _follow_blocks}
        last |= {'circuits': _anneal_circuits}
    return {**first, whole: partial(_plan, solver_class, required, timed), **last}


def _toy(required: bool = False, timed: bool = False) -> tuple[Network, Situation]:
    vertices = tuple(Vertex(str(index), index % 2, index // 2, reward=1) for index in range(4))
    if required or timed:
        window = (0, _BUDGET) if timed else None
        vertices = (*vertices[:2], *(replace(each, required=True, window=window) for each in vertices[2:]))
    mission = Mission(vertices, '0', '1', _BUDGET, cost=Gamma(0.3))
    start = Situation(0, _BUDGET, 2.0, np.array([0.0, 0.0, 1.0, 1.0]), _BUDGET, rules=mission.rules)
    return build_network(mission), start


def _limit(threads: int = 1) -> SearchLimit:
    return SearchLimit(Deadline(), 50, np.random.default_rng(0), threads=threads)


def _go_home() -> None:
    network, start = _toy()
    Homing(network, _BUDGET, _RISK).safest(start, Deadline())


def _certify() -> None:
    network, start = _toy()
    homing = Homing(network, _BUDGET, _RISK)
    way = homing.quick(start).plan
    assert isinstance(way, Policy)
    Certifier(homing, start, _RISK).certify(way.graph, 0.0, True, Deadline())


def _proposer() -> Proposer:
    network, start = _toy()
    return Proposer(network, build_distance_table(network, network.mean, choose_sites(network, start)), start)


def _propose() -> None:
    proposer, limit = _proposer(), _limit()
    proposer.mutate(proposer.improve(NO_STOPS, _BUDGET, HOT, 0, limit), np.zeros(1, dtype=np.int64), limit)


def _branch() -> None:
    network, start = _toy()
    CertifiedSolver(network, start, _RISK, Options()).graph_along(start, (2, 3))


def _follow_blocks() -> None:
    network, start = _toy()
    homing, walk = Homing(network, _BUDGET, _RISK), walk_along(network, start, [edge_between(network, 0, 1)])
    blocks, graph = Layout(network, homing.trees[0], walk, 1.0, 0, []).finish(_BUDGET)
    policy = Certifier(Model(blocks.network, _RISK), start, _RISK).at_price(graph, 0.0, Deadline()).policy
    LongPlan(blocks, policy, 0).step(start)


def _anneal_circuits() -> None:
    network, start = _toy()
    reverse, home = edges_between(network, network.target, network.source), home_tree(network, network.mean)
    team = Team(Terrain(network, reverse, network.mean, network.service, home, start), [_BUDGET], 2, 0)
    team.begin(())
    team.explore(_limit(threads=2))
    team.walk(0, 0)


def _plan(solver_class: type[Solver], required: bool, timed: bool) -> None:
    network, start = _toy(required, timed)
    solver = solver_class(network, start, _RISK, Options())
    solver.homing.safest(start, Deadline())
    look_up(solver.search(start, solver.homing.quick(start).plan, _RISK, _limit()), start)


def _plan_rounds() -> None:
    vertices = tuple(Vertex(str(index), index, 0, reward=1) for index in range(3))
    network, rounds = (
        build_network(Mission(vertices, '0', '0', _BUDGET)),
        Rounds(1, _BUDGET, 0.0, False, True),
    )
    start = Situation(0, _BUDGET, 0.0, np.array([0.0, 1.0, 1.0]), _BUDGET, rounds=rounds)
    RoundsSolver(network, start, _RISK, Options()).search(start, None, _RISK, _limit())
