"""The slow part of a decision. It changes nothing that the planner reads, so it may run on another thread."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sopcc_planner.common.cores import free_cores
from sopcc_planner.deadline import Deadline
from sopcc_planner.errors import InfeasibleError
from sopcc_planner.options import Options
from sopcc_planner.planning.caution import Caution
from sopcc_planner.planning.giving_up import HOPELESS, reason_to_give_up
from sopcc_planner.planning.ledger import Ledger
from sopcc_planner.planning.state import MissionState
from sopcc_planner.planning.toolkit import Toolkit
from sopcc_planner.solvers.base import Solver
from sopcc_planner.solvers.core.limit import DEFAULT_ITERATIONS, SearchLimit
from sopcc_planner.solvers.fallback.feasibility import NearestStops, require_feasible
from sopcc_planner.solvers.fallback.reach import without_unreachable
from sopcc_planner.solvers.plan import Choice, Roster, Situation, look_up

_SEARCHING_SHARE = 0.95
"""Of a time limit. The rest is for the search to wind down and for its plan to be adopted."""

_RECOVERY_ITERATIONS = 300
"""For a search that is needed although the time limits allow none."""

_REPAIR_ITERATIONS = 10
"""The same, where only the budget has changed: the route stands, and its tables are made anew."""

_ROUND_ITERATIONS = 300
"""The same, for a round whose route was planned with the others."""

_NEW_WAY_ITERATIONS = 40
"""For a route from nothing, as the standing one was made for a map without that way."""

_KEPT = 0.8
"""Of a lost route's reward. With less, the route is repaired even after the time limit has passed."""

_WORTH_THREADS = 0.2  # seconds of search
_MOST_CORES = 4
"""That are taken unasked. The threads share one interpreter, so more gain little."""


@dataclass(frozen=True, eq=False)
class Search:
    """Call `run` on any thread. If the search is then still wanted, give its result to `accept`."""

    run: Callable[[Deadline], Any]
    accept: Callable[[Any], None]
    homing: bool = False  # only these may run beside another search
    ahead: bool = False  # it only prepares for the next arrival, and may be cut short at any time


class Request(NamedTuple):
    state: MissionState
    options: Options
    standing: Choice | None
    solver: Solver | None  # None once the map or a reward has changed
    searched: bool  # whether the standing plan has met the solver since then
    first: bool
    hint: tuple[int, ...]
    seed: int
    caution: Caution
    later: Roster = ()
    out_of_reach: tuple[str, ...] = ()
    new_stop: bool = False
    new_way: bool = False

    @property
    def shunned(self) -> tuple[str, ...]:
        return self.out_of_reach * self.state.mission.is_endless


class Found(NamedTuple):
    solver: Solver
    standing: Choice | None  # None if no open way leads to the goal
    ledger: Ledger
    caution: Caution  # that the plan was made with
    searched: bool = False
    notice: str = ''  # why the mission is not worth starting
    out_of_reach: tuple[str, ...] | None = None  # None if that is as it was
    give_up: str = ''  # why the robot should not go on to its required stops


class Searcher(Toolkit):
    """It also keeps the mission's first plan, for the next run."""

    first: Found | None = None

    def search(self, request: Request, cancel: Deadline) -> Found:
        mending = bool(request.hint) and not request.first
        solver, beyond = (request.solver, None) if request.solver else self.equip(request.state, mending)
        request = request if beyond is None else request._replace(out_of_reach=beyond)
        found = self._search(solver, request, cancel)
        while relaxed := _with_less_caution(request, found):
            request = relaxed
            found = self._search(solver, request, cancel)
        if found.standing and request.state.has_duties:
            situation = request.state.situation(found.caution.shown, found.standing.step.route, request.later)
            risk = found.standing.step.risk
            reason = reason_to_give_up(request.state, found.caution, solver.homing, situation, risk)
            found = found._replace(give_up=reason)
        return found._replace(out_of_reach=beyond)

    def _search(self, solver: Solver, request: Request, cancel: Deadline) -> Found:
        state, options, standing = request.state, request.options, request.standing
        situation = state.situation(request.caution.planned, request.hint, request.later)
        if not solver.homing.reaches(situation.next_vertex):
            return Found(solver, None, state.ledger, request.caution)

        seconds = options.initial_time_limit if request.first else options.time_limit
        rng = np.random.default_rng((request.seed if state.arrivals else options.seed, state.arrivals))
        recovery = SearchLimit(cancel, min(options.iterations or math.inf, _RECOVERY_ITERATIONS), rng)
        deadline = cancel if seconds is None else cancel.sooner(_SEARCHING_SHARE * seconds)
        iterations = options.iterations or (DEFAULT_ITERATIONS if seconds is None else math.inf)
        limit = SearchLimit(deadline, iterations, rng, threads=_threads(options, request.first))
        new_round = state.round > 1 and not (state.has_left or request.first or request.searched)
        if seconds == 0 and not request.first:
            few = _REPAIR_ITERATIONS if request.solver else _ROUND_ITERATIONS * new_round
            repairs = few and request.hint and solver.resumes
            limit = SearchLimit(cancel, min(iterations, few), rng) if repairs else recovery

        way = way_home(solver, state, situation, standing, limit.split(0.5).deadline, cancel) or standing
        assert way
        ledger = state.ledger if way is standing else state.ledger.falling_back(way.step)
        found = Found(solver, way, ledger, request.caution)
        if state.homeward or _cannot_afford_caution(request, found) or (solver.bounded and ledger.exceeded):
            return found._replace(searched=True)
        if state.at_start and solver.bounded and way.step.risk > solver.max_risk:
            try:
                require_feasible(solver.homing, state.situation())  # A slow day refuses no mission.
            except InfeasibleError as error:
                return found._replace(notice=str(error))
        aims = without_unreachable(situation, [state.index_of(id) for id in request.shunned])
        if (solver.resumes or not situation.under_way) and (seconds != 0 or not request.first):
            new = aims._replace(is_new=not request.searched)
            found = _improve(found, new, limit, solver.resumes or request.searched)
            if seconds and (new_round or (request.new_stop and not request.first)):
                # Much hangs on these, and a time limit that is meant for one leg may allow no plan.
                found = _improve(found, aims, recovery, solver.resumes)
            elif seconds and solver.resumes and _falls_short(found, request, aims):
                count, hint = (_NEW_WAY_ITERATIONS, ()) if standing else (_REPAIR_ITERATIONS, aims.hint)
                repair = SearchLimit(cancel, min(iterations, count), rng)
                found = _improve(found, aims._replace(hint=hint), repair, True)
        settled = request.searched and state.has_left and not state.empty_handed
        if _ends_here(found, state, situation) and not settled:
            patrols = state.mission.rounds == 'forever'  # and so waits for a stop, where others are refused
            found = _before_ending(found, state, aims, recovery, aims if patrols else situation)
        return found


def _cannot_afford_caution(request: Request, found: Found) -> bool:
    """Whether even the safest way is too risky, and caution may be to blame."""
    ledger = request.state.ledger
    bound = max(ledger.allowance, ledger.max_risk)
    return request.caution.can_relax and found.standing is not None and found.standing.step.risk > bound


def _with_less_caution(request: Request, found: Found) -> Request | None:
    """The search to make instead, if caution alone may break the bound, end a round or lose a stop."""
    state, caution = request.state, request.caution
    if not (found.standing and caution.can_relax):
        return None
    step, anew = found.standing.step, request._replace(standing=None, searched=False)
    if _cannot_afford_caution(request, found):
        return anew._replace(caution=caution.halved())
    if state.has_duties and step.risk > HOPELESS:
        # That risk was only caution's, so the next plan does not inherit it.
        return anew._replace(state=state._replace(ledger=state.ledger.after_leg()), caution=caution.dropped())
    charges_first = state.budget < state.mission.budget or bool(step.later)
    could_leave = not (state.has_left or state.homeward or charges_first)
    if could_leave and _ends_here(found, state, state.situation()):
        return anew._replace(caution=caution.dropped())
    return None


def _threads(options: Options, first: bool) -> int:
    """A search that repeats for its seed must not depend on what else the machine is doing."""
    if first and options.initial_threads:
        return options.initial_threads
    if not first or options.iterations or (options.initial_time_limit or 0) < _WORTH_THREADS:
        return options.threads
    return max(min(free_cores(), _MOST_CORES), options.threads)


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
    would_give_up = bool(situation.duties) and way.step.risk > HOPELESS
    cornered = (state.homeward or way.step.safest or would_give_up) and way.step.risk <= ledger.allowance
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


def _falls_short(found: Found, request: Request, situation: Situation) -> bool:
    """Whether it has made nothing of a way that has opened, or brought back too little of a lost route."""
    assert found.standing
    if request.standing:
        return request.new_way and found.standing is request.standing
    routes = found.standing.step.route, situation.hint
    now, before = (situation.reward[list(set(route))].sum() for route in routes)
    return bool(now < _KEPT * before)


def _ends_here(found: Found, state: MissionState, situation: Situation) -> bool:
    """Whether the plan ends here, or is a round trip that only drives onto its goal."""
    assert found.standing
    step, beside_goal = found.standing.step, state.at_start and state.empty_handed and state.position
    return step.leg is None or bool(beside_goal and not situation.reward[list(step.route)].any())


def _before_ending(
    found: Found, state: MissionState, situation: Situation, limit: SearchLimit, whole: Situation
) -> Found:
    """One search would end the mission here. Search on, or say why no stop of the `whole` is in reach."""
    futile = (state.empty_handed or state.at_start) and bool((whole.reward > 0).any())
    charges_first = state.budget < state.mission.budget or (found.standing and found.standing.step.later)
    futile = futile and not charges_first
    if situation.rules:  # the nearest stop may be closed, or wait for another
        found = _improve(found, situation, limit, found.solver.resumes)
        notice = f'with a budget of {situation.budget:g}, no stop can be served within its window and order'
        return found._replace(notice=notice) if futile and _ends_here(found, state, situation) else found
    stops = NearestStops(found.solver.homing, whole)
    if trip := stops.best(situation.budget, found.ledger.allowance):
        return _improve(_consider(found, trip), situation, limit, found.solver.resumes)
    return found._replace(notice=stops.why_none()) if futile else found
