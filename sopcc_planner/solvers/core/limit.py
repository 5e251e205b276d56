"""How much searching one decision may do."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from sopcc_planner.deadline import Deadline, Timer

DEFAULT_ITERATIONS = 2000

Result = TypeVar('Result')


class SearchLimit:
    """A deadline and a count of iterations, whichever ends first, and the search's source of randomness.

    Either may be infinite. A search that reads the clock only through this class repeats exactly when its
    deadline is.
    """

    def __init__(
        self,
        deadline: Deadline,
        iterations: float,
        rng: np.random.Generator,
        whole: SearchLimit | None = None,
        threads: int = 1,
    ) -> None:
        self.deadline = deadline
        self.iterations = iterations
        self.rng = rng
        self.threads = threads
        self._whole = whole

    @property
    def exhausted(self) -> bool:
        return self.iterations <= 1e-9 or self.deadline.expired

    @property
    def patience(self) -> Deadline:
        """A deadline that passes only if this one is cancelled."""
        deadline = Deadline()
        deadline.timer = Timer(math.inf, self.deadline.timer.cancelled)
        return deadline

    def spend(self, iterations: float = 1) -> None:
        self.iterations -= iterations
        if self._whole:
            self._whole.spend(iterations)

    def split(self, share: float, reserve: float = 0.0) -> SearchLimit:
        """A share of what is left, less `reserve` seconds, for one stage. What it leaves stays here."""
        deadline = self.deadline.sooner((self.deadline.remaining - reserve) * share)
        return SearchLimit(deadline, self.iterations * share, self.rng, self, self.threads)

    def in_parallel(self, work: Callable[[int, SearchLimit], Result]) -> list[Result]:
        """Call `work(thread, limit)` on each thread, each with all of this limit and its own randomness."""
        if self.threads == 1:
            return [work(0, self)]
        with self.team() as team:
            return team(work)

    @contextmanager
    def team(self) -> Iterator[Callable[[Callable[[int, SearchLimit], Result]], list[Result]]]:
        """An `in_parallel` for many short tasks. Its threads last, as a new one may begin on a busy core."""
        shares = [
            SearchLimit(self.deadline, self.iterations, np.random.default_rng(self.seed()))
            for _ in range(self.threads)
        ]

        def in_parallel(work: Callable[[int, SearchLimit], Result]) -> list[Result]:
            others = pool.map(work, range(1, self.threads), shares[1:])
            return [work(0, shares[0]), *others]

        with ThreadPoolExecutor(self.threads - 1) as pool:
            yield in_parallel
        if math.isfinite(self.iterations):
            self.spend(self.iterations - min(share.iterations for share in shares))

    def seed(self) -> int:
        """A seed for a kernel, which passes it to `np.random.seed`; Numba keeps that state per thread."""
        return int(self.rng.integers(2**31))
