"""A log counts only for the places at which it was driven."""

import json
from dataclasses import replace

import numpy as np
import pytest

from sopcc_planner import Mission, Vertex
from sopcc_planner.errors import SopccError
from sopcc_planner.evaluation.fitting import read_history, read_logs
from sopcc_planner.journal import read_journal

from reader_files import ROUND, record_missions

POINTS = np.random.default_rng(0).uniform(0, 30, (25, 2))


def numbered(points):
    return Mission([Vertex(str(row), x, y, 1) for row, (x, y) in enumerate(points)], '0', '0', 500)


def legs(slow_share=0.0, overhead=0.0):
    rng = np.random.default_rng(1)
    factors = np.where(rng.random((25, 25)) < slow_share, 3.0, 1.0)
    for _ in range(150):
        a, b = sorted(rng.choice(25, 2, replace=False).tolist())
        yield a, b, overhead + factors[a, b] * np.linalg.norm(POINTS[a] - POINTS[b]) * rng.lognormal(0, 0.2)


def table(tmp_path, **traits):
    rows = ''.join(f'{a},{b},{cost}\n' for a, b, cost in legs(**traits))
    (path := tmp_path / 'legs.csv').write_text('from,to,cost\n' + rows)
    return path


OTHER_SITES = {
    'a row inserted at the top': np.insert(POINTS, 1, (3, 4), axis=0),
    'a row inserted halfway': np.insert(POINTS, 13, (3, 4), axis=0),
    'another site': np.random.default_rng(2).uniform(0, 30, (25, 2)),
}


@pytest.mark.parametrize('points', OTHER_SITES.values(), ids=OTHER_SITES)
def test_a_table_of_other_places_is_refused_unless_the_user_vouches_for_it(tmp_path, points):
    with pytest.raises(SopccError, match=r'legs.csv: is the log of other places.*--same-site'):
        read_logs(numbered(points), [table(tmp_path)])
    assert len(read_history(numbered(points), [table(tmp_path)], same_site=True).drives) == 150


@pytest.mark.parametrize(
    'traits', [{}, {'slow_share': 0.3}, {'overhead': 100}, {'slow_share': 0.3, 'overhead': 20}]
)
def test_a_true_table_is_accepted_whatever_the_mission_does_not_know(tmp_path, traits):
    assert len(read_logs(numbered(POINTS), [table(tmp_path, **traits)])[0]) == 150


def test_short_journals_without_places_are_judged_together(tmp_path):
    paths, driven = [tmp_path / f'{number}.jsonl' for number in range(15)], list(legs())
    for number, path in enumerate(paths):
        start = {'mission_id': path.stem, 'mission': 'm', 'fingerprint': '', 'budget': 1, 'budget_source': ''}
        lines = [{'journal': 2, 'event': 'start', **start}]
        for a, b, cost in driven[number::15]:
            leg = {
                'leg': 1,
                'source': str(a),
                'target': str(b),
                'cost': cost,
                'served': False,
                'regular': True,
            }
            lines.append({'event': 'arrival', **leg})
        path.write_text(''.join(json.dumps(line) + '\n' for line in lines))
    assert len(read_logs(numbered(POINTS), paths)[0]) == 150
    with pytest.raises(SopccError, match='with the other logs, is the log of other places'):
        read_logs(numbered(OTHER_SITES['another site']), paths)


@pytest.fixture(scope='module')
def journal(tmp_path_factory):
    path = tmp_path_factory.mktemp('journal') / 'run.jsonl'
    far = Vertex('far', 900, 900)
    record_missions(replace(ROUND, vertices=(*ROUND.vertices, far), budget=400), path)
    return path


def test_a_journal_records_each_place_of_its_legs_once_and_no_other(journal):
    assert read_journal(journal).places == {v.id: (v.x, v.y, 0) for v in ROUND.vertices}
    assert journal.read_text().count('"gate": [') == 1


@pytest.mark.parametrize('gate', [[replace(ROUND.vertex('gate'), x=20)], []], ids=['moved', 'gone'])
def test_only_the_legs_of_a_stop_that_has_moved_or_gone_are_left_out(journal, gate):
    changed = replace(ROUND, vertices=[*(v for v in ROUND.vertices if v.id != 'gate'), *gate])
    drives, (note,) = read_logs(changed, [journal])
    assert drives == [drive for drive in read_logs(ROUND, [journal])[0] if 'gate' not in drive[:2]] != []
    assert note.endswith("left out 2 of its legs, at stops that have moved or gone: 'gate'")


def test_a_journal_whose_stops_have_all_moved_is_refused(journal):
    with pytest.raises(SopccError, match='is the log of other places'):
        read_logs(replace(ROUND, vertices=[replace(v, x=v.x + 1) for v in ROUND.vertices]), [journal])
