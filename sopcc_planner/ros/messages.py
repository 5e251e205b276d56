"""Between the executive's values and ROS messages."""

from __future__ import annotations

import math

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import Point, Pose, Quaternion
from rclpy.node import Node
from std_msgs.msg import Header

from sopcc_planner import msg
from sopcc_planner.errors import listing
from sopcc_planner.executive.status import Arrival, State, Status
from sopcc_planner.model.mission import Mission, Vertex
from sopcc_planner.planning import whereabouts
from sopcc_planner.planning.state import MissionState
from sopcc_planner.ros.actions.poses import is_no_dock

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR

NOTABLE_SLOWDOWN = 1.1


def seconds(stamp: Time) -> float:
    return stamp.sec + stamp.nanosec / 1e9


def point(x: float, y: float, z: float = 0.0) -> Point:
    return Point(x=float(x), y=float(y), z=float(z))


def pose(x: float, y: float, yaw: float = 0.0) -> Pose:
    return Pose(position=point(x, y), orientation=Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2)))


def place_of(point: Point) -> complex:
    """As a complex number, for geometry in the plane."""
    return complex(point.x, point.y)


def arrival(message: msg.Arrival) -> Arrival:
    return Arrival(*(getattr(message, name) for name in Arrival._fields))


def frame_of(mission: Mission) -> str:
    """Empty for a mission without coordinates."""
    return mission.frame * mission.has_coordinates


def target_pose(facts: MissionState) -> Pose:
    """Of the leg under way."""
    back = facts.toward if facts.target == facts.vertex else ''
    origin = facts.position or whereabouts.point_of(facts.mission, back or facts.vertex)
    return _facing(facts.mission.vertex(facts.target), origin)


def _facing(vertex: Vertex, origin: whereabouts.Point) -> Pose:
    """The vertex's yaw, or else the way of travel."""
    yaw = math.atan2(vertex.y - origin[1], vertex.x - origin[0]) if vertex.yaw is None else vertex.yaw
    return pose(vertex.x, vertex.y, yaw)


def waypoint(status: Status, header: Header) -> msg.Waypoint:
    facts = status.facts
    message = msg.Waypoint(
        header=header,
        mission_id=facts.mission_id,
        leg=facts.leg,
        vertex=facts.target,
        pose=target_pose(facts),
        remaining_budget=float(status.remaining_budget),
        source=facts.vertex,
        serve=bool(facts.serve),
        service=float(facts.service + status.wait),
        wait=float(status.wait),
        dwell=float(status.dwell),
        task=facts.mission.vertex(facts.target).task * facts.serve,
    )
    if beyond := status.beyond:
        here = whereabouts.point_of(facts.mission, facts.target)
        message.next_vertex, message.next_pose = beyond, _facing(facts.mission.vertex(beyond), here)
    if not facts.mission.has_coordinates:  # Not zeros, to which a careless driver would go.
        message.header = Header(stamp=header.stamp)
        message.pose = message.next_pose = pose(math.nan, math.nan)
    return message


def mission_status(
    status: Status, header: Header, robot: whereabouts.Point | None = None
) -> msg.MissionStatus:
    facts = status.facts
    return msg.MissionStatus(
        header=header,
        state=int(status.state),
        reason=status.reason,
        mission_id=facts.mission_id,
        leg=facts.leg,
        vertex=facts.vertex,
        target=facts.target,
        max_risk=facts.ledger.max_risk,
        past_bound=bool(status.past_bound),
        safest=bool(status.outlook.safest),
        off_model=facts.ledger.off_model,
        homing=bool(facts.lost and not facts.outcome),
        awaits_driver=status.awaits_driver,
        route=list(status.outlook.route),
        visited=list(facts.visited),
        dropped=_dropped(facts),
        required=facts.missing,
        round=facts.round,
        out_of_reach=list(status.out_of_reach),
        at_dock=bool(status.at_dock),
        dock_pose=_dock_pose(facts) if status.at_dock else Pose(),
        **_whereabouts(facts.mission, robot),
        **_figures(status),
    )


def _whereabouts(mission: Mission, robot: whereabouts.Point | None) -> dict[str, object]:
    """From these fields, a driver can tell whether the robot stands on a dock."""
    if robot is None:
        return {}
    fields = {'has_position': True, 'position': point(*robot)}
    start = [mission.start] if mission.vertex(mission.start).yaw is not None else []
    docks = [mission.vertex(id) for id in (*mission.goals, *start) if not is_no_dock(id)]
    if dock := min(docks, key=lambda dock: math.dist(robot, (dock.x, dock.y)), default=None):
        fields |= {'nearest_dock': dock.id, 'nearest_dock_pose': pose(dock.x, dock.y, dock.yaw or 0.0)}
    return fields


def _dock_pose(facts: MissionState) -> Pose:
    dock = facts.mission.vertex(facts.vertex)
    return (
        pose(dock.x, dock.y, dock.yaw or 0.0) if facts.mission.has_coordinates else pose(math.nan, math.nan)
    )


def _dropped(facts: MissionState) -> list[str]:
    return [target for source, target in facts.given_up if not source] + facts.set_aside


def _figures(status: Status) -> dict[str, float]:
    figures = {
        'remaining_budget': status.remaining_budget,
        'collected_reward': status.facts.collected_reward,
        'banked_reward': status.facts.banked,
        'risk': status.outlook.risk,
        'expected_reward': status.outlook.expected_reward,
        'unspent_risk': status.facts.ledger.unspent,
        'slowdown': status.facts.slowdown.expected,
    }
    return {name: float(value) for name, value in figures.items()}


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


def mission_finding(
    status: Status, position: whereabouts.Point | None, tolerance: float
) -> tuple[str, bytes, str, dict[str, object]]:
    facts, level, remarks = status.facts, OK, [status.reason] if status.reason else []
    where = whereabouts.describe(facts.mission, position, facts.vertex, facts.edge_end)
    if position:
        away = whereabouts.gap_to_goal(facts.mission, position) > tolerance
    else:
        away = facts.displaced or facts.vertex not in facts.mission.goals
    left_standing = status.state is State.CANCELED and away and facts.mission_id
    if status.state is State.FAILED or status.fault or left_standing:
        level = ERROR
        remarks += [where] * bool(facts.mission_id and where not in status.reason)
    elif status.state in (State.RUNNING, State.PAUSED, State.WAITING):
        if status.past_bound:
            remarks.append(
                f'the risk of {status.outlook.risk:.3g} is past the bound of {facts.ledger.max_risk:g}'
            )
        if dropped := _dropped(facts):
            remarks.append(f'dropped {", ".join(dropped)}')
        if status.out_of_reach:
            remarks.append(f'out of reach: {listing(status.out_of_reach)}')
        level = WARN if remarks else OK
    values: dict[str, object] = {'mission_id': facts.mission_id, 'leg': facts.leg, 'round': facts.round}
    values |= {name: f'{value:.6g}' for name, value in _figures(status).items()}
    values |= {'off_model': facts.ledger.off_model, 'position': where.removeprefix('the robot is ')}
    return 'mission', level, '; '.join([status.state.name, *remarks]), values


def model_finding(slowdown: float, adapt: bool) -> tuple[str, bytes, str, dict[str, object]]:
    level, message = OK, 'the legs cost no more than modelled'
    if slowdown >= NOTABLE_SLOWDOWN:
        remedy = 'planning for that' if adapt else 'the risk is understated, as the model is taken for exact'
        level, message = WARN, f'the legs cost about {slowdown - 1:.0%} more than modelled; {remedy}'
    return 'cost model', level, message, {'slowdown': f'{slowdown:.3f}', 'adapt': adapt}
