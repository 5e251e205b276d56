"""Whose fault each of Nav2's errors is, and what the bridge makes of those that have two meanings."""

import pytest

pytest.importorskip('sopcc_planner.msg', reason='the ROS package is not built; run scripts/test')

pytest.importorskip('nav2_msgs.action', reason='nav2_msgs is missing; scripts/test builds a stand-in')

from sopcc_planner.ros.nav2.errors import Blame, explain

from fake_nav2 import Nav2
from fake_planner import FakePlanner

NO_ACKNOWLEDGEMENT = 'Behavior Tree action client timed out waiting.'
STALE_COSTMAP = 'Costmap timed out waiting for update'


@pytest.mark.parametrize(
    ('code', 'message', 'blame'),
    [
        *((code, STALE_COSTMAP, Blame.ROBOT) for code in (107, 207, 307)),
        *((code, NO_ACKNOWLEDGEMENT, Blame.ROBOT) for code in (107, 207, 307, 404, 502, 701, 711, 741, 9003)),
        *((code, '', Blame.ROBOT) for code in (301, 302, 303, 305, 401, 402, 407, 501, 702, 712, 722)),
        (207, 'exceeded maximum iterations', Blame.WAY),
        (404, 'Maximum iterations was exceeded!', Blame.WAY),
        *((code, '', Blame.WAY) for code in (105, 208, 308, 405, 703)),
    ],
)
def test_only_an_error_that_another_way_could_avoid_is_blamed_on_the_way(code, message, blame):
    assert explain(code, message).blame is blame


def test_a_missing_acknowledgement_is_not_blamed_on_the_sensors():
    assert explain(107, NO_ACKNOWLEDGEMENT).reason.startswith("one of Nav2's servers does not answer")


def test_a_planner_timeout_without_a_message_fails_the_leg_only_if_the_costmap_is_current(ros):
    planner, nav2 = FakePlanner(ros), Nav2(ros)
    nav2.costmap_is_stale = True
    ros.bring_up('nav2_bridge_node')
    planner.send('a', 1)
    ros.until(lambda: len(nav2.stops) == 3 or planner.arrivals)
    assert not planner.arrivals and 'error 207' in planner.problem
    nav2.costmap_is_stale = False
    assert not planner.arrival().failed

    nav2.outcome = lambda place: 207  # as when Smac's search gives up
    arrival = planner.drive('b', 5)
    assert (arrival.failed, arrival.permanent) == (True, False)


def test_a_stop_beyond_a_rolling_costmap_is_reached_in_stages_without_a_halt(ros):
    planner, nav2 = FakePlanner(ros), Nav2(ros, window=10)
    ros.bring_up('nav2_bridge_node')
    assert not planner.drive('a', 15).failed
    assert abs(nav2.at - 15) < 0.3 and not [at for at in nav2.stops if 0 < at.real < 14.7]

    nav2.outcome = lambda place: (
        206 if abs(place - 18.8) < 0.5 else None
    )  # a shed, where the first stage ends
    arrival = planner.drive('b', 23)
    assert (arrival.failed, arrival.permanent) == (True, False)
    assert not planner.drive('b', 23).failed

    nav2.outcome = lambda place: 204
    arrival = planner.drive('c', 24)
    assert (arrival.failed, arrival.permanent) == (True, False)
