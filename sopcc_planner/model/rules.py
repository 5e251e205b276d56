"""A mission's required stops, windows and order, as solvers see them."""

from __future__ import annotations

from collections.abc import Sequence
from graphlib import TopologicalSorter
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

if TYPE_CHECKING:
    from sopcc_planner.model.mission import Mission

TOKEN = 1e-100
"""Too small to change any sum. As a service cost it says that a vertex is served only on purpose, and as a
reward that it may be worth serving for the sake of a rule. So a solver needs no flag for either."""

SLACK = 5e-10
"""A robot this late is on time, so that one which meets a window exactly survives rounding."""

_Budget = TypeVar('_Budget', float, np.ndarray)


def with_slack(budget: _Budget) -> _Budget:
    """The longest route to search for. Half of `SLACK` is kept for the rounding of the checks that follow."""
    return budget * (1 + 4e-15) + SLACK / 2


class Rules(NamedTuple):
    """Windows are in budget left, as plans are: one opens at `opens` and closes at the lower `closes`."""

    ids: tuple[str, ...]
    opens: np.ndarray  # (vertices,) infinite without a window
    closes: np.ndarray  # (vertices,) minus infinity without one
    after: dict[int, tuple[int, ...]]  # of the vertices that have any
    rank: np.ndarray  # int (vertices,) higher than that of every vertex that it comes after
    required: tuple[int, ...]
    needed: np.ndarray  # int, the vertices that are required or in an `after`

    @classmethod
    def of(cls, mission: Mission) -> Rules:
        index, vertices = mission.index, mission.vertices
        # One more, for the vertex that stands for a robot between two.
        times = np.array([*(v.window or (-np.inf, np.inf) for v in vertices), (-np.inf, np.inf)], dtype=float)
        after = {index[v.id]: tuple(index[id] for id in dict.fromkeys(v.after)) for v in vertices if v.after}
        rank = np.zeros(len(times), dtype=np.int64)
        for vertex in TopologicalSorter(after).static_order():
            rank[vertex] = max((rank[other] + 1 for other in after.get(vertex, ())), default=0)
        opens, closes = mission.budget - times.T
        needed = np.array([index[id] for id in mission.needed], dtype=np.int64)
        return cls(
            tuple(index), opens, closes, after, rank, tuple(map(index.__getitem__, mission.required)), needed
        )

    @classmethod
    def none(cls, vertices: int) -> Rules:
        always, nothing = np.full(vertices, np.inf), np.zeros(vertices, dtype=np.int64)
        return cls((), always, -always, {}, nothing, (), nothing[:0])

    def with_more_budget(self, more: float) -> Rules:
        """For a mission that starts with that much more. Its windows are at the same times."""
        return self._replace(opens=self.opens + more, closes=self.closes + more)

    def slowed(self, factor: float) -> Rules:
        """For a plan in which every cost is divided by `factor`, as the budget is."""
        return self._replace(opens=self.opens / factor, closes=self.closes / factor)

    def never_late(self) -> Rules:
        """The windows open as before, and never close."""
        return self._replace(closes=np.full_like(self.closes, -np.inf))

    @property
    def is_timed(self) -> bool:
        """Whether there are windows or an order, so that a route needs a timetable."""
        return bool(self.after) or bool(np.isfinite(self.opens).any())

    def has_window(self, vertex: int) -> bool:
        return bool(self.opens[vertex] < np.inf)

    def is_late(self, vertex: int, budget: float) -> bool:
        return bool(budget < self.closes[vertex] - SLACK)

    def waits_for(self, vertex: int, reward: np.ndarray) -> list[int]:
        """Those in its `after` that are still to be served, as they have a `reward` left."""
        return [other for other in self.after.get(vertex, ()) if reward[other] > 0]

    def duties(self, reward: np.ndarray) -> list[int]:
        """The required stops that are left, and all that they wait for, in an order that keeps `after`."""
        found = {vertex for vertex in self.required if reward[vertex] > 0}
        waiting = list(found)
        while waiting:
            more = set(self.waits_for(waiting.pop(), reward)) - found
            found |= more
            waiting += more
        return sorted(found, key=lambda vertex: (self.rank[vertex], vertex))

    def with_dependants(self, vertices: Sequence[int], reward: np.ndarray) -> list[int]:
        """These, and all that still wait for one of them."""
        found = set(vertices)
        for vertex in sorted(self.after, key=self.rank.__getitem__):
            if found.intersection(self.waits_for(vertex, reward)):
                found.add(vertex)
        return sorted(found)

    def in_order(self, vertices: Sequence[int]) -> list[int]:
        """The same order, but that each is put off until those of them in its `after` have come."""
        place = {vertex: (at, 0) for at, vertex in enumerate(vertices)}
        for vertex in sorted(vertices, key=self.rank.__getitem__):
            before = (place[other] for other in self.after.get(vertex, ()) if other in place)
            place[vertex] = max([place[vertex], *((at, later + 1) for at, later in before)])
        return sorted(vertices, key=place.__getitem__)
