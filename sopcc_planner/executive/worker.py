"""The threads: one for the supervisor, and its searches beside it, so that no command waits for one."""

from __future__ import annotations

import contextlib
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

from sopcc_planner.deadline import Deadline
from sopcc_planner.errors import SopccError
from sopcc_planner.executive.status import Arrival, State, Status
from sopcc_planner.executive.supervisor import Supervisor
from sopcc_planner.planning.search import Search

Reply = tuple[Any, ...]
"""Whether a command is accepted, and a message. `add_stop` adds the id, and whether that is in the plan."""

PERIOD = 0.25
"""Seconds between steps when nothing happens."""


class Worker(threading.Thread):
    """Gives the supervisor its inputs in order, and publishes each status. `error` is what ended it."""

    def __init__(self, supervisor: Supervisor, publish: Callable[[Status], None]) -> None:
        super().__init__(name='supervisor', daemon=True)
        self.error: Exception | None = None
        self._supervisor, self._publish = supervisor, publish
        self._inputs: queue.SimpleQueue[Callable[[], object]] = queue.SimpleQueue()
        self._replies: list[tuple[Future[Reply], str, Reply]] = []
        # Searches share one thread, which keeps its core and leaves another free for arrivals. But one that
        # is cancelled may take long to notice, and the way home must not wait for that.
        self._searches, self._homing = ThreadPoolExecutor(1, 'search'), ThreadPoolExecutor(16, 'homing')
        self._search: Search | None = None
        self._deadline, self._stopping = Deadline(), False
        self._deadline_ahead = Deadline()  # of the latest search that only prepared for an arrival

    def command(self, name: str, *arguments: Any) -> Future[Reply]:
        """Returns at once. The reply comes when the command is in the journal and has been published."""
        reply: Future[Reply] = Future()
        self._inputs.put(partial(self._carry_out, reply, name, *arguments))
        return reply

    def arrive(self, arrival: Arrival) -> None:
        self._deadline_ahead.cancel()  # at once, so that this search leaves the interpreter to the arrival
        self._inputs.put(partial(self._supervisor.arrive, arrival))

    def stop(self) -> None:
        self._inputs.put(partial(setattr, self, '_stopping', True))

    def run(self) -> None:
        try:
            while not self._stopping:
                self._turn()
            self._supervisor.shut_down()
        except Exception as error:
            self.error = error
        finally:
            if self._supervisor.journal:
                self._supervisor.journal.close()
            self._deadline.cancel()
            self._searches.shutdown()
            self._homing.shutdown()

    def _turn(self) -> None:
        self._publish(status := self._supervisor.step())
        replies, self._replies = self._replies, []
        for future, name, (accepted, text) in replies:
            if accepted and name == 'add_stop' and not self._supervisor.disk_problem:
                if fate := self._supervisor.fate(text):
                    future.set_result((True, f'added {text!r}; {fate[1]}', text, fate[0]))
                else:
                    self._replies.append((future, name, (accepted, text)))
            elif accepted and (problem := self._supervisor.disk_problem):
                future.set_result((True, f'{text}, but {problem}'))
            elif not accepted or name != 'start':
                future.set_result((accepted, text))
            elif status.state is State.LOADING:
                self._replies.append((future, name, (accepted, text)))
            else:
                future.set_result(_outcome_of_start(status))
        if (search := self._supervisor.search()) is not self._search:
            self._deadline.cancel()
            self._search, self._deadline = search, Deadline()
            if search:
                if search.ahead:
                    self._deadline_ahead = self._deadline
                finish = partial(self._finish, self._deadline)
                pool = self._homing if search.homing else self._searches
                running = pool.submit(_run, search, self._deadline)
                running.add_done_callback(lambda done: self._inputs.put(partial(finish, done)))
        with contextlib.suppress(queue.Empty):
            self._inputs.get(timeout=PERIOD)()

    def _carry_out(self, future: Future[Reply], name: str, *arguments: Any) -> None:
        try:
            self._replies.append((future, name, (True, self._supervisor.command(name, *arguments))))
        except SopccError as error:
            self._replies.append((future, name, (False, str(error))))

    def _finish(self, deadline: Deadline, running: Future[Any]) -> None:
        if self._search and deadline is self._deadline:
            search, self._search = self._search, None
            self._supervisor.finish(search, running.result)


def _run(search: Search, deadline: Deadline) -> Any:
    return None if deadline.expired else search.run(deadline)


def _outcome_of_start(status: Status) -> Reply:
    if id := status.facts.mission_id:
        return True, f'started {id}'
    return status.state is not State.FAILED, status.reason.removeprefix('refused: ')
