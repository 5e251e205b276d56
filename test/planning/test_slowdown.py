from dataclasses import replace

import numpy as np
import pytest

from sopcc_planner import Lognormal, Planner, load_mission
from sopcc_planner.costs import Law
from sopcc_planner.evaluation.simulation import World
from sopcc_planner.planning.slowdown import Slowdown

LAW = Law(Lognormal(0.35), 10.0)


def after_legs(factor, legs=200):
    rng, slowdown = np.random.default_rng(0), Slowdown()
    for _ in range(legs):
        slowdown = slowdown.after(LAW, factor * LAW.sample(rng))
    return slowdown


@pytest.mark.parametrize('factor', [1.25, 3])
def test_a_slow_robot_is_measured(factor):
    assert after_legs(factor).expected == pytest.approx(factor, rel=0.06)


@pytest.mark.parametrize('factor', [0.7, 1])
def test_a_robot_that_keeps_up_is_planned_for_as_modelled(factor):
    assert after_legs(factor).cautious == 1


def test_one_long_stall_is_not_a_slow_robot():
    assert after_legs(1, legs=20).after(LAW, 600).cautious == 1


def test_adapting_saves_most_missions_of_a_slow_robot():
    mission = load_mission('warehouse')
    world, failures = World(mission, drift=1.3), {}
    planner = Planner(mission, initial_time_limit=None, time_limit=0, iterations=100)
    for adapt in (False, True):
        planner.options = replace(planner.options, adapt=adapt)
        failures[adapt] = sum(not world.drive(planner, number).succeeded for number in range(150))
        assert planner.slowdown > 1.1
    assert 4 * failures[True] < failures[False]
