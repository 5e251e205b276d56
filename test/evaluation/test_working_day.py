"""Simulating a battery and a calendar. Costs are certain unless a test says otherwise."""

from dataclasses import replace
from datetime import time

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from sopcc_planner import Battery, Deterministic, Lognormal, Mission, Planner, Vertex
from sopcc_planner.evaluation.results import Case
from sopcc_planner.evaluation.simulation import World, days_in_a_row
from sopcc_planner.evaluation.sweep import simulate
from sopcc_planner.evaluation.visits import VisitJudge
from sopcc_planner.model.shifts import DAY, Shift

SEARCH = {'initial_time_limit': None, 'time_limit': 0, 'iterations': 20, 'adapt': False}
HOUR = 3600.0

# The trip takes 100 + 50 + 100 s, and drains 0.1 * 200 m + 0.02 * 250 s + 5 = 30.
BATTERY = Battery(100, 10, per_second=0.02, per_metre=0.1, charge_rate=0.1)
STOP = Vertex('a', 100, 0, reward=3, service=50, drain=5)
TRIP = Mission((Vertex('dock', 0, 0), STOP), 'dock', 'dock', 300, cost=Deterministic(), battery=BATTERY)
PATROL = replace(TRIP, budget=8 * HOUR, rounds='forever', start_time=time(8))


def with_stop(mission, **changes):
    return replace(mission, vertices=(mission.vertices[0], replace(STOP, **changes)))


TWICE = with_stop(PATROL, required=True, windows=((100, 150), (2 * HOUR, 3 * HOUR)))


def simulated(mission, count=1, **keywords):
    return simulate(Case(mission, options=SEARCH, **keywords), count, jobs=1, keep_legs=True)


def test_the_level_falls_by_the_metre_by_the_second_and_by_the_work():
    (run,) = simulated(TRIP).runs
    assert np.array(run.levels[:4]) == approx(np.array([(0, 100), (100, 88), (150, 82), (250, 70)]))
    assert (run.succeeded, run.cost) == (True, 250)


def test_drains_are_gamma_distributed_and_independent_of_the_costs():
    world = World(replace(TRIP, battery=replace(BATTERY, cv=0.5), cost=Lognormal(0.3)))
    draws = [
        (world.drain(n, 'dock', 'a'), world.work_drain(n, 'a'), world.cost(n, 'dock', 'a'))
        for n in range(500)
    ]
    edge, work, _ = np.array(draws).T
    assert stats.kstest(edge, stats.gamma(4, scale=10 / 4).cdf).pvalue > 0.01
    assert stats.kstest(work, stats.gamma(4, scale=5 / 4).cdf).pvalue > 0.01
    assert np.abs(np.corrcoef(np.array(draws).T) - np.eye(3)).max() < 0.15


def test_a_recharge_takes_its_time_out_of_the_budget():
    mission = replace(TRIP, budget=1000, battery=replace(BATTERY, level=20))
    (run,) = simulated(mission).runs
    stay = run.legs[0].cost
    assert stay >= (10 + 30 - 20) / 0.1
    assert (run.score, run.rounds, run.cost) == (3, 1, approx(stay + 250))
    assert run.levels[-1] == approx((stay + 250, 20 + 0.1 * stay - 30))


@pytest.mark.parametrize(
    ('case', 'cause'),
    [
        ({'mission': TRIP, 'drift': 1.5}, 'out of time'),
        (
            {'mission': TRIP, 'truth': replace(TRIP, battery=replace(BATTERY, per_metre=0.5))},
            'below the reserve',
        ),
        ({'mission': TWICE, 'drift': 1.6}, 'missed a stop'),
    ],
)
def test_failures_are_told_apart(case, cause):
    result = simulated(**case)
    assert result.failure_rate.value == 1
    assert {name: rate.value for name, rate in result.failure_causes.items() if rate.value} == {cause: 1}


def test_a_patrol_is_judged_day_by_day_and_window_by_window():
    result = simulated(TWICE, 3, drift=1.6)  # It takes 160 s to the window that closes at 150 s.
    assert [(run.missed, run.reward) for run in result.runs] == [(1, 3)] * 3
    assert result.failure_rate.low == approx(0.025 ** (1 / 3))  # three days of three, whatever their rounds
    assert (simulated(TWICE).score.value, days_in_a_row(TWICE)) == (6, 1)


def test_a_window_is_missed_whatever_the_planner_believes():
    truth = with_stop(PATROL, required=True, windows=((100, 150), (2 * HOUR, 3 * HOUR), (5 * HOUR, 6 * HOUR)))
    run = World(truth).drive(Planner(TWICE, **SEARCH), 0)
    assert (run.succeeded, run.stranded, run.missed) == (False, False, 1)


def test_a_day_begins_with_what_the_night_has_charged():
    slow = replace(PATROL, battery=replace(BATTERY, charge_rate=1e-4))
    first, second = simulated(slow, 2).runs
    assert second.levels[0] == approx((0, 70 + 1e-4 * (DAY - 250)))
    assert (first.reward, second.reward) == (3, 3)


def test_without_a_battery_the_robot_waits_for_the_later_window():
    mission = with_stop(
        replace(TRIP, vertices=TRIP.vertices[:1], battery=None, budget=700),
        drain=0,
        windows=((0, 60), (400, 500)),
    )
    (run,) = simulated(mission).runs
    assert (run.score, run.cost) == (3, approx(400 + 50 + 100))


@pytest.mark.parametrize(
    ('hours', 'visits', 'missed'),
    [
        (8, [(3, 6), (1, 4, 7)], [0, 0]),
        (8, [(3.5, 6), ()], [1, 2]),
        (24, [range(1, 24, 3), range(1, 24, 3)], [0, 0]),
        (24, [range(1, 24, 3), range(2, 24, 3)], [0, 1]),  # 4 hours lie between the days' visits
    ],
)
def test_each_lapse_of_every_is_a_missed_visit(hours, visits, missed):
    judge = VisitJudge(with_stop(replace(PATROL, budget=hours * HOUR), every=3 * HOUR))
    days = [
        ({'a': [HOUR * at for at in times]}, Shift(DAY * day, 0, hours * HOUR))
        for day, times in enumerate(visits)
    ]
    assert [judge.missed(*day) for day in days] == missed


def test_the_timeline_has_every_window_and_the_arrival_for_each():
    pytest.importorskip('matplotlib', reason='Matplotlib is not installed')
    from sopcc_planner.evaluation.timeline import draw_timeline

    axes = draw_timeline(simulated(TWICE)).axes[0]
    assert [(bar.get_x(), bar.get_width()) for bar in axes.patches] == [(100, 50), (2 * HOUR, HOUR)]
    first, second = (line.get_xdata()[0] for line in axes.lines if line.get_marker() == '|')
    assert first == approx(100, abs=50) and 150 < second <= 3 * HOUR


def test_the_simulated_visits_of_a_stop_with_every_are_kept_at_their_own_times():
    one_hour = replace(PATROL, budget=HOUR, battery=replace(BATTERY, per_second=0.001))
    stops = replace(STOP, every=900, drain=0), Vertex('b', 0, 50, reward=1)
    (run,) = simulated(replace(one_hour, vertices=(TRIP.vertices[0], *stops))).runs
    assert np.diff([0, run.arrivals['a'], *run.later_arrivals['a'], HOUR]).max() <= 900 + 1e-6
