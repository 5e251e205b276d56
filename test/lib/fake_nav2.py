"""A stand-in for Nav2's navigate_to_pose, with the habits that docs/nav2.md lists of the real one."""

import time
from functools import partial

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav2_msgs.action import NavigateToPose
from rclpy.action import ActionClient, ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future

from sopcc_planner.ros import messages

STEP = 0.1  # metres in each tick
GOAL_TOLERANCE = 0.25
WINDING_DOWN = 20  # ticks from a cancel to its result


class Nav2:
    """One goal runs at a time, and a new one preempts it. Places are complex numbers.

    `outcome(place)` is None to drive there, `stay`, `far` for a false success, or an error code. `replanning`
    is the ticks for which the robot keeps to its old path after a preemption.
    """

    def __init__(self, ros, outcome=lambda place: None, active=True, replanning=2, at=0j):
        self.outcome, self.active, self.replanning, self.at = outcome, active, replanning, at
        self.localised, self.busy = True, False
        self.goals, self.times, self.stops, self.trail = [], [], [], []
        self.rejected = self.canceled = self.refused = 0
        self._ros, self._current, self._pending, self._ends = ros, None, None, {}
        self._path, self._ticks, self.winding_down, self._stamp = (
            at,
            0,
            0,
            ros.node.get_clock().now().to_msg(),
        )
        self._timer = ros.node.create_timer(0.005, self._tick)
        self._poses = ros.node.create_publisher(PoseWithCovarianceStamped, 'pose', 10)
        self._server = ActionServer(
            ros.node,
            NavigateToPose,
            'navigate_to_pose',
            self._execute,
            goal_callback=self._admit,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            callback_group=ReentrantCallbackGroup(),
        )
        self._own_client = ActionClient(ros.node, NavigateToPose, 'navigate_to_pose')
        ros.node.create_subscription(PoseStamped, 'goal_pose', self._forward, 10)

    @property
    def driving(self):
        return self._current is not None

    def send(self, place):
        """As RViz does."""
        self._forward(PoseStamped(pose=messages.pose(place.real, place.imag)))

    def deactivate(self):
        self.active = False
        self._end_all()

    def crash(self):
        self._timer.cancel()
        self._server.destroy()

    def _forward(self, pose):
        self._own_client.send_goal_async(NavigateToPose.Goal(pose=pose))

    def _admit(self, _):
        self.rejected += not self.active
        return GoalResponse.ACCEPT if self.active else GoalResponse.REJECT

    async def _execute(self, handle):
        self._end(self._pending)
        self._pending, end = handle, Future(executor=self._ros.executor)
        self._ends[id(handle)] = end
        code = await end
        if code is None:
            handle.succeed()
        else:
            handle.canceled() if handle.is_cancel_requested else handle.abort()
        return NavigateToPose.Result(error_code=code or 0)

    def _end(self, handle, code=0):
        if handle:
            self._ends.pop(id(handle)).set_result(code)

    def _end_all(self):
        self._end(self._current)
        self._end(self._pending)
        self._current, self._pending, self.winding_down = None, None, 0

    def _tick(self):
        here = PoseStamped(pose=messages.pose(self.at.real, self.at.imag))
        self._stamp = self._ros.node.get_clock().now().to_msg() if self.localised else self._stamp
        here.header.frame_id, here.header.stamp = 'map', self._stamp
        if self.localised:
            located = PoseWithCovarianceStamped(header=here.header)
            located.pose.pose = here.pose
            self._poses.publish(located)
        if self._current and self._current.is_cancel_requested:
            self.winding_down += 1
            if self.winding_down > WINDING_DOWN:
                self.canceled += 1
                self._end_all()
        elif self._pending:
            self._begin()
        elif self._current:
            self._current.publish_feedback(NavigateToPose.Feedback(current_pose=here))
            self._drive()

    def _begin(self):
        handle, self._pending = self._pending, None
        if self.busy:
            self.refused += 1
            return self._end(handle)
        self._ticks = -self.replanning if self._current else 0
        self._end(self._current)
        self._current, goal = handle, handle.request.pose.pose.position
        self.goals.append(complex(goal.x, goal.y))
        self.times.append(time.monotonic())

    def _drive(self):
        self._ticks += 1
        self._path = self.goals[-1] if self._ticks > 0 else self._path
        outcome, way = self.outcome(self._path) if self.localised else 102, self._path - self.at
        if outcome is None and abs(way) > GOAL_TOLERANCE:
            self.at += STEP * way / abs(way)
            self.trail.append(self.at)
        elif outcome != 'stay' and not 0 < self._ticks < 10:  # its feedback is heard first
            self.stops.append(self.at)
            self._end(self._current, None if outcome == 'far' else outcome)
            self._current = None


class DockingServer:
    """As Jazzy's source has it. `codes` are the next tries' errors; while `stuck`, a try never ends.

    It sends Nav2 a goal before it docks, and aborts with a blank result if there is nothing to undock.
    """

    def __init__(self, ros, nav2, docked=False):
        from nav2_msgs.action import DockRobot, UndockRobot  # which Humble's lacks

        self.docked, self.stuck, self.codes, self.goals, self.ends = docked, False, [], [], []
        self._ros, self._nav2, self._naps = ros, nav2, []
        ros.node.create_timer(0.02, self._wake)
        options = {
            'cancel_callback': lambda _: CancelResponse.ACCEPT,
            'callback_group': ReentrantCallbackGroup(),
        }
        ActionServer(ros.node, DockRobot, 'dock_robot', partial(self._execute, DockRobot), **options)
        ActionServer(ros.node, UndockRobot, 'undock_robot', partial(self._execute, UndockRobot), **options)

    def _wake(self):
        while self._naps:
            self._naps.pop().set_result(None)

    async def _execute(self, kind, handle):
        docks = kind.__name__ == 'DockRobot'
        self.goals.append(handle.request)
        if not (docks or self.docked):
            self.ends.append('not docked')
            handle.abort()
            return kind.Result()
        if docks:
            self._nav2.send(self._nav2.at)
        end = time.monotonic() + 0.3
        while (self.stuck or time.monotonic() < end) and not handle.is_cancel_requested:
            self._naps.append(nap := Future(executor=self._ros.executor))
            await nap
        if handle.is_cancel_requested:
            self.ends.append('canceled')
            handle.canceled()
            return kind.Result(success=False)
        code = self.codes.pop(0) if self.codes else 0
        self.docked = self.docked if code else docks
        self.ends.append(code or ('docked' if docks else 'undocked'))
        handle.abort() if code else handle.succeed()
        return kind.Result(success=not code, error_code=code)
