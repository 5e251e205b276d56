"""Edge weights that trade a cost's mean against its spread."""

from __future__ import annotations

import math

import numpy as np

from sopcc_planner.solvers.core.jit import kernel
from sopcc_planner.solvers.core.laws import ATOMS
from sopcc_planner.solvers.core.network import Network, edge_variances

_UNBOUNDED = 1e6


def is_certain(network: Network) -> bool:
    """Whether no open edge has a random cost."""
    return not edge_variances(network).any()


def worst_costs(network: Network, edges: np.ndarray | slice = slice(None)) -> np.ndarray:
    """The highest cost in each edge's table; 0 for a closed edge."""
    laws, mean = network.laws, network.mean[edges]
    return np.where(np.isfinite(mean), mean, 0.0) * laws.value[laws.first[1:] - 1][network.law[edges]]


def spread_weights(network: Network, budget: float, max_risk: float, z: float) -> np.ndarray:
    """Weights (edges,) whose sum along a route stands in for its mean + z * sigma.

    Sigma does not add up along a route, but variance does, so this is mean + lambda * variance, the tangent
    at a route that uses the whole budget. For a bound of 0 only the worst case counts.
    """
    if z == 0:
        return network.mean
    if max_risk == 0:
        laws = network.laws
        return (
            network.mean
            * np.where(laws.kind == ATOMS, laws.value[laws.first[1:] - 1], _UNBOUNDED)[network.law]
        )
    variances = edge_variances(network)
    sigma = math.sqrt(budget * (_variance_per_cost(network, variances) or variances.max(initial=0) ** 0.5))
    return network.mean + z / (2 * sigma) * variances if sigma else network.mean


@kernel
def _variance_per_cost(network: Network, variances: np.ndarray) -> float:
    """Over the edges that routes are made of: the three cheapest out of each vertex."""
    mean = variance = 0.0
    for vertex in range(len(network.service)):
        taken = [-1]
        for _ in range(3):
            best = -1
            for edge in range(network.first[vertex], network.first[vertex + 1]):
                if network.mean[edge] < (np.inf if best < 0 else network.mean[best]) and edge not in taken:
                    best = edge
            if best >= 0:
                taken.append(best)
                mean, variance = mean + network.mean[best], variance + variances[best]
    return variance / mean if mean else 0.0
