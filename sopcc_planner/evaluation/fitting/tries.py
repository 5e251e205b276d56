"""From tries to legs: a failed try, the wait after it and its retry are one leg, with a delay."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sopcc_planner.evaluation.fitting.ways import STATED_DELAY, Drive
from sopcc_planner.journal import Attempt, Journal
from sopcc_planner.mission import Mission


def tries_of(journal: Journal) -> list[Attempt]:
    """All of them: also one that was under way when the journal ended, or else a wait that was."""
    last = journal.under_way
    if not last and journal.legs and not journal.legs[-1].completed:
        last = replace(journal.legs[-1], cost=0.0, late=0.0)
    return [*journal.legs, *([replace(last, waited=journal.waited, paused=journal.paused)] if last else [])]


def fold(mission: Mission, tries: Sequence[Attempt], number: int) -> tuple[list[Drive], int]:
    """The legs of one mission's tries, and how many more there were that say nothing of their edge.

    A leg that was given up has not `ended`, and the wait before the robot went elsewhere belongs to it.
    A pause or a restart of the node is no cost of any leg.
    """
    legs: list[_Leg] = []
    for attempt in tries:
        wait = max(attempt.waited - attempt.paused, 0.0)
        if unfinished := bool(legs) and not legs[-1].last.completed:
            legs[-1].cost, wait = legs[-1].cost + wait, 0.0
        if not (unfinished and _ends(legs[-1].last) == _ends(attempt)):
            legs.append(_Leg(attempt))
        legs[-1].add(attempt, wait + _driving(mission, attempt), bool(wait))
    legs = [leg for leg in legs if leg.last.source != leg.last.target]
    told = [
        Drive(*_ends(leg.last), leg.cost, number, leg.last.completed) for leg in legs if leg.tells(mission)
    ]
    return told, len(legs) - len(told)


@dataclass
class _Leg:
    last: Attempt
    cost: float = 0.0
    failed: bool = False
    waited: bool = False

    def add(self, attempt: Attempt, cost: float, waited: bool) -> None:
        self.last, self.cost = attempt, self.cost + cost
        self.failed, self.waited = self.failed or attempt.failed, self.waited or waited

    def tells(self, mission: Mission) -> bool:
        """Not if it began part of the way along, was not measured, or was called off in good time."""
        if self.last.completed:
            return self.failed or self.waited or self.last.regular
        ends = _ends(self.last)
        return self.failed or (mission.has_edge(*ends) and self.cost > STATED_DELAY * mission.law(*ends).mean)


def _ends(attempt: Attempt) -> tuple[str, str]:
    return attempt.source, attempt.target


def _driving(mission: Mission, attempt: Attempt) -> float:
    """Its cost without service. A try that was called off may have been serving."""
    serves = attempt.served or not (attempt.completed or attempt.failed)
    service = mission.vertex(attempt.target).service if serves and attempt.target in mission.index else 0.0
    return max(attempt.cost + attempt.late - service, 0.0)
