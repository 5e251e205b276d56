"""The certified risk, against closed forms, enumeration and simulation."""

import math
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest
from scipy import integrate, stats

from sopcc_planner import (
    Additive,
    Delayed,
    Delays,
    Edge,
    Empirical,
    Gamma,
    InfeasibleError,
    Lognormal,
    Mission,
    ShiftedExponential,
    Vertex,
)
from sopcc_planner.solvers.core.network import NO_EDGE
from sopcc_planner.solvers.policy.tables import END


def corridor(costs, budget, max_risk=1.0, service=0.0):
    """One-way legs with a mean of 1, so that the planner has no choice."""
    vertices = [Vertex(str(i), i, 0, reward=1) for i in range(len(costs) + 1)]
    vertices[-1] = replace(vertices[-1], reward=1000, service=service)
    edges = [
        Edge(a.id, b.id, True, cost=cost) for (a, b), cost in zip(pairwise(vertices), costs, strict=True)
    ]
    return Mission(vertices, '0', vertices[-1].id, budget, max_risk, edges)


def assert_close_above(promised, true):
    assert true * 0.999 <= promised <= true * 1.05


@pytest.mark.parametrize('solver', ['certified', 'static'])
@pytest.mark.parametrize(('legs', 'risk'), [(1, 0.05), (5, 0.2), (5, 1e-4), (60, 0.01), (400, 0.02)])
def test_the_risk_of_a_sum_of_gammas(plan, solver, legs, risk):
    budget = stats.gamma(legs * 4, scale=0.25).isf(risk)
    decision = plan(corridor([Gamma(0.5)] * legs, budget, 1.2 * risk), solver, iterations=5).decide()
    assert_close_above(decision.risk, risk)
    assert decision.expected_reward == pytest.approx((1000 + legs) * (1 - risk), rel=1e-3)


@pytest.mark.parametrize('risk', [0.1, 1e-3, 1e-6])
def test_the_risk_of_the_papers_costs(plan, risk):
    budget = 6 * 0.3 + stats.gamma(6, scale=0.7).isf(risk)
    assert_close_above(plan(corridor([ShiftedExponential(0.3)] * 6, budget, 2 * risk)).decide().risk, risk)


def test_a_service_cost_shifts_the_sum(plan):
    budget = stats.gamma(12, scale=0.25).isf(0.001) + 0.37
    decision = plan(corridor([Gamma(0.5)] * 3, budget, 0.01, service=0.37), 'static').decide()
    assert_close_above(decision.risk, 0.001)


def test_the_risk_of_a_heavy_tail(plan):
    sigma = math.sqrt(math.log(1 + 3**2))
    leg = stats.lognorm(sigma, scale=math.exp(-(sigma**2) / 2))
    risk = leg.sf(30) + integrate.quad(lambda x: leg.pdf(x) * leg.sf(30 - x), 0, 30, limit=200)[0]
    assert_close_above(plan(corridor([Lognormal(3)] * 2, 30, 0.02)).decide().risk, risk)


@pytest.mark.parametrize('risk', [0.1, 0.01])
def test_the_risk_of_delays_is_that_of_a_poisson_process(plan, risk):
    delays, rng, count = Delays(every=20, median=2, sigma=0.9), np.random.default_rng(0), 1_000_000
    struck = rng.poisson(12 / delays.every, count)
    lost = np.bincount(
        np.repeat(np.arange(count), struck), rng.lognormal(math.log(2), 0.9, struck.sum()), count
    )
    total = rng.gamma(12 * (1 - delays.share) / 0.05, 0.05, count) + lost
    mission = corridor([Delayed(Additive(0.05), delays)] * 12, np.quantile(total, 1 - risk), 2 * risk)
    assert plan(mission, 'static').decide().risk == pytest.approx(risk, rel=0.06)


@pytest.mark.parametrize('scale', [1, math.pi], ids=['decimal', 'irrational'])
@pytest.mark.parametrize('budget', [6.2, 6.3, 9.05, 14.4])
def test_the_risk_of_empirical_costs_is_exact(plan, scale, budget):
    samples = scale * np.array([[1.1, 1.2, 3.0], [0.7, 0.7, 5.5], [2.0, 2.1, 2.6], [1.0, 2.3, 3.3]])
    risk = np.mean([sum(costs) > scale * budget + 1e-9 for costs in product(*samples)])
    mission = corridor([Empirical(row.tolist()) for row in samples], scale * budget)
    assert risk - 1e-12 <= plan(mission).decide().risk <= risk * (1 + 1e-12 if scale == 1 else 1.05)


@pytest.mark.parametrize('seed', range(4))
def test_a_policy_on_empirical_costs_keeps_its_promise(plan, generate, enumerate_outcomes, seed):
    planner = plan(generate(seed, 'empirical', size=5, sparse=seed < 2, budget=22, max_risk=0.15))
    decision, (risk, score) = planner.decide(), enumerate_outcomes(planner)
    assert risk - 1e-12 <= decision.risk <= min(1.05 * risk + 1e-12, 0.15)
    assert decision.expected_reward == pytest.approx(score, rel=0.01)


def failure_rate(planner, count):
    """Many robots at once follow the policy's table of choices, at costs drawn from the mission's laws."""
    policy, mission, rng = planner._replanner.current_plan.plan, planner.mission, np.random.default_rng(0)
    graph, rules, failures = policy.graph, policy.rules, 0
    waiting = {policy.node: [np.full(count, float(mission.budget))]}
    while waiting:
        node = max(waiting)
        budgets = np.concatenate(waiting.pop(node))
        failures, budgets = failures + (budgets < 0).sum(), budgets[budgets >= 0]
        if node == END:
            continue
        cells = np.rint(budgets / rules.grid.step).astype(int)
        choices = rules.choice[rules.offset[node] + cells.clip(rules.low[node], rules.high[node])] * (
            cells >= rules.low[node]
        )
        for choice in np.unique(choices):
            arc, left = graph.first[node] + choice, budgets[choices == choice]
            if graph.edge[arc] != NO_EDGE:
                law = mission.law(*(mission.vertices[graph.vertex[end]].id for end in (node, graph.to[arc])))
                left = left - law.mean * law.shape.exceeded_with(1 - rng.random(len(left)))
            waiting.setdefault(graph.to[arc], []).append(left - graph.service[arc])
    return failures / count


@pytest.mark.parametrize(
    ('costs', 'keywords'),
    [
        ('exponential', {'size': 15}),
        ('exponential', {'size': 400, 'sparse': True, 'budget': 120}),
        ('lognormal', {'size': 15, 'sparse': True, 'service': 0.8}),
        ('heavy', {'budget': 40, 'max_risk': 0.1}),
        ('mixed', {'size': 10, 'sparse': True}),
    ],
)
def test_the_promised_risk_is_the_simulated_one(plan, generate, costs, keywords):
    planner, count = plan(generate(1, costs, **keywords), iterations=100), 100_000
    promised, bound = planner.decide().risk, planner.mission.max_risk
    noise = 3.5 * math.sqrt(promised / count)
    assert 0.01 * bound < promised <= bound
    assert promised - 0.05 * bound - noise <= failure_rate(planner, count) <= promised + noise


def test_a_mission_is_refused_with_the_least_risk_and_a_budget_that_does(plan):
    total, mission = stats.gamma(12, scale=0.25), corridor([Gamma(0.5)] * 3, 3.5, 0.01)
    with pytest.raises(
        InfeasibleError, match=r'least possible risk is 0\.26.*a budget of 5\.38 would do'
    ) as refusal:
        plan(mission)
    assert_close_above(refusal.value.least_risk, total.sf(3.5))
    assert total.isf(0.01) < refusal.value.budget_needed < total.isf(0.01) + 0.02
    assert plan(replace(mission, budget=refusal.value.budget_needed)).decide().risk <= 0.01


def test_the_safest_way_may_depend_on_the_first_leg(plan):
    """With 5 left the sure way fits. With 3 left only the gamble can, half of the time."""
    edges = [
        Edge('s', 'm', True, cost=Empirical([1, 3])),
        Edge('m', 'g', True, cost=Empirical([1, 6])),
        Edge('m', 'x', True, cost=Empirical([2])),
        Edge('x', 'g', True, cost=Empirical([2])),
    ]
    mission = Mission([Vertex(id, 0, 0) for id in 'smxg'], 's', 'g', 6, 0.3, edges)
    assert plan(mission).decide().risk == pytest.approx(0.25)
    with pytest.raises(InfeasibleError) as adaptive:
        plan(replace(mission, max_risk=0.2))
    with pytest.raises(InfeasibleError) as fixed:
        plan(mission, 'static')
    assert (adaptive.value.least_risk, fixed.value.least_risk) == pytest.approx((0.25, 0.5))
    assert adaptive.value.budget_needed == 7


def test_no_budget_makes_an_unbounded_cost_certain(plan):
    with pytest.raises(InfeasibleError, match='no budget would do'):
        plan(corridor([Gamma(0.1)], 100, max_risk=0))


@pytest.mark.parametrize('time_limit', [0, None])
def test_after_an_overrun_that_breaks_the_bound_the_robot_takes_the_safest_way(plan, time_limit):
    vertices = [Vertex('s', 0, 0), Vertex('a', 1, 0, 1), Vertex('b', 1.5, 0.1, 100), Vertex('g', 2, 0)]
    edges = [Edge(*ends, True) for ends in ('sa', 'ab', 'bg', 'ag')]
    edges[1:3] = [replace(edge, mean=0.6) for edge in edges[1:3]]
    planner = plan(Mission(vertices, 's', 'g', 20, 0.01, edges, Gamma(0.25)), time_limit=time_limit)
    assert (planner.decide().route, planner.decide().safest) == (('a', 'b', 'g'), False)
    planner.arrive('a', 18.7)
    decision = planner.decide()
    assert (decision.vertex, decision.safest) == ('g', True)
    assert_close_above(decision.risk, stats.gamma(16, scale=1 / 16).sf(1.3))
