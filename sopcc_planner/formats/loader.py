"""From any supported file to a `Mission`: find the format, read it, and apply the caller's settings."""

from __future__ import annotations

import logging
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sopcc_planner.common.checks import require_number
from sopcc_planner.errors import MissionError
from sopcc_planner.examples import EXAMPLES, example_path
from sopcc_planner.formats import defaults, document, mission_file, oplib, readers, travel
from sopcc_planner.formats.backtests import Check
from sopcc_planner.formats.choices import Choices
from sopcc_planner.formats.contents import Contents
from sopcc_planner.formats.files import PathLike, read_bytes
from sopcc_planner.formats.matrix import costs as matrices
from sopcc_planner.formats.matrix.sketch import sketched
from sopcc_planner.formats.matrix.tables import read_costs
from sopcc_planner.formats.rewards import apply_rewards
from sopcc_planner.formats.routing import KINDS as ROUTING_KINDS
from sopcc_planner.formats.rules import flags, windows
from sopcc_planner.formats.source import Source
from sopcc_planner.model.mission import Mission, Walls

_LOG = logging.getLogger(__name__)
_RANGES = {'budget': {}, 'max_risk': {'high': 1.0}, 'speed': {'low': 1e-9}, 'robot_radius': {}}


@dataclass(frozen=True)
class Loaded:
    """A mission, the kind of file that it came from, and what was assumed or left out on the way."""

    mission: Mission
    kind: str
    notes: tuple[str, ...]
    backtest: tuple[Check, ...] = ()  # of the fit that wrote the file


def load_mission(
    path: PathLike, budget: float | None = None, max_risk: float | None = None, **settings: Any
) -> Mission:
    """Read a mission, and log a warning for whatever had to be assumed.

    Args:
        path: A mission file, any file that `sopcc import` takes, or the name of an example.
        budget: Replaces the file's budget.
        max_risk: Replaces the file's bound on the chance of failure.
        **settings: The other keywords of `read_mission`.

    Returns:
        The mission.

    Raises:
        MissionError: The file or a keyword is wrong. The message names the file and the place of the mistake.
    """
    loaded = read_mission(path, budget, max_risk, **settings)
    for note in loaded.notes:
        _LOG.warning('%s: %s', path, note)
    return loaded.mission


def read_mission(
    path: PathLike,
    budget: float | None = None,
    max_risk: float | None = None,
    *,
    start: str | None = None,
    goal: flags.Ids | None = None,
    speed: float | None = None,
    rewards: PathLike | None = None,
    map: PathLike | None = None,
    robot_radius: float | None = None,
    level: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    first_guess: bool = True,
    costs: PathLike | None = None,
    places: str | None = None,
    columns: str | None = None,
    coordinates: str | None = None,
    angles: str | None = None,
    graph: str | int | None = None,
    required: flags.Ids | None = None,
    keep_order: bool = False,
    start_time: str | None = None,
    rounds: int | str | None = None,
    regrow: float | None = None,
) -> Loaded:
    """Read a mission, and return what had to be assumed instead of logging it.

    Keywords override the file. Most have a flag of the same name in `sopcc import`.

    Args:
        path: A mission file, any file that `sopcc import` takes, or the name of an example.
        budget: What the robot may spend.
        max_risk: The bound on the chance of failure.
        start: The id of the vertex where the robot starts.
        goal: Where the mission may end: an id, a list of ids, or `'a,b'`.
        speed: The metres that the robot drives for each unit of cost.
        rewards: A table of ids and their rewards.
        map: The YAML file of a `map_server` map. The edges are then measured around its walls.
        robot_radius: The metres that the robot keeps from those walls. It needs `map`.
        level: The level of a building to read.
        encoding: The text encoding of the file, if it cannot be guessed.
        decimal: The decimal mark, `'point'` or `'comma'`.
        first_guess: Whether a file without a cost model gets a first guess at a real robot's costs.
            Otherwise it gets the paper's model.
        costs: A matrix of the edges' mean costs.
        places: Which collection of places to read, if the file has several.
        columns: What the columns mean, if their headings do not say.
        coordinates: What the coordinates are, if the file does not say.
        angles: The unit of the headings, if the file does not say.
        graph: Which navigation graph to read, if the file has several.
        required: The stops that must be served: an id, a list of ids, `'a,b'` or `'all'`.
        keep_order: Whether each stop of a list must come after the stop before it.
        start_time: The time of day at the start, from which windows such as `09:30` are counted.
        rounds: A number of rounds, `'all'` or `'forever'`.
        regrow: The seconds over which a reward grows back. It applies to each stop that has a reward, no
            rule and no `regrow` of its own.

    Returns:
        The `mission`, the `kind` of file that it came from, and `notes` on what was assumed or left out.

    Raises:
        MissionError: The file or a keyword is wrong. The message names the file and the place of the mistake.
    """
    numbers = {'budget': budget, 'max_risk': max_risk, 'speed': speed, 'robot_radius': robot_radius}
    for key, value in numbers.items():
        if value is not None:
            require_number(value, (key,), **_RANGES[key])
    if robot_radius is not None and map is None:
        raise MissionError('is only used with an occupancy map; give the map too', ('robot_radius',))
    given: dict[str, Any] = {key: value for key, value in numbers.items() if value is not None}
    if start is not None:
        given['start'] = str(start)
    if rounds is not None:
        given['rounds'] = mission_file.rounds_in(rounds)
    if regrow is not None:
        require_number(regrow, ('regrow',), low=1e-9)
    radius = given.pop('robot_radius', travel.ROBOT_RADIUS)
    path = file_of(path)

    graph, start_time = (None if value is None else str(value) for value in (graph, start_time))
    choices = Choices(decimal, places, columns, coordinates, angles, level, graph, start_time)
    source = Source(path, read_bytes(path), choices, encoding, one_level=bool(map), has_costs=bool(costs))
    with source.locating():
        contents = readers.read(source)
    is_map = not contents.kind.startswith(mission_file.KIND)
    if costs is not None:
        contents.matrix = read_costs(costs, encoding, decimal)
    if rewards is not None:
        apply_rewards(contents, rewards, encoding, decimal, start_time)
    if goal is not None:
        given['goal'] = flags.ids_in(goal, contents)
    contents.settings = {'name': _stem(path)} | contents.settings | given

    # A mistake's place in the mission is its place in the file only for a mission file's own values.
    with document.locating('' if is_map else source.text, path, skip=given):
        _require_contents(contents)
        if contents.matrix:
            matrices.apply(contents.matrix, contents, speed)
        if is_map:
            defaults.fill_in(contents, first_guess, timed='speed' in given)
        if required is not None:
            flags.require(contents, required)
        if keep_order:
            flags.keep_order(contents)
        windows.apply(contents, start_time)
        if regrow is not None:
            _regrow_all(contents, regrow)
        if map is not None:
            contents.settings['map'] = Walls(os.path.abspath(os.path.expanduser(map)), radius)
        mission = _build(contents)
        if speed is not None and not is_map and (own := sum(e.mean is not None for e in mission.edges or ())):
            contents.notes.append(f'the speed does not change the edges that have a mean of their own: {own}')
        lengths = {} if map is None else travel.measure_on_map(mission, map, radius, encoding, contents.notes)
        if lengths or (is_map and contents.kind not in (oplib.KIND, *ROUTING_KINDS)):
            mission = travel.with_means(mission, contents.speed_limits, lengths)
    if not mission.has_coordinates:
        mission = sketched(mission)
    return Loaded(mission, contents.kind, tuple(contents.notes), contents.backtest)


def file_of(path: PathLike) -> PathLike:
    """The file that is read for `path`, which may be an example's name."""
    return example_path(str(path)) if path in EXAMPLES and not os.path.isfile(path) else path


def _stem(path: PathLike) -> str:
    return ''.join(filter(str.isprintable, Path(path).name.split('.')[0])) or 'mission'


def _require_contents(contents: Contents) -> None:
    if 'budget' not in contents.settings:
        raise MissionError('is missing; give the most that the mission may cost', ('budget',))
    if not contents.vertices:
        raise MissionError('found none; expected one or more', ('vertices',))


def _regrow_all(contents: Contents, seconds: float) -> None:
    ruled = {id for v in contents.vertices if v.has_rules for id in (v.id, *v.after)}
    contents.vertices = [
        replace(v, regrow=seconds) if v.reward and not v.regrow and v.id not in ruled else v
        for v in contents.vertices
    ]


def _build(contents: Contents) -> Mission:
    for key in ('start', 'goal'):
        if key not in contents.settings:
            raise MissionError('is missing; expected the id of a vertex', (key,))
    edges = None if contents.edges is None else tuple(contents.edges)
    return Mission(tuple(contents.vertices), edges=edges, **contents.settings)
