"""Tells a log's ordinary legs from a stall that may never happen again."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from statistics import median

from sopcc_planner.evaluation.fitting.diagnostics import calibrate, usual_ratio
from sopcc_planner.evaluation.fitting.ways import STATED_DELAY, Drive
from sopcc_planner.model.mission import Mission

_FEWEST_FOR_MEDIAN = 3
_MOST_EXCESS = 1.05  # Of the logged over the stated total cost.
_MOST_IN_TAIL = 0.05  # The share of the legs above the stated 99% quantile.


def without_rare_stalls(mission: Mission, drives: Sequence[Drive]) -> list[Drive]:
    """Leave out the stalls of the worst mission, or of as many of the worst as `max_risk` lets fail.

    A leg that is slow every time, such as one that includes undocking, is no stall. Stalls that recur in
    more missions than that stay in the log.
    """
    excess = _excess_of_stalls(mission, drives)
    lost: dict[int, float] = defaultdict(float)
    for at, cost in excess.items():
        lost[drives[at].mission] += cost
    count = max(int(mission.max_risk * len({drive.mission for drive in drives})), 1)
    worst = set(sorted(lost, key=lost.__getitem__, reverse=True)[:count])
    return [drive for at, drive in enumerate(drives) if not (at in excess and drive.mission in worst)]


def bear_out(mission: Mission, drives: Sequence[Drive]) -> bool:
    """Whether the legs and the work cost no more than the mission says, in all and one by one."""
    legs = [drive for drive in drives if not drive.serves]
    work = [drive for drive in drives if drive.serves]
    is_work_slower = sum(d.cost for d in work) > _MOST_EXCESS * sum(_stated(mission, d) for d in work)
    if is_work_slower or not legs:
        return False
    found = calibrate(mission, legs)
    return found.cost_ratio <= _MOST_EXCESS and found.shares_above[-1] <= _MOST_IN_TAIL


def _excess_of_stalls(mission: Mission, drives: Sequence[Drive]) -> dict[int, float]:
    """By position in `drives`: what each stall has cost beyond the usual."""
    alike: dict[tuple[str, str, bool], list[float]] = defaultdict(list)
    for drive in drives:
        alike[drive.source, drive.target, drive.serves].append(drive.cost)
    medians = {key: median(costs) for key, costs in alike.items() if len(costs) >= _FEWEST_FOR_MEDIAN}
    ratio, excess = usual_ratio(mission, drives) or 1.0, {}
    for at, drive in enumerate(drives):
        usual = medians.get((drive.source, drive.target, drive.serves)) or ratio * _stated(mission, drive)
        if drive.cost > STATED_DELAY * usual:
            excess[at] = drive.cost - usual
    return excess


def _stated(mission: Mission, drive: Drive) -> float:
    work = mission.vertex(drive.target).service if drive.serves else 0.0
    return mission.law(drive.source, drive.target).mean + work
