"""A fixed route, as the writers take it. `evaluation.fixed_route` plans one."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from sopcc_planner.errors import OptionError
from sopcc_planner.formats.geometry import to_gps
from sopcc_planner.model.mission import Mission, Vertex
from sopcc_planner.model.site import Origin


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
            mission.driving_law(*arc).mean < 0.999 * (mission.leg_cost(*arc) - mission.overhead)
            for arc in pairwise(ids)
        )

    def degrees(self, x: float, y: float) -> tuple[float, float]:
        """Latitude and longitude, to about a tenth of a millimetre."""
        latitude, longitude = to_gps(require_origin(self.mission), x, y)
        return round(latitude, 9) + 0.0, round(longitude, 9) + 0.0


def require_untimed(mission: Mission, notes: list[str]) -> None:
    """No exported format holds a time of day. `evaluation.fixed_route` refuses windows and rounds."""
    if mission.hours:
        raise OptionError(
            'an exported route cannot keep working hours, as nothing says when it is started; '
            'remove the hours, and give the time that it may take as the budget'
        )
    if mission.start_time is not None:
        notes.append('the route does not hold the start_time, so the budget counts from when it is started')
    if battery := mission.battery:
        level = battery.with_unit(battery.first_level)
        notes.append(
            f'nothing watches the battery on this route, so start it with a level of {level} or more'
        )


def require_origin(mission: Mission) -> Origin:
    if mission.origin is None:
        raise OptionError(
            'this format is in degrees, but the mission has no origin; add '
            'origin: {latitude: ..., longitude: ...} to its file, or export waypoints for RViz as .yaml'
        )
    return mission.origin
