"""Whatever happens, and in whatever order, the accounts stay right."""

import contextlib
import random
from dataclasses import replace

import pytest

from sopcc_planner.costs import Gamma
from sopcc_planner.errors import SopccError
from sopcc_planner.executive.report import Answer, State
from sopcc_planner.mission import Edge

IDS = ('dock', 'a', 'b', 'c')
RING = (Edge('dock', 'a'), Edge('a', 'b'), Edge('b', 'c', one_way=True), Edge('c', 'dock'))


@pytest.mark.parametrize('seed', range(20))
def test_each_cost_is_charged_once_and_only_a_robot_at_the_goal_succeeds(rig, square, tmp_path, seed):
    rng = random.Random(seed)
    vertices = [replace(vertex, service=rng.choice((0, 0, 2))) for vertex in square.vertices]
    changes = {'edges': rng.choice((None, RING)), 'goal': rng.choice(('dock', 'c')), 'cost': Gamma(0.3)}
    mission = replace(square, vertices=vertices, budget=rng.choice((60, 200)), **changes)
    settings = {'meter': rng.choice(('reported', 'time')), 'journal_file': str(tmp_path / 'j'), 'retries': 1}
    robot = rig(mission, **settings)
    spent, place, answers = 0.0, 'dock', []

    for _ in range(60):
        report = robot.report
        assert report.remaining_budget == pytest.approx(mission.budget - spent)
        assert 0 <= report.risk <= 1
        if report.state is State.SUCCEEDED:
            assert place == mission.goal
        if report.state in (State.SUCCEEDED, State.FAILED):
            break
        if report.state is State.RUNNING:
            place = None
            here, there = report.vertex, report.order.vertex
            assert here == there or not {('', there), (here, there)} & set(report.closed)
        event, cost = (
            rng.choice(('answer', 'answer', 'repeat', 'wait', 'command', 'crash')),
            rng.uniform(0, 12),
        )
        if event == 'answer' and report.order:
            vertex, failed = rng.choice((report.order.vertex,) * 8 + IDS[1:]), rng.random() < 0.4
            answers.append(Answer(*report.order.key, vertex, cost, failed))
            spent += cost * (settings['meter'] == 'reported')
            place = None if failed else vertex
            robot.do('answer', answers[-1])
        elif event == 'repeat' and answers:
            robot.do('answer', rng.choice(answers))
        elif event == 'wait':
            spent += cost * (settings['meter'] == 'time')
            robot.wait(cost)
        elif event == 'command':
            commands = [('pause',), ('resume',), ('resume',), ('return_home',)]
            commands += [('set_reward', rng.choice(IDS), cost)]
            commands += [
                ('set_edge', rng.choice(('', *IDS)), rng.choice(IDS), x) for x in (True, True, False)
            ]
            command, *arguments = rng.choice(commands)
            with contextlib.suppress(SopccError):
                getattr(robot.supervisor, command)(*arguments)
            robot.wait(0)
        elif event == 'crash':
            robot.supervisor.close()
            robot = rig(mission, now=robot.now, **settings)
