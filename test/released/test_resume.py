"""A journal of release bd7bd49 goes on as that release went on with it. data/journals.json records how."""

import json
import shutil
from pathlib import Path

import pytest
from pytest import approx

from sopcc_planner import load_mission
from sopcc_planner.executive.commands import Resume
from sopcc_planner.executive.meters import BatteryMeter, DistanceMeter
from sopcc_planner.executive.status import Arrival, State
from sopcc_planner.journal import read_journal

from rig import Rig, closures_of

DATA = Path(__file__).parent / 'data'
JOURNALS = json.loads((DATA / 'journals.json').read_text())


def restart(entry, path):
    source, reading = entry['budget_source'], entry['resume']['reading']
    meter = {'battery': BatteryMeter(), 'distance': DistanceMeter(3.0)}.get(source, source)
    mission, now = load_mission(DATA / entry['mission']), entry['resume']['clock']
    robot = Rig(mission, meter, now=now, reserve=entry['reserve'], journal_file=path)
    if source == 'battery':
        meter.level = reading
    elif source == 'distance':
        meter.update(*reading)
    robot.wait(0)
    return robot


@pytest.mark.parametrize('restarts', [1, 2])
@pytest.mark.parametrize('name', JOURNALS)
def test_a_journal_resumes_and_its_mission_ends_as_it_would_have(name, restarts, tmp_path):
    """The second restart reads the file as this release left it."""
    entry, path = JOURNALS[name], tmp_path / 'run.jsonl'
    shutil.copy(DATA / entry['journal'], path)
    legs = read_journal(path).legs
    for _ in range(restarts - 1):
        restart(entry, path).crash()
    robot = restart(entry, path)

    shown, expected = robot.shown, dict(entry['shown'])
    assert shown.state is State[expected.pop('state')]
    assert closures_of(shown) == {tuple(arc) for arc in expected.pop('closed')}
    if 'rewards' in expected:
        assert dict(shown.changed_rewards) == expected.pop('rewards')
    assert shown.risk + shown.unspent_risk <= (expected.pop('risk') + expected.pop('unspent_risk')) * 1.05
    if 'slowdown' in expected:  # It is an estimate from the stored legs, and its prior is not stored.
        assert shown.slowdown == approx(expected.pop('slowdown'), abs=0.05)
    for key, value in expected.items():
        assert getattr(shown, key) == (approx(value) if isinstance(value, float) else as_shown(value)), key

    if late := entry.get('late_report'):
        told = robot.tell(Arrival(shown.mission_id, late['leg'], cost=late['cost']))
        assert told.remaining_budget == late['remaining_budget']
    if shown.state is State.PAUSED:
        robot.do(Resume())
    targets = [target for _, target in robot.finish()]
    robot.crash()
    end = {
        'targets': targets,
        'state': robot.shown.state.name,
        'collected_reward': robot.shown.collected_reward,
    }
    assert end == entry['finish']
    assert read_journal(path).legs[: len(legs)] == legs


def as_shown(value):
    return tuple(value) if isinstance(value, list) else value
