"""Send the fake robot through one mission. The planner and the robot are two processes that talk over DDS."""

import argparse
import math
import os
import sys

import rclpy
from rclpy.signals import SignalHandlerOptions

from sopcc_planner.errors import SopccError
from sopcc_planner.formats import read_mission

from ros_harness import ENDED, Harness, isolate

SECONDS_OF_DRIVING = 10


def main():
    parser = argparse.ArgumentParser(prog='scripts/demo', description=__doc__)
    parser.add_argument('mission', nargs='?', default='night_round', help="a file, or an example's name")
    parser.add_argument('--seed', type=int, default=0, help="of the legs' costs")
    parser.add_argument('--journal', default='', help='record the mission in this file')
    arguments = parser.parse_args()
    speed_up = max(read_mission(arguments.mission).mission.budget / SECONDS_OF_DRIVING, 1.0)
    if arguments.journal and os.path.exists(arguments.journal):
        parser.error(f'{arguments.journal} exists; name a new file for the journal')

    isolate()
    os.environ['RCUTILS_CONSOLE_OUTPUT_FORMAT'] = '{message}'
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    with Harness(timeout=math.inf) as ros:
        print(f'ROS domain {os.environ["ROS_DOMAIN_ID"]}, namespace {ros.namespace}, on this machine only')
        sys.stdout.flush()
        ros.start('planner_node', mission_file=arguments.mission, journal_file=arguments.journal or 'auto')
        ros.start('fake_robot_node', mission_file=arguments.mission, seed=arguments.seed, speed_up=speed_up)
        ros.until(lambda: ros.status.state in ENDED or any(p.poll() is not None for p in ros.processes))
        # Running out of budget is an outcome that the risk allows for; a refusal has no mission id.
        return 0 if ros.status.state in ENDED and ros.status.mission_id else 1


if __name__ == '__main__':
    try:
        sys.exit(main())
    except SopccError as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit(130)
