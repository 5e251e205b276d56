import pytest

from sopcc_planner.errors import SopccError
from sopcc_planner.evaluation.fitting import Drive, read_logs
from sopcc_planner.executive.journal_writer import JournalWriter
from sopcc_planner.mission import Edge, Mission, Vertex
from sopcc_planner.planning.events import Arrived, Failed, Started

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


def test_a_journal_gives_its_regular_legs_without_their_service(tmp_path):
    writer = JournalWriter(tmp_path / 'journal')
    history = [
        Started('first', 'reported'),
        Arrived(1, 'dock', 'pump', 16, served=True, regular=True),
        Failed(2, 'pump', 'gate', 30, 'blocked'),
        Arrived(3, 'pump', 'gate', 1, served=False, regular=False),
        Arrived(4, 'gate', 'pump', 12, served=False, regular=True),
    ]
    writer.begin(history, mission='round', fingerprint='', budget=100)
    writer.sync()
    writer.close()
    drives, notes = read_logs(MISSION, [tmp_path / 'journal'])
    assert drives == [Drive('dock', 'pump', 6, 0), Drive('gate', 'pump', 12, 0)]
    assert 'left out 2' in notes[0]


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
        ('{"some": "json"}', 'not a journal'),
    ],
)
def test_a_mistake_is_named_with_its_place(tmp_path, text, message):
    with pytest.raises(SopccError, match=message):
        read(tmp_path, text)
