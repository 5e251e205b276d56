"""What missions did: the edges taken, the stops collected, and what the model expects of a leg."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence

from sopcc_planner.evaluation.real_day import RealDay
from sopcc_planner.evaluation.simulation import Leg, Recharge, Run
from sopcc_planner.evaluation.visits import is_shown_after_wait, next_window, wait_until_open
from sopcc_planner.model.mission import Mission, Window
from sopcc_planner.model.visits import is_repeated


def collected_by_step(mission: Mission, legs: Sequence[Leg]) -> dict[str, int]:
    """Each vertex collected, with the number of legs driven by then."""
    steps = {} if mission.vertex(mission.start).needs_serving else {mission.start: 0}
    for step, leg in enumerate(legs, 1):
        if leg.served or not mission.vertex(leg.target).needs_serving:
            steps.setdefault(leg.target, step)
    return steps


def gains_by_step(mission: Mission, legs: Sequence[Leg]) -> list[float]:
    """The reward at the start, and that of each leg. A stop that is due again is worth its reward again."""
    gains = [0.0] * (len(legs) + 1)
    for id, step in collected_by_step(mission, legs).items():
        gains[step] += mission.vertex(id).reward
    for step, leg in enumerate(legs, 1):
        if leg.served and is_repeated(mission, stop := mission.vertex(leg.target)):
            gains[step] = stop.reward
    return gains


def arrival_times(mission: Mission, legs: Sequence[Leg], begins: float = 0.0) -> list[float]:
    """When a journal's robot came to the end of each leg. It waits for a window in a leg of its own."""
    times, spent = [], begins
    for leg in legs:
        service = mission.vertex(leg.target).service if leg.served else 0.0
        times.append(spent + (leg.cost - service if leg.source != leg.target else 0.0))
        spent += leg.cost
    return times


def planned_waits(mission: Mission, legs: Sequence[Leg], day: RealDay) -> list[float]:
    """For each of a journal's legs, the wait for its window. A repeated visit needs a window of its own."""
    waits = []
    unused: dict[str, tuple[Window, ...]] = {}
    for leg, time in zip(legs, arrival_times(mission, legs, day.begins), strict=True):
        stop = mission.vertex(leg.target)
        windows = unused.get(stop.id, day.windows.get(stop.id, stop.all_windows)) if leg.served else ()
        waits.append(min(wait_until_open(windows, time) or 0.0, leg.cost))
        if is_repeated(mission, stop) and (used := next_window(windows, time)):
            unused[stop.id] = windows[windows.index(used) + 1 :]
    return waits


def visit_times(mission: Mission, legs: Sequence[Leg], day: RealDay) -> dict[str, list[float]]:
    """By stop, the times at which the timeline shows a journal's visits."""
    times, waits = defaultdict(list), planned_waits(mission, legs, day)
    for step, (leg, time) in enumerate(zip(legs, arrival_times(mission, legs, day.begins), strict=True)):
        if leg.served:
            was_just_served = step > 0 and legs[step - 1].served and leg.source == leg.target
            is_after_wait = is_shown_after_wait(mission.vertex(leg.target), was_just_served)
            times[leg.target].append(time + waits[step] if is_after_wait else time)
    return dict(times)


def modelled_costs(
    mission: Mission, legs: Sequence[Leg], day: RealDay | None = None
) -> list[tuple[float, float]]:
    """`modelled_cost` for each of a journal's legs, with the waits for windows."""
    costs = []
    for leg, wait in zip(legs, planned_waits(mission, legs, day or RealDay()), strict=True):
        mean, variance = modelled_cost(mission, leg)
        costs.append((mean + wait, variance))
    return costs


def visit_chances(mission: Mission, runs: Sequence[Run]) -> dict[str, float]:
    """By vertex, the share of runs that collect it. Passing a stop without its service does not count."""
    counts = Counter(id for run in runs for id in collected_by_step(mission, run.legs))
    return {vertex.id: counts[vertex.id] / len(runs) for vertex in mission.vertices}


def edge_shares(runs: Sequence[Run]) -> dict[tuple[str, str], float]:
    """By (from, to), the share of runs that drive it."""
    counts = Counter(edge for run in runs for edge in {leg[:2] for leg in run.legs} if edge[0] != edge[1])
    return {edge: count / len(runs) for edge, count in sorted(counts.items())}


def modelled_cost(mission: Mission, leg: Leg) -> tuple[float, float]:
    """The mean and variance of a leg's cost, with any service. Off the graph, the model has no view."""
    if isinstance(leg, Recharge):
        return leg.cost if mission.planned_battery else mission.recharge, 0.0  # A plan sets its own stays.
    if leg.source != leg.target and not mission.has_edge(leg.source, leg.target):
        return leg.cost, 0.0
    law, service = mission.law(leg.source, leg.target), mission.service_law(leg.target)
    return law.mean + service.mean * leg.served, law.variance + service.variance * leg.served
