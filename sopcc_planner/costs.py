"""Cost models: how the cost of driving an edge is spread around its mean."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from sopcc_planner.common.checks import require_number
from sopcc_planner.errors import MissionError

MAX_CV = 10.0


class CostModel(ABC):
    """The shape of a cost, scaled to a mean of 1."""

    name: ClassVar[str]

    @property
    @abstractmethod
    def variance(self) -> float:
        """The variance at a mean of 1: the square of the coefficient of variation."""

    @abstractmethod
    def exceeded_with(self, chance: ArrayLike) -> np.ndarray:
        """The cost, at a mean of 1, that is exceeded with this chance (the inverse survival function)."""


@dataclass(frozen=True)
class Deterministic(CostModel):
    """Always the mean."""

    name = 'deterministic'

    @property
    def variance(self) -> float:
        return 0.0

    def exceeded_with(self, chance: ArrayLike) -> np.ndarray:
        return np.ones_like(chance, dtype=float)


@dataclass(frozen=True)
class ShiftedExponential(CostModel):
    """The paper's model: the share `alpha` of the mean is certain, the rest is exponential."""

    name = 'shifted_exponential'
    alpha: float = 0.5

    def __post_init__(self) -> None:
        require_number(self.alpha, ('alpha',), high=1)

    @property
    def variance(self) -> float:
        return (1 - self.alpha) ** 2

    def exceeded_with(self, chance: ArrayLike) -> np.ndarray:
        return self.alpha - (1 - self.alpha) * np.log(chance)


@dataclass(frozen=True)
class _Spread(CostModel):
    cv: float

    def __post_init__(self) -> None:
        require_number(self.cv, ('cv',), high=MAX_CV)

    @property
    def variance(self) -> float:
        return self.cv**2


@dataclass(frozen=True)
class Lognormal(_Spread):
    """Lognormal, with a standard deviation of `cv` times the mean."""

    name = 'lognormal'

    def exceeded_with(self, chance: ArrayLike) -> np.ndarray:
        if self.variance == 0:
            return np.ones_like(chance, dtype=float)
        sigma = math.sqrt(math.log1p(self.variance))
        return np.exp(-sigma * special.ndtri(chance) - sigma**2 / 2)


@dataclass(frozen=True)
class Gamma(_Spread):
    """Gamma, with a standard deviation of `cv` times the mean."""

    name = 'gamma'

    def exceeded_with(self, chance: ArrayLike) -> np.ndarray:
        if self.variance < 1e-16:
            return np.ones_like(chance, dtype=float)
        return special.gammainccinv(1 / self.variance, chance) * self.variance


@dataclass(frozen=True)
class Empirical(CostModel):
    """One of `samples`, each as likely. The samples are costs, so they also fix the edge's mean."""

    name = 'empirical'
    samples: tuple[float, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, 'samples', tuple(self.samples))
        if not self.samples:
            raise MissionError('found no samples; expected a list of one cost or more', ('samples',))
        for index, sample in enumerate(self.samples):
            require_number(sample, ('samples', index))

    @property
    def mean(self) -> float:
        return math.fsum(self.samples) / len(self.samples)

    @property
    def variance(self) -> float:
        return float(np.var(np.divide(self.samples, self.mean))) if self.mean else 0.0

    def exceeded_with(self, chance: ArrayLike) -> np.ndarray:
        falling = np.sort(self.samples)[::-1] / (self.mean or 1.0)
        return falling[np.minimum(np.multiply(chance, len(falling)).astype(int), len(falling) - 1)]


COST_MODELS: dict[str, type[CostModel]] = {
    model.name: model for model in (ShiftedExponential, Lognormal, Gamma, Deterministic, Empirical)
}


class Law(NamedTuple):
    """The random cost of one edge."""

    model: CostModel
    mean: float

    @property
    def variance(self) -> float:
        return self.mean**2 * self.model.variance

    def quantile(self, share: float) -> float:
        """The cost that this share of traversals stays under. A uniform share in [0, 1) gives a draw."""
        return self.mean * float(self.model.exceeded_with(1 - share))

    def sample(self, rng: np.random.Generator) -> float:
        return self.quantile(rng.random())
