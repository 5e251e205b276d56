"""A leg to a stop with a window, in two: the drive, and then the wait and the service, if it is on time.

So a robot need not know of windows, or share a clock with the planner. It stands for as long as it is told.
"""

from __future__ import annotations

from typing import NamedTuple

from sopcc_planner.solvers.plan import Choice, EdgeTest, Plan, Situation, Step, Target


class AtTheDoor(NamedTuple):
    """The `Plan` of a robot that has arrived to serve."""

    service: float
    then: Plan
    late: Plan | None
    at_work: Plan | None = None  # for a random service, which it pays by itself

    def step(self, situation: Situation) -> Step | None:
        vertex, rules = situation.vertex, situation.rules
        assert rules
        if rules.is_late(vertex, situation.budget) and not situation.under_way:
            return self.late.step(situation) if self.late else None
        plan, service = (self.at_work, 0.0) if self.at_work else (self.then, self.service)
        budget = min(situation.budget, rules.opens[vertex]) - service
        served = situation.after_collecting(vertex)._replace(budget=budget, under_way=None)
        if not (after := plan.step(served)):
            return None
        leg, route = Target(vertex, True), (vertex, *after.route)
        return after._replace(leg=leg, route=route, then=self.then, late=self.late, at_work=self.at_work)

    def may_drive(self, edges: EdgeTest) -> bool:
        return self.then.may_drive(edges) or bool(self.late and self.late.may_drive(edges))


def to_the_door(choice: Choice, situation: Situation, service: float) -> Choice:
    """The same plan, but that its next leg only drives, if it would serve within a window."""
    step, rules = choice.step, situation.rules
    if not (
        rules and step.leg and step.then and step.leg.serve and rules.has_window(vertex := step.leg.vertex)
    ):
        return choice
    if vertex == situation.vertex or situation.under_way == step.leg:
        return choice
    then, route = AtTheDoor(service, step.then, step.late, step.at_work), (vertex, *step.route)
    step = step._replace(leg=Target(vertex, False), route=route, then=then, late=None, at_work=None)
    return Choice(choice.plan, step)
