"""How time, legs and recharges change the state of a mission whose battery runs beside the clock."""

from __future__ import annotations

from sopcc_planner.common.checks import LARGEST, is_number
from sopcc_planner.errors import EventError
from sopcc_planner.planning.state import OVERRUN, MissionState


def drained(state: MissionState, seconds: float, edge: float = 0.0, work: float = 0.0) -> MissionState:
    """Take off what the model drains in this time, with these mean drains of an edge and a service."""
    if (battery := state.mission.planned_battery) is None:
        return state
    drain = battery.per_second * seconds + edge + work
    likely, variance = drain * state.drain_factor, battery.cv**2 * (edge**2 + work**2)
    return state._replace(level=state.level - likely, drains=state.drains.after(drain, likely, variance))


def with_reading(state: MissionState, level: float, replaces_guess: bool = False) -> MissionState:
    """Replace the modelled level by a measured one."""
    if (battery := state.mission.battery) is None:
        raise EventError('the mission has no battery; add the key battery to it')
    if not is_number(level, -LARGEST):
        raise EventError(f'found a level of {level!r}; expected a finite number')
    level = min(float(level), float(battery.capacity))
    if replaces_guess or not state.has_left:
        return state._replace(level=level)
    state = state._replace(level=level, drains=state.drains.after(0.0, state.level - level))
    if state.drain_factor == 1:
        return state
    return state._replace(ledger=state.ledger.outside('the battery drains faster than its model says'))


def docked(state: MissionState, stay: float) -> MissionState:
    """Begin a recharge. The state is at once that of its planned end, from which plans go on."""
    battery = state.mission.planned_battery
    assert battery
    state = drained(state, state.leg_cost)._replace(remaining_budget=state.budget_left, leg_cost=0.0)
    has_idled = not state.has_left and state.level >= battery.capacity
    drains = state.drains.doubted() if has_idled else state.drains.faded(battery)
    round_counts = state.has_left or not state.may_charge_first
    state = state._replace(
        round=state.round + 1 if round_counts else state.round,
        level_when_docked=state.level,
        recharge_time=0.0,
        drains=drains,
    )
    return _after_staying(state, stay)


def undocked(state: MissionState, seconds: float, level: float | None) -> MissionState:
    """End a recharge that has taken so long. `level` is the battery's reading, if there is one."""
    if state.charging:
        has_overrun = seconds - state.recharge_time > OVERRUN * state.budget and state.remaining_budget > 0
        ledger = (
            state.ledger.outside('the recharge took longer than planned') if has_overrun else state.ledger
        )
        state = _after_staying(state, seconds)._replace(charging=False, ledger=ledger)
    return state if level is None else with_reading(state, level)


def _after_staying(state: MissionState, seconds: float) -> MissionState:
    """A robot at its dock is home in time, so a stay beyond the budget only moves the clock on."""
    battery, shift = state.mission.planned_battery, state.shift
    assert battery
    left = state.remaining_budget - (state.clock - shift.begins) + state.recharge_time - seconds
    return state._replace(
        remaining_budget=max(left, 0.0),
        clock=shift.begins + max(-left, 0.0),
        level=battery.charged(state.level_when_docked, seconds),
        recharge_time=seconds,
        time=shift.origin + shift.begins + state.budget - left,
    )
