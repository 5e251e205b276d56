"""Dates and Unix times in tables."""

from datetime import date, datetime, timedelta, timezone

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sopcc_planner.formats import load_mission, read_mission
from sopcc_planner.formats.dates import parse_moment
from sopcc_planner.formats.files import FileError

HOUR = 3600
LAYOUTS = ['%Y-%m-%dT%H:%M:%S%z', '%Y/%m/%d %I:%M:%S %p %z', '%d.%m.%Y %H:%M:%S%z', '%Y%m%dT%H%M%S%z']
LAYOUTS += ['%a, %d %b %Y %H:%M:%S %z', '%B %d, %Y %H:%M:%S%z']


def table(headings, *rows):
    places = ['dock,0,0', 'lab,40,0', 'ward,0,30']
    return f'id,x,y,{headings}\n' + ''.join(f'{a},{b}\n' for a, b in zip(places, rows, strict=False))


@settings(max_examples=60, derandomize=True)
@given(
    moment=st.datetimes(datetime(1971, 1, 1), datetime(2999, 1, 1)),
    quarters=st.integers(-48, 56),
    layout=st.sampled_from(LAYOUTS),
)
def test_a_date_is_read_as_it_is_printed(moment, quarters, layout):
    moment = moment.replace(microsecond=0, fold=0, tzinfo=timezone(timedelta(minutes=15 * quarters)))
    assert parse_moment(moment.strftime(layout)) == moment


@pytest.mark.parametrize('factor', [1, 1000, 10**9])
def test_unix_times_are_real_times_from_when_the_depot_opens(write, factor):
    ends = [(0, 7200), (3600, 4000), (300, 900)]
    rows = (','.join(str((1_700_000_000 + end) * factor) for end in pair) for pair in ends)
    mission = load_mission(write(table('opens,closes', *rows)), '8h')
    assert mission.start_time == datetime(2023, 11, 14, 22, 13, 20, tzinfo=timezone.utc)
    assert (mission.budget, [v.window for v in mission.vertices]) == (7200, [None, *ends[1:]])


@pytest.mark.parametrize('never', [999_999_999, 10**9, 2**31 - 1, 1_234_567_890])
def test_a_huge_closing_beside_small_numbers_is_no_unix_time(write, never):
    mission = load_mission(write(table('opens,closes', ',', f'0,{never}', '5,10')), 100)
    assert (mission.start_time, mission.vertex('lab').window) == (None, (0, never))


@pytest.mark.parametrize(
    ('headings', 'lab', 'ward'),
    [
        ('opens,closes', '2027-03-01 09:00,2027-03-01 10:00', '2027-03-02 09:00,09:30'),
        ('earliest,latest', '2027-03-01T09:00Z,2027-03-01T11:00+01:00', '2027-03-02T04:00-05:00,04:30'),
        ('window', '2027-03-01 09:00-10:00', '2027-03-02T09:00/2027-03-02T09:30'),
        ('time_slot', '1.3.2027 9:00 to 1.3.2027 10:00', '2 Mar 2027 9:00 am - 9:30 am'),
        ('date,window', '2027-03-01,09:00-10:00', '2027-03-02,09:00-09:30'),
    ],
)
def test_without_a_depot_the_first_window_sets_the_start(write, headings, lab, ward):
    loaded = read_mission(write(table(headings, '', lab, ward)), '2d', time_zone='UTC')
    assert loaded.mission.start_time.replace(tzinfo=None) == datetime(2027, 3, 1, 9)
    assert [v.window for v in loaded.mission.vertices] == [None, (0, HOUR), (24 * HOUR, 24.5 * HOUR)]
    assert 'starts when the first window opens' in ' '.join(loaded.notes)


@pytest.mark.parametrize(
    ('start', 'hours'), [('00:30', 0.5), ('22:00', 3), ('2027-03-01 20:00', 5), (datetime(2027, 3, 2), 1)]
)
def test_a_start_without_a_date_is_on_the_day_that_reaches_the_windows(write, start, hours):
    path = write(table('window', '', '2027-03-02 01:00-02:00'))
    window = load_mission(path, '8h', start_time=start, time_zone='UTC').vertex('lab').window
    assert window == (hours * HOUR, (hours + 1) * HOUR)


def test_a_date_counts_for_the_windows_that_follow_it_in_its_cell(write):
    path = write(table('window', '', '2027-03-02 09:00-10:00;14:00-15:00'))
    windows = load_mission(path, '2d', start_time='2027-03-01', time_zone='UTC').vertex('lab').windows
    assert windows == ((33 * HOUR, 34 * HOUR), (38 * HOUR, 39 * HOUR))


def test_the_hour_that_summer_time_skips_does_not_count(write):
    path = write(table('window', '2027-03-28 00:00-06:00', '2027-03-28 04:00-05:00'))
    mission = load_mission(path, time_zone='Europe/Paris')
    assert (mission.budget, mission.vertex('lab').window) == (5 * HOUR, (3 * HOUR, 4 * HOUR))


def test_a_date_alone_is_the_whole_day_also_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(['id', 'x', 'y', 'opens', 'closes'])
    book.active.append(['dock', 0, 0])
    book.active.append(['lab', 3, 4, date(2027, 3, 1), date(2027, 3, 1)])
    book.active.append(['ward', 5, 9, datetime(2027, 3, 1, 22), datetime(2027, 3, 2)])
    book.save(tmp_path / 'stops.xlsx')
    mission = load_mission(tmp_path / 'stops.xlsx', '2d', time_zone='UTC')
    assert [v.window for v in mission.vertices] == [None, (0, 24 * HOUR), (22 * HOUR, 24 * HOUR)]


@pytest.mark.parametrize(
    ('lab', 'ward', 'message'),
    [
        ('3/4/2027 09:00,3/4/2027 10:00', ',', 'line 3: opens: .*either number may be the month'),
        ('2027-02-30 09:00,10:00', ',', "line 3: opens: found '2027-02-30 09:00'"),
        ('2027-03-02,2027-03-01 10:00', ',', 'line 3: .*closes at 2027-03-01 10:00, before it opens'),
        ('1700000000,1700000900', '300,900', 'line 4: .*the number 300 among'),
        (',1700000900', ',', 'line 3: .*Unix times must count from .*--start-time'),
    ],
)
def test_a_date_that_cannot_be_placed_is_refused(write, lab, ward, message):
    with pytest.raises(FileError, match=message):
        load_mission(write(table('opens,closes', ',', lab, ward)), '8h')
