"""Keeps the reasons why stops are not in the plan up to date, without ever holding up a waypoint."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from sopcc_planner.executive.meters import Clock
from sopcc_planner.executive.repeats import RareWarnings
from sopcc_planner.executive.status import Log
from sopcc_planner.executive.view import StatusView
from sopcc_planner.model.mission import Mission
from sopcc_planner.planning.omissions import Omission, find_omissions
from sopcc_planner.planning.replanner import Replanner
from sopcc_planner.planning.state import MissionState
from sopcc_planner.solvers.core.network import Network, build_network


class PlanToExplain(NamedTuple):
    state: MissionState
    routes: tuple[tuple[str, ...], ...]
    out_of_reach: tuple[str, ...]


class Explainer:
    """`follow` only notes the latest plan. The slow part is `explain`, which may run on another thread.

    `omissions` holds the latest result. After a mission's end it stays, to show why stops were missed.
    """

    def __init__(self, log: Log, clock: Clock) -> None:
        self.omissions: tuple[Omission, ...] = ()
        self.pending: PlanToExplain | None = None
        self._explained: PlanToExplain | None = None
        self._mission_id, self._has_ended = '', False
        self._network: tuple[Mission, Network] | None = None  # Only `explain` uses this cache.
        self._warnings = RareWarnings(log, clock)

    def follow(self, planner: Replanner, status: StatusView) -> None:
        state = planner.state
        if state.mission_id != self._mission_id:
            self._mission_id, self._has_ended = state.mission_id, False
            self.omissions, self.pending, self._explained = (), None, None
        if state.outcome and not self._has_ended:
            self._has_ended, self.pending = True, None
            self.omissions = _without(self.omissions, set(state.visited))
        if self._has_ended or not state.mission_id or planner.due_search():
            return
        plan, last = (
            PlanToExplain(state, (status.route, *status.later_routes), status.out_of_reach),
            self._explained,
        )
        is_explained = last is not None and last.state is state and last.routes == plan.routes
        self.pending = None if is_explained else plan

    def explain(self, plan: PlanToExplain) -> tuple[Omission, ...]:
        """Work the reasons out. Only one call may run at a time."""
        mission = plan.state.mission
        if self._network is None or self._network[0] is not mission:
            self._network = mission, build_network(mission)
        return find_omissions(plan.state, plan.routes, plan.out_of_reach, self._network[1])

    def finish(self, plan: PlanToExplain, result: Callable[[], tuple[Omission, ...]]) -> None:
        """Take the result of `explain`. `result` raises what `explain` raised."""
        if self._has_ended or plan.state.mission_id != self._mission_id:
            return
        self._explained = plan
        try:
            self.omissions = result()
        except Exception as error:  # A robot must not stop for want of an explanation.
            self.omissions = ()
            self._warnings.warning(f'the stops that the plan leaves out cannot be explained: {error!r}')


def _without(omissions: tuple[Omission, ...], served: set[str]) -> tuple[Omission, ...]:
    kept = (Omission(each.reason, tuple(id for id in each.stops if id not in served)) for each in omissions)
    return tuple(omission for omission in kept if omission.stops)
