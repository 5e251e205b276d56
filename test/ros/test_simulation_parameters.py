"""A real robot's params file, as a simulation reads it."""

import pytest
import yaml

from sopcc_planner.ros.simulation_parameters import adapt_parameters


@pytest.mark.parametrize(
    'name, adapted',
    [
        ('planner_node', 'simulation/planner_node'),
        ('/rover/planner_node', '/rover/simulation/planner_node'),
        ('/rover/*', '/rover/simulation/*'),
        ('/*/planner_node', '/*/simulation/planner_node'),
        ('/**', '/**'),
        ('/**/planner_node', '/**/planner_node'),
        ('/simulation/planner_node', '/simulation/planner_node'),
    ],
)
def test_a_section_follows_its_node_into_the_simulation(name, adapted):
    values = {'ros__parameters': {'seed': 7}}
    text = yaml.safe_dump({name: values})
    assert yaml.safe_load(adapt_parameters(text, 'simulation', ())) == {adapted: values}
    assert yaml.safe_load(adapt_parameters(text, '', ())) == {name: values}


def test_nested_namespaces_are_joined():
    text = 'fleet: {rover: {planner_node: {ros__parameters: {seed: 7}}}}'
    assert list(yaml.safe_load(adapt_parameters(text, 'simulation', ()))) == [
        'fleet/rover/simulation/planner_node'
    ]


def test_values_keep_their_spelling_as_ros_reads_them_otherwise_than_pyyaml():
    lines = ['start_time: 8:00', 'budget: 1e3', "start: '007'", 'goal: 010']
    text = '/**:\n  ros__parameters:\n' + ''.join(f'    {line}\n' for line in lines)
    assert adapt_parameters(text, 'simulation', ()) == text


def test_what_the_simulation_sets_is_left_out_of_every_section():
    text = """
/**: {ros__parameters: {journal_file: real.jsonl}}
planner_node: {ros__parameters: {journal_file: real.jsonl, seed: 7}}
"""
    adapted = adapt_parameters(text, '', ['journal_file'])
    assert yaml.safe_load(adapted) == {'planner_node': {'ros__parameters': {'seed': 7}}}


@pytest.mark.parametrize('text', ['', '/**: {ros__parameters: {journal_file: real.jsonl}}'])
def test_a_file_with_nothing_else_becomes_empty(text):
    assert adapt_parameters(text, 'simulation', ['journal_file']) == ''
