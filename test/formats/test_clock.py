"""Windows in times of day."""

import datetime as dt

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sopcc_planner.errors import OptionError
from sopcc_planner.formats import load_mission, read_mission
from sopcc_planner.formats.clock import parse_time
from sopcc_planner.formats.files import FileError

HOUR = 3600


def table(window, required='no'):
    return f'id,x,y,window,required\ndock,0,0,,\nward,3,4,{window},{required}\n'


@settings(max_examples=100, derandomize=True)
@given(time=st.times(), layout=st.sampled_from(['%H:%M:%S', '%I:%M:%S %p', '%-I:%M:%S%p']))
def test_a_time_is_read_as_it_is_printed(time, layout):
    assert parse_time(time.strftime(layout)) == time.hour * HOUR + time.minute * 60 + time.second


@settings(max_examples=200, derandomize=True)
@given(text=st.text('0123456789: .apm\u0663\xb2', max_size=10))
def test_any_text_is_a_time_within_two_days_or_none(text):
    assert 0 <= (parse_time(text) or 0) < 48 * HOUR


@pytest.mark.parametrize(
    'text', ['930', '9.30', '9:5', '9:60', '13:00 pm', '0:30 am', '48:00', '2026-01-02 09:30']
)
def test_other_texts_are_no_times(text):
    assert parse_time(text) is None


@pytest.mark.parametrize(
    ('start', 'window', 'hours', 'note'),
    [
        ('08:00', '09:30-10:15', (1.5, 2.25), 'seconds since 08:00'),
        ('8 am', '11-1 pm', (3, 5), ''),
        ('08:00', '2:00 \u2013 3:00 PM', (6, 7), ''),
        ('08:00', '07:00 to 09:00', (0, 1), 'opened before the start'),
        ('08:00', '06:00-07:00', (0, 0), 'closed before the start'),
        ('08:00', '-07:00', (0, 0), 'closed before the start'),
        ('08:00', '07:00-', (0, 8), 'opened before the start'),
        ('08:00', '17:00-18:00', (9, 10), 'open after the budget'),
        ('22:00', '01:00-02:00', (3, 4), 'day after'),
        ('22:00', '01:00-', (3, 8), 'day after'),
        ('22:00', '-02:00', (0, 4), 'day after'),
        ('22:00', '20:00-21:00', (0, 0), 'closed before the start'),
        ('22:00', '23:00-01:00', (1, 3), 'across midnight'),
        ('22:00', '25:00-26:00', (3, 4), ''),
        ('01:00', '18:00-08:00', (0, 7), 'opened before the start'),
    ],
)
def test_a_window_counts_from_the_start_and_any_choice_is_noted(write, start, window, hours, note):
    loaded = read_mission(write(table(window)), 8 * HOUR, start_time=start)
    assert loaded.mission.vertex('ward').window == (hours[0] * HOUR, hours[1] * HOUR)
    assert note in ' '.join(loaded.notes)


@pytest.mark.parametrize(
    ('text', 'start', 'message'),
    [
        (table('09:30-10:15'), None, 'line 3: window: .*--start-time.*--columns window=-'),
        ('x,y,open,close\n0,0,,\n1,5,9:00,11:00\n', None, '--start-time'),
        (table('9:00-5:00'), '08:00', 'closes at 05:00, before it opens at 09:00'),
        (table('930-10:15'), '08:00', 'the number 930 among times of day'),
        (table('09:30-10:75'), '08:00', "found '10:75'"),
        (table('06:00-07:00', 'yes'), '08:00', "'ward' is required, but its window closes at 07:00"),
    ],
)
def test_a_time_that_cannot_be_placed_is_refused(write, text, start, message):
    with pytest.raises(FileError, match=message):
        load_mission(write(text), HOUR, start_time=start)


def test_the_start_must_be_a_time_of_day(write):
    with pytest.raises(OptionError, match="start_time is '8'"):
        load_mission(write(table('09:30-10:15')), HOUR, start_time='8')


def test_the_start_is_kept_also_beside_plain_numbers(write):
    loaded = read_mission(write(table('300-900')), HOUR, start_time='08:00')
    assert (loaded.mission.start_time, loaded.mission.vertex('ward').window) == (dt.time(8), (300, 900))
    assert 'plain numbers, and count in seconds since 08:00' in ' '.join(loaded.notes)


def test_minutes_and_seconds_are_no_time_of_day(write):
    text = table('05:00-15:30').replace('window', 'window (mm:ss)')
    assert load_mission(write(text), HOUR).vertex('ward').window == (300, 930)


def test_the_time_cells_of_a_workbook_are_times_of_day(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(['id', 'x', 'y', 'Earliest', 'Latest'])
    book.active.append(['dock', 0, 0])
    book.active.append(['ward', 3, 4, dt.time(22, 30), dt.timedelta(hours=25)])
    book.save(tmp_path / 'stops.xlsx')
    mission = load_mission(tmp_path / 'stops.xlsx', 8 * HOUR, start_time=dt.time(22))
    assert mission.vertex('ward').window == (HOUR / 2, 3 * HOUR)
