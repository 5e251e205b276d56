"""What every solver is."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar

from sopcc_planner.model.features import BASIC_FEATURES, RULE_FEATURES, SUPPORT, Feature
from sopcc_planner.options import Options
from sopcc_planner.solvers.core.limit import SearchLimit
from sopcc_planner.solvers.core.network import Network
from sopcc_planner.solvers.fallback.fallback import Fallback
from sopcc_planner.solvers.plan import Plan, Situation

_EVERY_LEG = 2**31


class Solver(ABC):
    """Makes plans on one network. Building it makes all tables that outlast a decision.

    `start` is the situation at that moment. When edges close or rewards change, a new solver is built.
    `homing` holds the network's ways home.
    """

    name: ClassVar[str] = ''
    """Its row in the table of features. A solver from outside this package needs none."""

    bounded: ClassVar[bool] = True
    """Whether its risks are certain enough to refuse a mission by, and to adopt a new plan by."""

    resumes: ClassVar[bool] = False
    """Whether it honours `Situation.under_way` and `ceiling`, and so can plan while the robot drives."""

    adaptive: ClassVar[bool] = True
    """Whether its plans turn on what the legs have cost."""

    keeps_rules: ClassVar[bool] = False
    """For a solver without a `name`: whether it honours `Situation.rules`, and several goals."""

    def __init__(self, network: Network, start: Situation, max_risk: float, options: Options) -> None:
        self.network = network
        self.max_risk = max_risk
        self.options = options
        self.homing = Fallback(
            network,
            start.rounds.budget if start.rounds else start.budget,
            max_risk,
            self.adaptive,
            start.battery,
            start.paces is not None,
        )

    @classmethod
    def features(cls) -> frozenset[Feature]:
        """The features of a mission that it supports."""
        return SUPPORT.get(cls.name, BASIC_FEATURES | RULE_FEATURES if cls.keeps_rules else BASIC_FEATURES)

    @abstractmethod
    def search(
        self, situation: Situation, standing: Plan | None, allowance: float, limit: SearchLimit
    ) -> Plan | None:
        """Search for a plan.

        Args:
            situation: Where the robot is, and what is left of the budget and the rewards.
            standing: The plan that the robot follows now, as a warm start.
            allowance: The most risk that the new plan may have.
            limit: When to stop, and the source of randomness.

        Returns:
            The best plan found within the allowance, or None. The planner decides which plan it follows, and
            takes the safest way to the goal if it has none.
        """

    def _committed_legs(self, situation: Situation) -> int:
        """How many legs at the start of a route its policy has no choice about."""
        return int(situation.under_way is not None) if self.adaptive else _EVERY_LEG


class HomingSolver(Solver):
    """For a robot that is recalled: it needs the ways to the goal, and none of a search's tables."""

    def search(
        self, situation: Situation, standing: Plan | None, allowance: float, limit: SearchLimit
    ) -> Plan | None:
        return None
