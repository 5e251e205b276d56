"""Following a policy over blocks, leg by leg."""

from __future__ import annotations

from itertools import chain
from typing import NamedTuple

import numpy as np

from sopcc_planner.solvers.large.blocks import Blocks
from sopcc_planner.solvers.plan import EdgeTest, Situation, Step, Target
from sopcc_planner.solvers.policy.lookup import Policy
from sopcc_planner.solvers.policy.sums import LEAST, SIZE, STEP

_BETWEEN = -1

GIVING_UP_FACTOR = 2.0
"""A factor on the risk while a duty is left. The robot may give it up within a block, where no table
could count that. It does so only at a risk above a half, so giving up at most doubles the risk."""


class LongPlan(NamedTuple):
    """A `Plan`. Within a block, `policy` stands at that block's end, and `leg` is the next to drive."""

    blocks: Blocks
    policy: Policy
    block: int = _BETWEEN
    leg: int = 0

    def step(self, situation: Situation) -> Step:
        step = self._step_between(situation) if self.block == _BETWEEN else self._step_within(situation)
        return step._replace(risk=min(GIVING_UP_FACTOR * step.risk, 1.0)) if situation.duties else step

    def _step_between(self, situation: Situation) -> Step:
        step = self.policy.step(situation)
        if step.leg is None:
            return step
        assert isinstance(step.then, Policy)
        block = step.leg.vertex
        return LongPlan(self.blocks, step.then, block, self.blocks.first[block])._driving(
            step, step.route[1:]
        )

    def may_drive(self, edges: EdgeTest) -> bool:
        blocks = self.blocks

        def takes(block: int, driven: int = 0) -> bool:
            way = (blocks.source[block], *blocks.route[block])[driven:]
            return any(map(edges, way, way[1:]))

        if self.block != _BETWEEN and takes(self.block, self.leg - blocks.first[self.block]):
            return True
        return self.policy.may_drive(lambda _, block: takes(block))

    def _step_within(self, situation: Situation) -> Step:
        """The law of the block's remaining legs is worked out here, so no table needs to hold it."""
        end = self.blocks.first[self.block + 1]
        rest = self.blocks.costs.sums([self.leg, end])
        shape, gain = rest.shape[0], float(self.blocks.legs.gain[self.leg : end].sum())
        budgets, chances = _left_after(
            situation.budget - shape[LEAST], shape[STEP], rest.weight[0, : int(shape[SIZE])]
        )
        risk, score = self.policy.outlook_over(budgets, chances, situation.collected + gain)
        later = self.policy.expected_route(float(budgets @ chances / chances.sum()))
        return self._driving(Step(None, risk, score, (), None, in_trouble=risk > self.policy.max_risk), later)

    def _driving(self, step: Step, later: tuple[int, ...]) -> Step:
        blocks, ahead = self.blocks, self.leg + 1
        first = blocks.route[self.block][self.leg - blocks.first[self.block] :]
        route = tuple(chain(first, *(blocks.route[block] for block in later)))
        then = (
            self._replace(leg=ahead)
            if ahead < blocks.first[self.block + 1]
            else LongPlan(blocks, self.policy)
        )
        return step._replace(
            leg=Target(route[0], bool(blocks.legs.service[self.leg])), route=route, then=then
        )


def _left_after(most: float, step: float, chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The budgets that the cells of a cost leave, and their chances, shifted so that no cell straddles 0."""
    if not step:
        return np.array([most]), chances
    shift = (0.5 - most / step) % 1
    chances = (1 - shift) * np.append(chances, 0.0) + shift * np.append(0.0, chances)
    return most - step * (np.arange(len(chances)) - shift), chances
