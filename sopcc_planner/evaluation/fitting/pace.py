"""The pace: one random factor on all the legs of a mission, such as on a crowded day.

A leg's cost over its usual cost is its day's factor, times its mission's factor, times its own scatter.
Both factors are random effects. Their variances are averaged over all values that the log leaves possible,
so a short log gives about the prior, and a long one what it shows.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from sopcc_planner.evaluation.fitting.spread import PRIOR_LEGS, PRIOR_VARIANCE
from sopcc_planner.evaluation.fitting.ways import Legs

PRIOR_PACE = 0.08
"""Until the log shows otherwise, missions differ by this much. One mission's log then gives a pace of 0.1
to 0.2, as that mission may itself have been a quick one."""

LEAST_PACE, MOST_PACE = 0.01, 1.0

ALIKE_DAYS = 2
"""Successive days share their weather and their crowds, so this many count as one in the speed's error."""

FEWEST_LEGS_OF_A_PART = 10

_LEAST_SCATTER = 0.005**2
_RATIOS = np.geomspace(0.01, 100, 32) ** 2
_DAY_RATIO, _MISSION_RATIO = _RATIOS[:, None], _RATIOS[None, :]
"""The variances of the two factors that are tried, as multiples of the variance of a leg's own scatter."""


class Groups(NamedTuple):
    """The legs that share a factor: the index of each leg's `mission`, and of each mission's `day`."""

    mission: np.ndarray
    day: np.ndarray

    @classmethod
    def of(cls, legs: Legs, budget: float) -> Groups:
        """A mission that cost several budgets, as in a log that names none, is cut into parts of one each."""
        named = np.unique(np.c_[legs.day, legs.mission], axis=0, return_inverse=True)[1].ravel()
        sizes, order = np.bincount(named), np.argsort(named, kind='stable')
        position = np.empty_like(named)
        position[order] = np.arange(len(named)) - (np.cumsum(sizes) - sizes)[named[order]]
        length = max(budget / max(legs.cost.mean(), 1e-300), FEWEST_LEGS_OF_A_PART)
        part = position * np.maximum(sizes // length, 1)[named] // sizes[named]
        _, first, mission = np.unique(named * len(named) + part, return_index=True, return_inverse=True)
        return cls(mission, np.unique(legs.day[first], return_inverse=True)[1])


@dataclass(frozen=True)
class Pace:
    """The variances of the factors of `days` and of `missions` within a day, and of a leg's own `scatter`.

    `error` is the variance of the log's mean, and so of the fitted speed. All are at a mean of 1.
    `cv` is the pace to state for the next mission: an upper confidence limit of both factors and that error.
    """

    days: float
    missions: float
    scatter: float
    error: float
    cv: float


NO_PACE = Pace(0.0, 0.0, 0.0, 0.0, 0.0)


def fit_pace(ratios: np.ndarray, groups: Groups, prior: float) -> Pace:
    """From each leg's real over usual cost. `prior` is the pace to expect without a log."""
    ratios, count = ratios / ratios.mean(), len(ratios)
    sizes = np.bincount(groups.mission)
    means = np.bincount(groups.mission, ratios) / sizes
    within = ((ratios - means[groups.mission]) ** 2).sum()
    # A few legs may be steady by luck, which would make their mean look surer than it is.
    # And where each mission has one leg, the scatter is more likely the legs' own than the pace's.
    imagined = PRIOR_LEGS * max(ratios.var(), PRIOR_VARIANCE * min(PRIOR_LEGS / count, 1), _LEAST_SCATTER)

    # The restricted likelihood of the nested model, shaped (day ratios, mission ratios).
    weight = sizes / (1 + _RATIOS[:, None] * sizes)
    day_weight = np.array([np.bincount(groups.day, row) for row in weight])
    day_mean = np.array([np.bincount(groups.day, row * means) for row in weight]) / day_weight
    inflation = 1 + _DAY_RATIO[..., None] * day_weight
    overall = day_weight / inflation
    level = (overall * day_mean).sum(axis=-1) / overall.sum(axis=-1)
    squares = within + imagined + (weight * (means - day_mean[:, groups.day]) ** 2).sum(axis=-1)
    squares = squares + (overall * (day_mean - level[..., None]) ** 2).sum(axis=-1)
    freedom = count - 1 + PRIOR_LEGS
    scatter = squares / freedom
    deviance = freedom * np.log(scatter) + np.log(sizes / weight).sum(axis=-1)
    deviance += np.log(inflation).sum(axis=-1) + np.log(overall.sum(axis=-1))

    # Each standard deviation has an exponential prior, which allows both for none and for a large one.
    variances = scatter * _DAY_RATIO, scatter * _MISSION_RATIO
    deviations = np.sqrt(variances) / (prior / 2)
    posterior = special.softmax((np.log(deviations) - deviations).sum(axis=0) - deviance / 2)
    share = sizes / count
    days_seen = max(1 / (np.bincount(groups.day, share) ** 2).sum() / ALIKE_DAYS, 1.0)
    error = variances[0] / days_seen + variances[1] * (share**2).sum() + scatter / count
    # An error in the speed is one more factor on all the legs of the next mission.
    cv = math.sqrt(_upper_limit(sum(variances) + error, posterior))
    days, missions, own, mean_error = (
        float((posterior * each).sum()) for each in (*variances, scatter, error)
    )
    return Pace(days, missions, own, mean_error, min(max(cv, LEAST_PACE), MOST_PACE))


def _upper_limit(values: np.ndarray, chances: np.ndarray) -> float:
    """One standard error out, as for the legs' spread."""
    rising = np.argsort(values, axis=None)
    return float(np.interp(special.ndtr(1), np.cumsum(chances.ravel()[rising]), values.ravel()[rising]))


def at_usual_pace(cost: np.ndarray, expected: np.ndarray, groups: Groups, pace: Pace) -> np.ndarray:
    """What the legs would have cost without the factors of their days and missions. The total is kept."""
    ratios, sizes = cost / expected, np.bincount(groups.mission)
    means = np.bincount(groups.mission, ratios / ratios.mean()) / sizes - 1
    weight = 1 / (pace.missions + pace.scatter / sizes)
    day_doubt = 1 / (1 / pace.days + np.bincount(groups.day, weight))
    of_day = (day_doubt * np.bincount(groups.day, weight * means))[groups.day]
    kept = pace.missions * weight
    factor = np.maximum(1 + of_day + kept * (means - of_day), 0.05)
    # A factor follows its own legs a little, which would hide that share of their scatter.
    hidden = (pace.missions * (1 - kept) + (1 - kept) ** 2 * day_doubt[groups.day]) / pace.scatter
    usual = (
        expected * (ratios / factor[groups.mission]) ** (1 - np.minimum(hidden, 0.5))[groups.mission] ** -0.5
    )
    return np.asarray(usual * cost.sum() / usual.sum())
