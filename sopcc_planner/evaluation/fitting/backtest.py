"""The fit's check of itself: how often stretches of legs that it has not seen overrun what it promises."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sopcc_planner.evaluation.fitting.laws import Costs
from sopcc_planner.evaluation.fitting.ways import Legs
from sopcc_planner.evaluation.intervals import estimate_share
from sopcc_planner.formats.backtests import Check
from sopcc_planner.model.costs import Lognormal

FOLDS = 5
FEWEST_LEGS = 25
MOST_WIDENING = 3.0

SHARES = (1, 1 / 4, 1 / 16)
"""The stretches, as shares of the budget. A plan corrects itself as it goes, so its last legs matter most."""

_RISKS = (0.01, 0.2)
"""No log can check a smaller risk, and a larger one says nothing of the tail."""

_WIDENINGS = np.linspace(1, MOST_WIDENING, 101).round(2).tolist()
_DRAWS = 2000
_MOST_LEGS = 4000  # of one fold


class Backtest(NamedTuple):
    """`checks` are of the model after its `widening`, one for each length of stretch."""

    checks: tuple[Check, ...] = ()
    widening: float = 1.0

    @property
    def too_short(self) -> bool:
        """Whether not even one overrun was to be expected among the stretches of any length."""
        return not any(check.conclusive for check in self.checks)


def backtest(legs: Legs, fit: Callable[[Legs], Costs], budget: float, max_risk: float) -> Backtest:
    """Hold out each fifth of the log in turn. A fifth is contiguous, so that a bad day is held out whole."""
    risk, usable = float(np.clip(max_risk, *_RISKS)), legs.ended & (legs.cost > 0)
    fold = np.arange(len(legs.way)) * FOLDS // len(legs.way)
    if np.count_nonzero(usable) < FEWEST_LEGS or len(set(fold[usable])) < 2:
        return Backtest()
    longest = min(len(fold) // FOLDS, _MOST_LEGS)
    lengths = sorted({int(np.clip(round(s * budget / legs.cost.mean()), 1, longest)) for s in SHARES})
    needs: dict[int, list[np.ndarray]] = {length: [] for length in lengths}
    for held_out in range(FOLDS):
        seen = legs.where(np.flatnonzero(fold == held_out)[-_MOST_LEGS:])
        found = _widenings(fit(legs.where(fold != held_out)), seen, lengths, risk)
        for length, need in zip(lengths, found, strict=True):
            needs[length].append(need)
    pooled = {length: np.concatenate(parts) for length, parts in needs.items()}
    tested = min(len(fold), FOLDS * _MOST_LEGS)

    def check(length: int, widening: float) -> Check:
        seen, stretches = float(np.mean(pooled[length] > widening)), tested // length
        shares = estimate_share(seen * stretches, stretches)
        return Check(length, stretches, risk, *(round(share, 4) for share in shares))

    for widening in _WIDENINGS:
        checks = tuple(check(length, widening) for length in lengths)
        if not any(each.broken for each in checks):
            break
    return Backtest(checks, widening)


def _widenings(costs: Costs, legs: Legs, lengths: list[int], risk: float) -> Iterator[np.ndarray]:
    """For each length, and each stretch of that many legs: by what widening it would just have kept within.

    A stretch has one pace, as a mission does.
    A leg that never ended counts at what it had cost by then, or at its usual cost if that is more.
    """
    rng, usual = np.random.default_rng(0), costs.usual[legs.way]
    chances = (np.arange(_DRAWS) + 0.5) / _DRAWS
    laws = {way: costs.law(way) for way in set(legs.way.tolist())}
    tables = {way: law.mean * law.shape.exceeded_with(chances) for way, law in laws.items()}
    draws = rng.permuted(np.array([tables[way] for way in legs.way]) - usual[:, None], axis=1)
    modelled = np.vstack((np.zeros(_DRAWS), np.cumsum(draws, axis=0)))
    real = np.append(0, np.cumsum(np.where(legs.ended, legs.cost - usual, np.maximum(legs.cost - usual, 0))))
    usual_so_far = np.append(0, np.cumsum(usual))
    pace = Lognormal(costs.pace).exceeded_with(chances)
    rank = int((1 - risk) * _DRAWS)
    for length in lengths:
        whole = (usual_so_far[length:] - usual_so_far[:-length])[:, None]
        excess = pace * (whole + modelled[length:] - modelled[:-length]) - whole
        limit = np.partition(excess, rank, axis=1)[:, rank]
        yield (real[length:] - real[:-length]) / np.maximum(limit, 1e-6 * length * legs.cost.mean() + 1e-300)
