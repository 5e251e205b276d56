import math

import numpy as np
import pytest
from PIL import Image

from sopcc_planner.formats import FileError, detours, read_mission

POINTS = 'id,x,y\nwest,1,1\neast,7,1\nnorth,1,5\n'


@pytest.fixture
def room(tmp_path, write):
    """A room of 8 m by 6 m, with a shelf from x = 3 to 5 that reaches from the south wall up to y = 4."""

    def room(top=4.0, shade=0, image='room.pgm', origin='[0, 0, 0]', extra='negate: 0', convert=np.uint8):
        pixels = np.full((120, 160), 254)
        pixels[120 - round(top * 20) :, 60:100] = shade
        Image.fromarray(convert(pixels)).save(tmp_path / image)
        return write(
            f'image: {image}\nresolution: 0.05\norigin: {origin}\nfree_thresh: 0.196\n{extra}', 'room.yaml'
        )

    return room


def around_the_shelf(radius):
    """West to east in closed form: a tangent and an arc at each of the shelf's corners, and its top."""
    to_corner = math.hypot(2, 3)
    turn = math.atan2(3, 2) + math.asin(radius / to_corner)
    return 2 * (math.sqrt(to_corner**2 - radius**2) + radius * turn) + 2


@pytest.mark.parametrize('radius', [0, 0.2, 0.6])
def test_the_way_around_a_shelf_matches_its_closed_form(write, room, radius):
    mission = read_mission(write(POINTS), 100, speed=0.5, map=room(), robot_radius=radius).mission
    assert mission.law('east', 'west').mean * 0.5 == pytest.approx(around_the_shelf(radius), rel=0.03)
    assert mission.law('west', 'north').mean == 8
    assert mission.edge_count == 6


@pytest.mark.parametrize(
    'form',
    [
        {'shade': 205},
        {'image': 'room.png', 'convert': lambda pixels: np.uint8(np.dstack([pixels] * 3))},
        {'image': 'room.png', 'convert': lambda pixels: np.uint8(np.dstack([pixels * 0 + 254, pixels + 1]))},
        {'image': 'room.png', 'shade': 20, 'convert': lambda pixels: np.uint16(pixels * 257)},
        {'extra': 'negate: 1', 'convert': lambda pixels: np.uint8(255 - pixels)},
        {'extra': 'mode: raw', 'convert': lambda pixels: np.uint8(100 * (pixels == 0))},
    ],
    ids=['unknown', 'colour', 'transparent', '16 bits', 'negated', 'raw'],
)
def test_each_kind_of_image_shows_the_shelf(write, room, form):
    mission = read_mission(write(POINTS), 100, map=room(**form), robot_radius=0.2).mission
    assert mission.law('west', 'east').mean == pytest.approx(around_the_shelf(0.2), rel=0.03)


def test_the_maps_origin_shifts_and_turns_it(write, room):
    grid = room(origin=f'[10, 20, {math.pi / 2}]')
    mission = read_mission(write('x,y\n9,21\n9,27\n'), 100, map=grid, robot_radius=0.2).mission
    assert mission.law('1', '2').mean == pytest.approx(around_the_shelf(0.2), rel=0.03)


def test_a_large_floor_is_coarsened_and_says_so(write, room, monkeypatch):
    monkeypatch.setattr(detours, 'MAX_CELLS', 5000)
    loaded = read_mission(write(POINTS), 100, map=room(), robot_radius=0.2)
    assert loaded.mission.law('west', 'east').mean == pytest.approx(around_the_shelf(0.2), rel=0.06)
    assert any('0.1 m grid' in note for note in loaded.notes)


def test_a_graph_keeps_its_directions_and_its_given_means(write, room):
    text = """{format: 1, start: a, goal: b, budget: 50,
               vertices: [{id: a, x: 1, y: 1}, {id: b, x: 7, y: 1}, {id: c, x: 7, y: 2}],
               edges: [{from: a, to: b, one_way: true}, {from: c, to: a, mean: 99}]}"""
    mission = read_mission(write(text), map=room(), robot_radius=0.2).mission
    expected = {('a', 'b'): around_the_shelf(0.2), ('c', 'a'): 99, ('a', 'c'): 99}
    assert {arc: mission.law(*arc).mean for arc in mission.arcs} == pytest.approx(expected, rel=0.03)


def test_a_thin_diagonal_wall_does_not_leak(write, room):
    def wall(pixels):
        return np.uint8(np.where(np.eye(120, 160) * (np.arange(160) > 20), 0, 254))

    # The line runs exactly through a corner between two of the wall's cells.
    mission = read_mission(write('x,y\n3,2\n4,3\n'), 100, map=room(convert=wall), robot_radius=0).mission
    assert mission.law('1', '2').mean > 7


@pytest.mark.parametrize(
    ('point', 'top', 'message'),
    [
        ('4,2', 4, "'odd' is inside a wall"),
        ('9,2', 4, "'odd' is outside the map"),
        ('2.8,2', 4, "'odd' is closer to a wall than the robot's radius of 0.3 m"),
        ('7,5', 5.8, "'east', 'odd' are cut off from the start 'west'"),
    ],
)
def test_a_point_that_the_robot_cannot_get_to_is_named(write, room, point, top, message):
    with pytest.raises(FileError, match=message):
        read_mission(write(f'{POINTS}odd,{point}\n'), 100, map=room(top), robot_radius=0.3)


@pytest.mark.parametrize(
    ('image', 'message'),
    [
        (b'P5 160 120 255\n\xfe', 'whole image'),
        (b'P5 9000 9000 255\n', 'limit of'),
        (b'hello', 'not an image'),
    ],
)
def test_a_bad_image_is_named(write, room, image, message):
    grid = room()
    write(image, 'room.pgm')
    with pytest.raises(FileError, match=rf'room\.pgm: .*{message}'):
        read_mission(write(POINTS), 100, map=grid)
