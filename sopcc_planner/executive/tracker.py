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
"""How often a leg that runs late is reviewed."""


class Tracker:
    """Without a position, the robot counts as where it was last known to be, and no leg is turned back."""

    def __init__(self, planner: Replanner, sensors: Sensors) -> None:
        self._planner, self._sensors = planner, sensors
        self._stood_at: Point | None = None
        self.carried = 0  # the last leg on which the robot was moved while it should have stood
        self._unplaced = self._doubted = False  # the robot has to be located; its leg has to be reviewed
        self._leg, self._was_driving = planner.state.leg, bool(planner.state.target)
        self._homeward, self._reviewed_at = planner.state.homeward, -math.inf
        self.review: Search | None = None
        self.verdict = turning.Verdict()  # on the leg under way

    @property
    def at_goal(self) -> bool:
        state, point = self._planner.state, self._sensors.fresh_position
        near = point and whereabouts.gap(state.mission, point, state.vertex) <= self._sensors.tolerance
        return state.vertex in state.mission.goals and not state.target and bool(near or not state.displaced)

    def describe(self) -> str:
        state = self._planner.state
        return whereabouts.describe(state.mission, self._sensors.fresh_position, state.vertex, state.edge_end)

    def arrived(self) -> None:
        state = self._planner.state
        self._sensors.arrived(whereabouts.point_of(state.mission, state.vertex))
        self._was_driving = self._unplaced = False

    def halted(self) -> None:
        self._stood_at = self._sensors.last_position

    def undocked(self, leeway: float) -> None:
        """A dock may lie a little off its goal. Only a robot that is further has been moved."""
        state, point = self._planner.state, self._sensors.fresh_position
        self._unplaced = bool(point and whereabouts.gap(state.mission, point, state.vertex) > leeway)

    def interrupted(self) -> None:
        """The robot has stood, and may have been moved."""
        self._unplaced = self._doubted = True
        before, point, state = self._stood_at, self._sensors.last_position, self._planner.state
        if state.target and before and point and math.dist(before, point) > 2 * self._sensors.tolerance:
            self.carried = state.leg

    def update(self, standing: bool, spent: float) -> None:
        """`spent` is what the leg under way has cost so far."""
        state = self._planner.state
        if state.leg != self._leg or not state.target:
            self.review, self.verdict, self._doubted = None, turning.Verdict(), False
        elif state.homeward != self._homeward:
            self.review, self._doubted = None, True
        self._unplaced |= self._was_driving and not state.target
        self._leg, self._was_driving, self._homeward = state.leg, bool(state.target), state.homeward
        if not state.target:
            self._place()
        elif standing:
            self.review = None
        elif not self.review:
            self._consider_turning(spent)

    def departed(self) -> None:
        self._leg, self._was_driving, self._unplaced = self._planner.state.leg, True, False

    def _place(self) -> None:
        """Once for each occasion: a robot that is still rolling must not outdate every search."""
        state, point = self._planner.state, self._sensors.fresh_position
        if not (self._unplaced and point):
            return
        self._unplaced, located = False, self._locate(point)
        if located.toward and state.position:
            news = math.dist(point, state.position) > self._sensors.tolerance / 4
        else:
            news = bool(located.toward or state.position) or located.vertex != state.vertex
        if news:
            self._planner.apply(located)

    def _consider_turning(self, spent: float) -> None:
        state, point, now = self._planner.state, self._sensors.fresh_position, self._sensors.clock()
        if not point or (now - self._reviewed_at < REVIEW_SECONDS and not self._doubted):
            return
        self._reviewed_at, located = now, self._locate(point)
        there = whereabouts.gap(state.mission, point, state.target) <= self._sensors.tolerance
        if there and not (state.homeward and state.serves):
            self._doubted = False
        elif self._doubted or (spent and turning.runs_late(state, located, spent)):
            work = partial(turning.review, self._planner.searcher, state._replace(leg_cost=spent), located)
            self.review = Search(partial(work, self._planner.caution), self._accept, homing=True)

    def _accept(self, verdict: turning.Verdict) -> None:
        self.review, self.verdict, self._doubted = None, verdict, False

    def _locate(self, point: Point) -> events.Located:
        state = self._planner.state
        return whereabouts.locate(state.mission, point, state.vertex, state.edge_end, self._sensors.tolerance)
