"""From tries to legs: a failed try, the wait after it and its retry are one leg, with a delay."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sopcc_planner.evaluation.fitting.ways import STATED_DELAY, Drive
from sopcc_planner.evaluation.visits import wait_until_open
from sopcc_planner.evaluation.wording import counts_seconds
from sopcc_planner.journal import Attempt, Journal
from sopcc_planner.model.mission import Mission


def tries_of(journal: Journal) -> list[Attempt]:
    """All of them: also one that was under way when the journal ended, or else a wait that was."""
    last = journal.under_way
    if not last and journal.legs and not journal.legs[-1].completed:
        last = replace(journal.legs[-1], cost=0.0, late=0.0)
    return [*journal.legs, *([replace(last, waited=journal.waited, paused=journal.paused)] if last else [])]


def fold(mission: Mission, tries: Sequence[Attempt], number: int) -> tuple[list[Drive], int]:
    """The legs of one mission's tries, and how many more there were that say nothing of their edge.

    A leg that was given up has not `ended`, and the wait before the robot went elsewhere belongs to it.
    A pause or a restart of the node is no cost of any leg. Work that is known apart follows its leg.
    """
    legs: list[_Leg] = []
    spent = 0.0
    for attempt in tries:
        spent += attempt.waited + (attempt.recharge or 0.0)
        wait = max(attempt.waited - attempt.paused, 0.0)
        if unfinished := bool(legs) and not legs[-1].last.completed:
            legs[-1].cost, wait = legs[-1].cost + wait, 0.0
        if not (unfinished and _ends(legs[-1].last) == _ends(attempt)):
            legs.append(_Leg(attempt))
        legs[-1].add(attempt, wait + _driving(mission, attempt), bool(wait))
        if _has_worked(mission, attempt):
            # After a leg that was broken off, the robot first has to drive back to where it counts as being.
            on_the_spot = attempt.source == attempt.target and len(legs) > 1 and not unfinished
            legs[-1].note_work(mission, spent if on_the_spot else None)
        spent += attempt.cost + attempt.late
    drives, silent = [], 0
    for leg in legs:
        source, target = _ends(leg.last)
        if source != target and leg.tells(mission):
            drives.append(Drive(source, target, leg.cost, number, leg.last.completed, leg.serves))
        else:
            silent += source != target
        if leg.work is not None:
            drives.append(Drive(target, target, leg.work, number, serves=True))
    return drives, silent


@dataclass
class _Leg:
    last: Attempt
    cost: float = 0.0
    failed: bool = False
    waited: bool = False
    work: float | None = None  # the service at its end, if that is known
    serves: bool = False  # `cost` includes that, as it is not

    def add(self, attempt: Attempt, cost: float, waited: bool) -> None:
        self.last, self.cost = attempt, self.cost + cost
        self.failed, self.waited = self.failed or attempt.failed, self.waited or waited

    def note_work(self, mission: Mission, spent: float | None) -> None:
        """Of the last try. If it stayed on the spot, `spent` is the budget that had gone by then."""
        last = self.last
        if last.work:
            self.work = min(last.work, last.cost)
        elif spent is not None:
            stop = mission.vertex(last.target)
            # A late start or a recharge shifts the windows against `spent`, so the wait is then unknown.
            if not (counts_seconds(mission) and (stop.span or stop.every)):
                self.work = max(last.cost - (wait_until_open(stop.all_windows, spent) or 0.0), 0.0)
        elif not (self.failed or self.waited):  # whose delay would pass for work
            self.cost, self.serves = self.cost - _driving(mission, last) + last.cost + last.late, True

    def tells(self, mission: Mission) -> bool:
        """Not if it began part of the way along, was not measured, or was called off in good time."""
        if self.last.completed:
            return self.failed or self.waited or self.last.regular
        ends = _ends(self.last)
        if self.last.serve and _has_work(mission, self.last.target):  # which may be what took long
            return self.failed
        return self.failed or (mission.has_edge(*ends) and self.cost > STATED_DELAY * mission.law(*ends).mean)


def _ends(attempt: Attempt) -> tuple[str, str]:
    return attempt.source, attempt.target


def _has_work(mission: Mission, id: str) -> bool:
    return id in mission.index and mission.vertex(id).has_work


def _has_worked(mission: Mission, attempt: Attempt) -> bool:
    """Whether it ended with work whose cost is to be fitted. A task that failed has cost its work too."""
    if not (attempt.completed and _has_work(mission, attempt.target)):
        return False
    return attempt.served or bool(attempt.work or (attempt.serve and mission.vertex(attempt.target).task))


def _driving(mission: Mission, attempt: Attempt) -> float:
    """Its cost without service. A try that was called off may have been serving."""
    worked = _has_worked(mission, attempt)
    serves = attempt.served or worked or not (attempt.completed or attempt.failed)
    service = mission.vertex(attempt.target).service if serves and attempt.target in mission.index else 0.0
    return max(attempt.cost + attempt.late - ((worked and attempt.work) or service), 0.0)
