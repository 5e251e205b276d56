"""What each round of a mission did, from its legs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sopcc_planner.evaluation.simulation import Leg, Recharge, Run
from sopcc_planner.evaluation.usage import collected_by_step
from sopcc_planner.model.mission import Mission
from sopcc_planner.model.visits import is_repeated


class Round(NamedTuple):
    stops: tuple[str, ...]  # in the order served
    cost: float
    end: str


class Tally(NamedTuple):
    """One round, over all the missions that drove it."""

    share: float  # of the missions
    cost: float
    stops: float  # their mean number
    failed: float  # a share of those that drove it
    usual: Round  # the commonest choice of stops


def rounds_of(mission: Mission, legs: Sequence[Leg]) -> list[Round]:
    """A stop counts in a later round again only if its reward grows back, or if it is due again."""
    ends = [at for at, leg in enumerate(legs) if isinstance(leg, Recharge)]
    rounds, served = list[Round](), set[str]()
    for begin, end in zip([0, *(end + 1 for end in ends)], [*ends, len(legs)], strict=True):
        if begin == end and mission.planned_battery and (rounds or end < len(legs)):
            continue  # The robot recharged before it first set out, or twice in a row.
        steps = collected_by_step(mission, legs[begin:end])
        stops = [mission.vertex(id) for id, step in steps.items() if id not in served and (step or not begin)]
        once = (stop for stop in stops if not is_repeated(mission, stop))
        served |= {stop.id for stop in once if mission.rounds == 'all' or not stop.regrow}
        wanted = tuple(stop.id for stop in stops if stop.reward or stop.id in mission.needed)
        rounds.append(
            Round(
                wanted,
                sum(leg.cost for leg in legs[begin:end]),
                legs[end - 1].target if end else mission.start,
            )
        )
    return rounds


def tally(mission: Mission, runs: Sequence[Run]) -> list[Tally]:
    """The runs must have kept their legs."""
    driven = [(rounds_of(mission, run.legs), run.succeeded) for run in runs]
    tallies = []
    for number in range(max(len(rounds) for rounds, _ in driven)):
        these = [rounds[number] for rounds, _ in driven if number < len(rounds)]
        failures = sum(len(rounds) == number + 1 and not succeeded for rounds, succeeded in driven)
        ((commonest, _),) = Counter(frozenset(round.stops) for round in these).most_common(1)
        usual = next(round for round in these if frozenset(round.stops) == commonest)
        cost, stops = np.mean([(round.cost, len(round.stops)) for round in these], axis=0)
        tallies.append(Tally(len(these) / len(runs), cost, stops, failures / len(these), usual))
    return tallies


def running_totals(mission: Mission, legs: Sequence[Leg], values: Sequence[float]) -> np.ndarray:
    """Of a value for each leg: before the first and after each, and from 0 again with each new budget."""
    totals = [0.0]
    for leg, value in zip(legs, values, strict=True):
        totals.append(0.0 if isinstance(leg, Recharge) and not mission.battery else totals[-1] + value)
    return np.array(totals)
