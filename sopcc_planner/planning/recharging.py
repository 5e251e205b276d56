"""What happens at the end of a round: whether another follows, when it begins, and what risk it may take."""

from __future__ import annotations

from sopcc_planner.model.shifts import shift_after
from sopcc_planner.planning import events
from sopcc_planner.planning.day import shift_event
from sopcc_planner.planning.ledger import Ledger
from sopcc_planner.planning.state import MissionState
from sopcc_planner.solvers.plan import Roster

_SHIFT_IS_OVER = 1e-3  # seconds that may be left of it


def has_another_round(state: MissionState, later: Roster, out_of_reach: tuple[str, ...]) -> bool:
    """Whether a robot whose round has ended recharges. `later` are the rounds that the plan expects."""
    mission = state.mission
    if not state.rounds_left:
        return False
    if mission.planned_battery:
        return mission.works_in_shifts or _goes_out_again(state)
    if later or state.must_serve_required or mission.rounds == 'forever':
        return True
    if not state.has_left and state.budget >= mission.budget:  # Another full budget would go unused too.
        return False
    unreachable = set(out_of_reach)
    open_stops = [id for id in mission.index if id not in unreachable and not state.is_dropped(id)]
    if any(not state.is_late(id, mission.recharge) for id in state.wanted(open_stops)):
        return True
    regrows = (vertex.regrow and vertex.reward for vertex in map(mission.vertex, open_stops))
    return mission.rounds != 'all' and any(regrows)


def time_at_goal(state: MissionState, later: Roster, pace: float) -> float:
    """How long the robot stays at the goal between two rounds. `later` was planned for this `pace`.

    The robot waits for the next round's planned start only if a window has yet to open.
    """
    mission, vertices = state.mission, state.mission.vertices
    windows = (window for round in later for stop in round.stops for window in vertices[stop].all_windows)
    if all(opens <= state.elapsed + mission.recharge for opens, _ in windows):
        return mission.recharge
    if later[0].begins is None:
        return mission.recharge + max(state.remaining_budget, 0.0)
    return max(later[0].begins * pace - state.elapsed, mission.recharge)


def idle_stay(state: MissionState) -> float:
    """With a planned battery, how long the robot stays at its dock once its plan has ended."""
    battery = state.mission.planned_battery
    assert battery
    if _goes_out_again(state):
        until_full = battery.seconds_to(battery.capacity, state.level)
        return max(min(until_full, state.remaining_budget / 2), state.mission.recharge)
    following = shift_after(state.mission, state.shift, state.now)
    return max(following.origin + following.begins - state.now, 0.0)


def next_shift(state: MissionState) -> events.ShiftSet | None:
    """The event that begins a patrol's next shift, if a recharge has just outlasted the present one."""
    if not state.mission.works_in_shifts or state.homeward or state.remaining_budget > _SHIFT_IS_OVER:
        return None
    return shift_event(state.mission, shift_after(state.mission, state.shift, state.now), state.served_at)


def _goes_out_again(state: MissionState) -> bool:
    """A plan with a battery knows neither the rewards that regrow, nor what its way home has left undone."""
    mission = state.mission
    regrows = mission.rounds != 'all' and any(vertex.regrow and vertex.reward for vertex in mission.vertices)
    has_time = state.remaining_budget > 2 * mission.recharge + _SHIFT_IS_OVER
    return state.has_left and has_time and bool(regrows or state.low_battery or state.suspended_stops)


def ledger_for_next_round(state: MissionState) -> Ledger:
    """Return the ledger for a robot that has just docked.

    Outside the model, the way home may have taken the risk that was kept for the later rounds, and with no
    allowance the robot could never leave again. So if those rounds are left with less than their even share
    of the bound, the ledger is opened anew. Inside the model it never is, as that would break the bound.
    """
    ledger, mission = state.ledger, state.mission
    if ledger.off_model is None or mission.is_endless:
        return ledger
    rounds_to_go = int(mission.rounds) - state.round + 1
    even_share = ledger.max_risk * rounds_to_go / int(mission.rounds)
    return Ledger.opened(ledger.max_risk, ledger.off_model) if ledger.allowance < even_share else ledger
