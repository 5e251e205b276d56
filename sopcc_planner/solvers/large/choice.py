"""Which missions take the search for large maps."""

from __future__ import annotations

import numpy as np

from sopcc_planner.model.mission import Mission
from sopcc_planner.solvers.base import Solver
from sopcc_planner.solvers.baselines.static import StaticSolver
from sopcc_planner.solvers.certified import CertifiedSolver
from sopcc_planner.solvers.large.solver import LargeSolver, StaticLargeSolver
from sopcc_planner.solvers.routing.distances import MOST_SITES, most_sites

_ON_LARGE_MAPS: dict[type[Solver], type[Solver]] = {
    CertifiedSolver: LargeSolver,
    StaticSolver: StaticLargeSolver,
}

_QUICK_TABLE = 1_000_000
"""In pairs of a stop and a vertex. A larger table takes too long to be made anew at each change."""

_MOST_RULED_STOPS = 60
"""Circuits suit a few stops with a window or a place in an order. Required stops count too, beside those."""


def solver_for_size(solver: type[Solver], mission: Mission, mending: bool = False) -> type[Solver]:
    """The solver for one round of this mission, or for `mending` a route of it after a change.

    A table of ways gives the better routes while it holds every stop. For mending, it has to be quick too.
    """
    vertices, stops = len(mission.vertices), np.count_nonzero(mission.rewards)
    if vertices <= MOST_SITES or mission.is_complete:
        return solver
    if mission.planned_battery or any(vertex.windows for vertex in mission.vertices):
        return solver
    is_timed = (
        any(vertex.window or vertex.after for vertex in mission.vertices) if mission.has_rules else False
    )
    if is_timed and sum(vertex.has_rules for vertex in mission.vertices) > _MOST_RULED_STOPS:
        return solver
    is_slow_to_mend = mending and mission.rounds == 1 and not is_timed and stops * vertices > _QUICK_TABLE
    return _ON_LARGE_MAPS.get(solver, solver) if stops > most_sites(vertices) or is_slow_to_mend else solver
