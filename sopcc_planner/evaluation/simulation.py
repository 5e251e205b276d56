"""Drive a planner through missions whose costs are drawn at random."""

from __future__ import annotations

import hashlib
import time
from collections import Counter
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sopcc_planner.common.checks import is_number
from sopcc_planner.errors import OptionError
from sopcc_planner.model.costs import Law
from sopcc_planner.model.mission import Mission
from sopcc_planner.model.rules import SLACK

if TYPE_CHECKING:
    from sopcc_planner.planner import Planner
    from sopcc_planner.progress import Decision

PATROL_ROUNDS = 10
"""A patrol has no end, so this many of its rounds are simulated."""


class Leg(NamedTuple):
    """One edge driven. `cost` includes any wait and service."""

    source: str
    target: str
    cost: float
    served: bool


class Recharge(Leg):
    """Among the legs, the end of a round. Its `cost` is the time that it took, and no part of a budget."""


@dataclass(frozen=True)
class Run:
    """One simulated mission. `decision_seconds` holds the time from each arrival to the next decision."""

    succeeded: bool
    reward: float
    cost: float
    decision_seconds: np.ndarray
    legs: tuple[Leg, ...]
    arrivals: dict[str, float] = field(default_factory=dict)
    """With the legs: when it came to serve each stop that has a part in a rule, before any wait."""
    rounds: int = 1
    banked: float = 0.0
    """What the rounds before the last brought home."""
    stranded: bool = False
    """Whether the budget ran out. A mission also fails at home, if it has left out a required stop."""

    @property
    def score(self) -> float:
        return self.reward if self.succeeded else self.banked


@dataclass(frozen=True)
class World:
    """What driving really costs: the laws of `mission`, times `drift`.

    A draw depends only on the seed, the mission's number, the edge, and how often that edge was driven
    before. Two solvers therefore meet the same luck wherever they drive the same edge, in whatever order
    and on whichever worker.
    """

    mission: Mission
    seed: int = 0
    drift: float = 1.0
    _laws: dict[tuple[str, str], Law] = field(default_factory=dict, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not is_number(self.drift) or self.drift == 0:
            raise OptionError(f'drift: found {self.drift!r}; expected a number above 0, such as 1.25')

    def cost(self, number: int, source: str, target: str, repeat: int = 0) -> float:
        """The cost of an edge in mission `number`, after `repeat` earlier traversals, without service."""
        if (source, target) not in self._laws:
            self._laws[source, target] = self.mission.law(source, target)
        index = self.mission.index
        share = _random_bits(self.seed, number, index[source], index[target], repeat) / 2**52
        return self.drift * self._laws[source, target].quantile(share)

    def service(self, number: int, id: str, repeat: int = 0) -> float:
        """The cost of serving a stop in mission `number`, after `repeat` earlier times. It has no drift."""
        if (law := self.mission.random_services.get(id)) is None:
            return self.mission.vertex(id).service
        index = self.mission.index[id]  # no edge that costs anything has this key
        return law.quantile(_random_bits(self.seed, number, index, index, repeat) / 2**52)

    def drive(self, planner: Planner, number: int, keep_legs: bool = True) -> Run:
        """Run mission `number` from its start."""
        planner.reset(seed=_random_bits(self.seed, number) % 2**31)
        legs: list[Leg] = []
        seconds, arrivals, repeats = [], dict[str, float](), Counter[object]()
        decision = None if planner.done else planner.decide()
        while decision:
            if not decision.recharge:
                legs.append(self._leg(planner, decision, number, repeats, arrivals))
            elif planner.mission.rounds == 'forever' and planner.round >= PATROL_ROUNDS:
                break
            else:
                legs.append(Recharge(decision.vertex, decision.vertex, decision.wait, False))

            began = time.perf_counter()
            planner.arrive(*legs[-1][1:])
            decision = None if planner.done else planner.decide()
            if decision:
                seconds.append(time.perf_counter() - began)
        goals = planner.mission.goals
        return Run(
            succeeded=not planner.failure,
            reward=planner.collected_reward,
            cost=sum(leg.cost for leg in legs if not isinstance(leg, Recharge)),
            decision_seconds=np.array(seconds, dtype=np.float32),
            legs=tuple(legs) if keep_legs else (),
            arrivals=arrivals if keep_legs else {},
            rounds=planner.round,
            banked=planner.banked_reward,
            stranded=planner.state.overspent or (planner.failure is not None and planner.vertex not in goals),
        )

    def _leg(
        self,
        planner: Planner,
        decision: Decision,
        number: int,
        repeats: Counter[object],
        arrivals: dict[str, float],
    ) -> Leg:
        """It counts the edge and any service in `repeats`, and notes the arrival at a stop with a rule."""
        edge, stop, served = (
            (planner.vertex, decision.vertex),
            self.mission.vertex(decision.vertex),
            decision.serve,
        )
        cost = decision.wait + self.cost(number, *edge, repeats[edge])
        if served and (stop.has_rules or stop.id in self.mission.needed):
            arrivals[stop.id] = now = planner.elapsed + cost
            opens, closes = stop.window or (0.0, np.inf)
            served = bool(now <= closes + SLACK)
            cost += max(opens - now, 0.0) * served
        cost += self.service(number, stop.id, repeats[stop.id]) if served else 0.0
        repeats[edge] += 1
        repeats[stop.id] += served
        return Leg(*edge, cost, served)


def _random_bits(*key: int) -> int:
    """A number under 2**52 that depends on `key` alone. Hashing is quicker than seeding a generator."""
    digest = hashlib.blake2b(' '.join(map(str, key)).encode(), digest_size=8).digest()
    return int.from_bytes(digest, 'big') >> 12
