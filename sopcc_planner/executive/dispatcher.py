"""The legs of a mission under way: sending them, charging them, retrying them, and waiting in between."""

from __future__ import annotations

from dataclasses import replace

from sopcc_planner.common.checks import is_number
from sopcc_planner.executive import closures
from sopcc_planner.executive.sensors import Sensors
from sopcc_planner.executive.settings import Settings
from sopcc_planner.executive.status import Arrival, Log, State, Status
from sopcc_planner.planning import events
from sopcc_planner.planning.replanner import Replanner
from sopcc_planner.progress import Decision

CHECKPOINT_SECONDS = 5.0
"""How often a running meter's count becomes an event."""


class Dispatcher:
    """Turns arrivals, readings and the passing of time into events. It keeps only what a restart may lose."""

    def __init__(self, planner: Replanner, settings: Settings, sensors: Sensors, log: Log) -> None:
        self._planner, self._settings, self._sensors, self._log = planner, settings, sensors, log
        state = planner.state
        self.arrivals: list[Arrival] = []
        self._loading = self._standing = planner.standing is None  # nobody watched while the node was down
        self._unwatched = state.leg if state.budget_source != 'reported' else 0
        self._unbooked = 0.0
        self._waiting = ''
        self._blocked_since: float | None = None
        self._driving_since = self._booked_at = self._retry_at = sensors.clock()
        self._outlook = Decision('', state.ledger.risk, 0.0)
        for feed in sensors.feeds:
            feed.expect()

    def advance(self, may_drive: bool) -> None:
        """Take the arrivals, read the meter, and then end the mission, wait, or send the next leg."""
        planner, now = self._planner, self._sensors.clock()
        self.take_arrivals()
        self._unbooked += self._sensors.meter.take()
        # A checkpoint would outdate the search that a standing robot waits for.
        checkpoint = now - self._booked_at >= CHECKPOINT_SECONDS and not planner.due_search()
        if checkpoint or self._unbooked >= planner.state.budget_left:
            self.book_meter()
        timeout = self._settings.leg_timeout
        if self._standing:
            self._driving_since = now
        elif planner.state.target and 0 < timeout < now - self._driving_since - self._dwell:
            self._fail(f'no arrival within leg_timeout, {timeout:g} s', 0.0)
        if planner.cut_off and planner.state.given_up and not planner.due_search():
            planner.apply(events.EdgesSet(planner.state.given_up[-1:], False))  # better blocked than none
        self._loading &= planner.due_search() is not None
        if failure := self._failure() or self._wait(now):
            return self.end('failed', failure)
        standing = bool(self._loading or self._waiting or planner.state.paused or not may_drive)
        if standing != self._standing:
            self.book_meter()
            self._standing = standing
        if planner.standing and not (planner.state.target or planner.due_search() or planner.failure):
            # A robot that left the goal and got nowhere counts as at the goal, but it has to drive back.
            if planner.standing.step.leg is None and not planner.state.displaced:
                self._end_at_goal()
            elif not standing:
                planner.depart()
                self._driving_since = now

    def take_arrivals(self, now: bool = False) -> None:
        """A leg's risk can only be looked up in a plan from before it, so an arrival waits for one.

        One that is taken `now`, lest a command overtake it, forfeits that risk, which is safe.
        """
        planner = self._planner
        while self.arrivals and (
            now or planner.standing or not (planner.state.target and planner.due_search())
        ):
            self._take(self.arrivals.pop(0))

    def book_meter(self) -> None:
        """Driving counts toward the leg. Standing does not, or it would pass for a slow robot."""
        cost, self._unbooked = self._unbooked + self._sensors.meter.take(), 0.0
        self._booked_at = self._sensors.clock()
        if cost:
            self._planner.apply(events.Spent(cost, not self._standing, self._sensors.meter.mark))

    def end(self, outcome: str, reason: str) -> None:
        self.book_meter()
        self._planner.abandon_leg()
        self._planner.apply(events.Ended(outcome, reason))
        state = self._planner.state
        summary = f'collected {state.collected_reward:g}, with {state.budget_left:.6g} of the budget left'
        log = self._log.error if outcome == 'failed' else self._log.info
        log(f'mission {outcome}: {reason}; {summary}')

    def status(self) -> Status:
        planner, state = self._planner, self._planner.state
        if planner.standing:
            spent = (state.leg_cost + self._unbooked * (not self._standing)) * bool(state.target)
            risk, reward = planner.outlook(spent)
            self._outlook = replace(planner.decision(), risk=risk, expected_reward=reward)
        elif planner.cut_off:
            self._outlook = Decision('', 1.0, 0.0)
        if self._loading:
            code, reason = State.LOADING, 'loading the solver, to go on from the journal'
        elif self._waiting or state.paused or not self._outlook.safest:
            code, reason = State.WAITING if self._waiting else State.RUNNING, self._waiting
        else:
            code, reason = State.RUNNING, 'no plan keeps the risk bound; taking the safest way to the goal'
        code, left = State.PAUSED if state.paused else code, state.budget_left - self._unbooked
        return Status(code, state, reason, self._outlook, left, self._dwell, self._blocked_since is not None)

    def _end_at_goal(self) -> None:
        state, notice = self._planner.state, self._planner.notice
        if state.paused and not state.leg:  # what keeps the robot from leaving may be mended first
            return
        if notice and not state.leg:
            self.end('failed', f'refused: {notice}')
        else:
            self.end('succeeded', f'reached {state.vertex!r}; {notice}'.removesuffix('; '))

    def _take(self, arrival: Arrival) -> None:
        state = self._planner.state
        cost = arrival.cost if state.budget_source == 'reported' else 0.0
        vertex = arrival.vertex or state.target
        if arrival.mission_id != state.mission_id:
            problem = f'it is for mission {arrival.mission_id!r}, and this is {state.mission_id!r}'
        elif not is_number(cost):
            problem = f'its cost is {cost:g}; expected a finite number of 0 or more'
        elif vertex and vertex not in state.mission.index:
            problem = f'the mission has no vertex {vertex!r}'
        elif arrival.leg in state.withdrawn:
            return self._planner.apply(events.Spent(cost, leg=arrival.leg))
        elif arrival.leg != state.leg or not state.target:
            problem = 'it is repeated or late' if arrival.leg <= state.leg else 'that leg was not sent'
        elif arrival.failed:
            return self._fail(arrival.reason or 'the robot gave no reason', cost)
        else:
            return self._arrive(vertex, cost)
        self._log.warning(f'the arrival for leg {arrival.leg} is not charged: {problem}')

    def _arrive(self, vertex: str, reported: float) -> None:
        self.book_meter()
        state = self._planner.state
        as_sent = vertex == state.target
        served = state.serve if as_sent else not state.mission.vertex(vertex).service
        regular = as_sent and vertex != state.vertex and not state.displaced and state.leg != self._unwatched
        if not as_sent:
            self._log.warning(
                f'leg {state.leg} ended at {vertex!r}, not {state.target!r}; planning from there'
            )
        cost = state.leg_cost + reported
        self._planner.apply(events.Arrived(state.leg, state.vertex, vertex, cost, served, regular))

    def _fail(self, reason: str, reported: float) -> None:
        self.book_meter()
        planner, settings, leg = self._planner, self._settings, self._planner.state
        planner.apply(events.Failed(leg.leg, leg.vertex, leg.target, leg.leg_cost + reported, reason))
        self._log.warning(f'leg {leg.leg} to {leg.target!r} failed: {reason}')
        failed, closure = planner.state.failed, closures.given_up(leg, leg.target)
        if closure and failed.count(leg.target) % (settings.retries + 1) == 0:
            planner.apply(closure)
            self._log.warning(f'giving up: {closures.describe(closure)}')
        self._retry_at = self._sensors.clock() + settings.retry_delay * 2 ** min(len(failed) - 1, 3)

    def _failure(self) -> str | None:
        state = self._planner.state
        if len(state.failed) >= self._settings.max_failures:
            return f'{len(state.failed)} legs failed in a row, the last because {state.last_failure}'
        return self._planner.failure

    def _wait(self, now: float) -> str:
        """Work out what the robot waits for. Returns why the mission fails, if it has waited too long."""
        state, timeout = self._planner.state, self._settings.blocked_timeout
        obstacle = '' if self._loading else self._planner.cut_off or self._sensors.problem
        if obstacle and obstacle != self._waiting:
            self._log.error(f'waiting: {obstacle}')
        backoff = f'backing off after a failed leg: {state.last_failure}' * (now < self._retry_at)
        since = now if self._blocked_since is None or state.paused else self._blocked_since
        self._waiting, self._blocked_since = obstacle or backoff, since if obstacle else None
        return f'{obstacle} (waited {timeout:g} s)' if obstacle and 0 < timeout <= now - since else ''

    @property
    def _dwell(self) -> float:
        return self._planner.state.service * self._settings.seconds_per_service
