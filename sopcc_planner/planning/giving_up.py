"""When the robot gives up a required stop. A stranded robot is worse than a missed stop."""

from __future__ import annotations

from sopcc_planner.errors import listing
from sopcc_planner.planning.caution import Caution
from sopcc_planner.planning.state import MissionState
from sopcc_planner.solvers.fallback.fallback import FINE_CELLS, Fallback
from sopcc_planner.solvers.plan import Situation, stranding_limit

HOPELESS = 0.999
"""A plan's risk is above this where it has no chance left, or where it gives its required stops up."""

CLEARLY_SAFER = 0.9
"""One way is safer than another if it has less than this share of its risk."""


def is_outside_the_model(state: MissionState, caution: Caution) -> bool:
    """Then no bound has paid for bad luck in advance, and each decision has to keep `max_risk` by itself."""
    return bool(state.ledger.off_model) or caution.shown > 1


def is_doubtful(state: MissionState, caution: Caution, risk: float) -> bool:
    """Whether a plan with this risk may have to give up a required stop."""
    return risk > HOPELESS or (risk > state.ledger.max_risk and is_outside_the_model(state, caution))


def reason_to_give_up(
    state: MissionState, caution: Caution, homing: Fallback, situation: Situation, risk: float
) -> str:
    """Why the robot should not go on to its required stops, if it should not.

    `risk` is that of the safest plan found. `situation` allows for no more slowdown than the legs prove.
    """
    if not (situation.duties and is_doubtful(state, caution, risk)):
        return ''
    ids = state.mission.ids
    if late := [ids[duty] for duty in situation.duties if state.is_late(ids[duty])]:
        return f'the window of {listing(late)} has closed, and the mission needs it'
    if cut_off := [ids[duty] for duty in homing.cut_off_duties(situation)]:
        return f'no open way leads through {listing(cut_off)}, and the mission needs it'
    if danger := danger_of_going_on(state, caution, homing, situation):
        return danger
    if risk <= HOPELESS:
        return ''
    together = ' together' if len(state.missing) > 1 else ''
    return f'{listing(state.missing)} can no longer be served{together} within the budget and the windows'


def danger_of_going_on(state: MissionState, caution: Caution, homing: Fallback, situation: Situation) -> str:
    """In words, if the required stops are too likely to strand the robot and the way home is safer."""
    assert situation.rules
    never_late = situation._replace(rules=situation.rules.never_late(), presses_on=True)
    going_on = homing.quick(never_late, FINE_CELLS).step.risk
    max_risk = state.ledger.max_risk
    if going_on <= (max_risk if is_outside_the_model(state, caution) else stranding_limit(max_risk)):
        return ''
    free = situation._replace(rules=situation.rules._replace(required=()), under_way=None)
    going_home = homing.quick(free, FINE_CELLS).step.risk
    if going_home >= CLEARLY_SAFER * going_on:
        return ''
    return (
        f'going on to {listing(state.missing)} had a chance of {going_on:.0%} to strand the robot, '
        f'against {going_home:.0%} on the way home'
    )
