"""RViz offers only the tools that its configuration lists."""

from pathlib import Path

import yaml


def test_rviz_has_the_tools_that_the_docs_use_on_topics_that_follow_its_namespace():
    config = yaml.safe_load((Path(__file__).parents[2] / 'config' / 'mission.rviz').read_text())
    tools = config['Visualization Manager']['Tools']
    assert {tool['Class']: tool['Topic']['Value'] for tool in tools if 'Topic' in tool} == {
        'rviz_default_plugins/SetInitialPose': 'initialpose',
        'rviz_default_plugins/SetGoal': 'goal_pose',
        'rviz_default_plugins/PublishPoint': 'clicked_point',
    }
