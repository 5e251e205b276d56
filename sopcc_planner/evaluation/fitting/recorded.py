"""From a recording's poses and levels to the legs and the discharges that a fit takes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

from sopcc_planner.errors import excerpt
from sopcc_planner.evaluation.fitting.battery_log import BatteryLog, Discharge, noting_charges
from sopcc_planner.evaluation.fitting.creeping import Creeping
from sopcc_planner.evaluation.fitting.days import day_at
from sopcc_planner.evaluation.fitting.standing import Unseen, unseen_costs
from sopcc_planner.evaluation.fitting.ways import Drive
from sopcc_planner.evaluation.matching.layout import Layout
from sopcc_planner.evaluation.matching.legs import PARKED, Coverage, TrackedLeg, legs_of
from sopcc_planner.evaluation.wording import counted
from sopcc_planner.formats.files import FileError, PathLike
from sopcc_planner.formats.recordings.samples import Level, Pose
from sopcc_planner.model.mission import Mission

_LEAST_PLAIN = 0.3
"""A track lies on the map if this share of its metres plainly follows the edges."""

_BETWEEN_OUTINGS = 30.0  # seconds at a dock
_SETTLED = 10.0  # After so many seconds of standing, a reading counts as taken at rest.
_LONGEST_RECOVERY = 120.0  # A level that rises during a longer halt is being charged.
_MOST_CHANGE = 30.0  # percent in one leg; more is a swap of the battery


def read_recording(
    mission: Mission, path: PathLike, samples: Iterable[Pose | Level], radius: float | None, notes: list[str]
) -> tuple[list[Drive], BatteryLog]:
    """Match a recording to the mission's graph. The drives' `mission` counts its outings from 0.

    Raises:
        FileError: The track does not lie on this map.
    """
    if not mission.has_coordinates or mission.metric == 'geo':
        problem = f'{excerpt(mission.name)} has no coordinates in metres to match this track to'
        raise FileError(f'{problem}; give a table of legs', path)
    layout, coverage, battery = Layout(mission, radius), Coverage(), BatteryLog()
    creeping = Creeping(layout)
    fixes = creeping.fixes(noting_charges(samples, battery.charges))
    legs = list(legs_of(fixes, layout, coverage))
    if not legs or coverage.plain < _LEAST_PLAIN * coverage.driven:
        raise FileError(_why_unmatched(layout, coverage), path)

    drives = list(_drives(layout, legs, unseen_costs(mission, legs, creeping)))
    battery.discharges = list(_discharges(layout, legs))
    found = f'{counted(len(legs), "leg")} of {counted(drives[-1].mission + 1, "outing")}, in seconds'
    share = f'{min(coverage.matched / coverage.driven, 1):.0%} of the {coverage.driven:,.0f} m driven'
    halts = counted(sum(leg.halt > 0 for leg in legs), 'halt')
    notes.append(f'{path}: found {found}, on {share}; {halts} at stops and docks are no part of them')
    if coverage.parked_legs:
        parked = f'the robot stood for over {PARKED / 60:g} minutes'
        notes.append(f'{path}: left out {counted(coverage.parked_legs, "leg")} on which {parked}')
    return drives, battery


def _why_unmatched(layout: Layout, coverage: Coverage) -> str:
    if coverage.lowest[0] > coverage.highest[0]:
        return 'holds no poses'
    if coverage.driven < 2 * layout.radius:
        return 'the robot hardly moves in this recording; expected one that drives between the vertices'
    points = layout.mission.points
    track, site = _box(coverage.lowest, coverage.highest), _box(points.min(axis=0), points.max(axis=0))
    return (
        f'the track does not lie on the map of {excerpt(layout.mission.name)}: only '
        f'{coverage.plain / coverage.driven:.0%} of its {coverage.driven:,.0f} m follow the edges. It spans '
        f'{track}, and the vertices {site}. Check the frame and the unit, or give a --match-radius above '
        f'{layout.radius:.2g} m'
    )


def _box(lowest: Iterable[float], highest: Iterable[float]) -> str:
    return ', '.join(f'{axis} {a:.1f} to {b:.1f}' for axis, a, b in zip('xy', lowest, highest, strict=True))


def _is_dock(layout: Layout, id: str) -> bool:
    return layout.mission.index[id] in layout.docks


def _drives(layout: Layout, legs: list[TrackedLeg], unseen: Unseen) -> Iterator[Drive]:
    """An outing ends with a stay at a dock or a long pause. All its legs have the day on which it began."""
    mission, outing, day = layout.mission, -1, None
    for before, leg in zip([None, *legs], legs, strict=False):
        pause = abs(leg.left.time - before.arrived.time) if before else math.inf
        has_docked = before is not None and (_is_dock(layout, before.target) or _is_dock(layout, leg.source))
        if pause > (_BETWEEN_OUTINGS if has_docked else PARKED):
            outing, day = outing + 1, day_at(mission, leg.left.time)
        leaving, arriving = unseen.leaving.get(leg.source, 0.0), unseen.arriving.get(leg.target, 0.0)
        yield Drive(leg.source, leg.target, leaving + leg.seconds + arriving, outing, day=day, recorded=True)
        work = leg.halt - arriving - unseen.leaving.get(leg.target, 0.0)  # The legs have the rest.
        stop = mission.vertex(leg.target)
        may_have_waited = bool(stop.span or stop.every) or _is_dock(layout, leg.target)
        if stop.has_work and work > 0 and leg.halt < PARKED and not may_have_waited:
            yield Drive(leg.target, leg.target, work, outing, serves=True, day=day, recorded=True)


def _discharges(layout: Layout, legs: list[TrackedLeg]) -> Iterator[Discharge]:
    """Each leg, and each halt in which the robot was not being charged."""
    last, was_at_rest = None, True
    for leg in legs:
        is_at_rest = leg.halt > _SETTLED
        driving = Discharge(0.0, 0.0, arcs=((leg.source, leg.target),), load_change=int(was_at_rest))
        standing = Discharge(0.0, 0.0, served=(leg.target,), load_change=-int(is_at_rest))
        parts = [(leg.left, leg.arrived, driving)]
        is_charged = leg.halt > _LONGEST_RECOVERY and leg.rested.level > leg.arrived.level
        if 0 < leg.halt < PARKED and not (is_charged or _is_dock(layout, leg.target)):
            parts.append((leg.arrived, leg.rested, standing))
        for start, end, part in parts:
            if abs(fall := start.level - end.level) < _MOST_CHANGE:  # It is NaN without a reading.
                yield part._replace(seconds=end.time - start.time, fall=fall, follows=start == last)
                last = end
        was_at_rest = is_at_rest
