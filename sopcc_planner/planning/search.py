"""The slow part of a decision. It changes nothing that the planner reads, so it may run on another thread."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sopcc_planner.deadline import Deadline
from sopcc_planner.errors import InfeasibleError, OptionError
from sopcc_planner.mission import Mission
from sopcc_planner.options import Options
from sopcc_planner.planning.ledger import Ledger
from sopcc_planner.planning.state import MissionState
from sopcc_planner.solvers import solver_class
from sopcc_planner.solvers.base import HomingSolver, Solver
from sopcc_planner.solvers.certified import CertifiedSolver
from sopcc_planner.solvers.certified.distances import MOST_SITES
from sopcc_planner.solvers.core.limit import DEFAULT_ITERATIONS, SearchLimit
from sopcc_planner.solvers.core.network import Network, build_network, with_closures, with_robot
from sopcc_planner.solvers.core.rules import TOKEN
from sopcc_planner.solvers.homing.reach import NearestStops, require_feasible
from sopcc_planner.solvers.plan import Choice, Routes, Situation, look_up
from sopcc_planner.solvers.rounds.homing import RoundsHoming
from sopcc_planner.solvers.rounds.reach import out_of_reach
from sopcc_planner.solvers.rounds.solver import RoundsSolver
from sopcc_planner.solvers.warmup import load_kernels_for

_SEARCHING_SHARE = 0.95
"""Of a time limit. The rest is for the search to wind down and for its plan to be adopted."""

_RECOVERY_ITERATIONS = 300
"""For a search that is needed although the time limits allow none."""

_REPAIR_ITERATIONS = 10
"""The same, where only the budget has changed: the route stands, and its tables are made anew."""

_ROUND_ITERATIONS = 30
"""The same, for a round whose route was planned with the others."""


@dataclass(frozen=True, eq=False)
class Search:
    """Call `run` on any thread. If the search is then still wanted, give its result to `accept`."""

    run: Callable[[Deadline], Any]
    accept: Callable[[Any], None]
    homing: bool = False  # only these may run beside another search


class Request(NamedTuple):
    state: MissionState
    options: Options
    standing: Choice | None
    solver: Solver | None  # None once the map or a reward has changed
    searched: bool  # whether the standing plan has met the solver since then
    first: bool
    hint: tuple[int, ...]
    seed: int
    later: Routes = ()


class Found(NamedTuple):
    solver: Solver
    standing: Choice | None  # None if no open way leads to the goal
    ledger: Ledger
    searched: bool = False
    notice: str = ''  # why the mission is not worth starting
    out_of_reach: tuple[str, ...] | None = None  # None if that is as it was


class Searcher:
    """Keeps what outlasts one run of a mission: its network, its solver and its first plan."""

    def __init__(self, mission: Mission, solver: str | type[Solver], options: Options) -> None:
        self.mission, self._options, self.loaded = mission, options, False
        self.solver_class = solver_class(solver) if isinstance(solver, str) else solver
        self.first: Found | None = None
        self._edited: tuple[Mission, Network] | None = None
        self._last: tuple[object, Solver, tuple[str, ...]] | None = None

    @cached_property
    def network(self) -> Network:
        _require_support(self.mission, self.solver_class, self._options)
        load_kernels_for(self.solver_class, self.mission)
        self.loaded = True
        return build_network(self.mission)

    @cached_property
    def original(self) -> Solver:
        return self._build(self.network, MissionState.initial(self.mission))

    def search(self, request: Request, cancel: Deadline) -> Found:
        solver, beyond = (request.solver, None) if request.solver else self._equip(request.state)
        return self._search(solver, request, cancel)._replace(out_of_reach=beyond)

    def _search(self, solver: Solver, request: Request, cancel: Deadline) -> Found:
        state, options, standing = request.state, request.options, request.standing
        situation = state.situation(options.adapt, request.hint, request.later)
        if not solver.homing.reaches((situation.under_way or situation).vertex):
            return Found(solver, None, state.ledger)

        seconds = options.initial_time_limit if request.first else options.time_limit
        rng = np.random.default_rng((request.seed if state.arrivals else options.seed, state.arrivals))
        recovery = SearchLimit(cancel, min(options.iterations or math.inf, _RECOVERY_ITERATIONS), rng)
        deadline = cancel if seconds is None else cancel.sooner(_SEARCHING_SHARE * seconds)
        iterations = options.iterations or (DEFAULT_ITERATIONS if seconds is None else math.inf)
        limit = SearchLimit(deadline, iterations, rng)
        new_round = state.round > 1 and not (state.has_left or request.first or request.searched)
        if seconds == 0 and not request.first:
            few = _REPAIR_ITERATIONS if request.solver else _ROUND_ITERATIONS * new_round
            limit = (
                SearchLimit(cancel, min(iterations, few), rng)
                if few and request.hint and solver.resumes
                else recovery
            )

        way = way_home(solver, state, situation, standing, limit.split(0.5).deadline, cancel) or standing
        assert way
        found = Found(solver, way, state.ledger if way is standing else state.ledger.falling_back(way.step))
        if state.homeward or (solver.bounded and found.ledger.exceeded):
            return found._replace(searched=True)
        if state.at_start and solver.bounded and way.step.risk > solver.max_risk:
            try:
                require_feasible(solver.homing, state.situation())  # doubt about the day refuses no mission
            except InfeasibleError as error:
                return found._replace(notice=str(error))
        if (solver.resumes or not situation.under_way) and (seconds != 0 or not request.first):
            found = _improve(found, situation, limit, solver.resumes or request.searched)
            if new_round and seconds:
                # A whole round hangs on this, and a time limit that is meant for one leg may allow no plan.
                found = _improve(found, situation, recovery, solver.resumes)
        if _gives_up(found, state, situation) and (
            state.empty_handed or not (request.searched and state.has_left)
        ):
            found = _before_giving_up(found, state, situation, recovery)
        return found

    def homing_for(self, state: MissionState) -> Solver:
        network, start = self._network_for(state), state.situation()
        solver = HomingSolver(network, start, state.ledger.max_risk, self._options)
        if start.rounds:
            solver.homing = RoundsHoming(network, start.rounds.budget, solver.max_risk)
        return solver

    def _equip(self, state: MissionState) -> tuple[Solver, tuple[str, ...] | None]:
        """A solver for the map as it is, and the stops that are out of its reach."""
        if state.homeward:
            return self.homing_for(state), None
        if state.mission.rounds == 1:
            return self._solver_for(state), None
        # A large map's solver aims for only some of the stops, and the others know only the first rewards.
        lasts = len(state.mission.vertices) <= MOST_SITES and self.solver_class.resumes and not state.position
        key = state.edits, state.closures, state.rewards, lasts or (state.round, state.spot)
        if not (last := self._last) or last[0] != key:
            solver, mission = self._solver_for(state, anew=state.round > 1 and not lasts), state.mission
            if isinstance(solver, RoundsSolver):
                beyond = solver.out_of_reach
            else:
                stops = np.flatnonzero(state._replace(visited=(), served_at={}).situation().reward)
                beyond = out_of_reach(solver.homing, state.index_of(state.vertex), mission.budget, stops)
            last = self._last = key, solver, tuple(mission.vertices[stop].id for stop in beyond)
        return last[1:]

    def _solver_for(self, state: MissionState, anew: bool = False) -> Solver:
        if not (anew or state.closures or state.rewards or state.position or state.edits):
            return self.original
        return self._build(self._network_for(state), state)

    def _build(self, network: Network, state: MissionState) -> Solver:
        start, max_risk = state.situation(), state.ledger.max_risk
        if not start.rounds:
            return self.solver_class(network, start, max_risk, self._options)
        assert issubclass(self.solver_class, CertifiedSolver)
        return RoundsSolver(network, start, max_risk, self._options, self.solver_class)

    def _network_for(self, state: MissionState) -> Network:
        edges = [
            (state.index_of(source), state.index_of(target)) for source, target in state.closures if source
        ]
        vertices = [state.index_of(target) for source, target in state.closures if not source]
        network, edited = self.network, self._edited
        if state.edits:
            if not edited or edited[0] is not state.mission:
                edited = self._edited = state.mission, build_network(state.mission)
            network = edited[1]
        network = with_closures(network, edges, vertices)
        if not (spot := state.spot):
            return network
        ends = filter(None, (*spot.exits(state.closures), state.target))
        ways = {state.index_of(end): state.law_to(end) for end in ends}
        return with_robot(network, ways, self.mission.max_risk)


def _require_support(mission: Mission, solver: type[Solver], options: Options) -> None:
    used = {
        'required stops': mission.required,
        'windows': mission.has_windows,
        'an order of stops': any(vertex.after for vertex in mission.vertices),
        'several goals': len(mission.goals) > 1,
    }
    name = solver.__name__.removesuffix('Solver').lower()
    if mission.random_services and not solver.random_services:
        raise OptionError(f'the {name} solver cannot honour a random service_cost; use certified or static')
    if not solver.keeps_rules and (unkept := [name for name, there in used.items() if there]):
        raise OptionError(f'the {name} solver cannot honour {unkept[0]}; use certified, static or exact')
    if mission.rounds not in (1, 'forever') and not issubclass(solver, CertifiedSolver):
        name = solver.__name__.removesuffix('Solver').lower()
        raise OptionError(f'the {name} solver cannot plan rounds together; use certified or static')
    if options.adapt and mission.has_windows:
        raise OptionError(
            'adapt cannot allow for a slow day in a mission with windows; fit its costs instead'
        )


def way_home(
    solver: Solver,
    state: MissionState,
    situation: Situation,
    standing: Choice | None,
    soon: Deadline,
    cancel: Deadline,
) -> Choice | None:
    """A way to the goal, if that is what the robot has to fall back on."""
    homing, ledger = solver.homing, state.ledger
    if state.lost:
        return homing.retreat(situation)
    if state.homeward and (way := homing.cheapest(situation, ledger.allowance)):
        return way
    if not (solver.bounded or state.homeward):
        return standing or homing.quick(situation)
    way = standing
    if way is None or ledger.exceeded:
        # Inside the model the bound rests on this way, so no time limit may cut it short.
        way = homing.within(situation, ledger.allowance, soon if ledger.off_model else cancel)
    cornered = (state.homeward or way.step.safest) and way.step.risk <= ledger.allowance
    ways = filter(None, (way, homing.safest(situation, soon) if cornered else None, standing))
    return min(ways, key=lambda way: way.step.risk)


def _improve(found: Found, situation: Situation, limit: SearchLimit, known: bool) -> Found:
    """Ask the solver for a better plan. One that is not `known` to it is not shown, lest it stand by it."""
    solver, standing, ledger = found[:3]
    plan = solver.search(situation, standing.plan if standing and known else None, ledger.allowance, limit)
    return _consider(found._replace(searched=True), look_up(plan, situation))


def _consider(found: Found, candidate: Choice | None) -> Found:
    best = found.ledger.choose(found.standing, [candidate]) if found.solver.bounded else candidate
    if best is None or best is found.standing:
        return found
    book = found.ledger.adopting if found.solver.bounded else found.ledger.holding
    return found._replace(standing=best, ledger=book(best.step))


def _gives_up(found: Found, state: MissionState, situation: Situation) -> bool:
    """Whether the plan ends here, or is a round trip that only drives onto its goal."""
    assert found.standing
    step, beside_goal = found.standing.step, state.at_start and state.empty_handed and state.position
    return step.leg is None or bool(beside_goal and not situation.reward[list(step.route)].any())


def _before_giving_up(found: Found, state: MissionState, situation: Situation, limit: SearchLimit) -> Found:
    """One search would end the mission here. Search on if a stop is in reach, or say why none is."""
    futile = (state.empty_handed or state.at_start) and bool((situation.reward > TOKEN).any())
    futile = futile and not (
        state.budget < state.mission.budget or (found.standing and found.standing.step.later)
    )
    if situation.rules:  # the nearest stop may be closed, or wait for another
        found = _improve(found, situation, limit, found.solver.resumes)
        notice = f'with a budget of {situation.budget:g}, no stop can be served within its window and order'
        return found._replace(notice=notice) if futile and _gives_up(found, state, situation) else found
    stops = NearestStops(found.solver.homing, situation)
    if trip := stops.best(situation.budget, found.ledger.allowance):
        return _improve(_consider(found, trip), situation, limit, found.solver.resumes)
    return found._replace(notice=stops.why_none()) if futile else found
