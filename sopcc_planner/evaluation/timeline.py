"""When the robot comes to each stop, beside the stop's windows."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from sopcc_planner.evaluation.figures import AMBER, BLUE, INK, PALE, RED, new_figure, plain, styled
from sopcc_planner.evaluation.real_day import RealDay
from sopcc_planner.evaluation.results import Result
from sopcc_planner.evaluation.simulation import Leg, Run
from sopcc_planner.evaluation.time_axis import label_times, working_time
from sopcc_planner.evaluation.usage import visit_chances, visit_times
from sopcc_planner.evaluation.visits import next_window
from sopcc_planner.evaluation.wording import cost_text, counts_seconds, percent
from sopcc_planner.model.mission import Mission, Vertex

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_ROWS = 60
_SPREAD = (0.05, 0.25, 0.5, 0.75, 0.95)


@styled()
def draw_timeline(result: Result, real: Sequence[Leg] = (), day: RealDay | None = None) -> Figure:
    """A row for each stop with a rule, in the order of arrival. Of too many, the most visited."""
    mission, firsts = result.case.mission, defaultdict(list)
    for run in result.runs:
        for id, time in run.arrivals.items():
            firsts[id].append(time)
    ruled = (v for v in mission.vertices if v.has_rules or v.id in mission.needed)
    stops = sorted(ruled, key=lambda stop: -len(firsts[stop.id]))[:MOST_ROWS]
    stops.sort(key=lambda stop: np.median(firsts[stop.id] or np.inf))
    chances, seen = visit_chances(mission, result.runs), visit_times(mission, real, day or RealDay())

    figure = new_figure(9.2, 1.1 + 0.26 * len(stops))
    axes = figure.subplots()
    for row, stop in enumerate(stops):
        for opens, closes in stop.all_windows:
            axes.barh(row, closes - opens, 0.8, left=opens, color=PALE, ec=PALE)
        for times in _arrivals_by_visit(stop, result.runs):
            first, early, usual, late, last = np.quantile(times, _SPREAD)
            axes.hlines([row, row], [first, early], [last, late], color=BLUE, linewidth=[1, 5])
            axes.plot(usual, row, '|', color=INK, ms=9)
        if times := seen.get(stop.id, []):
            axes.plot(times, [row] * len(times), 'o', color=AMBER, ms=5)
    (begins, ends), is_time = working_time(mission), counts_seconds(mission)
    end = None if ends is None else begins + (1.03 * (ends - begins) or 1)
    if is_time and ends is not None and stops and axes.dataLim.x1 < (begins + ends) / 2:
        # Up to the deadline, the windows would be too narrow to read.
        ends, end = None, begins + 1.15 * max(axes.dataLim.x1 - begins, 1.0)
    if ends is not None:
        axes.axvline(ends, color=RED, linestyle='--', linewidth=1, label='deadline' if is_time else 'budget')
    if any(stop.span for stop in stops):
        axes.plot([], [], color=PALE, linewidth=8, label='window')
    axes.plot([], [], color=BLUE, linewidth=5, label='half of the arrivals')
    axes.plot([], [], color=BLUE, linewidth=1, label='nine in ten')
    if seen:
        axes.plot([], [], 'o', color=AMBER, ms=5, label='real')
    rows = np.arange(len(stops))
    axes.set_yticks(rows, [_name(mission, stop) for stop in stops])
    axes.secondary_yaxis('right').set_yticks(rows, [f'{percent(chances[stop.id])} served' for stop in stops])
    axes.set(xlabel='time' if ends is None else 'budget spent', xlim=(begins, end))
    axes.set_ylim(len(stops) - 0.4, -0.6)
    if is_time:
        label_times(axes, mission)
    axes.legend(loc='lower center', bbox_to_anchor=(0.5, 1), ncol=5)
    return figure


def _name(mission: Mission, stop: Vertex) -> str:
    if stop.every:
        return f'{plain(stop.id)} (every {cost_text(mission, stop.every)})'
    return plain(stop.id) + (' (required)' if stop.required else '')


def _arrivals_by_visit(stop: Vertex, runs: Sequence[Run]) -> list[list[float]]:
    """The times of all runs, apart by the window that they were for, or else by the visit's number."""
    visits, windows = defaultdict[object, list[float]](list), stop.all_windows
    for run in (run for run in runs if stop.id in run.arrivals):
        for number, time in enumerate([run.arrivals[stop.id], *run.later_arrivals.get(stop.id, ())]):
            visits[(next_window(windows, time) or windows[-1]) if windows else number].append(time)
    return list(visits.values())
