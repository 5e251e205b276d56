"""The true risk of a policy that was made on a coarse grid: follow the budget's distribution through it."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np
from scipy import fft

from sopcc_planner.model.rules import SLACK
from sopcc_planner.solvers.baselines.tabular.cells import Cost, Grid, Move, taps
from sopcc_planner.solvers.baselines.tabular.policy import END, GIVE_UP, Node
from sopcc_planner.solvers.core.network import Network

_FINE_CELLS = 4096
_MARGIN = 0.003  # of the risk, for what even the fine grid gets wrong
_NEGLIGIBLE = 1e-7  # of the allowance: a branch less likely than this is not followed, and counts as failed


class Cloud(NamedTuple):
    """Budgets that the robot may have, and the chance of each."""

    budget: np.ndarray
    chance: np.ndarray


class Auditor:
    """Discrete costs are followed value by value; a density puts the budgets on a much finer grid."""

    def __init__(self, network: Network, grid: Grid, allowance: float) -> None:
        self._network, self._grid = network, grid
        self._fine = grid.refined(max(_FINE_CELLS // grid.cells, 1))
        self._middles = (np.arange(self._fine.cells) + 0.5) * self._fine.width
        self._padded = fft.next_fast_len(2 * self._fine.cells, real=True)
        self._negligible = _NEGLIGIBLE * allowance
        self._densities: dict[Move, tuple[np.ndarray, np.ndarray]] = {}

    def risk(self, node_at: Callable[[Hashable], Node], start: Hashable, budget: float) -> float:
        """The chance of failure from node `start` with exactly this budget."""
        waiting = {start: [Cloud(np.array([budget]), np.ones(1))]}
        order = itertools.count()
        queue, risk, exact = [(0.0, next(order), start)], 0.0, True
        while queue:
            key = heapq.heappop(queue)[-1]
            node, cloud = node_at(key), self._merge(waiting.pop(key))
            choices = node.choice[np.minimum(self._grid.cell(cloud.budget), len(node.choice) - 1)]
            for choice in np.unique(choices[choices != END]):
                part = Cloud(cloud.budget[choices == choice], cloud.chance[choices == choice])
                if choice == GIVE_UP or part.chance.sum() <= self._negligible:
                    risk += part.chance.sum()
                    continue
                move, onward = node.options[choice]
                cost, part = (
                    Cost.of(self._network, move),
                    part._replace(budget=np.minimum(part.budget, move.opens)),
                )
                failed, part = self._branch(part, cost) if cost.discrete else self._spread(part, move, cost)
                risk, exact = risk + failed, exact and cost.discrete
                if onward not in waiting:
                    heapq.heappush(queue, (node_at(onward).rank, next(order), onward))
                waiting.setdefault(onward, []).append(part)
        # Rounding must not push a risk of exactly 1/10 over a bound of 0.1.
        return min(float(risk) * (1 - 1e-12 if exact else 1 + _MARGIN), 1.0)

    def _merge(self, clouds: list[Cloud]) -> Cloud:
        """One cloud. If that is large, the budgets in each fine cell become their mean."""
        budget, chance = (np.concatenate(parts) for parts in zip(*clouds, strict=True))
        if len(budget) <= _FINE_CELLS:
            return Cloud(budget, chance)
        cell = self._fine.cell(budget)
        moment, chance = np.bincount(cell, chance * budget), np.bincount(cell, chance)
        return Cloud(moment[chance > 0] / chance[chance > 0], chance[chance > 0])

    def _branch(self, cloud: Cloud, cost: Cost) -> tuple[float, Cloud]:
        budget = np.subtract.outer(cloud.budget, cost.value)
        chance, fits = np.outer(cloud.chance, cost.chance), budget >= -SLACK
        return chance[~fits].sum(), self._merge([Cloud(budget[fits], chance[fits])])

    def _spread(self, cloud: Cloud, move: Move, cost: Cost) -> tuple[float, Cloud]:
        cells = self._fine.cells
        if move not in self._densities:
            overrun = cost.overrun(self._fine)
            self._densities[move] = overrun, fft.rfft(taps(overrun), self._padded).conj()
        overrun, spectrum = self._densities[move]

        # Shared between the two nearest middles of cells, a budget keeps its mean.
        place = np.clip(cloud.budget / self._fine.width - 0.5, 0, cells - 1)
        below = np.minimum(place.astype(int), cells - 2)
        upper = cloud.chance * (place - below)
        before = np.bincount(below, cloud.chance - upper, cells) + np.bincount(below + 1, upper, cells)
        after = fft.irfft(fft.rfft(before, self._padded) * spectrum, self._padded)[:cells]
        real = after > 1e-15 * before.sum()  # the rest is the transform's noise
        return (before * overrun).sum(), Cloud(self._middles[real], after[real])
