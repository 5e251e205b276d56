"""When a stop may or must be served in one shift."""

from __future__ import annotations

import math
from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sopcc_planner.model.shifts import Shift, nominal_shift, shift_after

if TYPE_CHECKING:
    from sopcc_planner.model.mission import Mission, Vertex, Window

_LEAST_WIDTH, _MOST_WIDTH = 1 / 6, 1 / 3
"""Of a window that stands for `every`, as shares of it. Wider ones take more visits."""

_SHARE_OF_SHIFT = 1 / 4
"""No such window needs to be wider than this."""

_SLOW_PASS = 1.25
"""A pass through the stops is given this many times its estimated time."""


class Pass(NamedTuple):
    """A rough tour of the stops that have `every`. Their windows follow one another as the tour does."""

    seconds: float  # with the recharging that it takes
    share: dict[str, float]  # of that time, until each stop is reached

    @classmethod
    def through(cls, mission: Mission) -> Pass:
        """From the start, go on to the nearest of those stops each time."""
        left = np.flatnonzero([bool(vertex.every) for vertex in mission.vertices])
        here, seconds, drain, reached = mission.index[mission.start], 0.0, 0.0, {}
        while len(left):
            nearest = int(left[np.hypot(*(mission.points[left] - mission.points[here]).T).argmin()])
            stop, arc = mission.vertices[nearest], (mission.ids[here], mission.ids[nearest])
            driving = mission.driving_law(*arc).mean if mission.has_edge(*arc) else mission.leg_cost(*arc)
            driving += mission.place_cost(*arc) if here != nearest else 0.0
            reached[stop.id], seconds = seconds + driving, seconds + driving + stop.service
            drain += float(mission.drains(here, nearest, driving)) + stop.drain
            here, left = nearest, left[left != nearest]
        battery = mission.planned_battery
        recharging = battery.seconds_to(drain + battery.per_second * seconds, 0.0) if battery else 0.0
        return cls(
            _SLOW_PASS * (seconds + recharging), {id: time / (seconds or 1) for id, time in reached.items()}
        )


def is_repeated(mission: Mission, vertex: Vertex) -> bool:
    """Whether the stop is due once in each of its windows. Any other stop is served in one of them."""
    return mission.works_in_shifts and bool(vertex.every or (vertex.required and vertex.span))


def windows_in(
    mission: Mission, vertex: Vertex, shift: Shift, last_visit: float | None
) -> tuple[Window, ...]:
    """Return a stop's windows in real seconds since the shift's origin.

    Args:
        mission: The mission.
        vertex: One of its stops that has windows or `every`.
        shift: The shift.
        last_visit: When the stop was last served, on the clock of the shift's origin.

    Returns:
        The windows in order. For a stop that `is_repeated`, they are those that are due in this shift, and
        there may be none.
    """
    if vertex.every:
        return _windows_for_every(mission, vertex.id, vertex.every, shift, last_visit)
    if isinstance(mission.start_time, datetime):
        return vertex.all_windows
    windows = tuple((shift.real(opens), shift.real(closes)) for opens, closes in vertex.all_windows)
    if not is_repeated(mission, vertex):
        return windows
    # A mission that is launched anew need not repeat today's visits.
    served = -math.inf if last_visit is None else last_visit - shift.origin
    return tuple(window for window in windows if not window[0] <= served <= shift.begins)


def _windows_for_every(
    mission: Mission, id: str, every: float, shift: Shift, last_visit: float | None
) -> tuple[Window, ...]:
    """Windows such that any visits within them are at most `every` apart.

    The last window also leaves the next shift time for its first visit. If the night is too long for that,
    the time counts anew from the start of each shift.
    """
    assert shift.ends is not None
    tour, following = mission.rough_pass, shift_after(mission, shift, shift.origin)
    width = min(max(every - tour.seconds, _LEAST_WIDTH * every), _MOST_WIDTH * every)
    width = min(width, _SHARE_OF_SHIFT * (shift.ends - nominal_shift(mission).begins))
    # A visit from this time on is the shift's last.
    final = following.origin - shift.origin + following.begins + width - every
    if final > shift.ends - width:
        final = shift.ends - every

    due = -math.inf if last_visit is None else last_visit - shift.origin + every
    is_light = 2 * tour.seconds <= _MOST_WIDTH * every  # A whole pass fits well into one window.
    if shift.begins < due <= shift.begins + every:
        if due >= final + every:
            return ()
        due = max(due, shift.begins + width)
    elif every >= shift.ends - shift.begins:
        due = shift.ends
    elif is_light:  # The stop has not been visited, or is overdue, or the clock was set back.
        due = shift.begins + every
    else:
        due = shift.begins + width + tour.share[id] * min(tour.seconds, every - width)

    if is_light:  # The fewest visits will do, evenly spread.
        least_width, span = min(max(_LEAST_WIDTH * every, 2 * tour.seconds), width), final - due + every
        count = max(math.ceil(span / (every - least_width) - 1e-9), 1)
        width = every - span / count if count > 1 else least_width
    windows, earliest = [], shift.begins
    while max(min(due, shift.ends) - width / 2, earliest) < final - 1e-6:
        opens = max(min(due - width, shift.ends - every), earliest)
        windows.append((opens, min(due, shift.ends)))
        earliest, due = due, opens + every
    last = max(final, windows[-1][1] if windows else shift.begins), min(due, shift.ends)
    return (*windows, last) if last[0] < last[1] else tuple(windows)
