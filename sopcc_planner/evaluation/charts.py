"""Charts of simulated and real missions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from sopcc_planner.evaluation.figures import AMBER, BLUE, GREY, INK, RED, new_figure, plain, styled
from sopcc_planner.evaluation.results import Result
from sopcc_planner.evaluation.rounds import rounds_of, running_totals
from sopcc_planner.evaluation.simulation import Leg
from sopcc_planner.evaluation.usage import modelled_costs
from sopcc_planner.evaluation.wording import counted, percent
from sopcc_planner.formats.backtests import Check
from sopcc_planner.model.mission import Mission

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@styled()
def draw_costs(result: Result, *real_costs: float) -> Figure:
    """The distribution of the total cost of the missions, or of their rounds, against the budget."""
    mission = result.case.mission
    figure, budget = new_figure(4.6, 2.5), mission.budget
    axes = figure.subplots()
    totals = [
        [each.cost for each in rounds_of(mission, run.legs)] if run.rounds > 1 else [run.cost]
        for run in result.runs
    ]
    costs = np.concatenate(totals)
    succeeded = np.concatenate(
        [[*[True] * (len(each) - 1), run.succeeded] for run, each in zip(result.runs, totals, strict=True)]
    )
    # Bins meet at the budget, so that none mixes both outcomes. The last one holds any far outliers.
    shown = np.minimum(costs, 1.5 * budget)
    width = max(np.ptp(np.append(shown, budget)) / 40, budget / 400) or 1.0
    bins = np.ceil((shown - budget) / width)
    bins = np.where(succeeded, np.minimum(bins, 0), bins)
    for chosen, colour, label in ((succeeded, BLUE, 'succeeded'), (~succeeded, RED, 'failed')):
        if chosen.any():
            tops, counts = np.unique(bins[chosen], return_counts=True)
            axes.bar(budget + (tops - 0.5) * width, counts, 0.9 * width, color=colour, label=label)
    axes.axvline(budget, color=INK, linestyle='--', linewidth=1, label='budget')
    for number, cost in enumerate(real_costs):
        axes.axvline(cost, color=AMBER, linewidth=2, label='' if number else 'real')
    axes.set(xlabel='total cost', ylabel='missions' if mission.rounds == 1 else 'rounds')
    axes.legend(loc='lower center', bbox_to_anchor=(0.5, 1), ncol=4, columnspacing=1, handlelength=1.4)
    return figure


@styled()
def draw_risk(result: Result) -> Figure:
    """The promised risk beside the measured one and the bound."""
    figure = new_figure(4.6, 2.5)
    axes = figure.subplots()
    measured, low, high = 100 * np.array(result.failure_rate)
    bound = result.case.mission.max_risk
    labels = [f'measured\n{percent(measured / 100)}', f'promised\n{percent(result.promised_risk)}']
    axes.barh([0, 1], [measured, 100 * result.promised_risk], 0.5, color=[BLUE, GREY], tick_label=labels)
    axes.plot([low, high], [0, 0], '|-', color=INK, linewidth=1.2, ms=9, label='95% interval')
    axes.axvline(100 * bound, color=RED, linestyle='--', linewidth=1, label=f'bound, {percent(bound)}')
    axes.set(xlabel='chance of failure (%)', xlim=(0, None), ylim=(-0.6, 1.6))
    axes.legend(loc='lower center', bbox_to_anchor=(0.5, 1), ncol=2)
    return figure


@styled()
def draw_backtest(checks: Sequence[Check]) -> Figure:
    """For each length of stretch: the share of held-out ones that overran, against the promise."""
    figure = new_figure(9.2, 1.2 + 0.5 * len(checks))
    axes = figure.subplots()
    promised, seen, low, high = 100 * np.array([check[2:] for check in checks]).T
    rows = np.arange(len(checks))
    labels = [
        f'{check.stretches:,} of {counted(check.legs, "leg")}'
        + ('' if check.conclusive else '\ntoo few to tell')
        for check in checks
    ]
    axes.barh(rows, seen, 0.5, color=BLUE, tick_label=labels, label='seen')
    axes.hlines(rows, low, high, color=INK, linewidth=1.2, label='95% interval')
    axes.vlines(promised, rows - 0.45, rows + 0.45, color=RED, linestyle='--', linewidth=1, label='promised')
    axes.set(xlabel='stretches that overran (%)', xlim=(0, None), ylim=(len(checks) - 0.4, -0.6))
    axes.legend(loc='lower center', bbox_to_anchor=(0.5, 1), ncol=3)
    return figure


@styled()
def draw_spending(mission: Mission, legs: Sequence[Leg]) -> Figure:
    """A real mission's cost so far, leg by leg, against what the model expects of the same legs."""
    figure = new_figure(9.2, 2.8)
    axes = figure.subplots()
    real, modelled = running_totals(legs, [leg.cost for leg in legs]), modelled_costs(mission, legs)
    mean, variance = (running_totals(legs, [costs[column] for costs in modelled]) for column in (0, 1))
    steps, reach = np.arange(len(real)), 2 * np.sqrt(variance)
    label = 'model, within two standard deviations'
    axes.fill_between(steps, np.maximum(mean - reach, 0), mean + reach, color=BLUE, alpha=0.15, label=label)
    axes.plot(steps, mean, color=BLUE, linewidth=1)
    axes.plot(steps, real, '.-', color=AMBER, label='real')
    axes.axhline(mission.budget, color=INK, linestyle='--', linewidth=1, label='budget')
    axes.set(xlabel='legs driven', ylabel='cost so far', ylim=(0, None))
    axes.locator_params(axis='x', integer=True)
    axes.legend(loc='lower center', bbox_to_anchor=(0.5, 1), ncol=3)
    return figure


@styled()
def draw_frontier(results: Sequence[Result]) -> Figure:
    """Score against the risk bound and against the budget, with a line for each value of the other."""
    panels = [
        (name, label, lines)
        for name, other, label in (('max_risk', 'budget', 'risk bound (%)'), ('budget', 'max_risk', 'budget'))
        if (lines := _lines(results, name, other))
    ] or [('budget', 'budget', [list(results)])]
    figure = new_figure(4.6 * len(panels), 3.4)
    figure.suptitle(f'{plain(results[0].case.mission.name, 30)}: score, with 95% intervals')
    for axes, (name, label, lines) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True
    ):
        _draw_lines(axes, name, lines)
        axes.set(xlabel=label, ylabel='score')
    return figure


def _lines(results: Sequence[Result], name: str, other: str) -> list[list[Result]]:
    groups: dict[float, list[Result]] = {}
    for result in sorted(results, key=lambda result: getattr(result.case.mission, name)):
        groups.setdefault(getattr(result.case.mission, other), []).append(result)
    return [group for group in groups.values() if len(group) > 1]


def _draw_lines(axes: Axes, name: str, lines: Sequence[Sequence[Result]]) -> None:
    by_risk = name == 'max_risk'
    ticks = set()
    for line in lines:
        mission = line[0].case.mission
        along = [getattr(result.case.mission, name) * (100 if by_risk else 1) for result in line]
        ticks.update(along)
        score, low, high = np.array([result.score for result in line]).T
        label = f'budget {mission.budget:g}' if by_risk else f'risk bound {percent(mission.max_risk)}'
        axes.errorbar(along, score, (score - low, high - score), fmt='o-', ms=4, capsize=2, label=label)
    if by_risk and min(ticks) > 0:
        axes.set_xscale('log')
        axes.set_xticks(sorted(ticks), [f'{tick:g}' for tick in sorted(ticks)])
        axes.minorticks_off()
    axes.grid(alpha=0.3)
    axes.legend()
