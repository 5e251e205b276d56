"""One mission, from its first waypoint to its end."""

from __future__ import annotations

import math
from typing import Any

from sopcc_planner.common.checks import is_number
from sopcc_planner.errors import NoRouteError
from sopcc_planner.executive.closures import Closures
from sopcc_planner.executive.report import Answer, CommandError, Log, Order, Report, State
from sopcc_planner.executive.run import Run, to_state
from sopcc_planner.executive.senses import Senses
from sopcc_planner.executive.settings import Settings
from sopcc_planner.journal import JournalWriter
from sopcc_planner.planner import Planner
from sopcc_planner.progress import Decision

CHECKPOINT_SECONDS = 5.0
"""How often a running meter is written to the journal."""


class Executive:
    """Events change the state and go to the journal; `advance` then works out what follows."""

    def __init__(
        self,
        planner: Planner,
        run: Run,
        closures: Closures,
        settings: Settings,
        senses: Senses,
        journal: JournalWriter | None,
        log: Log,
    ) -> None:
        self.planner = planner
        self.run = run
        self._closures = closures
        self._settings = settings
        self._senses = senses
        self._journal = journal
        self._log = log
        self._decision: Decision | None = None
        self._standing = run.leg > 0 or run.paused  # nobody saw the robot drive while the node was down
        self._unwatched = bool(run.target) and run.budget_source != 'reported'
        self._waiting = ''
        self._blocked_since: float | None = None
        self._driving_since = self._recorded = self._retry_at = senses.clock()

    def answer(self, answer: Answer) -> None:
        """Charge the leg that this answers. Raises `CommandError` if it answers none, or is not valid."""
        run = self.run
        if answer.mission_id != run.mission_id:
            raise CommandError(f'it is for mission {answer.mission_id!r}, and this is {run.mission_id!r}')
        if not is_number(answer.cost):
            raise CommandError(f'its cost is {answer.cost:g}; expected a finite number of 0 or more')
        if answer.vertex and answer.vertex not in self.planner.mission.index:
            raise CommandError(f'the mission has no vertex {answer.vertex!r}')
        reported = answer.cost if run.budget_source == 'reported' else 0.0
        if answer.leg in run.withdrawn:
            run.withdrawn.remove(answer.leg)
            self._charge(reported)
            self.record('spent', leg=answer.leg, cost=reported)
            return
        if answer.leg != run.leg or not run.target:
            raise CommandError('it is repeated or late' if answer.leg <= run.leg else 'that leg was not sent')
        self._read_meter()
        run.leg_cost += reported
        run.withdrawn.clear()  # an answer covers all that was spent since the one before
        if answer.failed:
            self._fail(answer.reason or 'the robot gave no reason')
        else:
            self._arrive(answer.vertex or run.target)

    def set_paused(self, paused: bool) -> None:
        if self.run.paused == paused:
            raise CommandError(f'the mission is {"already" if paused else "not"} paused')
        self._read_meter()
        self.run.paused = paused
        self.record('pause' if paused else 'resume')

    def return_home(self) -> None:
        if not self.run.target:
            self.planner.abandon_leg()
        self.planner.return_home()
        self.run.paused = False
        self.record('return_home')

    def set_reward(self, vertex: str, reward: float) -> None:
        self.planner.set_reward(vertex, reward)
        self.run.rewards[vertex] = reward
        self.record('reward', vertex=vertex, reward=reward)

    def end(self, outcome: str, reason: str) -> None:
        self._withdraw()
        run = self.run
        run.outcome, run.reason = outcome, reason
        self.record('end', outcome=outcome, reason=reason)
        summary = (
            f'mission {outcome}: {reason}; collected {self.planner.collected_reward:g}, '
            f'with {self._remaining:.6g} of the budget left'
        )
        self._log.error(summary) if outcome == 'failed' else self._log.info(summary)

    def record(self, event: str, **facts: Any) -> None:
        self._recorded = self._senses.clock()
        if self._journal:
            self._journal.append(event, to_state(self.run, self._closures, self.planner.progress), **facts)

    def advance(self, held: bool = False) -> None:
        """Charge the meter, and then end the mission, wait, or send the next leg. `held` forbids the last."""
        run, now = self.run, self._senses.clock()
        if run.outcome:
            return
        if self._read_meter() and now - self._recorded >= CHECKPOINT_SECONDS:
            self.record('spent')
        if self._standing:
            self._driving_since = now
        elif run.target and 0 < self._settings.leg_timeout < now - self._driving_since:
            self._fail(f'no arrival within leg_timeout, {self._settings.leg_timeout:g} s')
        obstacle = self._decide() or self._senses.problem
        if run.outcome:
            return
        self._wait_out(obstacle, now)
        if now < self._retry_at and not obstacle:
            self._waiting = f'backing off after a failed leg: {run.last_failure}'
        stood, self._standing = self._standing, bool(held or run.paused or self._waiting)
        if self._standing or run.target or run.outcome:
            return
        assert self._decision
        if stood and run.leg and self._decision.risk > self.planner.mission.max_risk:
            # That leg was chosen before the wait ate into the budget.
            self.planner.abandon_leg()
            if self._decide() or run.outcome:
                return
        self._send(self._decision)

    def _decide(self) -> str:
        """Refresh the decision, or end the mission. Returns why there is no way on, if there is none."""
        planner, run = self.planner, self.run
        self._decision = None
        if run.failures >= self._settings.max_failures:
            self.end('failed', f'{run.failures} legs failed in a row, the last because {run.last_failure}')
        elif self._remaining < -1e-9 or planner.failure:
            self._withdraw()
            self.end('failed', planner.failure or 'the budget is spent')
        elif planner.done and not run.displaced and not run.target:
            self.end('succeeded', f'reached {planner.vertex!r}')
        else:
            try:
                self._decision = self._way_back() if planner.done else planner.decide()
            except NoRouteError as error:
                if self._closures.relent(planner):
                    return self._decide()
                self._withdraw()
                return str(error)
            if run.target and self._decision.vertex != run.target:
                self._log.warning(f'leg {run.leg} to {run.target!r} is withdrawn')
                self._withdraw()
                return self._decide()
        return ''

    def _way_back(self) -> Decision:
        """The planner counts a robot that left the goal and got nowhere as at the goal; it has to drive."""
        goal, reward = self.planner.vertex, self.planner.collected_reward
        return Decision(goal, serve=False, risk=0.0, expected_reward=reward, route=(goal,), safest=False)

    def _wait_out(self, obstacle: str, now: float) -> None:
        if obstacle and obstacle != self._waiting:
            self._log.error(f'waiting: {obstacle}')
        self._waiting = obstacle
        if not obstacle:
            self._blocked_since = None
            return
        if self._blocked_since is None or self.run.paused:
            self._blocked_since = now
        if not self.run.paused and now - self._blocked_since >= self._settings.blocked_timeout:
            self.end('failed', f'{obstacle} (waited {self._settings.blocked_timeout:g} s)')

    def _send(self, decision: Decision) -> None:
        run = self.run
        run.leg, run.target, run.serve = run.leg + 1, decision.vertex, decision.serve
        self._unwatched = False
        self._driving_since = self._senses.clock()
        outlook = {'risk': decision.risk, 'expected_reward': decision.expected_reward}
        self.record('waypoint', leg=run.leg, source=self.planner.vertex, target=run.target, **outlook)

    def _arrive(self, vertex: str) -> None:
        planner, run = self.planner, self.run
        source, as_sent = planner.vertex, vertex == run.target
        served = run.serve if as_sent else not planner.mission.vertex(vertex).service
        regular = as_sent and source != vertex and not run.displaced and not self._unwatched
        if not as_sent:
            self._log.warning(f'leg {run.leg} ended at {vertex!r}, not {run.target!r}; going on from there')
        # A robot that keeps "arriving" where it stands must not be sent off for ever.
        run.failures = run.failures + 1 if vertex == source and not as_sent else 0
        run.last_failure = f'the robot stayed at {source!r}' if run.failures else ''
        cost, run.leg_cost = run.leg_cost, 0.0
        planner.arrive(vertex, cost, served)
        run.target, run.tries, run.displaced = '', 0, False
        facts = {'source': source, 'target': vertex, 'cost': cost, 'served': served, 'regular': regular}
        self.record('arrival', leg=run.leg, **facts)

    def _fail(self, reason: str) -> None:
        run, source, target = self.run, self.planner.vertex, self.run.target
        facts = self._close_leg()
        run.failures, run.last_failure = run.failures + 1, reason
        run.tries, run.tried = (run.tries if run.tried == target else 0) + 1, target
        self._log.warning(f'leg {run.leg} to {target!r} failed: {reason}')
        if run.tries > self._settings.retries and not self.planner.failure:
            run.tries = 0
            dropped = self._closures.give_up(self.planner, source, target)
            self.planner.abandon_leg()
            self._log.warning(f'dropping {target!r}' if dropped else f'giving up {source!r} -> {target!r}')
        self._retry_at = self._senses.clock() + self._settings.retry_delay * 2 ** min(run.failures - 1, 3)
        self.record('failure', **facts, reason=reason)

    def _withdraw(self) -> None:
        if self.run.target:
            if self.run.budget_source == 'reported':
                self.run.withdrawn.append(self.run.leg)
            self.record('withdrawal', **self._close_leg())

    def _close_leg(self) -> dict[str, Any]:
        """Charge a leg that reached no vertex. Returns its facts for the journal."""
        run = self.run
        facts = {'leg': run.leg, 'source': self.planner.vertex, 'target': run.target, 'cost': run.leg_cost}
        self._charge(run.leg_cost)
        run.target, run.leg_cost, run.displaced = '', 0.0, True
        return facts

    def _read_meter(self) -> float:
        """Driving counts toward the leg. Standing does not, or it would pass for a slow robot."""
        cost = self._senses.meter.take()
        self.run.mark = self._senses.meter.mark
        if self._standing:
            self._charge(cost)
        else:
            self.run.leg_cost += cost
        return cost

    def _charge(self, cost: float) -> None:
        if cost and not self.planner.failure:
            self.planner.charge(cost)

    @property
    def _remaining(self) -> float:
        return self.planner.remaining_budget - self.run.leg_cost

    def report(self) -> Report:
        planner, run, decision = self.planner, self.run, self._decision
        risk, expected = 1.0, 0.0
        if run.outcome == 'succeeded':
            risk, expected = 0.0, planner.collected_reward
        elif decision and not run.outcome:
            under_way = run.target and run.leg_cost and not planner.done
            risk, expected = (
                planner.outlook(run.leg_cost) if under_way else (decision.risk, decision.expected_reward)
            )
        safest = bool(decision and decision.safest)
        if run.outcome:
            state, reason = State[run.outcome.upper()], run.reason
        elif run.paused or self._waiting:
            state, reason = State.PAUSED if run.paused else State.WAITING, self._waiting
        else:
            state = State.RUNNING
            reason = 'no plan keeps the risk bound; taking the safest way to the goal' if safest else ''
        return Report(
            state,
            planner.mission,
            reason,
            run.mission_id,
            run.leg,
            planner.vertex,
            self._order() if run.target else None,
            self._remaining,
            planner.collected_reward,
            risk,
            expected,
            planner.unspent_risk,
            safest,
            planner.slowdown,
            route=tuple(decision.route) if decision and not run.outcome else (),
            visited=tuple(planner.visited),
            dropped=tuple(target for source, target in self._closures.given_up if not source),
            closed=self._closures.all,
            rewards=dict(run.rewards),
            fault=self._blocked_since is not None and not run.outcome,
        )

    def _order(self) -> Order:
        run, mission = self.run, self.planner.mission
        here, there = mission.vertex(self.planner.vertex), mission.vertex(run.target)
        yaw = math.atan2(there.y - here.y, there.x - here.x) if there.yaw is None else there.yaw
        service = there.service if run.serve else 0.0
        dwell = service * self._settings.seconds_per_service
        return Order(
            run.mission_id, run.leg, here.id, there.id, there.x, there.y, yaw, run.serve, service, dwell
        )
