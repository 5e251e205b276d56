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
    """Calls `changed` whenever `waypoint` does. It is None while the robot should stand.

    A latched waypoint outlives its mission, so a `cautious` follower drives only once the status agrees.
    """

    def __init__(self, node: BaseNode, changed: Callable[[], None], cautious: bool) -> None:
        self.waypoint: Waypoint | None = None
        self.problem = ''
        self._node = node
        self._changed = changed
        self._cautious = cautious
        self._latest: Waypoint | None = None
        self.status: MissionStatus | None = None
        self._left = ''  # the last mission that the status has moved on from
        self._docked = '', 0  # the leg after which the robot was last at a dock
        self._answer: Arrival | None = None
        self._answered_lately = self._overdue = False
        self._arrivals = node.create_publisher(Arrival, 'arrival', RELIABLE)
        self._problems = node.create_publisher(String, 'driver_problem', RELIABLE)
        node.create_subscription(Waypoint, 'next_waypoint', self._on_waypoint, LATCHED)
        node.create_subscription(MissionStatus, 'mission_status', self._on_status, LATCHED)
        node.every(REPEAT_SECONDS, self._repeat)

    @property
    def outing(self) -> object:
        """Changes with each mission and each recharge. What was spent before that is no leg's cost."""
        return self.waypoint and self.waypoint.mission_id, self.status and self.status.round, self._docked

    def answer(
        self,
        cost: float,
        failure: str = '',
        permanent: bool = False,
        task_failure: str = '',
        work: float = 0.0,
    ) -> None:
        """End the present leg. A failure is `permanent` if the place itself is out of reach.

        With a `task_failure`, the robot has arrived, and its work there has failed for that reason.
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
        """Say why the robot cannot drive, whatever the edge; or, with no text, that it can again."""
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
        return bool(answer and status and status.target and key(status) == key(answer))

    def _on_waypoint(self, waypoint: Waypoint) -> None:
        self._latest = waypoint
        self._update()

    def _on_status(self, status: MissionStatus) -> None:
        if self.status and self.status.mission_id not in ('', status.mission_id):
            self._left = self.status.mission_id
        self.status = status
        if status.at_dock:
            self._docked = key(status)
        if self._overdue and not self._unheard:  # the leg may have been called off, and its cost still be due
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
        before = self.waypoint and key(self.waypoint)
        self.waypoint = self._latest if self._latest and self._is_due(self._latest) else None
        if before != (self.waypoint and key(self.waypoint)):
            self._changed()
