"""Keeps a mission's standing plan: asks the solver for better ones, and accounts for their risk."""

from __future__ import annotations

from dataclasses import dataclass

from sopcc_planner.solvers.adopt import Standing, adopt
from sopcc_planner.solvers.base import Solver
from sopcc_planner.solvers.core.limit import SearchLimit
from sopcc_planner.solvers.plan import Plan, Situation, Step, Target

_MOST_PREPARED = 6


@dataclass
class Pilot:
    """No field is changed in place, so a shallow copy is a snapshot."""

    solver: Solver
    unspent: float
    risk: float = 0.0
    """Of the standing plan, when last asked. With `unspent`, the allowance that a new plan inherits."""
    plan: Plan | None = None
    homeward: bool = False
    consulted: bool = False
    """Whether the solver has searched since the plan was last lost."""
    prepared: tuple[Plan, ...] = ()
    """Plans for after the leg under way."""
    offered: tuple[Plan, ...] = ()
    """Those plans, once the robot has arrived."""

    def look_up(self, situation: Situation) -> Step | None:
        """The next step of the standing plan or of one prepared on the way; None if a search is needed."""
        standing, offered, self.offered = self._standing(self.plan, situation), self.offered, ()
        if standing and situation.off_model and standing.step.risk > self.solver.max_risk:
            standing = self._retreat(standing, situation)
        if offered:
            before = standing or self._homeward(situation)
            after = adopt(before, offered, situation)
            standing = standing if after is before else after
        step = self._follow(standing) if standing else None
        if step is None or (situation.under_way and not self._drives(step.leg, situation.under_way)):
            self.forget()
            return None
        return step

    def search(self, situation: Situation, limit: SearchLimit) -> Step:
        """The next step, after looking for a better plan. There is always one while the goal is in reach."""
        solver, step = self.solver, self.look_up(situation)
        allowance = self._allowance(situation)
        standing = (
            Standing(self.plan, step, self.unspent) if self.plan and step else self._homeward(situation)
        )
        cornered = solver.bounded and (standing.step.safest or standing.step.risk > allowance)
        if cornered or self.homeward:
            safest = solver.homing.thorough(situation, limit.split(0.5).deadline)
            standing = adopt(standing, [safest], situation, least_risk=True)
            standing = standing._replace(unspent=max(allowance - standing.step.risk, 0.0))
        if self.homeward or (situation.under_way and not solver.resumes):
            return self._follow(standing)

        known = solver.resumes or self.consulted
        found = solver.search(situation, standing.plan if known else None, standing.allowance, limit)
        self.consulted = True
        if solver.bounded:
            return self._follow(adopt(standing, [found], situation))
        return self._follow(self._standing(found, situation) or standing)

    def prepare(self, then: Plan | None, situation: Situation, limit: SearchLimit) -> None:
        """Search for a situation that may follow the leg under way, for `look_up` to consider on arrival."""
        standing = self._standing(then, situation)
        if standing is None or (situation.off_model and standing.step.risk > self.solver.max_risk):
            standing = self._homeward(situation)
        standing = adopt(standing, self.prepared, situation)
        if found := self.solver.search(situation, standing.plan, standing.allowance, limit):
            self.prepared = (*self.prepared, found)[-_MOST_PREPARED:]

    def foresee(self, then: Plan | None, situation: Situation) -> Step:
        """What a plan would do after the leg under way. Nothing is adopted."""
        return (self._standing(then, situation) or self._homeward(situation)).step

    def advance(self, step: Step) -> None:
        """The step's leg was driven. A way home that only bridged it gives way to a new search."""
        self.plan = step.then if self.consulted or self.homeward else None
        self.offered, self.prepared = self.prepared, ()

    def forget(self) -> None:
        """The plans no longer match the world."""
        self.plan, self.consulted, self.prepared, self.offered = None, False, (), ()

    def _standing(self, plan: Plan | None, situation: Situation) -> Standing | None:
        step = plan.step(situation) if plan else None
        if plan is None or step is None:
            return None
        spare = max(self.solver.max_risk - step.risk, 0.0) if situation.off_model else self.unspent
        return Standing(plan, step, min(self.unspent, spare))

    def _allowance(self, situation: Situation) -> float:
        """Bad luck may have raised it above the bound; what the model does not explain may not."""
        allowance = self.risk + self.unspent
        return min(allowance, self.solver.max_risk) if situation.off_model else allowance

    def _drives(self, leg: Target | None, lead: Target) -> bool:
        free = not self.solver.network.service[lead.vertex]
        return leg is not None and leg.vertex == lead.vertex and (free or leg.serve == lead.serve)

    def _retreat(self, standing: Standing, situation: Situation) -> Standing | None:
        """The plan breaks the bound. Drop it if another can keep the bound, or else take the safest way."""
        if not self.solver.bounded:
            return standing
        plan, step = self.solver.homing.quick(situation)
        if not step.safest:
            self.risk, self.unspent = self.solver.max_risk, 0.0
            return None
        safest = adopt(standing, [plan], situation, least_risk=True)
        return safest._replace(step=safest.step._replace(safest=True), unspent=0.0)

    def _homeward(self, situation: Situation) -> Standing:
        plan, step = self.solver.homing.quick(situation)
        return Standing(plan, step, max(self._allowance(situation) - step.risk, 0.0))

    def _follow(self, standing: Standing) -> Step:
        self.plan, self.risk, self.unspent = standing.plan, standing.step.risk, standing.unspent
        return standing.step
