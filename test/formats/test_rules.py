"""Required stops, windows, order and goals, from columns, keys and flags."""

import json

import pytest

from sopcc_planner.cli.main import main
from sopcc_planner.formats import load_mission, read_mission
from sopcc_planner.formats.files import FileError

WARDS = {'store': (True, (0, 120), ()), 'ward': (False, (300, 900), ('store',))}
WARDS['lab'] = (False, (60, 1000), ('store', 'ward'))
PLAIN = 'id,x,y\ndock,0,0\na,3,4\nb,9,1\nc,5,7\n'


def rules(mission):
    return {v.id: (v.required, v.window, v.after) for v in mission.vertices if v.has_rules}


def with_columns(headings, *cells):
    return ''.join(f'{row},{more}\n' for row, more in zip(PLAIN.split(), (headings, *cells), strict=False))


@pytest.mark.parametrize('name', ['wards.csv', 'wards.yaml'])
def test_columns_and_keys_give_the_rules(data, name):
    loaded = read_mission(data / name, 1000)
    assert rules(loaded.mission) == WARDS
    assert 'not used' not in ' '.join(loaded.notes)


def test_a_column_marks_the_goals_and_a_flag_overrides_it(data):
    assert load_mission(data / 'wards.csv', 1000).goal == ('dock', 'spare')
    assert load_mission(data / 'wards.csv', 1000, goal='lab').goal == 'lab'


@pytest.mark.parametrize(
    'headings',
    ['earliest,latest', 'Ready Time,DUE DATE', 'tw_start,tw_end', 'windowStart,windowEnd', 'open,close'],
)
def test_the_ends_of_a_window_have_many_names(write, headings):
    mission = load_mission(write(with_columns(headings, ',', '30,90', ',50', '200,')), 100)
    assert [v.window for v in mission.vertices] == [None, (30, 90), (0, 50), (200, 200)]


@pytest.mark.parametrize(
    'cell', ['300-900', '"[300, 900]"', '300 900', '300..900', '"(300,900)"', '3e2 - 900']
)
def test_a_window_may_be_one_cell(write, cell):
    assert load_mission(write(with_columns('Time window', '', cell)), 100).vertex('a').window == (300, 900)


def test_a_window_follows_the_decimal_mark_and_its_unit(write):
    text = 'id;x;y;window [min]\ndock;0;0;\na;3,5;4;1,5-2,5\n'
    assert load_mission(write(text), 100).vertex('a').window == (90, 150)


@pytest.mark.parametrize(
    ('heading', 'cells'),
    [
        ('required', 'gloves mask none'),
        ('required', '1 1 3'),
        ('must', 'yes no perhaps'),
        ('window', 'north 3 yes'),
        ('window', '1 2 3'),
        ('opens', 'inward outward inward'),
        ('open', '1 0 1'),
        ('close', 'true false true'),
        ('due date', '2026-01-02 2026-01-03 2026-01-04'),
        ('latest', '09:30 10:00 11:15'),
        ('open,close', '10,5 7,8 3,2'),
        ('after', 'lunch 5 stop'),
        ('predecessor', 'b dock a'),
    ],
)
def test_a_column_that_only_shares_a_name_is_left_out_with_a_note(write, heading, cells):
    loaded = read_mission(write(with_columns(heading, *cells.split())), 100)
    assert not loaded.mission.has_rules
    assert f'{heading.split(",")[0]!r} is not taken as' in ' '.join(loaded.notes)


def test_a_goal_column_is_the_names_unless_it_holds_marks(write):
    assert list(load_mission(write('goal,x,y\n0,0,0\n1,3,4\n'), 99).index) == ['0', '1']
    mission = load_mission(write('goal,x,y\nno,0,0\nyes,3,4\nyes,9,1\n'), 99)
    assert (list(mission.index), mission.goal) == (['1', '2', '3'], ('2', '3'))


@pytest.mark.parametrize(
    ('heading', 'cells', 'message'),
    [
        ('required', 'no yes yse', "line 4: required: found 'yse'"),
        ('required', 'no yes 2', "line 4: required: found '2'"),
        ('after', 'b dock 7', "line 4: after: found '7'; expected the id of a stop"),
        ('closes', '10 20 3O', "line 4: closes: found '3O'"),
        ('window', '1-2 9-3 4-5', 'line 3: window: the window closes at 3, before it opens at 9'),
        ('after', '- - dok', "line 4: after: found 'dok'; expected the id of a stop"),
        ('after', '- b a', "'a' after 'b' after 'a'"),
    ],
)
def test_a_slip_under_a_plain_name_is_refused(write, heading, cells, message):
    with pytest.raises(FileError, match=message):
        load_mission(write(with_columns(heading, *cells.split())), 100)


def test_columns_gives_or_denies_the_roles(write):
    path = write(with_columns('vip,bis,needs,window', ',,,', 'x,2,dock,1-2'))
    mission = load_mission(path, 100, columns='required=vip,closes_min=bis,after=needs,window=-')
    assert rules(mission) == {'a': (True, (0, 120), ('dock',))}
    with pytest.raises(FileError, match="found 'dock'; expected yes or no"):
        load_mission(path, 100, columns='required=needs')
    bare = write('dock 0 0 0 99\na 3 4 10 20\n')
    assert load_mission(bare, 100, columns='name,x,y,opens,closes').vertex('a').window == (10, 20)


def test_after_may_be_long_and_use_a_number_beside_the_name(write):
    stops = [{'id': at, 'name': f'room {at}', 'x': at, 'y': 2 * at} for at in range(30)]
    stops[-1]['after'] = [*range(20), 'room 25']
    mission = load_mission(write(json.dumps(stops)), 100)
    assert mission.vertices[-1].after == tuple(f'room {at}' for at in (*range(20), 25))


def test_parallel_arrays_hold_rules_too(write):
    text = 'x: [0, 3, 9]\ny: [0, 4, 1]\nwindows: [[0, 90], [10, 20], [5, 50]]\nrequired: [no, yes, no]\n'
    assert rules(load_mission(write(text), 100))['2'] == (True, (10, 20), ())


def test_a_table_of_rules_needs_no_rewards(write):
    table = write('id,must,window,after,goal\na,x,08:10-08:20,c,\nb,,,,x\n', 'rules')
    mission = load_mission(write(PLAIN), 100, rewards=table, start_time='08:00')
    assert rules(mission) == {'a': (True, (600, 1200), ('c',))}
    assert (mission.goal, list(mission.rewards)) == ('b', [0, 1, 0, 0])  # c only leads up to a
    with pytest.raises(FileError, match=r"has no column reward.*'north'"):
        load_mission(write(PLAIN), 100, rewards=write('id,window\na,north\n', 'rules'))


def test_the_stops_of_a_matrix_may_have_rules(write):
    costs = write('from,to,cost\na,b,1\nb,c,2\na,c,2\n', 'costs')
    stops = write('id,vip,closes\na,,\nb,yes,\nc,,9\n')
    mission = load_mission(stops, 100, costs=costs, columns='required=vip', keep_order=True)
    assert rules(mission) == {'b': (True, None, ()), 'c': (False, (0, 9), ('b',))}


def test_a_kept_order_passes_over_the_start_and_the_goals(write):
    loaded = read_mission(write(PLAIN), 100, goal=['dock', 'b'], keep_order=True)
    assert rules(loaded.mission) == {'c': (False, None, ('a',))}
    assert list(loaded.mission.rewards) == [0, 1, 0, 1]


@pytest.mark.parametrize('name', ['field.plan', 'vines.waypoints', 'harbour.gpx', 'rviz.yaml'])
def test_a_plan_or_a_route_can_keep_its_order(data, name):
    loaded = read_mission(data / name, 100, keep_order=True)
    mission = loaded.mission
    stops = [v for v in mission.vertices if v.id not in (mission.start, *mission.goals)]
    assert [v.after for v in stops[1:]] == [(v.id,) for v in stops[:-1]]
    assert not any('order is free' in note or 'not kept' in note for note in loaded.notes)


@pytest.mark.parametrize('name', ['yard.geojson', 'farm.tmap2.yaml', 'times.csv', 'depot.solomon'])
def test_a_graph_has_no_order_to_keep(data, name):
    with pytest.raises(FileError, match='no order of stops for --keep-order'):
        load_mission(data / name, 100, keep_order=True)


@pytest.mark.parametrize(('given', 'ids'), [('a, c', 'ac'), (['b'], 'b'), ('all', 'abc')])
def test_stops_can_be_required_by_a_keyword(write, given, ids):
    assert load_mission(write(PLAIN), 100, required=given).required == tuple(ids)


def test_an_unknown_required_stop_is_refused(write):
    with pytest.raises(FileError, match="required: found 'd'; expected all, or the id"):
        load_mission(write(PLAIN), 100, required='a,d')


def test_a_comma_parts_goals_unless_it_is_in_an_id(write):
    assert load_mission(write(PLAIN), 100, goal='a,b').goal == ('a', 'b')
    assert load_mission(write(PLAIN + '"a,b",8,8\n'), 100, goal='a,b').goal == 'a,b'


def test_the_flags_reach_the_mission_file(write, tmp_path):
    source = write(with_columns('closes', '', '', '8:05', ''))
    flags = '--budget 900 --goal b --goal dock,c --required a --keep-order --start-time 08:00'
    assert main(['import', str(source), '-o', str(tmp_path / 'out'), *flags.split()]) == 0
    mission = load_mission(tmp_path / 'out')
    assert mission.goal == ('dock', 'c')
    assert rules(mission) == {'a': (True, None, ()), 'b': (False, (0, 300), ('a',))}


@pytest.mark.parametrize('heading', ['after', 'window', 'closes'])
def test_numbers_that_mean_something_else_do_not_refuse_a_file(write, heading):
    columns = {
        'after': ['2 2 2', '2 2 10'],
        'window': ['"[640,480]" "[640,480]" "[800,600]"', '2024-01 2024-02 2024-03'],
        'closes': ['1st 2nd 3rd'],
    }
    for cells in columns[heading]:
        rows = ''.join(f'{3 * at},{at * at},{cell}\n' for at, cell in enumerate(cells.split()))
        loaded = read_mission(write(f'x,y,{heading}\n{rows}'), 100)
        assert not loaded.mission.has_rules
        assert f'{heading!r} is not taken as' in ' '.join(loaded.notes)
