"""The robot's side of the protocol: which waypoint to drive to now, and how to answer it."""

from __future__ import annotations

from collections.abc import Callable

from std_msgs.msg import String

from sopcc_planner.msg import Arrival, MissionStatus, Waypoint
from sopcc_planner.ros.lifecycle import LATCHED, RELIABLE, BaseNode

REPEAT_SECONDS = 1.0


def key(message: Waypoint | Arrival | MissionStatus) -> tuple[str, int]:
    return message.mission_id, message.leg


class Follower:
    """Follows the planner's topics for a driver. `waypoint` is where to drive, or None to stand still.

    Args:
        node: The driver's node, on which the follower subscribes and publishes.
        changed: It is called whenever `waypoint` changes.
        cautious: Whether to drive only once the status agrees with the waypoint. A latched waypoint
            outlives its mission, so a real robot should be cautious.
    """

    def __init__(self, node: BaseNode, changed: Callable[[], None], cautious: bool) -> None:
        self.waypoint: Waypoint | None = None
        self.problem = ''
        self._node = node
        self._changed = changed
        self._cautious = cautious
        self._latest: Waypoint | None = None
        self.status: MissionStatus | None = None
        self._left = ''  # The last mission that the status has moved on from.
        self._docked = '', 0  # The leg after which the robot was last at a dock.
        self._answer: Arrival | None = None
        self._answered_lately = self._overdue = False
        self._arrivals = node.create_publisher(Arrival, 'arrival', RELIABLE)
        self._problems = node.create_publisher(String, 'driver_problem', RELIABLE)
        node.create_subscription(Waypoint, 'next_waypoint', self._on_waypoint, LATCHED)
        node.create_subscription(MissionStatus, 'mission_status', self._on_status, LATCHED)
        node.every(REPEAT_SECONDS, self._repeat)

    @property
    def outing(self) -> object:
        """It changes with each mission and recharge. What was spent before a change is no leg's cost."""
        mission_id = self.waypoint.mission_id if self.waypoint else None
        return mission_id, self.status.round if self.status else None, self._docked

    def answer(
        self,
        cost: float,
        failure: str = '',
        permanent: bool = False,
        task_failure: str = '',
        work: float = 0.0,
    ) -> None:
        """End the present leg. The answer is repeated until the planner's status shows it.

        Args:
            cost: What the robot has spent since its last answer, in the budget's unit.
            failure: Why the robot did not get to the waypoint. Leave it empty for an arrival.
            permanent: Whether the failure lies with the place itself, so that no other way would help.
            task_failure: Why the work at the stop failed, although the robot arrived.
            work: The part of the leg that the work at the stop took, as `Arrival.work` describes.

        Raises:
            AssertionError: There is no `waypoint` to answer.
        """
        assert self.waypoint
        mission_id, leg = key(self.waypoint)
        self._answer = Arrival(mission_id=mission_id, leg=leg, cost=float(cost))
        self._answer.header.stamp = self._node.get_clock().now().to_msg()
        if failure:
            self._answer.failed, self._answer.reason, self._answer.permanent = True, failure, permanent
        else:
            self._answer.vertex, self._answer.work = self.waypoint.vertex, float(work)
            self._answer.task_failed, self._answer.reason = bool(task_failure), task_failure
        self._arrivals.publish(self._answer)
        self._answered_lately = True
        self._update()

    def hold(self, problem: str) -> None:
        """Tell the planner that the robot cannot drive on any edge, or that it can drive again.

        Args:
            problem: Why the robot cannot drive. An empty text lifts the hold.
        """
        if problem != self.problem:
            self.problem = problem
            self._problems.publish(String(data=problem))

    def _repeat(self) -> None:
        """A planner that was down has missed the answer, so it goes out until the status shows it."""
        if self.problem:
            self._problems.publish(String(data=self.problem))
        self._overdue, self._answered_lately = self._unheard and not self._answered_lately, False
        if self._overdue:
            self._arrivals.publish(self._answer)

    @property
    def _unheard(self) -> bool:
        status, answer = self.status, self._answer
        if status is None or answer is None:
            return False
        return bool(status.target) and key(status) == key(answer)

    def _on_waypoint(self, waypoint: Waypoint) -> None:
        self._latest = waypoint
        self._update()

    def _on_status(self, status: MissionStatus) -> None:
        if self.status and self.status.mission_id not in ('', status.mission_id):
            self._left = self.status.mission_id
        self.status = status
        if status.at_dock:
            self._docked = key(status)
        if self._overdue and not self._unheard:  # The cost of a leg that was called off may still be due.
            self._overdue = False
            self._arrivals.publish(self._answer)
        self._update()

    def _is_due(self, waypoint: Waypoint) -> bool:
        status = self.status
        if self._answer and key(self._answer) == key(waypoint):
            return False
        if not status or status.mission_id != waypoint.mission_id:
            return not self._cautious and waypoint.mission_id != self._left
        if status.leg < waypoint.leg:
            return not self._cautious
        may_drive = status.state == MissionStatus.RUNNING or status.awaits_driver
        return may_drive and status.leg == waypoint.leg and bool(status.target)

    def _update(self) -> None:
        before = key(self.waypoint) if self.waypoint else None
        self.waypoint = self._latest if self._latest and self._is_due(self._latest) else None
        if before != (key(self.waypoint) if self.waypoint else None):
            self._changed()
