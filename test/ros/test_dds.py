"""The environment that the launch files give our nodes, to keep them off Fast DDS's shared memory."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from sopcc_planner.ros.dds import udp_environment

CONFIG = Path(__file__).parents[2] / 'config'

# It prints what it has heard from the test's process, and then the files that it holds open.
LISTENER = """
import glob, os, rclpy, rclpy.task
from std_msgs.msg import String
rclpy.init()
node, heard = rclpy.create_node('listener'), rclpy.task.Future()
node.create_subscription(String, 'dds_greeting', heard.set_result, 1)
rclpy.spin_until_future_complete(node, heard, timeout_sec=30)
print(heard.result().data, *map(os.path.realpath, glob.glob('/proc/self/fd/*')))
node.destroy_node()
rclpy.shutdown()
"""


@pytest.mark.parametrize(
    'name',
    [
        'FASTDDS_DEFAULT_PROFILES_FILE',
        'FASTRTPS_DEFAULT_PROFILES_FILE',
        'FASTDDS_BUILTIN_TRANSPORTS',
        'ROS_DISCOVERY_SERVER',
    ],
)
def test_a_users_own_setting_is_left_alone(name):
    assert udp_environment({name: 'mine'}, CONFIG) == {}


def test_a_users_profile_in_the_working_directory_is_left_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / 'DEFAULT_FASTRTPS_PROFILES.xml').touch()
    assert udp_environment({}, CONFIG) == {}


@pytest.mark.parametrize(
    'distro, prefix', [('humble', 'FASTRTPS'), ('jazzy', 'FASTRTPS'), ('kilted', 'FASTDDS')]
)
def test_the_profile_is_named_as_the_distribution_expects_and_the_range_is_untouched(distro, prefix):
    added = udp_environment({'ROS_DISTRO': distro, 'ROS_AUTOMATIC_DISCOVERY_RANGE': 'LOCALHOST'}, CONFIG)
    assert set(added) == {'FASTDDS_BUILTIN_TRANSPORTS', f'{prefix}_DEFAULT_PROFILES_FILE'}


@pytest.mark.parametrize('udp_only', [False, True])
def test_a_node_hears_an_ordinary_node_without_a_port_in_shared_memory(request, udp_only):
    pytest.importorskip('sopcc_planner.msg', reason='the ROS package is not built; run scripts/test')
    from rclpy.utilities import get_rmw_implementation_identifier
    from std_msgs.msg import String

    if 'fastrtps' not in get_rmw_implementation_identifier():
        pytest.skip('the middleware is not Fast DDS')
    ros = request.getfixturevalue('ros')
    greetings = ros.node.create_publisher(String, '/dds_greeting', 1)
    ros.node.create_timer(0.05, lambda: greetings.publish(String(data='hello')))
    environment = {name: value for name, value in os.environ.items() if not name.startswith('FASTDDS_')}
    if udp_only:
        environment |= udp_environment(environment, CONFIG)
    command = [sys.executable, '-c', LISTENER]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as listener:
        ros.until(lambda: listener.poll() is not None)
        greeting, *open_files = listener.stdout.read().split()
    # A reader holds the exclusive lock, `_el`, of each port that it listens on.
    ports = [file for file in open_files if '_port' in file and file.endswith('_el')]
    assert greeting == 'hello'
    assert bool(ports) != udp_only
