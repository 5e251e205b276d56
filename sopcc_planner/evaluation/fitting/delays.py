"""Rare long delays, such as a closed door: which legs met one, and how likely each edge is to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from sopcc_planner.evaluation.fitting.ways import Legs, Way

FEWEST_LEGS = 20
MOST_STATED_WEIGHT = 20
"""A mission's own samples count as at most this many logged legs."""


def find_delays(legs: Legs, usual: np.ndarray) -> np.ndarray:
    """Which legs cost more than any ordinary leg is likely to, in a log of this length.

    The limit is a lognormal's, placed by quartiles, which the delays hardly move. The other families have
    lighter tails, so it serves them too.
    """
    count = len(legs.cost)
    ratio = legs.cost / usual[legs.way]
    median, upper = np.quantile(ratio, [0.5, 0.75])
    if count < FEWEST_LEGS or median == 0:
        return np.zeros(count, dtype=bool)
    factor = max((upper / median) ** (special.ndtri(1 - 0.1 / count) / special.ndtri(0.75)), 1.5)
    typical = np.full(count, median)
    for way in np.flatnonzero(np.bincount(legs.way) >= 3):  # An edge that is always slow has no delays.
        own = legs.way == way
        typical[own] = max(median, np.sort(ratio[own])[(own.sum() - 1) // 4])
    extra = legs.cost - typical * usual[legs.way]
    return (ratio > factor * typical) & (extra > np.median(legs.cost))


@dataclass(frozen=True)
class Delays:
    """The chance of a delay on each way, and the sizes seen: by way, and all together."""

    chance: np.ndarray
    own: dict[int, list[float]]
    pooled: np.ndarray

    def sizes(self, way: int) -> np.ndarray:
        """A way's own delays, with three that stand for those of the rest."""
        return np.append(self.own.get(way, []), strata(self.pooled, 3))


def fit_delays(
    ways: Sequence[Way], legs: Legs, delayed: np.ndarray, extra: np.ndarray, scale: float
) -> Delays:
    """`extra` is each leg's cost over its way's usual one; `scale` is real over stated cost."""
    driven = np.bincount(legs.way, minlength=len(ways))
    late = np.bincount(legs.way[delayed], minlength=len(ways))
    own = {index: [scale * delay for delay in way.delays] for index, way in enumerate(ways) if way.delays}
    stated = np.array([bool(way.delays) for way in ways])

    chance = np.zeros(len(ways))
    if late[~stated].any():
        chance[~stated] = _pooled_chances(late[~stated], driven[~stated])
    for index in own:
        way = ways[index]
        weight = min(way.samples, MOST_STATED_WEIGHT)
        chance[index] = (weight * len(way.delays) / way.samples + late[index]) / (weight + driven[index])
    for index, size in zip(legs.way[delayed], extra[delayed], strict=True):
        own.setdefault(int(index), []).append(max(float(size), 0.0))
    return Delays(chance, own, np.array([size for sizes in own.values() for size in sizes]))


def _pooled_chances(late: np.ndarray, driven: np.ndarray) -> np.ndarray:
    """Posterior means, where a share of the edges is prone to delays and their chances follow a beta law.

    Averaging over a grid of that share, and of the law's mean and concentration, lets the data decide
    whether delays cling to a few edges or strike anywhere.
    """
    kinds, kind_of, repeats = np.unique(np.c_[late, driven], axis=0, return_inverse=True, return_counts=True)
    axes = np.geomspace(0.01, 1, 12), np.geomspace(1e-5, 0.5, 50), np.geomspace(2, 2000, 8)
    share, mean, concentration = (grid.reshape(-1, 1) for grid in np.meshgrid(*axes))
    hits, misses = mean * concentration, (1 - mean) * concentration
    seen, total = kinds.T
    if_prone = (
        np.log(share) + special.betaln(hits + seen, misses + total - seen) - special.betaln(hits, misses)
    )
    likelihood = np.where(seen > 0, if_prone, np.log(1 - share + np.exp(if_prone) + 1e-300))
    # On a logarithmic grid, a weight of sqrt(chance) is Jeffreys' prior for a small chance.
    posterior = special.softmax(likelihood @ repeats + np.log(share * mean)[:, 0] / 2)
    chance = np.exp(if_prone - likelihood) * (hits + seen) / (concentration + total)
    return (posterior @ chance)[kind_of.ravel()]


def strata(values: np.ndarray, count: int) -> np.ndarray:
    """`count` equally likely values with the same mean: the averages of equal slices of the sorted ones."""
    running = np.append(0, np.cumsum(np.sort(values))) / len(values)
    at_cuts = np.interp(np.linspace(0, 1, count + 1), np.linspace(0, 1, len(running)), running)
    return np.diff(at_cuts) * count
