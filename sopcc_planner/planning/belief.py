"""What the planner believes about the day's pace."""

from __future__ import annotations

from typing import NamedTuple

from sopcc_planner.model.mission import Mission
from sopcc_planner.model.pace import DEFAULT_PACE, WRONG_SPEED_CHANCE, Paces, prior
from sopcc_planner.planning.evidence import WRONG_SPEED_ALARM
from sopcc_planner.planning.state import MissionState

_SHARES = (1.0, 0.5, 0.25, 0.0)
"""A mission that states no pace is planned for the first of these shares of the default that it affords."""

_FALSE_ALARM = 0.02
"""The accepted chance of wrongly taking the prior for refuted, as a share of `max_risk`."""

_LEAST_MARGIN = 0.3
"""A plan's choices assume the mean pace and at least this many standard deviations."""

_SLOW, _AVERSION = 1.15, 20.0
"""On a day that is surely slower than the first figure, the second is `Belief.aversion`."""


class Belief(NamedTuple):
    paces: Paces | None = None  # the posterior; None stands for a pace of exactly 1
    narrowings: int = 0  # how often the default prior was narrowed, as the mission could not afford it
    is_refuted: bool = False  # The legs are too slow for the prior, so the mission is outside the model.
    driving_share: float = 1.0

    def updated(self, state: MissionState, adapt: bool) -> Belief:
        """Return the belief that the legs driven so far call for."""
        mission, evidence = state.mission, state.evidence
        if not adapt or mission.pace == 0:
            return Belief()
        cv, is_default = self.spread(mission), mission.pace is None and not self.narrowings
        false_alarm = WRONG_SPEED_ALARM if cv and is_default else _FALSE_ALARM * mission.max_risk
        is_refuted = evidence.refutes(cv, max(false_alarm, 1e-6))
        tail = WRONG_SPEED_CHANCE if is_refuted or (cv and is_default) else 0.0
        paces = evidence.posterior(cv, tail) if cv or tail else None
        return Belief(paces, self.narrowings, is_refuted, mission.driving_share)

    def spread(self, mission: Mission) -> float:
        """The prior's coefficient of variation. No budget allows for every pace, as a bound of 0 asks."""
        if mission.max_risk == 0:
            return 0.0
        return DEFAULT_PACE * _SHARES[self.narrowings] if mission.pace is None else float(mission.pace)

    def describe_narrowing(self, mission: Mission) -> str:
        """A warning for the user, if the stated risk rests on less than the default prior."""
        if not self.narrowings:
            return ''
        days = f'varies by at most {self.spread(mission):.1%}' if self.spread(mission) else 'is as modelled'
        return (
            f'the mission leaves too little room for slow days, so its risk holds only if the speed {days}; '
            f'raise the budget, or state how much the speed varies from day to day as pace'
        )

    def can_narrow(self, mission: Mission) -> bool:
        return mission.pace is None and self.paces is not None and not self.is_refuted

    def narrowed(self, state: MissionState) -> Belief:
        return Belief(None, self.narrowings + 1).updated(state, True)

    @property
    def aversion(self) -> float:
        """For `Ledger.choose`. The bound has paid for a slow day, but a wrong speed makes every day slow."""
        return _AVERSION * float(self.paces.chances[self.paces.factors > _SLOW].sum()) if self.paces else 0.0

    def quantile(self, share: float) -> float:
        """Of the factor on the legs. Nothing counts on a robot that is quicker than its model."""
        return max(self.paces.quantile(share), 1.0) if self.paces else 1.0

    @property
    def likely_pace(self) -> float:
        """What a fallback's choices assume."""
        return self._on_all_times(self.quantile(0.5))

    @property
    def least_pace(self) -> float:
        """The least that a plan's choices assume, where the mission leaves a choice."""
        return self._on_all_times(
            self.paces.mean + _LEAST_MARGIN * self.paces.deviation if self.paces else 1.0
        )

    @property
    def wary_pace(self) -> float:
        """A first guess at what a plan's choices have to assume."""
        return self._on_all_times(self.quantile(0.9))

    def _on_all_times(self, factor: float) -> float:
        """A plan's pace slows the services too, so it is nearer to 1 than the factor on the legs."""
        return 1 + self.driving_share * max(factor - 1, 0.0)


def stated_paces(mission: Mission, adapt: bool) -> Paces | None:
    """The prior by which a mission is refused. The default is only a guess, so it refuses none."""
    return prior(float(mission.pace)) if adapt and mission.pace and mission.max_risk else None
