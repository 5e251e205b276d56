"""Brings a mission that has yet to begin up to date: with the time of day, and with the battery's level."""

from __future__ import annotations

from sopcc_planner.errors import listing
from sopcc_planner.executive.battery import Supply
from sopcc_planner.executive.gauge import Gauge
from sopcc_planner.executive.levels import checked_level, level_at_departure
from sopcc_planner.executive.timekeeping import last_seconds, planning_seconds
from sopcc_planner.options import Options
from sopcc_planner.planning import events
from sopcc_planner.planning.day import shift_event, shift_to_join
from sopcc_planner.planning.replanner import Replanner
from sopcc_planner.planning.search import RefusalCause
from sopcc_planner.planning.state import MissionState
from sopcc_planner.planning.transitions import apply


def joining(state: MissionState, now: float, options: Options) -> events.ShiftSet:
    """Return the event for the shift that the robot can join once that has been planned.

    Raises:
        MissionError: The mission has a date, and its time is over.
    """
    mission = state.mission
    ready = now if mission.first_moment is None else now + planning_seconds(options)
    shift = shift_to_join(mission, ready)
    if shift.ends is not None and shift.ends - shift.begins < last_seconds(mission):
        shift = shift_to_join(mission, shift.origin + shift.ends)
    return shift_event(mission, shift, state.served_at)


def brought_up_to_date(
    state: MissionState, last_run: MissionState | None, gauge: Gauge, now: float, options: Options
) -> MissionState:
    """Put a mission on the clock, and give it the battery's level. A recall knows no working hours.

    `last_run` is the end of the mission before. It gives the level if a charger hides that from the gauge.
    """
    battery = state.mission.battery
    if not state.homeward:
        state = apply(state, joining(state, now, options))
    if battery is None:
        return state
    level = battery.first_level
    if last_run and gauge.reading is not None and last_run.mission.battery == battery:
        if last_run.charging:
            level = battery.charged(last_run.level_when_docked, now - (last_run.docked_at or now))
        else:
            level = battery.charged(last_run.level, now - last_run.now if last_run.is_at_dock else 0.0)
    level = level_at_departure(state, checked_level(battery, level, gauge), now)
    return apply(state, events.LevelRead(level))


def reason_to_refuse_shift(planner: Replanner) -> str | None:
    """A patrol that has nothing to do today is not refused, but waits for its next day."""
    refusal, state = planner.refusal, planner.state
    if refusal is None or (state.mission.works_in_shifts and refusal.cause is RefusalCause.NO_STOP_IN_REACH):
        return None
    return refusal.message


def doubts_about_start(state: MissionState, gauge: Gauge) -> list[str]:
    """Return warnings about what a mission that begins now has missed, or can only guess."""
    doubts, battery = [], state.mission.battery
    if missed := [id for id, windows in state.windows.items() if not (windows or id in state.served_at)]:
        doubts.append(f'the shift is joined too late for the windows of {listing(missed)}')
    if battery and gauge.believed is None and gauge.supply is not Supply.FULL:
        cause = 'there is no battery reading' if gauge.reading is None else 'the voltage has not settled'
        doubts.append(f'{cause}, so the level is taken to be {battery.with_unit(state.level)}')
    return doubts
