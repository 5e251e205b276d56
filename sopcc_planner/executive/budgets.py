"""What a robot may spend, what it keeps back, and in which unit."""

from __future__ import annotations

from sopcc_planner.executive.sensors import Sensors
from sopcc_planner.executive.settings import Settings
from sopcc_planner.model.mission import Mission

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


def doubts_about_units(mission: Mission, settings: Settings, sensors: Sensors) -> list[str]:
    """Return warnings about the figures that people often give in another unit than the budget's."""
    source, reserve, doubts = sensors.meter.name, settings.reserve, []
    if reserve and source != 'battery':
        doubts.append(
            f'reserve is {with_unit(reserve, sensors)}, kept back of the budget, and no part of the battery; '
            'battery_floor is for that'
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
    return doubts
