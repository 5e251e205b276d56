"""When the robot comes to each stop, beside the stop's window."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from sopcc_planner.evaluation.figures import AMBER, BLUE, INK, PALE, RED, new_figure, plain, styled
from sopcc_planner.evaluation.results import Result
from sopcc_planner.evaluation.simulation import Leg
from sopcc_planner.evaluation.usage import arrival_times, visit_chances
from sopcc_planner.evaluation.wording import percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_ROWS = 60
_SPREAD = (0.05, 0.25, 0.5, 0.75, 0.95)


@styled()
def draw_timeline(result: Result, real: Sequence[Leg] = ()) -> Figure:
    """A row for each stop with a rule, in the order of arrival. Of too many, the most visited."""
    mission, arrivals = result.case.mission, defaultdict(list)
    for run in result.runs:
        for id, time in run.arrivals.items():
            arrivals[id].append(time)
    ruled = (v for v in mission.vertices if v.has_rules or v.id in mission.needed)
    stops = sorted(ruled, key=lambda stop: -len(arrivals[stop.id]))[:MOST_ROWS]
    stops.sort(key=lambda stop: np.median(arrivals[stop.id] or np.inf))
    chances, seen = visit_chances(mission, result.runs), arrival_times(mission, real)

    figure = new_figure(9.2, 1.1 + 0.26 * len(stops))
    axes = figure.subplots()
    for row, stop in enumerate(stops):
        if stop.window:
            axes.barh(row, stop.window[1] - stop.window[0], 0.8, left=stop.window[0], color=PALE, ec=PALE)
        if times := arrivals[stop.id]:
            first, early, usual, late, last = np.quantile(times, _SPREAD)
            axes.hlines([row, row], [first, early], [last, late], color=BLUE, linewidth=[1, 5])
            axes.plot(usual, row, '|', color=INK, ms=9)
        if stop.id in seen:
            axes.plot(seen[stop.id], row, 'o', color=AMBER, ms=5)
    if mission.rounds == 1:
        axes.axvline(mission.budget, color=RED, linestyle='--', linewidth=1, label='budget')
    axes.plot([], [], color=PALE, linewidth=8, label='window')
    axes.plot([], [], color=BLUE, linewidth=5, label='half of the arrivals')
    axes.plot([], [], color=BLUE, linewidth=1, label='nine in ten')
    if seen:
        axes.plot([], [], 'o', color=AMBER, ms=5, label='real')
    rows = np.arange(len(stops))
    axes.set_yticks(rows, [plain(stop.id) + (' (required)' if stop.required else '') for stop in stops])
    axes.secondary_yaxis('right').set_yticks(rows, [f'{percent(chances[stop.id])} served' for stop in stops])
    label, end = ('budget spent', 1.03 * mission.budget or 1) if mission.rounds == 1 else ('time', None)
    axes.set(xlabel=label, xlim=(0, end), ylim=(len(stops) - 0.4, -0.6))
    axes.legend(loc='lower center', bbox_to_anchor=(0.5, 1), ncol=5)
    return figure
