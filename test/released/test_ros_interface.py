"""The ROS interface of release bd7bd49. A later one may add to it, but not remove or change any of it.

The only exceptions are the defaults for which CHANGELOG.md has an upgrade step.
"""

import inspect
import re
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[2]

REPLY = 'bool success, string message'
DEFINITIONS = {
    'msg/Arrival.msg': [
        'std_msgs/Header header, string mission_id, uint32 leg, string vertex, float64 cost, bool failed, '
        'string reason'
    ],
    'msg/MissionStatus.msg': [
        'uint8 IDLE=0, uint8 RUNNING=1, uint8 SUCCEEDED=2, uint8 FAILED=3, uint8 PAUSED=4, uint8 CANCELED=5, '
        'uint8 WAITING=6, uint8 LOADING=7, std_msgs/Header header, uint8 state, string reason, '
        'string mission_id, uint32 leg, string vertex, string target, float64 remaining_budget, '
        'float64 collected_reward, float64 risk, float64 expected_reward, float64 max_risk, '
        'float64 unspent_risk, bool past_bound, bool safest, float64 slowdown, string[] route, '
        'string[] visited, string[] dropped'
    ],
    'msg/Waypoint.msg': [
        'std_msgs/Header header, string mission_id, uint32 leg, string vertex, geometry_msgs/Pose pose, '
        'float64 remaining_budget, string source, bool serve, float64 service, float64 dwell'
    ],
    'srv/SetEdge.srv': ['string source, string target, bool closed, bool one_way', REPLY],
    'srv/SetReward.srv': ['string vertex, float64 reward', REPLY],
}

DEFAULTS = {
    'planner_node': {
        'mission_file': '',
        'autostart': True,
        'journal_file': 'auto',
        'seconds_per_service': 1.0,
        'battery_field': 'percentage',
        'battery_full_scale': 1.0,
        'max_speed': 3.0,
        'sensor_timeout': 30.0,
        'arrival_source': 'event',
        'arrival_tolerance': 0.5,
        'pose_type': 'PoseWithCovarianceStamped',
        'publish_goal_pose': False,
        'retries': 2,
        'retry_delay': 1.0,
        'max_failures': 10,
        'leg_timeout': 0.0,
        'blocked_timeout': 120.0,
        'solver': 'certified',
        'seed': 0,
        'initial_time_limit': 2.0,
        'time_limit': 0.05,
        'think_time': 5.0,
        'threads': 1,
        'adapt': True,
        'samples': 100,
        'exploration': 3.0,
        'literal': False,
    },
    'nav2_bridge_node': {
        'action_name': 'navigate_to_pose',
        'behavior_tree': '',
        'goal_tolerance': 1.0,
        'silence_timeout': 30.0,
    },
    'fake_robot_node': {
        'mission_file': '',
        'seed': 0,
        'speed_up': 10.0,
        'drift': 1.0,
        'publish_clock': False,
    },
}

MISSION_SETTINGS = 'budget max_risk start goal speed rewards map robot_radius level encoding decimal'
WITHOUT_DEFAULT = {
    'planner_node': f'{MISSION_SETTINGS} budget_source iterations reserve',
    'fake_robot_node': MISSION_SETTINGS,
}


def declarations(text):
    lines = (' '.join(line.partition('#')[0].split()) for line in text.splitlines())
    return [re.sub(' ?= ?', '=', line) for line in lines if line]


def parameters(node, text):
    sections = yaml.safe_load(text)
    return sections['/**']['ros__parameters'] | sections[f'/**/{node}']['ros__parameters']


@pytest.fixture
def params():
    """test/ros checks that this file holds the nodes' own defaults."""
    return (ROOT / 'config' / 'params.yaml').read_text()


@pytest.mark.parametrize('path', DEFINITIONS)
def test_a_message_or_service_keeps_its_fields_and_constants(path):
    parts = re.split(r'(?m)^---\s*$', (ROOT / path).read_text())
    for released, part in zip(DEFINITIONS[path], parts, strict=True):
        before, now = released.split(', '), declarations(part)
        assert set(before) - set(now) == set()
        # On the wire a field is known by its position, so new ones go last.
        fields = [line for line in before if '=' not in line]
        assert [line for line in now if '=' not in line][: len(fields)] == fields


@pytest.mark.parametrize('node', DEFAULTS)
def test_a_node_keeps_its_parameters_with_their_defaults_and_types(node, params):
    found = parameters(node, params)
    # By their spelling, as 1, 1.0 and True are equal in Python and not in ROS.
    assert {name: repr(found.get(name)) for name in DEFAULTS[node]} == {
        name: repr(default) for name, default in DEFAULTS[node].items()
    }


@pytest.mark.parametrize('node', WITHOUT_DEFAULT)
def test_a_node_keeps_the_parameters_that_have_no_default(node, params):
    names = WITHOUT_DEFAULT[node].split()
    uncommented = re.sub(rf'(?m)^( +)# ({"|".join(names)}):', r'\1\2:', params)
    assert set(names) <= parameters(node, uncommented).keys() - parameters(node, params).keys()


def test_a_follower_is_built_and_answers_with_the_same_arguments():
    pytest.importorskip('sopcc_planner.msg')
    from sopcc_planner.ros.follower import Follower

    for function, names in ((Follower, 'node changed cautious'), (Follower.answer, 'self cost failure')):
        signature, arguments = inspect.signature(function), {name: name for name in names.split()}
        assert signature.bind(*arguments).arguments == signature.bind(**arguments).arguments == arguments
    assert inspect.signature(Follower.answer).parameters['failure'].default == ''
