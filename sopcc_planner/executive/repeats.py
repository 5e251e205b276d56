"""Keeps a driver that repeats itself from filling the log."""

from __future__ import annotations

from collections import deque

from sopcc_planner.executive.meters import Clock
from sopcc_planner.executive.status import Log

_MOST_LINES, _SECONDS = 20, 600.0


class RareWarnings:
    """Logs a warning unless it is among the latest, or too many have been logged in the last ten minutes."""

    def __init__(self, log: Log, clock: Clock) -> None:
        self._log, self._clock = log, clock
        self._latest: deque[tuple[float, str]] = deque(maxlen=_MOST_LINES)

    def warning(self, message: str) -> None:
        if self._is_flooded() or any(message == text for _, text in self._latest):
            return
        self._latest.append((self._clock(), message))
        self._log.warning(
            f'{message}; more of these are not logged for now' if self._is_flooded() else message
        )

    def _is_flooded(self) -> bool:
        return len(self._latest) == _MOST_LINES and self._clock() - self._latest[0][0] < _SECONDS
