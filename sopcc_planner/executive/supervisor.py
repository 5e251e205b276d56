"""Missions one after another: starting, going on after a crash, and the operator's commands."""

from __future__ import annotations

import contextlib
import math
import secrets
import time
from collections.abc import Callable
from dataclasses import replace
from enum import Enum
from typing import Any

from sopcc_planner.errors import OptionError, SopccError
from sopcc_planner.executive import closures
from sopcc_planner.executive.archives import default_journal
from sopcc_planner.executive.battery_guard import too_low_to_set_out
from sopcc_planner.executive.budgets import doubts_about_units, full_budget, reserve_of, with_unit
from sopcc_planner.executive.commands import CommandError, Phase, effect
from sopcc_planner.executive.dispatcher import Dispatcher
from sopcc_planner.executive.journal_writer import JournalWriter
from sopcc_planner.executive.learner import Learner
from sopcc_planner.executive.relaunching import may_repeat, other_readings
from sopcc_planner.executive.repeats import RareWarnings
from sopcc_planner.executive.sensors import Sensors
from sopcc_planner.executive.settings import Settings
from sopcc_planner.executive.status import Arrival, Log, State, Status
from sopcc_planner.journal import Journal, JournalError, fingerprint, samples_digest
from sopcc_planner.model.mission import Mission
from sopcc_planner.options import Options
from sopcc_planner.planning import events, whereabouts
from sopcc_planner.planning.joining import joined
from sopcc_planner.planning.replanner import Replanner
from sopcc_planner.planning.restoring import carry_over, lasting, orders, replay, summary
from sopcc_planner.planning.search import Search, Searcher
from sopcc_planner.progress import Decision

Stage = Enum('Stage', 'LEARNING BUDGETING PLANNING READY')
"""Of getting a mission ready, in order."""


class Supervisor:
    """Has no thread, and never searches. Call `step` after each input, and a few times a second.

    `read_mission` takes the keywords that `parameters` gives, which may change while the node runs.
    """

    def __init__(
        self,
        parameters: Callable[[], dict[str, Any]],
        read_mission: Callable[[dict[str, Any]], Mission],
        settings: Settings,
        options: Options,
        sensors: Sensors,
        log: Log,
    ) -> None:
        self._parameters, self._read_mission, self._launched = parameters, read_mission, parameters()
        self._settings, self._options, self._sensors, self._log = settings, options, sensors, log
        self._uncharged = RareWarnings(log, sensors.clock)
        self._is_default_journal = settings.journal_file == 'auto'
        default = default_journal(sensors.namespace, sensors.simulated)
        file = default if self._is_default_journal else settings.journal_file
        self.journal = JournalWriter(file) if file else None
        found = self.journal.found if self.journal else Journal()
        path = settings.learn and self.journal and self.journal.path
        self._learner = Learner(path, sensors.meter.name, log) if path else None
        is_ours = self._read_mission_of(found)
        self._once = found.once if is_ours else []
        self._unfinished = '' if is_ours or found.outcome else found.mission_id  # another mission's id
        if self._unfinished and not self._is_default_journal:
            raise JournalError(
                f'{found.path}: is the unfinished journal of another mission ({found.mission_name!r}, '
                f'{found.mission_id}), or of this one with other values; move it away, or set another '
                'journal_file'
            )
        learnt = self._learner.recall(found) if self._learner else None
        state = replay(found, self._stated, sensors.meter.name, learnt)
        self._searcher = Searcher(state.stated, settings.solver, options)
        self._planner, self._stage = Replanner(state, self._searcher, options), Stage.LEARNING
        self._wanted = (settings.autostart and not self._unfinished) or bool(state.mission_id)
        self._launching = True
        self._dispatcher: Dispatcher | None = None
        self._placed: events.Located | None = None  # where the next mission begins, if not at its start
        self._outset: list[events.Event] = []  # that place, its first budget, and the time
        self._moved = False  # during its first search
        self.disk_problem = ''
        self.restored: dict[str, Any] = {}
        """Parameters that were set at run time for the mission that goes on."""
        if self.journal:
            log.info(f'the journal is {self.journal.path}')
        if self._unfinished:
            log.warning(self._why_idle)
        elif state.outcome and settings.autostart and self._is_default_journal and may_repeat(found, state):
            self._start()
            self._launching = True
        elif state.outcome:
            log.info(f"the journal's mission has ended ({state.outcome}); call start for a new one")
        elif state.mission_id:
            sensors.meter.mark = state.mark  # now, before any sensor has reached the meter
            self.restored = {key: value for key, (_, value) in self._changed.items() if key not in self._once}
            self._dispatch(f'going on with mission {state.mission_id} at leg {state.leg}, from the journal')
            self._hold_if_stale(found)
        elif not self._wanted and orders(state) != lasting(state):  # the start was lost with the node
            self._planner = Replanner(carry_over(state.mission, lasting(state)), self._searcher, options)
            self._keep_what_lasts()
        self.status = self._status()

    @property
    def phase(self) -> Phase:
        state = self._planner.state
        if state.outcome or not self._wanted:
            return Phase.IDLE
        if state.paused or state.charging:
            return Phase.PAUSED if state.paused else Phase.CHARGING
        return Phase.RUNNING if state.mission_id else Phase.STARTING

    def command(self, name: str, *arguments: Any) -> str:
        """Carry out a command of `commands.TABLE`, and say what it does. A refusal raises `SopccError`.

        `add_stop` gives the stop's id, for `fate`.
        """
        if name == 'cancel' and self._unfinished and self.journal and self.phase is Phase.IDLE:
            self.journal.append(events.Ended('canceled', 'the operator canceled it'))
            canceled, self._unfinished = self._unfinished, ''
            return f'mission {canceled} is canceled'
        reply = effect(name, self.phase)
        if self._dispatcher:
            self._dispatcher.take_arrivals(now=name not in ('pause', 'resume'))
            self._dispatcher.book_meter()
        match name:
            case 'start':
                self._start(*arguments)
            case 'return_home' if self.phase is Phase.IDLE:
                self._fetch()
            case 'cancel' if self._dispatcher:
                self._dispatcher.end('canceled', 'the operator canceled it')
            case 'cancel':
                self._order(events.Ended('canceled', 'canceled before it began'))
            case 'resume' if self._dispatcher and self.phase is Phase.CHARGING:
                if too_low := too_low_to_set_out(self._sensors, self._settings.battery_floor):
                    raise CommandError(too_low)
                self._dispatcher.charger.end()
            case 'add_stop':
                self._order(added := joined(self._planner.state, arguments[0], self._settings.join_distance))
                return added.vertex
            case 'set_edge':
                self._order(change := closures.requested(self._planner.state, *arguments))
                return f'{closures.describe(change)}; {reply}'
            case _:
                self._order(events.EVENTS[name.removeprefix('set_')](*arguments))
        return reply

    def fate(self, id: str) -> tuple[bool, str] | None:
        """Whether a stop that was added is in the plan, and why not. None until the plan has been made."""
        planner, state = self._planner, self._planner.state
        if state.outcome or state.homeward:
            return False, 'the mission has ended' if state.outcome else 'the robot only heads for the goal'
        if id not in state.mission.index or id in state.visited:
            return True, 'it has been served'
        if planner.due_search() and (self._dispatcher or not self._awaited):
            return None
        if planner.expects(id):
            return True, 'it is in the plan'
        return False, 'it is out of reach' if id in planner.out_of_reach else 'it is not in the plan for now'

    def arrive(self, arrival: Arrival) -> None:
        if self._dispatcher:
            self._dispatcher.arrivals.append(arrival)
        else:
            problem = 'no mission is under way'
            self._uncharged.warning(f'the arrival for leg {arrival.leg} is not charged: {problem}')

    def shut_down(self) -> None:
        """The node is stopped on purpose. After a mission's end, that lets the next launch begin anew."""
        has_ended = self._planner.state.outcome and not self._unfinished
        if self.journal and self._is_default_journal and has_ended:
            with contextlib.suppress(JournalError):
                self.journal.append(events.ShutDown())
                self.journal.sync()

    def search(self) -> Search | None:
        """What should be searched now. One that is no longer asked for may be cancelled."""
        planner, seconds = self._planner, self._settings.think_time
        if self._dispatcher and self.status.state is State.RUNNING and seconds:
            return self._dispatcher.search() or planner.search_ahead(seconds)
        if self._dispatcher:
            return self._dispatcher.search()
        if self._stage is Stage.LEARNING:
            return None if planner.state.outcome else self._lesson
        return planner.due_search() if self._stage is Stage.PLANNING else None

    def finish(self, search: Search, result: Callable[[], Any]) -> None:
        """Take the result of a search, unless it is outdated. `result` raises what the search raised."""
        try:
            if search is self.search():
                search.accept(result())
        except OptionError as error:  # the solver cannot take this mission
            if self._launching or self._dispatcher:
                raise
            self._refuse(str(error))

    def step(self) -> Status:
        """Bring the mission up to date. The status shows nothing that the journal does not hold."""
        try:
            if not (self._dispatcher or self._planner.state.outcome):
                self._prepare()
            if self._dispatcher and not self._planner.state.outcome:
                self._dispatcher.advance(may_drive=not self.disk_problem)
            if self._planner.state.outcome:
                self._dispatcher = None
            if self.journal:
                if not self._dispatcher and self.journal.mission_id and self.journal.moved:
                    self.journal.begin(orders(self._planner.state))
                self.journal.sync()
        except JournalError as error:
            if not self.disk_problem:
                self._log.error(f'{error}; the robot waits until it can be')
            self.disk_problem = str(error)
            self.status = self.status._replace(state=State.WAITING, reason=str(error), fault=True)
            return self.status
        recovered, self.disk_problem, self.status = self.disk_problem, '', self._status()
        return self.step() if recovered else self.status

    def _start(self, once: dict[str, Any] | None = None) -> None:
        """`once` overrides parameters, for this mission alone."""
        self._read(self._parameters() | (once or {}))
        self._once = list(once or ())
        self._set_out()

    def _set_out(self) -> None:
        self._wanted, self._launching, self._dispatcher, self._moved = True, False, None, False
        self._renew(self._mission, Stage.LEARNING)

    def _fetch(self) -> None:
        """Start a mission that only heads for the goal."""
        point, mission = self._sensors.last_position, self._mission
        if point is None or whereabouts.gap_to_goal(mission, point) <= self._sensors.tolerance:
            where = 'is at the goal' if point else 'has not told where it is'
            raise CommandError(f'no mission is under way, and the robot {where}')
        self._set_out() if self._once else self._start()  # the parameters may name another map, or none
        self._order(events.Recalled())

    def _hold_if_stale(self, journal: Journal) -> None:
        """Nobody expects a robot to set off when it is switched on days later, or with a wrong clock."""
        age, most = abs(time.time() - (journal.time or 0.0)), self._settings.max_journal_age
        if 0 < most < age and not self._planner.state.paused:
            remedy = 'call resume to go on, or cancel and then start'
            reason = f'the journal is {age:.0f} s old, past max_journal_age; {remedy}'
            self._planner.apply(events.Paused(reason))
            self._log.warning(reason)

    def _read_mission_of(self, journal: Journal) -> bool:
        """Read the mission as the journal's was read, or else as launched. Returns whether it is that one."""
        source = self._sensors.meter.name
        for keywords in other_readings(journal, self._launched):
            with contextlib.suppress(SopccError):  # That mission's file need not be there any more.
                self._read(keywords)
                if journal.is_run_of(self._stated, source):
                    return True
        self._read(self._launched)
        return journal.is_run_of(self._stated, source)

    def _read(self, keywords: dict[str, Any]) -> None:
        self._stated = self._mission = stated = self._read_mission(keywords)
        learner, source = self._learner, keywords.get('mission_file') or ''
        self._lesson = Search(lambda _: learner.learn(stated, source), self._adopt) if learner else None
        self._changed = {k: [was, keywords[k]] for k, was in self._launched.items() if was != keywords[k]}

    def _adopt(self, learnt: Mission) -> None:
        self._mission, self._stage = learnt, Stage.BUDGETING

    def _order(self, event: events.Event) -> None:
        self._planner.apply(event)
        if self.journal and not self._planner.record:  # which it does once its mission has begun
            self.journal.append(event)

    def _renew(self, mission: Mission, stage: Stage, budget: float = math.inf) -> None:
        """`budget` is the first round's."""
        self._placed = self._locate() if stage is Stage.PLANNING else None
        regrows = any(vertex.regrow for vertex in mission.vertices)
        self._outset = [self._placed] if self._placed else []
        self._outset += [events.Charged(budget)] * (budget < mission.budget)
        self._outset += [events.Visited((), self._sensors.now())] * regrows
        state = carry_over(mission, [*self._outset, *orders(self._planner.state)])
        self._planner, self._stage = Replanner(state, self._searcher, self._options), stage

    def _locate(self) -> events.Located | None:
        point, mission = self._sensors.last_position, self._mission
        if not (point and self._wanted):
            return None
        located = whereabouts.locate(mission, point, mission.start, '', self._sensors.tolerance)
        return located if located.toward or located.vertex != mission.start else None

    @property
    def _awaited(self) -> str:
        """What keeps the mission from starting. A robot that is only to come home waits for nothing."""
        if not self._wanted or self._planner.state.homeward:
            return ''
        return self._sensors.missing or too_low_to_set_out(self._sensors, self._settings.battery_floor)

    @property
    def _why_idle(self) -> str:
        if not self._unfinished:
            return 'call the start service to begin'
        point = self._sensors.last_position
        where = f'; {whereabouts.describe(self._mission, point, "")}' if point else ''
        return (
            f'mission {self._unfinished} was left unfinished, and this is another one or has been changed'
            f'{where}; call start to begin it with a whole budget, return_home to fetch the robot, or cancel'
        )

    def _prepare(self) -> None:
        if self._stage is Stage.LEARNING and (not self._lesson or self._planner.state.homeward):
            self._stage = Stage.BUDGETING
        if self._stage is Stage.BUDGETING and not self._awaited:
            self._budget()
        planner = self._planner
        if self._stage is not Stage.PLANNING or planner.state.outcome or planner.due_search():
            return
        if self._wanted and self._sensors.awaits_packs():
            return
        if self._awaited:  # The battery's first reading has only now come in.
            self._stage = Stage.BUDGETING
            return
        if not self._moved and _apart(self._placed, self._locate()) > self._sensors.tolerance:
            self._moved, self._stage = True, Stage.BUDGETING  # or its first position has only now come in
            return self._prepare()
        problem = planner.cut_off or planner.notice or (not planner.state.homeward and planner.failure)
        if problem and (self._wanted or not planner.state.closed):  # it may yet be reopened
            self._refuse(problem)
        elif self._wanted:
            self._begin()
        self._stage, self._launching = Stage.READY, False

    def _budget(self) -> None:
        """A robot that is only to come home is not refused for want of budget, or for where it is."""
        settings, recalled = self._settings, self._planner.state.homeward
        if (
            self._mission.has_windows
            and self._sensors.meter.name not in ('time', 'reported')
            and not recalled
        ):
            source = f'budget_source is {self._sensors.meter.name}'
            return self._refuse(f'its windows need a budget in time, but {source}; set it to time')
        reserve = reserve_of(settings, self._sensors)
        budget = full = self._sensors.meter.budget(self._mission.budget, reserve)
        if self._mission.rounds != 1:  # a battery that is low now is charged for the later rounds
            full = full_budget(self._mission.budget, settings, self._sensors)
        if full < 0 and not recalled:
            return self._refuse(
                f'the reserve of {with_unit(reserve, self._sensors)} is more than there is to spend'
            )
        if (mission := replace(self._mission, budget=max(full, 0.0))) != self._searcher.mission:
            self._searcher = Searcher(mission, settings.solver, self._options)
        self._renew(self._searcher.mission, Stage.PLANNING, max(budget, 0.0))
        point = self._placed and (self._placed.x, self._placed.y)
        if point and not recalled and whereabouts.distance_to_graph(mission, point) > settings.join_distance:
            remedy = (
                "bring it nearer, or set pose_source: none if the mission's coordinates are not the robot's"
            )
            self._refuse(f'no edge is within join_distance, {settings.join_distance:g} m; {remedy}')

    def _begin(self) -> None:
        meter, state, mission = self._sensors.meter, self._planner.state, self._stated
        meter.start()
        id, budget = f'{time.strftime("%Y%m%d-%H%M%S")}-{secrets.token_hex(3)}', state.mission.budget
        started = events.Started(id, meter.name, meter.mark)
        if self.journal:
            header: dict[str, Any] = {'fingerprint': fingerprint(mission), 'samples': samples_digest(mission)}
            header |= {} if self._mission is mission else {'learnt': fingerprint(self._mission)}
            header |= {'once': self._once} if self._once else {}
            history = [started, *self._outset, *orders(state), events.Booked.of(state.ledger)]
            self.journal.begin(
                history, mission=mission.name, budget=budget, overrides=self._changed, **header
            )
            if self._is_default_journal:
                self._delete_old_journals()
        self._planner.apply(started)
        self._unfinished, limits = '', f'budget {with_unit(budget, self._sensors)}'
        if reserve := reserve_of(self._settings, self._sensors):
            limits += f', beside a reserve of {with_unit(reserve, self._sensors)}'
        self._dispatch(f'mission {id} ({mission.name}) starts: {limits}, max_risk {mission.max_risk:g}')
        for doubt in doubts_about_units(mission, self._settings, self._sensors):
            self._log.warning(doubt)

    def _dispatch(self, news: str) -> None:
        self._planner.record = self.journal.append if self.journal else None
        self._dispatcher = Dispatcher(self._planner, self._settings, self._sensors, self._log, self._rotate)
        self._log.info(news)

    def _rotate(self) -> None:
        """Each round of a patrol has a file of its own, so that neither a journal nor its replay grows."""
        state = self._planner.state
        if self.journal and state.mission.rounds == 'forever' and state.has_left:
            self.journal.rotate(summary(state), state.round)
            self._delete_old_journals()

    def _delete_old_journals(self) -> None:
        """Beside a file that the user has named, only a patrol's rounds are ever deleted."""
        if self.journal and (keep := self._settings.keep_journals):
            for path in self.journal.delete_oldest(keep, rounds_only=not self._is_default_journal):
                self._log.info(f'deleted the oldest journal, {path}, as keep_journals is {keep}')

    def _refuse(self, problem: str) -> None:
        """The journal does not hear of it, so that the next launch tries again."""
        if placed := self._placed:
            problem += f'; {whereabouts.describe(self._mission, (placed.x, placed.y), placed.vertex)}'
        if self._learner and self._mission is not self._stated:
            problem += f'; {self._learner.remedy}'
        self._planner.apply(events.Ended('failed', f'refused: {problem}'))
        self._log.error(f'the mission is refused: {problem}')
        self._keep_what_lasts()

    def _keep_what_lasts(self) -> None:
        """The other orders for a mission that never began must not reach the next."""
        if self.journal and not self.journal.mission_id:
            self.journal.begin(lasting(self._planner.state))

    def _status(self) -> Status:
        if self._dispatcher:
            return self._dispatcher.status()
        state, outlook = self._planner.state, Decision('', 0.0, 0.0)
        if state.outcome:
            code, reason, won = State[state.outcome.upper()], state.reason, state.outcome == 'succeeded'
            outlook = Decision('', float(not won), state.collected_reward if won else state.banked)
        elif self._stage is Stage.READY:
            code, reason = State.IDLE, self._why_idle
        elif self._stage is Stage.BUDGETING and self._awaited:
            code, reason = State.WAITING, self._awaited
        elif self._stage is Stage.LEARNING and self._lesson:
            code, reason = State.LOADING, 'learning from the journals'
        else:
            code = State.LOADING
            reason = 'making the first plan' if self._searcher.loaded else 'loading the solver'
        shown = State.PAUSED if self.phase is Phase.PAUSED else code
        fault = code is State.WAITING or (code is State.IDLE and bool(self._unfinished))
        beyond = self._planner.out_of_reach
        return Status(shown, state, reason, outlook, state.budget_left, fault=fault, out_of_reach=beyond)


def _apart(a: events.Located | None, b: events.Located | None) -> float:
    return math.dist((a.x, a.y), (b.x, b.y)) if a and b else 0.0 if a is b else math.inf
