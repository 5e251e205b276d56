"""A long wait for a window is spent at a goal, and the stop is still served when its window opens."""

import copy
import json
import math
from dataclasses import replace

import pytest
from pytest import approx

from sopcc_planner import (
    Deadline,
    Deterministic,
    Edge,
    Empirical,
    Mission,
    Planner,
    Progress,
    ShiftedExponential,
    Vertex,
)
from sopcc_planner.evaluation.simulation import World

SEARCH = {'initial_time_limit': None, 'time_limit': None, 'iterations': 20, 'adapt': False}
OPENS, SPARE = 7200, 60


def site(cost=None, budget=9000, **settings):
    """store - dock - hall - lab, 100 apart. The store has to be served first, and the lab after two hours."""
    places = (
        Vertex('dock', 0, 0),
        Vertex('store', -100, 0, 1, service=10, window=(0, 500)),
        Vertex('hall', 100, 0),
        Vertex('lab', 200, 0, 5, service=30, window=(OPENS, OPENS + 100)),
    )
    edges = Edge('store', 'dock'), Edge('dock', 'hall'), Edge('hall', 'lab')
    return Mission(places, 'dock', 'dock', budget, edges=edges, cost=cost or Deterministic(), **settings)


def leg_cost(planner, decision, drive, waits=True):
    stop = planner.mission.vertex(decision.vertex)
    cost = drive + (decision.wait if waits else 0)
    if decision.serve and stop.window:
        return max(cost, stop.window[0] - planner.elapsed) + stop.service
    return cost


def drive(planner, waits=True, between=lambda planner: None):
    """Drive at mean costs. Returns each leg's source, target and wait, and the time at its end."""
    legs = []
    while not planner.done:
        assert len(legs) < 20
        source, decision = planner.vertex, planner.decide()
        between(planner)
        mean = planner.mission.law(source, decision.vertex).mean
        planner.arrive(decision.vertex, leg_cost(planner, decision, mean, waits))
        legs.append((source, decision.vertex, round(decision.wait), round(planner.elapsed)))
    return legs


def restore(planner):
    saved = Progress.from_dict(json.loads(json.dumps(planner.progress.to_dict())))
    planner.reset()
    planner.restore(saved)


@pytest.mark.parametrize(
    'between',
    [
        lambda planner: None,
        restore,
        lambda planner: planner.think_ahead(Deadline(0.002)),
        lambda planner: planner.set_reward('lab', 5 - planner.leg / 10),
    ],
    ids=['plainly', 'restored', 'thinking ahead', 'with changing rewards'],
)
def test_the_robot_waits_at_the_dock_and_leaves_in_time(between):
    planner = Planner(site(), **SEARCH)
    assert drive(planner, between=between) == [
        ('dock', 'store', 0, 110),
        ('store', 'dock', 0, 210),
        ('dock', 'hall', OPENS - SPARE - 200 - 210, OPENS - SPARE - 100),
        ('hall', 'lab', 0, OPENS + 30),
        ('lab', 'hall', 0, OPENS + 130),
        ('hall', 'dock', 0, OPENS + 230),
    ]
    assert (planner.succeeded, planner.off_model, planner.slowdown) == (True, '', approx(1, abs=0.01))


def test_the_robot_drives_to_the_dock_although_that_is_a_detour():
    legs = drive(Planner(replace(site(), edges=None), **SEARCH))
    assert legs[1:3] == [('store', 'dock', 0, 210), ('dock', 'lab', OPENS - SPARE - 200 - 210, OPENS + 30)]


def test_a_short_wait_is_spent_at_the_stop():
    mission = site()
    lab = replace(mission.vertex('lab'), window=(900, 1000))
    legs = drive(Planner(replace(mission, vertices=(*mission.vertices[:3], lab), edges=None), **SEARCH))
    assert [leg[:3] for leg in legs] == [('dock', 'store', 0), ('store', 'lab', 0), ('lab', 'dock', 0)]


@pytest.mark.parametrize('between', [lambda planner: None, restore], ids=['plainly', 'restored'])
def test_a_program_that_ignores_the_wait_waits_at_the_stop_and_is_not_sent_back(between):
    planner = Planner(site(), **SEARCH)
    legs = drive(planner, waits=False, between=between)
    assert [leg[1] for leg in legs] == ['store', 'dock', 'hall', 'lab', 'hall', 'dock']
    assert (planner.succeeded, planner.collected_reward, planner.off_model) == (True, 6, '')


def test_a_leg_that_is_slow_beyond_its_wait_is_outside_the_model():
    planner = Planner(site(), **SEARCH)
    while not (decision := planner.decide()).wait:
        planner.arrive(decision.vertex, leg_cost(planner, decision, 100))
    assert planner.outlook(decision.wait + 50) == (0, 6)
    planner.arrive(decision.vertex, decision.wait + 140)
    assert planner.off_model == "the leg to 'hall' cost 140, against a mean of 100"


def test_with_unbounded_costs_it_leaves_by_their_far_tail_and_counts_that_risk():
    places = Vertex('dock', 0, 0), Vertex('lab', 100, 0, 5, service=30, window=(OPENS, OPENS + 100))
    mission = Mission(places, 'dock', 'dock', 20000, 0.1, cost=ShiftedExponential(0.5))
    planner, tail = Planner(mission, **SEARCH), 1e-3 * 0.1
    decision = planner.decide()
    assert decision.wait == approx(OPENS - SPARE - (50 - 50 * math.log(tail)))
    assert tail <= decision.risk < 5 * tail
    assert decision.risk + planner.unspent_risk == approx(0.1)


def test_over_every_outcome_the_stated_risk_is_the_chance_of_failure():
    """Only the way home can fail, if both of its legs take 150: that has a chance of 1/4."""
    costs = 50, 150
    mission = site(Empirical(costs), budget=OPENS + 30 + 250, max_risk=0.3)
    mission = replace(
        mission, vertices=[replace(v, reward=0) if v.id == 'store' else v for v in mission.vertices]
    )

    def failure_chance(planner):
        if planner.done:
            assert planner.off_model == ''
            return 0.0 if planner.succeeded else 1.0
        decision, chance = planner.decide(), 0.0
        for cost in costs:
            branch = copy.copy(planner)
            assert not decision.serve or planner.elapsed + cost <= OPENS
            branch.arrive(decision.vertex, leg_cost(planner, decision, cost))
            chance += failure_chance(branch) / len(costs)
        return chance

    planner = Planner(mission, **SEARCH)
    first = planner.decide()
    assert (first.wait, first.risk) == approx((OPENS - SPARE - 2 * 150, 0.25))
    assert failure_chance(planner) == 0.25


def test_the_simulator_waits_at_the_dock():
    mission = site()
    run = World(mission).drive(Planner(mission, **SEARCH), 0)
    assert (run.score, run.arrivals['lab'], run.cost) == approx((6, OPENS - SPARE, OPENS + 230))


@pytest.mark.parametrize(
    'change',
    [Planner.return_home, lambda planner: planner.remove_stop('lab'), lambda p: p.close_vertex('lab')],
    ids=['recalled', 'removed', 'closed'],
)
def test_a_wait_that_is_called_off_ends_the_mission_at_the_dock(change):
    planner = Planner(site(), **SEARCH)
    while not (decision := planner.decide()).wait:
        planner.arrive(decision.vertex, leg_cost(planner, decision, 100))
    planner.abandon_leg()
    planner.charge(3000)
    change(planner)
    assert (planner.succeeded, planner.vertex, planner.elapsed) == (True, 'dock', 3210)
