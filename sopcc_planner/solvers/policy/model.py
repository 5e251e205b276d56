"""What the tables of any policy on one network rest on."""

from __future__ import annotations

from functools import cached_property

from sopcc_planner.solvers.core.network import Network
from sopcc_planner.solvers.core.paths import Tree, home_tree
from sopcc_planner.solvers.policy.grids import EvenGrids, Grids
from sopcc_planner.solvers.policy.services import Services


class Model:
    def __init__(self, network: Network, max_risk: float, grids: EvenGrids | None = None) -> None:
        self.network = network
        self.max_risk = max_risk
        self.services = Services(network)
        self.grids = grids or Grids(self.services.network, max_risk)

    @cached_property
    def shortest_home(self) -> Tree:
        """The ways of least mean cost from each vertex to a goal."""
        return home_tree(self.network, self.network.mean)
