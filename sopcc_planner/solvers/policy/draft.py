"""A policy graph under construction, for those that are built outside the kernels."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sopcc_planner.model.rules import Rules
from sopcc_planner.solvers.core.network import NO_EDGE
from sopcc_planner.solvers.policy.tables import NO_NODE, PolicyGraph


class Arc(NamedTuple):
    to: int
    edge: int = NO_EDGE
    service: float = 0.0
    gain: float = 0.0
    handicap: float = 0.0
    opens: float = np.inf
    closes: float = -np.inf
    late: int = NO_NODE

    def within_window(self, rules: Rules | None, vertex: int, late: int) -> Arc:
        """With the window of the vertex that it serves, if that has one."""
        if not (rules and self.service and rules.has_window(vertex)):
            return self
        return Arc(*self[:5], rules.opens[vertex], rules.closes[vertex], late)


class Draft:
    """It begins with `END`, and the robot starts at the last node added."""

    def __init__(self, goal: int) -> None:
        self._arcs: list[Arc] = []
        self._first, self._vertex, self._collected = [0, 0], [goal], [0.0]

    def __len__(self) -> int:
        return len(self._vertex)

    def add(self, vertex: int, arcs: Iterable[Arc], collected: float = 0.0) -> int:
        self._arcs += arcs
        self._first.append(len(self._arcs))
        self._vertex.append(vertex)
        self._collected.append(collected)
        return len(self._vertex) - 1

    def finish(self) -> PolicyGraph:
        """Its bands are still to be set."""
        columns = np.array(self._arcs, dtype=float).T.copy()
        return PolicyGraph(
            first=np.array(self._first),
            to=columns[0].astype(np.int64),
            edge=columns[1].astype(np.int64),
            service=columns[2],
            gain=columns[3],
            handicap=columns[4],
            vertex=np.array(self._vertex, dtype=np.int64),
            collected=np.array(self._collected),
            low=np.zeros(len(self)),
            high=np.zeros(len(self)),
            window=columns[5:].T.copy() if np.isfinite(columns[5]).any() else np.empty((0, 3)),
        )
