"""Nav2's `FollowWaypoints`, within the budget that the node's parameters give."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

from sopcc_planner.errors import MissionError
from sopcc_planner.executive.status import State
from sopcc_planner.executive.view import Snapshot
from sopcc_planner.ros import pose_ids
from sopcc_planner.ros.actions import poses
from sopcc_planner.ros.actions.runner import Outcome, Runner

NAME = 'follow_waypoints_on_budget'

UNKNOWN = 600
"""The waypoint follower's error code for a failure that has none of its own."""


class Miss(NamedTuple):
    pose: int
    failed: bool = False  # The pose was tried, and given up.


class FollowWaypointsServer:
    """Each loop is a mission, which ends at the last pose. It does nothing where nav2_msgs is missing."""

    def __init__(self, runner: Runner, in_order: bool) -> None:
        try:
            from nav2_msgs.action import FollowWaypoints
        except ImportError:
            return
        self._runner, self._action, self._in_order = runner, FollowWaypoints, in_order
        runner.serve(FollowWaypoints, NAME, self._execute, self._result)

    async def _execute(self, handle: Any) -> Outcome:
        goal, runner = handle.request, self._runner
        first, count = getattr(goal, 'goal_index', 0), len(goal.poses)  # Humble's goal has only poses
        if not count:
            raise MissionError('found none; expected one or more', ('poses',))
        if first >= count:
            raise MissionError(
                f'found {first}; expected less than {count}, the number of poses', ('goal_index',)
            )
        stops = [
            replace(runner.place(pose_ids.label(i), pose), reward=1.0) for i, pose in enumerate(goal.poses)
        ]
        misses = []

        def report(snapshot: Snapshot) -> None:
            if (index := pose_ids.index_of(snapshot.status.target)) is not None:
                handle.publish_feedback(self._action.Feedback(current_waypoint=index))

        for loop in range(getattr(goal, 'number_of_loops', 0) + 1):
            begin = 0 if loop else first
            outcome = await runner.run_tour(
                poses.Tour(stops[begin:], stops[-1], self._in_order), {'rounds': None}, report
            )
            misses += _misses(outcome.snapshot, range(begin, count))
            if outcome.state is not State.SUCCEEDED:
                break
        return outcome._replace(details=misses)

    def _result(self, goal: Any, outcome: Outcome) -> Any:
        result, misses = self._action.Result(), outcome.details
        if misses is None:
            misses = _misses(None, range(getattr(goal, 'goal_index', 0), len(goal.poses)))
        kind = result.get_fields_and_field_types()['missed_waypoints']
        result.missed_waypoints = [_entry(kind, miss, goal.poses[miss.pose]) for miss in misses]
        if outcome.state is not State.SUCCEEDED:
            # Only Kilted and later have a code for an empty list.
            code = UNKNOWN if goal.poses else getattr(result, 'NO_VALID_WAYPOINTS', UNKNOWN)
            for name, value in (('error_code', code), ('error_msg', outcome.reason)):
                if hasattr(result, name):
                    setattr(result, name, value)
        return result


def _misses(snapshot: Snapshot | None, indices: range) -> list[Miss]:
    if not snapshot:
        return list(map(Miss, indices))
    served = set(map(pose_ids.index_of, snapshot.status.visited))
    failed = {pose_ids.index_of(target) for _, target in snapshot.status.blocked_edges}
    return [Miss(index, index in failed) for index in indices if index not in served]


def _entry(kind: str, miss: Miss, pose: Any) -> Any:
    """Kilted, Jazzy and Humble each have their own type. A stop that was only skipped has no error."""
    code = UNKNOWN if miss.failed else 0
    if 'WaypointStatus' in kind:
        from nav2_msgs.msg import WaypointStatus

        state = WaypointStatus.FAILED if miss.failed else WaypointStatus.SKIPPED
        return WaypointStatus(
            waypoint_status=state, waypoint_index=miss.pose, waypoint_pose=pose, error_code=code
        )
    if 'MissedWaypoint' in kind:
        from nav2_msgs.msg import MissedWaypoint

        return MissedWaypoint(index=miss.pose, goal=pose, error_code=code)
    return miss.pose
