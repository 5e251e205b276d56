import dataclasses
import json
import resource

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sopcc_planner.journal import JournalError, JournalWriter, Leg, fingerprint, read_journal
from sopcc_planner.mission import Mission, Vertex

MISSION = Mission((Vertex('a', 0, 0), Vertex('b', 3, 4, reward=2)), 'a', 'b', budget=10)


def write(path, *costs):
    writer = JournalWriter(path)
    writer.begin('first', MISSION, 10.0, {'run': {'leg': 0, 'fixed': [1]}})
    for leg, cost in enumerate(costs, 1):
        state = {'run': {'leg': leg, 'fixed': (1,)}}
        writer.append('arrival', state, source='a', target='b', cost=cost, served=True, regular=True)
    writer.sync()
    return writer


def test_legs_and_the_latest_state_are_read_back(tmp_path):
    writer = write(tmp_path / 'j', 1.5)
    writer.append('failure', {'run': {'leg': 2, 'fixed': [1]}}, source='b', target='a', cost=2)
    writer.close()
    journal = read_journal(tmp_path / 'j')
    assert journal.legs == [Leg('a', 'b', 1.5, True, True, True), Leg('b', 'a', 2, False, False, False)]
    assert (journal.mission_id, journal.outcome) == ('first', None)
    assert journal.state == {'run': {'leg': 2, 'fixed': [1]}}
    assert json.loads((tmp_path / 'j').read_text().splitlines()[-1])['state'] == {'run': {'leg': 2}}


def test_a_journal_cut_at_any_byte_keeps_its_whole_lines_and_can_be_continued(tmp_path):
    path = tmp_path / 'j'
    write(path, 1, 2).close()
    data = path.read_bytes()
    ends = [index for index, byte in enumerate(data) if byte == ord('\n')]
    for cut in range(len(data) + 1):
        path.write_bytes(data[:cut])
        whole = sum(cut >= end for end in ends)
        writer = JournalWriter(path)
        assert (writer.found is None) == (whole == 0)
        if writer.found:
            writer.append('arrival', {}, source='a', target='b', cost=9)
            assert [leg.cost for leg in read_journal(path).legs] == [*[1, 2][: whole - 1], 9]
        writer.close()


@pytest.mark.parametrize(
    ('content', 'message'),
    [
        (b'my notes', 'is not a journal'),
        (b'{"journal": 2}\n', 'version 2'),
        (b'{"journal": 1, "eve\n{}\n', 'line 1 is damaged'),
        (b'{"journal": 1}\n', "line 1 .* lacks 'mission_id'"),
    ],
)
def test_another_kind_of_file_is_refused_and_left_alone(tmp_path, content, message):
    (tmp_path / 'j').write_bytes(content)
    with pytest.raises(JournalError, match=message):
        JournalWriter(tmp_path / 'j')
    assert (tmp_path / 'j').read_bytes() == content


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.data())
def test_a_damaged_journal_is_read_or_refused_but_never_crashes(tmp_path_factory, data):
    path = tmp_path_factory.mktemp('damaged') / 'j'
    write(path, 1, 2).close()
    content = bytearray(path.read_bytes())
    content[data.draw(st.integers(0, 400))] = data.draw(st.integers(0, 255))
    path.write_bytes(content)
    try:
        assert len(read_journal(path).legs) <= 2
    except JournalError as error:
        assert str(path) in str(error)


def test_a_new_mission_moves_the_last_one_aside(tmp_path):
    writer = write(tmp_path / 'run.jsonl', 1)
    before = (tmp_path / 'run.jsonl').read_bytes()
    writer.begin('second', MISSION, 10.0, {})
    writer.close()
    assert (tmp_path / 'run.first.jsonl').read_bytes() == before
    assert read_journal(tmp_path / 'run.jsonl').mission_id == 'second'


def test_two_writers_cannot_share_a_file(tmp_path):
    writer = write(tmp_path / 'j')
    with pytest.raises(JournalError, match='in use'):
        JournalWriter(tmp_path / 'j')
    writer.close()


def test_events_that_the_disk_refuses_are_reported_and_written_later(tmp_path):
    writer = write(tmp_path / 'j', 1)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, ((tmp_path / 'j').stat().st_size + 10, limits[1]))
    try:
        writer.append('arrival', {}, source='a', target='b', cost=2)
        with pytest.raises(JournalError, match='cannot be written'):
            writer.sync()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [leg.cost for leg in read_journal(tmp_path / 'j').legs] == [1]
    writer.sync()
    writer.close()
    assert [leg.cost for leg in read_journal(tmp_path / 'j').legs] == [1, 2]


def test_the_fingerprint_follows_the_content_and_stays_the_same_across_releases():
    assert fingerprint(MISSION) == 'd832864d46cdc796'
    assert fingerprint(dataclasses.replace(MISSION, budget=10.0, name='renamed')) == fingerprint(MISSION)
    assert fingerprint(dataclasses.replace(MISSION, budget=11)) != fingerprint(MISSION)
