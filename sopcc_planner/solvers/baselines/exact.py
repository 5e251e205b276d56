"""The `exact` solver: the best policy of a small mission, by dynamic programming over visited sets.

At a price on risk, one backward pass finds the policy with the highest score - price * risk. The price is
then raised until the risk is within the bound. The first leg starts from a single budget, so a price cannot
tune it; each first leg therefore gets a price of its own, until none can beat the best policy found.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable
from typing import Any, NamedTuple

from sopcc_planner.errors import OptionError
from sopcc_planner.model.features import FEW_VERTICES, Feature
from sopcc_planner.options import Options
from sopcc_planner.solvers.base import Solver
from sopcc_planner.solvers.baselines.tabular.audit import Auditor
from sopcc_planner.solvers.baselines.tabular.policy import Node, TablePlan
from sopcc_planner.solvers.baselines.tabular.states import PROHIBITIVE, PricedPolicy, States
from sopcc_planner.solvers.core.limit import SearchLimit
from sopcc_planner.solvers.core.network import Network
from sopcc_planner.solvers.plan import Plan, Situation

_PASSES = 24
_GAP = 3e-4  # the search ends when no policy can be better by more than this share
_LEAST_PRICE = 1e-4  # of the reward on offer; it breaks ties in favour of safety
_START = 'start'


class Trial(NamedTuple):
    """The best policy at one price, among those with one first choice."""

    price: float
    risk: float
    score: float


class ExactSolver(Solver):
    """Plans once, and takes as long as that takes."""

    name = 'exact'

    def __init__(self, network: Network, start: Situation, max_risk: float, options: Options) -> None:
        has_robot_vertex = network.first_in[start.vertex] == len(network.mean)  # as `with_robot` adds it
        if len(network.service) - has_robot_vertex > FEW_VERTICES:  # Stops may have been added on the way.
            raise OptionError(f'the exact solver cannot honour {Feature.MANY_VERTICES.value}; use certified')
        super().__init__(network, start, max_risk, options)

    def search(
        self, situation: Situation, standing: Plan | None, allowance: float, limit: SearchLimit
    ) -> Plan | None:
        if isinstance(standing, TablePlan):
            return None
        states = States(self.network, situation)
        if states.is_deterministic:
            return states.best_route()
        return _best_policy(PricedPolicy(states, self.max_risk), allowance)


def _best_policy(policy: PricedPolicy, allowance: float) -> TablePlan | None:
    situation, scale = policy.states.situation, float(policy.states.moves.worth[-1]) or 1.0
    auditor = Auditor(policy.states.network, policy.grid, allowance)
    trials: dict[int, list[Trial]] = defaultdict(list)
    best, best_score = None, -math.inf
    price: float | None = scale * (_LEAST_PRICE if allowance else PROHIBITIVE)
    for _ in range(_PASSES):
        if price is None:
            break
        starts = policy.solve(price)
        scores = {
            choice: node.gain[-1] + situation.collected * (1 - node.risk[-1])
            for choice, node in starts.items()
        }
        for choice in sorted(starts, key=lambda choice: -scores[choice]):
            start = starts[choice]
            if scores[choice] > best_score and start.risk[-1] <= 1.1 * allowance:
                plan = _audited(policy, start, auditor)
                if start.risk[-1] <= allowance:
                    best, best_score = plan, scores[choice]
            trials[choice].append(Trial(price, start.risk[-1], scores[choice]))
        price = _next_price(list(trials.values()), allowance, best_score, scale) if allowance else None
    return best


def _audited(policy: PricedPolicy, start: Node, auditor: Auditor) -> TablePlan:
    """Give `start` its true risk, and keep the nodes that it leads to."""
    nodes: dict[Hashable, Node] = {_START: start}

    def node_at(key: Any) -> Node:
        if key not in nodes:
            nodes[key] = policy.node(key)
        return nodes[key]

    start.risk[-1] = auditor.risk(node_at, _START, policy.states.situation.budget)
    return TablePlan(policy.states.network, policy.grid, nodes, _START)


def _next_price(trials: list[list[Trial]], allowance: float, to_beat: float, scale: float) -> float | None:
    """A price to try for the first choice that could score most; None if none could beat this score."""

    def upper_bound(tried: list[Trial]) -> float:
        return min(trial.score + trial.price * (allowance - trial.risk) for trial in tried)

    for tried in sorted(trials, key=upper_bound, reverse=True):
        if upper_bound(tried) <= max(to_beat * (1 + _GAP), 0):
            break
        low = max((trial for trial in tried if trial.risk > allowance), default=None)
        high = min((trial for trial in tried if trial.risk <= allowance), default=None)
        if low and not high:
            return max(6 * low.price, scale)
        if low and high and high.price - low.price > 0.01 * (high.price + high.score):
            # Risk falls roughly as a power of what a failure loses: the score and the price.
            share = math.log(low.risk / allowance) / math.log(low.risk / max(high.risk, 1e-3 * allowance))
            lower, upper = low.price + high.score, high.price + high.score
            return lower * (upper / lower) ** min(max(share + 0.02, 0.1), 0.9) - high.score
    return None
