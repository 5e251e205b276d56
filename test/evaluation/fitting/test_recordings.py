"""Every form of a recording gives the legs that the robot drove."""

import json
import math
import shutil
import sys
from datetime import datetime, timezone
from importlib.util import find_spec

import pytest
from pytest import approx

from sopcc_planner import load_mission, save_mission
from sopcc_planner.cli.main import main
from sopcc_planner.errors import SopccError
from sopcc_planner.evaluation.fitting import RecordingOptions, read_history

from recorded_robot import EPOCH, SITE, Messages, Robot

needs_rosbags = pytest.mark.skipif(not find_spec('rosbags'), reason='the extra bags is not installed')

ROBOT = Robot(SITE)
ROBOT.stand(15)
for stop in '1_0', '1_1', '0_1', '0_0':
    ROBOT.go(stop)
    ROBOT.stand(SITE.vertex(stop).service)
POSES, AMCL = ROBOT.poses(), ROBOT.amcl_poses()
ELSEWHERE = [pose._replace(x=pose.x + 50) for pose in AMCL]


def check(path, **options):
    history = read_history(SITE, [path], recordings=RecordingOptions(**options))
    assert [drive[:2] for drive in history.drives] == [leg[:2] for leg in ROBOT.legs]
    assert sum(drive.cost for drive in history.drives) == approx(sum(leg[2] for leg in ROBOT.legs), rel=0.03)
    return history


def quaternion(pose, delimiter=','):
    return delimiter.join(map(str, (0, 0, math.sin(pose.yaw / 2), math.cos(pose.yaw / 2))))


def headings(prefix, slash):
    fields = 'position.x position.y orientation.x orientation.y orientation.z orientation.w'
    return ','.join(prefix + field.replace('.', slash) for field in fields.split())


TRACKS = {
    'plain': ('time,x,y,yaw', lambda p: f'{p.time},{p.x},{p.y},{p.yaw}'),
    'nanoseconds': ('timestamp,x,y,theta', lambda p: f'{p.time * 1e9:.0f},{p.x},{p.y},{p.yaw}'),
    'ISO times': (
        'Time,X,Y,Heading',
        lambda p: f'{datetime.fromtimestamp(p.time, timezone.utc):%Y-%m-%dT%H:%M:%S.%f}Z,{p.x},{p.y},{p.yaw}',
    ),
    'units and decimal commas': (
        't (ms);x (mm);y (mm);yaw (deg)',
        lambda p: f'{1e3 * (p.time - EPOCH)};{1e3 * p.x};{1e3 * p.y};{math.degrees(p.yaw)}'.replace('.', ','),
    ),
    'a stamp in two parts': (
        'header.stamp.sec,header.stamp.nanosec,' + headings('pose.', '.'),
        lambda p: f'{p.time // 1},{p.time % 1 * 1e9},{p.x},{p.y},{quaternion(p)}',
    ),
    'rostopic echo -p, in a simulation': (
        '%time,field.header.frame_id,' + headings('field.pose.pose.', '.'),
        lambda p: f'{(p.time - EPOCH) * 1e9:.0f},/map,{p.x},{p.y},{quaternion(p)}',
    ),
    'PlotJuggler': (
        '__time,/odom/pose/position/x,/odom/pose/position/y,' + headings('/amcl_pose/pose/pose/', '/'),
        lambda p: f'{p.time},,,{p.x},{p.y},{quaternion(p)}\n{p.time},1,2,,,,,,',
    ),
    'TUM': ('# a trajectory', lambda p: f'{p.time} {p.x} {p.y} 0 {quaternion(p, " ")}'),
    'TUM with its heading': (
        '# timestamp tx ty tz qx qy qz qw',
        lambda p: f'{p.time} {p.x} {p.y} 0 {quaternion(p, " ")}',
    ),
}


def track(tmp_path, form, end='\n'):
    header, row = TRACKS[form]
    (path := tmp_path / 'track.txt').write_text('\n'.join([header, *map(row, POSES)]) + end)
    return path


@pytest.mark.parametrize('form', TRACKS)
def test_a_track_as_text(tmp_path, form):
    check(track(tmp_path, form))


def test_a_last_line_that_was_cut_off_is_left_out(tmp_path):
    check(track(tmp_path, 'plain', end='\n179'))


@pytest.mark.parametrize(
    ('text', 'message'),
    [
        ('time,x,y\n1,2,3\n2,north,3\n', "line 3: found 'north'; expected a number"),
        ('time,x,y\n1,2,3\n2,2\n', 'line 3: found too few cells'),
        ('time,frame_id,x,y\n1,odom,2,3\n', "line 2: found a pose in the frame 'odom'"),
        ('time,x,y\n', 'holds no poses'),
        ('time,x,y\n1,0,0\n9,0,0\n', 'hardly moves'),
    ],
)
def test_a_mistake_in_a_track_is_named(tmp_path, text, message):
    (path := tmp_path / 'track.csv').write_text(text)
    with pytest.raises(SopccError, match=f'track.csv.*{message}'):
        read_history(SITE, [path])


@needs_rosbags
@pytest.mark.parametrize(
    ('storage', 'compression', 'part'),
    [
        ('MCAP', 'STORAGE', 'metadata.yaml'),
        ('MCAP', None, 'run.mcap'),
        ('SQLITE3', None, 'run.db3'),
        ('SQLITE3', 'FILE', 'run.db3.zstd'),
        ('SQLITE3', 'MESSAGE', ''),
    ],
)
def test_a_ros_2_bag_by_any_of_its_names(tmp_path, storage, compression, part):
    check(Messages().add_poses('/amcl_pose', AMCL).write(tmp_path / 'run', storage, compression) / part)


@needs_rosbags
def test_the_files_of_a_split_bag_without_metadata_are_read_in_order(tmp_path):
    (folder := tmp_path / 'split').mkdir()
    for number, poses in (9, AMCL[:40]), (10, AMCL[40:]):
        bag = Messages().add_poses('/amcl_pose', poses).write(tmp_path / f'run_{number}')
        shutil.move(next(bag.glob('*.mcap')), folder)
    check(folder)


@needs_rosbags
@pytest.mark.parametrize('name', ['run', 'run.bag'])
def test_tf_is_chained_to_the_missions_frame_and_preferred_to_a_topic(tmp_path, name):
    messages = Messages(ros1=name == 'run.bag').add_tf(POSES).add_poses('/pose', ELSEWHERE)
    history = check(messages.add_levels(ROBOT.levels()).write(tmp_path / name))
    assert "on /tf, from 'map' to 'base_link', and the battery on /battery_state" in history.notes[0]


@needs_rosbags
def test_neither_a_goal_nor_odometry_in_another_frame_is_taken_for_the_pose(tmp_path):
    messages = Messages().add_poses('/goal_pose', ELSEWHERE * 2, 'PoseStamped')
    messages.add_poses('/odom', ELSEWHERE * 2, 'Odometry', frame='odom')
    bag = messages.add_poses('/odometry/global', AMCL, 'Odometry').write(tmp_path / 'run')
    assert 'on /odometry/global' in check(bag).notes[0]
    with pytest.raises(
        SopccError, match="no pose in the mission's frame 'map': /odom is in the frame 'odom'"
    ):
        check(bag, pose_topic='odom')
    with pytest.raises(SopccError, match=r"has no poses on 'gps'; it has .*'/odom'"):
        check(bag, pose_topic='gps')


@needs_rosbags
def test_one_of_several_robots_has_to_be_named(tmp_path):
    bag = Messages().add_tf(ELSEWHERE, 'ada/').add_tf(AMCL, 'bo/').write(tmp_path / 'run')
    with pytest.raises(SopccError, match=r'several robots.*--base-frame'):
        check(bag)
    check(bag, base_frame='bo/base_link')


@needs_rosbags
@pytest.mark.parametrize('driver', [{}, {'scale': 1}, {'as_charge': True}])
def test_a_battery_is_read_in_any_scale_and_its_gaps_are_skipped(tmp_path, driver):
    gaps = {5: math.nan, 6: math.nan, 11: 0.0, 12: 0.0}
    levels = [
        each._replace(percent=gaps.get(at % 13, each.percent)) for at, each in enumerate(ROBOT.levels())
    ]
    history = check(
        Messages().add_poses('/amcl_pose', AMCL).add_levels(levels, **driver).write(tmp_path / 'run')
    )
    fall = ROBOT.samples[0].level - ROBOT.samples[-1].level
    assert sum(each.fall for each in history.battery.discharges) == approx(fall, rel=0.1)


@needs_rosbags
@pytest.mark.parametrize('name', ['run.mcap', 'run.db3', 'run.bag'])
def test_a_bag_that_was_cut_off_gets_one_error(tmp_path, name):
    messages = Messages(ros1=name == 'run.bag').add_poses('/amcl_pose', AMCL)
    bag = messages.write(
        tmp_path / name.replace('.mcap', '').replace('.db3', ''), 'MCAP' if 'mcap' in name else 'SQLITE3'
    )
    file = bag / name if bag.is_dir() else bag
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    with pytest.raises(SopccError, match=f'{name}: cannot be read as a bag'):
        check(file)


def test_without_the_library_the_error_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, 'rosbags.rosbag2', None)
    with pytest.raises(SopccError, match=r'run.mcap: .*sopcc_planner\[bags\]'):
        check(tmp_path / 'run.mcap')


@needs_rosbags
def test_the_command_adds_a_battery_unless_it_is_told_not_to(tmp_path, capsys):
    robot = Robot(SITE)
    robot.wander(16)
    bag = (
        Messages()
        .add_poses('/amcl_pose', robot.amcl_poses())
        .add_levels(robot.levels())
        .write(tmp_path / 'run')
    )
    save_mission(SITE, site := tmp_path / 'site.yaml')
    command = [
        'fit',
        str(site),
        str(bag),
        str(bag / 'metadata.yaml'),
        '--force',
        '-o',
        str(fitted := tmp_path / 'out.yaml'),
    ]
    assert main([*command, '--json']) == 0
    shown = capsys.readouterr()
    assert 'counted once' in shown.err and 'now has one' in shown.err
    assert json.loads(shown.out)['battery']['per_metre'] == load_mission(fitted).battery.per_metre > 0
    assert load_mission(fitted).budget == SITE.budget
    assert main(command) == 0 and 'battery drain' in capsys.readouterr().out
    assert main([*command, '--times-only']) == 0 and load_mission(fitted).battery is None
