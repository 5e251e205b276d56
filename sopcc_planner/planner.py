"""The planner: decide, drive, report the real cost, and again. This is the paper's Algorithm 1."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from sopcc_planner.deadline import Deadline
from sopcc_planner.errors import EventError, NoRouteError
from sopcc_planner.mission import Mission
from sopcc_planner.options import Options
from sopcc_planner.planning.state import MissionState
from sopcc_planner.progress import Decision, Progress
from sopcc_planner.solvers import solver_class
from sopcc_planner.solvers.base import Solver
from sopcc_planner.solvers.core.limit import DEFAULT_ITERATIONS, SearchLimit
from sopcc_planner.solvers.core.network import build_network, with_closures
from sopcc_planner.solvers.pilot import Pilot
from sopcc_planner.solvers.plan import Step
from sopcc_planner.solvers.warmup import load_kernels
from sopcc_planner.underway import LegUnderWay

_SEARCHING_SHARE = 0.95
"""Of a time limit. The rest is for the search to wind down and for its plan to be adopted."""

_RECOVERY_ITERATIONS = 300
"""With `time_limit=0`, the search that replaces a plan which no longer applies."""


class Planner:
    """Chooses each next waypoint of one mission. `options` are the fields of `Options`.

    Building it loads the solver, and raises `InfeasibleError` if even the safest way to the goal breaks the
    risk bound. One thread at a time may use it; searches release the GIL.
    """

    _state: MissionState
    _pilot: Pilot
    _step: Step | None  # what to do here and now; None until that is needed
    _decision: Decision | None  # the leg that the robot was sent on
    _under_way: LegUnderWay | None
    _seconds: float | None  # how long the next decision may search
    _thought: bool  # whether the next decision was prepared on the way
    _hint: tuple[int, ...]
    _world_changed: bool

    def __init__(self, mission: Mission, solver: str | type[Solver] = 'certified', **options: Any) -> None:
        self.mission = mission
        self.options = Options.from_keywords(options)
        self._solver_class = solver_class(solver) if isinstance(solver, str) else solver
        load_kernels(self._solver_class)
        start = MissionState(mission).situation(adapt=False)
        max_risk = float(mission.max_risk)
        self._original = self._solver_class(build_network(mission), start, max_risk, self.options)
        self._at_start = Pilot(self._original, unspent=max_risk)
        if self._original.bounded:
            plan, step = self._original.homing.within_bound(start)
            self._at_start = Pilot(self._original, max_risk - step.risk, step.risk, plan)
        self.reset()

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        self.__dict__.update(attributes)
        load_kernels(self._solver_class)

    # Where the mission stands

    @property
    def vertex(self) -> str:
        return self._state.vertex

    @property
    def remaining_budget(self) -> float:
        return self._state.remaining_budget

    @property
    def collected_reward(self) -> float:
        return self._state.collected_reward

    @property
    def visited(self) -> tuple[str, ...]:
        """The vertices whose reward was collected, in order."""
        return tuple(self._state.visited)

    @property
    def leg(self) -> int:
        """The number of arrivals so far."""
        return self._state.leg

    @property
    def unspent_risk(self) -> float:
        """The part of `max_risk` that no plan has used yet."""
        return self._pilot.unspent

    @property
    def slowdown(self) -> float:
        """Real cost over modelled cost, as the legs so far suggest; 1 or more."""
        return self._state.slowdown.expected if self._state.slowdown.weight else 1.0

    @property
    def failure(self) -> str | None:
        """Why the mission has failed, or None."""
        state = self._state
        if state.overspent:
            return f'the budget of {self.mission.budget:g} was overspent by {-state.remaining_budget:.4g}'
        if state.remaining_budget <= 0 < self._original.homing.mean_cost(state.index(state.vertex)):
            return f'the budget of {self.mission.budget:g} ran out at {state.vertex!r}, short of the goal'
        return None

    @property
    def done(self) -> bool:
        """Whether the mission is over. At the goal this plans, as more may be worth collecting."""
        return self.failure is not None or self.succeeded

    @property
    def succeeded(self) -> bool:
        if self.vertex != self.mission.goal or self.failure or self._decision:
            return False
        return self._current_step().leg is None

    @property
    def progress(self) -> Progress:
        pilot = self._pilot
        facts = self._state.progress()
        return replace(
            facts,
            homeward=pilot.homeward,
            risk=pilot.risk,
            unspent_risk=pilot.unspent,
            decision=self._decision,
        )

    # Deciding and driving

    def decide(self) -> Decision:
        """The next leg. It stays the same until the robot arrives, the leg is abandoned or its edge closes.

        Raises `NoRouteError` while closed edges cut the robot off from the goal.
        """
        if self.done:
            self._require_running()
        step, vertices = self._current_step(), self.mission.vertices
        if step.leg is None:  # nothing is worth leaving the goal for
            return Decision(self.vertex, step.risk, step.expected_reward, (self.vertex,))
        target = vertices[step.leg.vertex]
        serve = bool(self._state.uncollected[step.leg.vertex] > 0 and (step.leg.serve or not target.service))
        route = tuple([vertices[index].id for index in step.route])
        self._decision = Decision(
            target.id, float(step.risk), float(step.expected_reward), route, serve, step.safest
        )
        return self._decision

    def arrive(self, vertex: str, cost: float, served: bool | None = None) -> None:
        """Report where the robot got to, and what that cost, any service included.

        It may be another vertex than the one decided. `served` defaults to what the decision said.
        """
        self._require_running()
        decision, step = self._decision, self._step
        expected = decision is not None and vertex == decision.vertex
        serve = bool(decision and expected and decision.serve)
        self._state.arrive(vertex, cost, serve if served is None else served, expected)
        if step and expected and served in (None, serve):
            self._pilot.advance(step)
        else:
            self._pilot.forget()
        self._seconds = 0.0 if self._thought else self.options.time_limit
        self._step, self._decision, self._under_way, self._thought = None, None, None, False

    def think_ahead(self, deadline: Deadline) -> bool:
        """Search while the robot drives, so that the next `decide` only looks its answer up.

        Calls during one leg add up. Returns whether another would still be of use.
        """
        if not self._original.resumes or self.options.time_limit == 0 or self.failure or not self._decision:
            return False
        self._thought, under_way = True, self._leg_under_way()
        if under_way is None or self._pilot.homeward:
            return False
        return under_way.think(
            deadline, np.random.default_rng((self._seed, self.leg, len(self._pilot.prepared)))
        )

    def outlook(self, spent: float) -> tuple[float, float]:
        """The risk and the expected reward, given that the leg under way has cost `spent` and is not over."""
        if self.failure or spent > self.remaining_budget:
            return 1.0, 0.0
        step, under_way = self._current_step(), self._leg_under_way()
        return under_way.outlook(spent) if under_way else (step.risk, step.expected_reward)

    # When the world changes. Each of these keeps the leg under way, unless it closes that leg's edge.

    def charge(self, cost: float) -> None:
        """Spend budget outside a leg: on waiting, a pause or a failed attempt."""
        self._require_running()
        self._state.charge(cost)
        self._step = self._under_way = None

    def abandon_leg(self) -> None:
        """Call off the leg under way. The robot counts as at its last vertex, and decides anew."""
        if self._decision:
            self._decision, self._state.arrived = None, False
            self._forget()

    def close_edge(self, source: str, target: str) -> None:
        """Close one direction of an edge."""
        self._state.closed_edges.add(self._state.edge(source, target))
        self._change_world()

    def open_edge(self, source: str, target: str) -> None:
        self._state.closed_edges.discard(self._state.edge(source, target))
        self._change_world()

    def close_vertex(self, vertex: str) -> None:
        """Close every edge into a vertex."""
        self._state.index(vertex)
        self._state.closed_vertices.add(vertex)
        self._change_world()

    def open_vertex(self, vertex: str) -> None:
        self._state.index(vertex)
        self._state.closed_vertices.discard(vertex)
        self._change_world()

    def set_reward(self, vertex: str, reward: float) -> None:
        """Change what a vertex is worth. A reward already collected stays as it was."""
        self._state.set_reward(vertex, reward)
        self._change_world()

    def return_home(self) -> None:
        """From now on, take only the safest way to the goal."""
        self._pilot.homeward = True
        self._forget()

    # Starting over

    def reset(self, seed: int | None = None) -> None:
        """Go back to the start, keeping the first plan. `seed` replaces the option for later searches."""
        self._seed = self.options.seed if seed is None else Options(seed=seed).seed
        self._state, self._pilot = MissionState(self.mission), replace(self._at_start)
        self._seconds = 0.0 if self._at_start.consulted else self.options.initial_time_limit
        self._step = self._decision = self._under_way = None
        self._hint, self._thought, self._world_changed = (), False, False

    def restore(self, progress: Progress) -> None:
        """Go on from saved progress. The next `decide` plans afresh, within the risk that was left."""
        state, decision = MissionState(self.mission, progress), progress.decision
        hint = tuple(state.index(id) for id in (decision.vertex, *decision.route)) if decision else ()
        self.reset()
        self._state, self._decision, self._hint = state, decision, hint
        self._pilot = Pilot(self._original, progress.unspent_risk, progress.risk, homeward=progress.homeward)
        self._seconds = self.options.initial_time_limit
        self._world_changed = bool(state.closed_edges or state.closed_vertices or state.rewards)

    def _current_step(self) -> Step:
        if self._step is None:
            self._step = self._plan()
            self._hint, self._seconds = self._step.route or self._hint, 0.0
        return self._step

    def _plan(self) -> Step:
        state, pilot = self._state, self._pilot
        if self._world_changed:
            pilot.solver, self._world_changed = self._solver_for_world(), False
        situation = state.situation(self.options.adapt, self._hint, self._decision)
        if situation.under_way and math.isinf(pilot.solver.homing.mean_cost(situation.under_way.vertex)):
            self.abandon_leg()
            situation = situation._replace(under_way=None)
        if not situation.under_way and math.isinf(pilot.solver.homing.mean_cost(situation.vertex)):
            raise NoRouteError(f'no open way leads from {state.vertex!r} to the goal {self.mission.goal!r}')
        if (self._seconds == 0 or situation.under_way) and (step := pilot.look_up(situation)):
            return step

        untouched = not (state.leg or state.off_model or situation.under_way or pilot.homeward)
        is_first = untouched and pilot.solver is self._original and not self._at_start.consulted
        step = pilot.search(situation, self._effort())
        if is_first:
            self._at_start = replace(pilot)
        return step

    def _effort(self) -> SearchLimit:
        options = self.options
        seconds = options.time_limit if self._seconds == 0 else self._seconds
        iterations = options.iterations or (DEFAULT_ITERATIONS if seconds is None else math.inf)
        if seconds == 0:
            seconds, iterations = None, min(iterations, _RECOVERY_ITERATIONS)
        rng = np.random.default_rng((self._seed if self.leg else options.seed, self.leg))
        return SearchLimit(Deadline(seconds and _SEARCHING_SHARE * seconds), iterations, rng)

    def _leg_under_way(self) -> LegUnderWay | None:
        step = self._current_step()
        if step.leg and self._under_way is None:
            law = self.mission.law(self.vertex, self.mission.vertices[step.leg.vertex].id)
            situation = self._state.situation(self.options.adapt)
            self._under_way = LegUnderWay(self._pilot, situation, step, step.leg, law)
        return self._under_way

    def _solver_for_world(self) -> Solver:
        state, original = self._state, self._original
        edges = [(state.index(source), state.index(target)) for source, target in state.closed_edges]
        network = with_closures(original.network, edges, [state.index(id) for id in state.closed_vertices])
        return self._solver_class(network, state.situation(adapt=False), original.max_risk, self.options)

    def _change_world(self) -> None:
        self._world_changed = True
        self._state.off_model |= bool(self._state.closed_edges or self._state.closed_vertices)
        if self._decision and not self._state.is_open(self._decision.vertex):
            self.abandon_leg()
        self._forget()

    def _forget(self) -> None:
        if not self._is_home():
            self._pilot.forget()
            self._step = self._under_way = None

    def _is_home(self) -> bool:
        # A robot that never left the goal, or gave up a leg from it, may yet have to report back.
        return self._state.arrived and self._step is not None and self._step.leg is None

    def _require_running(self) -> None:
        if self.failure or self._is_home():
            raise EventError(f'the mission is over: {self.failure or "the robot is at the goal"}')
