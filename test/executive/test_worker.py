import logging
import threading
from dataclasses import replace
from unittest.mock import Mock

import pytest

from sopcc_planner.executive.commands import Cancel, Pause, Reply, ReturnHome, Start
from sopcc_planner.executive.sensors import Sensors
from sopcc_planner.executive.settings import Settings
from sopcc_planner.executive.status import Arrival, State
from sopcc_planner.executive.supervisor import Supervisor
from sopcc_planner.executive.worker import Worker
from sopcc_planner.journal import JournalError
from sopcc_planner.solvers.certified import CertifiedSolver

from rig import OPTIONS

PATIENCE = 120


class Node:
    """A worker whose searches can be made to hang, deaf to their deadlines."""

    def __init__(self, mission, monkeypatch):
        self.free, self.stuck, self.changed, self.status = (
            threading.Event(),
            threading.Event(),
            threading.Condition(),
            None,
        )
        self.mission, search = mission, CertifiedSolver.search

        def hanging(*arguments):
            if not self.free.is_set():
                self.stuck.set()
                self.free.wait()
            return search(*arguments)

        settings, log = Settings(autostart=False, think_time=0, journal_file=''), logging.getLogger('node')
        self.supervisor = Supervisor(dict, lambda _: self.mission, settings, OPTIONS, Sensors(float), log)
        self.worker = Worker(self.supervisor, self._publish)
        self.worker.start()
        self.until(lambda status: status.state is State.IDLE)
        monkeypatch.setattr(CertifiedSolver, 'search', hanging)

    def _publish(self, snapshot):
        with self.changed:
            self.status = snapshot.status
            self.changed.notify_all()

    def until(self, condition):
        with self.changed:
            assert self.changed.wait_for(lambda: self.status and condition(self.status), PATIENCE), (
                self.status
            )

    def call(self, command):
        return self.worker.command(command).result(PATIENCE)


@pytest.fixture
def node(square, monkeypatch):
    node = Node(square, monkeypatch)
    yield node
    node.free.set()
    node.worker.stop()
    node.worker.join(PATIENCE)
    assert not node.worker.is_alive()


def test_pause_return_home_and_cancel_do_not_wait_for_a_search_that_hangs(node):
    assert node.call(Start())[1].startswith('started')
    node.worker.arrive(Arrival(node.status.mission_id, node.status.leg, cost=10))
    assert node.stuck.wait(PATIENCE)
    assert node.call(Pause())[0] and node.status.state is State.PAUSED
    assert node.call(ReturnHome())[0]
    node.until(lambda status: status.state is State.RUNNING and status.target == 'dock')
    assert node.call(Cancel())[0] and node.status.state is State.CANCELED


def test_the_reply_to_start_waits_for_the_first_plan_and_a_cancel_does_not(node):
    node.mission = replace(node.mission, budget=150)
    start = node.worker.command(Start())
    assert node.stuck.wait(PATIENCE) and not start.done()
    assert node.call(Start()) == Reply(False, 'a mission is under way; cancel it first')
    assert node.call(Cancel())[0]
    assert start.result(PATIENCE) == Reply(True, 'canceled before it began')
    node.free.set()
    node.mission = replace(node.mission, goal='b', budget=1)
    success, message = node.call(Start())[:2]
    assert not success and message.startswith('with a budget of 1, the least possible risk')


def test_a_bug_in_a_search_ends_the_worker(node, monkeypatch):
    monkeypatch.setattr(CertifiedSolver, 'search', lambda *_: 1 / 0)
    node.mission = replace(node.mission, budget=150)
    node.worker.command(Start())
    node.worker.join(PATIENCE)
    assert isinstance(node.worker.error, ZeroDivisionError)


def test_the_reply_to_start_names_a_disk_that_holds_it_up_and_not_the_last_mission(node):
    node.free.set()
    assert node.call(Start())[0] and node.call(Cancel())[0]
    node.supervisor._journals.writer = Mock(**{'sync.side_effect': JournalError('the disk is full')})
    assert node.call(Start()) == Reply(True, 'starts, but the disk is full')
