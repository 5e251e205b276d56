from dataclasses import replace
from datetime import date

import pytest

from sopcc_planner.errors import SopccError
from sopcc_planner.evaluation.fitting import Drive, read_logs
from sopcc_planner.executive.journal_writer import JournalWriter
from sopcc_planner.model.mission import Edge, Mission, Vertex
from sopcc_planner.planning.events import (
    Arrived,
    Departed,
    Failed,
    Paused,
    Resumed,
    Spent,
    Started,
    Withdrawn,
)

MISSION = Mission(
    vertices=(Vertex('dock', 0, 0), Vertex('pump', 5, 0, reward=1, service=10), Vertex('gate', 9, 0)),
    edges=(Edge('dock', 'pump'), Edge('pump', 'gate')),
    start='dock',
    goal='dock',
    budget=100,
)


def read(tmp_path, *texts):
    paths = [tmp_path / f'{number}.csv' for number in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text)
    return read_logs(MISSION, paths)


def journal(path, *history, meter='time'):
    writer = JournalWriter(path)
    writer.begin([Started(path.name, meter), *history], mission='round', fingerprint='', budget=100)
    writer.sync()
    writer.close()
    return path


def drives_in(mission, path):
    """Without their day, which is that on which the test runs."""
    return [drive._replace(day=None) for drive in read_logs(mission, [path])[0]]


def sent(leg, source, target):
    return Departed(leg, source, target, False, 0.0, 0.0)


def arrived(leg, source, target, cost, regular=False):
    return Arrived(leg, source, target, cost, served=False, regular=regular)


OUT, BLOCKED = ('dock', 'pump'), Failed(1, 'pump', 'gate', 30, 'blocked')
HISTORIES = {
    'service is taken off': ([Arrived(1, *OUT, 16, served=True, regular=True)], [(*OUT, 6, True)]),
    'failed tries, waits and the retry are one leg': (
        [BLOCKED, Spent(2), replace(BLOCKED, leg=2), Spent(4), arrived(3, 'pump', 'gate', 1)],
        [('pump', 'gate', 67, True)],
    ),
    'a wait for the driver belongs to its leg': ([Spent(40), arrived(1, *OUT, 5)], [(*OUT, 45, True)]),
    'a pause does not': (
        [Paused(), Spent(500), Resumed(), Spent(1), arrived(1, *OUT, 5, regular=True)],
        [(*OUT, 6, True)],
    ),
    'a leg given up is censored, with the wait, and the way back is no sample': (
        [BLOCKED, Spent(8), arrived(2, 'pump', 'dock', 9), arrived(3, *OUT, 5, regular=True)],
        [('pump', 'gate', 38, False), (*OUT, 5, True)],
    ),
    'so is one that the journal ends in': ([sent(1, *OUT), Spent(70, driving=True)], [(*OUT, 60, False)]),
    'or in a wait after': ([BLOCKED, Spent(100)], [('pump', 'gate', 130, False)]),
    'one that was only called off says nothing': ([Withdrawn(1, 'pump', 'gate', 3)], []),
    'unless it was overdue, even by a late report': (
        [Withdrawn(1, 'pump', 'gate', 0), Paused(), Spent(50, leg=1)],
        [('pump', 'gate', 50, False)],
    ),
    'one that began part of the way along says nothing': ([arrived(1, *OUT, 1)], []),
}


@pytest.mark.parametrize(('history', 'legs'), HISTORIES.values(), ids=HISTORIES)
def test_what_a_journal_says_of_its_legs(tmp_path, history, legs):
    expected = [Drive(source, target, cost, 0, ended) for source, target, cost, ended in legs]
    assert drives_in(MISSION, journal(tmp_path / 'journal', *history)) == expected


def test_a_table_may_mark_failed_tries(tmp_path):
    text = 'from,to,cost,failed\ndock,pump,20,yes\ndock,pump,5,\npump,gate,9,yes\npump,dock,5,no\n'
    drives, _ = read(tmp_path, text)
    assert drives == [Drive(*OUT, 25, 0), Drive('pump', 'gate', 9, 0, False), Drive('pump', 'dock', 5, 0)]


def test_one_log_in_another_unit_is_named(tmp_path):
    _, (note,) = read(tmp_path, *('from,to,cost\n' + f'dock,pump,{cost}\n' * 3 for cost in (6, 6000, 7)))
    assert '1.csv cost 1e+03 times' in note


def test_journals_of_different_meters_are_named(tmp_path):
    paths = [journal(tmp_path / meter, meter=meter) for meter in ('time', 'distance')]
    mixed, metres = read_logs(replace(MISSION, speed=0.4), paths)[1]
    assert 'different units' in mixed
    assert 'is in metres' in metres


def test_missions_are_told_apart_by_file_by_the_dock_and_by_a_gap(tmp_path):
    rows = 'dock,pump,1\npump,dock,2\ndock,pump,3\ngate,pump,4\n'
    drives, _ = read(tmp_path, 'from,to,cost\n' + rows, 'from,to,cost\npump,dock,5\n')
    assert [drive.mission for drive in drives] == [0, 0, 1, 2, 3]


def test_a_table_may_name_its_missions_and_its_services(tmp_path):
    text = 'Mission;From;To;Cost (s);Served\nmon;dock;pump;16,5;yes\nmon;gate;pump;4;no\ntue;pump;dock;5;\n'
    assert read(tmp_path, text) == (
        [Drive('dock', 'pump', 6.5, 0), Drive('gate', 'pump', 4, 0), Drive('pump', 'dock', 5, 1)],
        [],
    )


@pytest.mark.parametrize(
    'times',
    [
        ('2027-03-01 09:00:00', '2027-03-01T23:59:00.5', '2027-03-02 00:10'),
        ('1.3.2027', '1.3.2027', '2.3.2027'),
        ('1803891600', '1803945540000', '1803946200000000000'),
    ],
)
def test_a_new_day_in_a_table_begins_a_new_mission(tmp_path, times):
    rows = '{},dock,pump,1\n{},pump,gate,2\n{},gate,pump,3\n'.format(*times)
    (path := tmp_path / 'log.csv').write_text('time,from,to,cost\n' + rows)
    first = date(2027, 3, 1).toordinal()
    drives, _ = read_logs(replace(MISSION, time_zone='UTC'), [path])
    assert [(drive.mission, drive.day) for drive in drives] == [(0, first), (0, first), (1, first + 1)]


def test_a_named_mission_goes_on_past_midnight_and_a_time_without_a_date_is_only_noted(tmp_path):
    rows = 'a,2027-03-01 23:59,dock,pump,1\na,2027-03-02 00:01,pump,gate,2\na,00:02,gate,pump,3\n'
    drives, (note,) = read(tmp_path, 'mission,time,from,to,cost\n' + rows)
    assert [(drive.mission, drive.day is None) for drive in drives] == [(0, False), (0, False), (0, True)]
    assert "'00:02' names no day" in note


def test_a_journals_legs_have_the_day_of_its_first_leg(tmp_path, monkeypatch):
    monkeypatch.setattr('time.time', lambda: 1803891600.0)
    path = journal(tmp_path / 'journal', sent(1, *OUT), arrived(1, *OUT, 5, regular=True))
    assert read_logs(replace(MISSION, time_zone='UTC'), [path])[0][0].day == date(2027, 3, 1).toordinal()


def test_a_log_given_twice_and_a_leg_off_the_graph_are_left_out_with_notes(tmp_path):
    text = 'from,to,cost\ndock,pump,5\ndock,gate,9\n'
    drives, notes = read(tmp_path, text, text)
    assert drives == [Drive('dock', 'pump', 5, 0)]
    assert "'dock' to 'gate'" in notes[0]
    assert 'counted once' in notes[1]


@pytest.mark.parametrize(
    ('text', 'message'),
    [
        ('from,to,cost\ndock,shed,5\n', "line 2.*'shed' is not a vertex"),
        ('from,to,cost\ndock,pump,-5\n', 'line 2.*cost'),
        ('from,to,cost\ndock,pump,nan\n', 'line 2.*cost'),
        ('from,to,cost,served\ndock,pump,5,maybe\n', 'line 2.*true or false'),
        ('from,to\ndock,pump\n', 'from and to and cost'),
        ('from,to,time\ndock,pump,5\n', 'the column cost is missing'),
        ('', 'is empty'),
        ('{"some": "json"}', 'not a journal'),
    ],
)
def test_a_mistake_is_named_with_its_place(tmp_path, text, message):
    with pytest.raises(SopccError, match=message):
        read(tmp_path, text)


def with_task(**changes):
    dock, pump, gate = MISSION.vertices
    return replace(MISSION, vertices=(dock, replace(pump, task='sample', **changes), gate))


SERVE, AT_PUMP = Departed(1, *OUT, True, 0.0, 0.0), ('pump', 'pump')
APART = [Drive(*OUT, 6), Drive(*AT_PUMP, 30, serves=True)]
WORK = {
    'told': ([SERVE, Arrived(1, *OUT, 36, True, True, 30)], APART),
    'not told': ([SERVE, Arrived(1, *OUT, 36, True, True)], [Drive(*OUT, 36, serves=True)]),
    'a failed task, told': ([SERVE, Arrived(1, *OUT, 36, False, True, 30)], APART),
    'a failed task, not told': ([SERVE, Arrived(1, *OUT, 36, False, True)], [Drive(*OUT, 36, serves=True)]),
    'passed by': ([sent(1, *OUT), arrived(1, *OUT, 6, True)], APART[:1]),
    'on the spot': ([arrived(1, *OUT, 6, True), Arrived(2, *AT_PUMP, 30, True)], APART),
    'told after part of an edge': ([SERVE, Arrived(1, *OUT, 32, True, False, 30)], APART[1:]),
    'with the way back from a broken leg': (
        [Withdrawn(1, 'pump', 'gate', 3), Arrived(2, *AT_PUMP, 33, True)],
        [],
    ),
    'a delay is not work': ([Spent(40), SERVE, Arrived(1, *OUT, 16, True, True)], [Drive(*OUT, 46)]),
    'long work that was called off is no delay': ([SERVE, Withdrawn(1, *OUT, 90)], []),
}


@pytest.mark.parametrize(('history', 'legs'), WORK.values(), ids=WORK)
def test_what_a_journal_says_of_the_work_at_a_stop(tmp_path, history, legs):
    assert drives_in(with_task(), journal(tmp_path / 'journal', *history)) == legs


def test_the_wait_for_a_window_is_not_work(tmp_path):
    path = journal(tmp_path / 'journal', arrived(1, *OUT, 6, True), Spent(4), Arrived(2, *AT_PUMP, 70, True))
    assert read_logs(with_task(window=(50, 60)), [path])[0] == APART


def test_a_table_may_tell_the_work_where_a_stop_has_any(tmp_path):
    (path := tmp_path / 'log.csv').write_text('from,to,cost,served,work\ndock,pump,36,yes,30\n')
    assert read_logs(with_task(), [path])[0] == APART
    assert read_logs(MISSION, [path])[0] == [Drive(*OUT, 26)]
    path.write_text('from,to,cost,served,work\ndock,pump,36,yes,40\n')
    with pytest.raises(SopccError, match=r'line 2.*expected a part of the cost, 36'):
        read_logs(with_task(), [path])
