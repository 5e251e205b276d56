"""Rare long delays, such as a closed door: which legs met one, and how long they last."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from sopcc_planner.evaluation.fitting.proneness import IMAGINED, pooled_chances
from sopcc_planner.evaluation.fitting.ways import Legs, Way

FEWEST_LEGS, KNOWN_LEGS = 20, 6
SURELY_DELAYED = 6.0
"""In a shorter log than that, only a leg at this multiple of the usual is a delay."""

FALSE_ALARMS, RARE_FALSE_ALARMS = 0.1, 0.001
"""The share of logs in which an ordinary leg passes for a delay: by the usual limit and a strict one."""

MOST_BY_CHANCE = 2

CLEAN_LEGS = 400
"""A mission that states no delays is taken to have one in this many legs, until its log shows one."""

# Until the log shows otherwise, a delay lasts two or three legs, give or take a factor of e.
PRIOR_SIZE, PRIOR_SIGMA, PRIOR_DELAYS = 2.5, 1.0, 2
MOST_SIGMA = 1.6

# A few days' delays share their causes, so they say less of other days than their number suggests. That
# belief therefore weighs as this many more in the size and in the spread, but it lowers the one, and
# raises the other, by no more than a share of the spread that was seen.
SIZE_DOUBT, SIGMA_DOUBT, MOST_PULL = 15, 40, 0.4

SELECTION = 1.1
"""The factor on every chance. A plan favours the edges that look safest, and some were only lucky."""

MOST_CHANCE = 0.9

# In the size of one edge's delays, the map's and those that the mission states count as this many of its own.
SHARED_DELAYS, STATED_DELAYS = 5, 20


def find_delays(ways: Sequence[Way], legs: Legs, usual: np.ndarray, stated_variance: float) -> np.ndarray:
    """Which legs cost more than any ordinary leg is likely to in a log of this length, or were given up.

    The limit is a lognormal's, placed by quartiles, which the delays hardly move. The other families have
    lighter tails, so it serves them too. `stated_variance` is that of the mission's ordinary legs.
    """
    count, ratio = len(legs.cost), legs.cost / usual[legs.way]
    if count < KNOWN_LEGS or not (median := np.median(ratio[legs.ended])):
        return ~legs.ended
    driven = np.bincount(legs.way[legs.ended], minlength=len(usual))
    level = np.full(len(usual), median)
    for way in np.flatnonzero(driven >= 3):  # An edge that is always slow has no delays.
        own = np.sort(ratio[(legs.way == way) & legs.ended])
        level[way] = max(median, own[(len(own) - 1) // (2 if len(own) >= KNOWN_LEGS else 4)])
    typical = (level * usual)[legs.way]
    ratio, known = legs.cost / typical, driven[legs.way] >= KNOWN_LEGS
    own_variance = np.array([way.variance or 0.0 for way in ways])[legs.way]

    def beyond(false_alarms: float, least_variance: float) -> np.ndarray:
        """The legs above the limit that this share of such logs has an ordinary leg above."""
        score = special.ndtri(1 - false_alarms / count)
        limit = np.full(count, _limit(ratio[legs.ended], score) if count >= FEWEST_LEGS else SURELY_DELAYED)
        # The others also scatter by the error in their usual cost.
        if np.count_nonzero(known) >= FEWEST_LEGS:
            limit[known] = _limit(ratio[known & legs.ended], score)
        sigma = np.sqrt(np.log1p(np.maximum(own_variance, least_variance)))
        limit = np.maximum(limit, np.exp(score * sigma))
        return np.asarray((ratio > limit) & (legs.cost - typical > np.median(legs.cost)) | ~legs.ended)

    # A few legs just above the limit would bring the whole prior of long delays into a clean log. So the
    # log first has to show some delays that the mission's own spread does not explain either.
    likely, surely = beyond(FALSE_ALARMS, stated_variance), beyond(RARE_FALSE_ALARMS, stated_variance)
    has_delays = surely.any() or np.count_nonzero(likely) > MOST_BY_CHANCE
    return beyond(FALSE_ALARMS, 0.0) if has_delays else surely


def _limit(ratios: np.ndarray, score: float) -> float:
    """The multiple of their median that lies this many standard deviations above it."""
    median, upper = np.quantile(ratios, [0.5, 0.75])
    spread = (upper / max(median, upper / 3, 1e-9)) ** (1 + 1.2 / np.sqrt(len(ratios)))  # it may be wider
    return max(float(spread ** (score / special.ndtri(0.75))), 1.5)


@dataclass(frozen=True)
class Tail:
    """By way, the `chance` of a delay, its `median` size, and the `sigma` of that size's logarithm."""

    chance: np.ndarray
    median: np.ndarray
    sigma: np.ndarray


def fit_tail(
    ways: Sequence[Way], legs: Legs, delayed: np.ndarray, usual: np.ndarray, scale: float, every: float | None
) -> Tail:
    """`scale` is real over stated cost. The mission may state a delay in `every` so much on the whole map."""
    driven, late = (np.bincount(way, minlength=len(ways)) for way in (legs.way, legs.way[delayed]))
    weight = np.array([way.weight * bool(way.delays) for way in ways])
    chance = (weight * [way.chance for way in ways] + late) / np.maximum(weight + driven, 1)
    typical, pooled = float(usual[legs.way].mean()), weight == 0
    chance[pooled] = SELECTION * pooled_chances(
        late[pooled], driven[pooled], usual[pooled] / typical, every is not None
    )
    if not delayed.any():  # However short it is, a clean log is no reason to expect more than before.
        prior_legs = CLEAN_LEGS if every is None else scale * every / typical
        chance[pooled] *= len(delayed) / (len(delayed) + IMAGINED[every is not None] * prior_legs)

    seen = legs.where(delayed)
    excess = np.maximum(seen.cost - usual[seen.way], typical / 10)
    logs, centre, sigma = _fit_sizes(np.log(excess), seen.ended, np.log(PRIOR_SIZE * typical))
    centres, sigmas = np.full(len(ways), centre), np.full(len(ways), sigma)
    for index in np.flatnonzero(late + weight).tolist():
        stated = np.log(scale * np.array(ways[index].delays))
        centres[index], sigmas[index] = _own_sizes(logs[seen.way == index], stated, centre, sigma)
    return Tail(np.minimum(chance, MOST_CHANCE), np.exp(centres), sigmas)


def _own_sizes(seen: np.ndarray, stated: np.ndarray, centre: float, sigma: float) -> tuple[float, float]:
    """The law of one edge's logarithms, from its own and the map's.

    Its delays may be longer than the map's. That they were short so far promises nothing.
    """
    logs = np.concatenate((seen, stated))
    weights = np.append(np.ones(len(seen)), np.full(len(stated), STATED_DELAYS / max(len(stated), 1)))
    count, mean = weights.sum(), np.average(logs, weights=weights)
    if not len(stated) and (count < 3 or mean < centre + sigma / 2):
        shift = (mean - centre) * count / (count + SHARED_DELAYS)
        return centre + shift * (shift > 0.15), sigma
    squares = weights @ (logs - mean) ** 2 + sigma**2
    return float(count * mean + centre) / (count + 1), min(float(np.sqrt(squares / (count + 1))), MOST_SIGMA)


def _fit_sizes(logs: np.ndarray, ended: np.ndarray, prior: float) -> tuple[np.ndarray, float, float]:
    """The logarithms, with each censored one at its expectation, and the normal law that predicts the next.

    Expectation-maximisation. The spread takes in the doubt about itself and about the centre.
    """
    count, filled = len(logs) + PRIOR_DELAYS, logs
    centre, sigma = prior, PRIOR_SIGMA
    for _ in range(1 if ended.all() else 30):
        z = (logs - centre) / sigma
        hazard = np.exp(-(z**2) / 2 - special.log_ndtr(-z)) / np.sqrt(2 * np.pi)
        filled = np.where(ended, logs, centre + sigma * hazard)
        hidden = np.where(ended, 0.0, sigma**2 * (1 + z * hazard - hazard**2))
        centre = float(filled.sum() + PRIOR_DELAYS * prior) / count
        squares = ((filled - centre) ** 2 + hidden).sum() + PRIOR_DELAYS * PRIOR_SIGMA**2
        sigma = min(float(np.sqrt(squares / count)), MOST_SIGMA)
    pooled = (count * sigma**2 + SIGMA_DOUBT * PRIOR_SIGMA**2) / (count + SIGMA_DOUBT)
    wide = np.clip(np.sqrt(pooled), sigma, (1 + MOST_PULL) * sigma)
    centre -= (wide**2 - sigma**2) / 2  # which keeps the mean
    centre += max((prior - centre) * SIZE_DOUBT / (count + SIZE_DOUBT), -MOST_PULL * sigma)
    return filled, centre, float(min(wide * np.sqrt(1 + 2 / (count + SIZE_DOUBT)), MOST_SIGMA))
