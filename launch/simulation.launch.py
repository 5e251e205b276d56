"""The planner and the fake robot. Given no mission, they run the example night_round."""

from pathlib import Path

import yaml
from launch.actions import DeclareLaunchArgument

from sopcc_planner.ros.launching import describe, is_set, node, rviz


def names_a_mission(section):
    if not isinstance(section, dict):
        return False
    return bool(section.get('mission_file')) or any(map(names_a_mission, section.values()))


def nodes(context):
    params = Path(context.launch_configurations['params_file']).expanduser()
    chosen = params.is_file() and names_a_mission(yaml.safe_load(params.read_bytes()))
    mission = {} if chosen else {'mission_file': 'night_round'}
    own_clock = is_set(context, 'use_sim_time') and is_set(context, 'publish_clock')
    # Inside the namespace, so that two simulations do not set each other's time.
    remappings = [('/clock', 'clock')] if own_clock else []
    return [
        node(context, 'planner_node', remappings=remappings, **mission),
        node(context, 'fake_robot_node', remappings=remappings, publish_clock=own_clock, **mission),
        rviz(context, remappings),
    ]


def generate_launch_description():
    text = (
        "Under use_sim_time, the fake robot keeps the time. Set it to false to follow a simulator's /clock."
    )
    publish_clock = DeclareLaunchArgument('publish_clock', default_value='true', description=text)
    return describe(nodes, publish_clock, use_sim_time='true')
