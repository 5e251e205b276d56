"""When a search must stop."""

from __future__ import annotations

import math
import time
from typing import NamedTuple

import numpy as np

from sopcc_planner.errors import OptionError


class Timer(NamedTuple):
    """A deadline in the form that kernels take."""

    end: float  # on the clock of time.monotonic
    cancelled: np.ndarray  # bool (1,)


class Deadline:
    """A moment `seconds` from now (never, for None), which any thread can bring forward by `cancel`."""

    def __init__(self, seconds: float | None = None) -> None:
        if seconds is not None and math.isnan(seconds):
            raise OptionError('a deadline of nan seconds would never pass; expected a number, or None')
        end = math.inf if seconds is None else time.monotonic() + seconds
        self.timer = Timer(end, np.zeros(1, dtype=np.bool_))

    def cancel(self) -> None:
        self.timer.cancelled[0] = True

    @property
    def cancelled(self) -> bool:
        return bool(self.timer.cancelled[0])

    @property
    def remaining(self) -> float:
        """Seconds left; 0 once it has passed or was cancelled."""
        return 0.0 if self.cancelled else max(self.timer.end - time.monotonic(), 0.0)

    @property
    def expired(self) -> bool:
        return self.remaining == 0

    def sooner(self, seconds: float) -> Deadline:
        """A deadline at most `seconds` from now, which is cancelled together with this one."""
        deadline = Deadline()
        deadline.timer = Timer(min(self.timer.end, time.monotonic() + seconds), self.timer.cancelled)
        return deadline
