import json
import math
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sopcc_planner.errors import MissionError
from sopcc_planner.formats import read_mission
from sopcc_planner.formats.files import FileError
from sopcc_planner.formats.mission_file import dump_mission
from sopcc_planner.journal import fingerprint

NAMES = ['dock', 'saw', 'kiln', 'yard']
COSTS = [[0, 40, 75, 30], [50, 0, 25, 45], [80, 20, 0, 35], [30, 55, 60, 0]]
PAIRS = [(NAMES[a], NAMES[b], COSTS[a][b]) for a, b in permutations(range(4), 2)]


def read(path, **settings):
    return read_mission(path, 1000, **settings).mission


def table(mission):
    """0 on the diagonal, and None where there is no edge."""
    ids = list(mission.index)
    return [[mission.law(a, b).mean if a == b or mission.has_edge(a, b) else None for b in ids] for a in ids]


def lines(rows, separator=','):
    return ''.join(separator.join(map(str, row)) + '\n' for row in rows)


def labelled(names, rows=COSTS):
    return [[name, *row] for name, row in zip(names, rows, strict=True)]


SQUARE = lines([['', *NAMES], *labelled(NAMES)])
NUMBERS = ['1', '2', '3', '4']
LAYOUTS = {
    'names on both sides': (SQUARE, NAMES),
    'rows in another order': (lines([['from/to', *NAMES], *labelled(NAMES)[::-1]], ';'), NAMES),
    'no corner': (lines([NAMES, *labelled(NAMES)], '\t'), NAMES),
    'names above': (lines([NAMES, *COSTS]), NAMES),
    'names on the left': (lines(labelled(NAMES), ' '), NAMES),
    'no names': (lines(np.array(COSTS, dtype=float).tolist(), ' '), NUMBERS),
    'a count first': ('4\n' + lines(COSTS, ' '), NUMBERS),
    'numbers on both sides': (lines([['', *range(4)], *labelled(range(4))]), ['0', '1', '2', '3']),
    'dashes on the diagonal': (SQUARE.replace(',0', ',-'), NAMES),
    'a large diagonal': (lines(COSTS + 9999 * np.eye(4, dtype=int)), NUMBERS),
    'other words above': (lines([['', *(f'to {name}' for name in NAMES)], *labelled(NAMES)]), NAMES),
    'addresses on two lines': (lines(labelled([f'"{n}","{n} road\nTown"' for n in NAMES])), NAMES),
    'pairs': (lines([('Origin ID', 'Destination ID', 'Duration (s)'), *PAIRS]), NAMES),
    'time before distance': (lines([('from', 'to', 'time', 'distance'), *((*p, 7) for p in PAIRS)]), NAMES),
    'pairs under a comment': ('# from | to | distance\n' + lines(PAIRS), NAMES),
    'pairs without a header': (lines(PAIRS), NAMES),
    'numbered pairs': (
        lines([(NAMES.index(a) + 1, NAMES.index(b) + 1, c) for a, b, c in PAIRS], ' '),
        NUMBERS,
    ),
    'json': (json.dumps({'locations': NAMES, 'distances': [[7] * 4] * 4, 'durations': COSTS}), NAMES),
    'a bare json square': (json.dumps(COSTS), NUMBERS),
    'json pairs': (json.dumps([{'source': a, 'target': b, 'cost': cost} for a, b, cost in PAIRS]), NAMES),
    'json origins': (
        json.dumps(
            [{'from': n, 'ways': [{'to': b, 'time': c} for a, b, c in PAIRS if a == n]} for n in NAMES]
        ),
        NAMES,
    ),
    'nested names': (json.dumps({name: {b: c for a, b, c in PAIRS if a == name} for name in NAMES}), NAMES),
}


@pytest.mark.parametrize('layout', LAYOUTS)
def test_each_layout_gives_the_same_costs(write, layout):
    text, names = LAYOUTS[layout]
    mission = read(write(text))
    assert (list(mission.index), table(mission)) == (names, COSTS)
    assert mission.is_complete and not mission.has_coordinates


@pytest.mark.parametrize('mark', ['-1', '', 'inf', 'N/A', '0'])
def test_a_missing_cost_is_no_way(write, mark):
    mission = read(write(SQUARE.replace(',75', f',{mark}')))
    assert (table(mission)[0], mission.edge_count) == ([0, 40, None, 30], 11)


def test_a_zero_between_two_stops_at_one_place_is_a_cost(write):
    rows = [[0, 0, 9, 7], [0, 0, 9, 7], [9, 9, 0, 4], [7, 7, 4, 0]]
    assert table(read(write(lines(rows)))) == rows


@pytest.mark.parametrize(
    'text',
    [',a,b,c\na,0\nb,5,0\nc,7,4,0\n', ',a,b,c\na,,5,7\nb,,,4\nc,,,\n', 'from,to,km\na,b,5\na,c,7\nb,c,4\n'],
)
def test_costs_that_are_given_one_way_only_hold_both_ways(write, text):
    loaded = read_mission(write(text), 100)
    assert table(loaded.mission) == [[0, 5, 7], [5, 0, 4], [7, 4, 0]]
    assert any('both ways' in note for note in loaded.notes)


@pytest.mark.parametrize(('heading', 'mean'), [('distance_km', 80_000), ('cost', 80), ('seconds', 40)])
def test_a_speed_divides_all_but_times(write, heading, mean):
    assert read(write(lines([('from', 'to', heading), *PAIRS])), speed=0.5).law('dock', 'saw').mean == mean


def test_a_large_square_is_a_matrix_whatever_fills_its_diagonal(write):
    rows = [[3 * a + b + 1 if a != b else 12 for b in range(9)] for a in range(9)]
    assert table(read(write(lines(rows))))[1] == [4, 0, 6, 7, 8, 9, 10, 11, 12]


def test_rows_that_join_numbered_vertices_are_edges_unless_they_are_steps_on_a_grid(write):
    edges = [(1, 14, 0.31), (14, 9, 0.12), (1, 4, 0.77), (4, 23, 0.2), (9, 6, 0.58)]
    assert read(write(lines(edges))).law('9', '14').mean == 0.12
    assert read(write(lines(edges)), columns='x,y,-').vertices[1].x == 14
    assert read(write(lines((n, n + 1, 0.1 + n / 9) for n in range(6)))).has_coordinates


def test_three_places_with_three_coordinates_are_no_matrix(write):
    assert read(write('0,0,0\n1,0,0\n1,1,0\n')).has_coordinates


@pytest.mark.parametrize(
    'layout', ['names on both sides', 'no names', 'numbers on both sides', 'pairs', 'json']
)
def test_a_matrix_gives_the_costs_of_a_table_of_stops(write, layout):
    stops = write(lines([('name', 'x', 'y'), *((name, at, at**2) for at, name in enumerate(NAMES))]), 'stops')
    mission = read(stops, costs=write(LAYOUTS[layout][0]))
    assert (table(mission), mission.vertex('yard').y, mission.has_coordinates) == (COSTS, 9, True)


def test_stops_without_coordinates_choose_from_a_matrix_and_give_the_rewards(write):
    mission = read(write('name,reward\nkiln,0\nsaw,8\n', 'stops'), costs=write(SQUARE))
    assert (table(mission), mission.rewards.tolist(), mission.has_coordinates) == (
        [[0, 20], [25, 0]],
        [0, 8],
        False,
    )


def test_a_document_may_hold_both_the_places_and_their_costs(write):
    places = [{'name': name, 'x': at, 'y': 1} for at, name in enumerate(NAMES)]
    mission = read(write(json.dumps({'stops': places, 'time_matrix': COSTS})))
    assert (table(mission), mission.has_coordinates) == (COSTS, True)


@pytest.mark.parametrize(
    ('text', 'stops', 'message'),
    [
        (SQUARE.replace('55', '5s'), None, "line 5: column 3: found '5s'"),
        (SQUARE.rpartition('yard')[0], None, "differ in 'yard'; it may be cut short"),
        (lines([('from', 'to', 'cost'), *PAIRS, ('dock', 'saw', 41)]), None, 'line 14: .* has another cost'),
        (SQUARE, 'name,x,y\ndock,0,0\nshed,1,1\n', "has no costs for 'shed'"),
        (lines(COSTS), 'name,x,y\ndock,0,0\nshed,1,1\n', '4 rows and no names, but there are 2 stops'),
        ('x,y\n0,0\n1,1\n', 'x,y\n0,0\n1,1\n', 'holds no cost matrix'),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_mistake_in_a_matrix_is_named(write, text, stops, message):
    with pytest.raises(FileError, match=message):
        read(write(stops, 'stops'), costs=write(text)) if stops else read(write(text))


def test_the_first_guess_at_the_spread_does_not_depend_on_the_unit(write):
    seconds, hours = (read(write(lines(np.array(COSTS) * factor))) for factor in (3600.0, 1.0))
    assert seconds.law('1', '2').shape.variance == pytest.approx(hours.law('1', '2').shape.variance, rel=0.02)


def test_the_sketch_of_true_distances_has_their_shape_and_is_not_saved(write):
    points = [(0, 0), (30, 0), (30, 40), (0, 40), (10, 20)]
    mission = read(write(lines([[math.dist(a, b) for b in points] for a in points])))
    assert [mission.length('1', id) for id in '2345'] == pytest.approx(
        [30, 50, 40, math.hypot(10, 20)], rel=0.1
    )
    text = dump_mission(mission)
    assert 'format: 2' in text and 'x:' not in text and read(write(text)) == mission
    moved = replace(mission, vertices=[replace(vertex, x=0) for vertex in mission.vertices])
    assert fingerprint(moved) == fingerprint(mission)


def test_without_coordinates_every_edge_needs_a_cost(write):
    mission = read(write(SQUARE))
    with pytest.raises(MissionError, match="no edge gives the cost from 'dock' to 'saw'"):
        replace(mission, edges=mission.edges[1:])
    with pytest.raises(FileError, match=r'line \d+: edges\[0\]\.mean: is missing'):
        read(write(dump_mission(mission).replace(', mean: 40', '')))


@settings(max_examples=100, derandomize=True, deadline=None)
@given(
    size=st.integers(3, 9),
    seed=st.integers(0, 999),
    form=st.sampled_from(['bare', 'named', 'pairs']),
    separator=st.sampled_from([',', ';', '\t', ' ']),
    ending=st.sampled_from(['\n', '\r\n']),
    encoding=st.sampled_from(['utf-8-sig', 'utf-16', 'cp1252']),
)
def test_a_matrix_reads_the_same_however_it_was_saved(
    tmp_path_factory, size, seed, form, separator, ending, encoding
):
    costs = (np.random.default_rng(seed).integers(1, 9999, (size, size)) / 100 * (1 - np.eye(size))).tolist()
    names = [f'caf\xe9_{letter}' for letter in 'abcdefghi'[:size]]
    pairs = [(names[a], names[b], costs[a][b]) for a, b in permutations(range(size), 2)]
    rows = {
        'bare': costs,
        'named': [['to', *names], *labelled(names, costs)],
        'pairs': [('from', 'to', 'cost'), *pairs],
    }
    text = lines(rows[form], separator).replace('\n', ending).replace('.', ',' if separator == ';' else '.')
    path = tmp_path_factory.getbasetemp() / 'matrix'
    path.write_bytes(text.encode(encoding))
    assert table(read(path)) == costs
