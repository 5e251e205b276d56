from dataclasses import replace

import numpy as np
import pytest

from sopcc_planner import Deterministic, Lognormal, Mission, Planner, Vertex, load_mission
from sopcc_planner.evaluation.simulation import World
from sopcc_planner.model.costs import Additive, Delayed, Delays, Law
from sopcc_planner.planning.evidence import PaceEvidence

LAW = Law(Lognormal(0.35), 10.0)
REAL = Law(Delayed(Additive(0.6), Delays(every=250, median=30)), 15.0)


def after_legs(factor, legs=200, law=LAW, seed=0):
    rng, evidence = np.random.default_rng(seed), PaceEvidence()
    for _ in range(legs):
        evidence = evidence.after(law, factor * law.sample(rng))
    return evidence


@pytest.mark.parametrize('factor', [1.25, 3])
def test_a_slow_robot_is_measured(factor):
    assert after_legs(factor).slowdown == pytest.approx(factor, rel=0.06)


@pytest.mark.parametrize('factor', [0.7, 1])
def test_a_robot_that_keeps_up_is_planned_for_as_modelled(factor):
    assert np.median([after_legs(factor, seed=seed).slowdown for seed in range(9)]) == pytest.approx(
        1, abs=0.01
    )


def test_one_long_stall_is_not_a_slow_robot():
    usual = after_legs(1, legs=20)
    assert usual.after(LAW, 600).slowdown < usual.slowdown + 0.05


@pytest.mark.parametrize('law', [LAW, REAL, Law(Deterministic(), 10.0)])
def test_nor_is_one_on_the_first_leg(law):
    evidence = PaceEvidence().after(law, 600)
    for _ in range(4):
        evidence = evidence.after(law, law.quantile(0.5))
    assert evidence.slowdown < 1.05


@pytest.mark.parametrize('factor', [1, 1.3])
def test_a_heavy_tail_does_not_hide_the_days_speed(factor):
    found = [after_legs(factor, 20, REAL, seed).slowdown for seed in range(30)]
    assert np.quantile(found, [0.2, 0.8]) == pytest.approx([factor, factor], abs=0.12)


def test_the_first_decision_already_allows_for_a_slow_day():
    places = Vertex('dock', 0, 0), Vertex('near', 10, 0, 1), Vertex('far', 49, 0, 1)
    mission = Mission(places, 'dock', 'dock', 100, cost=Deterministic())
    assert 'far' in Planner(mission, iterations=20, adapt=False).decide().route
    assert 'far' not in Planner(mission, iterations=20).decide().route
    tight = Planner(replace(mission, goal='far', budget=50), iterations=20, adapt=True)
    assert tight.decide().route[-1] == 'far'
    assert not tight.notice


def test_adapting_saves_most_missions_of_a_slow_robot():
    mission = load_mission('warehouse')
    world, failures = World(mission, drift=1.3), {}
    for adapt in (False, True):
        planner = Planner(mission, initial_time_limit=None, time_limit=0, iterations=100, adapt=adapt)
        failures[adapt] = sum(not world.drive(planner, number).succeeded for number in range(150))
        assert planner.slowdown > 1.1
    assert 4 * failures[True] < failures[False]
