"""Figures of a battery that are valid, but probably in the wrong unit, and a forgotten `rounds`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sopcc_planner.formats.durations import spelt_duration
from sopcc_planner.model.battery import Battery
from sopcc_planner.model.metrics import METRICS
from sopcc_planner.model.mission import Mission

_MINUTE, _HOUR = 60.0, 3600.0
_LEAST_CAPACITY = 50.0  # From here on, a level of at most 1 looks like a fraction.
_MOST_STOPS = 1000  # More would slow down loading, and a part of the stops still gives a lower bound.


def warnings(mission: Mission) -> tuple[str, ...]:
    if not (battery := mission.battery):
        return ()
    rates = _rates_per_hour(battery) if mission.budget >= _HOUR else ()
    return (*_fractions(battery), *rates, *_single_round(mission, battery))


def _fractions(battery: Battery) -> Iterator[str]:
    for key, amount in (('reserve', battery.reserve), ('level', battery.level)):
        if amount and amount <= 1 and battery.capacity >= _LEAST_CAPACITY:
            problem = f"the battery's {key} is only {amount:g} of {battery.capacity:g}, as it is no fraction"
            meant = amount * battery.capacity
            is_possible = key == 'level' or meant < battery.capacity
            yield f'{problem}; for {100 * amount:g}%, write {meant:g}' if is_possible else problem


def _rates_per_hour(battery: Battery) -> Iterator[str]:
    rates = ('charge_rate', battery.charge_rate, 'fills'), ('per_second', battery.per_second, 'empties')
    for key, rate, verb in rates:
        if rate * _MINUTE > battery.capacity:
            yield (
                f'{key} {verb} the battery in {battery.capacity / rate:.2g} s, as it counts by the second; '
                f'for {rate:g} an hour, write {rate / _HOUR:.3g}'
            )


def _single_round(mission: Mission, battery: Battery) -> Iterator[str]:
    if mission.rounds != 1 or not battery.charge_rate:
        return
    usable = battery.capacity - battery.lowest_level
    remedy = 'and with one round the robot does not recharge on the way; rounds: all lets it recharge'
    if battery.per_second * mission.budget > usable:
        lasts = spelt_duration(round(usable / battery.per_second))
        yield f"one charge lasts at most {lasts} of the budget's {spelt_duration(mission.budget)}, {remedy}"
    elif _drain_of_stops(mission, battery) > usable:
        yield f'one charge does not last for all the stops, {remedy}'


def _drain_of_stops(mission: Mission, battery: Battery) -> float:
    """A low estimate of what serving all stops drains, or as many of them as the budget has time for."""
    stops = [vertex for vertex in mission.vertices if vertex.reward or vertex.id in mission.needed]
    metres = _least_length(mission, [stop.id for stop in stops]) if mission.has_coordinates else 0.0
    seconds = metres / mission.speed + sum(stop.service for stop in stops)
    has_own_drains = any(edge.drain is not None for edge in mission.edges or ())
    driving = 0.0 if has_own_drains else battery.per_metre * metres
    drain = battery.per_second * seconds + driving + sum(stop.drain for stop in stops)
    return drain * mission.budget / seconds if seconds > mission.budget else drain


def _least_length(mission: Mission, stops: list[str]) -> float:
    """No route through the stops is shorter than their spanning tree, or than the way by the farthest."""
    if not stops:
        return 0.0
    distance, start = METRICS[mission.metric], mission.points[mission.index[mission.start]]
    points = mission.points[[mission.index[id] for id in stops[:_MOST_STOPS]]]
    gaps = np.asarray(distance(start, points))
    goals = () if mission.ends_anywhere else mission.goals
    ways_home = [distance(points, mission.points[mission.index[id]]) for id in goals]
    by_farthest, tree = np.max(gaps + (np.min(ways_home, axis=0) if ways_home else 0.0)), 0.0
    while len(points):
        nearest = int(gaps.argmin())
        tree += gaps[nearest]
        gaps = np.delete(np.minimum(gaps, distance(points[nearest], points)), nearest)
        points = np.delete(points, nearest, axis=0)
    return float(max(tree, by_farthest))
