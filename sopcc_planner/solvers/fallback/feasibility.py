"""Whether the budget reaches the goal, or any stop at all, and what budget would."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from sopcc_planner.common.checks import LARGEST
from sopcc_planner.deadline import Deadline
from sopcc_planner.errors import InfeasibleError
from sopcc_planner.solvers.core.network import NO_EDGE, RECHARGE, edge_between, ends_anywhere
from sopcc_planner.solvers.core.paths import home_tree, shortest_tree, way_along
from sopcc_planner.solvers.core.walk import Walk, leg_means, walk_along
from sopcc_planner.solvers.core.weights import worst_costs, worst_services
from sopcc_planner.solvers.fallback.fallback import FINE_CELLS, Fallback
from sopcc_planner.solvers.fallback.ordering import FEW_DUTIES
from sopcc_planner.solvers.fallback.shortage import find_shortage, least_amount
from sopcc_planner.solvers.plan import Choice, Situation, Step

_NEAREST = 4


def require_feasible(homing: Fallback, situation: Situation) -> None:
    """Raise `InfeasibleError` unless some way to the goal keeps the risk bound."""

    safest = homing.within(situation, homing.max_risk, Deadline()).step
    if (risk := safest.risk) <= homing.max_risk:
        return
    if situation.battery:
        raise _short_of_time_or_charge(homing, situation, safest)
    ample = _ample_budget(homing, situation) if situation.duties else LARGEST

    def suffices(budget: float) -> bool:
        return _least_risk(homing, situation.with_budget(min(budget, ample))) <= homing.max_risk

    def suffices_in_that_order(budget: float) -> bool:
        richer = situation.with_budget(min(budget, ample))._replace(hint=safest.route)
        return homing.quick(richer, FINE_CELLS).step.risk <= homing.max_risk

    # To search anew for the order of many duties at each step would take long.
    guess, many = homing.mean_cost(situation.vertex), len(situation.duties) > FEW_DUTIES
    needed = least_amount(suffices_in_that_order if many else suffices, situation.budget, guess)
    while many and needed < ample and not suffices(needed):
        needed = float(f'{needed * 1.015:.3g}')
    stops, cause = _at_fault(homing, situation.with_budget(ample), needed < math.inf)
    raise InfeasibleError(risk, homing.max_risk, situation.budget, needed, stops, cause)


def _short_of_time_or_charge(homing: Fallback, situation: Situation, safest: Step) -> InfeasibleError:
    repeats = situation.rules.repeats.values() if situation.rules else ()
    are_many = len(situation.duties) + sum(map(len, repeats)) > FEW_DUTIES

    def suffices(more: Situation) -> bool:
        # To search thoroughly for the order of many duties at each step would take long.
        return (homing.quick(more).step.risk if are_many else _least_risk(homing, more)) <= homing.max_risk

    shortage = find_shortage(suffices, homing, situation)
    stops, cause = _at_fault(homing, shortage.ample, bool(shortage.message))
    figures = safest.risk, homing.max_risk, situation.budget, shortage.budget
    return InfeasibleError(*figures, stops, cause, shortage.message, shortage.more_charge)


def _least_risk(homing: Fallback, situation: Situation) -> float:
    """This is asked for many budgets, so it leaves out the slowest search. What it accepts is safe."""
    return homing.within(situation, homing.max_risk, Deadline(), changes=0).step.risk


def _ample_budget(homing: Fallback, situation: Situation) -> float:
    """One with which only a window can stand in the way. Beside a vast one, their times would be lost."""
    assert situation.rules
    network, duties, route = homing.network, situation.duties, homing.quick(situation).step.route
    arcs = [(a, b) for a, b in pairwise((situation.vertex, *route)) if a != b]
    driving = worst_costs(network, np.array([edge_between(network, *arc) for arc in arcs], dtype=int)).sum()
    driving *= situation.paces.factors[-1] if situation.paces else 1.0
    waiting = max(situation.budget - situation.rules.opens[duties].min(), 0.0)
    return float(max(situation.budget, 1.1 * (waiting + driving + worst_services(network)[duties].sum())))


def _at_fault(homing: Fallback, ample: Situation, more_would_do: bool) -> tuple[tuple[str, ...], str]:
    """The stops that a mission cannot serve, and why not, unless for want of budget."""
    if not (ample.rules and (duties := ample.duties)):
        return (), ''
    rules, cause = ample.rules, ''
    timed = [duty for duty in duties if rules.has_window(duty)]
    always = np.full_like(rules.opens, np.inf)
    timeless = ample._replace(rules=rules._replace(opens=always, closes=-always, gaps={}, repeats={}))
    if cut_off := homing.cut_off_duties(ample):
        duties, cause = cut_off, 'no open way leads there and on to the goal'
    elif homing.order(ample._replace(rounds=None)) is None:
        cause = 'no open way leads through them all'
    elif timed and not more_would_do and _least_risk(homing, timeless) <= homing.max_risk:
        alone = ((duty, ample._replace(rules=rules._replace(required=(duty,), repeats={}))) for duty in timed)
        if early := [duty for duty, only in alone if _least_risk(homing, only) > homing.max_risk]:
            duties = rules._replace(required=tuple(early)).duties()
            cause = 'the robot cannot be sure enough to be there before the window closes'
        else:
            duties, cause = timed, 'no order was found that keeps all their windows'
    return tuple(rules.ids[duty] for duty in duties), cause


class NearestStops:
    """The trips to one stop and on to the goal that cost least, on average and at worst."""

    def __init__(self, homing: Fallback, situation: Situation) -> None:
        self._homing, self._situation = homing, situation
        network = homing.network
        self.walks: list[Walk] = []
        wary = network.mean + worst_costs(network), worst_services(network)
        for weight, service in ((network.mean, network.service), wary)[: 1 if homing.certain else 2]:
            out = shortest_tree(network, weight, situation.vertex, False)
            back = home_tree(network, weight)
            trip = np.where(situation.reward > 0, out.distance + service + back.distance, np.inf)
            nearest = np.argsort(trip, kind='stable')[:_NEAREST]
            for stop in nearest[np.isfinite(trip[nearest])].tolist():
                way = way_along(network, out, stop, inward=False) or [NO_EDGE]
                if situation.battery and situation.battery.may_charge_first:
                    way = [RECHARGE, *way]
                self.walks.append(walk_along(network, situation, way + way_along(network, back, stop), stop))

    def best(self, budget: float, allowance: float) -> Choice | None:
        """The trip that scores most, if any keeps the allowance and beats staying at the goal."""
        return self._best_in(self._situation.with_budget(budget), allowance)

    def _best_in(self, situation: Situation, allowance: float) -> Choice | None:
        trips = (self._homing.along(walk, situation, FINE_CELLS) for walk in self.walks)
        good = (t for t in trips if t.step.risk <= allowance and t.step.expected_reward > situation.collected)
        return max(good, key=lambda trip: trip.step.expected_reward, default=None)

    def why_none(self) -> str:
        """Why there is no such trip, and what would make one."""
        if not self.walks:
            back = '' if ends_anywhere(self._homing.network) else ', and back'
            return f'no open way leads to a stop with a reward{back}'
        budget, bound = self._situation.budget, self._homing.max_risk
        if self._situation.battery:
            remedy = find_shortage(
                lambda more: bool(self._best_in(more, bound)), self._homing, self._situation
            ).message
            remedy = remedy or 'check the windows, or raise max_risk'
            return f'no stop is in reach at max_risk {bound:g}; {remedy}'
        guess = leg_means(self._homing.network, self.walks[0]).sum()
        needed = least_amount(lambda more: bool(self.best(more, bound)), budget, guess)
        remedy = f'a budget of {needed:.6g} would reach one' if needed < math.inf else 'raise max_risk'
        return f'with a budget of {budget:g}, no stop is in reach at max_risk {bound:g}; {remedy}'
