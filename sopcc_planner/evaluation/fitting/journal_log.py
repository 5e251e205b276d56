"""What a journal holds for a fit, without the stops that have since moved or gone."""

from __future__ import annotations

import math
from typing import NamedTuple

from sopcc_planner.evaluation.fitting.battery_log import BatteryLog, battery_log_of
from sopcc_planner.evaluation.fitting.days import day_at
from sopcc_planner.evaluation.fitting.tries import fold, tries_of
from sopcc_planner.evaluation.fitting.ways import Drive
from sopcc_planner.journal import Journal
from sopcc_planner.model.mission import Mission
from sopcc_planner.model.shifts import Shift
from sopcc_planner.planning.events import ShiftSet, StopAdded

MOVED = 0.25
"""A stop has moved if it lies more than this many metres from where it was. Nav2 stops no more exactly."""


class JournalLog(NamedTuple):
    drives: list[Drive]  # Some may follow no edge of the mission.
    battery: BatteryLog
    unmeasured: int  # The legs that were called off or not measured whole.
    outdated: list[Drive]  # The legs to or from the `changed` stops.
    changed: list[str]


def journal_log(mission: Mission, journal: Journal) -> JournalLog:
    """All its drives have the mission 0, and the day on which the journal began."""
    changed = {id for id, place in journal.places.items() if _has_changed(mission, id, place)}
    drives, unmeasured = fold(mission, tries_of(journal), 0)
    day = day_at(mission, _began(journal))
    current = [drive._replace(day=day) for drive in drives if changed.isdisjoint(drive[:2])]
    outdated = [drive for drive in drives if not changed.isdisjoint(drive[:2])]
    battery = battery_log_of(journal, mission.battery.capacity, changed) if mission.battery else BatteryLog()
    return JournalLog(current, battery, unmeasured, outdated, sorted(changed))


def unknown_ids(mission: Mission, journal: Journal) -> list[str]:
    """The ends of the journal's legs that are not this mission's vertices, and were not added to it."""
    added = {event.vertex for event in journal.events if isinstance(event, StopAdded)}
    ends = (id for leg in journal.legs for id in (leg.source, leg.target))
    return [id for id in ends if id not in mission.index and id not in added]


def _has_changed(mission: Mission, id: str, place: tuple[float, ...]) -> bool:
    if id not in mission.index:
        return True
    vertex = mission.vertex(id)
    return mission.has_coordinates and math.dist(place, (vertex.x, vertex.y, vertex.z)) > MOVED


def _began(journal: Journal) -> float | None:
    """The Unix time of the first leg. A simulation's days are those of its calendar, if it has one."""
    if not journal.simulated:
        return journal.first_leg_time
    shifts = [Shift(*event.shift) for event in journal.events if isinstance(event, ShiftSet)]
    return shifts[-1].origin + shifts[-1].begins if shifts and shifts[-1].is_dated else None
