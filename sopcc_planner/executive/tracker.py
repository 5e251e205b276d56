"""Keeps a mission's idea of where the robot is up to date, whenever the robot is about to go on."""

from __future__ import annotations

import math
from functools import partial

from sopcc_planner.executive.sensors import Sensors
from sopcc_planner.planning import events, turning, whereabouts
from sopcc_planner.planning.replanner import Replanner
from sopcc_planner.planning.search import Search
from sopcc_planner.planning.whereabouts import Point

REVIEW_SECONDS = 1.0
"""A leg that runs late is reviewed this often, to see whether the robot should turn back."""


class Tracker:
    """Without a position, the robot counts as where it was last known to be, and no leg is turned back."""

    def __init__(self, planner: Replanner, sensors: Sensors) -> None:
        self._planner, self._sensors = planner, sensors
        self._stood_at: Point | None = None
        self.carried_on_leg = 0  # The latest leg on which the robot was moved while it should have stood.
        self._needs_locating = self._needs_review = False
        self._leg, self._was_driving = planner.state.leg, bool(planner.state.target)
        self._homeward, self._reviewed_at = planner.state.homeward, -math.inf
        self.review: Search | None = None
        self.verdict = turning.Verdict()  # The result of the latest review of the leg under way.

    @property
    def at_goal(self) -> bool:
        state, point = self._planner.state, self._sensors.fresh_position
        near = (
            point is not None
            and whereabouts.gap(state.mission, point, state.vertex) <= self._sensors.tolerance
        )
        return state.vertex in state.mission.goals and not state.target and (near or not state.displaced)

    def describe(self) -> str:
        state = self._planner.state
        return whereabouts.describe(state.mission, self._sensors.fresh_position, state.vertex, state.edge_end)

    def arrived(self) -> None:
        state = self._planner.state
        self._sensors.arrived(whereabouts.point_of(state.mission, state.vertex))
        self._was_driving = self._needs_locating = False

    def halted(self) -> None:
        self._stood_at = self._sensors.last_position

    def undocked(self, leeway: float) -> None:
        """A dock may lie a little off its goal, so the robot counts as moved only beyond `leeway` metres."""
        state, point = self._planner.state, self._sensors.fresh_position
        self._needs_locating = (
            point is not None and whereabouts.gap(state.mission, point, state.vertex) > leeway
        )

    def interrupted(self) -> None:
        """The robot has stood, and may have been moved."""
        self._needs_locating = self._needs_review = True
        before, point, state = self._stood_at, self._sensors.last_position, self._planner.state
        if state.target and before and point and math.dist(before, point) > 2 * self._sensors.tolerance:
            self.carried_on_leg = state.leg

    def update(self, is_stationary: bool, spent: float) -> None:
        """`spent` is what the leg under way has cost so far."""
        state = self._planner.state
        if state.leg != self._leg or not state.target:
            self.review, self.verdict, self._needs_review = None, turning.Verdict(), False
        elif state.homeward != self._homeward:
            self.review, self._needs_review = None, True
        self._needs_locating |= self._was_driving and not state.target
        self._leg, self._was_driving, self._homeward = state.leg, bool(state.target), state.homeward
        if not state.target:
            self._place()
        elif is_stationary:
            self.review = None
        elif not self.review:
            self._consider_turning(spent)

    def departed(self) -> None:
        self._leg, self._was_driving, self._needs_locating = self._planner.state.leg, True, False

    def _place(self) -> None:
        """Locate the robot once after each halt, so that a rolling robot does not outdate every search."""
        state, point = self._planner.state, self._sensors.fresh_position
        if not (self._needs_locating and point):
            return
        self._needs_locating, located = False, self._locate(point)
        if located.toward and state.position:
            has_moved = math.dist(point, state.position) > self._sensors.tolerance / 4
        else:
            has_moved = bool(located.toward or state.position) or located.vertex != state.vertex
        if has_moved:
            self._planner.apply(located)

    def _consider_turning(self, spent: float) -> None:
        state, point, now = self._planner.state, self._sensors.fresh_position, self._sensors.clock()
        if not point or (now - self._reviewed_at < REVIEW_SECONDS and not self._needs_review):
            return
        self._reviewed_at, located = now, self._locate(point)
        is_at_target = whereabouts.gap(state.mission, point, state.target) <= self._sensors.tolerance
        if is_at_target and not (state.homeward and state.serves):
            self._needs_review = False
        elif self._needs_review or (spent and turning.runs_late(state, located, spent)):
            solvers = self._planner.searcher.solvers
            work = partial(turning.review, solvers, state._replace(leg_cost=spent), located)
            self.review = Search(partial(work, self._planner.belief), self._accept, homing=True)

    def _accept(self, verdict: turning.Verdict) -> None:
        self.review, self.verdict, self._needs_review = None, verdict, False

    def _locate(self, point: Point) -> events.Located:
        state = self._planner.state
        return whereabouts.locate(state.mission, point, state.vertex, state.edge_end, self._sensors.tolerance)
