"""The battery and the calendar in a mission file."""

from dataclasses import replace
from datetime import datetime, time, timedelta, timezone

import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from sopcc_planner.formats import load_mission, read_mission
from sopcc_planner.formats.files import FileError
from sopcc_planner.formats.mission_file import dump_mission
from sopcc_planner.formats.summary import describe, summarise
from sopcc_planner.model.battery import Battery
from sopcc_planner.model.mission import Mission, Vertex

HOUR = 3600
DAY = """\
format: 3
start: dock
goal: dock
start_time: 8:00
budget: 8h
rounds: all
battery: {capacity: 100, reserve: 15, per_second: 0.002, per_metre: 0.03, charge_rate: 0.02}
vertices:
  - {id: dock, x: 0, y: 0}
  - {id: gauge, x: 12, y: 3, required: true, service: 2min, window: [09:00, 9:30], drain: 2}
  - {id: lab, x: 12, y: 9, reward: 8, windows: [['08:00', '10:00'], [2 pm, '16:00']]}
complete: true
edges:
  - {from: dock, to: lab, one_way: true, drain: 4}
"""
STARTS = [time(8), time(22, 30, 15), datetime(2027, 3, 27, 22), datetime(2027, 10, 31, 1)]
STARTS.append(datetime(2027, 3, 27, 22, tzinfo=timezone(timedelta(hours=-5))))


def mission_file(keys='', stop='', version=3, budget='28800'):
    vertices = f'  - {{id: dock, x: 0, y: 0}}\n  - {{id: lab, x: 3, y: 4, reward: 1, {stop}}}\n'
    return f'format: {version}\nstart: dock\ngoal: dock\nbudget: {budget}\n{keys}\nvertices:\n{vertices}'


def test_a_working_day_is_read_and_saved_in_times_of_day(write):
    loaded = read_mission(write(DAY))
    mission, (_, gauge, lab) = loaded.mission, loaded.mission.vertices
    assert (mission.start_time, mission.budget, loaded.notes) == (time(8), 8 * HOUR, ())
    assert mission.battery == Battery(100, 15, 0.002, 0.03, 0.02)
    assert (gauge.window, gauge.service, gauge.drain) == ((HOUR, 1.5 * HOUR), 120, 2)
    assert (lab.windows, mission.drain('dock', 'lab')) == (((0, 2 * HOUR), (6 * HOUR, 8 * HOUR)), 4)
    saved = yaml.safe_load(text := dump_mission(mission))
    assert (saved['start_time'], saved['vertices'][1]['window']) == ('08:00', ['09:00', '09:30'])
    assert load_mission(write(text)) == mission


@settings(max_examples=60, derandomize=True, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    start=st.sampled_from(STARTS),
    zone=st.sampled_from(['', 'Europe/Paris']),
    budget=st.sampled_from([HOUR, 72 * HOUR]),
    ends=st.lists(st.integers(0, 120).map(lambda n: 1800 * n) | st.floats(0, 1e5), min_size=4, max_size=4),
)
def test_any_windows_are_loaded_as_they_were_saved(write, start, zone, budget, ends):
    lab = Vertex('lab', 3, 4, windows=(tuple(sorted(ends[:2])), tuple(sorted(ends[2:]))))
    mission = Mission((Vertex('dock', 0, 0), lab), 'dock', 'dock', budget, start_time=start, time_zone=zone)
    assert load_mission(write(dump_mission(mission))) == mission


@pytest.mark.parametrize(
    ('keys', 'stop', 'hours'),
    [
        ('start_time: 08:00', 'windows: [9:30, 10:00]', [(1.5, 2)]),
        ('start_time: 08:00', 'window: [[9:30, 10:00], 2-3 pm]', [(1.5, 2), (6, 7)]),
        ('start_time: 08:00', 'windows: [[6:00, 7:00], [7:30, 9:00]]', [(0, 1)]),
        ('start_time: 08:00\nrounds: forever', 'window: [6:00, 7:00]', [(22, 23)]),
        ('start_time: 08:00\nrounds: 3', 'window: [6:00, 7:00]', [(22, 23)]),
        ('hours: [22:00, 06:00]', 'window: [23:00, 01:00]', [(1, 3)]),
        ('start_time: 2027-03-01', 'window: [2027-03-01 06:00:00, 2027-03-01]', [(6, 24)]),
        ('start_time: 2027-03-01T08:00:00+09:00', 'window: [09:00, 10:00]', [(1, 2)]),
        ('start_time: 2027-03-28 01:00\ntime_zone: Europe/Paris', 'window: [4:00, 5:00]', [(2, 3)]),
        ('', 'window: [30min, 1h]', [(0.5, 1)]),
    ],
)
def test_a_window_may_be_typed_in_many_ways(write, keys, stop, hours):
    windows = load_mission(write(mission_file(keys, stop))).vertex('lab').all_windows
    assert windows == tuple((opens * HOUR, closes * HOUR) for opens, closes in hours)


@pytest.mark.parametrize(
    ('keys', 'stop', 'message'),
    [
        (
            '',
            'window: [9:30, 10:00]',
            r"line 8: vertices\[1\].window: times of day .* add start_time: '08:00' or",
        ),
        ('start_time: 570', '', "line 5: start_time: found '570'; expected a time of day"),
        ('start_time: 8:00', 'window: [570, 10:00]', 'line 8: .*the number 570 among times of day'),
        ('start_time: 8:00', 'window: [0930, 1000]', 'line 8: .*with a colon'),
        ('start_time: 8:00', 'window: [6:00, 7:00], required: true', 'line 8: .*before the start at 08:00'),
        ('hours: [6, 22]', '', 'line 5: hours: .*as in 06:00-22:00'),
        ('battery: 100', '', 'line 5: battery: .*capacity: 100'),
        ('', 'window: [1, 2], windows: [[3, 4]]', 'line 8: .*has a window too'),
        ('', 'windows: [1, 2, 3, 4]', 'line 8: .*found a list of 4'),
    ],
)
def test_a_mistake_is_named_with_its_line(write, keys, stop, message):
    with pytest.raises(FileError, match=message):
        load_mission(write(mission_file(keys, stop)))


@pytest.mark.parametrize(
    'parts',
    [
        *({'keys': keys} for keys in ('battery: {capacity: 9}', 'hours: 6:00-9:00', 'recharge: 1h')),
        *(
            {'stop': stop}
            for stop in ('windows: [[1, 2]]', 'every: 9', 'service: 9s', 'window: [9:00, 9:30]')
        ),
        {'keys': 'edges: [{from: dock, to: lab, drain: 1}]'},
    ],
)
def test_an_older_format_has_none_of_this(write, parts):
    with pytest.raises(FileError, match=r'line 1: format: .*expected format: 3, for'):
        load_mission(write(mission_file(**parts, version=2)))


def test_a_mission_is_saved_in_format_3_only_if_it_needs_it(write):
    mission = load_mission(write(mission_file(stop='windows: [[1min, 2min]]', budget='8h')))
    lab = replace(mission.vertices[1], window=None, windows=((1, 2), (3, 4)))
    varied = [
        mission,
        replace(mission, time_zone='UTC'),
        replace(mission, vertices=(mission.vertices[0], lab)),
    ]
    assert [yaml.safe_load(dump_mission(each))['format'] for each in varied] == [2, 3, 3]


@pytest.mark.parametrize('hours', [(6, 22), (6, 0), (6, 2), (23, 17), (0, 0)])
def test_any_hours_are_loaded_as_they_were_saved(write, hours):
    mission = Mission((Vertex('dock', 0, 0),), 'dock', 'dock', HOUR, hours=tuple(map(time, hours)))
    assert load_mission(write(dump_mission(mission))) == mission


def test_settings_override_the_file_and_times_of_day_stay(write):
    mission = load_mission(write(DAY), start_time='08:30', battery='level=40')
    assert (mission.battery.level, mission.battery.reserve) == (40, 15)
    assert mission.vertex('gauge').window == (HOUR / 2, HOUR)


def test_a_cost_matrix_leaves_the_drains_as_they_are(write):
    costs = write('from,to,cost\ndock,gauge,5\ndock,lab,7\ngauge,lab,9\n', 'costs')
    mission = load_mission(write(DAY), costs=costs)
    assert [mission.arcs[arc].drain for arc in (('dock', 'lab'), ('lab', 'dock'))] == [4, None]


def test_a_patrol_that_is_cut_to_one_round_still_serves_what_is_due(write):
    lab = load_mission(write(mission_file('rounds: forever', 'every: 2h')), rounds=1).vertex('lab')
    assert (lab.every, lab.required) == (None, True)


def test_the_summary_shows_the_battery_and_the_clock_with_units(write):
    text = describe(summarise(read_mission(write(DAY))))
    expected = [
        'budget  8 h,',
        'reserve of 15%',
        '7.2% an hour',
        'starts at 08:00',
        'together within that budget',
    ]
    assert all(part in text for part in [*expected, 'lab: 08:00 to 10:00, 14:00 to 16:00'])
    assert 'warning' not in text


@pytest.mark.parametrize(
    ('keys', 'windows', 'warning'),
    [
        ('', '[[0, 1], [2, 3]]', 'early_windows'),
        ('', '[[0, 1], [20, 30]]', 'missed_windows'),
        ('rounds: 2', '[[9h, 10h]]', None),
        ('rounds: 2\nbattery: {capacity: 9, charge_rate: 1}', '[[9h, 10h], [11h, 12h]]', 'late_windows'),
        ('hours: 06:00-08:00', '[[09:00, 10:00]]', 'late_windows'),
    ],
)
def test_the_warnings_know_of_all_windows_and_all_rounds(write, keys, windows, warning):
    summary = summarise(read_mission(write(mission_file(keys, f'windows: {windows}'))))
    found = [key for key in ('early_windows', 'missed_windows', 'late_windows') if summary[key]]
    assert found == ([warning] if warning else [])
