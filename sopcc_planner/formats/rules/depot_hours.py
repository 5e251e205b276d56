"""A depot's window limits the mission: the robot sets out when it opens, and is back before it closes."""

from __future__ import annotations

from datetime import datetime, timedelta

from sopcc_planner.errors import listing
from sopcc_planner.formats import words
from sopcc_planner.formats.clock import spelt, time_of_day
from sopcc_planner.formats.contents import Contents, Time, Window
from sopcc_planner.formats.rules.start_times import timing_of
from sopcc_planner.formats.rules.timeline import Timeline
from sopcc_planner.model.mission import Vertex
from sopcc_planner.model.shifts import seconds_of

_DEPOTS = words.set_of('depot dock home base start origin charger charging hq hub warehouse garage')


def take(contents: Contents, is_start_guessed: bool) -> Window | None:
    """Take the windows of the start and the goals out of the contents, and return the limit that they set."""
    start, goal = contents.settings['start'], contents.settings['goal']
    goals = [goal] if isinstance(goal, str) else goal
    timed = {v.id: v for v in contents.vertices if v.id in (start, *goals) and v.id in contents.windows}
    if is_start_guessed and start in timed and not _is_a_depot(timed[start], contents):
        del timed[start]
    spans = {id: _span(contents.windows[id]) for id in timed}
    if several := [id for id in timed if len(contents.windows[id]) > 1]:
        contents.notes.append(f'depots that are taken to be open between their windows: {listing(several)}')
    for id, vertex in timed.items():
        if id == start or not (vertex.reward or vertex.needs_serving):
            del contents.windows[id]
    opens, _, cell = spans.get(start, Window(None, None))
    # A window that closes as it opens only says when the robot sets out.
    closing = [span for id, span in spans.items() if id in goals and span.closes not in (None, span.opens)]
    _, closes, cell = min(closing, key=lambda span: _order(span.closes), default=Window(None, None, cell))
    return None if opens is None and closes is None else Window(opens, closes, cell)


def _is_a_depot(first: Vertex, contents: Contents) -> bool:
    """A list without a depot starts at its first stop, whose window is only about that stop."""
    if first.id == '0' or words.among(words.split(first.id), _DEPOTS):
        return True
    if contents.has_rewards:
        return not first.reward
    whole_day = _span([window for windows in contents.windows.values() for window in windows])
    return _span(contents.windows[first.id])[:2] == whole_day[:2]


def set_hours(contents: Contents, depot: Window) -> Window | None:
    """Turn a window in times of day into the mission's `hours`. Returns what is left for `limit` to apply."""
    settings, (opens, closes, _) = contents.settings, depot
    if not any(isinstance(end, timedelta) for end in depot.ends):
        return depot
    if 'hours' in settings:
        contents.notes.append("the depot's window is not used, as --hours replaces it")
        return None
    first = time_of_day(opens.total_seconds()) if isinstance(opens, timedelta) else None
    if not isinstance(closes, timedelta):
        settings.setdefault('start_time', first)
        return depot
    if first is None and 'start_time' in settings:
        first = time_of_day(seconds_of(settings['start_time']))
    if first is None:
        return depot
    settings['hours'] = first, time_of_day(closes.total_seconds())
    hours = ' to '.join(spelt(seconds_of(end)) for end in settings['hours'])
    contents.notes.append(f"the depot's window gives the working hours, from {hours}")
    return None


def limit(contents: Contents, depot: Window) -> float:
    """Delay the start until the depot opens, and end the budget when it closes. Returns that delay."""
    settings, notes, timing = contents.settings, contents.notes, timing_of(contents)
    timeline = Timeline(timing)
    opens, closes = timeline.place(depot, [])
    delay = max(opens or 0.0, 0.0)
    if closes is not None and closes < delay:
        raise depot.cell.refusal('the depot closes before the mission starts; check --start-time')
    if delay and isinstance(timing.first_moment, datetime):
        settings['start_time'] = timeline.moment(min(delay, 1e9))
    elif delay and timing.first_moment is not None:
        settings['start_time'] = time_of_day(seconds_of(timing.first_moment) + delay)
    if delay and timing.first_moment is not None:
        notes.append(f'the start is put off by {delay:g} s, until the depot opens')
    elif delay:
        notes.append(f'windows count from when the depot opens, so each is {delay:g} earlier')
    if closes is not None:
        _end_budget(contents, closes - delay)
    return delay


def _end_budget(contents: Contents, time_open: float) -> None:
    """A format with a depot of its own only has its default budget from it, which a caller may replace."""
    settings, window = contents.settings, f"the depot's window, which is open for {time_open:g}"
    if 'budget' not in settings:
        settings['budget'] = time_open
        contents.notes.append(f'{window}, gives the default budget')
    elif settings['budget'] > time_open and contents.depot_window:
        contents.notes.append(f'--budget replaces {window}')
    elif settings['budget'] > time_open:
        contents.notes.append(f'{window}, cuts the budget of {settings["budget"]:g} to that')
        settings['budget'] = time_open
    if settings.get('rounds', 1) != 1 and 'battery' not in settings:
        contents.notes.append(
            "the depot's window limits each round; only --hours or --battery limits them all"
        )


def _span(windows: list[Window]) -> Window:
    """A robot that is back between two windows can wait for the next."""
    openings, closings = [window.opens for window in windows], [window.closes for window in windows]
    opens = None if None in openings else min(openings, key=_order)
    return Window(opens, None if None in closings else max(closings, key=_order), windows[0].cell)


def _order(time: Time | None) -> float:
    if isinstance(time, datetime):
        return time.timestamp()
    return time.total_seconds() if isinstance(time, timedelta) else time or 0.0
