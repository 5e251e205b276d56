import os

import pytest

pytest.importorskip('sopcc_planner.msg', reason='the ROS package is not built; run scripts/test')

from ros_harness import isolate


def test_the_tests_leave_the_network_and_the_domain_of_the_user(monkeypatch):
    users = {'ROS_DOMAIN_ID': '73', 'ROS_AUTOMATIC_DISCOVERY_RANGE': 'SUBNET', 'ROS_STATIC_PEERS': 'robot'}
    monkeypatch.setattr(os, 'environ', users)  # a plain dict, so none of this reaches DDS
    isolate()
    assert int(users.pop('ROS_DOMAIN_ID')) not in (0, 73)
    assert not os.listdir(users.pop('ROS_HOME'))
    assert users == {'ROS_AUTOMATIC_DISCOVERY_RANGE': 'LOCALHOST'}
