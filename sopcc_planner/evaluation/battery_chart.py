"""The battery's level against the time of day."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import TYPE_CHECKING

import numpy as np

from sopcc_planner.evaluation.figures import AMBER, BLUE, GREEN, GREY, INK, RED, new_figure, styled
from sopcc_planner.evaluation.results import Result
from sopcc_planner.evaluation.simulation import Level, Recharge, Run, charging_curve
from sopcc_planner.evaluation.time_axis import label_times, working_time
from sopcc_planner.evaluation.wording import run_noun
from sopcc_planner.model.mission import Mission

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TIMES = 400
_MOST_WINDOWS = 12  # More would hide the levels. The timeline shows them all.
_MOST_MARKS = 100


@styled()
def draw_battery(result: Result, typical: Run, real: Sequence[Level] = ()) -> Figure:
    """The spread over the runs, one run with its recharges, and a robot's levels. The runs need legs."""
    mission = result.case.mission
    battery, (begins, ends) = mission.battery, working_time(mission)
    assert battery and ends is not None
    noun = run_noun(mission)
    figure = new_figure(9.2, 3.3)
    axes = figure.subplots()

    _draw_spread(axes, mission, result.runs, np.linspace(begins, ends, _TIMES), noun)
    axes.plot(*_curve(mission, typical).T, color=BLUE, linewidth=1.6, label=f'a typical {noun}')
    leg_ends = accumulate((leg.cost for leg in typical.legs), initial=typical.levels[0][0])
    stays = [
        (at, at + leg.cost) for leg, at in zip(typical.legs, leg_ends, strict=False) if type(leg) is Recharge
    ]
    for number, stay in enumerate(stays):
        axes.axvspan(*stay, ymax=0.035, color=GREEN, linewidth=0, label='' if number else 'its recharges')
    windows = sorted({window for stop in mission.vertices for window in stop.all_windows})
    for number, window in enumerate(windows if len(windows) <= _MOST_WINDOWS else ()):
        axes.axvspan(*window, color=GREY, alpha=0.18, linewidth=0, zorder=0, label='' if number else 'window')
    reserve = f'reserve, {battery.with_unit(battery.lowest_level)}'
    axes.axhline(battery.lowest_level, color=RED, linestyle='--', linewidth=1, label=reserve)
    axes.axvline(ends, color=INK, linestyle=':', linewidth=1, label='deadline')
    if stranded := [run.levels[-1] for run in result.runs if run.stranded][:_MOST_MARKS]:
        times, levels = np.array(stranded).T
        marks = np.minimum(times, ends), np.maximum(levels, 0)
        axes.plot(*marks, 'x', color=RED, ms=5, clip_on=False, label='stranded')
    if real:
        axes.plot(*np.array(real).T, color=AMBER, linewidth=1.8, label='real')

    unit = ' (%)' if battery.capacity == 100 else f' (of {battery.capacity:g})'
    axes.set(ylabel=f'battery level{unit}', ylim=(0, 1.04 * battery.capacity))
    axes.set_xlim(begins, begins + (1.01 * (ends - begins) or 1))
    label_times(axes, mission)
    axes.grid(axis='y', alpha=0.25)
    axes.legend(loc='lower center', bbox_to_anchor=(0.5, 1), ncol=8, columnspacing=1.1, handlelength=1.5)
    return figure


def _curve(mission: Mission, run: Run) -> np.ndarray:
    """Shaped (points, 2). A patrol's robot charges for the rest of its day."""
    levels, (_, ends) = list(run.levels), working_time(mission)
    if mission.battery and mission.works_in_shifts and not run.stranded and ends and ends > levels[-1][0]:
        levels += charging_curve(mission.battery, levels[-1], ends - levels[-1][0])
    return np.array(levels)


def _draw_spread(axes: Axes, mission: Mission, runs: Sequence[Run], times: np.ndarray, noun: str) -> None:
    """At each time, the band is that of the runs that have not ended, as long as a tenth are left."""
    curves = (_curve(mission, run) for run in runs)
    levels = np.array([np.interp(times, curve[:, 0], curve[:, 1], np.nan, np.nan) for curve in curves])
    shown = np.isfinite(levels).mean(axis=0) >= 0.1
    if shown.any():
        low, high = np.nanquantile(levels[:, shown], (0.05, 0.95), axis=0)
        label = f'nine {noun}s in ten'
        axes.fill_between(times[shown], low, high, color=BLUE, alpha=0.18, linewidth=0, label=label)
