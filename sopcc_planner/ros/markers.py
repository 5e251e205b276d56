"""Draws the mission for RViz."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import islice

import numpy as np
from geometry_msgs.msg import PoseStamped, Vector3
from nav_msgs.msg import Path
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from sopcc_planner.executive.view import Snapshot, StatusView
from sopcc_planner.model.mission import Mission, Vertex
from sopcc_planner.model.shifts import moment_of, nominal_shift
from sopcc_planner.planning.events import Arc
from sopcc_planner.planning.whereabouts import docks_of
from sopcc_planner.ros.messages import point, pose

# Building more shapes than these would keep the node from its callbacks.
MOST_DRAWN = 5000
MOST_LABELS = 200

_NEVER = 1e9  # seconds

GREY = ColorRGBA(r=0.6, g=0.6, b=0.6, a=1.0)
AMBER = ColorRGBA(r=1.0, g=0.7, b=0.1, a=1.0)
GREEN = ColorRGBA(r=0.2, g=0.75, b=0.3, a=1.0)
RED = ColorRGBA(r=0.9, g=0.15, b=0.15, a=1.0)
VIOLET = ColorRGBA(r=0.6, g=0.3, b=0.85, a=1.0)
BLUE = ColorRGBA(r=0.2, g=0.45, b=1.0, a=1.0)


def route(snapshot: Snapshot, header: Header) -> Path:
    """Return the path from the robot's last vertex along the expected route."""
    status, mission = snapshot
    vertices = map(mission.vertex, (status.vertex, *status.route) if status.route else ())
    return Path(header=header, poses=[PoseStamped(header=header, pose=pose(v.x, v.y)) for v in vertices])


def markers(snapshot: Snapshot, header: Header) -> MarkerArray:
    status, mission = snapshot
    closures = {*status.closed_edges, *status.blocked_edges}
    extent = float(np.ptp(mission.points, axis=0).max()) or 1.0
    size = extent / max(50.0, 5 * math.sqrt(len(mission.vertices)))
    rewards = {v.id: v.reward for v in mission.vertices} | dict(status.changed_rewards)
    blocked = {target for source, target in closures if not source}
    settled = blocked.union(status.visited)
    waiting = [v for v in mission.vertices if rewards[v.id] and v.id not in settled]

    def marker(name: str, kind: int, colour: ColorRGBA, width: float, **more: object) -> Marker:
        scale = Vector3(x=width, y=width, z=width)
        return Marker(header=header, ns=name, type=kind, color=colour, scale=scale, **more)

    def dots(name: str, ids: Iterable[str], colour: ColorRGBA, width: float) -> Marker:
        points = [point(v.x, v.y) for v in map(mission.vertex, islice(ids, MOST_DRAWN))]
        return marker(name, Marker.SPHERE_LIST, colour, width, points=points)

    def lines(name: str, arcs: Iterable[Arc], colour: ColorRGBA, width: float) -> Marker:
        points = [point(v.x, v.y) for arc in islice(arcs, MOST_DRAWN) for v in map(mission.vertex, arc)]
        return marker(name, Marker.LINE_LIST, colour, width, points=points)

    def label(index: int, v: Vertex) -> Marker:
        text = f'{v.id}:{rewards[v.id]:g}' if rewards[v.id] else v.id
        text += ''.join(_window_label(mission, window) for window in v.all_windows)
        place = pose(v.x, v.y + 1.5 * size)
        return marker('labels', Marker.TEXT_VIEW_FACING, GREY, size, id=index, text=text, pose=place)

    height = 6 * size / (max(rewards.values()) or 1.0)
    bars = [point(v.x, v.y, z) for v in waiting[:MOST_DRAWN] for z in (0, height * rewards[v.id])]
    shapes = [
        lines('edges', ((edge.source, edge.target) for edge in mission.edges or ()), GREY, size / 8),
        dots('vertices', mission.index, GREY, size / 2),
        dots('goal', docks_of(mission), BLUE, 1.3 * size),
        dots('rewards', (v.id for v in waiting), AMBER, size),
        marker('reward sizes', Marker.LINE_LIST, AMBER, size / 3, points=bars),
        dots('required', (id for id in status.required if id not in blocked), VIOLET, 1.2 * size),
        lines('order', ((id, v.id) for v in mission.vertices for id in v.after), VIOLET, size / 5),
        dots('visited', status.visited, GREEN, size),
        dots('closed vertices', blocked, RED, size),
        lines('closed edges', (arc for arc in sorted(closures) if arc[0]), RED, size / 3),
    ]
    labelled = mission.vertices if len(mission.vertices) <= MOST_LABELS else ()
    clear = Marker(header=header, action=Marker.DELETEALL)
    labels = [label(index, vertex) for index, vertex in enumerate(labelled)]
    if text := caption(status):
        start = mission.vertex(mission.start)
        place = pose(start.x, start.y - 4 * size)
        labels.append(marker('status', Marker.TEXT_VIEW_FACING, BLUE, size, text=text, pose=place))
    return MarkerArray(markers=[clear, *(shape for shape in shapes if shape.points), *labels])


def caption(status: StatusView) -> str:
    """The time of day and what is left, coarse enough to be drawn seldom. RViz draws a space very wide."""
    lines = [status.time_of_day] if status.time_of_day else []
    if status.time_of_day or status.battery_capacity:
        lines.append(f'left:{status.remaining_budget // 60:.0f}min')
    if capacity := status.battery_capacity:
        level = round(100 * status.battery_level / capacity) * capacity / 100
        lines.append(f'battery:{level:.3g}{status.battery_unit}')
        lines.append(f'reserve:{status.battery_reserve:.3g}{status.battery_unit}')
    return '\n'.join(lines)


def _window_label(mission: Mission, window: tuple[float, float]) -> str:
    opens, closes = window
    if mission.first_moment is None or closes >= _NEVER:
        return f'[{opens:g},{closes:g}]'
    shift = nominal_shift(mission)
    return f'[{moment_of(mission, shift, opens):%H:%M}-{moment_of(mission, shift, closes):%H:%M}]'
