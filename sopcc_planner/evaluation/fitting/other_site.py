"""Notices a log that records no places, and whose ids stand for other places than the mission's.

On its own site, a long edge takes longer than a short one, whatever the walls and the slow edges add.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy import special

from sopcc_planner.evaluation.fitting.ways import Drive
from sopcc_planner.model.mission import Mission

_FEWEST_PAIRS = 20
_LEAST_SPREAD = 0.3
"""Of the logarithms of the pairs' costs. Where all are alike, as on a grid, their order shows nothing."""

_LEAST_CORRELATION, _SIGMAS = 0.5, 3.0
_SHIFTS = (1, -1, 2, -2, 3, -3)
_MOST_CUTS = 60
_MUCH_BETTER, _LEAST_EVIDENCE = 0.5, 15.0  # A ratio of variances, and a log-likelihood ratio.


def reason_to_doubt(mission: Mission, drives: Sequence[Drive]) -> str:
    """Say why these legs cannot have been driven between the mission's places. It is empty if they can."""
    costs: dict[tuple[str, str], list[float]] = defaultdict(list)
    for drive in drives:
        is_known = drive.source in mission.index and drive.target in mission.index
        if is_known and drive.ended and drive.cost > 0 and not drive.serves and drive.source != drive.target:
            costs[min(drive.source, drive.target), max(drive.source, drive.target)].append(drive.cost)
    stated = {pair: cost for pair in costs if (cost := _stated_cost(mission, *pair)) > 0}
    if len(stated) < _FEWEST_PAIRS:
        return ''
    logged = np.log([np.median(costs[pair]) for pair in stated])
    expected = np.log(list(stated.values()))
    if min(logged.std(), expected.std()) > _LEAST_SPREAD:
        correlation = _rank_correlation(logged, expected)
        most = math.tanh(math.atanh(0.999 * correlation) + _SIGMAS / math.sqrt(len(logged) - 3))
        if most < _LEAST_CORRELATION:
            return (
                f'its legs cost no more between distant stops than between near ones (a rank correlation of '
                f'{correlation:.2f} over {len(logged)} pairs of stops)'
            )
    return _better_numbering(mission, list(stated), logged, expected) if mission.has_coordinates else ''


def _stated_cost(mission: Mission, first: str, second: str) -> float:
    """A pair without an edge is judged by its distance."""
    for ends in (first, second), (second, first):
        if mission.has_edge(*ends):
            return mission.law(*ends).mean
    return mission.leg_cost(first, second) if mission.has_coordinates else 0.0


def _rank_correlation(first: np.ndarray, second: np.ndarray) -> float:
    """The correlation of the normal scores, which a lift or a door moves little."""

    def scores(values: np.ndarray) -> np.ndarray:
        ordered = np.sort(values)
        ranks = (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, side='right')) / 2
        return special.ndtri(ranks / len(values))

    return float(np.corrcoef(scores(first), scores(second))[0, 1])


def _better_numbering(
    mission: Mission, pairs: list[tuple[str, str]], logged: np.ndarray, expected: np.ndarray
) -> str:
    """Rows that were inserted or deleted shift only the ids after them, so the other legs still agree."""
    ends = np.array([[mission.index[id] for id in pair] for pair in pairs])
    seen = np.unique(ends)
    best, reason = _LEAST_EVIDENCE, ''
    for cut in seen[:: math.ceil(len(seen) / _MOST_CUTS)]:
        for shift in _SHIFTS:
            moved = ends + shift * (ends >= cut)
            moved = moved.clip(0, len(mission.vertices) - 1)
            costs = mission.leg_costs(*moved.T)
            kept = costs > 0
            if kept.sum() < _FEWEST_PAIRS:
                continue
            ratio = _misfit(logged[kept], np.log(costs[kept])) / _misfit(logged[kept], expected[kept])
            if ratio < _MUCH_BETTER and (evidence := -kept.sum() / 2 * math.log(ratio)) > best:
                rows = f'{abs(shift)} further {"down" if shift > 0 else "up"} the list'
                best, reason = (
                    evidence,
                    f'its legs fit far better if the ids from {mission.ids[cut]!r} on mean the stop {rows}',
                )
    return reason


def _misfit(logged: np.ndarray, expected: np.ndarray) -> float:
    """The variance that a rising straight line leaves unexplained. Under 5% of a cost counts as noise."""
    x, y = expected - expected.mean(), logged - logged.mean()
    slope = max(float(x @ y), 0.0) / max(float(x @ x), 1e-12)
    return float(np.mean((y - slope * x) ** 2)) + 0.05**2
