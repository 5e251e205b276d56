"""The `cmdp` solver, the paper's rival: a path policy from a constrained Markov decision process.

It takes one good route at mean costs. A state is a position on that route and an interval of the budget, and
an action goes to a later position. A linear program over how often each action is taken maximises the
expected reward, with the chance of failure as its constraint.
"""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, sparse

from sopcc_planner.errors import OptionError
from sopcc_planner.solvers.base import Solver
from sopcc_planner.solvers.baselines.tabular.audit import Auditor
from sopcc_planner.solvers.baselines.tabular.cells import taps
from sopcc_planner.solvers.baselines.tabular.policy import TablePlan
from sopcc_planner.solvers.baselines.tabular.positions import ARRIVED, Positions
from sopcc_planner.solvers.core.limit import SearchLimit
from sopcc_planner.solvers.plan import Plan, Situation
from sopcc_planner.solvers.routing.distances import build_distance_table, choose_sites
from sopcc_planner.solvers.routing.search import NO_STOPS, RouteSearch

INTERVALS = 50

_ATTEMPTS = 6
_ROUTE_SHARE = 0.5
_UNUSED = 1e-9  # an action taken less often than this is the linear program's rounding
_RARE = 0.1  # of the visits to a state; a coin that falls one way less often than this is not tossed
_METHODS = 'highs-ipm', 'highs-ds'  # the simplex is several times slower on these programs
_INFEASIBLE = 2
_START = 0, ARRIVED


class CmdpSolver(Solver):
    """Plans once. The time limit holds for finding the route, but the linear program takes what it needs."""

    name = 'cmdp'

    def search(
        self, situation: Situation, standing: Plan | None, allowance: float, limit: SearchLimit
    ) -> Plan | None:
        if isinstance(standing, TablePlan):
            return None
        stops = self._initial_route(situation, limit.split(_ROUTE_SHARE))
        return path_policy(Positions(self.network, situation, stops, INTERVALS), situation, allowance)

    def _initial_route(self, situation: Situation, limit: SearchLimit) -> list[int]:
        network = self.network
        distances = build_distance_table(network, network.mean, choose_sites(network, situation))
        search = RouteSearch(network, distances, situation)
        walk = search.walk(search.best_route(NO_STOPS, search.budget, limit))
        return walk.vertex[walk.gain > 0].tolist()


def path_policy(positions: Positions, situation: Situation, allowance: float) -> TablePlan | None:
    """Solve the linear program. Intervals blur the risk, so its bound is lowered until the true risk fits."""
    program, bound = _Program(positions), allowance
    auditor = Auditor(positions.network, positions.grid, allowance)
    for _ in range(_ATTEMPTS):
        targets = program.solve(bound)
        if targets is None:
            break
        nodes = positions.nodes(targets)
        risk = auditor.risk(nodes.__getitem__, _START, situation.budget)
        if risk <= allowance:
            nodes[_START].risk[positions.grid.cell(situation.budget)] = risk
            return TablePlan(positions.network, positions.grid, nodes, _START)
        bound *= 0.97 * allowance / risk
    return None


class _Solution(NamedTuple):
    reward: float
    taken: np.ndarray  # bool (variables,)


class _Program:
    """One variable for each action and interval: the chance that the mission takes that action there."""

    def __init__(self, positions: Positions) -> None:
        self._last = positions.last
        self._intervals = count = positions.intervals
        actions = [
            (position, target) for position, onward in enumerate(positions.onward) for target in onward
        ]
        self._position, self._target = np.repeat(actions, count, axis=0).T
        self._interval = np.tile(np.arange(count), len(actions))
        overruns = [positions.overrun(*action) for action in actions]
        self._failure = np.concatenate(overruns)
        self._reward = positions.reward[self._target] * (1 - self._failure) / (positions.reward.max() or 1.0)

        # What leaves a state is what comes into it. The goal takes all that comes, so it has no rows.
        columns = []
        for (position, target), overrun in zip(actions, overruns, strict=True):
            arrivals = np.triu(linalg.toeplitz(taps(overrun)))
            after, before = np.nonzero((arrivals > _UNUSED) & (target != self._last))
            values = np.concatenate((np.ones(count), -arrivals[after, before]))
            rows = np.concatenate((position * count + np.arange(count), target * count + after))
            entries = values, (rows, np.concatenate((np.arange(count), before)))
            columns.append(sparse.csc_matrix(entries, shape=(self._last * count, count)))
        self._flow = sparse.hstack(columns, format='csc')
        self._start = np.zeros(self._last * count)
        self._start[count - 1] = 1

    def solve(self, bound: float) -> np.ndarray | None:
        """The position to aim for from each (position, interval), or None if no policy keeps the bound.

        The optimum tosses a coin in at most one state. Here that state always skips farther.
        """
        solution = self._with_certain_start(bound, np.zeros(len(self._reward), dtype=bool))
        if solution is None:
            return None
        taken = solution.taken
        targets = np.zeros((self._last, self._intervals), dtype=int)
        np.maximum.at(targets, (self._position[taken], self._interval[taken]), self._target[taken])

        # A state that the program never reaches acts as the next poorer one that it does, or else heads home.
        targets[:, 0] = np.where(targets[:, 0] > 0, targets[:, 0], self._last)
        poorer = np.maximum.accumulate(np.arange(targets.shape[1]) * (targets > 0), axis=1)
        return np.take_along_axis(targets, poorer, axis=1)

    def _with_certain_start(self, bound: float, barred: np.ndarray) -> _Solution | None:
        """The optimum that tosses no coin for the first leg: the nearer stop is tried alone, and left out."""
        solution = self._optimum(bound, barred)
        at_start = (self._position == 0) & (self._interval == self._intervals - 1)
        if solution is None or (solution.taken & at_start).sum() <= 1:
            return solution
        nearer = self._target == self._target[solution.taken & at_start].min()
        branches = (
            self._optimum(bound, at_start & ~nearer),
            self._with_certain_start(bound, barred | at_start & nearer),
        )
        return max(filter(None, branches), key=lambda branch: branch.reward, default=None)

    def _optimum(self, bound: float, barred: np.ndarray) -> _Solution | None:
        scale = max(bound, 1e-6)
        # SciPy 1.8 solves some programs only after presolving them.
        for presolve, method in product((False, True), _METHODS):
            result = optimize.linprog(
                -self._reward,
                A_ub=self._failure[None] / scale,
                b_ub=[bound / scale],
                A_eq=self._flow,
                b_eq=self._start,
                bounds=np.column_stack((np.zeros(len(barred)), np.where(barred, 0.0, np.inf))),
                method=method,
                options={'presolve': presolve},
            )
            if result.status == _INFEASIBLE:
                return None
            if result.success:
                state = self._position * self._intervals + self._interval
                least = np.maximum(_RARE * np.bincount(state, result.x)[state], _UNUSED)
                return _Solution(-result.fun, result.x > least)
        raise OptionError(
            f'the cmdp solver failed on this mission ({result.message}); use the certified solver'
        )
