"""Checks of a model against the log: are its quantiles right, and are the legs independent?"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from sopcc_planner.evaluation.fitting.spread import quantiles
from sopcc_planner.evaluation.fitting.ways import Drive
from sopcc_planner.model.costs import Law, Lognormal
from sopcc_planner.model.mission import Mission

LEVELS = (0.5, 0.9, 0.99)
ODD_RATIO = 5.0
SIGNIFICANCE = 0.005  # Two tests, so about one independent log in a hundred gets a false warning.


@dataclass(frozen=True)
class Calibration:
    """Logged over modelled total cost, and the share of legs above the model's quantile at each of LEVELS."""

    cost_ratio: float
    shares_above: tuple[float, ...]


def calibrate(mission: Mission, drives: Sequence[Drive]) -> Calibration:
    laws = {pair: mission.law(*pair) for pair in {drive[:2] for drive in drives}}
    limits = {pair: _quantiles(law, mission.pace or 0.0) for pair, law in laws.items()}
    cost = np.array([drive.cost for drive in drives])
    above = cost[:, None] > np.array([limits[drive[:2]] for drive in drives]) * (1 + 1e-9)
    modelled = math.fsum(laws[drive[:2]].mean for drive in drives)
    return Calibration(float(cost.sum()) / modelled if modelled else math.inf, tuple(above.mean(0).tolist()))


def _quantiles(law: Law, pace: float) -> np.ndarray:
    """Of one leg on a day of any pace, at each of LEVELS."""
    if not pace:
        return np.array([law.quantile(level) for level in LEVELS])
    costs = np.outer(quantiles(law.shape, 500), quantiles(Lognormal(pace), 15))
    return law.mean * np.quantile(costs, LEVELS)


def usual_ratio(mission: Mission, drives: Sequence[Drive]) -> float:
    """The median of logged over modelled cost, which delays do not move; 0 if too few legs have one."""
    drives = [drive for drive in drives if not drive.serves]
    means = {pair: mission.law(*pair).mean for pair in {drive[:2] for drive in drives}}
    ratios = [drive.cost / means[drive[:2]] for drive in drives if drive.ended and means[drive[:2]]]
    return float(np.median(ratios)) if len(ratios) >= 3 else 0.0


def is_odd(ratio: float) -> bool:
    """Whether a ratio of costs is further from 1 than a poor guess would put it."""
    return 0 < ratio < math.inf and not 1 / ODD_RATIO < ratio < ODD_RATIO


def odd_units(ratio: float) -> str:
    """A warning, if logged over modelled cost is odd."""
    if not is_odd(ratio):
        return ''
    return (
        f'the logged legs cost {ratio:.3g} times what the mission says. Are they in the unit of its budget? '
        'Minutes for seconds give 0.017, and milliseconds 1000'
    )


@dataclass(frozen=True)
class Correlation:
    """Between any two legs of one mission, and between successive ones; NaN where the log cannot tell.

    `inflation` is how many times the variance of a mission's total exceeds that of independent legs,
    counting only what is beyond chance.
    """

    within_mission: float
    successive: float
    inflation: float

    @property
    def significant(self) -> bool:
        return self.inflation > 1


def correlate(ratios: np.ndarray, mission: np.ndarray) -> Correlation:
    """From each leg's real over expected cost, in order. Ranks keep a few long legs from deciding."""
    if ratios.std() < 1e-3:
        return Correlation(math.nan, math.nan, 1.0)
    _, which, ties = np.unique(ratios, return_inverse=True, return_counts=True)
    scores = special.ndtri((np.cumsum(ties) - (ties - 1) / 2)[which] / (len(ratios) + 1))
    within, by_mission = _within_mission(scores, mission)
    successive, by_neighbour = _successive(scores, mission)
    return Correlation(within, successive, max(by_mission, by_neighbour))


def _within_mission(scores: np.ndarray, mission: np.ndarray) -> tuple[float, float]:
    """The intraclass correlation, by analysis of variance, and the inflation that it causes."""
    _, group, sizes = np.unique(mission, return_inverse=True, return_counts=True)
    between_freedom, within_freedom = len(sizes) - 1, len(scores) - len(sizes)
    if between_freedom < 1 or within_freedom < 5:
        return math.nan, 1.0
    means = np.bincount(group, scores) / sizes
    between = sizes @ (means - scores.mean()) ** 2 / between_freedom
    within = max(((scores - means[group]) ** 2).sum() / within_freedom, 1e-12)
    size = (len(scores) - sizes @ sizes / len(scores)) / between_freedom
    correlation = float((between - within) / (between + (size - 1) * within))
    beyond_chance = special.fdtrc(between_freedom, within_freedom, between / within) < SIGNIFICANCE
    return correlation, float(1 + (sizes.mean() - 1) * correlation) if beyond_chance else 1.0


def _successive(scores: np.ndarray, mission: np.ndarray) -> tuple[float, float]:
    """The correlation at a lag of one leg, and the inflation if it fades geometrically."""
    paired = mission[1:] == mission[:-1]
    pairs = int(paired.sum())
    if pairs < 10:
        return math.nan, 1.0
    centred = scores - scores.mean()
    correlation = min(float((centred[1:] * centred[:-1])[paired].mean() / centred.var()), 0.99)
    beyond_chance = special.ndtr(-correlation * math.sqrt(pairs)) < SIGNIFICANCE
    longest = len(scores) / (len(scores) - pairs)  # What legs in lockstep would give.
    return correlation, min((1 + correlation) / (1 - correlation), longest) if beyond_chance else 1.0
