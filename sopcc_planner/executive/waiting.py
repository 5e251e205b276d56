"""What a robot on its round has to wait for, and when it has waited for too long."""

from __future__ import annotations

from sopcc_planner.executive.blockages import Blockages
from sopcc_planner.executive.sensors import Sensors
from sopcc_planner.executive.settings import Settings
from sopcc_planner.executive.status import Log, Wait, WaitCause
from sopcc_planner.planning.failures import describe_cut_off
from sopcc_planner.planning.replanner import Replanner


class Waiting:
    def __init__(
        self, planner: Replanner, blockages: Blockages, settings: Settings, sensors: Sensors, log: Log
    ) -> None:
        self._planner, self._blockages = planner, blockages
        self._settings, self._sensors, self._log = settings, sensors, log
        self.current: Wait | None = None
        self._troubled_since: float | None = None

    @property
    def needs_help(self) -> bool:
        """Whether the robot waits for anything other than the next try of a failed leg."""
        return self._troubled_since is not None

    @property
    def is_for_driver(self) -> bool:
        return self.current is not None and self.current.cause is WaitCause.DRIVER

    def review(self, now: float, is_loading: bool) -> str | None:
        """Work out what the robot waits for. Once it has waited for too long, return why it gives up."""
        state, timeout, before = self._planner.state, self._settings.blocked_timeout, self.current
        self.current = wait = self._find_wait(is_loading)
        if wait is None or wait.cause is WaitCause.RETRY:
            self._troubled_since = None
            return None
        if wait != before:
            self._log.error(f'waiting: {wait.message}')
        # The robot waits for its driver for as long as the mission can still succeed.
        is_patient = state.paused or (wait.cause is WaitCause.DRIVER and not state.failure)
        if self._troubled_since is None or is_patient:
            self._troubled_since = now
        return f'{wait.message} (waited {timeout:g} s)' if 0 < timeout <= now - self._troubled_since else None

    def _find_wait(self, is_loading: bool) -> Wait | None:
        sensors = self._sensors
        if not is_loading:
            if self._planner.is_cut_off:
                return Wait(WaitCause.OPEN_WAY, describe_cut_off(self._planner.state))
            if problem := sensors.problem:
                return Wait(WaitCause.SENSOR, problem)
            if self._settings.stop_on_failure and (missing := sensors.missing):
                return Wait(WaitCause.SENSOR, missing)
        if backoff := self._blockages.backoff:
            return backoff
        problem = sensors.driver_problem()
        return Wait(WaitCause.DRIVER, problem) if problem else None
