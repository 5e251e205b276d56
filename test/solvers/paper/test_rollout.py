"""The rollout policy, on a line where each cost can be read off."""

import dataclasses
import math

import numpy as np
import pytest
from scipy import stats

from sopcc_planner.deadline import Deadline
from sopcc_planner.model.costs import Deterministic, Empirical, Gamma, Lognormal, ShiftedExponential
from sopcc_planner.model.mission import Edge, Mission, Vertex
from sopcc_planner.solvers.paper.rollout import (
    ANY_RANDOM_STEP,
    NO_RANDOM_STEP,
    SAFE_RANDOM_STEP,
    complete,
    estimate,
    plan_trips,
)
from sopcc_planner.solvers.paper.stops import Limits, build_stops

A, B, FAR = range(3)  # as stops
LINE = Mission(
    [
        Vertex('start', 0, 0),
        Vertex('a', 1, 0, reward=1),
        Vertex('b', 2, 0, reward=2),
        Vertex('far', 11, 0, reward=100),
        Vertex('goal', 3, 0),
    ],
    'start',
    'goal',
    budget=5,
    cost=Deterministic(),
)


@pytest.fixture
def prepare(at_start):
    def build(mission, samples=100):
        network, start = at_start(mission)
        stops = build_stops(network, start, mission.max_risk, samples, Limits(100, 10**6))
        return stops, plan_trips(stops, start)

    return build


def q_and_f(stops, trip, path, rule):
    return estimate(stops, trip, np.array(path), 40_000, rule, Deadline().timer)


@pytest.mark.parametrize(
    ('budget', 'expected'),
    [
        (21, ['a', 'far', 'b', 'goal']),  # from a, far pays 100 / 10 and b pays 2 / 1
        (19, ['a', 'far', 'goal']),  # exactly 1 + 10 + 8; b would need 2 more
        (18.9, ['a', 'b', 'goal']),
        (2.9, ['a', 'goal']),
    ],
)
def test_greedy_steps_take_the_best_ratio_among_the_safe_stops(prepare, budget, expected):
    stops, trip = prepare(dataclasses.replace(LINE, budget=budget))
    route, _ = complete(stops, trip, np.array([A]))
    assert [LINE.vertices[v].id for v in stops.vertex[route]] == expected


def test_the_printed_random_step_is_reckless(prepare):
    # After a it picks b (reward 2), far (100, and the mission fails) or the goal (0), all equally often.
    assert q_and_f(*prepare(LINE), [A], ANY_RANDOM_STEP) == pytest.approx((102 / 3, 1 / 3), rel=0.04)


def test_the_repaired_random_step_passes_the_safety_test(prepare):
    # A pick of far is turned down, and the greedy step takes b.
    assert q_and_f(*prepare(LINE), [A], SAFE_RANDOM_STEP) == pytest.approx((4 / 3, 0), rel=0.04)


def test_each_rollout_begins_with_a_fresh_sample_of_the_way_to_its_node(prepare):
    # B' is 4, which leaves time for b; or 1, which does not even reach the goal.
    mission = dataclasses.replace(
        LINE, complete=True, edges=[Edge('start', 'a', cost=Empirical([1, 1, 1, 4]))]
    )
    assert q_and_f(*prepare(mission), [A], NO_RANDOM_STEP) == pytest.approx((2 * 3 / 4, 1 / 4), rel=0.04)


def test_the_safety_test_is_a_quantile_of_the_leg_and_the_way_home(prepare):
    # a -> b and b -> goal each cost 1/2 + Exp(mean 1/2).
    stops, _ = prepare(dataclasses.replace(LINE, cost=ShiftedExponential(), max_risk=0.2), samples=1000)
    need = stops.need[A][stops.ranked[A] == B].item()
    assert stats.gamma(2, loc=1, scale=0.5).sf(need) == pytest.approx(0.2, abs=0.04)


@pytest.mark.parametrize(
    ('model', 'expected'),
    [
        (ShiftedExponential(0.5), math.exp(-3.5 / 1.5)),
        (Gamma(0.5), stats.gamma(4, scale=3 / 4).sf(5)),
        (Lognormal(1.0), stats.lognorm(math.sqrt(math.log(2)), scale=3 / math.sqrt(2)).sf(5)),
        (Empirical([1, 5, 5, 5.1, 9]), 0.4),
        (Deterministic(), 0.0),
    ],
)
def test_f_is_the_chance_of_overspending_under_every_cost_model(prepare, model, expected):
    stops, trip = prepare(dataclasses.replace(LINE, cost=model))
    assert q_and_f(stops, trip, [stops.finish], NO_RANDOM_STEP) == pytest.approx((0, expected), abs=0.01)


@pytest.mark.parametrize(('service', 'collected'), [(0, 3), (0.5, 2)])
def test_a_way_collects_what_it_passes_unless_that_needs_service(prepare, service, collected):
    vertices = [dataclasses.replace(v, service=service * (v.id == 'a')) for v in LINE.vertices]
    edges = [Edge('start', 'a'), Edge('a', 'b'), Edge('b', 'goal'), Edge('goal', 'far')]
    stops, trip = prepare(dataclasses.replace(LINE, vertices=vertices, edges=edges))
    assert complete(stops, trip, np.array([B]))[1] == collected
