"""The calendar day of a leg, by which legs that share a pace are grouped."""

from __future__ import annotations

from sopcc_planner.formats.dates import unix_moment
from sopcc_planner.formats.fields import parse_number
from sopcc_planner.formats.recordings.tracks import moment_in
from sopcc_planner.model.mission import Mission
from sopcc_planner.model.shifts import in_zone


def day_at(mission: Mission, unix_time: float | None) -> int | None:
    """The date's ordinal in the mission's time zone. A simulated clock, which begins at 0, gives None."""
    moment = unix_moment(unix_time or 0.0)
    return in_zone(mission, moment).toordinal() if moment else None


def day_in(mission: Mission, text: str) -> int | None:
    """The same for a table's cell. A date counts as it is written, unless the mission names a time zone."""
    if (number := parse_number(text)) is not None or text.isdigit():
        return day_at(mission, float(text) if number is None else number)
    moment = moment_in(text)
    if moment is None:
        return None
    return (in_zone(mission, moment) if mission.time_zone else moment).toordinal()
