"""The action `run_mission`: a mission file, or a list of poses with rewards."""

from __future__ import annotations

from typing import Any

from std_msgs.msg import Header

from sopcc_planner.action import RunMission
from sopcc_planner.errors import MissionError
from sopcc_planner.executive.status import State
from sopcc_planner.executive.view import Snapshot
from sopcc_planner.msg import MissionStatus
from sopcc_planner.ros import messages, pose_ids
from sopcc_planner.ros.actions import poses
from sopcc_planner.ros.actions.runner import Outcome, Runner

NAME = 'run_mission'

_ONLY_WITH_POSES = ('rewards', 'services', 'tasks', 'goal')


class RunMissionServer:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        runner.serve(RunMission, NAME, self._execute, self._result)

    async def _execute(self, handle: Any) -> Outcome:
        goal, runner = handle.request, self._runner
        overrides = {
            key: value for key in ('budget', 'max_risk', 'speed', 'rounds') if (value := getattr(goal, key))
        }

        def report(snapshot: Snapshot) -> None:
            index = pose_ids.index_of(snapshot.status.target) if goal.poses else None
            feedback = RunMission.Feedback(
                status=self._status_message(snapshot), current_pose=-1 if index is None else index
            )
            handle.publish_feedback(feedback)

        if bool(goal.mission_file) == bool(goal.poses):
            raise MissionError(
                f'found {"both" if goal.poses else "neither"} of mission_file and poses; give one'
            )
        if goal.poses:
            return await runner.run_tour(self._tour(goal), {'rounds': None} | overrides, report)
        if stray := [key for key in _ONLY_WITH_POSES if getattr(goal, key)]:
            raise MissionError('is only used with poses; put it into the mission file', (stray[0],))
        return await runner.run(overrides | {'mission_file': goal.mission_file}, report)

    def _tour(self, goal: Any) -> poses.Tour:
        stops = [self._runner.place(pose_ids.label(index), pose) for index, pose in enumerate(goal.poses)]
        stops = poses.with_columns(
            stops, reward=goal.rewards or [1.0], service=goal.services, task=goal.tasks
        )
        return poses.Tour(stops, self._runner.place('goal', goal.goal[0]) if goal.goal else None)

    def _status_message(self, snapshot: Snapshot) -> MissionStatus:
        now = self._runner.node.get_clock().now().to_msg()
        return messages.mission_status(snapshot, Header(stamp=now, frame_id=snapshot.status.frame))

    def _result(self, goal: Any, outcome: Outcome) -> Any:
        result = RunMission.Result(success=outcome.state is State.SUCCEEDED, message=outcome.reason)
        if not outcome.snapshot:
            result.status = MissionStatus(state=int(outcome.state), reason=outcome.reason)
            result.missed_poses = list(range(len(goal.poses)))
            return result
        status, mission = outcome.snapshot
        result.status = self._status_message(outcome.snapshot)
        served, rewards = {*status.visited, *(outcome.details or ())}, dict(status.changed_rewards)
        wanted = (v.id for v in mission.vertices if rewards.get(v.id, v.reward) or v.id in mission.needed)
        result.missed = [id for id in wanted if id not in served]
        if goal.poses:
            result.missed_poses = [i for i in map(pose_ids.index_of, result.missed) if i is not None]
        return result
