"""Local search for the routes of several rounds at once: ruin and rebuild across them, annealed.

No round ever passes its limit. Length has a price all the same, so that a shorter tour makes room for more.
"""

from __future__ import annotations

import math

import numpy as np

from sopcc_planner.deadline import Timer
from sopcc_planner.solvers.core.clock import expired, now
from sopcc_planner.solvers.core.jit import kernel, leaf
from sopcc_planner.solvers.core.local import Schedule, below, shuffle
from sopcc_planner.solvers.rounds.tours import (
    OUTSIDE,
    Calendar,
    Tours,
    assign,
    cheapest_place,
    insert,
    measure,
    new_tours,
    price_of,
    remove,
    start_of,
)
from sopcc_planner.solvers.timetable.errands import Errands

_STEPS_PER_BATCH = 32
_MOST_RUINED = 14
_CHEAPEST, _DEAREST = 1e-3, 0.7
"""What a usual leg's length may cost, in usual rewards. It gets cheaper while the rounds have room."""


@kernel
def anneal(
    errands: Errands,
    calendar: Calendar,
    stops: np.ndarray,
    rounds: np.ndarray,
    ends: np.ndarray,
    schedule: Schedule,
    timer: Timer,
) -> Tours:
    """The best tours found. They start with these `ends`, and those of `stops` that fit in their `rounds`."""
    np.random.seed(schedule.seed)
    began, timed = now(), calendar.timed
    tours, trial = new_tours(errands, calendar, ends), new_tours(errands, calendar, ends)
    best = new_tours(errands, calendar, ends)
    loose = np.empty(4 * len(errands.worth) + 2 * errands.near.shape[1], dtype=np.int64)
    for index in range(len(stops)):
        last = tours.before[start_of(tours, rounds[index]) + 1]
        if price_of(errands, calendar, tours, stops[index], last) < np.inf:
            insert(errands, calendar, tours, stops[index], last)
    assign(tours, best, timed)
    if not len(errands.targets):
        return best
    _fill(errands, calendar, tours, loose)
    _record(errands, calendar, tours, best)

    step, share = 0, 0.5 * _DEAREST
    while step < schedule.steps and not expired(timer):
        progress = max(step / schedule.steps, (now() - began) / (timer.end - began))
        leg = max(_length(tours), 1e-3 * calendar.span[-1], 1e-12) / (tours.total[1] + 1)
        price = share * errands.unit / leg
        heat = share * errands.unit * schedule.hot * (schedule.cold / schedule.hot) ** progress
        for _ in range(_STEPS_PER_BATCH):
            assign(tours, trial, timed)
            _ruin_and_rebuild(errands, calendar, trial, price, loose)
            if _fits(calendar, trial):
                _record(errands, calendar, trial, best)
                gain = trial.total[0] - tours.total[0] - price * (_length(trial) - _length(tours))
                if gain > heat * math.log(1 - np.random.random()):
                    tours, trial = trial, tours
        room = (calendar.span.sum() - _length(tours)) / len(ends)
        share = min(max(share * (0.9 if room > 1.5 * leg else 1.1), _CHEAPEST), _DEAREST)
        step += _STEPS_PER_BATCH
    assign(best, tours, timed)
    _fill(errands, calendar, tours, loose)
    _record(errands, calendar, tours, best)
    return best


@leaf
def _length(tours: Tours) -> float:
    total = 0.0
    for length in tours.length:
        total += length
    return total


@leaf
def _fits(calendar: Calendar, tours: Tours) -> bool:
    fits = True
    for round in range(len(tours.length)):
        fits &= tours.length[round] <= calendar.span[round]
    return fits


@leaf
def _record(errands: Errands, calendar: Calendar, tours: Tours, best: Tours) -> None:
    """Keep the tours that are worth most, and of those the shortest."""
    more, noise = tours.total[0] - best.total[0], 1e-12 * best.total[0] + 1e-9 * errands.unit
    if more > noise or (more >= -noise and _length(tours) < _length(best) * (1 - 1e-9)):
        for round in range(len(tours.length)):  # running totals drift, and a limit may be met exactly
            measure(errands, calendar, tours, round)
        if _fits(calendar, tours):
            assign(tours, best, calendar.timed)


@leaf
def _fill(errands: Errands, calendar: Calendar, tours: Tours, loose: np.ndarray) -> None:
    """Insert what fits, roughly in order of worth per length."""
    count = len(errands.targets)
    for index in range(count):
        loose[index] = errands.targets[index]
    shuffle(loose[:count])
    price = 30 * errands.unit * count / max(calendar.span[-1], 1e-12)
    for _ in range(12):
        _rebuild(errands, calendar, tours, price, loose, count)
        price /= 2.5
    _rebuild(errands, calendar, tours, 0.0, loose, count)


@leaf
def _ruin_and_rebuild(
    errands: Errands, calendar: Calendar, tours: Tours, price: float, loose: np.ndarray
) -> None:
    """Take out some stops around one or two sites, and put back those near them that pay their way."""
    count = 0
    for _ in range(1 + (below(3) == 0)):
        centre = errands.targets[below(len(errands.targets))]
        if len(calendar.docks) > 1 and below(8) == 0:
            centre = calendar.docks[below(len(calendar.docks))]
            count = _move_ends(errands, calendar, tours, centre, loose, count)
        count = _ruin(errands, tours, centre, loose, count)
        neighbours = errands.near[centre]
        for site in neighbours[: 2 + int(len(neighbours) * np.random.random() ** 2)]:
            if errands.promise[site] > 0 and tours.round[site] == OUTSIDE:
                loose[count], count = site, count + 1
    if calendar.timed:
        count = _release(errands, calendar, tours, loose, count)
    shuffle(loose[:count])
    # A cluster may pay as a whole although no first stop in it does, so at times all that fits is taken.
    if below(4):
        _rebuild(errands, calendar, tours, price * 3 * np.random.random(), loose, count)
    _rebuild(errands, calendar, tours, price * np.random.random() * below(2), loose, count)


@leaf
def _ruin(errands: Errands, tours: Tours, centre: int, loose: np.ndarray, count: int) -> int:
    """Add runs of stops near `centre` to the `count` in `loose`, and return the new count."""
    runs, sites = 1 + below(3), len(errands.worth)
    longest = _MOST_RUINED // runs if below(50) else 4 * _MOST_RUINED
    for neighbour in errands.near[centre]:
        if runs and tours.round[neighbour] != OUTSIDE:
            runs, size, stop = runs - 1, 1 + below(longest), tours.site[neighbour]
            for _ in range(below(size)):
                stop = tours.before[stop] if tours.before[stop] < sites else stop
            while size and stop < sites:
                loose[count], following = stop, tours.after[stop]
                remove(errands, tours, stop)
                count, size, stop = count + 1, size - 1, following
    return count


@leaf
def _move_ends(
    errands: Errands, calendar: Calendar, tours: Tours, dock: int, loose: np.ndarray, count: int
) -> int:
    """Let a run of rounds end at `dock`. Those that are then too long lose stops to `loose`."""
    rounds = len(tours.length)
    first = below(rounds)
    last = first + below(rounds - first) if below(2) else first
    for round in range(first, min(last + 2, rounds)):
        start = start_of(tours, round)
        tours.site[start] = dock if round > first else tours.site[start]
        tours.site[start + 1] = dock if round <= last else tours.site[start + 1]
        measure(errands, calendar, tours, round)
        while tours.length[round] > calendar.span[round] and tours.after[start] != start + 1:
            loose[count] = tours.after[start] if round > first else tours.before[start + 1]
            remove(errands, tours, loose[count])
            measure(errands, calendar, tours, round)
            count += 1
    return count


@leaf
def _release(errands: Errands, calendar: Calendar, tours: Tours, loose: np.ndarray, count: int) -> int:
    """Take out each stop that waits for one that is out."""
    for round in range(len(tours.length)):
        stop = tours.after[start_of(tours, round)]
        while stop < len(errands.worth):
            following = tours.after[stop]
            if _awaited(errands, tours, stop) != stop:
                remove(errands, tours, stop)
                loose[count], count = stop, count + 1
            stop = following
        measure(errands, calendar, tours, round)
    return count


@leaf
def _awaited(errands: Errands, tours: Tours, stop: int) -> int:
    """The first stop that has to go in for this one to; itself, if it waits for none that is out."""
    slot = errands.first[stop]
    while slot < errands.first[stop + 1]:
        if tours.round[errands.before[slot]] == OUTSIDE:
            stop = errands.before[slot]
            slot = errands.first[stop]
        else:
            slot += 1
    return stop


@leaf
def _rebuild(
    errands: Errands, calendar: Calendar, tours: Tours, price: float, loose: np.ndarray, count: int
) -> None:
    """Insert each of `loose` that is worth its length at this price, after those that it waits for."""
    for stop in loose[:count]:
        while tours.round[stop] == OUTSIDE and errands.worth[stop] > 0:
            next_in = _awaited(errands, tours, stop)
            before, more = cheapest_place(errands, calendar, tours, next_in)
            if not (errands.promise[next_in] > 0 and more < np.inf and price * more < errands.worth[stop]):
                break
            insert(errands, calendar, tours, next_in, before)
