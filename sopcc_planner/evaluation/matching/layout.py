"""A mission's vertices and edges, arranged for looking them up by place."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from sopcc_planner.model.mission import Mission
from sopcc_planner.planning.whereabouts import docks_of

_LEAST_RADIUS, _MOST_RADIUS = 1.0, 5.0  # metres
_STOP_RADIUS = 0.75
"""Nav2 stops up to 0.25 m from its goal by default, and the localisation may be off by twice that."""

_LONGEST_TURN = 10.0
"""Where there is no service, a robot that halts for fewer seconds is turning or planning its next path."""


class Layout:
    """The robot passes a vertex within `radius` metres, and stands at a stop within `stop_radius`.

    A robot cuts the corners of a sparse graph, so there the radius grows with the distance between vertices.
    On a complete graph it drives right up to each vertex.
    """

    def __init__(self, mission: Mission, radius: float | None) -> None:
        self.mission, self.tree = mission, cKDTree(mission.points)
        gaps = self.tree.query(mission.points, k=2)[0][:, 1]
        spacing = float(np.median(gaps[gaps > 0])) if (gaps > 0).any() else _MOST_RADIUS
        by_spacing = np.clip(0.3 * spacing, min(_LEAST_RADIUS, 0.7 * spacing), _MOST_RADIUS)
        self.radius = radius or float(by_spacing)
        self.stop_radius = radius or min(max(_STOP_RADIUS, self.radius / 2), self.radius)
        self.docks = frozenset(mission.index[id] for id in (mission.start, *docks_of(mission)))
        self._sources, targets = mission.arc_table.ends
        order = np.argsort(targets, kind='stable')
        self._sources = self._sources[order]
        self._first = np.searchsorted(targets[order], np.arange(len(mission.vertices) + 1))

    def sources_of(self, vertex: int) -> list[int]:
        """The vertices with a listed edge to this one."""
        return self._sources[self._first[vertex] : self._first[vertex + 1]].tolist()

    def place_of_halt(self, x: float, y: float, seconds: float) -> int | None:
        """The nearest stop or dock at which a robot stands here. A charger lies a little off its vertex.

        Returns None for a halt that is a part of a leg.
        """
        points, vertices = self.mission.points, self.mission.vertices
        near = self.tree.query_ball_point((x, y), max(self.radius, 2 * self.stop_radius))
        for distance, index in sorted((np.hypot(*(points[at] - (x, y))), at) for at in near):
            is_stop = vertices[index].reward > 0 or vertices[index].needs_serving
            if index in self.docks or (is_stop and distance <= self.stop_radius):
                return index if vertices[index].service or seconds >= _LONGEST_TURN else None
        return None

    def expected_length(self, source: int, target: int) -> float:
        """An edge's metres. Only its mean tells how much longer a way around walls is."""
        mission = self.mission
        ends = mission.ids[source], mission.ids[target]
        listed = mission.arc_table.find(*ends)
        by_mean = (listed.mean - mission.overhead) * mission.speed if listed and listed.mean else 0.0
        return max(mission.length(*ends), by_mean)
