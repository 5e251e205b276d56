import logging

import pytest

from sopcc_planner.costs import Deterministic
from sopcc_planner.executive.meters import Meter, TimeMeter
from sopcc_planner.executive.report import Answer, State
from sopcc_planner.executive.senses import Senses
from sopcc_planner.executive.settings import Settings
from sopcc_planner.executive.supervisor import Supervisor
from sopcc_planner.mission import Edge, Mission, Vertex
from sopcc_planner.options import Options

OPTIONS = Options(initial_time_limit=None, time_limit=None, iterations=30)


class Rig:
    """A supervisor on a clock that the test moves, with every report that it publishes."""

    def __init__(self, mission, meter='reported', feeds=lambda clock: (), now=1000.0, **settings):
        self.mission, self.now, self.reports = mission, now, []
        meter = {'reported': Meter(), 'time': TimeMeter(self.clock)}.get(meter, meter)
        self.senses = Senses(self.clock, meter, feeds(self.clock))
        log = logging.getLogger('rig')
        self.supervisor = Supervisor(
            lambda: self.mission, Settings(**settings), OPTIONS, self.senses, self.reports.append, log
        )
        self.supervisor.load()
        self.wait(0)

    def clock(self):
        return self.now

    @property
    def report(self):
        return self.reports[-1]

    def wait(self, seconds):
        self.now += seconds
        while not self.supervisor.step():
            pass
        return self.report

    def do(self, command, *arguments):
        getattr(self.supervisor, command)(*arguments)
        return self.wait(0)

    def answer(self, cost=0.0, **fields):
        return self.do('answer', Answer(*self.report.order.key, cost=cost, **fields))

    def finish(self, blocked=lambda order: False):
        """Drive to the end at mean costs. Returns the legs that were sent."""
        sent = []
        for _ in range(500):
            order = self.report.order
            if self.report.state is State.WAITING:
                self.wait(1)
            elif self.report.state is State.RUNNING:
                sent.append((order.source, order.vertex))
                cost = self.mission.law(order.source, order.vertex).mean + order.service
                self.answer(1 if blocked(order) else cost, failed=blocked(order), reason='blocked')
            else:
                return sent
        raise AssertionError(f'the mission does not end: {sent}')


@pytest.fixture
def rig():
    rigs = []

    def make(*arguments, **keywords):
        rigs.append(Rig(*arguments, **keywords))
        return rigs[-1]

    yield make
    for made in rigs:
        made.supervisor.close()


@pytest.fixture
def corridor():
    """dock - a - b - end, 10 apart."""
    places = (Vertex('dock', 0, 0), Vertex('a', 10, 0, 1), Vertex('b', 20, 0, 2), Vertex('end', 30, 0))
    edges = (Edge('dock', 'a'), Edge('a', 'b'), Edge('b', 'end'))
    return Mission(places, 'dock', 'end', 100, edges=edges, cost=Deterministic())


@pytest.fixture
def square():
    """A round trip on a complete graph, with budget for all three stops."""
    places = (Vertex('dock', 0, 0), Vertex('a', 10, 0, 1), Vertex('b', 10, 10, 2), Vertex('c', 0, 10, 4))
    return Mission(places, 'dock', 'dock', 200, cost=Deterministic())
