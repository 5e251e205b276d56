"""Mistakes that people make in their first working day, and what they are told."""

from datetime import datetime

import pytest

from sopcc_planner.errors import SopccError
from sopcc_planner.formats import load_mission, read_mission
from sopcc_planner.formats.summary import summarise
from sopcc_planner.model.shifts import shift_at

HOUR = 3600
DAY = 'budget: 8h\nrounds: all'
NIGHT = 'rounds: all\nhours: 22:00-06:00'


def mission_file(keys=DAY, first_line='format: 3', **figures):
    battery = {'capacity': 100, 'per_second': 0.002, 'charge_rate': 0.02} | figures
    return (
        f'{first_line}\nstart: dock\ngoal: dock\n{keys}\nbattery: {battery}\n'
        'vertices: [{id: dock, x: 0, y: 0}, {id: lab, x: 300, y: 400, reward: 1}]\n'
    )


@pytest.mark.parametrize(
    'text',
    [
        mission_file(f'{DAY}\nrecharge: 2min'),
        mission_file(reserve=0),
        mission_file(capacity=1, reserve=0.15, level=0.9, per_second=2e-5, charge_rate=2e-4),
        mission_file('budget: 20min\nrounds: all', charge_rate=5),
        mission_file('budget: 8h', per_metre=0.05),  # 57.6 in 8 hours, and 52 for the trip
        mission_file('budget: 8h', per_second=0.005, charge_rate=0),
        mission_file('budget: 5min', per_metre=0.1),  # The time runs out first.
        mission_file(f'budget: 9h\n{NIGHT}'),
        mission_file(f'budget: 8h\n{NIGHT}\ntime_zone: Asia/Tokyo'),
        mission_file(f'{DAY}\nhours: 06:00-14:00'),
    ],
    ids=range(10),
)
def test_a_sound_mission_gets_no_warning(write, text):
    assert summarise(read_mission(write(text)))['warnings'] == []


@pytest.mark.parametrize(
    ('keys', 'figures', 'remedy'),
    [
        (DAY, {'reserve': 0.15}, 'for 15%, write 15'),
        (DAY, {'level': 1, 'reserve': 0}, 'for 100%, write 100'),
        (DAY, {'charge_rate': 36}, 'for 36 an hour, write 0.01'),
        (DAY, {'per_second': 18}, 'for 18 an hour, write 0.005'),
        ('budget: 8h', {'per_second': 0.005}, 'rounds: all lets it recharge'),
        ('budget: 8h', {'per_metre': 0.1}, 'rounds: all lets it recharge'),
    ],
)
def test_a_figure_that_is_probably_not_meant_gets_a_warning_wherever_the_mission_is_read(
    write, keys, figures, remedy
):
    loaded = read_mission(write(mission_file(keys, **figures)))
    summary = summarise(loaded)
    (warning,) = summary['warnings']
    assert remedy in warning and loaded.notes == (warning,) and not summary['notes']


@pytest.mark.parametrize(
    'text',
    [mission_file(first_line=''), 'budget: 9\nvertices: [{id: a, x: 0, y: 0, z: 3}]\n'],
    ids=['battery', 'height'],
)
def test_a_file_without_a_format_is_told_the_format_that_its_keys_need(write, text):
    with pytest.raises(SopccError, match='format: 3, for'):
        read_mission(write(text))


def test_a_time_of_day_as_the_budget_is_told_how_to_be_home_by_then(write):
    with pytest.raises(SopccError, match=r"home by 16:00.*start_time: '08:00' and budget: 8h.*08:00-16:00"):
        read_mission(write(mission_file("budget: '16:00'")))


def test_a_budget_that_only_equals_a_nights_hours_gets_a_warning(write):
    (warning,) = summarise(read_mission(write(mission_file(f'budget: 8h\n{NIGHT}'))))['warnings']
    assert 'summer time' in warning and '9 h' in warning


@pytest.mark.parametrize(('hours', 'longest'), [('22:00-06:00', 9), ('21:00-21:00', 25)])
def test_a_budget_from_the_hours_lasts_the_night_when_summer_time_ends(write, hours, longest):
    settings = {'battery': 'capacity=100,per_second=0.002,charge_rate=0.02', 'rounds': 'forever'}
    mission = load_mission(write('id,x,y\ndock,0,0\na,9,0\n'), hours=hours, time_zone='CET', **settings)
    evenings = (datetime.fromisoformat(f'2027-10-{day}T22:00+02:00').timestamp() for day in (29, 30))
    assert [shift_at(mission, now).ends / HOUR for now in evenings] == [longest - 1, longest]


@pytest.mark.parametrize('headings', ['start_time,end_time', 'From,To', 'start,end'])
@pytest.mark.parametrize('day', ['', '2027-03-01 '])
def test_columns_of_starts_and_ends_are_windows_if_they_hold_times(write, headings, day):
    path = write(f'name,x,y,{headings}\ndock,0,0,,\na,100,0,{day}09:00,{day}09:30\nb,0,100,,\n')
    assert load_mission(path, '8h', start_time='08:00').vertex('a').window == (HOUR, 1.5 * HOUR)
    assert not load_mission(path, '8h', columns='opens=-,closes=-').has_windows


@pytest.mark.parametrize('cells', ['10,20', 'dock,b'])
def test_columns_of_starts_and_ends_are_no_windows_if_they_hold_anything_else(write, cells):
    path = write(f'name,x,y,from,to\ndock,0,0,,\na,100,0,{cells}\nb,0,100,,\n')
    assert not load_mission(path, '8h', start_time='08:00').has_windows
