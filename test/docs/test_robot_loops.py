"""The Python examples that drive a robot bring it home, by the robot's own count of what it spent."""

from dataclasses import replace

import numpy as np
import pytest

from sopcc_planner import Planner
from sopcc_planner.formats import save_mission
from sopcc_planner.model.costs import Lognormal
from sopcc_planner.model.mission import Vertex

from doc_blocks import Kind, blocks_of
from reader_files import ROUND

LOOPS = [block for block in blocks_of(Kind.PYTHON) if 'drive_to(' in block.text]
SEEDS = range(10)
MOST_STEPS = 100

# The robot is early at the pump, and late at the gate on some days.
WINDOWS = replace(
    ROUND,
    vertices=(
        Vertex('dock', 0, 0),
        Vertex('pump', 12, 3, reward=8, service=20, service_cost=Lognormal(0.2), window=(40, 60)),
        Vertex('gate', 12, 9, reward=3, service=20, window=(0, 66), after=('pump',)),
    ),
    budget=140,
)
ROUNDS = replace(ROUND, budget=80, rounds=3, recharge=30)
# The shed's window opens in the second round, so the robot stays at the dock for longer than it charges.
ROUNDS_WITH_A_WINDOW = replace(
    ROUNDS,
    vertices=tuple(replace(v, window=(110, 170)) if v.id == 'shed' else v for v in ROUND.vertices),
)

# Every loop has to drive ROUND. A page about a feature has to drive a mission with that feature, too.
FEATURES = {
    'docs/rules.md': {'windows': WINDOWS},
    'docs/rounds.md': {'rounds': ROUNDS, 'rounds with a window': ROUNDS_WITH_A_WINDOW},
}
CASES = [
    pytest.param(block, mission, id=f'{block}-{name}')
    for block in LOOPS
    for name, mission in ({'services': ROUND} | FEATURES.get(block.page, {})).items()
]


class Robot:
    """What stands behind the names in the examples. It knows nothing of the planner."""

    def __init__(self, mission, seed):
        self.mission, self.rng = mission, np.random.default_rng(seed)
        self.vertex, self.budget_left, self.clock = mission.start, mission.budget, 0.0
        self.reached, self.worked_at, self.steps = set(), [], 0

    def names(self):
        return {name: getattr(self, name) for name in ('drive_to', 'work_at', 'wait', 'seconds_of_charging')}

    def drive_to(self, vertex):
        source, self.vertex = self.vertex, vertex
        self.reached.add(vertex)
        return self._spend(0.0 if source == vertex else self.mission.law(source, vertex).sample(self.rng))

    def work_at(self, vertex):
        assert vertex == self.vertex
        opens, closes = self.mission.vertex(vertex).window or (0, np.inf)
        assert opens - 1e-6 <= self.clock <= closes + 1e-6, f'{vertex} is shut at {self.clock:.1f}'
        self.worked_at.append(vertex)
        return self._spend(self.mission.service_law(vertex).sample(self.rng))

    def wait(self, seconds):
        return self._spend(seconds)

    def seconds_of_charging(self, at_least=0.0):
        assert self.vertex in self.mission.goals
        seconds = max(self.mission.recharge, at_least)
        self.budget_left, self.clock = self.mission.budget, self.clock + seconds
        return seconds

    @property
    def reward(self):
        passed = {id for id in self.reached if not self.mission.vertex(id).needs_serving}
        return sum(self.mission.vertex(id).reward for id in passed | set(self.worked_at))

    def _spend(self, cost):
        self.steps += 1
        self.budget_left, self.clock = self.budget_left - cost, self.clock + cost
        assert self.budget_left >= 0, f'the robot is stranded near {self.vertex}'
        assert self.steps < MOST_STEPS, 'the mission does not end'
        return cost


def follow(block, robot):
    """Run the example, and return its planner. One that shows a single step is repeated to the end."""
    save_mission(robot.mission, 'round.yaml', overwrite=True)
    names = robot.names()
    if 'Planner(' not in block.text:
        names |= {'mission': robot.mission, 'planner': Planner(robot.mission)}
    code = compile('\n' * block.line + block.text, block.page, 'exec')
    exec(code, names)
    while 'while ' not in block.text and not names['planner'].done:
        exec(code, names)
    return names['planner']


@pytest.mark.parametrize(('block', 'mission'), CASES)
def test_the_robot_does_its_work_and_gets_home_within_its_budget(block, mission):
    for seed in SEEDS:
        robot = Robot(mission, seed)
        planner = follow(block, robot)
        assert planner.succeeded
        assert robot.vertex in mission.goals
        assert planner.remaining_budget == pytest.approx(robot.budget_left)
        assert planner.elapsed == pytest.approx(robot.clock)
        assert robot.worked_at
        assert planner.collected_reward == robot.reward


def test_the_pages_about_features_have_their_loops():
    assert {'README.md', *FEATURES} <= {block.page for block in LOOPS}
