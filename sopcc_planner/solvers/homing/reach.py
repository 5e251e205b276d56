"""Whether the budget reaches the goal, or any stop at all, and what budget would."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from sopcc_planner.common.checks import LARGEST
from sopcc_planner.deadline import Deadline
from sopcc_planner.errors import InfeasibleError
from sopcc_planner.solvers.core.network import NO_EDGE
from sopcc_planner.solvers.core.paths import shortest_tree, way_along
from sopcc_planner.solvers.core.walk import Walk, leg_means, walk_along
from sopcc_planner.solvers.core.weights import worst_costs
from sopcc_planner.solvers.homing.ways import FINE_CELLS, Homing
from sopcc_planner.solvers.plan import Choice, Situation

_NEAREST = 4


def require_feasible(homing: Homing, situation: Situation) -> None:
    """Raise `InfeasibleError` unless some way to the goal keeps the risk bound."""

    def least_risk(budget: float) -> float:
        return homing.within(_with(situation, budget), homing.max_risk, Deadline()).step.risk

    if (risk := least_risk(situation.budget)) > homing.max_risk:
        guess = homing.mean_cost(situation.vertex)
        needed = _least_budget(lambda budget: least_risk(budget) <= homing.max_risk, situation.budget, guess)
        raise InfeasibleError(risk, homing.max_risk, situation.budget, needed)


class NearestStops:
    """The trips to one stop and on to the goal that cost least, on average and at worst."""

    def __init__(self, homing: Homing, situation: Situation) -> None:
        self._homing, self._situation = homing, situation
        network = homing.network
        self.walks: list[Walk] = []
        for weight in (network.mean, network.mean + worst_costs(network))[: 1 if homing.certain else 2]:
            out = shortest_tree(network, weight, situation.vertex, False)
            back = shortest_tree(network, weight, network.goal, True)
            trip = np.where(situation.reward > 0, out.distance + network.service + back.distance, np.inf)
            nearest = np.argsort(trip, kind='stable')[:_NEAREST]
            for stop in nearest[np.isfinite(trip[nearest])].tolist():
                way = way_along(network, out, stop, inward=False) or [NO_EDGE]
                self.walks.append(walk_along(network, situation, way + way_along(network, back, stop), stop))

    def best(self, budget: float, allowance: float) -> Choice | None:
        """The trip that scores most, if any keeps the allowance and beats staying at the goal."""
        situation = _with(self._situation, budget)
        trips = (self._homing.along(walk, situation, FINE_CELLS) for walk in self.walks)
        good = (t for t in trips if t.step.risk <= allowance and t.step.expected_reward > situation.collected)
        return max(good, key=lambda trip: trip.step.expected_reward, default=None)

    def why_none(self) -> str:
        """Why there is no such trip, and what would make one."""
        if not self.walks:
            return 'no open way leads to a stop with a reward, and back'
        budget, bound = self._situation.budget, self._homing.max_risk
        guess = leg_means(self._homing.network, self.walks[0]).sum()
        needed = _least_budget(lambda more: bool(self.best(more, bound)), budget, guess)
        remedy = f'a budget of {needed:.6g} would reach one' if needed < math.inf else 'raise max_risk'
        return f'with a budget of {budget:g}, no stop is in reach at max_risk {bound:g}; {remedy}'


def _with(situation: Situation, budget: float) -> Situation:
    return situation._replace(budget=budget, ceiling=max(budget, situation.ceiling))


def _least_budget(suffices: Callable[[float], bool], too_little: float, guess: float) -> float:
    """By bisection, to three digits; infinite if no budget suffices."""
    if not suffices(LARGEST):
        return math.inf
    enough = max(too_little, guess, 1e-9)
    while not suffices(enough):
        enough *= 2
    exponent = math.floor(math.log10(enough / 2)) - 2
    low, high = math.floor(too_little / 10.0**exponent), math.ceil(enough / 10.0**exponent)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if suffices(float(f'{middle}e{exponent}')) else (middle, high)
    return float(f'{high}e{exponent}')
