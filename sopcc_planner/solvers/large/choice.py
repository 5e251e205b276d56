"""Which missions take the search for large maps."""

from __future__ import annotations

import numpy as np

from sopcc_planner.model.mission import Mission
from sopcc_planner.solvers.base import Solver
from sopcc_planner.solvers.baselines.static import StaticSolver
from sopcc_planner.solvers.certified import CertifiedSolver
from sopcc_planner.solvers.certified.distances import MOST_SITES, most_sites
from sopcc_planner.solvers.large.solver import LargeSolver, StaticLargeSolver

_ON_LARGE_MAPS: dict[type[Solver], type[Solver]] = {
    CertifiedSolver: LargeSolver,
    StaticSolver: StaticLargeSolver,
}

_QUICK_TABLE = 1_000_000
"""In pairs of a stop and a vertex. A larger table takes too long to be made anew at each change."""


def solver_for_size(solver: type[Solver], mission: Mission, mending: bool = False) -> type[Solver]:
    """A table of ways gives the better routes while it holds every stop. To mend one, it has to be quick too.

    A circuit has no order, so it cannot keep windows or `after`, and it is a single round.
    """
    count, stops = len(mission.vertices), np.count_nonzero(mission.rewards)
    if count <= MOST_SITES or mission.is_complete or (mission.rules and mission.rules.is_timed):
        return solver
    large = stops > most_sites(count) or (mending and mission.rounds == 1 and stops * count > _QUICK_TABLE)
    return _ON_LARGE_MAPS.get(solver, solver) if large and mission.rounds in (1, 'forever') else solver
