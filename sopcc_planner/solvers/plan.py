"""What a plan is asked, and what it answers."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from sopcc_planner.model.rules import SLACK, Rules

TOLERANCE = SLACK
"""A plan may pass its budget by this much, so that one that costs exactly the budget survives rounding."""

Routes = tuple[tuple[int, ...], ...]

EdgeTest = Callable[[int, int], bool]
"""Says something of the edge from one vertex to another."""


def stranding_limit(max_risk: float) -> float:
    """A plan gives up its duties where going on would strand the robot with a chance above this."""
    return max(0.5, max_risk) + 1e-6  # so that an even chance stays one after rounding


class Target(NamedTuple):
    """Where a leg leads."""

    vertex: int
    serve: bool  # pay the vertex's service cost, and collect; a reward without one is collected anyway


class Rounds(NamedTuple):
    """Those that may follow the present one."""

    left: float  # their number, which may be infinite
    budget: float  # of each
    recharge: float  # the time between two
    apart: bool  # each has the risk bound to itself
    fresh: bool  # the present one has yet to begin
    later: Routes = ()  # their routes, as last expected


class Situation(NamedTuple):
    """The mission's state, as solvers see it."""

    vertex: int
    budget: float
    collected: float  # what a success is sure of; it includes the goal's reward, if that needs no service
    reward: np.ndarray  # (vertices,) what is left to collect beyond that
    ceiling: float  # the most budget that a plan made now may later be asked about
    hint: tuple[int, ...] = ()  # the route last expected, worth trying again
    under_way: Target | None = None  # the leg with which a new plan must begin
    rules: Rules | None = None
    rounds: Rounds | None = None
    is_new: bool = False  # no plan has been searched for since the map or a reward changed
    presses_on: bool = False  # plans never give up a duty, however likely it is to strand the robot

    @property
    def duties(self) -> list[int]:
        """The stops without which the mission fails."""
        return self.rules.duties(self.reward) if self.rules else []

    def with_budget(self, budget: float) -> Situation:
        """As if the mission had been given more or less."""
        rules = self.rules and self.rules.with_more_budget(budget - self.budget)
        rounds = self.rounds and self.rounds._replace(budget=max(budget, self.rounds.budget))
        return self._replace(budget=budget, ceiling=max(budget, self.ceiling), rules=rules, rounds=rounds)


class Step(NamedTuple):
    """What a plan does in a situation, and how the mission then ends."""

    leg: Target | None  # one edge away, or the same vertex to serve it; None ends the mission, at the goal
    risk: float
    expected_reward: float
    route: tuple[int, ...]  # the vertices now expected, from the leg's to the goal
    then: Plan | None  # the plan to follow once the leg is driven
    safest: bool = False  # every way breaks the risk bound, and this is the safest
    late: Plan | None = None  # in place of `then`, if the robot comes too late to serve
    at_work: Plan | None = None  # if the service is random: `then`, but for the budget at which that begins
    later: Routes = ()  # the stops and the goal of each later round
    in_trouble: bool = False  # it is over the risk bound, and has no choice here; a search may find one


class Plan(Protocol):
    """An immutable rule for the rest of a mission, from one vertex on."""

    def step(self, situation: Situation) -> Step | None:
        """Look up the next step, without searching; None if the plan has no answer to this budget."""

    def may_drive(self, edges: EdgeTest) -> bool:
        """Whether any luck would take the plan along one of these edges."""


class Choice(NamedTuple):
    """A plan, and its step in the present situation."""

    plan: Plan
    step: Step


def look_up(plan: Plan | None, situation: Situation) -> Choice | None:
    step = plan.step(situation) if plan else None
    return Choice(plan, step) if plan and step else None


class Devalued(NamedTuple):
    """A plan whose stops have lost reward since it was made. It drives as before, and promises less."""

    plan: Plan
    losses: dict[int, float]  # by vertex

    @classmethod
    def by(cls, plan: Plan, vertex: int, loss: float) -> Devalued:
        plan, losses = plan if isinstance(plan, Devalued) else (plan, {})
        return cls(plan, {**losses, vertex: losses.get(vertex, 0.0) + loss})

    def step(self, situation: Situation) -> Step | None:
        step = self.plan.step(situation)
        if step is None or step.leg is None or step.then is None:
            return step
        lost = sum(self.losses[vertex] for vertex in self.losses.keys() & step.route) * (1 - step.risk)
        later = {vertex: loss for vertex, loss in self.losses.items() if vertex != step.leg.vertex}
        then, late, at_work = (
            Devalued(plan, later) if plan and later else plan for plan in (step.then, step.late, step.at_work)
        )
        reward = max(step.expected_reward - lost, 0.0)
        return step._replace(expected_reward=reward, then=then, late=late, at_work=at_work)

    def may_drive(self, edges: EdgeTest) -> bool:
        return self.plan.may_drive(edges)
