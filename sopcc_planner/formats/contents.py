"""What a reader finds in a file, before the caller's settings and the defaults make it a mission."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any, NamedTuple, TypeVar

from sopcc_planner.errors import MissionError, excerpt, listing
from sopcc_planner.formats.backtests import Check
from sopcc_planner.formats.fields import Field
from sopcc_planner.import_settings import ImportSettings
from sopcc_planner.model.checks import MAX_COMPLETE_VERTICES
from sopcc_planner.model.mission import Arc, Edge, Vertex
from sopcc_planner.model.site import Fence, RallyPoint

MAX_NODES = 100_000  # in a list of places that has edges
_LEVEL = 0.5  # metres by which the poses on one floor may differ in height

Placed = TypeVar('Placed', Vertex, RallyPoint)


class SpeedLimit(NamedTuple):
    """A lane's limit, in metres a second and as a share of the robot's own speed."""

    absolute: float = math.inf
    share: float = 1.0

    @classmethod
    def along_curve(cls, chord: float, length: float, limit: float) -> SpeedLimit:
        """An edge is measured straight, so a curve takes as long as its chord does at a lower speed."""
        share = 1.0 if math.isclose(chord, length) else chord / length
        return cls(share * limit, share)

    def applied_to(self, speed: float) -> float:
        return min(self.absolute, self.share * speed)


@dataclass
class Matrix:
    """`costs` are by the positions of two `names`, which are empty if the file has none.

    A cost of NaN says that the way exists, and leaves its cost to its length.
    """

    names: list[str]
    costs: dict[tuple[int, int], float]
    heading: str = ''  # what the file calls the costs
    notes: list[str] = field(default_factory=list)
    free_end: int | None = None  # a place that costs nothing to reach from any other
    speeds: dict[tuple[int, int], float] = field(default_factory=dict)  # limits, in metres a second


Time = float | timedelta | datetime
"""An amount since the start of the mission, a time of day as the time since midnight, or a date and time."""


class Window(NamedTuple):
    """A time window as its file states it. An end that is not given is None."""

    opens: Time | None
    closes: Time | None
    cell: Field = Field(None)  # where it is written, for an error

    @property
    def ends(self) -> list[Time]:
        """Those that are given."""
        return [end for end in (self.opens, self.closes) if end is not None]

    @property
    def is_on_clock(self) -> bool:
        """Whether it has a time of day or a date."""
        return any(isinstance(end, timedelta | datetime) for end in self.ends)


class Visit(NamedTuple):
    """One row of a list. `changes` are the fields of its vertex that the row gives."""

    id: str
    changes: dict[str, Any]
    windows: list[Window]


@dataclass
class Contents:
    """`kind` names the format for people, and `notes` say what was assumed or left out."""

    kind: str
    vertices: list[Vertex] = field(default_factory=list)
    edges: list[Edge] | None = None
    settings: dict[str, Any] = field(default_factory=dict)  # The other fields of `Mission` that it gives.
    notes: list[str] = field(default_factory=list)
    has_rewards: bool = False
    chargers: list[str] = field(default_factory=list)  # The best starts, where the file names none.
    junctions: set[str] = field(default_factory=set)  # Only there to be driven through: no default reward.
    speed_limits: dict[Arc, SpeedLimit] = field(default_factory=dict)
    matrix: Matrix | None = None  # The costs, which become the edges once the caller's speed is known.
    windows: dict[str, list[Window]] = field(default_factory=dict)  # by id, until the start is known
    window_roles: tuple[str, ...] = ()  # What `--columns` calls the columns that hold them.
    depot_window: Window | None = None  # of a format that has a depot; it gives the default budget
    visits: list[Visit] = field(default_factory=list)  # in order, with any stop that is listed again
    is_list: bool = False  # Its vertices are in an order that someone may have meant.
    is_benchmark: bool = False  # Its costs are those that were published, also where they are 0.
    metre: float | None = None  # What one costs, if not 1 / speed.
    choices: tuple[str, ...] = ()  # The import settings that this format has a use for.
    fences: list[Fence] = field(default_factory=list)  # in the same coordinates as the vertices
    rally_points: list[RallyPoint] = field(default_factory=list)  # likewise
    backtest: tuple[Check, ...] = ()
    _ids: set[str] = field(default_factory=set)

    @property
    def ends(self) -> set[str]:
        """The start and the goals, as far as they are known."""
        goal = self.settings.get('goal', ())
        start = [self.settings['start']] if 'start' in self.settings else []
        return {*start, *([goal] if isinstance(goal, str) else goal)}

    def move(self, to: Callable[[float, float], tuple[float, float]]) -> None:
        """Give new coordinates to everything that has a position."""

        def moved(place: Placed) -> Placed:
            try:
                x, y = to(place.x, place.y)
            except MissionError as error:
                name = excerpt(place.id) if isinstance(place, Vertex) else 'a rally point'
                raise MissionError(f'{name} at {error.problem}') from None
            return replace(place, x=x, y=y)

        self.vertices = list(map(moved, self.vertices))
        self.rally_points = list(map(moved, self.rally_points))
        self.fences = [
            replace(fence, points=tuple(to(*point) for point in fence.points)) for fence in self.fences
        ]

    def add_vertex(self, vertex: Vertex, source: Field) -> None:
        if vertex.id in self._ids:
            raise MissionError(f'the id {excerpt(vertex.id)} is repeated; give each its own', source.place)
        self._ids.add(vertex.id)
        self.vertices.append(vertex)

    def add_places(self, places: Iterable[Vertex]) -> list[str]:
        """Add the entries of a list that people write or record, where names are optional and may repeat.

        One without an id gets its number in the list. A name that comes again at the same place is the same
        vertex, which `--keep-order` visits again. At another place it gets a count, as in `tree_2`.
        Returns each entry's id.
        """
        places = list(places)
        written = {place.id for place in places}
        seen: dict[tuple[str, float, float], str] = {}
        counts, renamed, ids = Counter[str](), [], []
        self.is_list = True
        for number, place in enumerate(places, 1):
            if place.id and (place.id, place.x, place.y) in seen:
                ids.append(seen[place.id, place.x, place.y])
                continue
            id = name = place.id or str(number)
            while id in self._ids or (id != place.id and id in written):
                counts[name] += 1
                id = f'{name}_{counts[name] + 1}'
            if place.id and id != place.id:
                renamed.append(id)
            seen[place.id, place.x, place.y] = id
            ids.append(id)
            self._ids.add(id)
            self.vertices.append(replace(place, id=id))
        if unnamed := sum(not place.id for place in places):
            which = 'the places have no names, and' if unnamed == len(places) else f'{unnamed} without a name'
            self.notes.append(f'{which} are numbered by their order, from 1')
        if renamed:
            self.notes.append(f'names that repeat are given a count: {listing(renamed)}')
        if again := sum(bool(place.id) for place in places) - sum(bool(id) for id, _, _ in seen):
            self.notes.append(f'rows that list a place again, which only --keep-order visits again: {again}')
        return ids

    def set_heights(self, heights: dict[str, float], settings: ImportSettings) -> None:
        """A place without a height is taken to be as low as the lowest. A level floor needs none."""
        lowest = min(heights.values(), default=0.0)
        if max(heights.values(), default=0.0) - lowest > _LEVEL and 'heights' not in settings.ignored:
            self.vertices = [replace(vertex, z=heights.get(vertex.id, lowest)) for vertex in self.vertices]

    def known_id(self, reference: Field) -> str:
        if reference.text() not in self._ids:
            raise reference.error('the id of a node in this file')
        return reference.text()

    def add_lane(self, arc: Arc, limit: SpeedLimit | None = None, mean: float | None = None) -> None:
        """Add a directed edge of a map. It may be a loop or a repeat; `drop_spare_lanes` deals with those."""
        if self.edges is None:
            self.edges = []
        self.edges.append(Edge(*arc, one_way=True, mean=mean))
        self.speed_limits.pop(arc, None)
        if limit and limit != SpeedLimit():
            self.speed_limits[arc] = limit

    def drop_spare_lanes(self) -> None:
        lanes = [edge for edge in self.edges or () if edge.source != edge.target]
        if loops := len(self.edges or ()) - len(lanes):
            self.notes.append(f'edges from a vertex to itself, left out: {loops}')
        self.edges = list({(edge.source, edge.target): edge for edge in lanes}.values())
        if repeats := len(lanes) - len(self.edges):
            self.notes.append(f'edges that repeat another, of which the last is kept: {repeats}')

    def set_frame(self, frame: Field) -> None:
        """Take the frame that a vertex names. All must agree, as nothing here knows the transforms."""
        if frame.given:
            name = frame.text().removeprefix('/') or 'map'
            if self.settings.setdefault('frame', name) != name:
                raise frame.error(f'{excerpt(self.settings["frame"])}, as all vertices must be in one frame')


def require_few(count: int, remedy: str = 'keep only the stops', has_edges: bool = False) -> None:
    """For a list of places, before any time is spent on each."""
    most = MAX_NODES if has_edges else MAX_COMPLETE_VERTICES
    if count > most:
        edges = '' if has_edges else ', or give the edges between them'
        raise MissionError(f'holds {count:,} places; the limit is {most:,}, so {remedy}{edges}')
