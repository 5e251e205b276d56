"""How much more time or charge a mission would need, found by bisection."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sopcc_planner.common.checks import LARGEST
from sopcc_planner.solvers.core.paths import shortest_tree
from sopcc_planner.solvers.core.weights import worst_services
from sopcc_planner.solvers.fallback.fallback import Fallback
from sopcc_planner.solvers.plan import Charge, Situation

_BAD_LUCK = 20.0
"""Time and charge are ample if every stop could have its own trip, at this many times the mean cost."""


def least_amount(
    suffices: Callable[[float], bool], too_little: float, guess: float, digits: int = 3
) -> float:
    """The least amount that suffices, to so many digits. It is infinite if none does."""
    if not suffices(LARGEST):
        return math.inf
    enough = max(too_little, guess, 1e-9)
    while not suffices(enough):
        enough *= 2
    exponent = math.floor(math.log10(enough / 2)) + 1 - digits
    low, high = math.floor(too_little / 10.0**exponent), math.ceil(enough / 10.0**exponent)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if suffices(float(f'{middle}e{exponent}')) else (middle, high)
    return float(f'{high}e{exponent}')


class Shortage(NamedTuple):
    """What would do for a mission with a battery. A figure is infinite if that resource is no cure."""

    budget: float
    more_charge: float
    message: str  # It is empty if neither time nor charge would help.
    ample: Situation  # with plenty of both


def find_shortage(suffices: Callable[[Situation], bool], homing: Fallback, situation: Situation) -> Shortage:
    """Try more time alone, more charge alone, and then both."""
    battery = situation.battery
    assert battery
    most_time, most_charge = _ample(homing, situation, battery)

    def given(budget: float, more_charge: float) -> Situation:
        more = min(more_charge, most_charge)
        larger = battery.less(-more)._replace(capacity=battery.capacity + more)
        return situation._replace(battery=larger).with_budget(min(budget, most_time))

    def least_time(more_charge: float) -> float:
        return least_amount(lambda budget: suffices(given(budget, more_charge)), situation.budget, 0.0)

    def least_charge(budget: float) -> float:
        return least_amount(lambda more: suffices(given(budget, more)), 0.0, 0.1 * battery.capacity, digits=2)

    budget, charge = least_time(0.0), least_charge(situation.budget)
    is_room = charge <= battery.capacity - battery.level_at(situation.budget)
    if is_room and suffices(situation._replace(battery=battery.less(-charge))):
        message = f'charge is short at the start: {charge:.6g} more in the battery would do'
        return Shortage(budget, charge, message, given(most_time, most_charge))
    needs_both = math.isinf(budget) and math.isinf(charge)
    if needs_both and math.isfinite(charge := least_charge(most_time)):
        budget = least_time(charge)
    return Shortage(
        budget, charge, _message(battery, budget, charge, needs_both), given(most_time, most_charge)
    )


def _ample(homing: Fallback, situation: Situation, battery: Charge) -> tuple[float, float]:
    """A budget and an extra charge beyond which more could not help. Vast ones would drown the windows."""
    network, stops = homing.network, situation.duties or np.flatnonzero(situation.wanted()).tolist()
    out = shortest_tree(network, network.mean, situation.vertex, False).distance
    trips = (out + worst_services(network) + homing.shortest_home.distance)[[situation.vertex, *stops]]
    last_opens = situation.rules.opens[stops].min(initial=0.0) if situation.rules else 0.0
    seconds = situation.budget - last_opens + _BAD_LUCK * trips[np.isfinite(trips)].sum()
    steepest = (network.drain / np.maximum(network.mean, 1e-9)).max(initial=0.0)
    drain = (battery.per_second + steepest) * seconds + _BAD_LUCK * battery.work.sum()
    recharge = battery.least_stay + (battery.capacity / battery.charge_rate if battery.charge_rate else 0.0)
    return float(seconds + len(trips) * recharge), float(min(drain, 1e6 * battery.capacity))


def _message(battery: Charge, budget: float, charge: float, needs_both: bool) -> str:
    name, more_charge = 'charge', f'{charge:.6g} more above the reserve'
    if battery.is_budget:
        name, more_charge = "a round's budget", f'{charge:.6g} more for each round'
    more_time = f'{budget:.6g} s in all'
    if math.isinf(charge):
        return '' if math.isinf(budget) else f'time is short: {more_time} would do'
    if math.isinf(budget):
        remark = '' if battery.recharges else ', as rounds allows no recharge on the way'
        return f'{name} is short{remark}: {more_charge} would do'
    if needs_both:
        return f'time and {name} are short: {more_time} and {more_charge} would do'
    return f'time or {name} is short: {more_time} would do, or {more_charge}'
