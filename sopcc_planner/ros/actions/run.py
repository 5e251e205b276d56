"""Follows the mission that one client has asked for, among those that the node runs. No ROS."""

from __future__ import annotations

import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from sopcc_planner.executive.commands import Cancel, Command, Reply, Start
from sopcc_planner.executive.status import State
from sopcc_planner.executive.view import Snapshot

PATIENCE = 1.0
"""If a start is unanswered after this many seconds and the node is loading, it has not been refused."""


class Run:
    """The worker replies to `Start` just after it has published that mission's status, or a refusal.

    So from that reply until the first status that shows an end, every status belongs to this mission.
    """

    def __init__(self, send: Callable[[Command], Future[Reply]], snapshot: Snapshot) -> None:
        self.snapshot, self._send = snapshot, send
        self.served: set[str] = set()  # A patrol's status forgets its served stops at each recharge.
        self._previous_mission_id = snapshot.status.mission_id
        self._reply: Future[Reply] = Future()
        self._asked_at, self._canceled = 0.0, False

    def start(self, overrides: dict[str, Any]) -> None:
        self._reply, self._asked_at = self._send(Start(overrides)), time.monotonic()

    def hear(self, snapshot: Snapshot) -> None:
        """The worker's thread calls this with each status."""
        if not self.over:
            self.snapshot = snapshot
            if snapshot.status.mission_id not in ('', self._previous_mission_id):
                self.served.update(snapshot.status.visited)

    @property
    def answered(self) -> bool:
        return self._reply.done()

    @property
    def refusal(self) -> str | None:
        """Why the start was refused, if it was."""
        if not self.answered:
            return None
        reply = self._reply.result()
        return None if reply.accepted else reply.message

    @property
    def over(self) -> bool:
        return self.answered and (self.refusal is not None or self.snapshot.status.has_ended)

    def cancel(self) -> None:
        """Call this until the run is over. It waits until the command cannot hit another client's mission."""
        is_loading = self.snapshot.status.state is State.LOADING
        is_ours = self.answered or (is_loading and time.monotonic() > self._asked_at + PATIENCE)
        if is_ours and not (self._canceled or self.over):
            self._canceled = True
            self._send(Cancel())
