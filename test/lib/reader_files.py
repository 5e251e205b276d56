"""Small stand-ins for the files that the examples expect a reader to have."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
from PIL import Image

from sopcc_planner.executive.commands import Start
from sopcc_planner.executive.status import State
from sopcc_planner.formats import save_mission
from sopcc_planner.model.costs import Lognormal
from sopcc_planner.model.mission import Mission, Vertex
from sopcc_planner.model.site import Origin

from recorded_robot import Robot
from rig import Rig

# Seeing every stop takes 52 of driving and 60 of work, so the budget fits only if the work is left out.
ROUND = Mission(
    (
        Vertex('dock', 0, 0),
        Vertex('pump', 12, 3, reward=8, service=20, service_cost=Lognormal(0.2)),
        Vertex('gate', 12, 9, reward=3, service=20),
        Vertex('shed', 2, 14, reward=5, service=20),
        Vertex('yard', -4, 6, reward=1),
    ),
    'dock',
    'dock',
    budget=100,
    max_risk=0.01,
    cost=Lognormal(0.2),
    origin=Origin(45.0, 7.0),
)

_TEXTS = {
    'points.csv': 'id,x,y,reward\ndock,2,2,0\npump,12,3,8\ngate,20,9,3\n',
    'times.csv': ',dock,pump,gate\ndock,0,40,80\npump,50,0,25\ngate,80,20,0\n',
    'wards.csv': 'id,x,y,reward,window\ndock,0,0,0,\nward,12,9,8,08:30-09:15\nspare,40,0,0,\n',
    'waypoints.yaml': (
        'waypoints:\n'
        '  waypoint0: {pose: [0, 0, 0], orientation: [1, 0, 0, 0]}\n'
        '  waypoint1: {pose: [4.5, 2, 0], orientation: [1, 0, 0, 0]}\n'
    ),
}


def provide(name):
    """Write the stand-in of that name into the working folder, if there is one and the file is missing."""
    path = Path(name)
    if path.name in _WRITERS and not path.exists():
        _WRITERS[path.name](path)


def record_missions(mission, path, count=1, **settings):
    """Have the node's logic drive missions at random costs, with a journal at `path`."""
    rng = np.random.default_rng(0)
    node = Rig(mission, journal_file=path, **settings)
    for number in range(count):
        if number:
            node.do(Start())
        while (sent := node.shown).state is State.RUNNING:
            driving = mission.law(sent.vertex, sent.target).sample(rng) if sent.target != sent.vertex else 0
            node.arrive(driving + sent.service)
    node.crash()


def _write_text(path):
    path.write_text(_TEXTS[path.name])


def _write_mission(path):
    save_mission(replace(ROUND, name=path.stem), path)


def _write_track(path):
    robot = Robot(ROUND, speed=1.2)
    for stop in 3 * ('pump', 'gate', 'shed', 'yard', 'dock'):
        robot.go(stop)
        robot.stand(ROUND.vertex(stop).service)
    path.write_text('time,x,y,yaw\n' + ''.join('{},{},{},{}\n'.format(*pose) for pose in robot.amcl_poses()))


def _write_workbook(path):
    workbook = openpyxl.Workbook()
    for row in ('id', 'reward', 'x', 'y'), ('dock', 0, 2, 2), ('pump', 8, 12, 3), ('gate', 3, 20, 9):
        workbook.active.append(row)
    workbook.save(path)


def _write_occupancy_map(path):
    """A hall of 30 m by 15 m, with a wall across a part of it."""
    cells = np.full((60, 120), 254, np.uint8)
    cells[20:, 64] = 0
    Image.fromarray(cells).save(path.with_suffix('.pgm'))
    path.write_text(
        f'image: {path.stem}.pgm\nresolution: 0.25\norigin: [0, 0, 0]\n'
        'negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n'
    )


_WRITERS = {
    **dict.fromkeys(_TEXTS, _write_text),
    **dict.fromkeys(('field.yaml', 'mission.yaml', 'round.yaml', 'rules.yaml', 'site.yaml'), _write_mission),
    **dict.fromkeys(('floor.yaml', 'map.yaml'), _write_occupancy_map),
    'track.csv': _write_track,
    'stops.xlsx': _write_workbook,
}
