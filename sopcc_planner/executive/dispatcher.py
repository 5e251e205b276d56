"""The legs of a mission under way: sending them, charging them, retrying them, and waiting in between."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from sopcc_planner.common.checks import is_number
from sopcc_planner.errors import listing
from sopcc_planner.executive.battery_guard import BatteryGuard
from sopcc_planner.executive.blockages import Blockages
from sopcc_planner.executive.charger import Charger
from sopcc_planner.executive.metering import Metering
from sopcc_planner.executive.overdue import DriverWatch
from sopcc_planner.executive.repeats import RareWarnings
from sopcc_planner.executive.sensors import Sensors
from sopcc_planner.executive.settings import Settings
from sopcc_planner.executive.status import Arrival, Log, State, Status
from sopcc_planner.executive.tracker import Tracker
from sopcc_planner.planning import events
from sopcc_planner.planning.replanner import Replanner
from sopcc_planner.planning.search import Search
from sopcc_planner.progress import Decision


class Dispatcher:
    """Turns arrivals, readings and the passing of time into events. It keeps only what a restart may lose."""

    def __init__(
        self, planner: Replanner, settings: Settings, sensors: Sensors, log: Log, on_home: Callable[[], None]
    ) -> None:
        """`on_home` is called at the end of each round that another follows."""
        self._on_home, self.charger = on_home, Charger(planner, settings, sensors, log)
        self._planner, self._settings, self._sensors, self._log = planner, settings, sensors, log
        self._metering, self._tracker = Metering(planner, sensors), Tracker(planner, sensors)
        self._blockages = Blockages(planner, settings, sensors.clock, log)
        self._battery = BatteryGuard(planner, sensors, settings.battery_floor)
        self._driver, self._uncharged = DriverWatch(sensors, log), RareWarnings(log, sensors.clock)
        self._docked = planner.state.charging
        self.arrivals: list[Arrival] = []
        self._loading = self._metering.standing = planner.standing is None
        self._waiting, self._awaits_driver = '', False
        self._blocked_since: float | None = None
        self._driving_since = sensors.clock()
        self._outlook = Decision('', planner.state.ledger.risk, 0.0)
        self._early = self._until_open  # as the waypoint gives it
        for feed in sensors.feeds:
            feed.expect()

    def advance(self, may_drive: bool) -> None:
        """Take the arrivals, read the meter, and then end the mission, wait, or send the next leg."""
        planner, metering, now = self._planner, self._metering, self._sensors.clock()
        self.take_arrivals()
        if planner.state.charging:
            self._blockages.review()
            self.charger.advance()
        if self._docked and not planner.state.charging:
            self._tracker.undocked(self._settings.join_distance)
            self._battery.recharged()
        self._docked = planner.state.charging
        if self._docked:
            return
        metering.read()
        self._watch_leg(now)
        self._blockages.review()
        if 0 < self._settings.blocked_timeout <= metering.blind_for and not self._settings.stop_on_failure:
            self._recall(self._sensors.missing)
        self._loading &= planner.due_search() is not None
        self._judge(now)
        if planner.state.outcome:
            return
        held = bool(self._loading or planner.state.paused or not may_drive)
        if (standing := held or bool(self._waiting)) != metering.standing:
            metering.book()
            metering.standing = standing
            self._tracker.halted() if standing else self._go_on()
        was_low = self._battery.alarm
        if low := self._battery.review(standing):
            self._log.error(f'heading for the goal: {low.reason}')
            metering.book()
            planner.apply(low)
        elif self._battery.alarm and not was_low:
            self._log.error(self._battery.alarm)
        if self._early and planner.state.target and planner.state.homeward:
            self._call_off('the robot need not wait there any more')
        self._tracker.update(standing, metering.leg_cost)
        if planner.standing and not (planner.state.target or planner.due_search()):
            # A robot that left the goal and got nowhere counts as at the goal, but it has to drive back.
            if planner.standing.step.leg is None and not planner.state.displaced:
                self._recharge() if planner.recharges else self._end_at_goal()
            elif not standing or (self._awaits_driver and not held):
                planner.depart()
                self._tracker.departed()
                metering.departed()
                self._driving_since, self._early = now, self._until_open
        self._driver.review(planner.state, self._driven, standing)

    def search(self) -> Search | None:
        """What a decision waits for."""
        return self._planner.due_search() or self._tracker.review

    def take_arrivals(self, now: bool = False) -> None:
        """A leg's risk can only be looked up in a plan from before it, so an arrival waits for one.

        One that is taken `now`, lest a command overtake it, forfeits that risk, which is safe.
        """
        while self.arrivals and (now or not self._must_hold(self.arrivals[0])):
            self._take(self.arrivals.pop(0))

    def _must_hold(self, arrival: Arrival) -> bool:
        planner, state = self._planner, self._planner.state
        # A driver that knows nothing of the dwell answers before the window has opened.
        hasty = (
            state.budget_source == 'time'
            and arrival.leg == state.leg
            and not arrival.failed
            and self._until_open
        )
        return bool(hasty or (not planner.standing and state.target and planner.due_search()))

    def book_meter(self) -> None:
        if not self._planner.state.charging:
            self._metering.book()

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
            risk, reward = planner.outlook(self._spent_on_leg)
            # The plan knows neither that the robot is further back than its time says, nor of a blockage.
            if (least := max(self._tracker.verdict.risk, self._blockages.risk)) > risk:
                risk, reward = least, state.banked + (reward - state.banked) * (1 - least) / (1 - risk)
            self._outlook = replace(planner.decision(), risk=risk, expected_reward=reward)
        elif planner.cut_off or state.loss_reason:
            self._outlook = Decision('', 1.0, state.banked)
        if state.charging:
            return self._charging_status()
        code = State.LOADING if self._loading else State.WAITING if self._waiting else State.RUNNING
        code = State.PAUSED if state.paused else code
        fault = self._blocked_since is not None or bool(state.paused and (state.lost or state.reason))
        fault |= self._driver.has_gone or bool(self._battery.alarm)
        figures = self._outlook, self._metering.budget_left, self._dwell
        awaits_driver = self._awaits_driver and code is State.WAITING
        wait = self._early * bool(state.target)
        return Status(code, state, self._reason(), *figures, fault, awaits_driver, wait, planner.out_of_reach)

    def _charging_status(self) -> Status:
        state, problem = self._planner.state, self._sensors.driver_problem()
        code, fault = (
            State.PAUSED if state.paused else State.CHARGING,
            self.charger.fault or bool(problem or state.reason),
        )
        reason = '; '.join(filter(None, (state.reason, self.charger.reason, problem)))
        return Status(
            code,
            state,
            reason,
            self._outlook,
            state.budget,
            fault=fault,
            out_of_reach=self._planner.out_of_reach,
        )

    def _reason(self) -> str:
        state, blind = self._planner.state, self._metering.blind_for > 0
        remarks = [
            state.reason,
            'loading the solver, to go on from the journal' * self._loading,
            self._waiting,
            self._sensors.stillness(self._driven),
            self._driver.silence,
            self._battery.alarm,
        ]
        if state.low_battery:
            remarks.append(f'heading for the goal: {state.low_battery}')
        if self._until_open:
            remarks.append(f'the window of {state.target!r} has yet to open')
        if state.lost:
            remarks.append(f'homing, as the mission has failed: {state.lost}')
        elif state.loss_reason:
            remarks.append(self._describe_lost_stops())
        elif doubt := self._planner.reason_to_give_up:
            remarks.append(f'a required stop is in doubt: {doubt}')
        elif self._outlook.safest and not (self._waiting or state.paused):
            remarks.append('no plan keeps the risk bound; taking the safest way to the goal')
        if blind and not self._waiting:
            remarks.append(f'{self._sensors.missing}; each leg is charged as modelled')
        return '; '.join(filter(None, remarks))

    def _describe_lost_stops(self) -> str:
        planner, state = self._planner, self._planner.state
        if planner.standing and (left_out := [id for id in state.missing if not planner.expects(id)]):
            outcome = f'the robot goes on with the rest, and the mission fails without {listing(left_out)}'
        else:
            outcome = f'the robot serves {listing(state.missing)} only as far as it can still get home'
        return f'{outcome}: {state.loss_reason}'

    def _watch_leg(self, now: float) -> None:
        state, timeout = self._planner.state, self._settings.leg_timeout
        if self._metering.standing:
            self._driving_since = now
        elif state.target and 0 < timeout < self._driven:
            self._fail(f'no arrival within leg_timeout, {timeout:g} s', None)
        elif state.target and (why := self._tracker.verdict.turn):
            self._call_off(why)

    @property
    def _spent_on_leg(self) -> float:
        """A robot that reports its own costs tells nothing until it arrives, but it spends all the same."""
        if self._driver.silence and self._planner.state.budget_source == 'reported':
            return self._driver.cost_of(max(self._driven, 0.0))
        return self._metering.leg_cost

    def _call_off(self, why: str) -> None:
        state = self._planner.state
        self._log.warning(f'leg {state.leg} to {state.target!r} is called off: {why}')
        self._metering.book()
        self._planner.abandon_leg()

    def _go_on(self) -> None:
        """After the robot has stood. A window that it was waiting for may have opened, or even closed."""
        self._tracker.interrupted()
        state = self._planner.state
        if self._early and state.target and state.is_late(state.target, state.leg_cost):
            self._call_off('its window has closed')
        self._early = self._until_open

    def _recall(self, why: str) -> None:
        if not (self._planner.state.homeward or self._planner.state.paused):
            self._log.error(f'heading for the goal: {why}')
            self._planner.apply(events.Recalled())

    def _judge(self, now: float) -> None:
        """A mission that has failed ends at the goal. Only a robot that cannot get there is left out."""
        planner, lost = self._planner, self._planner.state.lost
        stuck, defeat = self._wait(now), self._blockages.defeat
        failure = lost or defeat or planner.failure or stuck
        if not failure and (forfeit := planner.forfeit):
            if isinstance(forfeit, events.GaveUp) and not self._settings.stop_on_failure:
                return self._give_up(forfeit)
            failure = forfeit.reason
        if not failure:
            return
        if self._settings.stop_on_failure or self._tracker.at_goal:
            self.end('failed', (planner.state.overspent and planner.failure) or failure)
        elif why := stuck or (lost and defeat):
            reasons = dict.fromkeys((failure, f'the way home failed too: {why}' if lost else why))
            self.end('failed', '; '.join([*reasons, self._tracker.describe()]))
        elif not lost:
            self._metering.book()
            planner.apply(events.Lost(failure))
            self._log.error(f'homing, as the mission has failed: {failure}')

    def _give_up(self, event: events.GaveUp) -> None:
        self._metering.book()
        self._planner.apply(event)
        self._log.error(f'from now on, getting home comes before the required stops: {event.reason}')

    def _wait(self, now: float) -> str:
        """Work out what the robot waits for. Returns why that is no use, once it has waited too long."""
        state, sensors, timeout = self._planner.state, self._sensors, self._settings.blocked_timeout
        unmetered = sensors.missing * self._settings.stop_on_failure
        obstacle = '' if self._loading else self._planner.cut_off or sensors.problem or unmetered
        backoff, driver = self._blockages.backoff, sensors.driver_problem()
        self._awaits_driver = bool(driver and not (obstacle or backoff))
        trouble = obstacle or driver * self._awaits_driver
        if trouble and trouble != self._waiting:
            self._log.error(f'waiting: {trouble}')
        patient = state.paused or not (obstacle or state.lost)  # with a driver, while the budget lasts
        since = now if self._blocked_since is None or patient else self._blocked_since
        self._waiting, self._blocked_since = trouble or backoff, since if trouble else None
        if trouble and 0 < timeout <= now - since:
            return f'{trouble} (waited {timeout:g} s)'
        return sensors.stillness(self._driven, timeout) if state.lost and timeout else ''

    def _recharge(self) -> None:
        self._metering.book()
        if not self._planner.state.overspent and self._planner.standing:
            self._on_home()
            self._docked = True
            self.charger.begin()

    def _end_at_goal(self) -> None:
        state, notice = self._planner.state, self._planner.notice
        if state.paused and not state.leg:  # what keeps the robot from leaving may be mended first
            return
        if notice and not state.leg:
            self.end('failed', f'refused: {notice}')
        elif state.missing:
            self.end('failed', state.failure_reason)
        else:
            left = state.unserved if state.mission.rounds == 'all' and not state.homeward else []
            remarks = [f'reached {state.vertex!r}', notice, f'out of reach: {listing(left)}' if left else '']
            if state.low_battery:
                remarks.append(f'it turned home early: {state.low_battery}')
            self.end('succeeded', '; '.join(filter(None, remarks)))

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
            problem = (
                'that leg is over, and no cost counts twice'
                if arrival.leg <= state.leg
                else 'that leg was not sent'
            )
        elif arrival.failed:
            return self._fail(arrival.reason or 'the robot gave no reason', cost, arrival.permanent)
        else:
            return self._arrive(vertex, cost, arrival)
        self._uncharged.warning(f'the arrival for leg {arrival.leg} is not charged: {problem}')

    def _arrive(self, vertex: str, reported: float, arrival: Arrival) -> None:
        watched = self._metering.close_leg() and self._tracker.carried != self._planner.state.leg
        state = self._planner.state
        as_sent = vertex == state.target
        served = (
            state.serve and not arrival.task_failed
            if as_sent
            else not state.mission.vertex(vertex).needs_serving
        )
        regular = as_sent and vertex != state.vertex and not state.displaced and watched
        if not as_sent:
            self._log.warning(
                f'leg {state.leg} ended at {vertex!r}, not {state.target!r}; planning from there'
            )
        elif state.serve and arrival.task_failed:
            self._log.warning(
                f'the task at {vertex!r} failed: {arrival.reason or "the robot gave no reason"}'
            )
        if regular:
            self._driver.arrived(self._driven, state.law_to(vertex).mean)
        cost = state.leg_cost + reported
        if not is_number(work := arrival.work):
            self._log.warning(
                f'the work of leg {state.leg} is {work:g}; expected a finite number of 0 or more'
            )
        known = is_number(work) and as_sent and state.serves and watched
        work = self._metering.cost_of(work) if known else 0.0
        self._planner.apply(
            events.Arrived(state.leg, state.vertex, vertex, cost, served, regular, min(work, cost))
        )
        if state.mission.vertex(vertex).regrow and len(self._planner.state.visited) > len(state.visited):
            self._planner.apply(events.Visited(((vertex, self._sensors.now()),)))
        self._tracker.arrived()

    def _fail(self, reason: str, reported: float | None, permanent: bool = False) -> None:
        self._metering.book()
        leg = self._planner.state
        cost = leg.leg_cost + (reported or 0.0)
        self._planner.apply(events.Failed(leg.leg, leg.vertex, leg.target, cost, reason, reported is None))
        self._log.warning(f'leg {leg.leg} to {leg.target!r} failed: {reason}')
        self._blockages.after_failure(leg, permanent)

    @property
    def _dwell(self) -> float:
        state, seconds = self._planner.state, self._settings.seconds_per_service
        return state.service * seconds + self._early * state.serves * (
            1 if state.budget_source == 'time' else seconds
        )

    @property
    def _until_open(self) -> float:
        """The budget to be spent before the service of the leg under way may begin."""
        state = self._planner.state
        window = state.serves and state.mission.vertex(state.target).window
        return (
            max(window[0] - state.clock - state.budget + self._metering.budget_left, 0.0) if window else 0.0
        )

    @property
    def _driven(self) -> float:
        """Seconds of unbroken driving on the leg under way, beyond its dwell."""
        driving = self._planner.state.target and not self._metering.standing
        return self._sensors.clock() - self._driving_since - self._dwell if driving else 0.0
