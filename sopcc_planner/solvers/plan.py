"""What a plan is asked, and what it answers."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

TOLERANCE = 5e-10
"""A plan may pass its budget by this much, so that one that costs exactly the budget survives rounding."""


class Target(NamedTuple):
    vertex: int
    serve: bool  # pay the vertex's service cost, and collect; a reward without one is collected anyway


class Situation(NamedTuple):
    """Where a mission stands."""

    vertex: int
    budget: float
    collected: (
        float  # the reward of a success from here: what is collected, and the goal's if it needs no service
    )
    reward: np.ndarray  # (vertices,) what is left to collect beyond `collected`
    ceiling: float  # the most budget that a plan made now may later be asked about
    hint: tuple[int, ...] = ()  # the route last expected, worth trying again
    under_way: Target | None = None  # a leg under way, with which a new plan must begin
    off_model: bool = False  # the mission has met a cost that its model does not explain


class Step(NamedTuple):
    """What a plan does in a situation, and how the mission then ends."""

    leg: Target | None  # one edge away, or the same vertex to serve it; None ends the mission, at the goal
    risk: float
    expected_reward: float
    route: tuple[int, ...]  # the vertices now expected, from the leg's to the goal
    then: Plan | None  # the plan to follow once the leg is driven
    safest: bool = False  # every way breaks the risk bound, and this is the safest


class Plan(Protocol):
    """An immutable rule for the rest of a mission, from one vertex on."""

    def step(self, situation: Situation) -> Step | None:
        """Look up the next step, without searching; None if the plan has no answer to this budget."""
