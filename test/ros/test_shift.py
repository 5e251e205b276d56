"""A whole shift, with the fake robot's battery."""

import pytest

pytest.importorskip('sopcc_planner.msg', reason='the ROS package is not built; run scripts/test')

from geometry_msgs.msg import Point, PointStamped
from sopcc_planner.srv import AddStop, RemoveStop
from std_msgs.msg import Header

from sopcc_planner import load_mission
from sopcc_planner.journal import read_journal


def test_three_rounds_with_a_new_stop_a_failing_task_and_kills_serve_each_stop_once(ros, tmp_path):
    settings = {
        'mission_file': 'shift',
        'journal_file': tmp_path / 'j',
        'budget_source': 'battery',
        'reserve': 10,
    }
    planner = ros.planner(**settings)
    robot = {'speed_up': 25, 'charge_rate': 1.0, 'fail_tasks': 'inverter', 'fail_tasks_times': 1}
    ros.bring_up('fake_robot_node', mission_file='shift', **robot)

    def kill(planner, when):
        ros.until(lambda: when(ros.status))
        planner.kill()
        planner.wait()
        return read_journal(tmp_path / 'j'), ros.planner(**settings)

    journal, planner = kill(planner, lambda status: status.leg >= 2 and status.target)
    assert journal.under_way
    ros.until(lambda: ros.status.round == 2 and ros.status.state == ros.status.RUNNING)
    reply = ros.call('add_stop', AddStop, vertex='fence', x=-10.0, y=-10.0, reward=20.0, task='take_photo')
    assert (reply.success, reply.vertex, reply.in_plan) == (True, 'fence', True)
    journal, planner = kill(planner, lambda status: status.round == 3 and status.state == status.CHARGING)
    assert not journal.under_way

    status, mission = ros.reaches('SUCCEEDED'), load_mission('shift')
    legs = read_journal(tmp_path / 'j').legs
    stops = sorted([*mission.index.keys() - {'dock'}, 'fence'])
    assert sorted(leg.target for leg in legs if leg.served) == stops
    assert [leg.target for leg in legs if leg.serve and not leg.served] == ['inverter']
    assert (status.round, status.vertex, status.at_dock) == (3, 'dock', True)
    assert status.collected_reward == mission.rewards.sum() + 20
    assert {each.mission_id for each in ros.statuses} - {''} == {status.mission_id}


def test_a_click_adds_a_stop_and_a_service_removes_it(ros):
    clicks = ros.node.create_publisher(PointStamped, 'clicked_point', 10)
    ros.planner(clicked_reward=4.0)
    ros.leg(1)
    for frame, y in (('elsewhere', 1.0), ('map', 50.0), ('map', 1.0)):
        clicks.publish(PointStamped(header=Header(frame_id=frame), point=Point(x=25.0, y=y)))
    ros.until(lambda: 'stop1_1' in ros.status.route)
    assert ros.status.expected_reward == pytest.approx(7, abs=0.01)
    ros.logs("the pose is in frame 'elsewhere'")
    ros.logs('the stop is 50.0 m from the nearest edge')
    assert not ros.call('remove_stop', RemoveStop, vertex='nowhere').success
    assert ros.call('remove_stop', RemoveStop, vertex='stop1_1').success
    ros.until(lambda: ros.status.expected_reward == pytest.approx(3, abs=0.01))
