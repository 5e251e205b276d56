"""What the planner believes about the day's pace."""

from __future__ import annotations

from typing import NamedTuple

from sopcc_planner.model.mission import Mission
from sopcc_planner.model.pace import DEFAULT_PACE, WRONG_SPEED_CHANCE, Paces, prior
from sopcc_planner.planning.state import MissionState

_SHARES = (1.0, 0.5, 0.25, 0.0)
"""A mission that states no pace is planned for the first of these shares of the default that it affords."""

_FALSE_ALARM = 0.02
"""The accepted chance of wrongly taking the prior for refuted, as a share of `max_risk`."""

_LEAST_MARGIN = 0.3
"""A plan's choices assume the mean pace and at least this many standard deviations."""

_SLOW, _AVERSION = 1.15, 20.0
"""At a pace that is surely above the first figure, risk beyond the bound counts the second figure more times."""


class Belief(NamedTuple):
    paces: Paces | None = None  # the posterior; None stands for a pace of exactly 1
    narrowings: int = 0  # how often the default prior was narrowed, as the mission could not afford it
    is_refuted: bool = False  # The legs are too slow for the prior, so the mission is outside the model.

    def updated(self, state: MissionState, adapt: bool) -> Belief:
        """Return the belief that the legs driven so far call for."""
        mission, evidence = state.mission, state.evidence
        if not adapt or mission.pace == 0:
            return Belief()
        cv = self.spread(mission)
        if cv and mission.pace is None and not self.narrowings:
            return Belief(evidence.posterior(cv, WRONG_SPEED_CHANCE))
        if evidence.refutes(cv, max(_FALSE_ALARM * mission.max_risk, 1e-6)):
            return Belief(evidence.posterior(cv, WRONG_SPEED_CHANCE), self.narrowings, True)
        return Belief(evidence.posterior(cv, 0.0) if cv else None, self.narrowings)

    def spread(self, mission: Mission) -> float:
        """The prior's coefficient of variation. No budget allows for every pace, as a bound of 0 asks."""
        if mission.max_risk == 0:
            return 0.0
        return DEFAULT_PACE * _SHARES[self.narrowings] if mission.pace is None else float(mission.pace)

    def can_narrow(self, mission: Mission) -> bool:
        return mission.pace is None and self.paces is not None and not self.is_refuted

    def narrowed(self, state: MissionState, wholly: bool = False) -> Belief:
        return Belief(None, len(_SHARES) - 1 if wholly else self.narrowings + 1).updated(state, True)

    @property
    def likely_pace(self) -> float:
        """Plans never count on a robot that is quicker than its model."""
        return max(self.paces.quantile(0.5), 1.0) if self.paces else 1.0

    @property
    def aversion(self) -> float:
        """For `Ledger.choose`. The bound has paid for a slow day, but a wrong speed makes every day slow."""
        return _AVERSION * float(self.paces.chances[self.paces.factors > _SLOW].sum()) if self.paces else 0.0

    @property
    def slow_pace(self) -> float:
        """A leg is outside the model if it costs too much even for this pace."""
        return max(self.paces.quantile(0.99), 1.0) if self.paces else 1.0

    @property
    def least_pace(self) -> float:
        """The least pace for a plan's choices to assume, where the mission leaves a choice."""
        return max(self.paces.mean + _LEAST_MARGIN * self.paces.deviation, 1.0) if self.paces else 1.0


def stated_paces(mission: Mission, adapt: bool) -> Paces | None:
    """The prior by which a mission is refused. The default is only a guess, so it refuses none."""
    return prior(float(mission.pace)) if adapt and mission.pace and mission.max_risk else None
