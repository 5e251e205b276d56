"""Learning during a patrol: fits while the robot is at its dock, and changes the model where that is safe."""

from __future__ import annotations

from dataclasses import replace

from sopcc_planner.executive.learner import Learner
from sopcc_planner.executive.mission_reader import MissionRequest
from sopcc_planner.executive.status import Log
from sopcc_planner.journal import fingerprint
from sopcc_planner.model.mission import Mission
from sopcc_planner.planning import events
from sopcc_planner.planning.replanner import Replanner
from sopcc_planner.planning.search import Search


class Relearning:
    """The robot never waits for `search`. A fit that ends too late for one round is used from the next."""

    def __init__(self, learner: Learner, request: MissionRequest, planner: Replanner, log: Log) -> None:
        self._learner, self._request, self._planner, self._log = learner, request, planner, log
        self.search: Search | None = None
        self._fitted_after_leg = 0
        self._ready: events.Relearnt | None = None

    def advance(self) -> None:
        planner, state = self._planner, self._planner.state
        if self._ready and self._is_time_to_change:
            change, self._ready = self._ready, None
            if change.model != state.original_mission:
                planner.apply(change)
                costs = 'the learnt costs' if change.learnt else "the costs of the mission's file"
                self._log.info(f'planning with {costs} from now on')
        has_new_legs = state.leg > self._fitted_after_leg and not (state.has_left or state.homeward)
        if has_new_legs and state.renews_risk and not self.search:
            self._fitted_after_leg, self._ready = state.leg, None
            self.search = Search(lambda _: self._fit(state.original_mission), self._take)

    @property
    def _is_time_to_change(self) -> bool:
        """A shift's first search is long, so the model changes only while that search is due anyway."""
        planner, state = self._planner, self._planner.state
        if not state.may_change_model:
            return False
        return not state.mission.works_in_shifts or state.paused or planner.due_search() is not None

    def _fit(self, planned: Mission) -> events.Relearnt:
        stated = self._request.mission
        learnt = self._learner.learn(stated, self._request.file)
        digest = '' if learnt is stated else fingerprint(learnt)
        return events.Relearnt(digest, replace(learnt, budget=planned.budget))

    def _take(self, change: events.Relearnt) -> None:
        self.search, self._ready = None, change
