"""A launch_testing test of simulation.launch.py. Run it with `launch_test`, as test_launch.py does."""

import unittest
from pathlib import Path

import launch_testing
import rclpy
from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource

from ros_harness import ENDED, Harness, isolate

ROBOT = '/launched'
NAMESPACE = f'{ROBOT}/simulation'
LOGS = {'/rosout', '/parameter_events'}


def generate_test_description():
    isolate()
    share = Path(get_package_share_directory('sopcc_planner'))
    simulation = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(share / 'launch' / 'simulation.launch.py')),
        launch_arguments={
            'namespace': ROBOT,
            'params_file': str(share / 'config' / 'params.yaml'),
            'mission_file': 'unit_square',
        }.items(),
    )
    return LaunchDescription([simulation, launch_testing.actions.ReadyToTest()])


class TestSimulation(unittest.TestCase):
    def test_the_mission_of_the_launch_argument_runs_to_its_end(self):
        rclpy.init()
        with Harness(timeout=300, namespace=NAMESPACE) as ros:
            ros.until(lambda: ros.status.state in ENDED and ros.waypoints)
            self.assertGreater(ros.status.leg, 1)
            self.assertGreater(ros.status.collected_reward, 0)
            self.assertLess(ros.waypoints[0].remaining_budget, 10)  # not the default example's
            graph = [*ros.node.get_topic_names_and_types(), *ros.node.get_service_names_and_types()]
            self.assertEqual({name for name, _ in graph if not name.startswith(f'{NAMESPACE}/')}, LOGS)
        rclpy.shutdown()


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_both_nodes_leave_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
