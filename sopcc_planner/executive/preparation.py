"""Gets a mission ready to begin: learns its costs, sets its budget, and has its first plan made."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto

from sopcc_planner.errors import MissionError
from sopcc_planner.executive.battery_guard import floor_for, too_low_to_set_out
from sopcc_planner.executive.budgets import full_budget, reason_to_refuse_source, reserve_of, with_unit
from sopcc_planner.executive.gauge import Gauge
from sopcc_planner.executive.joining import brought_up_to_date, reason_to_refuse_shift
from sopcc_planner.executive.journal_keeper import JournalKeeper
from sopcc_planner.executive.learner import Learner
from sopcc_planner.executive.mission_reader import MissionRequest
from sopcc_planner.executive.sensors import Sensors
from sopcc_planner.executive.settings import Settings
from sopcc_planner.executive.status import Log, Wait, WaitCause
from sopcc_planner.executive.timekeeping import keeps_real_time, planning_seconds
from sopcc_planner.model.mission import Mission
from sopcc_planner.options import Options
from sopcc_planner.planning import events, whereabouts
from sopcc_planner.planning.events import MissionOutcome
from sopcc_planner.planning.failures import describe_cut_off
from sopcc_planner.planning.replanner import Replanner
from sopcc_planner.planning.restoring import carry_over, inherited_events, operator_orders
from sopcc_planner.planning.search import Search
from sopcc_planner.planning.searcher import Searcher
from sopcc_planner.planning.solver_factory import SolverFactory
from sopcc_planner.planning.state import MissionState


class Stage(Enum):
    LEARNING = auto()
    BUDGETING = auto()
    PLANNING = auto()
    READY = auto()


class Preparation:
    """It makes a new `planner` whenever the mission, its budget or the robot's place has changed.

    A mission is prepared even before it `is_requested`, so that a later start is quick.

    A mission that keeps the real time is first planned as its file states it. That loads the solver, which
    may take long, and shows whether a patrol can do an ordinary day. It is then planned for the present time
    and the battery's reading.
    """

    def __init__(
        self,
        request: MissionRequest,
        state: MissionState,
        settings: Settings,
        options: Options,
        sensors: Sensors,
        gauge: Gauge,
        journals: JournalKeeper,
        learner: Learner | None,
        log: Log,
    ) -> None:
        self._settings, self._options, self._sensors, self._log = settings, options, sensors, log
        self._gauge, self._journals, self._learner = gauge, journals, learner
        self._searcher = Searcher(SolverFactory(state.original_mission, settings.solver, options))
        self.planner, self.stage = Replanner(state, self._searcher, options), Stage.LEARNING
        self.is_requested = False
        self.refusal: str | None = None
        self.opening_events: list[events.Event] = []  # The robot's place, its first budget, and the time.
        self._start_place: events.Located | None = None  # It is None for a robot at the mission's start.
        self._has_replanned_for_move = self._plans_for_now = False
        self._last_run: MissionState | None = None  # The end of the last mission that had a battery.
        self._take_request(request)

    @property
    def learnt_mission(self) -> Mission | None:
        return None if self.mission is self.request.mission else self.mission

    @property
    def is_learning(self) -> bool:
        return self.stage is Stage.LEARNING and self._learning is not None

    @property
    def has_loaded_solver(self) -> bool:
        return bool(self._searcher.solvers.loaded)

    def restart(self, request: MissionRequest | None = None) -> None:
        """Prepare a mission that an operator has asked for. Without a `request`, it is the last mission."""
        if self.planner.state.mission_id and self.planner.state.mission.battery:
            self._last_run = self.planner.state
        if request:
            self._take_request(request)
        self._plans_for_now = False
        self.is_requested, self.refusal, self._has_replanned_for_move = True, None, False
        self._make_planner(self.mission, Stage.LEARNING)

    def drop_orders(self) -> None:
        """Forget the orders for a mission that never began, except those that later missions inherit."""
        state = self.planner.state
        if operator_orders(state) != inherited_events(state):
            self.planner = Replanner(
                carry_over(state.mission, inherited_events(state)), self._searcher, self._options
            )
            self._journals.forget_orders(self.planner.state)

    def search(self) -> Search | None:
        """Return the slow work that the present stage waits for."""
        if self.stage is Stage.LEARNING:
            return None if self.planner.state.outcome else self._learning
        return self.planner.due_search() if self.stage is Stage.PLANNING else None

    def awaited(self) -> Wait | None:
        """Say what keeps the mission from starting. A robot that is only to come home waits for nothing."""
        if not self.is_requested or self.planner.state.homeward:
            return None
        if missing := self._sensors.missing:
            return Wait(WaitCause.SENSOR, missing)
        if self._plans_for_now and not self._sensors.now():
            return Wait(WaitCause.SENSOR, 'waiting for the simulated clock')
        too_low = too_low_to_set_out(self._sensors, floor_for(self.mission, self._settings))
        return Wait(WaitCause.BATTERY, too_low) if too_low else None

    def advance(self, begin: Callable[[], None]) -> None:
        """Go through as many stages as possible. Call `begin` once a requested mission is ready."""
        if self.stage is Stage.LEARNING and (not self._learning or self.planner.state.homeward):
            self.stage = Stage.BUDGETING
        if self.stage is Stage.BUDGETING and not self.awaited():
            self._set_budget()
        planner = self.planner
        if self.stage is not Stage.PLANNING or planner.state.outcome or planner.due_search():
            return
        if self.is_requested and self._sensors.awaits_packs():
            return
        if self.awaited():  # The battery's first reading has only now come in.
            self.stage = Stage.BUDGETING
            return
        if not self._has_replanned_for_move and self._has_robot_moved():
            self._has_replanned_for_move, self.stage = True, Stage.BUDGETING
            return self.advance(begin)
        problem = self._reason_to_refuse()
        if self._needs_plan_for_now and not (problem and self.mission.works_in_shifts):
            self._plans_for_now, self.stage = True, Stage.BUDGETING
            return self.advance(begin)
        if not problem and self._is_just_before_start:
            return
        # Until the mission is requested, the operator may yet reopen the closures that cause a problem.
        if problem and (self.is_requested or not planner.state.closed):
            self.refuse(problem)
        elif self.is_requested:
            begin()
        self.stage = Stage.READY

    def refuse(self, problem: str) -> None:
        """End the mission before it begins. The journal does not record this, so the next launch retries."""
        if place := self._start_place:
            problem += f'; {whereabouts.describe(self.mission, (place.x, place.y), place.vertex)}'
        if self._learner and self.learnt_mission:
            problem += f'; {self._learner.remedy}'
        self.planner.apply(events.Ended(MissionOutcome.FAILED, f'refused: {problem}'))
        self.refusal = problem
        self._log.error(f'the mission is refused: {problem}')
        self._journals.forget_orders(self.planner.state)

    @property
    def _needs_plan_for_now(self) -> bool:
        return self.is_requested and keeps_real_time(self.mission) and not self._plans_for_now

    @property
    def _is_just_before_start(self) -> bool:
        """Whether the first search has ended sooner than the plan allows for."""
        state = self.planner.state
        is_timed = self._plans_for_now and state.shift.is_dated and not state.homeward
        return is_timed and 0 < state.now - self._sensors.now() <= planning_seconds(self._options)

    def _reason_to_refuse(self) -> str | None:
        planner = self.planner
        if planner.is_cut_off:
            return describe_cut_off(planner.state)
        if planner.refusal:
            return reason_to_refuse_shift(planner) if self._plans_for_now else planner.refusal.message
        failure = None if planner.state.homeward else planner.budget_failure
        return failure.reason if failure else None

    def _take_request(self, request: MissionRequest) -> None:
        self.request = request
        self._sensors.switch_to(request.mission)
        self.mission = request.mission  # Learning replaces it by the mission with the learnt costs.
        self._learning: Search | None = None
        if learner := self._learner:
            self._learning = Search(lambda _: learner.learn(request.mission, request.file), self._take_learnt)

    def _take_learnt(self, learnt: Mission) -> None:
        self.mission, self.stage = learnt, Stage.BUDGETING

    def _make_planner(self, mission: Mission, stage: Stage, first_budget: float = math.inf) -> None:
        self._start_place = self._locate() if stage is Stage.PLANNING else None
        self.opening_events = [self._start_place] if self._start_place else []
        if first_budget < mission.budget:
            self.opening_events.append(events.Charged(first_budget))
        if any(vertex.regrow for vertex in mission.vertices):
            self.opening_events.append(events.Visited((), self._sensors.now()))
        state = carry_over(mission, [*self.opening_events, *operator_orders(self.planner.state)])
        if self._plans_for_now:
            state = brought_up_to_date(state, self._last_run, self._gauge, self._sensors.now(), self._options)
        self.planner, self.stage = Replanner(state, self._searcher, self._options), stage

    def _locate(self) -> events.Located | None:
        point, mission = self._sensors.last_position, self.mission
        if point is None or not self.is_requested:
            return None
        located = whereabouts.locate(mission, point, mission.start, '', self._sensors.tolerance)
        return located if located.toward or located.vertex != mission.start else None

    def _has_robot_moved(self) -> bool:
        """Whether the robot has moved during the first search, or has only now told its position."""
        before, now = self._start_place, self._locate()
        if before is None or now is None:
            return before is not now
        return math.dist((before.x, before.y), (now.x, now.y)) > self._sensors.tolerance

    def _set_budget(self) -> None:
        """A robot that is only to come home is not refused for want of budget, or for where it is."""
        settings, sensors, is_recalled = self._settings, self._sensors, self.planner.state.homeward
        if (problem := reason_to_refuse_source(self.mission, sensors)) and not is_recalled:
            return self.refuse(problem)
        reserve = reserve_of(settings, sensors)
        first_budget = budget = sensors.meter.budget(self.mission.budget, reserve)
        if self.mission.rounds != 1:  # A battery that is low now will be charged for the later rounds.
            budget = full_budget(self.mission.budget, settings, sensors)
        if budget < 0 and not is_recalled:
            return self.refuse(f'the reserve of {with_unit(reserve, sensors)} is more than there is to spend')
        if (mission := replace(self.mission, budget=max(budget, 0.0))) != self._searcher.solvers.mission:
            self._searcher = Searcher(SolverFactory(mission, settings.solver, self._options))
        try:
            self._make_planner(self._searcher.solvers.mission, Stage.PLANNING, max(first_budget, 0.0))
        except MissionError as error:  # Its date has passed.
            return self.refuse(str(error))
        place = self._start_place
        if place is None or is_recalled:
            return
        if whereabouts.distance_to_graph(mission, (place.x, place.y)) > settings.join_distance:
            remedy = (
                "bring it nearer, or set pose_source: none if the mission's coordinates are not the robot's"
            )
            self.refuse(f'no edge is within join_distance, {settings.join_distance:g} m; {remedy}')
