"""Missions one after another: loading, starting, going on after a crash, and the operator's commands."""

from __future__ import annotations

import secrets
import time
from collections.abc import Callable
from dataclasses import asdict, replace

from sopcc_planner.deadline import Deadline
from sopcc_planner.errors import InfeasibleError, NoRouteError, SopccError
from sopcc_planner.executive.closures import Closures, arcs_between
from sopcc_planner.executive.executive import Executive
from sopcc_planner.executive.report import Answer, CommandError, Log, Report, State
from sopcc_planner.executive.run import Run, Saved, to_state
from sopcc_planner.executive.senses import Senses
from sopcc_planner.executive.settings import Settings
from sopcc_planner.journal import JournalError, JournalWriter
from sopcc_planner.mission import Mission
from sopcc_planner.options import Options
from sopcc_planner.planner import Planner


class Supervisor:
    """Call `load` once, and `step` after every command and a few times a second; all from one thread.

    A command returns what it did, or raises `SopccError`. Nothing is published before the journal has it.
    """

    def __init__(
        self,
        read_mission: Callable[[], Mission],
        settings: Settings,
        options: Options,
        senses: Senses,
        publish: Callable[[Report], None],
        log: Log,
    ) -> None:
        self._read_mission = read_mission
        self._settings = settings
        self._options = options
        self._senses = senses
        self._publish = publish
        self._log = log
        self._mission = read_mission()
        self._planner: Planner | None = None
        self._executive: Executive | None = None
        self._closures = Closures()
        self._starting = False
        self._disk_problem = ''
        self._thought: tuple[object, float] = (None, 0.0)
        self._journal = JournalWriter(settings.journal_file) if settings.journal_file else None
        self._saved = Saved.claim(self._journal, self._mission, senses.meter.name) if self._journal else None
        self.report = self._between_missions(State.LOADING, 'loading the solver')
        if self._saved:
            senses.meter.mark = self._saved.run.mark  # now, before any sensor has reached the meter
            self.report = self._saved.shown_in(self.report)

    def load(self) -> None:
        """Load the solver, and take up the journal's mission or start a new one."""
        self._publish(self.report)
        self._log.info('loading the solver; its first use on a machine compiles it, which takes a minute')
        if self._saved:
            self._restore(self._saved)
            return
        try:
            planner = self._plan(self._budget())
            if not self._settings.autostart:
                self._check_bound(planner)  # now, so that the start service has nothing to wait for
        except (InfeasibleError, CommandError) as error:
            self._refuse(error)
        else:
            self._starting = self._settings.autostart
            self.report = self._between_missions(State.IDLE, 'call the start service to begin')

    def step(self) -> bool:
        """Bring the mission up to date, and publish it. False asks for the next step at once."""
        if self._starting:
            try:
                self._begin()
            except SopccError as error:
                self._refuse(error)
            if self._executive:
                return False  # commands that came in during the first plan go before the first waypoint
        elif self._executive:
            self._executive.advance(held=bool(self._disk_problem))
            self.report = self._durable(self._executive.report())
        self._publish(self.report)
        return True

    def think(self, deadline: Deadline) -> None:
        """Search for the next decision while the robot drives."""
        order = self.report.order
        if not (self._executive and order and self.report.state is State.RUNNING):
            return
        spent = self._thought[1] if self._thought[0] == order.key else 0.0
        planner, began = self._executive.planner, time.monotonic()
        if spent < self._settings.think_time and not planner.done:
            planner.think_ahead(deadline.sooner(self._settings.think_time - spent))
            self._thought = order.key, spent + time.monotonic() - began

    def close(self) -> None:
        if self._journal:
            self._journal.close()

    def answer(self, answer: Answer) -> str:
        try:
            self._running().answer(answer)
        except SopccError as error:
            self._log.warning(f'the arrival for leg {answer.leg} is not charged: {error}')
        return ''

    def start(self) -> str:
        if self._starting or (self._executive and not self._executive.run.outcome):
            raise CommandError('a mission is under way; cancel it first')
        self._mission = self._read_mission()
        self._executive, self._starting = None, True
        try:
            self._begin()
        except SopccError as error:
            self._refuse(error)
            raise
        return f'started {self._executive.run.mission_id}' if self._executive else self.report.reason

    def pause(self) -> str:
        self._running().set_paused(True)
        return 'paused; a metered budget keeps running'

    def resume(self) -> str:
        self._running().set_paused(False)
        return 'resumed'

    def return_home(self) -> str:
        self._running().return_home()
        return 'taking the safest way to the goal, after any leg under way'

    def cancel(self) -> str:
        if self._starting:
            self._starting = False
            self.report = self._between_missions(State.CANCELED, 'canceled before it began')
        else:
            self._running().end('canceled', 'the operator canceled it')
        return 'canceled'

    def set_edge(self, source: str, target: str, closed: bool, one_way: bool = False) -> str:
        arcs = arcs_between(self._mission, source, target, one_way)
        running = self._executive if self._executive and not self._executive.run.outcome else None
        self._closures.order(running.planner if running else None, arcs, closed)
        if running:
            running.record('edge', arcs=arcs, closed=closed)
        edges = ', '.join(f'{a!r} -> {b!r}' if a else f'every edge into {b!r}' for a, b in arcs)
        return f'{"closed" if closed else "opened"} {edges}'

    def set_reward(self, vertex: str, reward: float) -> str:
        self._running().set_reward(vertex, reward)
        return f'{vertex!r} is now worth {reward:g}'

    def _running(self) -> Executive:
        if not self._executive or self._executive.run.outcome:
            raise CommandError('no mission is under way')
        return self._executive

    def _restore(self, saved: Saved) -> None:
        planner, run = self._plan(saved.budget), saved.run
        planner.restore(saved.progress)
        self._closures = saved.closures
        self._take_on(planner, run)
        if run.outcome:
            self._log.info(f"the journal's mission has ended ({run.outcome}); call start for a new one")
        else:
            self._log.info(f'going on with mission {run.mission_id} at leg {run.leg}, from the journal')

    def _begin(self) -> None:
        meter = self._senses.meter
        if problem := next((f.problem for f in self._senses.feeds if f.required and f.problem), ''):
            if problem != self.report.reason:
                self._log.warning(problem)
            self.report = replace(self._between_missions(State.WAITING, problem), fault=True)
            return
        self._starting = False
        self.report = self._between_missions(State.LOADING, 'making the first plan')
        self._publish(self.report)
        planner = self._plan(self._budget())
        self._closures.renew(planner)
        self._check_bound(planner)
        meter.start()
        mission_id = f'{time.strftime("%Y%m%d-%H%M%S")}-{secrets.token_hex(3)}'
        run = Run(mission_id, meter.name, mark=meter.mark)
        if self._journal:
            state = to_state(run, self._closures, planner.progress)
            self._journal.begin(mission_id, self._mission, planner.mission.budget, state)
        self._take_on(planner, run)
        self._log.info(
            f'mission {mission_id} ({self._mission.name}) starts: budget {planner.mission.budget:g} '
            f'({meter.name}), max_risk {self._mission.max_risk:g}'
        )

    def _budget(self) -> float:
        budget = self._senses.meter.budget(self._mission.budget, self._settings.reserve)
        if budget < 0:
            raise CommandError(f'the reserve of {self._settings.reserve:g} is more than there is to spend')
        return budget

    def _plan(self, budget: float) -> Planner:
        """A planner at the start of the mission. The last one serves again if nothing has changed."""
        mission = replace(self._mission, budget=budget)
        if self._planner and self._planner.mission == mission:
            self._planner.reset()
        else:
            self._planner = Planner(mission, self._settings.solver, **asdict(self._options))
        return self._planner

    @staticmethod
    def _check_bound(planner: Planner) -> None:
        """Make the first plan, before the mission's clock starts."""
        try:
            decision = None if planner.done else planner.decide()
        except NoRouteError as error:
            raise CommandError(str(error)) from None
        if decision and decision.safest:
            raise CommandError(
                f'with the edges that are closed, the least possible risk is {decision.risk:.3g}, '
                f'above max_risk {planner.mission.max_risk:g}'
            )

    def _take_on(self, planner: Planner, run: Run) -> None:
        for feed in self._senses.feeds:
            feed.expect()
        self._executive = Executive(
            planner, run, self._closures, self._settings, self._senses, self._journal, self._log
        )

    def _refuse(self, error: SopccError) -> None:
        self._executive, self._starting = None, False
        self.report = replace(self._between_missions(State.FAILED, f'refused: {error}'), risk=1.0)
        self._log.error(f'the mission is {self.report.reason}')

    def _between_missions(self, state: State, reason: str) -> Report:
        mission = self._mission
        return Report(state, mission, reason, vertex=mission.start, remaining_budget=mission.budget)

    def _durable(self, report: Report) -> Report:
        """`report`, once the journal holds it. Until then the last one stands, and the robot waits."""
        try:
            if self._journal:
                self._journal.sync()
        except JournalError as error:
            if not self._disk_problem:
                self._log.error(f'{error}; the robot waits until it can be')
            self._disk_problem = str(error)
            return replace(self.report, state=State.WAITING, reason=self._disk_problem, fault=True)
        self._disk_problem = ''
        return report
