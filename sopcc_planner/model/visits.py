"""When a stop may or must be served in one shift."""

from __future__ import annotations

import math
from datetime import datetime
from typing import TYPE_CHECKING

from sopcc_planner.model.shifts import Shift, nominal_shift, shift_after

if TYPE_CHECKING:
    from sopcc_planner.model.mission import Mission, Vertex, Window

_SHARE_OF_EVERY, _SHARE_OF_SHIFT = 1 / 3, 1 / 4
"""A window that stands for `every` lasts at least the shorter of these, to leave the route some freedom."""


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
        return _windows_for_every(mission, vertex.every, shift, last_visit)
    if isinstance(mission.start_time, datetime):
        return vertex.all_windows
    windows = tuple((shift.real(opens), shift.real(closes)) for opens, closes in vertex.all_windows)
    if not is_repeated(mission, vertex):
        return windows
    # A late start cannot make up for a window that has closed, and a restart need not repeat a visit.
    served = -math.inf if last_visit is None else last_visit - shift.origin
    begins_late = shift.begins > shift.real(nominal_shift(mission).begins)
    is_done = (opens <= served <= shift.begins or closes < shift.begins for opens, closes in windows)
    return tuple(window for window, done in zip(windows, is_done, strict=True) if not (done and begins_late))


def _windows_for_every(
    mission: Mission, every: float, shift: Shift, last_visit: float | None
) -> tuple[Window, ...]:
    """The fewest windows such that any visits within them are at most `every` apart.

    The last window also leaves the next shift time for its first visit. If the night is too long for that,
    the time counts anew from the start of each shift.
    """
    assert shift.ends is not None
    following = shift_after(mission, shift, shift.origin)
    whole_shift = shift.ends - nominal_shift(mission).begins
    width = min(_SHARE_OF_EVERY * every, _SHARE_OF_SHIFT * whole_shift)
    last_opens = following.origin - shift.origin + following.begins + width - every
    if last_opens > shift.ends - width:
        last_opens = shift.ends - every

    due = -math.inf if last_visit is None else last_visit - shift.origin + every
    if not shift.begins < due <= shift.begins + every:  # It is overdue, or the clock was set back.
        due = min(shift.begins + every, shift.ends)
    elif due >= last_opens + every:
        return ()
    due = max(due, shift.begins + width)

    count = max(math.ceil((last_opens - due + every) / (every - width) - 1e-9), 1)
    period = (last_opens - due + every) / count
    openings = [last_opens - period * later for later in reversed(range(count))]
    closings = [due, *(opens + every for opens in openings[:-1])]
    ends = [*openings[1:], shift.ends]
    windows = ((max(a, shift.begins), min(b, c)) for a, b, c in zip(openings, closings, ends, strict=True))
    return tuple(window for window in windows if window[0] < window[1])
