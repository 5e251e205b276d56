"""What a robot may spend, what it keeps back, and in which unit."""

from __future__ import annotations

from sopcc_planner.executive.sensors import Sensors
from sopcc_planner.executive.settings import Settings
from sopcc_planner.executive.timekeeping import keeps_real_time, shift_end, time_of_day
from sopcc_planner.model.mission import Mission
from sopcc_planner.planning.state import MissionState

_NEARLY_FULL = 0.95
"""This share of its scale counts as a full battery. The rest charges slowly, and may never be reported."""

_RESERVE = 0.1
"""This share of a battery's capacity is kept back, unless `reserve` is set."""


def reserve_of(settings: Settings, sensors: Sensors) -> float:
    """What is kept back, in the budget's unit."""
    if settings.reserve is not None:
        return settings.reserve
    return _RESERVE * sensors.capacity() if sensors.meter.name == 'battery' else 0.0


def full_budget(limit: float, settings: Settings, sensors: Sensors) -> float:
    """What a round may spend after a whole recharge, if the mission's own budget is `limit`."""
    reserve = reserve_of(settings, sensors)
    if sensors.meter.name != 'battery':
        return limit - reserve
    return min(limit, (settings.charge_level or _NEARLY_FULL * sensors.full_level) - reserve)


def with_unit(amount: float, sensors: Sensors) -> str:
    """Word an amount of budget, such as `90 s` or `15% of the battery`."""
    units = {
        'time': ' s',
        'distance': ' m',
        'battery': '% of the battery' if sensors.full_level == 100 else ' Ah',
        'reported': ' units of reported cost',
    }
    return f'{amount:g}{units[sensors.meter.name]}'


def describe_limits(state: MissionState, settings: Settings, sensors: Sensors) -> str:
    """Word what a mission that begins may spend."""
    mission, now = state.mission, sensors.now()
    limits = f'budget {with_unit(state.budget if mission.battery else mission.budget, sensors)}'
    if reserve := reserve_of(settings, sensors):
        limits += f', beside a reserve of {with_unit(reserve, sensors)}'
    if state.shift.is_dated and not state.homeward:
        limits += f', from {time_of_day(state, state.now, now)}'
        if mission.planned_battery:
            limits += f' to {time_of_day(state, shift_end(state), state.now)}'
    if battery := mission.battery:
        level, lowest = map(battery.with_unit, (state.level, battery.lowest_level))
        limits += f', battery {level} with a reserve of {lowest}'
    return limits


def doubts_about_units(mission: Mission, settings: Settings, sensors: Sensors) -> list[str]:
    """Return warnings about the figures that people often give in another unit than the budget's."""
    source, reserve, doubts = sensors.meter.name, settings.reserve, []
    if reserve and source != 'battery':
        remedy = "the mission's battery.reserve" if mission.battery else 'battery_floor'
        doubts.append(
            f'reserve is {with_unit(reserve, sensors)}, kept back of the budget, and no part of the battery; '
            f'{remedy} is for that'
        )
    elif reserve and sensors.full_level != 100:
        doubts.append(f'reserve is {with_unit(reserve, sensors)}, and not percent')
    elif reserve and reserve < 1:
        doubts.append(
            f'reserve is {with_unit(reserve, sensors)}; write {100 * reserve:g} for that many percent'
        )
    longest_stop = max(mission.vertices, key=lambda vertex: vertex.service)
    if longest_stop.service and source in ('distance', 'battery'):
        cost = with_unit(longest_stop.service, sensors)
        doubts.append(
            f'service costs are not seconds: that of {longest_stop.id!r} is {cost}, '
            f'for which the robot stands {longest_stop.service * settings.seconds_per_service:g} s'
        )
    if mission.battery and (settings.charge_level or settings.charge_time is not None):
        doubts.append('charge_level and charge_time have no effect, as the plan times each recharge')
    return doubts


def reason_to_refuse_source(mission: Mission, sensors: Sensors) -> str | None:
    """Say why the mission cannot be run with the node's `budget_source`, if it cannot."""
    source = sensors.meter.name
    if source in ('time', 'reported'):
        return None
    if mission.battery:
        problem = 'with the key battery, the budget is in seconds and the battery is planned beside it'
    elif mission.has_windows:
        problem = 'its windows need a budget in time'
    elif keeps_real_time(mission):
        problem = 'its times of day need a budget in time'
    else:
        return None
    return f'{problem}, but budget_source is {source}; set it to time'
