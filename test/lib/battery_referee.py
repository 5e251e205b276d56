"""Small missions with a battery, and their exact risk. This shares no code with the planner."""

import copy
import itertools
import math
from collections import Counter
from typing import NamedTuple

from sopcc_planner import Battery, Edge, Empirical, Mission, Vertex


def yard(rng, *keys, stops=4):
    """Stops on a slope around a dock. One leg in four is slow, and charge is about as tight as time."""
    names = [f's{number}' for number in range(stops)] + ['dock'] + ['spare'] * ('docks' in keys)
    places = {name: rng.uniform(0, 9, 2) for name in names}
    budget = int(rng.integers(16, 22))
    usable = budget + int(rng.integers(0, 8))
    budget *= 2 if 'rounds' in keys else 1
    extras = {name: {'reward': int(rng.integers(1, 9)), 'service': 1} for name in names[:stops]}
    if 'required' in keys:
        extras['s0'] |= {'required': True}
    if 'windows' in keys:
        opens = int(rng.integers(0, 6))
        extras['s1'] |= {'windows': ((opens, opens + 3), (opens + 8, opens + 12))}
        extras['s2'] |= {'window': (opens + 2, opens + 9)}
    if 'after' in keys:
        extras['s3'] |= {'after': ('s2',)}
    if 'work' in keys:
        extras['s0'] |= {'drain': 3}
    edges = []
    for a, b in itertools.permutations(names, 2):
        usual = math.ceil(math.dist(places[a], places[b]) * 0.7)
        cost = Empirical((usual, usual, usual, usual + int(rng.integers(1, 5))))
        edges.append(Edge(a, b, True, cost=cost, drain=2 * max(round(places[b][1] - places[a][1]), 0)))
    per_second = 0 if 'no idle drain' in keys else 1
    usable = usable if per_second else usable / 2
    level = 10 + usable / 3 if 'low' in keys else None
    return Mission(
        [Vertex(name, *places[name], **extras.get(name, {})) for name in names],
        'dock',
        names[stops:],
        budget,
        0.1,
        edges,
        rounds=2 if 'rounds' in keys else 1,
        battery=Battery(usable + 10, 10, per_second, charge_rate=5, level=level),
    )


class Outcome(NamedTuple):
    risk: float
    score: float  # A failure scores nothing.
    recharges: float


def exact_outcome(planner, interrupt=lambda planner: None):
    """Walk every outcome of a mission whose costs are empirical."""
    mission, battery = planner.mission, planner.mission.battery

    def walk(planner, at, time, level, served, rounds, has_left):
        if time > mission.budget + 1e-9 or level < battery.reserve - 1e-9:
            return Outcome(1.0, 0.0, 0.0)
        if planner.done:
            is_success = at in mission.goals and served >= set(mission.required)
            return Outcome(
                1.0 - is_success, is_success * sum(mission.vertex(id).reward for id in served), 0.0
            )
        decision = planner.decide()
        if decision.recharge:
            rounds += has_left or rounds > 1
            assert at in mission.goals and rounds <= mission.rounds
            planner.arrive(at, decision.wait)
            level = min(level + battery.charge_rate * decision.wait, battery.capacity)
            risk, score, recharges = walk(planner, at, time + decision.wait, level, served, rounds, False)
            return Outcome(risk, score, recharges + 1)
        stop, edge = mission.vertex(decision.vertex), mission.arcs.get((at, decision.vertex))
        samples, total = edge.cost.samples if edge else (0,), [0.0, 0.0, 0.0]
        for cost, count in Counter(samples).items():
            windows = stop.windows or (stop.window or (0, math.inf),)
            begins = min((max(time + cost, a) for a, b in windows if time + cost <= b), default=None)
            serves = decision.serve and begins is not None and served >= set(stop.after)
            cost = begins - time + stop.service if serves else cost
            drain = battery.per_second * cost + (edge.drain if edge else 0) + serves * stop.drain
            branch = copy.copy(planner)
            branch.arrive(stop.id, cost, serves, drain)
            if stop.id not in mission.goals and not branch.failure:
                interrupt(branch)
            now_served = served | {stop.id} if serves else served
            outcome = walk(branch, stop.id, time + cost, level - drain, now_served, rounds, True)
            total = [
                so_far + count / len(samples) * each for so_far, each in zip(total, outcome, strict=True)
            ]
        return Outcome(*total)

    return walk(planner, mission.start, 0.0, battery.level or battery.capacity, frozenset(), 1, False)
