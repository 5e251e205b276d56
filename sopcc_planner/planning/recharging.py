"""Whether a robot whose round has ended recharges for another."""

from __future__ import annotations

from sopcc_planner.planning.state import MissionState
from sopcc_planner.solvers.plan import Roster


def goes_on(state: MissionState, later: Roster, out_of_reach: tuple[str, ...]) -> bool:
    """`later` are the rounds that the plan expects. A full budget that went unused would do so again."""
    mission = state.mission
    if not state.rounds_left:
        return False
    if later or state.has_duties or mission.rounds == 'forever':
        return True
    if not state.has_left and state.budget >= mission.budget:
        return False
    again, beyond = mission.rounds != 'all', set(out_of_reach)
    open_stops = [id for id in mission.index if id not in beyond and not state.is_dropped(id)]
    return any(not state.is_late(id, mission.recharge) for id in state.wanted(open_stops)) or (
        again and any(vertex.regrow and vertex.reward for vertex in map(mission.vertex, open_stops))
    )


def stay(state: MissionState, later: Roster, slowdown: float) -> float:
    """How long the robot stays at the goal. The plan for `later` was made for this `slowdown`.

    It waits for the time at which the next round is planned to begin only if a window has yet to open.
    """
    mission, vertices = state.mission, state.mission.vertices
    windows = filter(None, (vertices[stop].window for round in later for stop in round.stops))
    if all(opens <= state.elapsed + mission.recharge for opens, _ in windows):
        return mission.recharge
    if later[0].begins is None:
        return mission.recharge + max(state.remaining_budget, 0.0)
    return max(later[0].begins * slowdown - state.elapsed, mission.recharge)
