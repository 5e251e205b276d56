"""One HTML page that works offline: the map with a replay, the stops, the costs and the risk."""

from __future__ import annotations

import base64
import hashlib
import json
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from string import Template
from typing import TYPE_CHECKING, Any

import numpy as np

from sopcc_planner.evaluation.charts import draw_backtest, draw_costs, draw_risk, draw_spending
from sopcc_planner.evaluation.figures import render
from sopcc_planner.evaluation.map_plot import draw_map
from sopcc_planner.evaluation.results import Result
from sopcc_planner.evaluation.rounds import Round, rounds_of, running_totals, tally
from sopcc_planner.evaluation.simulation import Leg, Recharge
from sopcc_planner.evaluation.timeline import draw_timeline
from sopcc_planner.evaluation.usage import collected_by_step, modelled_costs, visit_chances
from sopcc_planner.evaluation.wording import (
    counted,
    describe_draws,
    describe_search,
    interval,
    number,
    percent,
)
from sopcc_planner.formats.backtests import Check
from sopcc_planner.model.mission import Mission

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PAGE = Path(__file__).parent / 'page'


def build_report(
    result: Result,
    real: Sequence[Leg] | None = None,
    outcome: str | None = None,
    backtest: Sequence[Check] = (),
) -> str:
    """The page for a result that kept its legs, with a real mission's legs and outcome, and a fit's check."""
    case, mission = result.case, result.case.mission
    figure = draw_map(result, titled=False)
    map_svg = _svg(figure, 'Map of the mission')
    script = _asset('replay.js')
    replays = _chosen_replays(result)
    if real is not None:
        replays = {'The real mission': real} | replays
    return Template(_asset('report.html')).substitute(
        name=escape(mission.name),
        style=_asset('report.css'),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        method=escape(
            f'{case.solver.capitalize()} solver: {describe_search(case)}. '
            f'Simulated: {describe_draws(case, len(result.runs), result.seed)}.'
        ),
        tiles=_tiles(result),
        map=map_svg,
        stops=_stops(result, real),
        costs=_svg(
            draw_costs(result, *(each.cost for each in (rounds_of(mission, real) if real else ()))),
            'Total costs',
        ),
        risk=_svg(draw_risk(result), 'Promised and measured risk'),
        real='' if real is None else _real_section(result, real, outcome),
        rounds=_rounds_section(result, real) if mission.rounds != 1 else '',
        timeline=_timeline_section(result, real or ()) if mission.has_rules else '',
        backtest=_backtest_section(backtest) if backtest else '',
        data=_embed(_replay_data(mission, figure, replays)),
    )


def _asset(name: str) -> str:
    return (_PAGE / name).read_text(encoding='utf-8')


def _svg(figure: Figure, label: str) -> str:
    _, _, element = render(figure, 'svg').decode().partition('<svg ')
    return f'<svg role="img" aria-label="{label}" {element}'


def _embed(data: Any) -> str:
    """JSON for a script element, which a name such as '</script>' cannot end."""
    return json.dumps(data, separators=(',', ':')).replace('<', r'\u003c')


def _tiles(result: Result) -> str:
    mission = result.case.mission
    total = sum(vertex.reward for vertex in mission.vertices)
    in_rounds = f'in {number(result.rounds.value)} rounds of {mission.budget:g}'
    tiles = (
        ('Score', number(result.score.value), f'of {number(total)} on the map'),
        (
            'Mean cost',
            number(result.cost.value),
            f'of a budget of {mission.budget:g}' if mission.rounds == 1 else in_rounds,
        ),
        (
            'Promised risk',
            percent(result.promised_risk),
            f'bound {percent(mission.max_risk)}' + (' a round' if mission.is_endless else ''),
        ),
        (
            'Measured risk',
            percent(result.failure_rate.value),
            f'95% interval {interval(result.failure_rate, percent)}',
        ),
    )
    return ''.join(
        f'<div><dt>{name}</dt><dd>{value}<small>{note}</small></dd></div>' for name, value, note in tiles
    )


def _table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """The cells are HTML already."""
    body = ''.join('<tr>' + ''.join(f'<td>{cell}</td>' for cell in row) + '</tr>\n' for row in rows)
    titles = ''.join(f'<th>{title}</th>' for title in head)
    return f'<div class="scroll" tabindex="0"><table><thead><tr>{titles}</tr></thead>{body}</table></div>'


def _stops(result: Result, real: Sequence[Leg] | None) -> str:
    mission = result.case.mission
    chances, collected = visit_chances(mission, result.runs), collected_by_step(mission, real or ())
    wanted = (v for v in mission.vertices if v.reward or v.id in mission.needed)
    stops = sorted(wanted, key=lambda v: (-chances[v.id], -v.reward))
    head = ('Stop', 'Reward', 'Chance of a visit', *(() if real is None else ('Real',)))
    rows = (
        (
            escape(stop.id) + (' <small>(required)</small>' if stop.required else ''),
            number(stop.reward),
            f'<span class="bar" style="--share:{chances[stop.id]:.1%}">{percent(chances[stop.id])}</span>',
            'visited' if stop.id in collected else '-',
        )[: len(head)]
        for stop in stops
    )
    return _table(head, rows) if stops else '<p>No stop has a reward.</p>'


def _real_section(result: Result, legs: Sequence[Leg], outcome: str | None) -> str:
    mission = result.case.mission
    modelled = [mean for mean, _ in modelled_costs(mission, legs)]
    expected = sum(mean for leg, mean in zip(legs, modelled, strict=True) if not isinstance(leg, Recharge))
    rounds = rounds_of(mission, legs)
    cost, budgets = (
        sum(each.cost for each in rounds),
        f'{len(rounds)} budgets' if rounds[1:] else 'the budget',
    )
    reward = sum(mission.vertex(id).reward for id in collected_by_step(mission, legs))
    summary = (
        f'{str(outcome or "unfinished").capitalize()} after {counted(len(legs), "leg")}, '
        f'at {legs[-1].target if legs else mission.start}. They cost '
        f'{number(cost)} of {budgets} of {mission.budget:g}, where the model expects '
        f'{number(expected)}. They collected {number(reward)}; a successful simulated mission '
        f'collects {number(result.successful_mean.value)}. '
        'Failed tries and waits count in the leg that they delayed.'
    )
    rows = (
        (
            f'{step}. {_leg_name(leg)}',
            number(mean),
            number(leg.cost),
            f'{leg.cost - mean:+.3g}',
        )
        for step, (leg, mean) in enumerate(zip(legs, modelled, strict=True), 1)
    )
    return (
        f'<section id="real" class="wide"><h2>The real mission against its plan</h2><p>{escape(summary)}</p>'
        + _svg(draw_spending(mission, legs), 'Cost so far, real and modelled')
        + _table(('Leg', 'Modelled', 'Real', 'Difference'), rows)
        + '</section>'
    )


def _rounds_section(result: Result, real: Sequence[Leg] | None) -> str:
    mission = result.case.mission

    def route(round: Round) -> str:
        return escape(', '.join(round.stops)) + f' &rarr; {escape(round.end)}'

    rows = (
        (
            str(count),
            percent(each.share),
            number(each.stops),
            number(each.cost),
            percent(each.failed),
            route(each.usual),
        )
        for count, each in enumerate(tally(mission, result.runs), 1)
    )
    tables = _table(('Round', 'Driven', 'Stops', 'Cost', 'Failed', 'Usual stops'), rows)
    if real is not None:
        rounds = enumerate(rounds_of(mission, real), 1)
        driven = (
            (str(count), str(len(each.stops)), number(each.cost), route(each)) for count, each in rounds
        )
        tables += _table(('Real round', 'Stops', 'Cost', 'Served'), driven)
    return f'<section id="rounds" class="wide"><h2>Rounds</h2>{tables}</section>'


def _timeline_section(result: Result, real: Sequence[Leg]) -> str:
    return (
        '<section id="timeline" class="wide"><h2>Arrivals and windows</h2>'
        '<p>A robot that is early waits for the window to open. One that is late collects nothing there.</p>'
        + _svg(draw_timeline(result, real), 'Timeline of the stops')
        + '</section>'
    )


def _backtest_section(checks: Sequence[Check]) -> str:
    return (
        '<section id="backtest" class="wide"><h2>The cost model against the robot\'s log</h2>'
        '<p>The figures above take the model as true. These are stretches of real legs that the fit had not '
        'seen, and how often they cost more than the limit that the model gave them.</p>'
        + _svg(draw_backtest(checks), 'Promised and seen risk in the backtest')
        + '</section>'
    )


def _leg_name(leg: Leg) -> str:
    if isinstance(leg, Recharge):
        return f'recharging at {escape(leg.source)}'
    if leg.source == leg.target:
        return f'{"serving" if leg.served else "no headway from"} {escape(leg.source)}'
    return f'{escape(leg.source)} &rarr; {escape(leg.target)}'


def _chosen_replays(result: Result) -> dict[str, Sequence[Leg]]:
    """A few missions that show the range of what the policy does."""
    ranked = sorted((run for run in result.runs if run.succeeded), key=lambda run: (run.reward, -run.cost))
    failed = [run for run in result.runs if not run.succeeded]
    chosen = {'A failed mission': failed[0]} if failed else {}
    if ranked:
        typical = {'A typical mission': ranked[len(ranked) // 2]}
        chosen = typical | {'The best mission': ranked[-1], 'The poorest that succeeded': ranked[0]} | chosen
    return {label: run.legs for label, run in chosen.items()}


def _replay_data(mission: Mission, figure: Figure, replays: dict[str, Sequence[Leg]]) -> dict[str, Any]:
    """Each replay as steps, placed in the units of the map's SVG. The figure must have been rendered."""
    x, y = figure.axes[0].transData.transform(mission.points).T
    places = np.c_[x, figure.bbox.height - y].round(2).tolist()

    def steps(legs: Sequence[Leg]) -> list[dict[str, Any]]:
        gains = np.zeros(len(legs) + 1)
        for id, step in collected_by_step(mission, legs).items():
            gains[step] += mission.vertex(id).reward
        ids = (mission.start, *(leg.target for leg in legs))
        spent = running_totals(legs, [leg.cost for leg in legs])
        rounds = np.cumsum([1, *(isinstance(leg, Recharge) for leg in legs)]).tolist()
        return [
            {'vertex': id, 'place': places[mission.index[id]], 'spent': float(cost), 'reward': float(reward)}
            | ({'round': round} if mission.rounds != 1 else {})
            for id, cost, reward, round in zip(ids, spent, np.cumsum(gains), rounds, strict=True)
        ]

    return {
        'budget': mission.budget,
        'replays': [{'label': k, 'steps': steps(v)} for k, v in replays.items()],
    }
