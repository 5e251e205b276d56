"""Programs written against release bd7bd49 keep working. Add to these tests; do not adapt them.

They have only the upgrade steps of CHANGELOG.md applied.
"""

import copy
import dataclasses
import json
import math
import pickle
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from PIL import Image
from pytest import approx
from scipy import stats

import sopcc_planner
from sopcc_planner import (
    Deadline,
    Decision,
    Deterministic,
    Edge,
    Empirical,
    EventError,
    Gamma,
    InfeasibleError,
    Lognormal,
    Mission,
    MissionError,
    NoRouteError,
    OptionError,
    Options,
    Planner,
    Progress,
    ShiftedExponential,
    SopccError,
    Vertex,
    load_mission,
    save_mission,
)
from sopcc_planner.evaluation.fitting import Drive, fit_costs, read_logs
from sopcc_planner.evaluation.results import Case, Refusal, Result
from sopcc_planner.evaluation.sweep import simulate, sweep
from sopcc_planner.formats import from_gps, read_mission, to_gps
from sopcc_planner.journal import Journal, JournalError, Leg, fingerprint, read_journal

DATA = Path(__file__).parent / 'data'
SEARCH = {'initial_time_limit': None, 'time_limit': None, 'iterations': 30, 'adapt': False}
SOLVERS = ('certified', 'static', 'cmdp', 'exact', 'paper')

# All three stops cost 45, with the service at b. Both b and c cost 39.1, a and c 34.1, and c alone 20.
SQUARE = Mission(
    (Vertex('dock', 0, 0), Vertex('a', 10, 0, 1), Vertex('b', 10, 10, 2, service=5), Vertex('c', 0, 10, 4)),
    'dock',
    'dock',
    budget=46,
    cost=Deterministic(),
)
# To the end through a, for 20 and a reward of 1, or through b, for 40 and a reward of 4.
FORK = Mission(
    (Vertex('dock', 0, 0), Vertex('a', 10, 0, 1), Vertex('b', 10, 10, 4), Vertex('end', 20, 0)),
    'dock',
    'end',
    budget=50,
    edges=(
        Edge('dock', 'a', True),
        Edge('a', 'end', True),
        Edge('dock', 'b', True, 20),
        Edge('b', 'end', True, 20),
    ),
    cost=Deterministic(),
)
# One leg, which costs 5 and an exponential with a mean of 5. It overruns a budget B with exp(1 - B / 5).
ONE_LEG = Mission((Vertex('dock', 0, 0), Vertex('end', 10, 0, 3)), 'dock', 'end', budget=25)


def plan(mission, **options):
    return Planner(mission, **SEARCH | options)


def drive(planner, factor=1):
    """Drive to the end, at this factor on the mean costs. Returns the vertices reached."""
    mission, reached = planner.mission, []
    while not planner.done:
        assert len(reached) < 50
        decision = planner.decide()
        cost = factor * mission.law(planner.vertex, decision.vertex).mean
        planner.arrive(decision.vertex, cost + decision.serve * mission.vertex(decision.vertex).service)
        reached.append(decision.vertex)
    return reached


def write(path, text):
    path.write_text(text, encoding='utf-8')
    return path


# Names

EXPORTS = {
    'sopcc_planner': (
        'Deadline Decision Deterministic Edge Empirical EventError Gamma InfeasibleError Lognormal Mission '
        'MissionError NoRouteError OptionError Options Planner Progress ShiftedExponential SopccError Vertex '
        'load_mission save_mission'
    ),
    'sopcc_planner.formats': (
        'FileError Loaded dump_mission from_gps load_mission read_mission read_table read_text save_mission '
        'to_gps write_atomically'
    ),
    'sopcc_planner.evaluation.fitting': 'Drive Fit fit_costs read_logs',
}


@pytest.mark.parametrize('path', EXPORTS)
def test_a_package_still_exports_its_names(path):
    package, names = import_module(path), EXPORTS[path].split()
    assert set(names) <= set(package.__all__)
    assert [name for name in names if not callable(getattr(package, name))] == []


def test_loading_and_saving_are_the_same_under_both_paths():
    assert sopcc_planner.formats.load_mission is load_mission
    assert sopcc_planner.formats.save_mission is save_mission


@pytest.mark.parametrize(
    ('kind', 'values'),
    [
        (Vertex, {'id': 'a', 'x': 1, 'y': 2, 'reward': 3, 'yaw': 0.5, 'service': 4}),
        (Edge, {'source': 'a', 'target': 'b', 'one_way': True, 'mean': 7, 'cost': Gamma(0.2)}),
        (
            Mission,
            {'vertices': FORK.vertices, 'start': 'dock', 'goal': 'end', 'budget': 9, 'max_risk': 0.1}
            | {'edges': FORK.edges, 'cost': Gamma(0.2), 'speed': 2, 'name': 'fork', 'complete': True}
            | {'metric': 'att', 'frame': 'site', 'origin': None},
        ),
        (ShiftedExponential, {'alpha': 0.2}),
        (Lognormal, {'cv': 0.2}),
        (Gamma, {'cv': 0.2}),
        (Empirical, {'samples': (1, 2)}),
        (
            Options,
            {'seed': 7, 'initial_time_limit': 1.5, 'time_limit': 0.5, 'iterations': 9, 'samples': 8}
            | {'exploration': 2.5, 'literal': True, 'threads': 2, 'adapt': False},
        ),
        (
            Decision,
            {'vertex': 'a', 'risk': 0.1, 'expected_reward': 2, 'route': ('a',)}
            | {'serve': True, 'safest': False},
        ),
        (
            Progress,
            {'vertex': 'a', 'remaining_budget': 9, 'leg': 1, 'visited': ('a',), 'collected_reward': 2}
            | {'closed_edges': (('a', 'b'),), 'closed_vertices': ('c',), 'rewards': {'b': 3}}
            | {'homeward': True, 'risk': 0.01, 'unspent_risk': 0.02, 'evidence': (4, 5)}
            | {'decision': Decision('b', 0, 1), 'arrived': False, 'off_model': True},
        ),
        (
            Leg,
            {'source': 'a', 'target': 'b', 'cost': 3, 'served': False, 'completed': True, 'regular': False},
        ),
        (Drive, {'source': 'a', 'target': 'b', 'cost': 3, 'mission': 2}),
        (
            Case,
            {'mission': FORK, 'solver': 'static', 'options': {'adapt': True}, 'drift': 2, 'truth': SQUARE},
        ),
    ],
    ids=lambda value: getattr(value, '__name__', ''),
)
def test_a_record_takes_its_fields_by_position_and_by_name(kind, values):
    record = kind(*values.values())
    assert record == kind(**values)
    assert {name: getattr(record, name) for name in values} == values


def test_what_is_left_out_has_its_documented_default():
    assert Vertex('a', 1, 2) == Vertex('a', 1, 2, reward=0, yaw=None, service=0)
    assert Edge('a', 'b') == Edge('a', 'b', one_way=False, mean=None, cost=None)
    assert (ONE_LEG.max_risk, ONE_LEG.speed, ONE_LEG.cost) == (0.05, 1, ShiftedExponential(0.5))
    assert (ONE_LEG.edges, ONE_LEG.complete, ONE_LEG.origin) == (None, False, None)
    assert (ONE_LEG.frame, ONE_LEG.metric) == ('map', 'euclidean')
    assert Planner(FORK).options == Options(0, 2.0, 0.05, None, 100, 3, False, 1, True)
    assert Case(FORK) == Case(FORK, 'certified', {}, 1, None)


# Missions


@pytest.mark.parametrize(
    ('model', 'truth'),
    [
        (ShiftedExponential(0.8), stats.expon(16, 4)),
        (Gamma(0.5), stats.gamma(4, scale=5)),
        (Lognormal(0.5), stats.lognorm(math.sqrt(math.log(1.25)), scale=20 / math.sqrt(1.25))),
    ],
)
def test_an_edge_draws_its_costs_from_its_model(model, truth):
    law, rng = replace(ONE_LEG, cost=model, speed=0.5).law('dock', 'end'), np.random.default_rng(0)
    assert (law.mean, law.variance, law.quantile(0.9)) == approx((20, truth.var(), truth.ppf(0.9)))
    assert stats.kstest([law.sample(rng) for _ in range(500)], truth.cdf).pvalue > 0.001


def test_a_fixed_or_empirical_edge_draws_only_its_own_costs():
    rng = np.random.default_rng(0)
    door = replace(ONE_LEG, cost=Empirical([4, 5, 9])).law(source='dock', target='end')
    assert {round(door.sample(rng=rng), 9) for _ in range(50)} == {4, 5, 9}
    assert (door.mean, FORK.law('dock', 'b').sample(rng), FORK.law('a', 'a').sample(rng)) == (6, 20, 0)


def test_a_mission_comes_from_networkx_and_goes_back():
    graph = nx.Graph()
    graph.add_node(1, x=0, y=0)
    graph.add_node(2, pos=(3, 4), reward=2, service=1, yaw=0.5)
    graph.add_edge(1, 2, mean=7, cost=Gamma(0.2))
    mission = Mission.from_networkx(graph, 1, 2, 30, max_risk=0.1)
    places = (Vertex('1', 0, 0), Vertex('2', 3, 4, 2, 0.5, 1))
    assert mission == Mission(places, '1', '2', 30, 0.1, (Edge('1', '2', False, 7, Gamma(0.2)),))
    assert Mission.from_networkx(graph=graph, start=1, goal=2, budget=30, max_risk=0.1) == mission
    assert mission.vertex(id='2') == places[1]
    back = mission.to_networkx()
    assert dict(back.edges.items()).keys() == {('1', '2'), ('2', '1')}
    assert (back.nodes['2']['x'], back.nodes['2']['reward'], back.edges['2', '1']['mean']) == (3, 2, 7)


@pytest.mark.parametrize(('name', 'vertices'), [('night_round', 9), ('unit_square', 20), ('warehouse', 50)])
def test_an_example_loads_by_its_name(name, vertices):
    mission = load_mission(name)
    assert (mission.name, len(mission.vertices)) == (name, vertices)


def test_arguments_override_a_mission_file():
    mission = load_mission('night_round', 300, 0.1, start='hall', goal='yard', speed=2)
    assert (mission.budget, mission.max_risk, mission.start, mission.goal) == (300, 0.1, 'hall', 'yard')
    assert mission.law('dock', 'hall').mean == 4
    keywords = {'budget': 300, 'max_risk': 0.1, 'start': 'hall', 'goal': 'yard', 'speed': 2}
    assert load_mission(path='night_round', **keywords) == mission
    assert read_mission(path='night_round', **keywords).mission == mission


def test_saving_replaces_a_file_only_when_told_to(tmp_path):
    path = tmp_path / 'mission.yaml'
    save_mission(FORK, str(path))
    with pytest.raises(MissionError):
        save_mission(SQUARE, path)
    assert load_mission(path) == FORK
    save_mission(mission=SQUARE, path=path, overwrite=True, comments=['surveyed in May'])
    assert load_mission(path) == SQUARE
    assert path.read_text().startswith('# surveyed in May\n')
    save_mission(FORK, path, True)
    assert load_mission(str(path)) == FORK


def test_an_import_returns_or_logs_what_it_assumed(tmp_path, caplog):
    table = write(tmp_path / 'stops.csv', 'id,x,y\ndock,0,0\npump,3,4\n')
    loaded = read_mission(table, 100)
    assert loaded.mission.vertices == (Vertex('dock', 0, 0), Vertex('pump', 3, 4, reward=1))
    assert (loaded.mission.start, loaded.mission.goal, loaded.mission.budget) == ('dock', 'dock', 100)
    assert loaded.notes and not caplog.records
    assert load_mission(table, 100) == loaded.mission
    assert [record.levelname for record in caplog.records] == ['WARNING'] * len(loaded.notes)


def test_an_import_takes_an_encoding_a_decimal_mark_and_rewards(tmp_path):
    table = tmp_path / 'stops.csv'
    table.write_bytes('id;x;y\ndock;0;0\nсклад;1,500;0\n'.encode('cp1251'))  # noqa: RUF001
    rewards = write(tmp_path / 'rewards.csv', 'id,reward,service\ndock,8,2\n')
    mission = load_mission(table, budget=9, encoding='cp1251', decimal='comma', rewards=rewards)
    assert mission.vertices == (Vertex('dock', 0, 0, 8, service=2), Vertex('склад', 1.5, 0))


def test_an_import_takes_one_level_of_a_building(tmp_path):
    level = '{{lanes: [[0, 1, {{}}], [1, 0, {{}}]], vertices: [[0, 0, {{name: {}}}], [3, 4, {{name: {}}}]]}}'
    levels = f'  L1: {level.format("a", "b")}\n  L2: {level.format("c", "d")}\n'
    graph = write(tmp_path / 'ward.yaml', f'building_name: ward\nlevels:\n{levels}')
    assert [vertex.id for vertex in load_mission(graph, budget=50, level='L2').vertices] == ['c', 'd']


def test_an_import_measures_the_way_around_walls(tmp_path):
    pixels = np.full((60, 80), 254, dtype=np.uint8)
    pixels[20:, 30:50] = 0  # a shelf from x = 3 to 5, and up to y = 4
    Image.fromarray(pixels).save(tmp_path / 'room.pgm')
    room = write(
        tmp_path / 'room.yaml', 'image: room.pgm\nresolution: 0.1\norigin: [0, 0, 0]\nfree_thresh: 0.2\n'
    )
    table = write(tmp_path / 'stops.csv', 'id,x,y\nwest,1,1\neast,7,1\n')
    mission = load_mission(table, budget=50, map=room, robot_radius=0)
    assert mission.law('west', 'east').mean == approx(2 * math.hypot(2, 3) + 2, rel=0.04)


def test_metres_turn_into_degrees_and_back(tmp_path):
    origin = load_mission(write(tmp_path / 'gps.csv', 'lat,lon\n45,7\n45.001,7\n'), budget=500).origin
    assert (origin.latitude, origin.longitude) == (45, 7)
    # At 45 degrees north on WGS 84, a degree is 78,847 m to the east and 111,132 m to the north.
    assert to_gps(origin, 78.847, 111.132) == approx((45.001, 7.001), abs=1e-7)
    assert to_gps(origin=origin, x=0, y=0) == approx((45, 7))
    assert from_gps(origin, latitude=45.001, longitude=7.001) == approx((78.847, 111.132), abs=0.01)


# The planner


def test_the_loop_of_the_documentation_ends_at_the_goal():
    mission = load_mission('night_round', max_risk=0.001)
    planner, rng, spent = Planner(mission, seed=0, **SEARCH), np.random.default_rng(0), 0
    while not planner.done:
        decision = planner.decide()
        cost = mission.law(planner.vertex, decision.vertex).sample(rng)
        if decision.serve:
            cost += mission.vertex(decision.vertex).service
        planner.arrive(decision.vertex, cost=cost)
        spent += cost
    assert (planner.succeeded, planner.failure, planner.vertex) == (True, None, 'dock')
    assert planner.remaining_budget == approx(260 - spent)
    assert planner.collected_reward == sum(mission.vertex(id).reward for id in planner.visited) > 0


@pytest.mark.parametrize('solver', SOLVERS)
def test_every_solver_takes_the_richer_way_if_the_budget_allows(solver):
    assert drive(Planner(FORK, solver, **SEARCH)) == ['b', 'end']
    assert drive(Planner(mission=replace(FORK, budget=30), solver=solver, **SEARCH)) == ['a', 'end']


@pytest.mark.parametrize(
    'options',
    [
        {'seed': 5},
        {'time_limit': 0},
        {'initial_time_limit': 60, 'time_limit': 60},  # the iterations end these searches
        {'threads': 2},
        {'adapt': True},
        {'solver': 'paper', 'samples': 10, 'exploration': 5.0, 'literal': True},
    ],
    ids='-'.join,
)
def test_every_option_is_taken(options):
    planner = plan(FORK, **options)
    assert all(getattr(planner.options, name) == options[name] for name in options.keys() - {'solver'})
    assert (drive(planner), planner.succeeded) == (['b', 'end'], True)


@pytest.mark.parametrize(('budget', 'reward'), [(46, 7), (40, 6), (35, 5), (21, 4)])
def test_the_score_is_the_best_that_the_budget_allows(budget, reward):
    planner = plan(replace(SQUARE, budget=budget))
    assert planner.decide().expected_reward == approx(reward)
    drive(planner)
    assert (planner.succeeded, planner.collected_reward) == (True, reward)


def test_a_seed_repeats_exactly():
    first, second = (plan(load_mission('unit_square'), seed=3).decide() for _ in range(2))
    assert first == second


def test_a_decision_stands_until_the_arrival_and_the_properties_follow_it():
    planner = plan(FORK)
    assert (planner.vertex, planner.leg, planner.remaining_budget, planner.done) == ('dock', 0, 50, False)
    decision = planner.decide()
    assert (decision.vertex, decision.route, decision.serve) == ('b', ('b', 'end'), True)
    assert (decision.risk, decision.expected_reward, decision.safest) == (0, approx(4), False)
    assert planner.decide() == decision
    planner.arrive(vertex='b', cost=20)
    assert (planner.vertex, planner.leg, planner.remaining_budget) == ('b', 1, 30)
    assert (planner.visited, planner.collected_reward) == (('dock', 'b'), 4)
    assert (planner.done, planner.succeeded, planner.failure) == (False, False, None)


def test_the_risk_and_the_unspent_risk_add_up_to_the_bound():
    planner = plan(ONE_LEG)
    decision = planner.decide()
    assert decision.risk == approx(math.exp(-4), rel=0.05)
    assert decision.expected_reward == approx(3 * (1 - math.exp(-4)), rel=0.002)
    assert decision.risk + planner.unspent_risk == approx(0.05)


def test_the_outlook_allows_for_what_the_leg_has_cost_so_far():
    planner = plan(ONE_LEG)
    planner.decide()
    risk, reward = planner.outlook(20)
    assert risk == approx(math.exp(-1), rel=0.25)
    assert reward == approx(3 * (1 - risk))
    assert planner.outlook(spent=26) == (1, 0)


def test_an_arrival_may_be_elsewhere_and_say_whether_it_served():
    planner = plan(replace(SQUARE, budget=100))
    planner.arrive('b', 15, False)
    assert (planner.vertex, planner.collected_reward) == ('b', 0)
    planner.arrive('b', 5, served=True)
    assert (planner.collected_reward, planner.remaining_budget) == (2, 80)


def test_overspending_ends_the_mission_with_a_reason():
    planner = plan(FORK)
    planner.arrive(planner.decide().vertex, 51)
    assert (planner.done, planner.succeeded, planner.remaining_budget) == (True, False, -1)
    assert 'budget' in planner.failure


def test_a_charge_can_leave_only_the_safest_way():
    planner = plan(ONE_LEG)
    planner.charge(4)
    planner.charge(cost=6)
    decision = planner.decide()
    assert (planner.remaining_budget, planner.leg, decision.safest) == (15, 0, True)
    assert decision.risk == approx(math.exp(-2), rel=0.05)


def test_a_slow_robot_shows_in_the_slowdown():
    planner = plan(replace(SQUARE, budget=200, cost=Lognormal(0.1)), adapt=True)
    assert planner.slowdown == 1
    drive(planner, factor=1.5)
    assert planner.slowdown == approx(1.5, rel=0.1)


def test_thinking_ahead_keeps_the_leg_and_ends_with_its_deadline():
    planner = plan(FORK)
    decision, deadline = planner.decide(), Deadline(3600)
    assert not deadline.expired and 0 < deadline.remaining <= 3600
    deadline.cancel()
    assert deadline.expired and deadline.remaining == 0
    assert planner.think_ahead(deadline) is True  # more time would be of use
    planner.think_ahead(deadline=Deadline(seconds=0.01))
    assert planner.decide() == decision
    assert drive(planner) == ['b', 'end']


@pytest.mark.parametrize(
    ('kind', 'place'), [('edge', {'source': 'dock', 'target': 'b'}), ('vertex', {'vertex': 'b'})]
)
def test_a_closure_turns_the_robot_away_until_it_is_lifted(kind, place):
    planner = plan(FORK)
    close, reopen = getattr(planner, f'close_{kind}'), getattr(planner, f'open_{kind}')
    for arguments, keywords in ((place.values(), {}), ((), place)):
        assert planner.decide().vertex == 'b'
        close(*arguments, **keywords)
        assert planner.decide().vertex == 'a'
        reopen(*arguments, **keywords)
        assert planner.decide().vertex == 'a'  # the leg under way is kept
        planner.abandon_leg()
    assert drive(planner) == ['b', 'end']


def test_a_closed_edge_is_one_direction():
    planner = plan(ONE_LEG)
    planner.close_edge('end', 'dock')
    assert drive(planner) == ['end']


def test_a_changed_reward_changes_the_plan_and_the_score():
    planner = plan(FORK)
    planner.set_reward('a', 3)
    planner.set_reward(vertex='b', reward=2)
    assert (drive(planner), planner.collected_reward) == (['a', 'end'], 3)


def test_returning_home_takes_the_safest_way():
    planner = plan(replace(FORK, cost=Gamma(0.1)))
    assert planner.decide().vertex == 'b'
    planner.abandon_leg()
    planner.return_home()
    assert drive(planner) == ['a', 'end']


def test_a_reset_goes_back_to_the_start():
    planner = plan(FORK)
    for arguments, keywords in (((), {}), ((4,), {}), ((), {'seed': 4})):
        assert drive(planner) == ['b', 'end']
        planner.reset(*arguments, **keywords)
        assert (planner.vertex, planner.leg, planner.remaining_budget) == ('dock', 0, 50)
        assert (planner.collected_reward, planner.done) == (0, False)


def test_progress_goes_through_json_into_another_planner():
    planner, other = plan(FORK), plan(FORK)
    planner.arrive(planner.decide().vertex, 19)
    planner.decide()
    progress = Progress.from_dict(data=json.loads(json.dumps(planner.progress.to_dict())))
    assert progress == planner.progress
    other.restore(progress=progress)
    assert (drive(other), other.remaining_budget, other.collected_reward) == (['end'], 11, 4)


@pytest.mark.parametrize('solver', SOLVERS)
@pytest.mark.parametrize(
    'clone', [copy.deepcopy, lambda planner: pickle.loads(pickle.dumps(planner))], ids=['deepcopy', 'pickle']
)
def test_a_copy_of_a_planner_goes_on_by_itself(clone, solver):
    planner = plan(FORK, solver=solver)
    planner.arrive(planner.decide().vertex, 20)
    decision, twin = planner.decide(), clone(planner)
    assert twin.decide() == decision
    assert (drive(twin), twin.succeeded, twin.remaining_budget) == (['end'], True, 10)
    assert (planner.vertex, planner.remaining_budget, planner.done) == ('b', 30, False)


# Errors


def test_errors_are_caught_by_their_bases():
    assert all(issubclass(kind, SopccError) for kind in (InfeasibleError, NoRouteError, JournalError))
    for kind in (MissionError, OptionError, EventError):
        assert issubclass(kind, SopccError) and issubclass(kind, ValueError)


def test_a_mission_error_names_the_place_of_the_mistake(tmp_path):
    with pytest.raises(MissionError, match=r'vertices\[1\]\.reward') as caught:
        replace(ONE_LEG, vertices=(Vertex('dock', 0, 0), Vertex('end', 1, 0, -2)))
    assert caught.value.place == ('vertices', 1, 'reward')
    assert '-2' in caught.value.problem
    with pytest.raises(MissionError, match=r'round\.yaml, line 2'):
        load_mission(write(tmp_path / 'round.yaml', 'format: 1\nbudgit: 5\n'))


@pytest.mark.parametrize('options', [{'sede': 1}, {'threads': 0}, {'time_limit': -1}, {'solver': 'best'}])
def test_an_unknown_or_invalid_option_is_an_option_error(options):
    with pytest.raises(OptionError, match=next(iter(options))):
        Planner(FORK, **options)


def test_a_mission_too_large_for_its_solver_is_an_option_error():
    places = [Vertex(str(index), index, 0, 1) for index in range(100)]
    with pytest.raises(OptionError):
        Planner(Mission(places, '0', '0', 500), 'exact')


def test_an_infeasible_mission_is_refused_with_its_risk_and_the_budget_needed():
    with pytest.raises(InfeasibleError) as caught:
        plan(replace(ONE_LEG, budget=15))
    error = caught.value
    assert (error.budget, error.max_risk) == (15, 0.05)
    assert error.least_risk == approx(math.exp(-2), rel=0.05)
    assert error.budget_needed == approx(5 + 5 * math.log(20), rel=0.02)


@pytest.mark.parametrize(
    ('call', 'arguments'),
    [
        ('arrive', ('nowhere', 1)),
        ('arrive', ('b', -1)),
        ('arrive', ('b', math.nan)),
        ('charge', (-1,)),
        ('close_edge', ('a', 'b')),
        ('close_vertex', ('nowhere',)),
        ('set_reward', ('nowhere', 1)),
    ],
)
def test_an_impossible_event_is_refused_and_changes_nothing(call, arguments):
    planner = plan(FORK)
    planner.decide()
    before = planner.progress
    with pytest.raises(EventError):
        getattr(planner, call)(*arguments)
    assert planner.progress == before


def test_an_event_after_the_end_is_refused():
    planner = plan(FORK)
    drive(planner)
    with pytest.raises(EventError):
        planner.arrive('a', 1)


def test_a_robot_that_is_cut_off_goes_on_once_a_way_reopens():
    planner = plan(FORK)
    planner.close_vertex('end')
    with pytest.raises(NoRouteError):
        planner.decide()
    planner.open_vertex('end')
    assert drive(planner) == ['b', 'end']


# Journals


def test_a_journal_gives_its_mission_and_its_legs():
    path = DATA / 'journals' / 'canceled.jsonl'
    journal = read_journal(str(path))
    assert isinstance(journal, Journal)
    assert (journal.mission_name, journal.budget, journal.outcome) == ('yard', 85, 'canceled')
    assert journal.legs == [
        Leg('dock', 'hall', 11, served=True, completed=True, regular=True),
        Leg('hall', 'pump', 0, served=False, completed=False, regular=False),
    ]
    assert dataclasses.asdict(journal.legs[0])['cost'] == 11
    assert journal.state['planner']['remaining_budget'] == 74
    assert read_journal(path=path) == journal


def test_a_file_that_is_no_journal_is_a_journal_error(tmp_path):
    for path in (tmp_path / 'absent.jsonl', DATA / 'missions' / 'yard.yaml'):
        with pytest.raises(JournalError, match=path.name):
            read_journal(path)


@pytest.mark.parametrize(
    ('mission', 'expected'),
    [
        (SQUARE, '16f9d8def1353b29'),
        (FORK, '0b910314c0e43dc5'),
        (ONE_LEG, '6e14ce2cd479facb'),
        (replace(ONE_LEG, cost=Empirical((4, 5, 9))), 'cb17efea67937fec'),
        (
            replace(ONE_LEG, edges=(Edge('dock', 'end', cost=Empirical((31, 33, 32, 95))),)),
            '649c72282c4e1d16',
        ),
    ],
)
def test_a_fingerprint_never_changes(mission, expected):
    assert fingerprint(mission) == expected
    assert fingerprint(mission=replace(mission, name='renamed')) == expected
    assert fingerprint(replace(mission, budget=99)) != expected


# Simulating and fitting


def test_a_simulation_measures_the_risk_and_the_cost():
    result = simulate(Case(replace(ONE_LEG, budget=15, max_risk=0.2), options=SEARCH), 400, 1, jobs=1)
    risk, failures = math.exp(-2), sum(not run.succeeded for run in result.runs)
    assert (len(result.runs), result.seed, result.case.mission.budget) == (400, 1, 15)
    assert (result.promised_risk, result.expected_reward) == approx((risk, 3 * (1 - risk)), rel=0.05)
    assert result.failure_rate.value == failures / 400 == approx(risk, abs=0.06)
    exact = stats.binomtest(failures, 400).proportion_ci()
    assert (result.failure_rate.low, result.failure_rate.high) == approx(tuple(exact))
    assert result.score.low < result.score.value == approx(3 * (1 - failures / 400))
    assert (result.successful_mean.value, result.cost.value) == (3, approx(10, abs=1))


def test_a_case_drives_with_its_drift_or_with_another_missions_costs():
    slow = Case(FORK, options={'adapt': True, 'iterations': 30}, drift=1.125)
    result = simulate(case=slow, missions=2, seed=1, jobs=1, scheduler=None, keep_legs=True, progress=False)
    assert (result.cost.value, result.score.value) == (45, 4)
    assert [(leg.source, leg.target, leg.cost) for leg in result.runs[0].legs] == [
        ('dock', 'b', 22.5),
        ('b', 'end', 22.5),
    ]
    assert result.decision_seconds.value > 0
    truth = replace(ONE_LEG, cost=Deterministic(), speed=0.25)
    result = simulate(Case(ONE_LEG, options=SEARCH, truth=truth), missions=2, jobs=1)
    assert (result.cost.value, result.failure_rate.value, result.score.value) == (40, 1, 0)


def test_a_sweep_gives_a_result_or_a_refusal_for_each_case():
    cases = [Case(replace(FORK, budget=budget), 'static', SEARCH) for budget in (50, 30, 10)]
    rich, poor, refused = sweep(cases, 3, 1, jobs=1)
    assert [type(outcome) for outcome in (rich, poor, refused)] == [Result, Result, Refusal]
    assert (rich.score.value, poor.score.value, rich.gain_over(poor).value) == (4, 1, 3)
    assert (rich.case, refused.case) == (cases[0], cases[2])
    assert 'budget' in refused.reason
    (again,) = sweep(cases=cases[:1], missions=3, seed=1, jobs=1, scheduler=None, progress=False)
    assert again.score == rich.score


def test_logs_give_drives_without_service_and_notes_on_the_rest(tmp_path):
    mission = load_mission(DATA / 'missions' / 'yard.yaml')
    table = write(tmp_path / 'legs.csv', 'from,to,cost,served\nhall,pump,17,true\npump,gate,9,false\n')
    paths = [DATA / 'journals' / 'canceled.jsonl', table]
    drives, notes = read_logs(mission, paths)
    assert drives == [Drive('dock', 'hall', 11, 0), Drive('hall', 'pump', 12, 1), Drive('pump', 'gate', 9, 1)]
    assert ['canceled.jsonl' in note for note in notes] == [True]
    assert read_logs(mission=mission, paths=paths, encoding=None, decimal='point') == (drives, notes)


def test_a_fit_finds_the_costs_that_were_logged():
    costs = np.random.default_rng(0).gamma(25, 15 / 25, 600)  # a mean of 15 and a cv of 0.2
    drives = [Drive('dock', 'end', float(cost), number) for number, cost in enumerate(costs)]
    fitted = fit_costs(ONE_LEG, drives).mission
    law = fitted.law('dock', 'end')
    assert (law.mean, math.sqrt(law.variance)) == (approx(15, rel=0.05), approx(3, rel=0.15))
    assert (fitted.vertices, fitted.budget) == (ONE_LEG.vertices, 25)
    assert fit_costs(mission=ONE_LEG, drives=drives).mission == fitted
