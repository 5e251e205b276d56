"""A stretch of track as arrays, and each time that it comes close to a vertex."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sopcc_planner.evaluation.matching.fixes import Fix
from sopcc_planner.evaluation.matching.layout import Layout

_CORNER = math.radians(25)
"""On a complete graph, a track that bends by less at a vertex, and does not halt, only went past it."""


class Pass(NamedTuple):
    at: float  # The index of a fix, with a fraction for a place between two fixes.
    vertex: int
    distance: float  # metres
    halts: bool  # The robot stood here, and the vertex is a stop or a dock.


class Stretch:
    """Successive fixes without a cut. `halts` maps the fixes at stops and docks to their vertex."""

    def __init__(self, fixes: Sequence[Fix], layout: Layout) -> None:
        self.fixes, self._layout = fixes, layout
        self.points = np.array([(fix.x, fix.y) for fix in fixes])
        self.steps = np.hypot(*np.diff(self.points, axis=0).T)
        self.travelled = np.append(0.0, np.cumsum(self.steps))
        places = (
            (at, layout.place_of_halt(fix.x, fix.y, fix.halt)) for at, fix in enumerate(fixes) if fix.halt
        )
        self.halts = {at: vertex for at, vertex in places if vertex is not None}

    def metres_to(self, at: float) -> float:
        index = int(at)
        return float(self.travelled[index] + (at - index) * (self.steps[index] if at > index else 0.0))

    def halts_around(self, index: int) -> list[int]:
        """The fixes of the halts that the robot makes at a vertex, without leaving it between them."""
        vertex = self.halts[index]
        visit = np.cumsum(np.hypot(*(self.points - self.points[index]).T) > self._layout.radius)
        return [at for at, place in self.halts.items() if place == vertex and visit[at] == visit[index]]

    def passes(self) -> list[Pass]:
        """In order. A pass is at the longest halt at its vertex, or else where the track is nearest."""
        layout, passes = self._layout, []
        step, at, vertex, distance = self._approaches()
        begins_outside = np.hypot(*(self.points[step] - layout.mission.points[vertex]).T) > layout.radius
        is_new = (np.diff(vertex, prepend=-1) != 0) | begins_outside
        visits = {tuple(self.halts_around(index)) for index in self.halts}
        for visit in visits:
            longest = max(visit, key=lambda index: self.fixes[index].halt)
            passes.append(Pass(longest, self.halts[longest], 0.0, True))
        for begin, end in pairwise([*np.flatnonzero(is_new).tolist(), len(at)]):
            place, nearest = int(vertex[begin]), begin + int(distance[begin:end].argmin())
            fixes = range(int(at[begin]), math.ceil(at[end - 1]) + 1)
            if any(self.halts.get(index) == place for index in fixes):
                continue
            if not layout.mission.is_complete or self._is_aimed_at(at[nearest], distance[nearest]):
                passes.append(Pass(float(at[nearest]), place, float(distance[nearest]), False))
        return sorted(passes)

    def _approaches(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Each step with each vertex in reach, where and how near they come, sorted by vertex and step."""
        layout, starts, moves = self._layout, self.points[:-1], np.diff(self.points, axis=0)
        near = layout.tree.query_ball_point(starts + moves / 2, layout.radius + self.steps / 2)
        step = np.repeat(np.arange(len(near)), [len(each) for each in near])
        vertex = np.array([each for found in near for each in found], dtype=int)
        offset = layout.mission.points[vertex] - starts[step]
        share = np.clip((offset * moves[step]).sum(axis=1) / np.maximum(self.steps[step] ** 2, 1e-12), 0, 1)
        distance = np.hypot(*(offset - share[:, None] * moves[step]).T)
        order = np.lexsort((step, vertex))
        order = order[distance[order] <= layout.radius]
        return step[order], (step + share)[order], vertex[order], distance[order]

    def _is_aimed_at(self, at: float, distance: float) -> bool:
        """Whether the track begins, ends or bends this close to a vertex."""
        reach, here = 2 * self._layout.stop_radius, self.metres_to(at)
        if distance > self._layout.stop_radius:
            return False
        if not reach < here < self.travelled[-1] - reach:
            return True
        metres = here - reach, here, here + reach
        before, middle, after = np.interp(metres, self.travelled, self.points @ (1, 1j))
        return abs(np.angle((after - middle) * np.conj(middle - before))) > _CORNER
