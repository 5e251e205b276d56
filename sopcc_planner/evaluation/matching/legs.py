"""The legs of a track, found one stretch at a time so that memory does not grow with the recording."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sopcc_planner.evaluation.matching.chain import Link, best_chain
from sopcc_planner.evaluation.matching.fixes import Fix
from sopcc_planner.evaluation.matching.layout import Layout
from sopcc_planner.evaluation.matching.passes import Pass, Stretch

PARKED = 1800.0
"""A robot that stands for this many seconds has been parked, wherever it is. That is no delay."""

_MOST_FIXES = 5000  # about a kilometre
_MOST_SPEEDUP = 3.0
"""A leg that is this many times as fast as most of its stretch comes from a jump of the pose."""


class Moment(NamedTuple):
    time: float
    level: float  # The battery's percent, or NaN.


class TrackedLeg(NamedTuple):
    """A leg, and the halt at the stop or the dock where it ends.

    Args:
        source: The id of the vertex where it began.
        target: The id of the vertex where it ended.
        seconds: The time of driving, with any delays on the way.
        halt: The seconds for which the robot then stood at the target, if that is a stop or a dock.
        left: When the robot left the source.
        arrived: When it reached the target.
        rested: When its halt there was over.
    """

    source: str
    target: str
    seconds: float
    halt: float
    left: Moment
    arrived: Moment
    rested: Moment


@dataclass
class Coverage:
    """The metres of a track, those that lie on legs, and those that lie on plain legs."""

    driven: float = 0.0
    matched: float = 0.0
    plain: float = 0.0
    parked_legs: int = 0
    lowest: tuple[float, float] = (np.inf, np.inf)  # The corners of a box around the track.
    highest: tuple[float, float] = (-np.inf, -np.inf)


def legs_of(fixes: Iterable[Fix], layout: Layout, coverage: Coverage) -> Iterator[TrackedLeg]:
    """Yield the legs in order, and add to `coverage` on the way."""
    held: list[Fix] = []
    for fix in fixes:
        held.append(fix)
        if len(held) < _MOST_FIXES and not fix.is_cut:
            continue
        stretch = Stretch(held, layout)
        links, done = best_chain(stretch, layout) if len(held) > 1 else [], len(held) - 1
        if not fix.is_cut:
            links, done = _settled(links)
        coverage.driven += float(stretch.travelled[done])
        coverage.lowest = tuple(np.minimum(coverage.lowest, stretch.points.min(axis=0)))
        coverage.highest = tuple(np.maximum(coverage.highest, stretch.points.max(axis=0)))
        yield from _timed(stretch, links, layout, coverage)
        held = [] if fix.is_cut else held[done:]


def _settled(links: list[Link]) -> tuple[list[Link], int]:
    """The legs that later fixes will not change, and the fix from which the rest has to be matched again."""
    settled = [link for link in links if link.end.at < 0.8 * _MOST_FIXES]
    return settled, max(int(settled[-1].end.at) if settled else 0, _MOST_FIXES // 10)


def _timed(stretch: Stretch, links: list[Link], layout: Layout, coverage: Coverage) -> Iterator[TrackedLeg]:
    clock, ids = _Clock(stretch), layout.mission.ids
    seconds = [clock.driven_by(link.end) - clock.driven_by(link.start) for link in links]
    speeds = [link.metres / max(each, 1e-9) for link, each in zip(links, seconds, strict=True)]
    fastest = _MOST_SPEEDUP * np.median(speeds) if links else 0.0
    for link, driving, speed in zip(links, seconds, speeds, strict=True):
        coverage.matched += link.metres
        coverage.plain += link.metres if link.is_plain else 0.0
        if clock.is_parked_on(link):
            coverage.parked_legs += 1
        elif speed <= fastest:
            arrived, rested, halt = clock.halt_at(link.end)
            ends = ids[link.start.vertex], ids[link.end.vertex]
            yield TrackedLeg(*ends, driving, halt, clock.halt_at(link.start)[1], arrived, rested)


class _Clock:
    """The time along a stretch, with and without the halts at stops and docks."""

    def __init__(self, stretch: Stretch) -> None:
        self._stretch, fixes = stretch, stretch.fixes
        stood = np.zeros(len(fixes))
        stood[list(stretch.halts)] = [fixes[at].halt for at in stretch.halts]
        self._driven = np.array([fix.time for fix in fixes]) - np.cumsum(stood) + stood
        self._parked = [at for at, fix in enumerate(fixes) if fix.halt > PARKED and at not in stretch.halts]

    def driven_by(self, where: Pass) -> float:
        """The seconds on a clock that stops during those halts."""
        index, share = int(where.at), where.at % 1
        step = self._driven[index + 1] - self._driven[index] if share else 0.0
        return float(self._driven[index] + share * step)

    def is_parked_on(self, link: Link) -> bool:
        return any(link.start.at - 1 < at < link.end.at + 1 for at in self._parked)

    def halt_at(self, where: Pass) -> tuple[Moment, Moment, float]:
        """When a pass began and ended, and its seconds of standing. Noise may split a halt in several."""
        stretch, index, share = self._stretch, int(where.at), where.at % 1
        fix = stretch.fixes[index]
        if not where.halts:
            after = stretch.fixes[index + 1] if share else fix
            moment = Moment(
                fix.time + share * (after.time - fix.time), fix.level + share * (after.level - fix.level)
            )
            return moment, moment, 0.0
        parts = [stretch.fixes[at] for at in stretch.halts_around(index)]
        first, last = parts[0], parts[-1]
        halt = sum(part.halt for part in parts)
        return Moment(first.time, first.level), Moment(last.time + last.halt, last.level_after), halt
