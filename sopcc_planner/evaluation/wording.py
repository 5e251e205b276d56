"""Numbers and settings in words, the same on the terminal, in plots and in the report."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from sopcc_planner.options import Options

if TYPE_CHECKING:
    from sopcc_planner.evaluation.intervals import Estimate
    from sopcc_planner.evaluation.results import Case
    from sopcc_planner.model.mission import Mission


def number(value: float) -> str:
    """Four significant digits, and no exponent for what is merely large."""
    if math.isnan(value):
        return '-'
    return f'{value:.0f}' if 1e3 <= abs(value) < 1e12 else f'{value:.4g}'


def percent(share: float) -> str:
    return '-' if math.isnan(share) else f'{100 * share:.3g}%'


def duration(seconds: float) -> str:
    if math.isnan(seconds):
        return '-'
    return f'{seconds:.2f} s' if seconds >= 0.9995 else f'{1e3 * max(seconds, 0):.3g} ms'


def interval(estimate: Estimate, show: Callable[[float], str] = number) -> str:
    return '-' if math.isnan(estimate.low) else f'{show(estimate.low)} to {show(estimate.high)}'


def with_interval(estimate: Estimate, show: Callable[[float], str] = number) -> str:
    value = show(estimate.value)
    return value if math.isnan(estimate.low) else f'{value} ({interval(estimate, show)})'


def counted(count: int, noun: str) -> str:
    return f'{count:,} {noun}{"" if count == 1 else "s"}'


def describe_search(case: Case) -> str:
    """How long the solver searches, and whether it does so again on the way."""
    from sopcc_planner.solvers.core.limit import DEFAULT_ITERATIONS  # Late, to keep `sopcc --help` quick.

    keywords = case.keywords
    count = keywords.get('iterations')

    def search(seconds: float | None) -> str:
        if seconds is None:
            return f'{count or DEFAULT_ITERATIONS} iterations'
        return f'{seconds:g} s' + (f' or {count} iterations' if count else '')

    later = keywords['time_limit']
    parts = [
        f'first search of {search(keywords["initial_time_limit"])}',
        'then that plan is followed' if later == 0 else f'then {search(later)} at every arrival',
    ]
    if keywords.get('adapt', Options.adapt) and not case.mission.exact:
        parts.append('adapting to slowdown')
    return ', '.join(parts)


def describe_draws(case: Case, missions: int, seed: int) -> str:
    drift = '' if case.drift == 1 else f', driving costs {case.drift:g} times the model'
    return f'{counted(missions, "mission")}, seed {seed}{drift}'


def describe_limits(mission: Mission) -> str:
    from sopcc_planner.evaluation.simulation import PATROL_ROUNDS

    rounds = {1: '', 'all': ' for each round', 'forever': f' for each of {PATROL_ROUNDS} rounds'}
    if mission.rounds in rounds:
        return f'budget {mission.budget:g}, risk bound {percent(mission.max_risk)}{rounds[mission.rounds]}'
    return f'{mission.rounds} rounds, budget {mission.budget:g} each, risk bound {percent(mission.max_risk)}'
