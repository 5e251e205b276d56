"""How ordinary legs scatter around their usual cost: the family, the variance, and the caution on both."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from sopcc_planner.model.costs import (
    MAX_CV,
    Additive,
    CostModel,
    Deterministic,
    Gamma,
    Lognormal,
    ShiftedExponential,
)

FAMILIES = (Lognormal.name, Gamma.name, ShiftedExponential.name)

# A short log may be steady by luck, so four imagined legs are added that scatter by at least 30%.
PRIOR_LEGS = 4
PRIOR_VARIANCE = 0.3**2

MOST_LUCK = 4.0
"""As the log grows, the variance of the imagined legs falls to this multiple of the measured variance."""

STEADY_VARIANCE = 1e-6
FEWEST_STEADY_LEGS = 30

ADDITIVE_EVIDENCE = 8.0
"""Of deviance, to overrule the mission on whether the variance grows with the cost or with its square."""


@dataclass(frozen=True)
class Spread:
    """Variances are at a mean of 1. `distances` holds each family's misfit, as a share of the mean.

    In the additive family, `variance` is that of a leg which costs `reference`.
    """

    family: str
    distances: dict[str, float]
    fits_well: bool
    measured_variance: float
    variance: float
    widening: float
    freedom: float
    reference: float = 0.0

    def relative(self, usual: np.ndarray) -> np.ndarray:
        """By what factor the variance at a mean of 1 differs from `variance`, at these costs."""
        return self.reference / usual if self.reference else np.ones_like(usual)


def model_of(family: str, variance: float, usual: float = 1.0) -> CostModel:
    """The family's model with this variance at that cost, rounded so that similar edges share one."""
    if family == Additive.name:
        return Additive(float(f'{variance * usual:.2g}'))
    cv = min(math.ceil(100 * math.sqrt(variance) - 1e-6) / 100, MAX_CV)
    if cv <= 0:
        return Deterministic()
    if family == ShiftedExponential.name and cv <= 1:
        return ShiftedExponential(round(1 - cv, 2))
    return Gamma(cv) if family == Gamma.name else Lognormal(cv)


def quantiles(model: CostModel, count: int) -> np.ndarray:
    """`count` equally likely costs at a mean of 1, rising."""
    return model.exceeded_with((np.arange(count, 0, -1) - 0.5) / count)


def fit_spread(cost: np.ndarray, expected: np.ndarray, stated: CostModel) -> Spread:
    """The variance is an upper confidence limit, one standard error out, which tightens as the log grows."""
    count, squares = len(cost), (cost - expected) ** 2
    # Long legs weigh more here, as they do in the variance of a mission's total.
    measured = float(squares.sum() / (expected**2).sum()) * count / max(count - 1, 1)
    if measured < STEADY_VARIANCE and count >= FEWEST_STEADY_LEGS:
        return Spread(Deterministic.name, {}, True, 0.0, 0.0, 1.0, count - 1)

    # A heavy tail makes a variance less certain than the number of legs suggests.
    unsteadiness = ((squares - measured * expected**2) ** 2).sum() / max(squares.sum() ** 2, 1e-300)
    freedom = min(count - 1, 2 / max(unsteadiness, 1e-12)) + PRIOR_LEGS
    widening = float(freedom / special.chdtri(freedom, special.ndtr(1)))
    prior = max(stated.at(float(expected.mean())).variance, PRIOR_VARIANCE)
    prior = min(prior, MOST_LUCK * measured + prior * (PRIOR_LEGS / count) ** 2)
    pooled = ((count - 1) * measured + PRIOR_LEGS * prior) / (count - 1 + PRIOR_LEGS)
    if _adds_up(squares, expected, isinstance(stated, Additive)):
        reference = float(expected @ expected / expected.sum())
        return Spread(Additive.name, {}, True, measured, pooled * widening, widening, freedom, reference)
    family, distances, fits_well = _choose_family(cost / expected)
    return Spread(family, distances, fits_well, measured, pooled * widening, widening, freedom)


def _adds_up(squares: np.ndarray, expected: np.ndarray, stated: bool) -> bool:
    """Whether the variance grows in proportion to the cost. Absolute errors give a long tail less say."""
    errors = np.sqrt(squares) + 1e-9 * expected
    additive, squared = (
        2 * np.log(scale * (errors / scale).mean()).sum() for scale in (np.sqrt(expected), expected)
    )
    return bool(additive < squared + (ADDITIVE_EVIDENCE if stated else -ADDITIVE_EVIDENCE))


def _choose_family(ratios: np.ndarray) -> tuple[str, dict[str, float], bool]:
    """Compare by Wasserstein distance. A likelihood would veto the shifted exponential for one early leg."""
    ratios = np.sort(ratios) / ratios.mean()
    distances = {
        family: float(np.abs(ratios - quantiles(model_of(family, ratios.var()), len(ratios))).mean())
        for family in FAMILIES
    }
    noise = ratios.std() / math.sqrt(len(ratios))
    best = min(distances, key=distances.__getitem__)
    if len(ratios) < FEWEST_STEADY_LEGS or distances[Lognormal.name] - distances[best] < noise / 4:
        best = Lognormal.name  # In doubt, the heaviest tail.
    return best, distances, bool(distances[best] <= 0.15 * ratios.std() + 2 * noise + 0.01)


def caution(spread: Spread, legs: float, legs_per_mission: float, max_risk: float) -> float:
    """The factor on every mean that covers the error of a scale estimated from this many independent legs.

    That error is common to all the services of a mission, which the planner takes as independent. The factor
    moves the total's quantile at the risk bound as far as the error would.
    """
    reach = special.stdtrit(spread.freedom, 1 - min(max(max_risk, 0.001), 0.15))
    own = spread.variance / max(legs_per_mission, 1)
    return 1 + float(reach) * (math.sqrt(own + spread.variance / legs) - math.sqrt(own))
