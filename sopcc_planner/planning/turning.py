"""Whether a robot that is part of the way along a leg should go on with it."""

from __future__ import annotations

from enum import Enum, auto
from typing import NamedTuple

from sopcc_planner.deadline import Deadline
from sopcc_planner.planning import events
from sopcc_planner.planning.belief import Belief
from sopcc_planner.planning.giving_up import CLEARLY_SAFER, HOPELESS, danger_of_going_on
from sopcc_planner.planning.searcher import way_home
from sopcc_planner.planning.solver_factory import SolverFactory
from sopcc_planner.planning.state import MissionState
from sopcc_planner.planning.transitions import apply
from sopcc_planner.solvers.plan import Target

_LATE = 0.99
"""A leg runs late once it is expected to cost more than this quantile."""


class TurnReason(Enum):
    LEFT_THE_EDGE = auto()
    WAY_HAS_OPENED = auto()  # The robot was backing out of a closed edge.
    NOT_THE_WAY_HOME = auto()
    MAY_BE_STRANDED = auto()  # Going on to the required stops is too dangerous.
    TOO_RISKY = auto()


class Verdict(NamedTuple):
    turn: TurnReason | None = None  # It is set if the leg should be called off.
    message: str = ''
    risk: float = 0.0  # The least risk that going on can have.


def runs_late(state: MissionState, located: events.Located, spent: float) -> bool:
    """Whether what the leg has cost, and the way that is left of it, add up to more than its law explains."""
    here = _broken_off(state, located)
    if not here.can_drive_to(state.target):
        return True
    service = state.mission.service_law(state.target).quantile(_LATE) if state.serve else 0.0
    expected = spent - service + here.law_to(state.target).mean
    return expected > state.law_to(state.target).quantile(_LATE) * (1 + 1e-6)


def review(
    solvers: SolverFactory, state: MissionState, located: events.Located, belief: Belief, cancel: Deadline
) -> Verdict:
    """Compare the ways home from where the robot is, with and without the rest of its leg."""
    here = _broken_off(state, located)
    if not here.can_drive_to(state.target):
        return Verdict(TurnReason.LEFT_THE_EDGE, 'the robot is no longer on that edge')
    if here.edge_position and state.target not in here.edge_position.exits(here.closures):
        return Verdict(TurnReason.WAY_HAS_OPENED, 'the robot need not back out any more')
    solver, situation = solvers.homing_for(here, belief.paces), here.situation(belief.paces)
    leg = Target(here.index_of(state.target), state.serves)
    if leg == (situation.vertex, False) or not solver.homing.reaches(leg.vertex):
        return Verdict()
    if state.homeward:
        way = way_home(solver, here, belief.likely_pace, situation, None, cancel, cancel)
        if way is None or way.step.leg == leg:
            return Verdict()
        return Verdict(TurnReason.NOT_THE_WAY_HOME, 'it is not the way home')
    situation = situation.at_pace(belief.likely_pace)
    if situation.duties:
        # Turning would itself leave the model, so the leg is judged by the ledger from before the turn.
        if danger := danger_of_going_on(state, solver.homing, situation._replace(under_way=leg)):
            return Verdict(TurnReason.MAY_BE_STRANDED, danger.reason, 1.0)
    onward, safer = (
        solver.homing.quick(situation._replace(under_way=leg)).step,
        solver.homing.quick(situation).step,
    )
    better = safer.risk < CLEARLY_SAFER * onward.risk or onward.risk > HOPELESS
    if onward.risk > state.ledger.max_risk and safer.leg != leg and better:
        message = f'going on has a risk of {onward.risk:.1%}, against {safer.risk:.1%}'
        return Verdict(TurnReason.TOO_RISKY, message, onward.risk)
    return Verdict(risk=onward.risk)


def _broken_off(state: MissionState, located: events.Located) -> MissionState:
    return apply(
        apply(state, events.Withdrawn(state.leg, state.vertex, state.target, state.leg_cost)), located
    )
