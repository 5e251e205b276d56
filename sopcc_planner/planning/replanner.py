"""Keeps a mission's standing plan in step with its state. It only looks plans up, and says when to search."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import chain

from sopcc_planner.errors import listing
from sopcc_planner.options import Options
from sopcc_planner.planning import events, lookahead, recharging
from sopcc_planner.planning.caution import Caution, follow
from sopcc_planner.planning.door import to_the_door
from sopcc_planner.planning.giving_up import is_doubtful
from sopcc_planner.planning.ledger import Ledger
from sopcc_planner.planning.search import Found, Request, Search, Searcher
from sopcc_planner.planning.state import MissionState
from sopcc_planner.planning.transitions import apply
from sopcc_planner.progress import Decision
from sopcc_planner.solvers.base import Solver
from sopcc_planner.solvers.plan import Choice, Devalued, Plan, Roster, look_up

_MOST_PREPARED = 6


class Replanner:
    """After every event, the ledger holds the standing plan's risk from the new state.

    `record` hears of each event, also of those that the replanner adds.
    """

    record: Callable[[events.Event], None] | None = None
    serves_apart = True
    """Whether a stop with a window is served in a leg of its own, after the drive."""
    plans_while_charging = True
    """Whether a new round's first search may take as long as the mission's did."""

    def __init__(self, state: MissionState, searcher: Searcher, options: Options) -> None:
        self.state, self.options, self.searcher = state, options, searcher
        self.standing: Choice | None = None
        self.cut_off = self.notice = ''  # why there is no plan, and why the mission is not worth starting
        self._solver: Solver | None = None  # for the present map and rewards, once a search has built it
        self._due = self._first = True  # a search is due; it is the first
        self._searched = False  # the solver has tried to improve on the standing plan
        self._search: Search | None = None
        self._prepared: tuple[Plan, ...] = ()
        self._searches_ahead: int | None = None  # made during this leg; None until one is asked for
        self._hint: tuple[int, ...] = ()
        self._later: Roster = ()  # the hint for later rounds
        self._beyond: tuple[str, ...] = ()
        self._new_stop = self._new_way = False  # one has been added, or has opened, since the last search
        self._seed = options.seed
        self.caution = Caution().updated(state, options.adapt)
        self.reason_to_give_up = ''  # the required stops, by the last search; it counts between legs
        if self._is_pristine and searcher.first:
            self._accept(searcher.first)
        self._withdraw_if_closed()

    @property
    def failure(self) -> str | None:
        """Why the mission has failed, or None."""
        return self.exhausted

    @property
    def exhausted(self) -> str | None:
        """Why the budget is at its end, or None."""
        state, budget = self.state, self.state.budget
        if state.overspent:
            return f'the budget of {budget:g} was overspent by {-state.budget_left:.4g}'
        if state.remaining_budget > 0:
            return None
        added = state.vertex not in state.stated.index
        short = (
            state.position
            or added
            or self.searcher.original.homing.mean_cost(state.index_of(state.vertex)) > 0
        )
        return f'the budget of {budget:g} ran out at {state.vertex!r}, short of the goal' if short else None

    @property
    def forfeit(self) -> events.GaveUp | events.Lost | None:
        """The event that gives up a required stop, if one is due. The caller then applies it."""
        state = self.state
        if state.lost or not state.missing:
            return None
        if state.homeward:
            return self._forfeit_on_the_way_home
        if state.gave_up:
            return None
        if aside := state.set_aside:
            situation = state._replace(failed_tasks={}).situation()
            if needed := [id for id in aside if state.index_of(id) in situation.duties]:
                return events.GaveUp(f'the task at {listing(needed)} keeps failing, and the mission needs it')
        is_decided = self.reason_to_give_up and not (self._due or state.target)
        return events.GaveUp(self.reason_to_give_up) if is_decided else None

    @property
    def _forfeit_on_the_way_home(self) -> events.Lost | None:
        """The leg under way still serves its stop, and after a low battery a later round may."""
        state = self.state
        left = [id for id in state.missing if not (state.serves and id == state.target)]
        if state.rounds_left or not left:
            return None
        cause = 'its battery ran low' if state.low_battery else 'it was recalled'
        return events.Lost(f'{cause} before it had served {listing(left)}')

    @property
    def out_of_reach(self) -> tuple[str, ...]:
        """With several rounds: the stops left that none can serve, as far as the last search knew."""
        state = self.state
        if state.mission.rounds == 'all' and state.outcome == 'succeeded' and not state.homeward:
            return tuple(state.unserved)
        return tuple(state.wanted(self._beyond))

    @property
    def recharges(self) -> bool:
        """Whether the standing plan's round ends here, and another follows."""
        step = self.standing and self.standing.step
        ends = step and step.leg is None and not (self.state.target or self.state.charging)
        return bool(step and ends and recharging.goes_on(self.state, step.later, self._beyond))

    def expects(self, id: str) -> bool:
        """Whether the standing plan has a stop in this round or a later one. No search may be due."""
        step = self.standing and self.standing.step
        return bool(
            step and self.state.index_of(id) in chain(step.route, *(round.route for round in step.later))
        )

    def cost_home(self, vertex: str = '') -> float:
        """The mean of the shortest open way from a vertex, or from the robot. No search may be due."""
        assert self._solver
        return self._solver.homing.mean_cost(
            self.state.index_of(vertex) if vertex else self.state.situation().vertex
        )

    def apply(self, event: events.Event) -> None:
        """Change the state. The standing plan is kept wherever it still applies."""
        before, plan = self.state, self.standing and self.standing.plan
        self._commit(event)
        state = self.state
        if state.outcome:
            return
        if isinstance(event, events.Arrived):
            self._on_arrival(before, event)
        elif isinstance(event, events.Docked | events.Charged):
            self._on_recharge(before)
        elif isinstance(event, events.StopRemoved):  # the plan may count on it, or be bound to it
            self._forget_solver()
            self._look_up(None, search=True)
            if state.serve and state.target == event.vertex:
                self.abandon_leg()
        elif state.gave_up != before.gave_up:  # The required stops count otherwise, in every plan.
            self._forget_solver()
            self._new_stop = True
            self._look_up(None, search=True)
        elif state.closures != before.closures or state.edits != before.edits or _loss(event, before, state):
            self._on_change(before, event)
        elif isinstance(event, events.Located):
            self._forget_solver()
            self._look_up(None, search=True)
        elif (state.homeward, state.lost) != (before.homeward, before.lost):
            self._look_up(None, search=True)
        elif isinstance(event, events.LegEnded):  # a failed leg is tried again, unless it led away from home
            self._prepared, self._searches_ahead = (), None
            self._look_up(plan, search=state.homeward or isinstance(event, events.Withdrawn))
        elif state.remaining_budget != before.remaining_budget:
            self._look_up(plan)

    def decision(self) -> Decision:
        """The leg under way, or else the standing plan's next. It is to stay, if that plan ends here."""
        assert self.standing
        state, step, vertices = self.state, self.standing.step, self.state.mission.vertices
        route = tuple(map(state.mission.ids.__getitem__, step.route)) or (state.vertex,)
        target, serve = state.target or route[0], state.serve
        if step.leg and not state.target:
            serve = step.leg.serve if vertices[step.leg.vertex].needs_serving else state.wants(target)
        safest = step.safest or (self.searcher.solver_class.bounded and state.ledger.exceeded)
        reward = float(step.expected_reward)
        risk, score = (1.0, state.banked) if state.loss_reason else (float(step.risk), state.banked + reward)
        decision = Decision(target, risk, float(score), route, bool(serve), safest)
        if state.mission.rounds == 1:
            return decision
        later = tuple(tuple(vertices[index].id for index in round.route) for round in step.later)
        wait = (
            recharging.stay(state, step.later, self.caution.planned) if (recharge := self.recharges) else 0.0
        )
        return replace(decision, recharge=recharge, wait=wait, later=later)

    def depart(self) -> Decision:
        state, leg = self.state, self.decision()
        figures = leg.risk, leg.expected_reward
        self._commit(events.Departed(state.leg + 1, state.vertex, leg.vertex, leg.serve, *figures))
        return leg

    def abandon_leg(self) -> None:
        """Call off the leg under way. The robot counts as at its last vertex, and decides anew."""
        if (state := self.state).target:
            self.apply(events.Withdrawn(state.leg, state.vertex, state.target, state.leg_cost))

    def due_search(self) -> Search | None:
        """The search that the next decision waits for. It is the same object until an event outdates it."""
        if not self._due or self.state.outcome or (not self.state.lost and self.exhausted):
            return None
        if self._search is None:
            unmoved = self.state.at_start or not (self.state.leg or self.state.arrivals)
            first = self._first or (unmoved and not self._searched)
            request = Request(
                self.state,
                self.options,
                standing=self.standing,
                solver=self._solver,
                searched=self._searched,
                first=first,
                hint=self._hint,
                seed=self._seed,
                caution=self.caution,
                later=self._later,
                out_of_reach=self._beyond,
                new_stop=self._new_stop,
                new_way=self._new_way,
            )
            self._search = Search(partial(self.searcher.search, request), self._accept, self.state.homeward)
        return self._search

    def search_ahead(self, seconds: float = math.inf) -> Search | None:
        """The next search for the arrival, so that it needs only a look-up. A leg gets `seconds` in all."""
        if not (self.searcher.solver_class.resumes and self.state.under_way) or self.options.time_limit == 0:
            return None
        number = self._searches_ahead = self._searches_ahead or 0
        seconds = lookahead.seconds_for(number, seconds)
        if self._due or self.state.homeward or seconds <= 0:
            return None
        if self._search is None and (ahead := self._look_ahead()):
            seed = self._seed, self.state.arrivals, number
            prepare = partial(ahead.prepare, number, seconds, self._prepared, seed)
            self._search = Search(prepare, self._keep, ahead=True)
        return self._search

    def _look_ahead(self) -> lookahead.LookAhead | None:
        if self.standing and self.standing.step.leg and self._solver:
            return lookahead.LookAhead.along(
                self.standing.step,
                self.state,
                self._solver,
                self.caution.planned,
                self._beyond * self.state.mission.is_endless,
            )
        return None

    def outlook(self, spent: float) -> tuple[float, float]:
        """The risk and the expected reward, given that the leg under way has cost `spent` and is not over."""
        state = self.state
        if self.standing is None or state.loss_reason or self.failure or spent > state.remaining_budget:
            return 1.0, state.banked
        step, ahead = self.standing.step, self._look_ahead() if spent else None
        risk, reward = ahead.outlook(spent) if ahead else (step.risk, step.expected_reward)
        return risk, state.banked + reward

    def _on_arrival(self, before: MissionState, event: events.Arrived) -> None:
        plan, prepared = self.standing and self.standing.plan, self._prepared
        # Where other stops may wait for this one, a plan that counts on it is of no use.
        missed = (
            before.mission.has_rules
            and before.serves
            and event.target == before.target not in self.state.visited
        )
        if before.strays(event) or not self.standing:
            plan, prepared = None, ()
        elif missed:
            plan, prepared = self.standing.step.late, ()
        elif before.under_way and event.target == before.target:
            plan = self.standing.step.then
        else:  # the robot is back where the plan left it
            prepared = ()
        if before.position:  # the robot's own vertex is gone, and only a plan of tables can do without it
            self._solver, self._searched = None, False
            plan = plan if self.searcher.solver_class.bounded else None
        ready = self._searched and (
            (self._searches_ahead is not None and not missed) or self.options.time_limit == 0
        )
        if botched := self.state.failed_tasks is not before.failed_tasks:  # it may be worth another try
            self._hint, prepared = (self.state.index_of(event.target), *self._hint), ()
        self._prepared, self._searches_ahead, self._due = (), None, False
        self._look_up(plan, prepared, search=botched or not ready)

    def _on_recharge(self, before: MissionState) -> None:
        """The risk that was kept for the later rounds is passed on, and their routes serve as hints."""
        state = self.state
        if state.charging:
            later = self._later if state.edits == before.edits else ()
            self._beyond = tuple(id for id in self._beyond if id in state.mission.index)
            self._hint, self._later, self._first = (
                later[0].route if later else (),
                later[1:],
                self.plans_while_charging,
            )
            self._forget_solver()
            self.caution = Caution().updated(state, self.options.adapt)
        elif state.budget == before.budget and not (state.served_at or state.mission.has_windows):
            return
        self._look_up(None, search=True)

    def _on_change(self, before: MissionState, event: events.Event) -> None:
        """Of the map, or of a reward. Rewards do not enter the risk, so only a closure can end a plan."""
        state, plan = self.state, self.standing and self.standing.plan
        self._forget_solver()
        self._new_stop |= isinstance(event, events.StopAdded)
        self._new_way |= bool(before.closures - state.closures)
        if isinstance(event, events.RewardSet) and event.vertex != state.mission.sure_goal:
            loss = _loss(event, before, state)
            plan = Devalued.by(plan, state.index_of(event.vertex), loss) if plan and loss > 0 else plan
        closed = {
            (state.mission.index.get(a), state.index_of(b)) for a, b in state.closures - before.closures
        }
        kept = plan and not (closed and (state.position or plan.may_drive(partial(_is_among, closed))))
        if closed and not kept:
            plan = None
            if not state.owes_nothing:
                self._book(state.ledger.outside('a way of the plan was closed'))
        self._look_up(plan, search=True)
        self._withdraw_if_closed()

    def _forget_solver(self) -> None:
        """It was built for another map or other rewards, and so were the plans that it prepared."""
        self._solver, self._searched, self._prepared = None, False, ()

    def _withdraw_if_closed(self) -> None:
        state, target = self.state, self.state.target
        source = state.spot.like(target)[0] if state.spot else state.vertex
        backs_out = state.spot and target in state.spot.exits(state.closures)  # as no way is open
        if source != target and state.closures & {('', target), (source, target)} and not backs_out:
            self.abandon_leg()

    def _look_up(self, plan: Plan | None, prepared: tuple[Plan, ...] = (), search: bool = False) -> None:
        wanted = self.caution.updated(self.state, self.options.adapt)
        self.caution, situation, standing, ledger = follow(plan, self.state, self.caution, wanted)
        if not plan or (not standing and self.state.mission.has_windows):
            self._prepared = prepared = ()  # They were made to follow a plan that is gone.
        best = ledger.choose(standing, (look_up(other, situation) for other in prepared))
        if best and best is not standing:
            ledger = ledger.adopting(best.step)
        best = self._in_legs(best)
        if best and situation.under_way and not self._drives(best):
            best = None
        too_risky = best and ledger.exceeded and not best.step.safest and self.searcher.solver_class.bounded
        never_leaves = best and not (best.step.leg or self.state.has_left)  # a search will say why
        doubtful = best and situation.duties and is_doubtful(self.state, self.caution, best.step.risk)
        self._due |= search or not best or bool(too_risky or never_leaves or doubtful or best.step.in_trouble)
        self._searched &= bool(best)
        self.reason_to_give_up = ''
        self._stand(best, ledger)

    def _in_legs(self, choice: Choice | None) -> Choice | None:
        mission = self.state.mission
        if not (self.serves_apart and mission.has_windows and choice and choice.step.leg):
            return choice
        return to_the_door(choice, self.state.situation(), mission.vertices[choice.step.leg.vertex].service)

    def _drives(self, choice: Choice) -> bool:
        leg, under_way = choice.step.leg, self.state.under_way
        free = not self.state.mission.vertex(self.state.target).needs_serving
        return leg == under_way or bool(leg and under_way and free and leg.vertex == under_way.vertex)

    def _accept(self, found: Found) -> None:
        state = self.state
        self._solver, self._search, self._new_stop, self._new_way = found.solver, None, False, False
        self._beyond = self._beyond if found.out_of_reach is None else found.out_of_reach
        self._prepared = self._prepared if found.caution.planned == self.caution.planned else ()
        self.caution, self.reason_to_give_up = found.caution, found.give_up
        if found.standing is None and state.under_way:  # there may be a way from where the leg began
            return self.abandon_leg()
        if not self.searcher.first and self._is_pristine:
            self.searcher.first = found
        no_way = f'no open way leads from {state.vertex!r} to the goal {state.mission.goal_name}'
        self.cut_off, self.notice = '' if found.standing else no_way, found.notice
        self._due, self._first, self._searched = False, self._first and not found.standing, found.searched
        self._stand(self._in_legs(found.standing), found.ledger)

    def _keep(self, plan: Plan | None) -> None:
        self._search, self._searches_ahead = None, (self._searches_ahead or 0) + 1
        self._prepared = (*self._prepared, plan)[-_MOST_PREPARED:] if plan else self._prepared

    def _stand(self, standing: Choice | None, ledger: Ledger) -> None:
        self.standing, self._search = standing, None
        self._hint = (standing and standing.step.route) or self._hint
        self._later = (
            standing.step.later if standing and (self._searched or standing.step.later) else self._later
        )
        self._book(ledger)

    def _book(self, ledger: Ledger) -> None:
        if ledger != self.state.ledger:
            self._commit(events.Booked.of(ledger))

    def _commit(self, event: events.Event) -> None:
        self.state = apply(self.state, event)
        if self.record:
            self.record(event)

    @property
    def _is_pristine(self) -> bool:
        """Whether the mission's first plan fits this state."""
        state, initial = self.state, MissionState.initial(self.searcher.mission)
        whole = not state.ledger.off_model and math.isclose(state.ledger.allowance, initial.ledger.allowance)
        return whole and state._replace(ledger=initial.ledger) == initial


def _loss(event: events.Event, before: MissionState, after: MissionState) -> float:
    """Of reward still to be collected; negative for a gain."""
    return (
        before.worth(event.vertex) - after.worth(event.vertex) if isinstance(event, events.RewardSet) else 0
    )


def _is_among(closed: set[tuple[int | None, int]], source: int, target: int) -> bool:
    return (source, target) in closed or (None, target) in closed
