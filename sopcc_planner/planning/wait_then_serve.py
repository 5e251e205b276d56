"""Splits a leg to a stop with a window in two: the drive, and then the wait and the service.

So a robot need not know of windows, or share a clock with the planner. It stands for as long as it is told.
"""

from __future__ import annotations

from typing import NamedTuple

from sopcc_planner.solvers.plan import Choice, EdgeTest, Plan, Situation, Step, Target


class WaitThenServePlan(NamedTuple):
    """The `Plan` of a robot that has arrived at a stop, and serves it once its window is open."""

    service: float
    then: Plan  # The plan after the service.
    late: Plan | None  # The plan for a robot that has come after the window closed.
    at_work: Plan | None = None  # For a random service, the plan that includes the service's cost.

    def step(self, situation: Situation) -> Step | None:
        vertex, rules = situation.vertex, situation.rules
        assert rules
        if rules.is_late(vertex, situation.budget) and not situation.under_way:
            return self.late.step(situation) if self.late else None
        plan, service = (self.at_work, 0.0) if self.at_work else (self.then, self.service)
        budget = min(situation.budget, rules.window_at(vertex, situation.budget)[0]) - service
        served = situation.after_collecting(vertex)._replace(budget=budget, under_way=None)
        if battery := served.battery:
            served = served._replace(battery=battery._replace(pending=float(battery.work[vertex])))
        if not (after := plan.step(served)):
            return None
        leg, route = Target(vertex, True), (vertex, *after.route)
        return after._replace(
            leg=leg, route=route, then=self.then, late=self.late, at_work=self.at_work, stay=None
        )

    def may_drive(self, edges: EdgeTest) -> bool:
        return self.then.may_drive(edges) or (self.late is not None and self.late.may_drive(edges))


def with_separate_service(choice: Choice, situation: Situation, service: float) -> Choice:
    """If a plan's next leg serves a stop with a window, make that leg only drive there."""
    step, rules = choice.step, situation.rules
    if rules is None or step.leg is None or step.then is None:
        return choice
    vertex = step.leg.vertex
    is_already_serving = vertex == situation.vertex or situation.under_way == step.leg
    if is_already_serving or not (step.leg.serve and rules.has_window(vertex)):
        return choice
    then, route = WaitThenServePlan(service, step.then, step.late, step.at_work), (vertex, *step.route)
    step = step._replace(leg=Target(vertex, False), route=route, then=then, late=None, at_work=None)
    return Choice(choice.plan, step)
