"""The ROS examples in the README and the docs, held against the real nodes.

The nodes are built in this process and never spun, so each reads its parameters and its mission, and no more.
"""

import importlib
import secrets
from pathlib import Path

import pytest
import yaml

pytest.importorskip('sopcc_planner.msg', reason='the ROS package is not built; run scripts/test')

from rclpy.action import get_action_server_names_and_types_by_node
from rclpy.node import Node

from sopcc_planner.executive.worker import Worker
from sopcc_planner.formats import load_mission
from sopcc_planner.ros.example_task_node import Photographer
from sopcc_planner.ros.fake_robot_node import FakeRobotNode
from sopcc_planner.ros.planner_node import PlannerNode

from doc_blocks import Kind, blocks_of
from doc_commands import ROBOT_HOME, Program, commands_of, parse_with_script
from reader_files import provide

PARAMETERS = blocks_of(Kind.PARAMETERS)
ACTION_PARTS = ('send_goal', 'cancel_goal', 'get_result', 'feedback', 'status')
NAV2_IS_MISSING = 'nav2_msgs is not installed; run scripts/test'


def construct(executable):
    if executable == 'example_task_node':
        return Photographer()
    if executable == 'nav2_bridge_node':
        pytest.importorskip('nav2_msgs.action', reason=NAV2_IS_MISSING)
        from sopcc_planner.ros.nav2_bridge_node import Nav2BridgeNode

        return Nav2BridgeNode(executable)
    return {'planner_node': PlannerNode, 'fake_robot_node': FakeRobotNode}[executable](executable)


@pytest.fixture
def build(context, tmp_path, monkeypatch):
    """Builds a node with the given ROS arguments. ROS's own parser reads them."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Worker, 'start', lambda worker: None)
    initialise, nodes = Node.__init__, []

    def build(executable, *words):
        def with_arguments(node, name, **keywords):
            initialise(node, name, cli_args=list(words), namespace=namespace, **keywords)
            nodes.append(node)

        namespace = f'/robot_{secrets.token_hex(3)}'
        with monkeypatch.context() as patch:
            patch.setattr(Node, '__init__', with_arguments)
            return construct(executable)

    yield build
    for node in nodes:
        node.destroy_node()


@pytest.fixture
def planner(build):
    return build('planner_node', '--ros-args', '-p', 'mission_file:=night_round')


def values_after(flag, words):
    return [words[index + 1] for index, word in enumerate(words) if word == flag]


def whole_file(block):
    """An indented block adds its lines to the last whole file on its page."""
    if 'ros__parameters' in block.text:
        return block.text
    earlier = [each for each in PARAMETERS if each.page == block.page and each.line < block.line]
    return next(each.text for each in reversed(earlier) if 'ros__parameters' in each.text) + block.text


def interfaces(node, query):
    """The node's services or actions with their types, named as they are without a namespace."""
    namespace = node.get_namespace()
    return {name.removeprefix(namespace): types for name, types in query(node, node.get_name(), namespace)}


def imported(type_name, default_folder='msg'):
    package, *folder, name = type_name.split('/')
    return getattr(importlib.import_module('.'.join([package, *(folder or [default_folder])])), name)


def fill(kind, values):
    """Build a message from YAML as `ros2` does. Raises for an unknown field or a value of the wrong type."""
    types = kind.get_fields_and_field_types()
    return kind(**{name: converted(types[name], value) for name, value in values.items()})


def converted(field_type, value):
    if field_type.startswith('sequence<'):
        assert isinstance(value, list)
        item_type = field_type.removeprefix('sequence<').removesuffix('>').partition(',')[0]
        return [converted(item_type, item) for item in value]
    if '/' in field_type:
        return fill(imported(field_type), value)
    if field_type in ('float', 'double'):
        return float(value)
    assert isinstance(value, {'string': str, 'boolean': bool}.get(field_type, int))
    return value


@pytest.mark.parametrize('block', PARAMETERS, ids=str)
def test_the_nodes_accept_the_parameter_file_and_take_every_value(block, build):
    text = whole_file(block).replace(ROBOT_HOME, './')
    Path('params.yaml').write_text(text)
    for section, content in yaml.safe_load(text).items():
        values, name = content['ros__parameters'], section.rpartition('/')[2]
        provide(values.get('mission_file', ''))
        # The file comes last, and so wins over the mission that simulation.launch.py would give.
        words = ('--ros-args', '-p', 'mission_file:=night_round', '--params-file', 'params.yaml')
        executables = ('planner_node', 'nav2_bridge_node') if name == '**' else (name,)
        nodes = [build(executable, *words) for executable in executables]
        taken = {key: n.get_parameter(key).value for key in values for n in nodes if n.has_parameter(key)}
        assert taken == values


@pytest.mark.parametrize('command', commands_of(Program.NODE), ids=str)
def test_the_node_accepts_the_command_line_and_takes_every_parameter_and_remapping(command, build):
    words = command.words()
    executable, *arguments = words[3:] if words[0] == 'ros2' else words
    node = build(Path(executable).name, *arguments)
    for name, value in (word.split(':=') for word in values_after('-p', arguments)):
        assert node.get_parameter(name).value == yaml.safe_load(value)
    topics = {end.topic_name for end in (*node.subscriptions, *node.publishers)}
    for name, value in (word.split(':=') for word in values_after('-r', arguments)):
        if name == '__ns':
            assert node.get_namespace() == value
        else:
            assert f'{node.get_namespace()}/{value}' in topics


@pytest.mark.parametrize('command', commands_of(Program.REQUEST), ids=str)
def test_the_planner_serves_that_name_and_the_request_fits_its_type(command, planner):
    _, verb, _, name, type_name, *request = (word for word in command.words() if word != '--feedback')
    if verb == 'service':
        served, part = interfaces(planner, Node.get_service_names_and_types_by_node), 'Request'
    else:
        served, part = interfaces(planner, get_action_server_names_and_types_by_node), 'Goal'
    assert served.get(name) == [type_name]
    assert len(request) <= 1
    fill(getattr(imported(type_name), part), yaml.safe_load(request[0]) if request else {})


@pytest.mark.parametrize('command', commands_of(Program.ECHO), ids=str)
def test_the_planner_publishes_the_topic(command, planner):
    (topic,) = command.words()[3:]
    assert planner.get_namespace() + topic in {publisher.topic_name for publisher in planner.publishers}


@pytest.mark.parametrize('command', commands_of(Program.READERS_NODE), ids=str)
def test_a_client_of_nav2_is_remapped_to_the_whole_of_our_action(command, planner):
    pytest.importorskip('nav2_msgs.action', reason=NAV2_IS_MISSING)
    served = interfaces(planner, get_action_server_names_and_types_by_node)
    (ours,) = (name[1:] for name, types in served.items() if types == ['nav2_msgs/action/FollowWaypoints'])
    by_name = {f'follow_waypoints:={ours}'}
    by_parts = {f'follow_waypoints/_action/{part}:={ours}/_action/{part}' for part in ACTION_PARTS}
    assert set(values_after('-r', command.words())) in (by_name, by_parts)


@pytest.mark.parametrize('command', commands_of(Program.DEMO), ids=str)
def test_the_demo_accepts_the_arguments_and_finds_the_mission(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    arguments = parse_with_script('scripts/demo.py', command.words()[1:])
    provide(arguments.mission)
    assert load_mission(arguments.mission).rewards.any()
