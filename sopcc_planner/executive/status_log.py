"""The lines of the log that follow from the status alone."""

from __future__ import annotations

from sopcc_planner.executive.status import Log
from sopcc_planner.executive.view import StatusView


class StatusLog:
    def __init__(self, log: Log, off_model: str = '') -> None:
        """`off_model` is what an earlier node has logged for this mission."""
        self._log, self._off_model = log, off_model
        self._was_on_safest_way = False

    def follow(self, status: StatusView, is_new_leg: bool) -> None:
        """Call this with every status. `is_new_leg` says that its leg has just been sent to the robot."""
        if is_new_leg:
            when = f' at {status.time_of_day}' if status.time_of_day else ''
            self._log.info(
                f'leg {status.leg}{when}: {status.vertex} -> {status.target}, {status.describe_left()}, '
                f'collected {status.collected_reward:g}, risk {status.risk:.2%}'
            )
            if status.wait and status.reason:
                self._log.info(status.reason)
        if status.off_model and not self._off_model:
            self._log.warning(f'{status.off_model}; from here on, max_risk bounds each decision by itself')
        self._off_model = status.off_model
        if status.has_ended:
            self._was_on_safest_way = False
        if not status.target:  # Between legs, the safest way may only stand in until a search has ended.
            return
        if status.safest and status.reason and not (self._was_on_safest_way or status.homing):
            self._log.warning(status.reason)
        self._was_on_safest_way = status.safest
