"""What the launch files share: their arguments, and how those reach a node."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

PACKAGE = 'sopcc_planner'
CONFIG = Path(get_package_share_directory(PACKAGE), 'config')

# As in Nav2's own launch files, each robot has its transforms in its namespace.
_TF = [('/tf', 'tf'), ('/tf_static', 'tf_static')]


def describe(
    nodes: Callable[[LaunchContext], list[Node]], *more: DeclareLaunchArgument, use_sim_time: str = ''
) -> LaunchDescription:
    """A launch description with the common arguments. One that is left empty leaves the file's value."""
    arguments = {
        'params_file': ('', 'Parameters for the nodes; see config/params.yaml.'),
        'mission_file': ('', "A mission, a map to import, or an example's name."),
        'namespace': ('', "The robot's namespace."),
        'use_sim_time': (use_sim_time, 'Take the time from /clock.'),
        'respawn': (
            'false',
            'Restart a node that dies, in place of ending the launch. Set journal_file too.',
        ),
        'rviz': ('false', 'Open RViz.'),
    }
    declared = [
        DeclareLaunchArgument(k, default_value=v, description=text) for k, (v, text) in arguments.items()
    ]
    return LaunchDescription([*declared, *more, OpaqueFunction(function=nodes)])


def is_set(context: LaunchContext, argument: str) -> bool:
    return IfCondition(LaunchConfiguration(argument)).evaluate(context)


def node(
    context: LaunchContext,
    executable: str,
    defaults: Sequence[Path] = (),
    remappings: Sequence[tuple[str, str]] = (),
    **overrides: Any,
) -> Node:
    """One of our nodes. Launch arguments win over `params_file`, and that over `defaults`."""
    given = context.launch_configurations
    files = [str(path) for path in defaults]
    if given['params_file']:
        files.append(os.path.expanduser(given['params_file']))
        if not os.path.isfile(files[-1]):  # launch_ros would only warn, and run the robot on the defaults
            raise FileNotFoundError(f'params_file: there is no file {files[-1]}')
    if given['mission_file']:
        overrides['mission_file'] = ParameterValue(os.path.expanduser(given['mission_file']), value_type=str)
    if given['use_sim_time']:
        overrides['use_sim_time'] = is_set(context, 'use_sim_time')
    ending = (
        {'respawn': True, 'respawn_delay': 2.0} if is_set(context, 'respawn') else {'on_exit': Shutdown()}
    )
    return Node(
        package=PACKAGE,
        executable=executable,
        name=executable,
        namespace=given['namespace'],
        parameters=[*files, overrides] if overrides else files,
        remappings=[*_TF, *remappings],
        output='screen',
        **ending,
    )


def rviz(context: LaunchContext) -> Node:
    return Node(
        package='rviz2',
        executable='rviz2',
        namespace=context.launch_configurations['namespace'],
        arguments=['-d', str(CONFIG / 'mission.rviz')],
        remappings=_TF,
        condition=IfCondition(LaunchConfiguration('rviz')),
    )
