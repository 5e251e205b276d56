"""Loads kernels ahead of time, so that no decision waits for Numba."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np

from sopcc_planner.costs import Gamma
from sopcc_planner.deadline import Deadline
from sopcc_planner.mission import Mission, Vertex
from sopcc_planner.options import Options
from sopcc_planner.solvers.base import Solver
from sopcc_planner.solvers.core.limit import SearchLimit
from sopcc_planner.solvers.core.network import build_network, edge_between
from sopcc_planner.solvers.plan import Rounds, Situation, look_up
from sopcc_planner.solvers.rounds.solver import RoundsSolver


@cache
def load_kernels(solver_class: type[Solver], required: bool = False, timed: bool = False) -> None:
    """Plan a toy mission. The first call on a machine compiles; later processes read the cache.

    Missions with `required` stops, and `timed` ones with windows or an order, need further kernels.
    """
    vertices = tuple(Vertex(str(index), index % 2, index // 2, reward=1) for index in range(4))
    if required or timed:
        vertices = (
            *vertices[:2],
            *(replace(vertex, required=True, window=(0, 5) if timed else None) for vertex in vertices[2:]),
        )
    mission = Mission(vertices, '0', '1', budget=5, cost=Gamma(0.3))
    network, rules = build_network(mission), mission.rules
    start = Situation(0, 5.0, 2.0, np.array([0.0, 0.0, 1.0, 1.0]), 5.0, rules=rules)
    solver = solver_class(network, start, 0.05, Options())
    edge_between(network, 0, 1)
    solver.homing.safest(start, Deadline())
    limit = SearchLimit(Deadline(), 50, np.random.default_rng(0))
    look_up(solver.search(start, solver.homing.quick(start).plan, 0.05, limit), start)


@cache
def load_rounds() -> None:
    vertices = tuple(Vertex(str(index), index, 0, reward=1) for index in range(3))
    network, rounds = build_network(Mission(vertices, '0', '0', budget=5)), Rounds(1, 5.0, 0.0, False, True)
    start = Situation(0, 5.0, 0.0, np.array([0.0, 1.0, 1.0]), 5.0, rounds=rounds)
    limit = SearchLimit(Deadline(), 20, np.random.default_rng(0))
    RoundsSolver(network, start, 0.05, Options()).search(start, None, 0.05, limit)


def load_kernels_for(solver_class: type[Solver], mission: Mission) -> None:
    timed = bool(mission.rules and mission.rules.is_timed)
    load_kernels(solver_class, bool(mission.required) and not timed, timed)
    if mission.rounds not in (1, 'forever'):
        load_rounds()
