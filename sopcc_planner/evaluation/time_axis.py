"""An axis that shows a mission's times as its robot's clock does."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sopcc_planner.evaluation.wording import time_text
from sopcc_planner.model.mission import Mission
from sopcc_planner.model.shifts import DAY, moment_of, nominal_shift, seconds_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200)  # seconds


def working_time(mission: Mission) -> tuple[float, float | None]:
    """When the robot may set out, and when it has to be home. Rounds without a clock have no such end."""
    shift = nominal_shift(mission)
    if mission.planned_battery or mission.rounds != 1:
        return shift.begins, shift.ends
    return shift.begins, min(shift.begins + mission.budget, np.inf if shift.ends is None else shift.ends)


def label_times(axes: Axes, mission: Mission, most_ticks: int = 12) -> None:
    """Put ticks at round times on the x axis, whose limits must be set."""
    low, high = axes.get_xlim()
    least_step = (high - low) / most_ticks
    step = next((step for step in _STEPS if step >= least_step), DAY * np.ceil(least_step / DAY))
    start = moment_of(mission, nominal_shift(mission), 0.0)
    offset = seconds_of(start) if start else 0.0
    ticks = np.arange(np.ceil((max(low, 0) + offset) / step), (high + offset) // step + 1) * step - offset
    axes.set_xticks(ticks, [time_text(mission, tick, to_the_second=step < 60) for tick in ticks])
    unit = 'h:mm:ss' if step < 60 else 'h:mm'
    axes.set(xlim=(low, high), xlabel='time of day' if start else f'time since the start ({unit})')
