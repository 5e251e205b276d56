"""The route to export. Nothing replans it on the way, so it is planned as a fixed one."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from sopcc_planner.errors import OptionError
from sopcc_planner.formats.geometry import to_gps
from sopcc_planner.model.mission import Mission, Origin, Vertex


class Visit(NamedTuple):
    vertex: Vertex
    hold: float = 0.0  # The vertex's service, if it is paid on this visit.


@dataclass(frozen=True)
class Route:
    """Every vertex from the start to the goal, and the chance that driving them all breaks the budget."""

    mission: Mission
    visits: tuple[Visit, ...]
    risk: float
    reward: float

    @property
    def hurried_legs(self) -> int:
        """How many cost less than the mission's speed allows."""
        mission, ids = self.mission, [visit.vertex.id for visit in self.visits]
        return sum(
            mission.law(*arc).mean < 0.999 * mission.length(*arc) / mission.speed for arc in pairwise(ids)
        )

    def degrees(self, vertex: Vertex) -> tuple[float, float]:
        """Latitude and longitude, to about a tenth of a millimetre."""
        latitude, longitude = to_gps(require_origin(self.mission), vertex.x, vertex.y)
        return round(latitude, 9) + 0.0, round(longitude, 9) + 0.0


def require_origin(mission: Mission) -> Origin:
    if mission.origin is None:
        raise OptionError(
            'this format is in degrees, but the mission has no origin; add '
            'origin: {latitude: ..., longitude: ...} to its file, or export waypoints for RViz as .yaml'
        )
    return mission.origin


def plan_route(mission: Mission, seed: int = 0, iterations: int | None = None) -> Route:
    """The best fixed route found within the risk bound. A seed repeats exactly."""
    from sopcc_planner.planner import Planner  # The writers need no solver.

    if mission.rounds != 1:
        raise OptionError('an exported route cannot recharge; give --rounds 1 for a single round')
    if mission.has_windows:
        raise OptionError(
            'a fixed route cannot wait for a window, so this mission needs the planner on the robot'
        )
    planner = Planner(
        mission,
        'static',
        seed=seed,
        iterations=iterations,
        initial_time_limit=None,
        time_limit=0,
        adapt=False,
    )
    risk = planner.decide().risk
    visits = [Visit(mission.vertex(mission.start))]
    while not planner.done:
        decision = planner.decide()
        vertex = mission.vertex(decision.vertex)
        hold = vertex.service if decision.serve else 0.0
        if vertex == visits[-1].vertex:
            hold += visits.pop().hold
        visits.append(Visit(vertex, hold))
        planner.arrive(vertex.id, 0.0)
    if len(visits) == 1:
        raise OptionError('the best route stays at the start; raise the budget or max_risk, or add rewards')
    return Route(mission, tuple(visits), risk, planner.collected_reward)
