"""Whatever happens to the node, and in whatever order, its accounts are those of the robot."""

import tempfile
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from sopcc_planner import Deadline, Edge, EventError, Gamma, Mission, SopccError, Vertex
from sopcc_planner.executive.commands import (
    TABLE,
    AddStop,
    Cancel,
    CommandError,
    Pause,
    Phase,
    Refused,
    RemoveStop,
    Resume,
    ReturnHome,
    SetEdge,
    SetReward,
    Start,
)
from sopcc_planner.executive.replay import replay
from sopcc_planner.executive.sensors import Feed
from sopcc_planner.executive.status import Arrival, State
from sopcc_planner.journal import read_journal

from rig import OPTIONS, Rig, closures_of, key_of

IDS = ('dock', 'a', 'b', 'c')
PLACES = (Vertex('dock', 0, 0), Vertex('a', 10, 0, 1), Vertex('b', 10, 10, 2), Vertex('c', 0, 10, 4))
RING = (Edge('dock', 'a'), Edge('a', 'b'), Edge('b', 'c', one_way=True), Edge('c', 'dock'))
ENDED = (State.SUCCEEDED, State.FAILED, State.CANCELED)

ids, costs = st.sampled_from(IDS), st.sampled_from([0.0, 3.0, 10.0, 13.0])


class Node(RuleBasedStateMachine):
    @initialize(
        services=st.tuples(*[st.sampled_from([0, 0, 2])] * 4),
        edges=st.sampled_from([None, RING]),
        goal=st.sampled_from(['dock', 'c']),
        rules=st.sampled_from([False, False, True]),
        budget=st.sampled_from([200, 50]),
        rounds=st.sampled_from([1, 1, 3, 'all', 'forever']),
        meter=st.sampled_from(['reported', 'time']),
        solver=st.sampled_from(['certified', 'certified', 'paper']),
        autostart=st.sampled_from([True, True, False]),
        warm=st.booleans(),
        paused=st.sampled_from([False, False, True]),
        stop_on_failure=st.sampled_from([False, False, True]),
    )
    def launch(self, services, edges, goal, rules, budget, warm, paused, rounds=1, **parameters):
        vertices = [replace(vertex, service=cost) for vertex, cost in zip(PLACES, services, strict=True)]
        if rules:
            vertices[1:3] = replace(vertices[1], window=(12, 25)), replace(vertices[2], after=('a',))
            vertices[3] = replace(vertices[3], required=True)
            goal, parameters['solver'] = (goal, 'b'), 'certified'
        if rounds != 1:  # with too little for all stops at once
            budget, parameters['solver'], rounds = min(budget, 56), 'certified', 3 if rules else rounds
            vertices[1] = replace(vertices[1], task='look', regrow=None if rules else 100)
            vertices.append(Vertex('d', -15, 0, 1))
            edges = edges and (*edges, Edge('dock', 'd'))
        self.mission = Mission(vertices, 'dock', goal, budget, edges=edges, cost=Gamma(0.3), rounds=rounds)
        self.folder = tempfile.TemporaryDirectory()
        self.path = Path(self.folder.name, 'run.jsonl')
        self.parameters = parameters | {'journal_file': self.path, 'retries': 1, 'think_time': 0.001}
        self.parameters |= {'max_failures': 4, 'closure_timeout': 20, 'charge_time': 5}
        self.mission_id, self.spent, self.place, self.arrivals = '', 0.0, 'dock', []
        self.held, self.at, self.located, self.round = False, None, False, 1
        self.start_node(1000.0)
        self.follow()
        if warm:
            self.finish_searching()
        if paused:
            self.command(Pause())

    def start_node(self, now):
        options, feeds = replace(OPTIONS, iterations=5), lambda clock: (Feed('odom', clock),)
        self.rig = Rig(
            self.mission,
            now=now,
            options=options,
            feeds=feeds,
            searching=False,
            at=self.at,
            **self.parameters,
        )
        self.searches = []

    def teardown(self):
        if hasattr(self, 'rig'):
            self.rig.crash()
            self.folder.cleanup()

    @property
    def facts(self):
        return self.rig.supervisor.mission_state

    @property
    def under_way(self):
        return self.rig.shown.mission_id and self.rig.shown.state not in ENDED

    @rule(command=st.sampled_from([Start(), Pause(), Resume()]))
    def start_or_hold(self, command):
        self.command(command)

    @rule(command=st.sampled_from([ReturnHome(), Cancel()]))
    def call_off(self, command):
        self.command(command)

    @rule(source=st.sampled_from(['', *IDS]), end=ids, closed=st.booleans(), one_way=st.booleans())
    def set_edge(self, source, end, closed, one_way):
        self.command(SetEdge(source, end, closed, one_way))

    @rule(vertex=ids, reward=st.sampled_from([0.0, 4.0]))
    def set_reward(self, vertex, reward):
        self.command(SetReward(vertex, reward))

    @rule(id=st.sampled_from(['', 'a', 'new']), at=st.tuples(*[st.sampled_from([0, 4, 30])] * 2))
    def add_stop(self, id, at):
        self.command(AddStop(Vertex(id, *at, reward=3)))

    @rule(vertex=st.sampled_from([*IDS, 'new']))
    def remove_stop(self, vertex):
        self.command(RemoveStop(vertex))

    def command(self, command):
        refused, before = isinstance(TABLE[type(command)][self.rig.supervisor.phase], Refused), self.rig.shown
        idle = self.rig.supervisor.phase is Phase.IDLE and isinstance(command, ReturnHome)
        try:
            self.rig.do(command)
        except SopccError as error:
            assert (
                isinstance(error, CommandError)
                if refused or idle
                else isinstance(error, EventError) or isinstance(command, SetEdge)
            )
            assert closures_of(self.rig.wait(0)) == closures_of(before)
            return
        assert not refused
        self.held = {Pause: True, Resume: False, ReturnHome: False, Start: False}.get(
            type(command), self.held
        )
        if isinstance(command, Cancel):
            assert self.rig.shown.state is State.CANCELED
        if isinstance(command, SetEdge) and not command.source:
            assert (('', command.target) in closures_of(self.rig.shown)) == command.closed

    @rule()
    def finish_searching(self):
        while search := self.rig.supervisor.search():
            self.rig.run_search(search)
            self.follow()

    @rule()
    def begin_search(self):
        if search := self.rig.supervisor.search():
            self.searches.append((search, search.run(Deadline())))

    @precondition(lambda self: self.searches)
    @rule()
    def deliver_search(self):
        """Late, so that it is often outdated."""
        search, result = self.searches.pop(0)
        self.rig.supervisor.finish(search, lambda: result)
        self.rig.wait(0)

    @precondition(lambda self: self.rig.shown.target)
    @rule(cost=costs, how=st.sampled_from(['arrives'] * 4 + ['fails'] * 2 + ['botches', *IDS]))
    def end_leg(self, cost, how):
        sent = self.rig.shown
        self.arrivals.append(
            Arrival(*key_of(sent), how * (how in IDS), cost, how == 'fails', task_failed=how == 'botches')
        )
        self.spent += cost * (self.parameters['meter'] == 'reported')
        self.rig.supervisor.arrive(self.arrivals[-1])
        self.rig.wait(0)
        while (
            key_of(self.rig.shown) == key_of(sent) and self.rig.shown.target
        ):  # the arrival waits for a plan
            if search := self.rig.supervisor.search():
                self.rig.run_search(search)
            else:  # or for a window
                self.spent += 1
                self.rig.wait(1)
        taken = self.rig.supervisor.mission_state.arrivals > self.count
        self.place = (how if how in IDS else sent.target) if taken else None

    @precondition(lambda self: self.arrivals)
    @rule(data=st.data())
    def repeat_arrival(self, data):
        self.rig.tell(data.draw(st.sampled_from(self.arrivals)))

    @rule(seconds=costs, sensor_fault=st.sampled_from(['', '', '', 'it is dirty']))
    def wait(self, seconds, sensor_fault):
        self.spent += seconds * bool(
            self.under_way and self.parameters['meter'] == 'time' and not self.facts.charging
        )
        self.rig.sensors.feeds[0].fault = sensor_fault
        self.rig.wait(seconds)

    @rule(at=st.none() | st.tuples(*[st.sampled_from([0, 0.2, 4, 10, 14])] * 2))
    def move(self, at):
        """Wherever it was sent."""
        self.at = self.rig.at = at and (float(at[0]), float(at[1]))
        self.located = self.located or bool(at)
        self.rig.wait(0)

    @rule(problem=st.sampled_from(['', '', 'Nav2 is down']))
    def hold(self, problem):
        self.rig.driver_problem = problem
        self.rig.wait(0)

    @rule(torn=st.booleans())
    def crash(self, torn):
        before, started = self.rig.shown, self.rig.supervisor.mission_state.mission_id
        self.rig.crash()
        if torn and self.path.stat().st_size:
            self.path.write_bytes(self.path.read_bytes() + b'{"event": "arri')
        self.start_node(self.rig.now)
        if started:
            after = self.rig.history[0]
            assert key_of(after) == key_of(before)
            assert self.at or (after.vertex, after.visited) == (before.vertex, before.visited)
            assert (after.state in ENDED) == (before.state in ENDED)
        assert closures_of(self.rig.shown) >= set(self.operators)
        if self.rig.supervisor.phase is Phase.IDLE:
            self.held = False

    @invariant()
    def follow(self):
        shown, facts = self.rig.shown, self.rig.supervisor.mission_state
        self.count, self.operators = facts.arrivals, facts.closed
        if shown.mission_id not in ('', self.mission_id):
            self.mission_id, self.spent, self.place = shown.mission_id, 0.0, 'dock'
        if facts.round != self.round:
            self.spent, self.round = 0.0, facts.round
        if (shown.state is State.RUNNING or shown.awaits_driver) and shown.target:
            self.place = None

    @invariant()
    def each_cost_is_charged_once(self):
        self.follow()
        if self.rig.shown.mission_id:
            assert self.rig.shown.remaining_budget == pytest.approx(self.mission.budget - self.spent)

    @invariant()
    def the_robot_drives_only_open_edges_and_never_while_it_is_held(self):
        shown = self.rig.shown
        if shown.state is State.RUNNING:
            assert not (self.held or self.facts.charging)
            assert shown.target == shown.vertex or not {
                ('', shown.target),
                (shown.vertex, shown.target),
            } & closures_of(shown)
            assert shown.target or self.rig.supervisor.search()

    @invariant()
    def only_a_robot_at_the_goal_succeeds(self):
        self.follow()
        assert 0 <= self.rig.shown.risk <= 1
        if self.rig.shown.state is State.SUCCEEDED:
            assert (self.rig.shown.vertex if self.located else self.place) in self.mission.goals
            assert set(self.facts.mission.required) <= set(self.rig.shown.visited)
            assert not self.rig.supervisor.mission_state.position

    @invariant()
    def only_a_robot_at_a_goal_charges_and_no_more_often_than_it_may(self):
        if self.facts.charging:
            assert self.facts.vertex in self.mission.goals and not self.facts.target
        assert isinstance(self.mission.rounds, str) or self.facts.round <= self.mission.rounds

    @invariant()
    def a_mission_fails_away_from_the_goal_only_if_the_robot_cannot_get_there(self):
        shown = self.rig.shown
        if shown.state is State.FAILED and shown.mission_id and not self.parameters['stop_on_failure']:
            gave_up = 'the way home failed too' in shown.reason or '(waited 120 s)' in shown.reason
            assert shown.vertex in self.mission.goals or gave_up or shown.reason.startswith('refused')

    @invariant()
    def the_journal_replays_to_the_state(self):
        if (facts := self.rig.supervisor.mission_state).mission_id:
            assert replay(read_journal(self.path), self.mission, facts.budget_source) == facts


def test_any_commands_arrivals_searches_and_crashes_in_any_order():
    Node.TestCase.settings = settings(
        derandomize=True, max_examples=150, stateful_step_count=40, deadline=None
    )
    Node.TestCase().runTest()


@pytest.mark.parametrize('rules', [False, True])
@pytest.mark.parametrize('action', [*TABLE, 'crash'])
@pytest.mark.parametrize('phase', Phase)
def test_each_command_and_a_crash_in_each_phase(phase, action, rules):
    """Random orders may miss a pair."""
    node, warm, paused = Node(), phase is not Phase.STARTING, phase is Phase.PAUSED
    parameters = {'meter': 'time', 'solver': 'certified', 'autostart': phase is not Phase.IDLE}
    parameters |= {'stop_on_failure': False, 'rounds': 3 if phase is Phase.CHARGING else 1}
    node.launch((0, 2, 0, 0), RING, 'dock', rules, 200, warm, paused, **parameters)
    try:
        while phase is Phase.CHARGING and node.rig.shown.target:
            node.wait(10.0 * (node.rig.shown.target != node.rig.shown.vertex), '')
            node.end_leg(0.0, 'arrives')
            node.finish_searching()
        assert node.rig.supervisor.phase is phase
        node.follow()
        arguments = {SetEdge: ('', 'a', True, False), SetReward: ('a', 4.0), RemoveStop: ('a',)}
        arguments = (arguments | {AddStop: (Vertex('', 4, 1, 3),)}).get(action, ())
        node.crash(torn=True) if action == 'crash' else node.command(action(*arguments))
        node.finish_searching()
        node.each_cost_is_charged_once()
        node.the_robot_drives_only_open_edges_and_never_while_it_is_held()
        node.only_a_robot_at_the_goal_succeeds()
        node.a_mission_fails_away_from_the_goal_only_if_the_robot_cannot_get_there()
        node.the_journal_replays_to_the_state()
    finally:
        node.teardown()
