"""Whether the budget reaches the goal, or any stop at all, and what budget would."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sopcc_planner.common.checks import LARGEST
from sopcc_planner.deadline import Deadline
from sopcc_planner.errors import InfeasibleError
from sopcc_planner.solvers.core.network import NO_EDGE, RECHARGE, edge_between, ends_anywhere
from sopcc_planner.solvers.core.paths import home_tree, shortest_tree, way_along
from sopcc_planner.solvers.core.walk import Walk, leg_means, walk_along
from sopcc_planner.solvers.core.weights import worst_costs, worst_services
from sopcc_planner.solvers.fallback.fallback import FEW_DUTIES, FINE_CELLS, Fallback
from sopcc_planner.solvers.plan import Choice, Situation

_NEAREST = 4


def require_feasible(homing: Fallback, situation: Situation) -> None:
    """Raise `InfeasibleError` unless some way to the goal keeps the risk bound."""

    safest = homing.within(situation, homing.max_risk, Deadline()).step
    if (risk := safest.risk) <= homing.max_risk:
        return
    if situation.battery:
        shortage = _shortage(lambda more: _least_risk(homing, more) <= homing.max_risk, homing, situation)
        stops, cause = _at_fault(homing, shortage.ample, bool(shortage.message))
        figures = risk, homing.max_risk, situation.budget, shortage.budget
        raise InfeasibleError(*figures, stops, cause, shortage.message, shortage.more_charge)
    ample = _ample_budget(homing, situation) if situation.duties else LARGEST

    def suffices(budget: float) -> bool:
        return _least_risk(homing, situation.with_budget(min(budget, ample))) <= homing.max_risk

    def suffices_in_that_order(budget: float) -> bool:
        richer = situation.with_budget(min(budget, ample))._replace(hint=safest.route)
        return homing.quick(richer, FINE_CELLS).step.risk <= homing.max_risk

    # To search anew for the order of many duties at each step would take long.
    guess, many = homing.mean_cost(situation.vertex), len(situation.duties) > FEW_DUTIES
    needed = _least_budget(suffices_in_that_order if many else suffices, situation.budget, guess)
    while many and needed < ample and not suffices(needed):
        needed = float(f'{needed * 1.015:.3g}')
    stops, cause = _at_fault(homing, situation.with_budget(ample), needed < math.inf)
    raise InfeasibleError(risk, homing.max_risk, situation.budget, needed, stops, cause)


class _Shortage(NamedTuple):
    """What would do for a mission with a battery. A figure is infinite if that resource is not the cure."""

    budget: float
    more_charge: float
    message: str  # It is empty if neither time nor charge would help.
    ample: Situation  # with plenty of both


def _shortage(suffices: Callable[[Situation], bool], homing: Fallback, situation: Situation) -> _Shortage:
    battery, network = situation.battery, homing.network
    assert battery
    stops = situation.duties or np.flatnonzero(situation.wanted()).tolist()
    out = shortest_tree(network, network.mean, situation.vertex, False).distance
    trips = (out + worst_services(network) + homing.shortest_home.distance)[[situation.vertex, *stops]]
    last_opens = situation.rules.opens[stops].min(initial=np.inf) if situation.rules else np.inf
    seconds = 20 * trips[np.isfinite(trips)].sum() + situation.budget + max(-last_opens, 0.0)
    drain_rate = battery.per_second + float((network.drain / np.maximum(network.mean, 1e-9)).max(initial=0.0))
    most_charge = (
        battery.capacity + min(drain_rate * seconds, 1e6 * battery.capacity) + 20 * battery.work.sum()
    )
    most_time = seconds + (len(stops) + 1) * (
        battery.capacity / (battery.charge_rate or np.inf) + battery.least_stay
    )

    def given(budget: float, more_charge: float) -> Situation:
        more = min(more_charge, most_charge)
        larger = battery.less(-more)._replace(capacity=battery.capacity + more)
        return situation._replace(battery=larger).with_budget(min(budget, most_time))

    def least_time(more_charge: float) -> float:
        return _least_budget(lambda budget: suffices(given(budget, more_charge)), situation.budget, 0.0)

    def least_charge(budget: float) -> float:
        return _least_budget(lambda more: suffices(given(budget, more)), 0.0, 0.01 * battery.capacity)

    budget, charge, joiner = least_time(0.0), least_charge(situation.budget), ', or '
    if math.isinf(budget) and math.isinf(charge) and math.isfinite(charge := least_charge(most_time)):
        charge = float(f'{1.01 * charge:.3g}')
        budget, joiner = least_time(charge), ' and '
    of_charge = "a round's budget" if battery.is_budget else 'charge'
    cure = (
        f'{charge:.6g} more for each round'
        if battery.is_budget
        else f'a battery that holds {charge:.6g} more'
    )
    parts = [(budget, 'time', f'{budget:.6g} s in all'), (charge, of_charge, cure)]
    parts = [part for part in parts if math.isfinite(part[0])]
    verb = 'are' if joiner == ' and ' and len(parts) > 1 else 'is'
    names, cures = (
        joiner.lstrip(',').join(part[1] for part in parts),
        joiner.join(part[2] for part in parts),
    )
    message = f'{names} {verb} short: {cures} would do' if parts else ''
    return _Shortage(budget, charge, message, given(most_time, most_charge))


def _least_risk(homing: Fallback, situation: Situation) -> float:
    """This is asked for many budgets, so it leaves out the slowest search. What it accepts is safe."""
    return homing.within(situation, homing.max_risk, Deadline(), changes=0).step.risk


def _ample_budget(homing: Fallback, situation: Situation) -> float:
    """One with which only a window can stand in the way. Beside a vast one, their times would be lost."""
    assert situation.rules
    network, duties, route = homing.network, situation.duties, homing.quick(situation).step.route
    arcs = [(a, b) for a, b in pairwise((situation.vertex, *route)) if a != b]
    driving = worst_costs(network, np.array([edge_between(network, *arc) for arc in arcs], dtype=int)).sum()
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
            remedy = _shortage(
                lambda more: bool(self._best_in(more, bound)), self._homing, self._situation
            ).message
            remedy = remedy or 'check the windows, or raise max_risk'
            return f'no stop is in reach at max_risk {bound:g}; {remedy}'
        guess = leg_means(self._homing.network, self.walks[0]).sum()
        needed = _least_budget(lambda more: bool(self.best(more, bound)), budget, guess)
        remedy = f'a budget of {needed:.6g} would reach one' if needed < math.inf else 'raise max_risk'
        return f'with a budget of {budget:g}, no stop is in reach at max_risk {bound:g}; {remedy}'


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
