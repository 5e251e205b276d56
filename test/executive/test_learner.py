import logging
from dataclasses import replace

import pytest

from sopcc_planner.errors import OptionError
from sopcc_planner.evaluation.fitting import read_logs
from sopcc_planner.executive.commands import ReturnHome, Start
from sopcc_planner.executive.meters import Meter
from sopcc_planner.executive.settings import Settings
from sopcc_planner.executive.status import State
from sopcc_planner.formats import load_mission
from sopcc_planner.journal import read_journal

from rig import key_of

SLOW = 20  # what each leg really costs, where the file says 10


@pytest.fixture
def roomy(chain):
    return replace(chain, budget=400)


@pytest.fixture
def taught(rig, roomy, path):
    """A node after two missions of six slow legs each."""
    node = rig(roomy, journal_file=path, learn=True)
    drive(node)
    node.do(Start())
    drive(node)
    return node


def drive(node):
    while node.shown.state is State.RUNNING:
        node.arrive(SLOW)
    assert node.shown.state is State.SUCCEEDED


def planned_cost(node):
    return node.supervisor.mission_state.mission.law('dock', 'hall').mean


def test_the_next_mission_is_planned_with_what_the_journals_show_and_the_node_says_so(taught, path, caplog):
    assert planned_cost(taught) == 10
    with caplog.at_level(logging.INFO):
        taught.do(Start())
    assert SLOW < planned_cost(taught) < 1.3 * SLOW
    assert 'learnt from 12 legs of 2 missions' in caplog.text
    assert '(was 10)' in caplog.text
    assert load_mission(path.with_name('run.learnt.yaml')).law('dock', 'hall').mean == planned_cost(taught)


def test_a_robot_that_has_learnt_turns_back_where_the_file_would_have_stranded_it(taught):
    taught.parameters['budget'] = 110  # the gate and back costs 120, and the file says 60
    assert 'gate' not in taught.do(Start()).route
    drive(taught)


def test_a_restart_goes_on_with_the_same_learnt_costs(taught, rig, roomy, path):
    taught.do(Start())
    before = taught.arrive(3 * SLOW)
    taught.crash()
    again = rig(roomy, journal_file=path, learn=True)
    assert (key_of(again.shown), planned_cost(again)) == (key_of(before), planned_cost(taught))
    drive(again)


@pytest.mark.parametrize('learn', [True, False])
def test_a_restart_without_them_still_brings_the_robot_home(taught, rig, roomy, path, learn):
    taught.do(Start())
    before = taught.arrive(SLOW)
    taught.crash()
    path.with_name('run.learnt.yaml').write_text('{')
    again = rig(roomy, journal_file=path, learn=learn)
    assert (key_of(again.shown), planned_cost(again)) == (key_of(before), 10)
    drive(again)


def test_a_damaged_journal_is_left_out_and_a_copy_counts_once(taught, path, caplog):
    path.with_name('run.20200101-000000-abc.jsonl').write_text('not a journal')
    path.with_name('run.20200102-000000-abc.jsonl').write_bytes(path.read_bytes())
    with caplog.at_level(logging.INFO):
        taught.do(Start())
    assert 'left out of the learning' in caplog.text
    assert 'learnt from 12 legs' in caplog.text


def test_another_nodes_journals_in_the_same_folder_are_not_used(taught, path):
    (archive,) = path.parent.glob('run.2*')
    archive.rename(archive.with_name(archive.name.replace('run.', 'run.2.')))
    taught.do(Start())
    assert planned_cost(taught) == 10


def test_the_time_for_which_the_node_was_down_is_no_delay_of_a_leg(rig, roomy, path):
    node = rig(roomy, 'time', journal_file=path)
    node.wait(4)
    node.crash()
    node = rig(roomy, 'time', journal_file=path, now=node.now + 100)
    for _ in range(3):
        node.wait(10)
        node.arrive()
    assert node.shown.remaining_budget == pytest.approx(400 - 134)
    assert [drive.cost for drive in read_logs(roomy, [path])[0]] == [10, 10]


def test_the_journals_of_another_mission_are_not_used(taught):
    taught.mission = replace(taught.mission, name='another site')
    taught.do(Start())
    assert planned_cost(taught) == 10


def test_a_mission_with_a_stop_less_still_learns_from_the_rest(taught, roomy):
    taught.do(Start())
    drive(taught)
    taught.mission = replace(roomy, vertices=roomy.vertices[:3], edges=roomy.edges[:2])
    taught.do(Start())
    assert planned_cost(taught) > SLOW


def test_the_mission_file_is_never_written_even_if_it_is_the_learnt_one(taught, path):
    learnt = path.with_name('run.learnt.yaml')
    learnt.write_text('mine')
    taught.parameters['mission_file'] = str(learnt)
    assert taught.do(Start()).state is State.RUNNING
    assert learnt.read_text() == 'mine'


def test_a_refusal_names_the_learnt_costs(taught):
    taught.parameters['budget'] = 30
    shown = taught.do(Start())
    assert shown.state is State.FAILED
    assert 'run.learnt.yaml' in shown.reason
    assert 'no rare stall is to blame' in shown.reason


def test_a_recall_does_not_wait_for_the_fit(taught):
    taught.searching = False
    assert taught.do(Start()).reason == 'learning from the journals'
    taught.do(ReturnHome())
    assert taught.supervisor.search().homing


def test_learning_needs_a_journal():
    with pytest.raises(OptionError, match='no journal_file'):
        Settings(learn=True, journal_file='')


class Battery(Meter):
    name, used = 'battery', 0.0

    def take(self):
        used, self.used = self.used, 0.0
        return used


@pytest.fixture
def busy(roomy):
    return replace(
        roomy, vertices=[replace(v, task='photo', service=5) if v.reward else v for v in roomy.vertices]
    )


@pytest.mark.parametrize(('meter', 'work'), [('reported', 8), ('time', 8), (Battery(), 2)])
def test_the_work_that_a_robot_tells_is_learnt_in_the_unit_of_the_budget(rig, busy, path, meter, work):
    """It drives for 10 s at 1% a second, and works for 8 s at a quarter of that. One task fails."""
    node = rig(busy, meter, journal_file=path, learn=True)
    for _ in range(2):
        while node.shown.state is State.RUNNING:
            seconds = 8 * bool(node.shown.service)
            for rate in [1] * 10 + [0.25] * seconds:
                node.sensors.meter.used = rate
                node.wait(1)
            node.arrive(10 + seconds, work=seconds, task_failed=bool(seconds and node.shown.leg == 2))
        node.do(Start())
    learnt = node.supervisor.mission_state.mission
    assert [v.service for v in learnt.vertices] == pytest.approx([0, work, work, work])
    assert not learnt.random_services and 10 <= planned_cost(node) < 13


@pytest.mark.parametrize(('told', 'kept'), [(float('nan'), 0), (-1, 0), (99, 15)])
def test_work_that_cannot_be_true_does_not_cost_the_arrival(rig, busy, path, told, kept):
    node = rig(busy, journal_file=path)
    while not node.shown.service:
        node.arrive(10)
    node.arrive(15, work=told)
    assert (read_journal(path).legs[-1].cost, read_journal(path).legs[-1].work) == (15, kept)
