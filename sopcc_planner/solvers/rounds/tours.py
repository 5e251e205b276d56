"""The routes of several rounds as linked lists, and what may be put into them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sopcc_planner.solvers.core.jit import kernel, leaf
from sopcc_planner.solvers.core.local import HERE
from sopcc_planner.solvers.timetable.errands import Errands

OUTSIDE = -1
_NEIGHBOURS = 10
"""A stop is tried beside this many of the nearest that are in a round."""


class Calendar(NamedTuple):
    """When each round may be driven, counted as the windows of `Errands` are."""

    begin: np.ndarray  # (rounds,)
    span: np.ndarray  # (rounds,)
    docks: np.ndarray  # int, the sites of the goals
    timed: bool  # some stop has a window, or waits for another


class Tours(NamedTuple):
    """A node is a site, or one of the two ends of a round. The last three arrays are kept only if timed."""

    after: np.ndarray  # int (nodes,)
    before: np.ndarray  # int (nodes,)
    round: np.ndarray  # int (nodes,) or OUTSIDE
    site: np.ndarray  # int (nodes,)
    length: np.ndarray  # (rounds,) driving and service; infinite if a window is missed
    total: np.ndarray  # (2,) the worth of the stops, and their number
    place: np.ndarray  # int (nodes,) within its round
    leave: np.ndarray  # (nodes,) the earliest time
    latest: np.ndarray  # (nodes,) the last arrival with which the rest of the round is on time


@kernel
def new_tours(errands: Errands, calendar: Calendar, ends: np.ndarray) -> Tours:
    """Rounds without stops, each to its site in `ends`."""
    nodes, rounds = len(errands.worth) + 2 * len(ends), len(ends)
    links = np.full((5, nodes), OUTSIDE, dtype=np.int64)
    times = np.zeros((2, nodes))
    tours = Tours(
        links[0], links[1], links[2], links[3], np.zeros(rounds), np.zeros(2), links[4], times[0], times[1]
    )
    for node in range(nodes):
        tours.site[node] = node
    for round in range(rounds):
        start = start_of(tours, round)
        tours.after[start], tours.before[start + 1] = start + 1, start
        tours.round[start] = tours.round[start + 1] = round
        tours.site[start], tours.site[start + 1] = ends[round - 1] if round else HERE, ends[round]
        measure(errands, calendar, tours, round)
    return tours


@leaf
def start_of(tours: Tours, round: int) -> int:
    """The round's first node. Its last is the next."""
    return len(tours.after) - 2 * (len(tours.length) - round)


@leaf
def assign(source: Tours, target: Tours, timed: bool) -> None:
    for node in range(len(source.after)):
        target.after[node], target.before[node] = source.after[node], source.before[node]
        target.round[node], target.site[node] = source.round[node], source.site[node]
    for node in range(len(source.after) if timed else 0):
        target.place[node], target.leave[node] = source.place[node], source.leave[node]
        target.latest[node] = source.latest[node]
    for round in range(len(source.length)):
        target.length[round] = source.length[round]
    target.total[0], target.total[1] = source.total[0], source.total[1]


@leaf
def measure(errands: Errands, calendar: Calendar, tours: Tours, round: int) -> None:
    """Work out a round's length and times from its stops."""
    node, length, time = start_of(tours, round), 0.0, calendar.begin[round]
    end = node + 1
    tours.place[node], tours.leave[node] = 0, time
    while node != end:
        following = tours.after[node]
        way = _way(errands, tours, node, following)
        length, time, tours.place[following] = length + way, time + way, tours.place[node] + 1
        if following != end:
            time = max(time, errands.opens[following])
            length += errands.service[following] if time <= errands.closes[following] else np.inf
            time += errands.service[following]
        node, tours.leave[following] = following, time
    tours.latest[end] = calendar.begin[round] + calendar.span[round]
    tours.length[round] = np.inf if calendar.timed and time > tours.latest[end] else length
    while calendar.timed and tours.place[node] > 1:
        earlier = tours.before[node]
        leaving = tours.latest[node] - _way(errands, tours, earlier, node)
        node, tours.latest[earlier] = (
            earlier,
            min(errands.closes[earlier], leaving - errands.service[earlier]),
        )


@leaf
def _way(errands: Errands, tours: Tours, source: int, target: int) -> float:
    return errands.pace * errands.length[tours.site[source], tours.site[target]]


@leaf
def _detour(errands: Errands, tours: Tours, before: int, stop: int, after: int) -> float:
    around = _way(errands, tours, before, stop) + _way(errands, tours, stop, after)
    return around + errands.service[stop] - _way(errands, tours, before, after)


@leaf
def price_of(errands: Errands, calendar: Calendar, tours: Tours, stop: int, before: int) -> float:
    """What it adds to put `stop` after the node `before`; infinite if that breaks a limit or a rule."""
    round, after = tours.round[before], tours.after[before]
    more = _detour(errands, tours, before, stop, after)
    if not tours.length[round] + more <= calendar.span[round]:
        return np.inf
    if calendar.timed:
        time = max(tours.leave[before] + _way(errands, tours, before, stop), errands.opens[stop])
        onward = time + errands.service[stop] + _way(errands, tours, stop, after)
        if time > errands.closes[stop] or onward > tours.latest[after]:
            return np.inf
        for other in errands.before[errands.first[stop] : errands.first[stop + 1]]:
            behind = tours.round[other] == round and tours.place[other] > tours.place[before]
            if behind or not 0 <= tours.round[other] <= round:
                return np.inf
    return more


@leaf
def cheapest_place(errands: Errands, calendar: Calendar, tours: Tours, stop: int) -> tuple[int, float]:
    """The node after which a stop adds least, and how much."""
    best, least = 0, np.inf
    for round in range(len(tours.length)):
        node = start_of(tours, round)
        end = node + 1
        while node != end:  # with windows, the nearest stops say little about where it fits
            more = price_of(errands, calendar, tours, stop, node)
            if more < least:
                best, least = node, more
            last = tours.before[end]
            node = tours.after[node] if calendar.timed or node == last else last
    found = 0
    for neighbour in errands.near[stop]:
        if calendar.timed or found == _NEIGHBOURS:
            break
        if tours.round[neighbour] != OUTSIDE:
            found += 1
            for node in (tours.site[neighbour], tours.before[neighbour]):
                more = price_of(errands, calendar, tours, stop, node)
                if more < least:
                    best, least = node, more
    return best, least


@leaf
def insert(errands: Errands, calendar: Calendar, tours: Tours, stop: int, before: int) -> None:
    round, after = tours.round[before], tours.after[before]
    tours.length[round] += _detour(errands, tours, before, stop, after)
    tours.after[before], tours.before[after] = stop, stop
    tours.before[stop], tours.after[stop], tours.round[stop] = before, after, round
    tours.total[0] += errands.worth[stop]
    tours.total[1] += 1
    if calendar.timed:
        measure(errands, calendar, tours, round)


@leaf
def remove(errands: Errands, tours: Tours, stop: int) -> None:
    """If the rounds are timed, they have to be measured afterwards."""
    before, after = tours.before[stop], tours.after[stop]
    tours.length[tours.round[stop]] -= _detour(errands, tours, before, stop, after)
    tours.after[before], tours.before[after], tours.round[stop] = after, before, OUTSIDE
    tours.total[0] -= errands.worth[stop]
    tours.total[1] -= 1
