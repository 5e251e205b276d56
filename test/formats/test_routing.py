"""Solomon's, Cordeau's and VRPLIB's instances."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sopcc_planner.formats import load_mission, read_mission
from sopcc_planner.formats.files import FileError
from sopcc_planner.model.costs import Deterministic
from sopcc_planner.model.mission import Vertex

CUSTOMERS = (
    Vertex('1', 3, 4, 10, service=5, window=(20, 30)),
    Vertex('2', 1, 1, 7, service=2, window=(0, 60)),
)
POINTS = 'EDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 3 4\n3 1 1\n'
DEMANDS = 'DEMAND_SECTION\n1 0\n2 10\n3 7\n'


def vrplib(*parts, depots='1\n-1'):
    return f'DIMENSION: 3\nCAPACITY: 9\n{"".join(parts)}DEPOT_SECTION\n{depots}\nEOF\n'


def test_solomon_is_a_round_trip_within_the_window_of_its_depot(data):
    loaded = read_mission(data / 'depot.solomon')
    mission = loaded.mission
    assert mission.vertices == (Vertex('0', 0, 0), *CUSTOMERS)
    assert (mission.start, mission.goal, mission.budget, mission.cost) == ('0', '0', 100, Deterministic())
    assert mission.law('0', '2').mean == math.sqrt(2)
    assert 'capacity' in ' '.join(loaded.notes)


def test_cordeaus_last_rows_are_depots_and_each_is_a_goal(data):
    loaded = read_mission(data / 'depots.cordeau')
    assert loaded.mission.vertices == (*CUSTOMERS, Vertex('3', 0, 0), Vertex('4', 9, 9))
    assert (loaded.mission.start, loaded.mission.goal, loaded.mission.budget) == ('3', ('3', '4'), 100)
    assert "the limit of 80 on a route's duration is not used" in loaded.notes


@pytest.mark.parametrize('header', ['4 1 2 1\n0 200', '6 1 2 4\n50 200', '2 1 2 1\n200'])
def test_an_orienteering_file_has_its_depot_first_whatever_its_type(write, header):
    rows = '0 0 0 0 0 0 0 0 100\n1 3 4 5 10 1 1 1 20 30\n2 1 1 2 7 4 2 5 10 0 60\n'
    mission = load_mission(write(f'{header}\n{rows}'))
    assert (mission.vertices, mission.goal, mission.budget) == ((Vertex('0', 0, 0), *CUSTOMERS), '0', 100)


def test_without_windows_the_budget_is_the_limit_on_a_route(write):
    text = '2 1 1 1\n{} 50\n1 3 4 0 7 1 2 1 2\n2 0 0 0 0 0 0\n'
    mission = load_mission(write(text.format(80)))
    assert (mission.budget, mission.has_windows) == (80, False)
    assert load_mission(write(vrplib('DISTANCE: 70\n', POINTS, DEMANDS))).budget == 70
    with pytest.raises(FileError, match='budget: is missing'):
        load_mission(write(text.format(0)))


def test_a_delivery_comes_after_its_pickup_and_earns_the_load(data):
    assert load_mission(data / 'parcels.vrp').vertices[1:] == (
        Vertex('2', 3, 4, 7, service=5, window=(20, 30), after=('3',)),
        Vertex('3', 1, 1, 0, service=2, window=(0, 60)),
    )


def test_sizes_of_loads_are_not_taken_for_nodes(edited):
    mission = load_mission(edited('parcels.vrp', 'PDPTW', 'VRPSPD'))
    assert [(v.reward, v.after) for v in mission.vertices[1:]] == [(3, ()), (2, ())]


def test_prizes_come_before_demands(write):
    loaded = read_mission(
        write(vrplib('SERVICE_TIME: 4\n', POINTS, DEMANDS, 'PRIZE_SECTION\n1 0\n2 1\n3 2\n')), 9
    )
    assert [(v.reward, v.service) for v in loaded.mission.vertices] == [(0, 0), (1, 4), (2, 4)]
    assert "parts of the file that are not used: 'CAPACITY', 'DEMAND_SECTION'" in loaded.notes


def test_vrplib_may_have_explicit_weights_and_several_depots(write):
    weights = 'EDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: LOWER_ROW\nEDGE_WEIGHT_SECTION\n12\n13 23\n'
    mission = load_mission(write(vrplib(weights, DEMANDS, depots='3\n# the spare\n1')), 50)
    assert (mission.start, mission.goal, mission.law('2', '3').mean) == ('3', ('3', '1'), 23)


@pytest.mark.parametrize(('point', 'length'), [('3 1 1', 1), ('3 0.3 0.4', 0.5)])
def test_euc_2d_is_rounded_only_between_whole_coordinates(write, point, length):
    mission = load_mission(write(vrplib(POINTS.replace('3 1 1', point), DEMANDS)), 9)
    assert mission.law('1', '3').mean == length


@pytest.mark.parametrize(
    ('name', 'old', 'new', 'message'),
    [
        ('depot.solomon', '60          2', '60', 'line 12: found 6 values'),
        ('depot.solomon', '20         30', '40         30', 'node 1 closes at 30, before it opens at 40'),
        ('depot.solomon', '    2      1', '    1      1', 'line 12: found 1; expected a new node number'),
        ('depots.cordeau', '4 9 9 0 0 0 0 0 100\n', '', 'line 1: found 3 nodes; expected 2 customers and 2'),
        ('depots.cordeau', '0 60', '60', 'line 5: found 10 values; expected 11'),
        ('depots.cordeau', '2 7', '2 seven', "line 5: found 'seven'"),
        ('parcels.vrp', '2 0 2', '2 0 1', 'do not name each other'),
        ('parcels.vrp', '3 7 0', '9 7 0', 'lists node 9'),
        ('parcels.vrp', 'DEPOT_SECTION\n1\n-1\nEOF\n', '', 'has no DEPOT_SECTION; expected a whole VRPLIB'),
    ],
)
def test_a_mistake_in_an_instance_is_named(edited, name, old, new, message):
    with pytest.raises(FileError, match=message):
        load_mission(edited(name, old, new))


AMOUNT = st.integers(1, 999)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(rows=st.lists(st.tuples(*[AMOUNT] * 6), min_size=2, max_size=6))
def test_the_three_formats_give_the_same_mission(tmp_path_factory, rows):
    nodes = [(id, x, -y, q, s, opens, opens + span) for id, (x, y, q, s, opens, span) in enumerate(rows, 1)]

    def section(title, layout):
        return title + '\n' + ''.join(layout.format(*node) + '\n' for node in nodes)

    texts = [
        section(
            'CUST NO. XCOORD. YCOORD. DEMAND READY TIME DUE DATE SERVICE TIME', '{0} {1} {2} {3} {5} {6} {4}'
        ),
        section(f'4 1 {len(nodes) - 1} 1\n0 9', '{0} {1} {2} {4} {3} 1 1 1 {5} {6}'),
        section(f'DIMENSION: {len(nodes)}\nEDGE_WEIGHT_TYPE: EXACT_2D\nNODE_COORD_SECTION', '{0} {1} {2}')
        + section('DEMAND_SECTION', '{0} {3}')
        + section('SERVICE_TIME_SECTION', '{0} {4}')
        + section('TIME_WINDOW_SECTION', '{0} {5} {6}')
        + 'EOF',
    ]
    *_, start, end = nodes[0]
    expected = tuple(
        Vertex(str(id), x, y, q, service=s, window=(max(opens - start, 0), max(closes - start, 0)))
        for id, x, y, q, s, opens, closes in nodes[1:]
    )
    path = tmp_path_factory.getbasetemp() / 'instance'
    for text in texts:
        path.write_text(text)
        mission = load_mission(path)
        assert (mission.vertices[1:], mission.budget) == (expected, end - start)
