"""The planner and the bridge against a stand-in for Nav2. Nobody here publishes amcl_pose, or any tf.

Where the stand-in is there first, the bridge starts before the planner: a server drops its reply to a client
that it has yet to discover, and the goal would be sent twice.
"""

import signal
import time
from itertools import pairwise

import pytest

pytest.importorskip('sopcc_planner.msg', reason='the ROS package is not built; run scripts/test')

pytest.importorskip('nav2_msgs.action', reason='nav2_msgs is missing; scripts/test builds a stand-in')

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav2_msgs.action import NavigateToPose
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future

from sopcc_planner.ros import messages


class Nav2:
    """Ends each goal as `outcome(x)` says: succeed, abort, far (a false success) or drive (for ever)."""

    def __init__(self, ros, outcome=lambda x: 'succeed', active=True):
        self.outcome, self.active = outcome, active
        self.goals, self.times, self.rejected, self.canceled = [], [], 0, 0
        self._ros, self._sleepers = ros, []
        self._timer = ros.node.create_timer(0.01, self._wake)
        self._server = ActionServer(
            ros.node,
            NavigateToPose,
            'navigate_to_pose',
            self._execute,
            goal_callback=self._admit,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            callback_group=ReentrantCallbackGroup(),
        )

    def crash(self):
        self._timer.cancel()
        self._ros.until(lambda: self._sleepers)
        self._server.destroy()

    def _admit(self, _):
        self.rejected += not self.active
        return GoalResponse.ACCEPT if self.active else GoalResponse.REJECT

    def _wake(self):
        while self._sleepers:
            self._sleepers.pop().set_result(None)

    async def _execute(self, handle):
        goal = handle.request.pose
        x, ticks = goal.pose.position.x, 0
        self.goals.append(x)
        self.times.append(time.monotonic())
        while (outcome := self.outcome(x)) == 'drive' or (outcome != 'abort' and ticks < 20):
            if handle.is_cancel_requested:
                self.canceled += 1
                handle.canceled()
                return NavigateToPose.Result()
            pose = messages.pose(x - (5 if outcome == 'far' else 0.2), goal.pose.position.y)
            handle.publish_feedback(
                NavigateToPose.Feedback(current_pose=PoseStamped(header=goal.header, pose=pose))
            )
            self._sleepers.append(Future(executor=self._ros.executor))
            await self._sleepers[-1]
            ticks += 1
        handle.abort() if outcome == 'abort' else handle.succeed()
        return NavigateToPose.Result()


@pytest.fixture
def square(tmp_path):
    """A round trip on a complete graph. Each stop has an x of its own."""
    (tmp_path / 'square.yaml').write_text(
        '{format: 1, start: dock, goal: dock, budget: 1000, vertices: [{id: dock, x: 0, y: 0},'
        ' {id: a, x: 10, y: 0, reward: 1}, {id: b, x: 12, y: 10, reward: 2},'
        ' {id: c, x: 2, y: 10, reward: 4, service: 0.5}]}'
    )
    return tmp_path / 'square.yaml'


def test_the_bridge_waits_for_an_absent_or_inactive_nav2_and_no_stop_is_dropped(ros):
    diagnostics = ros.record(DiagnosticArray, '/diagnostics')
    ros.planner(budget=1000, retries=0)
    ros.bring_up('nav2_bridge_node')
    ros.until(
        lambda: any('waiting for the action server' in s.message for d in diagnostics for s in d.status)
    )
    nav2 = Nav2(ros, active=False)
    ros.until(lambda: nav2.rejected >= 2)
    ros.logs('waiting until it is active')
    nav2.active = True
    status = ros.reaches('SUCCEEDED')
    assert (nav2.goals, status.leg, status.collected_reward) == ([10, 20, 30], 3, 3)
    assert status.remaining_budget < 999  # the wait was paid for


def test_when_nav2_aborts_every_goal_the_mission_backs_off_and_stops_with_the_reason(ros, square):
    nav2 = Nav2(ros, lambda x: 'abort')
    ros.bring_up('nav2_bridge_node')
    ros.planner(mission_file=square, retry_delay=0.2, max_failures=4)
    status = ros.reaches('FAILED')
    assert status.reason == '4 legs failed in a row, the last because Nav2 aborted the goal'
    assert (len(nav2.goals), len(status.dropped)) == (4, 1)
    assert all(b - a >= least for (a, b), least in zip(pairwise(nav2.times), (0.2, 0.4, 0.8), strict=True))


def test_an_obstacle_and_a_false_success_each_drop_their_stop_and_the_mission_goes_on(ros, square):
    nav2 = Nav2(ros, lambda x: {10: 'abort', 12: 'far'}.get(x, 'succeed'))
    ros.bring_up('nav2_bridge_node')
    ros.planner(mission_file=square, budget_source='time', retries=1, retry_delay=0.05)
    status = ros.reaches('SUCCEEDED')
    assert (sorted(nav2.goals), nav2.goals[-1]) == ([0, 2, 10, 10, 12, 12], 0)
    assert (status.collected_reward, sorted(status.dropped)) == (4, ['a', 'b'])
    assert nav2.times[nav2.goals.index(2) + 1] - nav2.times[nav2.goals.index(2)] >= 0.5  # c's service
    assert 'success 5.0 m from the goal' in ros.log.read_text()


def test_pause_cancel_and_ctrl_c_stop_the_robot_and_a_stale_waypoint_moves_nothing(ros):
    nav2 = Nav2(ros, lambda x: 'drive')
    bridge = ros.bring_up('nav2_bridge_node')
    ros.planner(budget=1000)
    for count, (stop, go) in enumerate((('pause', 'resume'), ('cancel', 'start')), 1):
        ros.until(lambda count=count: len(nav2.goals) == count)
        ros.call(stop)
        ros.until(lambda count=count: nav2.canceled == count)
        ros.call(go)
    ros.until(lambda: len(nav2.goals) == 3)
    bridge.send_signal(signal.SIGINT)
    ros.until(lambda: nav2.canceled == 3 and bridge.poll() == 0)

    ros.call('cancel')
    diagnostics = ros.record(DiagnosticArray, '/diagnostics')
    ros.bring_up('nav2_bridge_node')
    ros.until(lambda: sum(s.name.endswith('Nav2') for d in diagnostics for s in d.status) >= 2)
    assert len(nav2.goals) == 3


def test_a_goal_that_a_restarted_nav2_has_lost_is_sent_again(ros):
    lost = Nav2(ros, lambda x: 'drive')
    ros.bring_up('nav2_bridge_node', silence_timeout=2)
    ros.planner(budget=1000)
    ros.until(lambda: lost.goals)
    lost.crash()
    nav2 = Nav2(ros)
    assert ros.reaches('SUCCEEDED').leg == 3
    assert nav2.goals[0] == 10
