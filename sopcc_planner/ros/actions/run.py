"""Follows the mission that one client has asked for, among those that the node runs. No ROS."""

from __future__ import annotations

import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from sopcc_planner.executive.status import State, Status
from sopcc_planner.executive.worker import Reply

PATIENCE = 1.0
"""Seconds after which a start that is still unanswered, with the node loading, has not been refused."""

_ENDED = (State.SUCCEEDED, State.FAILED, State.CANCELED)


class Run:
    """The worker replies to `start` just after it has published that mission's status, or a refusal.

    So the statuses are this mission's from that reply until the first that shows an end.
    """

    def __init__(self, command: Callable[..., Future[Reply]], status: Status) -> None:
        self.status, self._command = status, command
        self.served: set[str] = set()  # a patrol's status forgets them at each recharge
        self._before = status.facts.mission_id
        self._reply: Future[Reply] = Future()
        self._asked_at, self._canceled = 0.0, False

    def start(self, once: dict[str, Any]) -> None:
        self._reply, self._asked_at = self._command('start', once), time.monotonic()

    def hear(self, status: Status) -> None:
        """For the worker's thread."""
        if not self.over:
            self.status = status
            self.served.update(status.facts.visited * (status.facts.mission_id not in ('', self._before)))

    @property
    def answered(self) -> bool:
        return self._reply.done()

    @property
    def refusal(self) -> str:
        accepted, text = self._reply.result() if self.answered else (True, '')
        return '' if accepted else text

    @property
    def over(self) -> bool:
        return self.answered and (bool(self.refusal) or self.status.state in _ENDED)

    def cancel(self) -> None:
        """Call it until the run is over. It waits until it cannot hit a mission of somebody else's."""
        loading = self.status.state is State.LOADING and time.monotonic() > self._asked_at + PATIENCE
        if (self.answered or loading) and not (self._canceled or self.over):
            self._canceled = True
            self._command('cancel')
