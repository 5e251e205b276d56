"""When each stop whose reward regrows was last served."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from sopcc_planner.model.mission import Mission


class _Shares(NamedTuple):
    mission: Mission
    now: float
    shares: np.ndarray  # (vertices,)


class VisitTimes(Mapping[str, float]):
    """An immutable mapping from a stop's id to the time of its last visit.

    Rewards regrow only between rounds. So it remembers the last result of `regrown_shares`, and a leg of a
    large patrol needs no loop over every stop.
    """

    def __init__(self, times: Mapping[str, float] | None = None) -> None:
        self._times = dict(times or {})
        self._known: _Shares | None = None

    def __getitem__(self, id: str) -> float:
        return self._times[id]

    def __iter__(self) -> Iterator[str]:
        return iter(self._times)

    def __len__(self) -> int:
        return len(self._times)

    def __repr__(self) -> str:
        return f'VisitTimes({self._times!r})'

    def updated(self, times: Mapping[str, float]) -> VisitTimes:
        """Return a copy in which `times` replace the earlier times of the same stops."""
        updated = VisitTimes(self._times)
        updated._times.update(times)
        known = self._known
        if known is not None and all(id in known.mission.index for id in times):
            updated._known = updated._with_shares_of(times, known)
        return updated

    def regrown_shares(self, mission: Mission, now: float) -> np.ndarray:
        """Return `regrown_share` for all vertices, shaped (vertices,). The caller must not change it."""
        known = self._known
        if known is None or known.mission is not mission or known.now != now:
            whole = _Shares(mission, now, np.ones(len(mission.vertices)))
            known = self._known = self._with_shares_of(self._times, whole)
        return known.shares

    def _with_shares_of(self, ids: Iterable[str], known: _Shares) -> _Shares:
        shares = known.shares.copy()
        for id in ids:
            shares[known.mission.index[id]] = self.regrown_share(known.mission, id, known.now)
        return known._replace(shares=shares)

    def regrown_share(self, mission: Mission, id: str, now: float) -> float:
        """Return the share of a stop's reward that has grown back.

        The share grows with the square of the time. That keeps the mean time since the last visit least,
        weighted by reward. A visit that seems to lie ahead, as after the clock was set back, counts as
        long ago.
        """
        age, regrow = now - self._times.get(id, -np.inf), mission.vertex(id).regrow or 0.0
        return (age / regrow) ** 2 if 0 <= age < regrow else 1.0
