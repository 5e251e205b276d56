"""Estimates from a sample, with their 95% confidence intervals."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

TAIL = 0.025


class Estimate(NamedTuple):
    """A value and its interval. What the sample is too small to give is NaN."""

    value: float
    low: float
    high: float


def estimate_mean(sample: ArrayLike) -> Estimate:
    """The mean, with Student's interval."""
    values = np.asarray(sample, dtype=float)
    if len(values) < 2:
        return Estimate(float(values[0]) if len(values) else math.nan, math.nan, math.nan)
    mean = math.fsum(values) / len(values)
    error = math.sqrt(math.fsum((values - mean) ** 2) / (len(values) - 1) / len(values))
    margin = float(special.stdtrit(len(values) - 1, 1 - TAIL)) * error
    return Estimate(mean, mean - margin, mean + margin)


def estimate_share(count: float, total: int) -> Estimate:
    """A chance, with the Clopper-Pearson interval, which also holds when nothing was counted."""
    low = special.betaincinv(count, total - count + 1, TAIL) if count else 0.0
    high = special.betaincinv(count + 1, total - count, 1 - TAIL) if count < total else 1.0
    return Estimate(count / total, float(low), float(high))
