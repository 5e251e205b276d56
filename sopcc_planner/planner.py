"""The planner: decide, drive, report the real cost, and again. This is the paper's Algorithm 1."""

from __future__ import annotations

import logging
from dataclasses import astuple
from typing import Any

from sopcc_planner.common.checks import LARGEST, is_number
from sopcc_planner.deadline import Deadline
from sopcc_planner.errors import EventError, NoRouteError
from sopcc_planner.model.mission import Mission, Vertex
from sopcc_planner.options import Options
from sopcc_planner.planning import events
from sopcc_planner.planning.joining import joined
from sopcc_planner.planning.replanner import Replanner
from sopcc_planner.planning.restoring import from_progress
from sopcc_planner.planning.search import Searcher
from sopcc_planner.planning.state import MissionState
from sopcc_planner.planning.transitions import apply
from sopcc_planner.progress import Decision, Progress
from sopcc_planner.solvers.base import Solver
from sopcc_planner.solvers.fallback.feasibility import require_feasible
from sopcc_planner.solvers.plan import Round
from sopcc_planner.solvers.warmup import load_kernels_for

_log = logging.getLogger(__name__)


class Planner(Replanner):
    """Chooses each next waypoint of one mission. `options` are the fields of `Options`.

    Building it loads the solver, and raises `InfeasibleError` if even the safest way to the goal breaks the
    risk bound. It searches in the caller's thread, and releases the GIL. One thread at a time may use it.
    """

    serves_apart = plans_while_charging = False
    logs_lost_stops = True  # A simulation counts them instead.
    _decision: Decision | None  # as `decide` last gave it
    _recharge: Decision | None  # the same, while the robot is charging on its word

    def __init__(self, mission: Mission, solver: str | type[Solver] = 'certified', **options: Any) -> None:
        self.mission, self.options = mission, Options.from_keywords(options)
        self.searcher = Searcher(mission, solver, self.options)
        self.reset()
        if self.searcher.original.bounded:
            require_feasible(self.searcher.original.homing, self.state.situation())

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        self.__dict__.update(attributes)
        load_kernels_for(self.searcher.solver_class, self.mission)

    @property
    def vertex(self) -> str:
        return self.state.vertex

    @property
    def remaining_budget(self) -> float:
        return self.state.remaining_budget

    @property
    def collected_reward(self) -> float:
        return self.state.collected_reward

    @property
    def banked_reward(self) -> float:
        """What earlier rounds brought home. It is kept even if the mission fails."""
        return self.state.banked

    @property
    def round(self) -> int:
        """Counted from 1."""
        return self.state.round

    @property
    def elapsed(self) -> float:
        """The budget spent and the recharges' time, which windows and regrowing rewards count in."""
        return self.state.elapsed

    @property
    def visited(self) -> tuple[str, ...]:
        """The vertices whose reward was collected, in order."""
        return self.state.visited

    @property
    def leg(self) -> int:
        """The number of arrivals so far."""
        return self.state.arrivals

    @property
    def unspent_risk(self) -> float:
        """The part of `max_risk` that no plan has used yet."""
        return self.state.ledger.unspent

    @property
    def off_model(self) -> str:
        """What first happened that the model does not explain; empty while the guarantee holds."""
        return self.state.ledger.off_model

    @property
    def lost(self) -> str:
        """Why a required stop is lost, if one is. The robot does the rest, and the mission fails at home."""
        if self.mission.required and not self.exhausted:
            self._run_searches()
        return self.state.loss_reason

    @property
    def failure(self) -> str | None:
        """Why the mission is over and has failed, or None."""
        if (exhausted := self.exhausted) or not self.mission.required:
            return exhausted
        is_home = self.vertex in self.mission.goals and not self.state.target
        if not (is_home and self.lost):
            return None
        ends_here = self.state.lost or (self._plan_ends_here() and not (self.recharges or self._recharge))
        return self.state.failure_reason if ends_here else None

    @property
    def slowdown(self) -> float:
        """Real cost over modelled cost, as the legs so far suggest; 1 or more."""
        return self.state.slowdown.expected

    @property
    def done(self) -> bool:
        """Whether the mission is over. At the goal this plans, as more may be worth collecting."""
        return self.failure is not None or self.succeeded

    @property
    def succeeded(self) -> bool:
        if self.vertex not in self.mission.goals or self.failure or self.state.target:
            return False
        if self._recharge and not self.state.homeward:
            return False
        return self._plan_ends_here() and not self.recharges

    @property
    def progress(self) -> Progress:
        state, closures = self.state, sorted(self.state.closures)
        return Progress(
            *(state.vertex, state.remaining_budget, state.arrivals, state.visited, state.collected_reward),
            closed_edges=tuple(arc for arc in closures if arc[0]),
            closed_vertices=tuple(target for source, target in closures if not source),
            rewards=dict(state.rewards),
            homeward=state.homeward,
            risk=state.ledger.risk,
            unspent_risk=state.ledger.unspent,
            evidence=(state.slowdown.weight, state.slowdown.weighted_ratio),
            decision=self._decision if state.target else self._recharge,
            arrived=self._has_arrived,
            off_model=bool(state.ledger.off_model),
            round=state.round,
            has_left=state.has_left,
            banked_reward=state.banked,
            clock=state.clock,
            served_at=dict(state.served_at),
            failed_tasks=tuple(state.failed_tasks.items()),
            edits=tuple(map(astuple, state.edits)),
            lost=state.lost,
            gave_up=state.gave_up,
        )

    def decide(self) -> Decision:
        """The next leg. It stays the same until the robot arrives, the leg is abandoned or its edge closes.

        Raises `NoRouteError` while closed edges cut the robot off from the goal.
        """
        stays = not self.failure and self._plan_ends_here()
        self._require_running()
        if self._recharge and not self.state.homeward:
            return self._recharge
        decision = self._decision = self.decision() if stays or self.state.target else self.depart()
        self._recharge = decision if decision.recharge else None
        return decision

    def arrive(self, vertex: str, cost: float, served: bool | None = None) -> None:
        """Report where the robot got to, and what that cost, any wait and service included.

        It may be another vertex than the one decided. `served` defaults to what the decision said, unless
        the cost shows that the window had closed.

        This also ends a recharge. That took the decision's `wait`, unless `cost` says that it took longer.
        """
        self._require_running()
        if self._ends_recharge(vertex):
            charged = events.Charged(self.mission.budget, cost)
            apply(self.state, charged)  # so that a wrong cost changes nothing
            self.apply(events.Docked((self._recharge or self.decision()).wait))
            self._recharge = None
            return self.apply(charged)
        state = self.state
        if served is None:
            served = state.serve and vertex == state.target
            if served and is_number(cost):
                served = not state.is_late(vertex, cost - state.longest_service(vertex))
        event = events.Arrived(state.leg, state.vertex, vertex, cost, bool(served))
        if state.target and not self.standing and is_number(cost) and vertex == state.target:
            self._run_searches()  # the risk after this leg can only be looked up in a plan from before it
        self.apply(event)
        self._recharge = None

    def think_ahead(self, deadline: Deadline) -> bool:
        """Search while the robot drives, so that the next `decide` only looks its answer up.

        Calls during one leg add up. Returns whether another would still be of use.
        """
        if self.failure or not self.state.target:
            return False
        self._run_searches()
        while (search := self.search_ahead()) and not deadline.expired:
            search.accept(search.run(deadline))
        return search is not None

    def outlook(self, spent: float) -> tuple[float, float]:
        if not (is_number(spent, -LARGEST) or spent > 0):
            raise EventError(f'found a cost of {spent!r}; expected a number')
        if not self.failure and spent <= self.remaining_budget:
            self._plan_ends_here()
        return super().outlook(spent)

    def charge(self, cost: float) -> None:
        """Spend budget outside a leg: on waiting, a pause or a failed attempt."""
        self._require_running()
        self.apply(events.Spent(cost))

    def close_edge(self, source: str, target: str) -> None:
        """Close one direction of an edge. Only that calls off a leg along it."""
        self._set_edge(source, target, closed=True)

    def open_edge(self, source: str, target: str) -> None:
        self._set_edge(source, target, closed=False)

    def close_vertex(self, vertex: str) -> None:
        """Close every edge into a vertex."""
        self.apply(events.EdgesSet((('', vertex),), closed=True))

    def open_vertex(self, vertex: str) -> None:
        self.apply(events.EdgesSet((('', vertex),), closed=False))

    def set_reward(self, vertex: str, reward: float) -> None:
        """Change what a vertex is worth. A reward already collected stays as it was."""
        self.apply(events.RewardSet(vertex, reward))

    def add_stop(self, stop: Vertex) -> bool:
        """Join a stop to the graph, and say whether it is now in the plan. The risk bound holds as before."""
        self._require_running()
        self.apply(added := joined(self.state, stop))
        self._run_searches()
        return self.expects(added.vertex)

    def remove_stop(self, vertex: str) -> None:
        """Take away a stop's reward and rules. A leg that was to serve it is called off."""
        self.apply(events.StopRemoved(vertex))

    def return_home(self) -> None:
        """From now on, only head for the goal: by the cheapest way of negligible risk, or else the safest."""
        self.apply(events.Recalled())

    def reset(self, seed: int | None = None) -> None:
        """Go back to the start, keeping the first plan. `seed` replaces the option for later searches."""
        seed = self.options.seed if seed is None else Options(seed=seed).seed
        self._begin(MissionState.initial(self.mission), None)
        self._seed = seed

    def restore(self, progress: Progress) -> None:
        """Go on from saved progress. The next `decide` plans afresh, within the risk that was left."""
        if progress != self.progress or self.state.outcome:
            self._begin(from_progress(self.mission, progress), progress.decision)

    def _begin(self, state: MissionState, decision: Decision | None) -> None:
        hint = tuple(state.index_of(id) for id in (decision.vertex, *decision.route)) if decision else ()
        super().__init__(state, self.searcher, self.options)
        self._decision, self._hint = decision, hint or self._hint
        self._recharge = decision if decision and decision.recharge else None
        if decision:
            self._later = tuple(
                Round(tuple(map(state.index_of, route[:-1])), state.index_of(route[-1]))
                for route in decision.later
            )

    def _ends_recharge(self, vertex: str) -> bool:
        state = self.state
        stands = vertex == state.vertex and vertex in self.mission.goals and not state.target
        if self._recharge:  # whatever has changed since it began
            return stands
        return bool(stands and state.rounds_left and self._plan_ends_here() and self.recharges)

    def _set_edge(self, source: str, target: str, closed: bool) -> None:
        self.state.index_of(source)  # an empty one would stand for every vertex
        self.apply(events.EdgesSet(((source, target),), closed))

    def _run_searches(self) -> None:
        while search := self.due_search():
            search.accept(search.run(Deadline()))
            if self.notice and not self.leg:
                _log.warning(self.notice)
        if self.mission.required and (forfeit := self.forfeit) and not self._is_held:
            if self.logs_lost_stops:
                _log.warning('From now on, getting home comes before the required stops: %s', forfeit.reason)
            self.apply(forfeit)
            self._run_searches()

    def _plan_ends_here(self) -> bool:
        self._run_searches()
        if self.standing is None:
            raise NoRouteError(self.cut_off)
        if forfeit := self.forfeit:
            raise NoRouteError(forfeit.reason)
        ends = self.standing.step.leg is None
        # A robot that never left the goal, or gave up a leg from it, may yet have to report back.
        charges = self.recharges or (self._recharge and not self.state.homeward)
        over = ends and self._has_arrived and not charges
        if over and not (self.state.outcome or self.state.target or self.state.loss_reason):
            self.apply(events.Ended('succeeded', 'the robot is at the goal'))
        return ends

    @property
    def _is_held(self) -> bool:
        """Whether what keeps the robot from a required stop may yet be reopened before it sets out."""
        return self.state.at_start and bool(self.state.closures) and not self.state.homeward

    @property
    def _has_arrived(self) -> bool:
        return self.state.arrivals > 0 and not self.state.displaced

    def _require_running(self) -> None:
        if self.failure or self.state.outcome:
            raise EventError(f'the mission is over: {self.failure or self.state.reason}')
