"""When the robot gives up a required stop. A stranded robot is worse than a missed stop."""

from __future__ import annotations

from sopcc_planner.errors import listing
from sopcc_planner.planning import events
from sopcc_planner.planning.state import MissionState
from sopcc_planner.solvers.fallback.fallback import FINE_CELLS, Fallback
from sopcc_planner.solvers.plan import Situation, stranding_limit

HOPELESS = 0.999
"""A plan's risk is above this where it has no chance left, or where it gives its required stops up."""

CLEARLY_SAFER = 0.9
"""One way is safer than another if it has less than this share of its risk."""


def is_outside_the_model(state: MissionState) -> bool:
    """Outside the model, no bound has paid for bad luck, so each decision must keep `max_risk` by itself."""
    return state.ledger.off_model is not None


def is_doubtful(state: MissionState, risk: float) -> bool:
    """Whether a plan with this risk may have to give up a required stop."""
    return risk > HOPELESS or (risk > state.ledger.max_risk and is_outside_the_model(state))


def decide_to_give_up(
    state: MissionState, homing: Fallback, situation: Situation, risk: float
) -> events.GaveUp | None:
    """Return the event that gives up the required stops, if the robot should not go on to them.

    `risk` is that of the safest plan found.
    """
    if not (situation.duties and is_doubtful(state, risk)):
        return None
    ids = state.mission.ids
    if late := [ids[duty] for duty in situation.duties if state.is_late(ids[duty])]:
        window = 'a window' if any(map(state.later_windows, late)) else 'the window'
        return events.GaveUp(f'{window} of {listing(late)} has closed, and the mission needs it')
    if beyond := [ids[duty] for duty in situation.duties if _opens_after_the_shift(state, ids[duty])]:
        return events.GaveUp(f'a window of {listing(beyond)} opens only after the time is up')
    if cut_off := [ids[duty] for duty in homing.cut_off_duties(situation)]:
        return events.GaveUp(f'no open way leads through {listing(cut_off)}, and the mission needs it')
    if danger := danger_of_going_on(state, homing, situation):
        return danger
    if risk <= HOPELESS:
        return None
    together = ' together' if len(state.required_left) > 1 else ''
    stops = listing(state.required_left)
    return events.GaveUp(f'{stops} can no longer be served{together} within the budget and the windows')


def _opens_after_the_shift(state: MissionState, id: str) -> bool:
    windows = state.later_windows(id)[-1:] or state.windows_of(id)[:1]
    ends = state.elapsed + state.remaining_budget
    return state.mission.works_in_shifts and any(opens >= ends for opens, _ in windows)


def danger_of_going_on(state: MissionState, homing: Fallback, situation: Situation) -> events.GaveUp | None:
    """Give up if the required stops are too likely to strand the robot, and the way home is safer."""
    assert situation.rules
    never_late = situation._replace(rules=situation.rules.never_late(), presses_on=True)
    going_on = homing.quick(never_late, FINE_CELLS).step.risk
    max_risk = state.ledger.max_risk
    if going_on <= (max_risk if is_outside_the_model(state) else stranding_limit(max_risk)):
        return None
    free = situation._replace(rules=situation.rules._replace(required=()), under_way=None)
    going_home = homing.quick(free, FINE_CELLS).step.risk
    if going_home >= CLEARLY_SAFER * going_on:
        return None
    return events.GaveUp(
        f'going on to {listing(state.required_left)} had a chance of {going_on:.0%} to strand the robot, '
        f'against {going_home:.0%} on the way home'
    )
