"""The loader's last step: a mission's edges get their speed limits, and go around its walls and fences."""

from __future__ import annotations

import os
from collections.abc import Collection
from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING

from sopcc_planner.errors import MissionError, listing
from sopcc_planner.formats.contents import Contents
from sopcc_planner.import_settings import ImportSettings
from sopcc_planner.model import fencing
from sopcc_planner.model.checks import MAX_COSTS
from sopcc_planner.model.fences import require_room
from sopcc_planner.model.means import has_own_mean, with_means
from sopcc_planner.model.measured import Changes, as_measured, changes_in, recorded, without_means
from sopcc_planner.model.mission import Arc, Mission
from sopcc_planner.model.site import Walls

if TYPE_CHECKING:
    from sopcc_planner.formats.detours import Floor

ROBOT_RADIUS = 0.22
"""Metres; that of Nav2's sample configuration."""


def measured(mission: Mission, contents: Contents, settings: ImportSettings, is_imported: bool) -> Mission:
    """The mission as it can be driven. Of a mission file, only what was edited is measured."""
    notes = contents.notes
    has_new_speed = settings.speed is not None and not is_imported
    if has_new_speed and (own := sum(edge.mean is not None for edge in mission.edges or ())):
        notes.append(f'the speed does not change the edges that have a mean of their own: {own}')
    mission = _with_settings(mission, settings, notes)
    require_room(mission)
    barred = fencing.crossing_arcs(mission)
    if sloped := [' -> '.join(arc) for arc in barred if (edge := mission.arcs.get(arc)) and edge.drain]:
        notes.append(f'edges that cross a fence, whose drain the way around does not have: {listing(sloped)}')
    changes = changes_in(mission, barred)
    changed, is_new_map = [*changes.moved, *changes.added], settings.map is not None
    if changed:
        notes.append(f'stops that were moved or added, whose edges are measured again: {listing(changed)}')
    floor = None
    if mission.map and (is_new_map or changed or changes.corners or changes.fences):
        floor = _floor(mission, changed, settings, notes)

    speeds = {arc: limit.applied_to(mission.speed) for arc, limit in contents.speed_limits.items()}
    if changes.moved:
        mission, speeds = _without_stale_means(mission, changes, floor)
    if changes.corners or (is_new_map and mission.fences):
        mission, limits = fencing.with_corners(mission, barred, speeds, floor.holds if floor else None)
        speeds |= limits
        corners = sum(vertex.corner for vertex in mission.vertices)
        if corners and (is_imported or mission.measured):
            notes.append(f'legs go around the fences, by vertices that are added at their corners: {corners}')
    lengths = {}
    if floor:
        only = None if is_new_map or changes.fences else changed
        lengths = _measure(mission, floor, only, set(barred), notes)
    if speeds or lengths or (is_imported and not contents.is_benchmark):
        mission = with_means(mission, speeds, lengths)
    if mission.fences or (mission.map and (floor or mission.measured)):
        return fencing.cut(recorded(mission, barred), barred)
    return replace(mission, measured=None) if mission.measured else mission


def _with_settings(mission: Mission, settings: ImportSettings, notes: list[str]) -> Mission:
    if mission.fences and 'fences' in settings.ignored:
        settings.require_ignored('fences', f'fences and keep-out zones: {len(mission.fences)}', notes)
        mission = replace(mission, fences=())
    if settings.map is not None:
        radius = mission.map.robot_radius if mission.map else ROBOT_RADIUS
        radius = radius if settings.robot_radius is None else settings.robot_radius
        mission = replace(mission, map=Walls(os.path.abspath(os.path.expanduser(settings.map)), radius))
    return mission


def _floor(mission: Mission, changed: list[str], settings: ImportSettings, notes: list[str]) -> Floor:
    # Only maps need Pillow and SciPy's image tools, which take a while to import.
    from sopcc_planner.formats.detours import Floor
    from sopcc_planner.formats.occupancy import read_map

    assert mission.map
    if not mission.has_coordinates:
        raise MissionError('an occupancy map needs coordinates, and these places have none')
    if mission.metric != 'euclidean':
        raise MissionError(f'an occupancy map needs metres, but the metric is {mission.metric}')
    if settings.map is None and not os.path.isfile(mission.map.file):
        what = f'{listing(changed)} at the new place' if changed else 'the ways around the fences'
        problem = f'measuring {what} needs the map {mission.map.file}, which is missing'
        raise MissionError(f'{problem}; put it there, or say where it is with --map', ('map',))
    grid = read_map(settings.map or mission.map.file, settings.encoding, notes)
    return Floor(fencing.without_corners(mission), grid, mission.map.robot_radius, notes)


def _without_stale_means(
    mission: Mission, changes: Changes, floor: Floor | None
) -> tuple[Mission, dict[Arc, float]]:
    """Forget what a moved stop's edges cost, but keep the speed of those that were slower than the rest."""
    moved, added = set(changes.moved), set(changes.added)
    stale = [arc for arc in mission.arcs if not moved.isdisjoint(arc) and added.isdisjoint(arc)]
    before = fencing.without_corners(as_measured(mission))
    given = [arc for arc in stale if arc in before.arcs and has_own_mean(before, arc)]
    lengths = {}
    if floor:
        barred = set(fencing.crossing_arcs(before))
        driven = [arc for arc in given if arc not in barred]
        # Where a wall has been built on the former place, its edges' lengths are no longer known.
        on_floor = dict(zip(before.ids, floor.holds(before.points), strict=True))
        given = [arc for arc in given if on_floor[arc[0]] and on_floor[arc[1]]]
        lengths = floor.detours(before, set(driven).intersection(given), moved)
    speeds = {arc: before.speed_on(*arc, lengths.get(arc)) for arc in given}
    return without_means(mission, set(stale)), speeds


def _measure(
    mission: Mission, floor: Floor, only: Collection[str] | None, barred: set[Arc], notes: list[str]
) -> dict[Arc, float]:
    """The real length of each edge whose straight line is blocked, unless its cost is given.

    With `only`, just the edges of those stops and of the fences' corners are measured. No robot drives the
    `barred` edges, which cross a fence.
    """
    stops = [vertex.id for vertex in mission.vertices if not vertex.corner]
    if only is None and mission.edge_count > 2 * MAX_COSTS:
        problem = f'found {mission.edge_count // 2:,} pairs of points to measure on the map'
        raise MissionError(f'{problem}; the limit is {MAX_COSTS:,}')
    wanted = set(mission.ids) if only is None else mission.index.keys() - stops | set(only)
    arcs = [*(combinations(stops, 2) if mission.is_complete else ()), *mission.arcs]
    pairs = {
        (min(a, b), max(a, b))
        for a, b in arcs
        if (a in wanted or b in wanted) and (a, b) not in barred
        if not (has_own_mean(mission, (a, b)) and has_own_mean(mission, (b, a)))
    }
    lengths = floor.detours(mission, pairs, only or ())
    notes.append(
        f'for a robot of radius {floor.radius:g} m, {len(lengths) // 2} of {len(pairs)} ways go around a wall'
    )
    if kept := sum(has_own_mean(mission, arc) for arc in mission.arcs):
        notes.append(f'directed edges that keep the cost that the file gives them: {kept}')
    return lengths
