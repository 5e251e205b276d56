"""Loading and saving missions through the functions that the docs show."""

import math
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from pytest import approx
from small_missions import FORK, ONE_LEG, SQUARE

from sopcc_planner import (
    MissionError,
    Vertex,
    load_mission,
    save_mission,
)
from sopcc_planner.formats import read_mission, to_gps
from sopcc_planner.formats.geometry import from_gps


def write(path, text):
    path.write_text(text, encoding='utf-8')
    return path


def test_saving_replaces_a_file_only_when_told_to(tmp_path):
    path = tmp_path / 'mission.yaml'
    save_mission(FORK, str(path))
    with pytest.raises(MissionError):
        save_mission(SQUARE, path)
    assert load_mission(path) == FORK
    save_mission(mission=SQUARE, path=path, overwrite=True, comments=['surveyed in May'])
    assert load_mission(path) == SQUARE
    assert path.read_text().startswith('# surveyed in May\n')
    save_mission(FORK, path, True)
    assert load_mission(str(path)) == FORK


def test_an_import_returns_or_logs_what_it_assumed(tmp_path, caplog):
    table = write(tmp_path / 'stops.csv', 'id,x,y\ndock,0,0\npump,3,4\n')
    loaded = read_mission(table, 100)
    assert loaded.mission.vertices == (Vertex('dock', 0, 0), Vertex('pump', 3, 4, reward=1))
    assert (loaded.mission.start, loaded.mission.goal, loaded.mission.budget) == ('dock', 'dock', 100)
    assert loaded.notes and not caplog.records
    assert load_mission(table, 100) == loaded.mission
    assert [record.levelname for record in caplog.records] == ['WARNING'] * len(loaded.notes)


def test_an_import_takes_an_encoding_a_decimal_mark_and_rewards(tmp_path):
    table = tmp_path / 'stops.csv'
    table.write_bytes('id;x;y\ndock;0;0\nсклад;1,500;0\n'.encode('cp1251'))  # noqa: RUF001
    rewards = write(tmp_path / 'rewards.csv', 'id,reward,service\ndock,8,2\n')
    mission = load_mission(table, budget=9, encoding='cp1251', decimal='comma', rewards=rewards)
    assert mission.vertices == (Vertex('dock', 0, 0, 8, service=2), Vertex('склад', 1.5, 0))


def test_an_import_takes_one_level_of_a_building(tmp_path):
    level = '{{lanes: [[0, 1, {{}}], [1, 0, {{}}]], vertices: [[0, 0, {{name: {}}}], [3, 4, {{name: {}}}]]}}'
    levels = f'  L1: {level.format("a", "b")}\n  L2: {level.format("c", "d")}\n'
    graph = write(tmp_path / 'ward.yaml', f'building_name: ward\nlevels:\n{levels}')
    assert [vertex.id for vertex in load_mission(graph, budget=50, level='L2').vertices] == ['c', 'd']


def test_an_import_measures_the_way_around_walls(tmp_path):
    pixels = np.full((60, 80), 254, dtype=np.uint8)
    pixels[20:, 30:50] = 0  # a shelf from x = 3 to 5, and up to y = 4
    Image.fromarray(pixels).save(tmp_path / 'room.pgm')
    room = write(
        tmp_path / 'room.yaml', 'image: room.pgm\nresolution: 0.1\norigin: [0, 0, 0]\nfree_thresh: 0.2\n'
    )
    table = write(tmp_path / 'stops.csv', 'id,x,y\nwest,1,1\neast,7,1\n')
    mission = load_mission(table, budget=50, map=room, robot_radius=0)
    assert mission.law('west', 'east').mean == approx(2 * math.hypot(2, 3) + 2, rel=0.04)


def test_metres_turn_into_degrees_and_back(tmp_path):
    origin = load_mission(write(tmp_path / 'gps.csv', 'lat,lon\n45,7\n45.001,7\n'), budget=500).origin
    assert (origin.latitude, origin.longitude) == (45, 7)
    # At 45 degrees north on WGS 84, a degree is 78,847 m to the east and 111,132 m to the north.
    assert to_gps(origin, 78.847, 111.132) == approx((45.001, 7.001), abs=1e-7)
    assert to_gps(origin=origin, x=0, y=0) == approx((45, 7))
    assert from_gps(origin, latitude=45.001, longitude=7.001) == approx((78.847, 111.132), abs=0.01)


def test_a_mission_error_names_the_place_of_the_mistake(tmp_path):
    with pytest.raises(MissionError, match=r'vertices\[1\]\.reward') as caught:
        replace(ONE_LEG, vertices=(Vertex('dock', 0, 0), Vertex('end', 1, 0, -2)))
    assert caught.value.place == ('vertices', 1, 'reward')
    assert '-2' in caught.value.problem
    with pytest.raises(MissionError, match=r'round\.yaml, line 2'):
        load_mission(write(tmp_path / 'round.yaml', 'format: 1\nbudgit: 5\n'))
