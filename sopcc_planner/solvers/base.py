"""What every solver is."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar

from sopcc_planner.options import Options
from sopcc_planner.solvers.core.limit import SearchLimit
from sopcc_planner.solvers.core.network import Network
from sopcc_planner.solvers.homing.duties import Duties
from sopcc_planner.solvers.homing.ways import Homing
from sopcc_planner.solvers.plan import Plan, Situation

_EVERY_LEG = 2**31


class Solver(ABC):
    """Makes plans on one network. Building it loads its kernels and all tables that outlast a decision.

    `start` is the situation at that moment. When edges close or rewards change, a new solver is built.
    """

    bounded: ClassVar[bool] = True
    """Whether its risks are certain enough to refuse a mission by, and to adopt a new plan by."""

    resumes: ClassVar[bool] = False
    """Whether it honours `Situation.under_way` and `ceiling`, and so can plan while the robot drives."""

    adaptive: ClassVar[bool] = True
    """Whether its plans turn on what the legs have cost."""

    keeps_rules: ClassVar[bool] = False
    """Whether it honours `Situation.rules`, and a network with several goals."""

    random_services: ClassVar[bool] = False
    """Whether its risks allow for `Network.service_law`, as those of `homing` do."""

    def __init__(self, network: Network, start: Situation, max_risk: float, options: Options) -> None:
        self.network = network
        self.max_risk = max_risk
        self.options = options
        homing = Duties if start.rules and start.rules.required else Homing
        self.homing = homing(network, start.budget, max_risk, self.adaptive)

    @abstractmethod
    def search(
        self, situation: Situation, standing: Plan | None, allowance: float, limit: SearchLimit
    ) -> Plan | None:
        """The best plan found whose risk is within `allowance`, or None.

        `standing` is the plan that the robot has now. The planner decides which of the two it follows, and
        takes the safest way to the goal if it has neither.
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
