"""How ordinary legs scatter around their usual cost: the family, the variance, and the caution on both."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from sopcc_planner.costs import MAX_CV, CostModel, Deterministic, Gamma, Lognormal, ShiftedExponential

FAMILIES = (Lognormal.name, Gamma.name, ShiftedExponential.name)

# A short log may be steady by luck, so four imagined legs are added that scatter by at least 30%.
PRIOR_LEGS = 4
PRIOR_VARIANCE = 0.3**2

STEADY_VARIANCE = 1e-6
FEWEST_STEADY_LEGS = 30


@dataclass(frozen=True)
class Spread:
    """Variances are at a mean of 1. `distances` holds each family's misfit, as a share of the mean."""

    family: str
    distances: dict[str, float]
    fits_well: bool
    measured_variance: float
    variance: float
    widening: float
    freedom: float


def model_of(family: str, variance: float) -> CostModel:
    """The family's model with this variance, rounded up so that similar edges share one."""
    cv = min(math.ceil(100 * math.sqrt(variance) - 1e-6) / 100, MAX_CV)
    if cv <= 0:
        return Deterministic()
    if family == ShiftedExponential.name and cv <= 1:
        return ShiftedExponential(round(1 - cv, 2))
    return Gamma(cv) if family == Gamma.name else Lognormal(cv)


def quantiles(model: CostModel, count: int) -> np.ndarray:
    """`count` equally likely costs at a mean of 1, rising."""
    return model.exceeded_with((np.arange(count, 0, -1) - 0.5) / count)


def fit_spread(cost: np.ndarray, expected: np.ndarray, stated_variance: float) -> Spread:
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
    prior = max(stated_variance, PRIOR_VARIANCE)
    pooled = ((count - 1) * measured + PRIOR_LEGS * prior) / (count - 1 + PRIOR_LEGS)
    family, distances, fits_well = _choose_family(cost / expected)
    return Spread(family, distances, fits_well, measured, pooled * widening, widening, freedom)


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

    That error is common to all the legs of a mission, which the planner takes as independent. The factor
    moves the total's quantile at the risk bound as far as the error would.
    """
    reach = special.stdtrit(spread.freedom, 1 - min(max(max_risk, 0.001), 0.15))
    own = spread.variance / max(legs_per_mission, 1)
    return 1 + float(reach) * (math.sqrt(own + spread.variance / legs) - math.sqrt(own))
