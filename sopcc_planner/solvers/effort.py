"""How much searching one decision may do."""

from __future__ import annotations

import math

import numpy as np

from sopcc_planner.deadline import Deadline

DEFAULT_ITERATIONS = 2000


class Effort:
    """A deadline and a count of iterations, whichever ends first, and the search's source of randomness.

    Either may be infinite. A search that reads the clock only through this class repeats exactly when its
    deadline is.
    """

    def __init__(self, deadline: Deadline, iterations: float, rng: np.random.Generator) -> None:
        self.deadline = deadline
        self.iterations = iterations
        self.rng = rng

    @property
    def exhausted(self) -> bool:
        return self.iterations <= 0 or self.deadline.expired

    def spend(self, iterations: float = 1) -> None:
        self.iterations -= iterations

    def split(self, share: float) -> Effort:
        """Take this share of what is left, for one stage of the search."""
        iterations = self.iterations * share
        if math.isfinite(iterations):
            self.spend(iterations)
        return Effort(self.deadline.sooner(self.deadline.remaining * share), iterations, self.rng)

    def fork(self, count: int) -> list[Effort]:
        """The same effort for each of `count` threads, with randomness of their own."""
        return [
            Effort(self.deadline, self.iterations, np.random.default_rng(self.seed())) for _ in range(count)
        ]

    def seed(self) -> int:
        """A seed for a kernel, which passes it to `np.random.seed`; Numba keeps that state per thread."""
        return int(self.rng.integers(2**31))
