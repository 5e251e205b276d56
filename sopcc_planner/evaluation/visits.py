"""Judges visits by the mission's own windows and `every`, without asking a planner."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from sopcc_planner.model.mission import Mission, Vertex, Window
from sopcc_planner.model.rules import SLACK
from sopcc_planner.model.shifts import Shift, nominal_shift, shift_after

_LONGEST_NIGHT = 1 / 3
"""A night counts toward `every` if it is at most this share of it. Otherwise `every` begins anew."""


def next_window(windows: Sequence[Window], time: float) -> Window | None:
    """The first of these windows that has not closed at this time."""
    return next((window for window in windows if time <= window[1] + SLACK), None)


def wait_until_open(windows: Sequence[Window], time: float) -> float | None:
    """The wait of a robot that arrives at this time, or None if it is too late for all the windows."""
    if not windows:
        return 0.0
    window = next_window(windows, time)
    return None if window is None else max(window[0] - time, 0.0)


def is_shown_after_wait(stop: Vertex, was_just_served: bool) -> bool:
    """Whether the timeline shows when a service began, rather than when the robot came for it.

    The time between visits is what matters for `every`, and a robot that stays for another has no arrival.
    """
    return bool(stop.every) or was_just_served


def night_of(mission: Mission) -> float:
    """The seconds between two shifts of a daily patrol."""
    shift = nominal_shift(mission)
    following = shift_after(mission, shift, shift.origin)
    return following.origin + following.begins - shift.origin - (shift.ends or 0.0)


class VisitJudge:
    """Counts the required visits that were missed, in one mission or in a patrol's successive days."""

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self._due: dict[str, float] = {}  # For a stop with `every`, on the clock of the shifts' origins.

    def missed(self, services: Mapping[str, Sequence[float]], shift: Shift) -> int:
        """Judge one mission or day.

        Args:
            services: When each service of a stop began, in order, in seconds since the shift's origin.
            shift: That mission's or day's shift.
        """
        mission, missed = self._mission, 0
        for stop in map(mission.vertex, mission.required):
            times = services.get(stop.id, ())
            if stop.every:
                missed += self._lapses(stop.id, stop.every, times, shift)
            elif stop.span:
                kept = [_is_kept(window, times) for window in stop.all_windows]
                missed += kept.count(False) if mission.works_in_shifts else not any(kept)
            else:
                missed += not times
        return missed

    def _lapses(self, id: str, every: float, times: Sequence[float], shift: Shift) -> int:
        """Each stretch of `every` seconds without a visit counts once."""
        assert shift.ends is not None
        goes_on = id in self._due and night_of(self._mission) <= _LONGEST_NIGHT * every
        due, lapses = self._due[id] - shift.origin if goes_on else shift.begins + every, 0
        for visit in (*times, None):
            while due + SLACK < (shift.ends if visit is None else visit):
                due, lapses = due + every, lapses + 1
            due = due if visit is None else visit + every
        self._due[id] = shift.origin + due
        return lapses


def _is_kept(window: Window, times: Sequence[float]) -> bool:
    return any(window[0] - SLACK <= time <= window[1] + SLACK for time in times)
