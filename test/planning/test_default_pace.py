"""By default the planner allows for a slow day, but never at the price of a mission that it has accepted."""

import itertools
from dataclasses import replace

import pytest

from sopcc_planner import Deterministic, Edge, Empirical, Gamma, Mission, Planner, Vertex
from sopcc_planner.evaluation.simulation import World

SEARCH = {'initial_time_limit': None, 'time_limit': 0, 'iterations': 40}
DOCK = Vertex('dock', 0, 0)


def tight(*stops, budget=101.0, **settings):
    return Mission((DOCK, *stops), 'dock', 'dock', budget, cost=Deterministic(), **settings)


@pytest.mark.parametrize(
    'mission',
    [
        tight(Vertex('pump', 50, 0, 5)),
        tight(Vertex('pump', 50, 0, 5, required=True)),
        tight(Vertex('pump', 50, 0, 5, required=True, window=(0, 50)), budget=30_000.0),
        tight(Vertex('pump', 50, 0, 5, window=(0, 50)), budget=30_000.0),
        tight(Vertex('pump', 50, 0, 2, required=True), Vertex('gate', -50, 0, 3, required=True), rounds=2),
        tight(Vertex('pump', 50, 0, 2), Vertex('gate', -50, 0, 3), rounds='all'),
        tight(Vertex('pump', 50, 0, 2, required=True), Vertex('gate', -9, 0, 3), rounds='all'),
        replace(tight(Vertex('end', 100, 0, 5)), goal='end'),
    ],
)
def test_a_mission_with_no_room_for_slow_days_is_driven_whole_with_a_warning(mission, caplog):
    planner = Planner(mission, **SEARCH)
    assert (planner.decide().risk, planner.decide().safest, planner.notice) == (0, False, '')
    run = World(mission).drive(planner, 0)
    assert (run.succeeded, run.reward) == (True, 5)
    assert caplog.text.count('too little room for slow days') == 1


@pytest.mark.parametrize('recalled', [False, True])
def test_the_default_does_not_trade_a_way_that_just_fits_for_a_gamble(recalled):
    places = Vertex('start', 0, 0), Vertex('fork', 1, 0), Vertex('road', 50, 0), Vertex('dock', 101, 0)
    edges = [Edge(a.id, b.id, one_way=True) for a, b in itertools.pairwise(places)]
    edges.append(Edge('fork', 'dock', one_way=True, cost=Empirical([50] * 99 + [500])))
    planner = Planner(Mission(places, 'start', 'dock', 105, 0.001, edges, Deterministic()), **SEARCH)
    if recalled:
        planner.return_home()
    planner.arrive(planner.decide().vertex, 1.2)
    assert (planner.decide().route, planner.decide().risk) == (('road', 'dock'), 0)


def test_one_slow_leg_gives_up_no_required_stop_that_is_still_in_reach():
    places = DOCK, Vertex('gate', 10, 0), Vertex('pump', 50, 0, required=True)
    edges = Edge('dock', 'gate'), Edge('gate', 'pump')
    planner = Planner(Mission(places, 'dock', 'dock', 104, edges=edges, cost=Gamma(0.001)), **SEARCH)
    planner.arrive(planner.decide().vertex, 12)
    assert (planner.decide().vertex, planner.lost) == ('pump', '')
    assert planner.unspent_risk <= planner.mission.max_risk


@pytest.mark.parametrize('rounds', [2, 'all'])
def test_a_stop_is_not_put_off_to_a_round_that_would_be_no_safer(rounds, caplog):
    mission = tight(Vertex('east', 30, 0, 5), Vertex('west', -30, 0, 3), budget=70.0, rounds=rounds)
    planner = Planner(mission, **SEARCH)
    assert not planner.decide().recharge
    assert World(mission).drive(planner, 0).reward == 8


def test_a_restored_mission_does_not_deny_its_slow_legs_to_fit_the_bound():
    places = [Vertex(str(at), 10 * at, 0) for at in range(13)]
    edges = [Edge(a.id, b.id) for a, b in itertools.pairwise(places)]
    planner = Planner(Mission(places, '0', '12', 200, 0.02, edges, Gamma(0.15)), **SEARCH)
    for _ in range(5):
        planner.arrive(planner.decide().vertex, 12)
    planner.charge(58)
    risk, progress = planner.decide().risk, planner.progress
    planner.reset()
    planner.restore(progress)
    assert planner.decide().risk == pytest.approx(risk, rel=0.1) and risk > 0.1


def test_an_early_window_in_a_long_day_is_not_taken_for_closed():
    mission = tight(Vertex('ward', 50, 0, 5, window=(0, 60)), Vertex('lab', 0, 50, 1), budget=30_000.0)
    assert World(mission).drive(Planner(mission, **SEARCH), 0).reward == 6


def test_a_slow_robot_leaves_stops_out_to_keep_a_required_window():
    stops = [Vertex(f's{at}', 5 * at, 8 * (at % 2), 1, window=(0, 220)) for at in range(1, 20)]
    ward = Vertex('ward', 150, 0, required=True, window=(0, 220))
    mission = Mission((DOCK, *stops, ward), 'dock', 'ward', 5000, 0.02, cost=Gamma(0.05))
    world, successes = World(mission, drift=1.3), {}
    for adapt in False, True:
        planner = Planner(mission, **SEARCH, adapt=adapt)
        successes[adapt] = sum(world.drive(planner, number).succeeded for number in range(20))
    assert successes[True] >= 18 > successes[False]


def test_a_pace_of_0_leaves_no_margin():
    mission = tight(Vertex('near', 10, 0, 1), Vertex('far', 50, 0, 1))
    assert 'far' not in Planner(mission, **SEARCH).decide().route
    assert 'far' in Planner(replace(mission, pace=0), **SEARCH).decide().route


def test_a_patrol_notices_a_slow_day_after_many_usual_ones():
    stops = [Vertex(f's{at}', 10 * at, at % 2, 1, regrow=1) for at in range(1, 6)]
    mission = Mission((DOCK, *stops), 'dock', 'dock', 300, cost=Gamma(0.2), rounds='forever', recharge=9)
    planner = Planner(mission, **SEARCH | {'iterations': 5})
    while planner.round <= 33:
        to, pace = planner.decide().vertex, 1.4 if planner.round > 30 else 1
        planner.arrive(to, pace * mission.law(planner.vertex, to).mean)
    assert planner.slowdown > 1.25


def test_a_robot_that_is_as_modelled_gives_up_no_more_often_for_fear_of_a_slow_day():
    places = [Vertex(str(at), 10 * at, 0, required=at == 6) for at in range(7)]
    edges = [Edge(a.id, b.id) for a, b in itertools.pairwise(places)]
    mission = Mission(places, '0', '0', 139.5, 0.05, edges, Gamma(0.3))
    world, failures = World(mission), {}
    for adapt in False, True:
        planner = Planner(mission, **SEARCH | {'iterations': 3}, adapt=adapt)
        assert 0.03 < planner.decide().risk <= 0.05
        failures[adapt] = sum(not world.drive(planner, number).succeeded for number in range(400))
    assert failures[True] <= failures[False] + 1
