"""Publishes a mission's waypoints and status, and learns each leg's cost from the robot."""

from __future__ import annotations

import os
import sys
import time
from dataclasses import asdict
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.parameter import Parameter
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from sopcc_planner.evaluation.fake_robot import Mishaps
from sopcc_planner.executive.settings import Settings
from sopcc_planner.executive.status import State, Status
from sopcc_planner.executive.supervisor import Supervisor
from sopcc_planner.executive.worker import Worker
from sopcc_planner.model.mission import Mission
from sopcc_planner.msg import Arrival, MissionStatus, Waypoint
from sopcc_planner.options import Options
from sopcc_planner.ros import markers, messages, parameters
from sopcc_planner.ros.actions.servers import NO_MISSION, serve_actions
from sopcc_planner.ros.clicks import Clicks
from sopcc_planner.ros.goal_pose import GoalPoses
from sopcc_planner.ros.lifecycle import LATCHED, RELIABLE, BaseNode, NodeLog, run
from sopcc_planner.ros.sensors import SensorTopics
from sopcc_planner.ros.services import Services
from sopcc_planner.ros.settings import (
    ActionSettings,
    BridgeSettings,
    FakeRobotSettings,
    MissionSource,
    Wiring,
)

HEARTBEAT = 1.0
"""Seconds between diagnostics, and between copies of a status that has not changed."""


_DRAWING_SHARE = 0.05
"""Of the time, at most. A large map's route and markers take long to build, and keep arrivals waiting."""


class PlannerNode(BaseNode):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        parameters.declare(self, MissionSource, read_only=False)
        settings = parameters.declare(self, Settings)
        self._options = parameters.declare(self, Options)
        self._wiring = parameters.declare(self, Wiring)
        parameters.warn_of_unknown(self, FakeRobotSettings, Mishaps, BridgeSettings, ActionSettings)

        self._topics = SensorTopics(
            self,
            self._wiring,
            lambda: self._status,
            lambda a: self._worker.arrive(a),
            bool(settings.charge_level),
        )
        self._sensors = self._topics.sensors
        self._needs_file = settings.autostart  # or else the node may launch only to serve its actions
        supervisor = Supervisor(
            self._keywords, self._read_mission, settings, self._options, self._sensors, NodeLog(self)
        )
        self._needs_file = True
        for key, value in supervisor.restored.items():
            self.set_parameters([Parameter(key, value='' if value is None else value)])
        self._status: Status = supervisor.status
        self._worker: Worker = Worker(supervisor, self._publish)
        Services(self, self._worker, lambda: self._status)
        if reward := self._wiring.clicked_reward:
            Clicks(self, self._worker, lambda: self._status, reward)
        journal_file = str(supervisor.journal.path) if supervisor.journal else ''
        self._actions = serve_actions(self, self._worker, self._status, self._sensors, journal_file)
        self.create_subscription(Arrival, 'arrival', self._on_arrival, RELIABLE)

        self._waypoints = self.create_publisher(Waypoint, 'next_waypoint', LATCHED)
        self._statuses = self.create_publisher(MissionStatus, 'mission_status', LATCHED)
        self._markers = self.create_publisher(MarkerArray, 'mission_markers', LATCHED)
        self._routes = self.create_publisher(Path, 'expected_route', LATCHED)
        self._diagnostics = self.create_publisher(DiagnosticArray, '/diagnostics', RELIABLE)
        wanted = self._wiring.publish_goal_pose
        self._goals = GoalPoses(self, self._sensors) if wanted else None
        self._sent: tuple[str, int] | None = None
        self._status_due = self._drawing_due = 0.0
        self._shown: dict[str, object] = {}

        self.every(0.1, self._tick)
        self.every(HEARTBEAT, self._diagnose)
        self.get_logger().info('loading the solver')
        NodeLog(self).relay('sopcc_planner.solvers.compiling')
        self._worker.start()

    def leave(self) -> None:
        self._actions.leave()
        self._worker.stop()
        self._worker.join(timeout=2.0)
        if self._worker.is_alive():
            # A compilation cannot be interrupted, and the journal needs nothing more.
            if error := self._worker.error:
                self.get_logger().fatal(str(error))
            os._exit(int(bool(error)))

    def _keywords(self) -> dict[str, Any]:
        return asdict(parameters.read(self, MissionSource))

    def _read_mission(self, keywords: dict[str, Any]) -> Mission:
        if not (keywords['mission_file'] or self._needs_file):
            return NO_MISSION
        source = {name: value for name, value in keywords.items() if name != 'first_guess'}
        loaded = MissionSource(**source).read(keywords.get('first_guess', True))
        self._wiring.require_fit(loaded.mission)
        for note in loaded.notes:
            self.get_logger().warning(note)
        return loaded.mission

    def _on_arrival(self, arrival: Arrival) -> None:
        # Whatever judges arrivals, only the robot can tell that a leg has failed.
        if self._wiring.arrival_source == 'event' or arrival.failed:
            self._worker.arrive(messages.arrival(arrival))

    def _header(self, status: Status) -> Header:
        return Header(stamp=self.get_clock().now().to_msg(), frame_id=status.facts.mission.frame)

    def _publish(self, status: Status) -> None:
        """Runs on the worker's thread, so that a waypoint waits for no timer."""
        before, self._status = self._status, status
        self._actions.hear(status)
        facts, header, leg, log = status.facts, self._header(status), _leg_to_drive(status), self.get_logger()
        fresh, self._sent = leg and leg != self._sent, leg
        if fresh:
            self._waypoints.publish(messages.waypoint(status, header))
        if status != before or time.monotonic() >= self._status_due:
            message = messages.mission_status(status, header, self._sensors.position())
            message.budget_source = self._wiring.meter
            self._statuses.publish(message)
            self._status_due = time.monotonic() + HEARTBEAT
        if fresh:
            log.info(
                f'leg {facts.leg}: {facts.vertex} -> {facts.target}, budget {status.remaining_budget:.6g}, '
                f'collected {facts.collected_reward:g}, risk {status.outlook.risk:.2%}'
            )
        if facts.ledger.off_model and not before.facts.ledger.off_model:
            log.warning(f'{facts.ledger.off_model}; from here on, max_risk bounds each decision by itself')
        if status.outlook.safest and status.reason and not (before.outlook.safest or facts.lost):
            log.warning(status.reason)

    def _tick(self) -> None:
        if self._worker.error:
            raise self._worker.error
        self._topics.poll()
        status, facts = self._status, self._status.facts
        if time.monotonic() >= self._drawing_due:
            began = time.thread_time()
            self._draw(status)
            self._drawing_due = time.monotonic() + (time.thread_time() - began) / _DRAWING_SHARE
        if self._goals:
            header = self._header(status)
            self._goals.update(
                _leg_to_drive(status), lambda: PoseStamped(header=header, pose=messages.target_pose(facts))
            )

    def _draw(self, status: Status) -> None:
        facts = status.facts
        if self._is_news('route', (facts.mission, facts.vertex, status.outlook.route)):
            self._routes.publish(markers.route(status, self._header(status)))
        drawn = facts.mission, facts.visited, facts.closures, facts.rewards
        if self._markers.get_subscription_count() and self._is_news('markers', drawn):
            self._markers.publish(markers.markers(facts, self._header(status)))

    def _is_news(self, subject: str, content: object) -> bool:
        before, self._shown[subject] = self._shown.get(subject), content
        return content != before

    def _diagnose(self) -> None:
        status = self._status
        adapt = self._options.adapt and not status.facts.mission.exact
        findings = [
            messages.mission_finding(status, self._sensors.last_position, self._sensors.tolerance),
            messages.model_finding(status.facts.slowdown.expected, adapt),
        ]
        for feed in self._sensors.feeds:
            level = messages.ERROR if feed.problem else messages.OK if feed.heard else messages.WARN
            findings.append(
                (feed.name, level, feed.problem or ('heard' if feed.heard else 'not heard yet'), {})
            )
        self._diagnostics.publish(messages.diagnostics(self, *findings))


def _leg_to_drive(status: Status) -> tuple[str, int] | None:
    facts = status.facts
    due = status.state is State.RUNNING or status.awaits_driver
    return (facts.mission_id, facts.leg) if due and facts.target else None


def main() -> int:
    sys.setswitchinterval(0.0005)  # by default, an arrival could wait 5 ms for a search to yield the GIL
    return run('planner_node', PlannerNode)
