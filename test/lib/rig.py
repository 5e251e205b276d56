"""The node's logic without ROS or threads, on a clock that the test moves."""

import logging
import math
from dataclasses import replace

from sopcc_planner.deadline import Deadline
from sopcc_planner.executive.meters import Meter, TimeMeter
from sopcc_planner.executive.sensors import Sensors
from sopcc_planner.executive.settings import Settings
from sopcc_planner.executive.status import Arrival, State
from sopcc_planner.executive.supervisor import Supervisor
from sopcc_planner.options import Options

OPTIONS = Options(initial_time_limit=None, time_limit=None, iterations=30)
EXACT = replace(OPTIONS, adapt=False)  # for a risk that is held against a closed form
STEP = 0.5  # seconds


def key_of(status):
    """What an arrival has to name to answer the leg of this status."""
    return status.mission_id, status.leg


def closures_of(status):
    return {*status.closed_edges, *status.blocked_edges}


class Rig:
    """A supervisor and all that it has shown. With `searching` off, searches wait for `run_search`.

    `mission` stands for the file, and `parameters` for those of the node that override it. `at` is the
    robot's position, if it tells one. `packs` are the percent of its batteries by location, of which `drive`
    takes `drain` for each metre from the first. `told` replaces fields of `Sensors`.
    """

    def __init__(
        self,
        mission,
        meter='reported',
        feeds=lambda clock: (),
        now=1000.0,
        options=OPTIONS,
        searching=True,
        parameters=(),
        at=None,
        packs=(),
        told=(),
        **settings,
    ):
        self.mission, self.now, self.searching, self.history = mission, now, searching, []
        self.fitting = True  # Without it, a patrol's fit never ends.
        self.parameters = {'budget': None, 'max_risk': None, 'goal': None, **dict(parameters)}
        meter = {'reported': Meter(), 'time': TimeMeter(self.clock)}.get(meter, meter)
        self.at, self.driver_problem, self.driver_absence = at, '', ''
        self.packs, self.drain = dict(packs), 0.0
        own = {'position': lambda: self.at, 'driver_problem': lambda: self.driver_problem}
        own |= {'packs': lambda: self.packs, 'driver_absence': lambda: self.driver_absence}
        self.sensors = Sensors(self.clock, meter, feeds(self.clock), now=self.clock, **own | dict(told))
        self.sensors.battery, self.sensors.full_level = lambda: getattr(meter, 'level', None), 100.0
        settings = Settings(
            **{
                'think_time': 0,
                'max_journal_age': 0,
                **settings,
                'journal_file': str(settings.get('journal_file', '')),
            }
        )
        self.supervisor = Supervisor(
            self.parameters.copy, self._read, settings, options, self.sensors, logging.getLogger('rig')
        )
        self.wait(0)

    def _read(self, keywords):
        reading = ('mission_file', 'first_guess')
        given = {key: value for key, value in keywords.items() if value is not None and key not in reading}
        return replace(self.mission, **given)

    def clock(self):
        return self.now

    @property
    def shown(self):
        return self.history[-1]

    def wait(self, seconds):
        self.now += seconds
        self.history.append(self.supervisor.step())
        while search := self._next_search():
            self.run_search(search)
        return self.shown

    def _next_search(self):
        if not self.searching:
            return None
        return self.supervisor.search() or (self.supervisor.background_fit() if self.fitting else None)

    def run_search(self, search):
        self.supervisor.finish(search, lambda: search.run(Deadline()))
        self.history.append(self.supervisor.step())

    def do(self, command):
        self.supervisor.command(command)
        return self.wait(0)

    def tell(self, arrival):
        self.supervisor.arrive(arrival)
        return self.wait(0)

    def arrive(self, cost=0.0, **fields):
        return self.tell(Arrival(*key_of(self.shown), cost=cost, **fields))

    def crash(self):
        if self.supervisor.journal:
            self.supervisor.journal.close()

    def finish(self, blocked=lambda sent: False):
        """Drive to the end at mean costs. Returns the legs that were sent."""
        legs, self.searching = [], True
        for _ in range(2000):
            sent = self.wait(0)
            if sent.state is State.WAITING:
                self.wait(1)
            elif sent.state is State.RUNNING:
                legs.append((sent.vertex, sent.target))
                cost = self.mission.law(sent.vertex, sent.target).mean + sent.service
                self.arrive(1 if blocked(sent) else cost, failed=blocked(sent), reason='blocked')
            else:
                return legs
        raise AssertionError(f'the mission does not end: {legs}')

    def drive(self, until=lambda: False, blocked=lambda: False, seconds=3000):
        """Drive straight to each waypoint at the mission's speed, until the mission ends. Returns the metres.

        While it is `blocked`, each leg fails after one step. It needs a position, and a meter of its own.
        """
        metres = 0.0
        for _ in range(round(seconds / STEP)):
            sent = self.shown
            if sent.state in (State.SUCCEEDED, State.FAILED, State.CANCELED) or until():
                break
            self.now += STEP
            if sent.state is State.RUNNING and sent.target and blocked():
                self.arrive(failed=True, reason='blocked')
            elif sent.state is State.RUNNING and sent.target:
                gap = self.gap(sent.target)
                step, target = min(self.mission.speed * STEP, gap), self.mission.vertex(sent.target)
                (x, y), share = self.at, step / gap if gap else 1
                self.at, metres = (x + share * (target.x - x), y + share * (target.y - y)), metres + step
                for location in list(self.packs)[:1]:
                    self.packs[location] -= self.drain * step
                if gap - step < 1e-9:
                    self.arrive()
                else:
                    self.wait(0)
            else:
                self.wait(0)
        return metres

    def gap(self, vertex):
        return math.dist(self.at, self.mission.points[self.mission.index[vertex]])
