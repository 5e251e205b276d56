"""Whether a robot that is part of the way along a leg should go on with it."""

from __future__ import annotations

from typing import NamedTuple

from sopcc_planner.deadline import Deadline
from sopcc_planner.planning import events
from sopcc_planner.planning.caution import Caution
from sopcc_planner.planning.giving_up import CLEARLY_SAFER, HOPELESS, danger_of_going_on
from sopcc_planner.planning.search import Searcher, way_home
from sopcc_planner.planning.state import MissionState
from sopcc_planner.planning.transitions import apply
from sopcc_planner.solvers.plan import Target

_LATE = 0.99


class Verdict(NamedTuple):
    turn: str = ''  # why the leg should be called off, if it should
    risk: float = 0.0  # the least that going on can have


def runs_late(state: MissionState, located: events.Located, spent: float) -> bool:
    """Whether what the leg has cost, and the way that is left of it, add up to more than its law explains."""
    here = _broken_off(state, located)
    if not here.can_drive_to(state.target):
        return True
    service = state.mission.service_law(state.target).quantile(_LATE) * state.serve
    expected = spent - service + here.law_to(state.target).mean
    return expected > state.law_to(state.target).quantile(_LATE) * (1 + 1e-6)


def review(
    searcher: Searcher, state: MissionState, located: events.Located, caution: Caution, cancel: Deadline
) -> Verdict:
    """Compare the ways home from where the robot is, with and without the rest of its leg."""
    here = _broken_off(state, located)
    if not here.can_drive_to(state.target):
        return Verdict('the robot is no longer on that edge')
    if here.spot and state.target not in here.spot.exits(here.closures):
        return Verdict('the robot need not back out any more')
    solver, situation = searcher.homing_for(here), here.situation(caution.planned)
    leg = Target(here.index_of(state.target), state.serves)
    if leg == (situation.vertex, False) or not solver.homing.reaches(leg.vertex):
        return Verdict()
    if state.homeward:
        way = way_home(solver, here, situation, None, cancel, cancel)
        return Verdict('it is not the way home' * bool(way and way.step.leg != leg))
    if situation.duties:
        # To turn would itself leave the model, so the leg is judged by the ledger from before that.
        likely = here.situation(caution.shown)._replace(under_way=leg)
        if danger := danger_of_going_on(state, caution, solver.homing, likely):
            return Verdict(danger, 1.0)
        situation = likely._replace(under_way=None)
    onward, safer = (
        solver.homing.quick(situation._replace(under_way=leg)).step,
        solver.homing.quick(situation).step,
    )
    better = safer.risk < CLEARLY_SAFER * onward.risk or onward.risk > HOPELESS
    turn = onward.risk > state.ledger.max_risk and safer.leg != leg and better
    return Verdict(f'going on has a risk of {onward.risk:.1%}, against {safer.risk:.1%}' * turn, onward.risk)


def _broken_off(state: MissionState, located: events.Located) -> MissionState:
    return apply(
        apply(state, events.Withdrawn(state.leg, state.vertex, state.target, state.leg_cost)), located
    )
