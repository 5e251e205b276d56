"""What the launch files would start, alone and beside Nav2's. No process runs."""

import os
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

pytest.importorskip('sopcc_planner.msg', reason='the ROS package is not built; run scripts/test')
pytest.importorskip('launch_ros', reason='launch_ros is not installed; it is not among the PyPI wheels')

from ament_index_python.packages import get_package_share_directory
from launch import LaunchContext, LaunchDescription, LaunchDescriptionSource
from launch.actions import DeclareLaunchArgument, ExecuteProcess, IncludeLaunchDescription, LogInfo
from launch.launch_description_sources import AnyLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch.utilities import perform_substitutions, visit_all_entities_and_collect_futures

FILES = ['planner', 'nav2', 'simulation']


def source(name):
    share = get_package_share_directory('sopcc_planner')
    return AnyLaunchDescriptionSource(f'{share}/launch/{name}.launch.py')


def ours(name, **arguments):
    """`ros2 launch` includes a file in just this way, with the arguments of its command line."""
    return IncludeLaunchDescription(source(name), launch_arguments=arguments.items())


def nav2(params_file):
    """Like Nav2's bringup, it declares these for all that is included later."""
    defaults = {'params_file': params_file, 'namespace': '', 'use_sim_time': 'false'}
    declared = [DeclareLaunchArgument(name, default_value=value) for name, value in defaults.items()]
    return IncludeLaunchDescription(LaunchDescriptionSource(LaunchDescription(declared)))


def started(command):
    def after(flag):
        return [command[i + 1] for i, word in enumerate(command) if word == flag]

    files = after('--params-file')
    sections = [section for file in files for section in yaml.safe_load(Path(file).read_text()).values()]
    values = {k: v for section in sections for k, v in section.get('ros__parameters', {}).items()}
    return SimpleNamespace(files=files, values=values, rules=after('-r'))


@pytest.fixture
def run(monkeypatch, tmp_path):
    """Visit a user's launch file, and give its nodes, its messages and the configurations at its end."""
    for path in ('share/ament_index/resource_index/packages/rviz2', 'lib/rviz2/rviz2'):
        (tmp_path / path).parent.mkdir(parents=True)
        (tmp_path / path).touch(0o755)
    monkeypatch.setenv('AMENT_PREFIX_PATH', str(tmp_path), prepend=os.pathsep)

    def visit(*actions):
        context, nodes, messages = LaunchContext(), {}, []

        def start(process, context):
            command = [perform_substitutions(context, word) for word in process.cmd]
            nodes[Path(command[0]).name] = started(command)

        def log(action, context):
            messages.append(perform_substitutions(context, action.msg))

        monkeypatch.setattr(ExecuteProcess, 'execute', start)
        monkeypatch.setattr(LogInfo, 'execute', log)
        visit_all_entities_and_collect_futures(LaunchDescription(actions), context)
        return SimpleNamespace(nodes=nodes, log='\n'.join(messages), left=context.launch_configurations)

    return visit


@pytest.fixture
def params(tmp_path):
    def write(section, **values):
        path = tmp_path / f'params{len(list(tmp_path.iterdir()))}.yaml'
        path.write_text(yaml.safe_dump({section: {'ros__parameters': values}}))
        return str(path)

    return write


@pytest.fixture
def every_argument(params):
    return {
        'params_file': params('/**/planner_node', seed=7),
        'mission_file': 'unit_square',
        'namespace': 'rover',
        'use_sim_time': 'true',
        'respawn': 'true',
        'rviz': 'true',
    }


@pytest.mark.parametrize('name', FILES)
def test_the_arguments_are_listed_and_reach_the_planner(run, name, every_argument):
    listed = source(name).get_launch_description(LaunchContext()).get_launch_arguments()
    assert {argument.name for argument in listed} - {'publish_clock'} == set(every_argument)
    result = run(ours(name, **every_argument))
    planner = result.nodes['planner_node']
    assert planner.values.items() >= {'seed': 7, 'mission_file': 'unit_square', 'use_sim_time': True}.items()
    assert '__ns:=/rover' in planner.rules
    assert result.log == ''


@pytest.mark.parametrize('name', FILES)
def test_nav2_keeps_its_defaults_after_ours(run, name):
    assert run(ours(name), nav2('nav2.yaml')).left == run(nav2('nav2.yaml')).left


@pytest.mark.parametrize('name', FILES)
def test_nav2_keeps_its_defaults_after_arguments_given_to_ours(run, name, every_argument):
    assert run(ours(name, **every_argument), nav2('nav2.yaml')).left == run(nav2('nav2.yaml')).left


def test_the_including_file_keeps_its_own_arguments(run, every_argument):
    theirs = {'params_file': 'theirs.yaml', 'namespace': 'fleet'}
    declared = [DeclareLaunchArgument(name, default_value=value) for name, value in theirs.items()]
    result = run(*declared, ours('nav2', **every_argument | {'namespace': LaunchConfiguration('namespace')}))
    assert result.left == theirs
    assert '__ns:=/fleet' in result.nodes['planner_node'].rules


def test_a_second_robot_takes_nothing_from_the_first(run, every_argument):
    second = run(ours('simulation', **every_argument), ours('planner')).nodes['planner_node']
    assert (second.values, second.files) == ({}, [])
    assert '__ns:=/rover' not in second.rules


def test_arguments_of_the_including_file_still_apply_and_are_named(run, every_argument):
    declared = [DeclareLaunchArgument(name, default_value=value) for name, value in every_argument.items()]
    result = run(*declared, ours('planner'))
    assert result.nodes['planner_node'].values['seed'] == 7
    assert result.left == every_argument
    assert all(f'{name}:={value}' in result.log for name, value in every_argument.items())


def test_the_parameters_of_nav2_are_left_out_with_a_message(run, params):
    theirs = params('bt_navigator', autostart=False)
    result = run(nav2(theirs), ours('nav2'))
    assert theirs not in result.nodes['planner_node'].files
    assert f'{theirs} has no section' in result.log
    assert result.left['params_file'] == theirs


def test_our_parameters_apply_between_two_uses_of_those_of_nav2(run, params):
    theirs = params('bt_navigator', seed=1)
    result = run(nav2(theirs), ours('nav2', params_file=params('planner_node', seed=7)))
    assert result.nodes['planner_node'].values['seed'] == 7
    assert result.left['params_file'] == theirs


@pytest.mark.parametrize(
    'text',
    [
        '/**: {ros__parameters: {seed: 7}}',
        '/rover/*: {ros__parameters: {seed: 7}}',
        'rover: {planner_node: {ros__parameters: {seed: 7}}}',
        '{amcl: {ros__parameters: {}}, /**/nav2_bridge_node: {ros__parameters: {goal_tolerance: 2.0}}}',
    ],
)
def test_a_file_with_any_section_for_our_nodes_is_passed_on(run, tmp_path, text):
    (path := tmp_path / 'robot.yaml').write_text(text)
    assert str(path) in run(ours('nav2', params_file=str(path))).nodes['nav2_bridge_node'].files


@pytest.mark.parametrize('name', FILES)
def test_a_missing_file_stops_the_launch(run, name):
    with pytest.raises(FileNotFoundError, match=r'no file nowhere\.yaml'):
        run(ours(name, params_file='nowhere.yaml'))


@pytest.mark.parametrize('name', FILES)
@pytest.mark.parametrize('simulated', [True, False])
def test_rviz_takes_use_sim_time_from_the_argument(run, params, name, simulated):
    file = params('/**', use_sim_time=not simulated)
    result = run(ours(name, rviz='true', use_sim_time=str(simulated), params_file=file))
    assert result.nodes['rviz2'].values['use_sim_time'] is simulated


@pytest.mark.parametrize('section', ['/**', '/**/planner_node', 'rover/planner_node'])
def test_rviz_takes_use_sim_time_from_the_parameters_of_the_planner(run, params, section):
    file = params(section, use_sim_time=True)
    result = run(ours('planner', rviz='true', namespace='rover', params_file=file))
    assert result.nodes['rviz2'].values['use_sim_time'] is True


@pytest.mark.parametrize('publish_clock', [True, False])
def test_rviz_hears_the_same_clock_as_the_simulation(run, publish_clock):
    result = run(ours('simulation', rviz='true', namespace='rover', publish_clock=str(publish_clock)))
    assert ['/clock:=clock' in node.rules for node in result.nodes.values()] == [publish_clock] * 3
    assert 'publish_clock' not in result.left


def test_a_file_that_was_loaded_ahead_of_its_include_still_keeps_its_defaults_to_itself(run):
    loaded = source('simulation')
    loaded.get_launch_description(LaunchContext())
    result = run(IncludeLaunchDescription(loaded, launch_arguments=[('namespace', 'rover')]))
    assert '__ns:=/rover' in result.nodes['planner_node'].rules
    assert set(result.left) <= {'namespace'}
