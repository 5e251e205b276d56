"""Ties a mission's time to the robot's clock, and words the times of day."""

from __future__ import annotations

from sopcc_planner.model.mission import Mission
from sopcc_planner.options import Options
from sopcc_planner.planning.state import MissionState

_SEARCH_MARGIN = 1.25
_LAST_SECONDS, _LAST_SHARE = 60.0, 0.05


def keeps_real_time(mission: Mission) -> bool:
    """Whether the mission's costs are seconds on the robot's clock, whatever the robot reports."""
    return mission.planned_battery is not None or mission.first_moment is not None


def planning_seconds(options: Options) -> float:
    """How long before its start a shift is planned, so that the search takes none of its time."""
    return _SEARCH_MARGIN * (options.initial_time_limit or 0.0)


def last_seconds(mission: Mission) -> float:
    """So close to the end of its shift, a patrol stays at its dock. Even a search might outlast the shift."""
    return min(_LAST_SECONDS, _LAST_SHARE * mission.budget) if mission.works_in_shifts else 0.0


def shift_end(state: MissionState) -> float:
    """With a planned battery, when the robot has to be home, on the clock of `state.now`."""
    return state.shift.origin + state.shift.begins + state.budget


def time_of_day(state: MissionState, when: float, now: float) -> str:
    """Word a time on the robot's clock, with its date unless that is today. It is empty off the calendar."""
    if not state.shift.is_dated:
        return ''
    moment, today = (state.moment(time - state.shift.origin + 1e-3) for time in (when, now))
    assert moment and today
    return f'{moment:%H:%M}' if moment.date() == today.date() else f'{moment:%H:%M on %Y-%m-%d}'
