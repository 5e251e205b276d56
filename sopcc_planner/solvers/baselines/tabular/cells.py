"""The budget in cells of equal width, and how many of them a move uses up.

Cell j holds the budgets from j * width up to (j + 1) * width. A move that leaves less than cell 0 fails.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sopcc_planner.model.rules import SLACK
from sopcc_planner.solvers.core.laws import ATOMS
from sopcc_planner.solvers.core.network import NO_EDGE, Network

_ROUNDING = 1e-9  # of a cell


class Move(NamedTuple):
    """One leg: drive `edge` to `vertex`, or stay there if it is NO_EDGE, and collect if `serve`."""

    vertex: int
    edge: int
    serve: bool
    opens: float = np.inf  # in budget left; only a move that stays has a window
    closes: float = -np.inf


class Grid(NamedTuple):
    width: float
    cells: int

    @classmethod
    def centred_on(cls, budget: float, cells: int) -> Grid:
        """The grid whose last cell has this budget in its middle."""
        return cls(max(budget, 1e-6) / (cells - 0.5), cells)

    def refined(self, factor: int) -> Grid:
        return Grid(self.width / factor, self.cells * factor)

    def window(self, move: Move) -> tuple[int, int]:
        """The cell in which it opens, and the lowest of which all is on time."""
        opens, closes = np.clip(np.divide((move.opens, move.closes), self.width), -1, self.cells)
        return math.floor(opens + _ROUNDING), math.ceil(closes - _ROUNDING)

    def cell(self, budget: float | np.ndarray) -> np.ndarray:
        return np.minimum((budget + SLACK) / self.width + _ROUNDING, self.cells - 1).astype(int)


class Cost(NamedTuple):
    """What a move costs: one of `value` if `discrete`, else uniform between one value and the next."""

    value: np.ndarray  # rising
    beyond: np.ndarray  # P(cost > value); what lies beyond the last counts as a failure
    discrete: bool

    @classmethod
    def of(cls, network: Network, move: Move) -> Cost:
        service = network.service[move.vertex] if move.serve else 0.0
        if move.edge == NO_EDGE or network.mean[move.edge] <= 1e-15 * service:
            return cls(np.array([service]), np.zeros(1), True)
        laws, law = network.laws, network.law[move.edge]
        knots = slice(laws.first[law], laws.first[law + 1])
        value = service + network.mean[move.edge] * laws.value[knots]
        return cls(value, laws.beyond[knots], bool(laws.kind[law] == ATOMS))

    @property
    def chance(self) -> np.ndarray:
        """The chance of each value of a discrete cost."""
        return taps(self.beyond)

    def overrun(self, grid: Grid) -> np.ndarray:
        """For each cell, the chance of failure from a budget that is uniform in it.

        This is also the chance of using up more cells than that cell's number, from any cell.
        """
        borders = np.arange(grid.cells + 1) * grid.width
        at = np.union1d(borders, self.value[self.value < borders[-1]])
        middles = (at[:-1] + at[1:]) / 2
        if self.discrete:
            beyond = np.append(1.0, self.beyond)[np.searchsorted(self.value, middles, side='right')]
        else:
            beyond = np.interp(middles, self.value, self.beyond, left=1.0)
        areas = np.add.reduceat(beyond * np.diff(at), np.searchsorted(at, borders[:-1]))
        return np.minimum.accumulate(np.minimum(areas / np.diff(borders), 1.0))

    def worst_overrun(self, grid: Grid) -> np.ndarray:
        """As `overrun`, for a discrete cost, but from the least budget of each cell."""
        fitting = np.searchsorted(self.value, (np.arange(grid.cells) + _ROUNDING) * grid.width, side='right')
        return np.append(1.0, self.beyond)[fitting]


def taps(overrun: np.ndarray) -> np.ndarray:
    """The chance of using up exactly 0, 1, 2, ... cells."""
    return -np.diff(overrun, prepend=1.0)
