"""What the node does for a user who sets nothing."""

import math
import signal

import pytest

pytest.importorskip('sopcc_planner.msg', reason='the ROS package is not built; run scripts/test')

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import BatteryState


def stream(ros, *samples):
    """Publish each in turn, as it then is, 50 times a second."""
    publisher = ros.node.create_publisher(BatteryState, 'battery_state', qos_profile_sensor_data)
    ros.node.create_timer(0.02, lambda: [publisher.publish(sample) for sample in samples])


def test_a_killed_node_goes_on_and_one_that_was_stopped_after_the_end_begins_anew(ros, ros_home):
    planner = ros.planner()
    ros.answer(first := ros.leg(1), 10)
    ros.leg(2)
    planner.kill()
    planner.wait()
    ros.waypoints.clear()
    planner = ros.planner()
    assert (ros.leg(2).mission_id, ros.leg(2).remaining_budget) == (first.mission_id, 90)
    for leg in 2, 3:
        ros.answer(ros.leg(leg), 10)
    ros.reaches('SUCCEEDED')
    planner.send_signal(signal.SIGINT)
    planner.wait()
    ros.waypoints.clear()
    ros.planner()
    assert ros.leg(1).mission_id != first.mission_id
    assert [f'/{path.parent.name}' for path in ros_home.rglob('*.jsonl')] == [ros.namespace] * 2


def test_a_flat_battery_holds_the_robot_whichever_way_its_driver_tells(ros):
    stream(ros, battery := BatteryState(percentage=math.nan, charge=0.6, capacity=20.0))
    ros.planner(budget_source='time')
    ros.until(lambda: 'the battery is at 3%' in ros.status.reason)
    battery.percentage = 0.05
    ros.until(lambda: 'the battery is at 5%' in ros.status.reason)
    battery.percentage = 7.0
    ros.until(lambda: 'the battery is at 7%' in ros.status.reason)
    assert not ros.waypoints
    battery.percentage = 60.0
    assert ros.leg(1).vertex == 'a'


@pytest.mark.parametrize(('location', 'budget'), [('', 40), ('id1', 80)])
def test_of_two_packs_the_one_that_drains_is_metered(ros, location, budget):
    drive = BatteryState(percentage=0.9, location='id1')
    stream(ros, drive, BatteryState(percentage=0.5, location='id0'))
    ros.planner(budget_source='battery', battery_location=location)
    assert ros.leg(1).remaining_budget == pytest.approx(budget, abs=1e-3)
    drive.percentage = 0.86
    ros.until(lambda: ros.status.remaining_budget == pytest.approx(budget - 4, abs=1e-3))


def test_a_driver_that_has_gone_is_an_error(ros):
    findings = ros.record(DiagnosticArray, '/diagnostics')
    ros.planner()
    ros.leg(1)
    ros.node.destroy_publisher(ros.arrivals)
    ros.until(lambda: f'nothing publishes on {ros.namespace}/arrival' in ros.status.reason)
    ros.until(lambda: findings and 'the driver has gone' in findings[-1].status[0].message)
    assert findings[-1].status[0].level == findings[-1].status[0].ERROR
