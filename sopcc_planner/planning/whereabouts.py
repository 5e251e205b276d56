"""A robot that is not at a vertex: which edge it is on, where it can go from there, and at what cost."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sopcc_planner.model.costs import Law
from sopcc_planner.model.fences import in_sight
from sopcc_planner.model.mission import Mission
from sopcc_planner.planning.events import Arc, Located

Point = tuple[float, float]

_SWERVE = 4.0
"""A robot counts as on another edge if its way is longer than its edge by this many tolerances."""


class EdgePosition(NamedTuple):
    """A point on or beside the edge from `vertex` to `toward`."""

    mission: Mission
    vertex: str
    toward: str
    point: Point

    def exits(self, closures: frozenset[Arc]) -> list[str]:
        """The vertices that the robot can drive to. Where no way is open, it backs out."""
        here, mission = self.vertex, self.mission
        ends = self._in_sight() if mission.is_complete else [here, self.toward]
        arcs = (self.edge_to(end) for end in ends)
        return [b for a, b in arcs if mission.has_edge(a, b) and not closures & {(a, b), ('', b)}] or [here]

    def _in_sight(self) -> list[str]:
        """The ends of this edge, and the vertices that no fence hides from the point."""
        visible = {self.vertex, self.toward, *in_sight(self.mission, self.point)}
        return [id for id in self.mission.ids if id in visible]

    def edge_to(self, end: str) -> Arc:
        """The edge that the way to `end` is a part of, or runs beside."""
        return (self.toward, end) if end == self.vertex else (self.vertex, end)

    def law(self, end: str) -> Law:
        """The cost of the way to `end`, and of arriving there. The robot has already left its vertex."""
        law = self.driving_law(end)
        return Law(law.model, law.mean + self.mission.vertex(end).arriving)

    @property
    def cost_so_far(self) -> float:
        """The mean cost of leaving `vertex` and driving to the point."""
        return self.mission.vertex(self.vertex).leaving + self.driving_law(self.vertex).mean

    def driving_law(self, end: str) -> Law:
        """The cost of driving to `end`. It is that of the way's edge, in proportion to the distance."""
        law = self._beside(self.edge_to(end), end)
        if end in (self.vertex, self.toward):
            return law
        # A wall may lie across the direct way. But no way is longer than the way by an end of this edge.
        ends = self.vertex, self.toward
        direct = max(self._beside((other, end), end).mean for other in ends)
        around = min(
            self.driving_law(other).mean + self.mission.driving_law(other, end).mean for other in ends
        )
        return Law(law.model, min(direct, around))

    def _beside(self, arc: Arc, end: str) -> Law:
        mission, left = self.mission, gap(self.mission, self.point, end)
        law = mission.driving_law(*arc if mission.has_edge(*arc) else arc[::-1])
        length = gap(mission, point_of(mission, arc[0]), arc[1])
        return Law(law.model, law.mean * left / length if length else left / mission.speed)


def locate(mission: Mission, point: Point, vertex: str, toward: str, tolerance: float) -> Located:
    """Join a point to the graph, for a robot that was last at `vertex`, or on the edge on to `toward`."""
    behind = gap(mission, point, vertex)
    if toward:
        length = gap(mission, point_of(mission, vertex), toward)
        # An edge may lead around walls.
        way = max(length, mission.driving_law(vertex, toward).mean * mission.speed)
        if behind <= min(tolerance, length / 4):
            return Located(vertex, '', *point)
        if behind + gap(mission, point, toward) <= way + _SWERVE * tolerance:
            return Located(vertex, toward, *point)
    elif behind <= tolerance:
        return Located(vertex, '', *point)
    nearest = nearest_vertices(mission, point)
    if gap(mission, point, nearest[0]) <= tolerance or not mission.edge_count:
        return Located(nearest[0], '', *point)
    a, b = nearest if mission.is_complete else nearest_arc(mission, point)[0]
    return Located(a, b, *point)


def distance_to_graph(mission: Mission, point: Point) -> float:
    """Metres to the nearest edge. On a complete graph, an edge leads from anywhere."""
    if not mission.edge_count:
        return gap(mission, point, nearest_vertices(mission, point)[0])
    return 0.0 if mission.is_complete else nearest_arc(mission, point)[1]


def describe(mission: Mission, point: Point | None, vertex: str, toward: str = '') -> str:
    """Where the robot is, for a person who has to fetch it. Without a `point`, by its last vertex."""
    if point is None:
        return f'the robot is between {vertex!r} and {toward!r}' if toward else f'the robot is at {vertex!r}'
    nearest = nearest_vertices(mission, point)[0]
    place = f'({point[0]:.1f}, {point[1]:.1f}) in {mission.frame!r}'
    return f'the robot is at {place}, {gap(mission, point, nearest):.1f} m from {nearest!r}'


def point_of(mission: Mission, id: str) -> Point:
    vertex = mission.vertex(id)
    return vertex.x, vertex.y


def gap(mission: Mission, point: Point, id: str) -> float:
    return math.dist(point, point_of(mission, id))


def docks_of(mission: Mission) -> tuple[str, ...]:
    """The goals, where a robot may wait and charge. A mission that may end anywhere has no dock."""
    return () if mission.ends_anywhere else mission.goals


def gap_to_goal(mission: Mission, point: Point) -> float:
    """Metres to the nearest goal, or 0 in a mission that may end anywhere."""
    return min((gap(mission, point, goal) for goal in docks_of(mission)), default=0.0)


def nearest_vertices(mission: Mission, point: Point, count: int = 2) -> list[str]:
    order = np.argsort(np.hypot(*(mission.points - point).T), kind='stable')
    return [mission.vertices[index].id for index in order[:count]]


def nearest_arc(mission: Mission, point: Point) -> tuple[Arc, float]:
    """The nearest edge and its distance. Of two directions, the one that begins nearer is taken."""
    sources, targets = mission.arc_table.ends
    begin, end = mission.points[sources], mission.points[targets]
    along, to_point = end - begin, point - begin
    share = np.clip((along * to_point).sum(1) / np.maximum((along**2).sum(1), 1e-300), 0, 1)
    distance = np.hypot(*(to_point - share[:, None] * along).T)
    nearest = np.flatnonzero(distance.round(6) == distance.round(6).min())
    best = nearest[np.hypot(*to_point[nearest].T).argmin()]
    return (mission.ids[sources[best]], mission.ids[targets[best]]), float(distance[best])
