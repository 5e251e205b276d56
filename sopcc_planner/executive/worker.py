"""The one thread that touches the planner, so that no search ever blocks a caller."""

from __future__ import annotations

import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future

from sopcc_planner.deadline import Deadline
from sopcc_planner.errors import SopccError
from sopcc_planner.executive.supervisor import Supervisor

Command = Callable[[Supervisor], str]
Reply = tuple[bool, str]

PERIOD = 0.25
"""Seconds between steps when nothing happens."""


class Worker(threading.Thread):
    """Runs commands in order, and searches in between. `error` is what ended it, if anything did."""

    def __init__(self, supervisor: Supervisor) -> None:
        super().__init__(name='executive', daemon=True)
        self.error: Exception | None = None
        self._supervisor = supervisor
        self._commands: queue.SimpleQueue[tuple[Command, Future[Reply]]] = queue.SimpleQueue()
        self._wake = threading.Event()
        self._deadline = Deadline()
        self._stopping = False

    def submit(self, command: Command) -> Future[Reply]:
        """Returns at once. The reply comes when the command is in the journal and has been published."""
        reply: Future[Reply] = Future()
        self._commands.put((command, reply))
        self._interrupt()
        return reply

    def stop(self) -> None:
        self._stopping = True
        self._interrupt()

    def run(self) -> None:
        try:
            self._supervisor.load()
            while not self._stopping:
                self._turn()
        except Exception as error:
            self.error = error
        finally:
            self._supervisor.close()

    def _interrupt(self) -> None:
        self._wake.set()
        self._deadline.cancel()

    def _turn(self) -> None:
        self._wake.clear()
        replies = []
        while not self._commands.empty():
            command, reply = self._commands.get()
            try:
                replies.append((reply, (True, command(self._supervisor))))
            except SopccError as error:
                replies.append((reply, (False, str(error))))
        settled = self._supervisor.step()
        for reply, result in replies:
            reply.set_result(result)
        if settled:
            self._deadline = Deadline(PERIOD)
            if self._wake.is_set():  # an interrupt before the line above cancelled the previous deadline
                self._deadline.cancel()
            self._supervisor.think(self._deadline)
            self._wake.wait(self._deadline.remaining)
