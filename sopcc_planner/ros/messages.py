"""Between the executive's reports and ROS messages."""

from __future__ import annotations

import math

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import Point, Pose, Quaternion
from rclpy.node import Node
from std_msgs.msg import Header

from sopcc_planner.executive.report import Answer, Order, Report, State
from sopcc_planner.msg import Arrival, MissionStatus, Waypoint

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR

NOTABLE_SLOWDOWN = 1.1

_FIGURES = ('remaining_budget', 'collected_reward', 'risk', 'expected_reward', 'unspent_risk', 'slowdown')


def seconds(stamp: Time) -> float:
    return stamp.sec + stamp.nanosec / 1e9


def point(x: float, y: float, z: float = 0.0) -> Point:
    return Point(x=float(x), y=float(y), z=float(z))


def pose(x: float, y: float, yaw: float = 0.0) -> Pose:
    return Pose(position=point(x, y), orientation=Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2)))


def answer(arrival: Arrival) -> Answer:
    return Answer(
        arrival.mission_id, arrival.leg, arrival.vertex, arrival.cost, arrival.failed, arrival.reason
    )


def waypoint(order: Order, remaining_budget: float, header: Header) -> Waypoint:
    return Waypoint(
        header=header,
        mission_id=order.mission_id,
        leg=order.leg,
        vertex=order.vertex,
        pose=pose(order.x, order.y, order.yaw),
        remaining_budget=float(remaining_budget),
        source=order.source,
        serve=bool(order.serve),
        service=float(order.service),
        dwell=float(order.dwell),
    )


def status(report: Report, header: Header) -> MissionStatus:
    return MissionStatus(
        header=header,
        state=int(report.state),
        reason=report.reason,
        mission_id=report.mission_id,
        leg=report.leg,
        vertex=report.vertex,
        target=report.order.vertex if report.order else '',
        max_risk=float(report.mission.max_risk),
        past_bound=bool(report.past_bound),
        safest=report.safest,
        route=list(report.route),
        visited=list(report.visited),
        dropped=list(report.dropped),
        **{name: float(getattr(report, name)) for name in _FIGURES},
    )


def diagnostics(node: Node, *findings: tuple[str, bytes, str, dict[str, object]]) -> DiagnosticArray:
    """Each finding is a subject, a level, a message and values. The node's full name tells robots apart."""
    array = DiagnosticArray(header=Header(stamp=node.get_clock().now().to_msg()))
    array.status = [
        DiagnosticStatus(
            level=level,
            name=f'{node.get_fully_qualified_name().lstrip("/")}: {subject}',
            message=message,
            hardware_id=node.get_namespace(),
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        for subject, level, message, values in findings
    ]
    return array


def mission_finding(report: Report) -> tuple[str, bytes, str, dict[str, object]]:
    level, remarks = OK, [report.reason] if report.reason else []
    if report.state is State.FAILED or report.fault:
        level = ERROR
    elif report.state in (State.RUNNING, State.PAUSED, State.WAITING):
        if report.past_bound:
            remarks.append(f'the risk of {report.risk:.3g} is past the bound of {report.mission.max_risk:g}')
        if report.dropped:
            remarks.append(f'dropped {", ".join(report.dropped)}')
        level = WARN if remarks else OK
    values: dict[str, object] = {'mission_id': report.mission_id, 'leg': report.leg}
    values |= {name: f'{getattr(report, name):.6g}' for name in _FIGURES}
    return 'mission', level, '; '.join([report.state.name, *remarks]), values


def model_finding(report: Report, adapt: bool) -> tuple[str, bytes, str, dict[str, object]]:
    level, message = OK, 'the legs cost no more than modelled'
    if report.slowdown >= NOTABLE_SLOWDOWN:
        remedy = 'planning for that' if adapt else 'the risk is understated: set adapt, or refit the model'
        level, message = WARN, f'the legs cost about {report.slowdown - 1:.0%} more than modelled; {remedy}'
    return 'cost model', level, message, {'slowdown': f'{report.slowdown:.3f}', 'adapt': adapt}
