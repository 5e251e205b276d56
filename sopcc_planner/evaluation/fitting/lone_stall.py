"""A lone stall: one leg that was held up far longer than any other, in a log too short to give its rate.

Taken at face value, one stall in ten missions is a risk of 10% that no plan can avoid. Every mission would
be refused, so no later leg could show that the stall was a one-off. Leaving it out costs at most one more
stall, because a second one of that kind makes both count.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sopcc_planner.evaluation.fitting.ways import Drive, usual_costs
from sopcc_planner.model.mission import Mission

FEWEST_LEGS = 6

STALL_LEGS = 3.0
"""A stall lasts this many typical legs or more, and as many times its own edge's usual cost."""

LONE = 3.0
"""A lone stall lasts this many times as long as the next longest delay, or more."""

BEARABLE_SHARE = 0.1
"""A stall counts once the log is so long that its rate takes only this share of `max_risk`."""


def without_lone_stall(mission: Mission, drives: Sequence[Drive]) -> tuple[list[Drive], Drive | None]:
    """The legs to fit, and the stall that is not among them, if there is one."""
    arcs = list(dict.fromkeys((drive.source, drive.target) for drive in drives))
    by_arc = dict(zip(arcs, usual_costs(mission, arcs), strict=True))
    stated = np.array([by_arc[drive.source, drive.target] for drive in drives])
    cost = np.array([drive.cost for drive in drives], dtype=float)
    telling = np.array([drive.ended for drive in drives]) & (stated > 0) & (cost > 0)
    if np.count_nonzero(telling) < FEWEST_LEGS:
        return list(drives), None

    scale = np.median(cost[telling] / stated[telling])
    usual = scale * stated
    excess = np.where(stated > 0, cost - usual, 0.0)  # An edge that is stated as free has no usual cost yet.
    second, longest = np.argsort(excess)[-2:].tolist()
    is_stall = excess[longest] >= STALL_LEGS * max(usual.mean(), usual[longest])
    is_lone = excess[longest] >= LONE * excess[second]
    missions = max(len({drive.mission for drive in drives}), usual.sum() / max(mission.budget, usual.mean()))
    is_bearable = missions * BEARABLE_SHARE * mission.max_risk >= 1
    law = mission.law(drives[longest].source, drives[longest].target)
    is_foreseen = cost[longest] <= scale * law.quantile(0.99)  # as at a door that the mission knows of
    if is_stall and is_lone and not (is_bearable or is_foreseen):
        return [*drives[:longest], *drives[longest + 1 :]], drives[longest]
    return list(drives), None
