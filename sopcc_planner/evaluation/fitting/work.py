"""What the logs show of each stop's work: told by the robot, done on the spot, or hidden in a leg."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sopcc_planner.evaluation.fitting.estimate import Terms, estimate
from sopcc_planner.evaluation.fitting.ways import Drive, sort_legs
from sopcc_planner.model.mission import Mission

FEWEST_PLAIN_LEGS = 10
"""With fewer legs that show the driving alone, it cannot be told from the work in the others."""


class Work(NamedTuple):
    """Services in the order done, as arrays. A hidden one is its leg's cost less the usual drive."""

    stop: np.ndarray  # int, into the mission's vertices
    cost: np.ndarray
    mission: np.ndarray
    drive: np.ndarray  # what was taken off; 0 for one that was measured
    noise: np.ndarray  # the variance that the drive has added to `cost`
    most_noise: np.ndarray  # an upper confidence limit of that

    def where(self, chosen: np.ndarray) -> Work:
        return Work(*(column[chosen] for column in self))


def find_work(mission: Mission, drives: Sequence[Drive]) -> tuple[Work, int]:
    """The services that can be told from the driving, and how many cannot."""
    plain = [drive for drive in drives if not drive.serves]
    serving = [drive for drive in drives if drive.serves]
    hidden = np.array([drive.source != drive.target for drive in serving], dtype=bool)
    work = Work(
        np.array([mission.index[drive.target] for drive in serving], dtype=int),
        np.array([drive.cost for drive in serving], dtype=float),
        np.array([drive.mission for drive in serving], dtype=int),
        *np.zeros((3, len(serving))),
    )
    if not hidden.any() or sum(drive.ended and drive.cost > 0 for drive in plain) < FEWEST_PLAIN_LEGS:
        return work.where(~hidden), int(hidden.sum())

    # Only their edges are wanted of the hidden ones. A cost of 0 might drop them.
    theirs = [drive._replace(cost=1.0) for drive in serving if drive.source != drive.target]
    _, ways, legs = sort_legs(mission, plain + theirs)
    is_plain = np.arange(len(legs.way)) < len(legs.way) - len(theirs)
    found, way = estimate(Terms.of(mission), ways, legs.where(is_plain)), legs.way[~is_plain]
    usual, spread = found.costs.usual[way], found.spread
    most = found.costs.variance[way] * usual**2
    work.cost[hidden] -= usual
    work.drive[hidden], work.most_noise[hidden] = usual, most
    measured = spread.measured_variance * spread.relative(np.maximum(usual, 1e-9)) * usual**2
    work.noise[hidden] = np.minimum(measured, most)
    return work, 0
