"""What `Planner` and a solver say to each other."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from sopcc_planner.options import Options
from sopcc_planner.solvers.effort import Effort
from sopcc_planner.solvers.network import Network

TOLERANCE = 5e-10
"""A plan may pass its budget by this much, so that one that costs exactly the budget survives rounding."""


class Leg(NamedTuple):
    vertex: int
    serve: bool


class Situation(NamedTuple):
    """Where a mission stands."""

    vertex: int
    budget: float
    held: float  # the reward of a success from here: what is collected, and the goal's if it needs no service
    reward: np.ndarray  # (vertices,) what is left to collect beyond `held`
    ceiling: float  # the most budget that a plan made now may later be asked about
    hint: tuple[int, ...] = ()  # the route last expected, worth trying again
    lead: Leg | None = None  # a leg under way, with which a new plan must begin


class Step(NamedTuple):
    """What a plan does in a situation, and how the mission then ends."""

    leg: Leg | None  # one edge away, or the same vertex to serve it; None ends the mission, at the goal
    risk: float
    expected_reward: float
    route: tuple[int, ...]  # the vertices now expected, from the leg's to the goal
    then: Plan | None  # the plan to follow once the leg is driven
    safest: bool = False  # every way breaks the risk bound, and this is the safest


class Plan(Protocol):
    """An immutable rule for the rest of a mission, from one vertex on."""

    def step(self, situation: Situation) -> Step | None:
        """Look up the next step, without searching; None if the plan has no answer to this budget."""


class Solver(ABC):
    """Makes plans on one network. Building it loads its kernels and all tables that outlast a decision.

    `start` is the situation at that moment. When edges close or rewards change, a new solver is built.
    """

    bounded: ClassVar[bool] = True
    """Whether its risks are certain enough to refuse a mission by, and to adopt a new plan by."""

    resumes: ClassVar[bool] = False
    """Whether it honours `Situation.lead` and `Situation.ceiling`, and so can plan while the robot drives."""

    def __init__(self, network: Network, start: Situation, max_risk: float, options: Options) -> None:
        self.network = network
        self.max_risk = max_risk
        self.options = options

    @abstractmethod
    def search(
        self, situation: Situation, standing: Plan | None, allowance: float, effort: Effort
    ) -> Plan | None:
        """The best plan found whose risk is within `allowance`, or None.

        `standing` is the plan that the robot has now. The planner decides which of the two it follows, and
        takes the safest way to the goal if it has neither.
        """
