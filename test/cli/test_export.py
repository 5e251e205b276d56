import json
import math
import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import yaml

from sopcc_planner.cli.main import main
from sopcc_planner.formats import load_mission, save_mission, to_gps
from sopcc_planner.model.costs import Deterministic, Gamma
from sopcc_planner.model.mission import Edge, Mission, Vertex
from sopcc_planner.model.site import Origin

ODD = 'a <&> "b": #é'
# The only way to the mast and back leads through the gate.
SPUR = Mission(
    (Vertex('dock', 0, 0), Vertex('007', 0, 40), Vertex(ODD, 30, 40, 5, yaw=-1.0, service=7)),
    *('dock', 'dock', 500),
    edges=(Edge('dock', '007'), Edge('007', ODD)),
    cost=Gamma(0.3),
    speed=2,
    origin=Origin(45, 7),
)


@pytest.fixture
def export(tmp_path):
    def export(mission, name, flags='', status=0):
        source, output = tmp_path / 'mission', tmp_path / name
        save_mission(mission, source, overwrite=True)
        assert (
            main(['export', str(source), '-o', str(output), '--iterations', '50', *flags.split()]) == status
        )
        return output

    return export


@pytest.mark.parametrize('sparse', [False, True])
def test_the_printed_risk_is_that_of_driving_the_written_plan(export, capsys, sparse):
    random = np.random.default_rng(3)
    points = random.uniform(0, 100, (9, 2)).round(1).tolist()
    stops = [Vertex(str(i), x, y, reward=i, service=4.0 * (i % 2)) for i, (x, y) in enumerate(points)]
    edges = tuple(Edge(str(i), str(i // 2)) for i in range(1, 9)) if sparse else None
    budget = 230 if sparse else 140
    mission = replace(SPUR, vertices=stops, edges=edges, start='0', goal='0', budget=budget, max_risk=0.2)
    mission = replace(mission, pace=0)
    plan = json.loads(export(mission, 'route.plan', '--vehicle rover').read_text())['mission']
    printed = float(re.search(r'risk +(\S+)', capsys.readouterr().out)[1])

    here, costs = plan['plannedHomePosition'], np.zeros(400_000)
    for item in plan['items']:
        if item['command'] == 178:
            speed = item['params'][1]
            continue
        hold, there = item['params'][0], item['params'][4:]
        metres = math.hypot((there[0] - here[0]) * 111_132, (there[1] - here[1]) * 78_847)
        costs += hold + random.gamma(1 / 0.3**2, metres / speed * 0.3**2, len(costs))
        here = there
    real = np.mean(costs > budget)
    assert 0.002 < real <= 0.2
    assert printed == pytest.approx(real, rel=0.06)


def test_a_plan_comes_back_with_its_places_holds_speed_and_heading(export):
    path = export(SPUR, 'route.plan', '--altitude 25 --autopilot px4')
    items = json.loads(path.read_text())['mission']['items']
    assert [item['command'] for item in items] == [22, 178, 16, 16, 16, 16, 21]
    assert [item['params'][6] for item in items if item['command'] in (16, 22)] == [25] * 5
    back = load_mission(path, 100)
    wanted = [(0, 0), (0, 0), (0, 40), (30, 40), (0, 40), (0, 0), (0, 0)]
    assert back.points == pytest.approx(np.array(wanted), abs=1e-3)
    assert (back.speed, back.vertices[3].service, back.vertices[3].yaw) == pytest.approx((2, 7, -1))


def test_a_plans_changes_of_speed_survive_the_way_there_and_back(export):
    mission = load_mission(Path(__file__).parents[1] / 'formats' / 'data' / 'vines.waypoints', 9000)
    items = json.loads(export(mission, 'route.plan', '--vehicle boat').read_text())['mission']['items']
    speeds = [
        item['params'][1]
        for item, then in pairwise(items)
        if (item['command'], then['params'][0]) == (178, 6)
    ]
    assert speeds == [4.5]
    assert {item['params'][1] for item in items if item['command'] == 178} == {4.5, 1.5}


def test_gpx_keeps_names_as_text(export):
    path = export(SPUR, 'route.gpx')
    assert path.read_text(encoding='utf-8').count('<rtept') == 5
    back = load_mission(path, 100)
    assert (list(back.index), back.vertex(ODD).service) == (['dock', '007', ODD], 7)
    assert back.points == pytest.approx(SPUR.points, abs=1e-3)


def test_rviz_waypoints_have_w_first_and_a_key_for_each_visit(export):
    path = export(replace(SPUR, origin=None), 'route.yaml')
    goals = yaml.safe_load(path.read_text())['waypoints']
    assert list(goals) == ['007', ODD, '007_2', 'dock']
    assert goals['007']['pose'] == [0, 40, 0]
    assert goals['007']['orientation'] == pytest.approx([0.5**0.5, 0, 0, 0.5**0.5])
    assert load_mission(path, 100).vertex(ODD).yaw == pytest.approx(-1)


def test_a_mission_with_an_origin_gives_gps_waypoints(export):
    path = export(SPUR, 'route.yaml')
    gate = yaml.safe_load(path.read_text())['waypoints'][0]
    wanted = (45 + 40 / 111_132, 7, math.pi / 2)
    assert (gate['latitude'], gate['longitude'], gate['yaw']) == pytest.approx(wanted, abs=1e-8)
    back = load_mission(path, 100)
    dock = back.vertex('dock')
    assert to_gps(back.origin, dock.x, dock.y) == pytest.approx((45, 7), abs=1e-8)


@pytest.mark.parametrize('cost', [Gamma(0.1), Deterministic()])
def test_a_served_start_is_held_at_and_the_unused_budget_adds_no_stop(export, capsys, cost):
    stops = (Vertex('a', 0, 0, 2, service=3), Vertex('b', 20, 0, 2), Vertex('far', 20, 45, 1))
    export(Mission(stops, 'a', 'b', 60, cost=cost), 'route.yaml')
    assert re.search(r'route +a \(hold 3\), b\nreward +4 of 5', capsys.readouterr().out)


@pytest.mark.parametrize(
    ('changes', 'name', 'flags', 'message'),
    [
        ({}, 'route.plan', '', 'needs --altitude'),
        ({}, 'route.plan', '--altitude nan', 'expected metres'),
        ({}, 'route.plan', '--altitude -3', 'expected metres'),
        ({}, 'route.plan', '--altitude 3 --vehicle boat', 'no use for --altitude'),
        ({}, 'route.gpx', '--altitude 3', 'no use for --altitude'),
        ({}, 'route.kml', '', 'ends in .plan or .gpx'),
        ({'origin': None}, 'route.gpx', '', 'no origin'),
        ({'origin': None}, 'route.yaml', '--nav2 gps', 'no origin'),
        ({'budget': 5}, 'route.gpx', '', 'stays at the start'),
        ({'budget': 5, 'goal': ODD}, 'route.gpx', '', 'least possible risk'),
    ],
)
def test_a_refusal_names_its_cause_and_writes_nothing(export, capsys, changes, name, flags, message):
    assert not export(replace(SPUR, **changes), name, flags, status=2).exists()
    assert message in capsys.readouterr().err


def test_only_force_replaces_a_file(export, tmp_path):
    (tmp_path / 'route.gpx').write_text('mine')
    assert export(SPUR, 'route.gpx', status=2).read_text() == 'mine'
    assert export(SPUR, 'route.gpx', '--force').read_bytes().startswith(b'<?xml')


def test_working_hours_and_several_windows_are_not_exported(export, capsys):
    export(SPUR, 'route.gpx', '--hours 06:00-22:00', status=2)
    assert 'cannot keep working hours' in capsys.readouterr().err
    mast = replace(SPUR.vertices[2], windows=((0, 100), (200, 300)))
    export(replace(SPUR, vertices=(*SPUR.vertices[:2], mast)), 'route.gpx', status=2)
    assert 'cannot wait for a window' in capsys.readouterr().err


def test_a_takeoff_that_the_battery_cannot_pay_for_is_refused(export, capsys):
    export(SPUR, 'route.plan', '--altitude 100 --autopilot px4 --battery capacity=20,per_second=1', status=2)
    assert 'drains the battery below its reserve' in capsys.readouterr().err


def test_an_exported_route_keeps_the_reserve(export, capsys):
    """The way to the mast and back is 140 m long."""
    export(SPUR, 'route.gpx', '--budget 10min --battery capacity=100,reserve=20,per_metre=0.5')
    assert 'budget of 600 s or the reserve of 20%' in capsys.readouterr().out
    export(SPUR, 'short.gpx', '--battery capacity=100,reserve=40,per_metre=0.5', status=2)
    assert 'stays at the start' in capsys.readouterr().err
