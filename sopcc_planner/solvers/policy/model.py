"""What the tables of any policy on one network rest on."""

from __future__ import annotations

from functools import cached_property

from sopcc_planner.solvers.core.network import Network
from sopcc_planner.solvers.core.paths import Tree, home_tree
from sopcc_planner.solvers.plan import Situation
from sopcc_planner.solvers.policy.charge import ChargeNeeds, with_charge
from sopcc_planner.solvers.policy.grids import EvenGrids, Grids
from sopcc_planner.solvers.policy.services import Services
from sopcc_planner.solvers.policy.tables import PolicyGraph


class Model:
    def __init__(self, network: Network, max_risk: float, grids: EvenGrids | None = None) -> None:
        self.network = network
        self.max_risk = max_risk
        self.services = Services(network)
        self.grids = grids or Grids(self.services.network, max_risk)

    def prepared(
        self, graph: PolicyGraph, situation: Situation, drain_risk: float, is_rough: bool = False
    ) -> tuple[PolicyGraph, ChargeNeeds | None]:
        """Return the graph as its tables need it, and the charge that it counts on if there is a battery.

        Args:
            graph: A graph from one of the builders.
            situation: The situation that it was built for.
            drain_risk: The risk to spend on drains that are higher than their means.
            is_rough: Whether the graph is only compared with others, and will not be followed.
        """
        graph = self.services.split(graph)
        if situation.battery is None:
            return graph, None
        return with_charge(
            self.services.network,
            graph,
            situation,
            self.shortest_home.distance,
            self.max_risk,
            drain_risk,
            self.grids.lattice,
            is_rough,
        )

    @cached_property
    def shortest_home(self) -> Tree:
        """The ways of least mean cost from each vertex to a goal."""
        return home_tree(self.network, self.network.mean)
