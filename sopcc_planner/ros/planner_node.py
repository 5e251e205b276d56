"""Publishes a mission's waypoints and status, and learns each leg's cost from the robot."""

from __future__ import annotations

import os
import sys
import time

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from sopcc_planner.executive.report import Answer, Report, State
from sopcc_planner.executive.settings import Settings
from sopcc_planner.executive.supervisor import Supervisor
from sopcc_planner.executive.worker import Worker
from sopcc_planner.mission import Mission
from sopcc_planner.msg import Arrival, MissionStatus, Waypoint
from sopcc_planner.options import Options
from sopcc_planner.ros import markers, messages, parameters
from sopcc_planner.ros.lifecycle import LATCHED, RELIABLE, BaseNode, run
from sopcc_planner.ros.sensors import Sensors
from sopcc_planner.ros.services import Services
from sopcc_planner.ros.settings import BridgeSettings, FakeRobotSettings, MissionSource, Wiring

HEARTBEAT = 1.0
"""Seconds between diagnostics, and between copies of a status that has not changed."""


class PlannerNode(BaseNode):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        parameters.declare(self, MissionSource, read_only=False)
        settings = parameters.declare(self, Settings)
        self._options = parameters.declare(self, Options)
        self._wiring = parameters.declare(self, Wiring)
        parameters.warn_of_unknown(self, FakeRobotSettings, BridgeSettings)

        self._sensors = Sensors(self, self._wiring, lambda: self._report, self._forward)
        senses, log = self._sensors.senses, self.get_logger()
        supervisor = Supervisor(self._read_mission, settings, self._options, senses, self._publish, log)
        self._report = supervisor.report
        self._worker = Worker(supervisor)
        Services(self, self._worker)
        self.create_subscription(Arrival, 'arrival', self._on_arrival, RELIABLE)

        self._waypoints = self.create_publisher(Waypoint, 'next_waypoint', LATCHED)
        self._statuses = self.create_publisher(MissionStatus, 'mission_status', LATCHED)
        self._markers = self.create_publisher(MarkerArray, 'mission_markers', LATCHED)
        self._routes = self.create_publisher(Path, 'expected_route', LATCHED)
        self._diagnostics = self.create_publisher(DiagnosticArray, '/diagnostics', RELIABLE)
        wanted = self._wiring.publish_goal_pose
        self._goals = self.create_publisher(PoseStamped, 'goal_pose', RELIABLE) if wanted else None
        self._sent: tuple[str, int] | None = None
        self._status_due = 0.0
        self._shown: dict[str, object] = {}

        self.every(0.1, self._tick)
        self.every(HEARTBEAT, self._diagnose)
        self._worker.start()

    def leave(self) -> None:
        self._worker.stop()
        self._worker.join(timeout=2.0)
        if self._worker.is_alive():
            # A compilation or a first plan cannot be interrupted, and the journal needs nothing more.
            os._exit(0)

    def _read_mission(self) -> Mission:
        loaded = parameters.read(self, MissionSource).read()
        for note in loaded.notes:
            self.get_logger().warning(note)
        return loaded.mission

    def _on_arrival(self, arrival: Arrival) -> None:
        # Whatever judges arrivals, only the robot can tell that a leg has failed.
        if self._wiring.arrival_source == 'event' or arrival.failed:
            self._forward(messages.answer(arrival))

    def _forward(self, answer: Answer) -> None:
        self._worker.submit(lambda supervisor: supervisor.answer(answer))

    def _header(self, report: Report) -> Header:
        return Header(stamp=self.get_clock().now().to_msg(), frame_id=report.mission.frame)

    def _publish(self, report: Report) -> None:
        """Runs on the worker's thread, so that a waypoint waits for no timer."""
        before, self._report = self._report, report
        order = report.order if report.state is State.RUNNING else None
        header, fresh = self._header(report), order and order.key != self._sent
        self._sent = order.key if order else None
        if order and fresh:
            self._waypoints.publish(messages.waypoint(order, report.remaining_budget, header))
        if report != before or time.monotonic() >= self._status_due:
            self._statuses.publish(messages.status(report, header))
            self._status_due = time.monotonic() + HEARTBEAT
        if order and fresh:
            self.get_logger().info(
                f'leg {order.leg}: {order.source} -> {order.vertex}, budget {report.remaining_budget:.6g}, '
                f'collected {report.collected_reward:g}, risk {report.risk:.2%}'
            )
        if report.safest and report.reason and not before.safest:
            self.get_logger().warning(report.reason)

    def _tick(self) -> None:
        if self._worker.error:
            raise self._worker.error
        self._sensors.judge()
        report = self._report
        if self._is_news('route', (report.mission, report.vertex, report.route)):
            self._routes.publish(markers.route(report, self._header(report)))
        drawn = report.mission, report.visited, report.closed, report.rewards
        if self._markers.get_subscription_count() and self._is_news('markers', drawn):
            self._markers.publish(markers.markers(report, self._header(report)))
        # Navigators do not subscribe to goal_pose as a latched topic, so a goal waits until one listens.
        order = report.order if report.state is State.RUNNING else None
        order = order if self._goals and self._goals.get_subscription_count() else None
        if self._is_news('goal', order) and order and self._goals:
            pose = messages.pose(order.x, order.y, order.yaw)
            self._goals.publish(PoseStamped(header=self._header(report), pose=pose))

    def _is_news(self, subject: str, content: object) -> bool:
        before, self._shown[subject] = self._shown.get(subject), content
        return content != before

    def _diagnose(self) -> None:
        report = self._report
        findings = [messages.mission_finding(report), messages.model_finding(report, self._options.adapt)]
        for feed in self._sensors.senses.feeds:
            level = messages.ERROR if feed.problem else messages.OK if feed.heard else messages.WARN
            findings.append(
                (feed.name, level, feed.problem or ('heard' if feed.heard else 'not heard yet'), {})
            )
        self._diagnostics.publish(messages.diagnostics(self, *findings))


def main() -> int:
    sys.setswitchinterval(0.0005)  # by default, an arrival could wait 5 ms for the worker to yield the GIL
    return run('planner_node', PlannerNode)
