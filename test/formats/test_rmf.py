import cmath
import json
import math
from itertools import pairwise

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from sopcc_planner.formats import read_mission, rmf
from sopcc_planner.formats.files import FileError
from sopcc_planner.formats.source import Source

MILL = 'mill.building.yaml'


def means(mission):
    return {arc: mission.law(*arc).mean for arc in mission.arcs}


def rewards(mission):
    return {vertex.id: vertex.reward for vertex in mission.vertices}


def places(mission):
    return {vertex.id: complex(vertex.x, vertex.y) for vertex in mission.vertices}


def rides(mission):
    return {frozenset(arc) for arc, mean in means(mission).items() if mean == 30}


def says(loaded, words):
    return any(words in note for note in loaded.notes)


@pytest.fixture
def mill(data):
    """The sample building, to edit."""
    return yaml.safe_load((data / MILL).read_text())


@pytest.fixture
def load(write):
    def load(document, **settings):
        return read_mission(write(yaml.safe_dump(document, sort_keys=False)), 100, **settings)

    return load


def test_rmf_levels_are_joined_by_their_lift_and_the_start_is_a_charger(data):
    mission = read_mission(data / 'ward.rmf.yaml', 100).mission
    assert rewards(mission) == {'Ground_0': 0, 'bay': 0, 'Ground_2': 0, 'Upper_0': 0, 'pharmacy': 1}
    assert (mission.start, mission.edge_count) == ('bay', 8)
    arcs = ('Ground_0', 'bay'), ('bay', 'Ground_0'), ('Upper_0', 'Ground_2'), ('Upper_0', 'pharmacy')
    assert [means(mission)[arc] for arc in arcs] == [20, 5, 30, 8]


def test_one_rmf_level_can_be_chosen(data):
    assert list(read_mission(data / 'ward.rmf.yaml', 100, level='Upper').mission.index) == [
        'Upper_0',
        'pharmacy',
    ]
    for choice in ({'level': 'Cellar'}, {'map': 'floor.yaml'}):
        with pytest.raises(FileError, match="from 'Ground', 'Upper'"):
            read_mission(data / 'ward.rmf.yaml', 100, **choice)


def tower(names):
    """A navigation graph whose only waypoints are a lift's stops, sorted as RMF writes them."""
    stops = {name: {'lanes': [], 'vertices': [[0, 0, {'name': name, 'lift': 'a'}]]} for name in sorted(names)}
    return {'levels': stops}


@pytest.mark.parametrize(
    'names',
    [
        ['B2', 'B1', 'L1', 'L2', 'L10'],
        ['Cellar', 'Ground Floor', 'first_floor', 'Roof'],
        ['B1F', '2F', '11F'],
        ['-2', '-1', '0', 'floor 3'],
    ],
)
def test_a_graphs_levels_are_stacked_by_the_storeys_in_their_names(load, names):
    loaded = load(tower(names))
    assert rides(loaded.mission) == set(map(frozenset, pairwise(names)))
    assert says(loaded, 'their names give the order')


def test_levels_whose_names_give_no_order_are_all_one_ride_apart(load):
    loaded = load(tower(['Surgery', 'Kitchen', 'Wards']))
    assert len(rides(loaded.mission)) == 3
    assert says(loaded, 'one ride joins any two')


def test_a_building_is_scaled_flipped_and_rid_of_its_wall_corners(data):
    loaded = read_mission(data / MILL, 100)
    # The loft is drawn at twice the size and a quarter turn round.
    expected = {'dock': 1 - 2j, 'saw': 4 - 6j, 'yard_2': 9 - 6j, 'loft_0': 9 - 6j, 'sacks': 9 - 1j}
    assert places(loaded.mission) == pytest.approx(expected | {'pit_0': 9 - 6j, 'sump': 2 - 6j})
    assert (loaded.mission.name, loaded.mission.start) == ('mill', 'dock')
    assert [id for id, reward in rewards(loaded.mission).items() if reward] == ['sacks', 'sump', 'saw']
    for words in ("'yard' is 0.1 m", "'loft' is 0.05 m", 'not in their cost: 2', "left out: 'bench'"):
        assert says(loaded, words)


def test_lanes_keep_their_direction_and_their_speed_limit(data):
    found = means(read_mission(data / MILL, 100).mission)
    assert (found['dock', 'saw'], found['saw', 'dock'], found['saw', 'yard_2']) == (10, 10, 5)
    assert found['yard_2', 'dock'] == pytest.approx(math.hypot(8, 4))
    assert ('yard_2', 'saw') not in found


def test_a_lift_joins_levels_by_elevation_and_not_by_alphabet(data):
    expected = {frozenset({'pit_0', 'yard_2'}), frozenset({'yard_2', 'loft_0'})}
    assert rides(read_mission(data / MILL, 100).mission) == expected


@pytest.mark.parametrize(
    ('change', 'count', 'note'),
    [
        ({'highest_floor': 'yard'}, 1, "no lift joins to another: 'loft'"),
        ({'level_doors': {'yard': ['gate'], 'pit': ['gate']}}, 2, "no door on 'loft'"),
        ({'level_doors': {}}, 0, 'no door at all'),
        ({'x': 105, 'width': 4}, 2, '30 s a level'),
        ({'x': 105, 'width': 4, 'yaw': math.pi / 2}, 0, 'no lift joins'),
        ({'x': 120, 'y': -180, 'reference_floor_name': 'loft'}, 2, '30 s a level'),
    ],
)
def test_a_lift_stops_where_its_cabin_and_its_range_say(load, mill, change, count, note):
    mill['lifts']['hoist'] |= change
    loaded = load(mill)
    assert (len(rides(loaded.mission)), says(loaded, note)) == (count, True)


def test_the_lowest_graph_is_taken_and_another_can_be_chosen(load, mill):
    assert says(load(mill), "graph 0; --graph chooses another: 3 ('carts')")
    for graph in (3, 'carts'):
        assert means(load(mill, graph=graph).mission) == {('saw', 'bench'): 3}
    with pytest.raises(FileError, match=r"graph '1' has no lanes; choose from 0, 3 \('carts'\)"):
        load(mill, graph=1)


def test_one_level_of_a_building_keeps_its_place_and_has_its_own_graphs(load, mill):
    mill['levels']['loft']['lanes'][0][2]['graph_idx'] = [2, 9]
    assert says(load(mill, graph=9), 'only of the numbers 0 to 8')
    assert places(load(mill, level='loft').mission) == pytest.approx({'loft_0': 9 - 6j, 'sacks': 9 - 1j})
    for choice in ({'level': 'attic'}, {'map': 'floor.yaml'}):
        with pytest.raises(FileError, match="from 'pit', 'yard'"):
            load(mill, **choice)


def test_measurements_that_disagree_are_averaged_with_a_note(load, mill):
    mill['levels']['yard']['measurements'] += [[0, 1, {'distance': 30}], [0, 0, {'distance': 1}]]
    loaded = load(mill)
    assert places(loaded.mission)['saw'] == pytest.approx(8 - 12j)
    assert says(loaded, 'disagree')


def test_a_reference_level_without_a_measurement_borrows_its_scale(load, mill):
    del mill['levels']['yard']['measurements']
    mill['levels']['loft']['measurements'] = [[0, 1, {'distance': [3, 5]}]]
    loaded = load(mill)
    assert places(loaded.mission)['saw'] == pytest.approx(4 - 6j)
    assert says(loaded, "scaled by those of 'loft'")


def test_a_level_without_fiducials_has_its_own_scale_and_its_lift_by_label(load, mill):
    loft = mill['levels']['loft']
    loft |= {'fiducials': [], 'measurements': [[0, 1, {'distance': [3, 5]}]]}
    loft['vertices'][0].append({'lift_cabin': [1, 'hoist']})
    loaded = load(mill)
    assert places(loaded.mission)['sacks'] == pytest.approx(1 + 9j)
    assert (len(rides(loaded.mission)), says(loaded, 'shares no two fiducials')) == (2, True)


def test_a_building_without_a_scale_is_refused_until_told(load, mill):
    with pytest.raises(FileError, match='no use for --coordinates'):
        load(mill, coordinates='metres')
    del mill['levels']['yard']['measurements']
    with pytest.raises(FileError, match=r'levels\.yard: has no scale.*--coordinates metres'):
        load(mill)
    assert places(load(mill, coordinates='metres').mission)['saw'] == 40 - 60j


def test_a_building_without_lanes_is_refused_or_gives_its_named_vertices(load, mill):
    for level in mill['levels'].values():
        del level['lanes']
    with pytest.raises(FileError, match=r'has no lanes.* 5 named vertices with --graph none'):
        load(mill)
    with pytest.raises(FileError, match='choose a level'):
        load(mill, graph='none')
    mission = load(mill, graph='none', level='yard').mission
    assert (list(mission.index), mission.is_complete) == (['dock', 'saw', 'bench'], True)


@pytest.mark.parametrize('levels', [None, {}, {'L1': {'elevation': 0, 'x_meters': 10, 'y_meters': 10}}])
def test_a_building_that_was_only_just_begun_has_no_lanes(load, levels):
    with pytest.raises(FileError, match='this building has no lanes'):
        load({'name': 'shed', 'levels': levels, 'lifts': {}})


def lane_between(a, b, system):
    level = {'vertices': [[*a, 0, 'a'], [*b, 0, 'b']], 'lanes': [[0, 1, {'bidirectional': True}]]}
    return {'coordinate_system': system, 'levels': {'site': level}}


def test_metres_are_neither_flipped_nor_scaled(load):
    site = lane_between((1, 2), (4, 6), 'cartesian_meters')
    site['levels']['site']['measurements'] = [[0, 1, {'distance': [3, 0.25]}]]
    loaded = load(site)
    assert places(loaded.mission) == {'a': 1 + 2j, 'b': 4 + 6j}
    assert says(loaded, 'make a unit 0.05 m')


def test_degrees_have_the_longitude_first(load):
    mission = load(lane_between((7, 45), (7.001, 45.001), 'wgs84')).mission
    assert (mission.origin.latitude, mission.origin.longitude) == (45, 7)
    assert places(mission)['b'] == pytest.approx(78.846 + 111.132j, abs=0.01)
    with pytest.raises(FileError, match='expected a longitude and a latitude'):
        load(lane_between((7, 45), (300, 200), 'wgs84'))


@pytest.mark.parametrize(
    'text',
    [
        'levels: [1, 2]',
        'levels: {easy: {speed: 1}, hard: null}',
        'levels: {L1: {elevation: 0, waypoints: [[1, 2], [3, 4]]}}',
        'levels: {L1: {vertices: [[1, 2], [3, 4]]}}',
        'levels: {L1: {lanes: [], vertices: [{x: 1, y: 2}]}}',
    ],
)
def test_other_files_with_levels_are_left_to_other_readers(text):
    assert not any(reader.recognises(Source('other', text.encode())) for reader in rmf.READERS)


@pytest.mark.parametrize(
    ('name', 'old', 'new', 'message'),
    [
        ('ward.rmf.yaml', '[0, 2,', '[0, 3,', 'line 7: .* from 0 to 2'),
        (MILL, '[3, 4, {', '[3, 44, {', 'line 34: .* from 0 to 7'),
        (MILL, '[40, 60, 0, saw', '[40,5, 60,5, 0, saw', 'line 44: .* with decimal points'),
        (MILL, 'level_name: yard', 'level_name: court', "found 'court'; expected the name of one of"),
        (MILL, 'reference_image', 'web_mercator', 'line 1: .* need a map projection'),
        (MILL, 'reference_image', 'feet', "line 1: .* found 'feet'"),
    ],
)
def test_a_mistake_is_named(edited, name, old, new, message):
    with pytest.raises(FileError, match=message):
        read_mission(edited(name, old, new), 100)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.floats(0.1, 10), st.floats(-math.pi, math.pi), st.complex_numbers(max_magnitude=1000))
def test_however_a_level_is_drawn_its_fiducials_put_it_back(data, tmp_path_factory, size, turn, shift):
    mill = yaml.safe_load((data / MILL).read_text())
    loft = mill['levels']['loft']
    for entry in loft['vertices'] + loft['fiducials']:
        point = complex(*entry[:2]) * cmath.rect(size, turn) + shift
        entry[:2] = point.real, point.imag
    path = tmp_path_factory.getbasetemp() / 'redrawn'
    path.write_text(yaml.safe_dump(mill))
    assert places(read_mission(path, 100).mission)['sacks'] == pytest.approx(9 - 1j)


def slots(node):
    """Every container in a document, with each of its keys."""
    keys = node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ()
    for key in keys:
        yield node, key
        yield from slots(node[key])


ODD = [None, '', 'yard', 'wgs84', -1, 0, 1, 0.5, 1e-320, 1e99, [], {}, [[]], [0, 0], {'a': 1}]


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.integers(0, 9999), st.sampled_from(ODD)), min_size=1, max_size=3),
    st.sampled_from([{}, {}, {'level': 'loft'}, {'graph': 'none', 'level': 'yard'}]),
)
def test_a_damaged_building_raises_nothing_but_our_error(data, tmp_path_factory, damage, choices):
    mill = yaml.load((data / MILL).read_text(), getattr(yaml, 'CSafeLoader', yaml.SafeLoader))
    found = list(slots(mill))
    for index, value in damage:
        node, key = found[index % len(found)]
        node[key] = value
    path = tmp_path_factory.getbasetemp() / 'damaged'
    path.write_text(json.dumps(mill))
    try:
        read_mission(path, 100, **choices)
    except FileError as error:
        assert '\n' not in str(error)
