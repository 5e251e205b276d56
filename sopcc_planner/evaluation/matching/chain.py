"""Map matching: the chain of passes whose edges explain most of a stretch, by dynamic programming."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from typing import NamedTuple

import numpy as np

from sopcc_planner.evaluation.matching.layout import Layout
from sopcc_planner.evaluation.matching.passes import Pass, Stretch

_MOST_DETOUR = 3.0
"""A leg is at most this many times as long as its edge."""

_MOST_DETOUR_IF_COMPLETE = 6.0
"""A complete graph knows no walls, so its legs may be much longer than its edges."""

_LOOK_BACK = 12  # On a complete graph, a leg begins at one of so many earlier passes.


class Link(NamedTuple):
    """A leg between two passes. It `is_plain` if it keeps near its edge, or the robot halts at both ends."""

    start: Pass
    end: Pass
    metres: float
    is_plain: bool


class _Chain(NamedTuple):
    score: float
    link: Link | None = None
    earlier: _Chain | None = None


def best_chain(stretch: Stretch, layout: Layout) -> list[Link]:
    """The legs of a stretch, in order. Where no edge explains the track, two legs do not join."""
    passes, halts = stretch.passes(), list(stretch.halts)
    best = _Chain(0.0)
    through: list[_Chain] = []  # For each pass, the best chain that a leg from there may continue.
    passes_of: dict[int, list[int]] = {}
    for number, end in enumerate(passes):
        if layout.mission.is_complete:
            starts = list(range(max(number - _LOOK_BACK, 0), number))
        else:
            starts = [
                each for source in layout.sources_of(end.vertex) for each in passes_of.get(source, ())[-2:]
            ]
        # A vertex counts against a chain the further the track stays from it, unless the robot halts there.
        penalty = 0.0 if end.halts else 0.05 * layout.radius + 0.5 * end.distance**2 / layout.radius
        chain = best._replace(score=best.score - penalty - layout.radius / 2)
        for each in starts:
            start = passes[each]
            between = halts[bisect_right(halts, start.at) : bisect_left(halts, end.at)]
            halts_elsewhere = any(stretch.halts[at] not in (start.vertex, end.vertex) for at in between)
            if halts_elsewhere or not (found := _link(stretch, layout, start, end)):
                continue
            link, worth = found
            if (score := through[each].score + worth - penalty) > chain.score:
                chain = _Chain(score, link, through[each])
        through.append(chain)
        passes_of.setdefault(end.vertex, []).append(number)
        if chain.score > best.score:
            best = chain
    links = []
    while best.link and best.earlier:
        links.append(best.link)
        best = best.earlier
    return links[::-1]


def _link(stretch: Stretch, layout: Layout, start: Pass, end: Pass) -> tuple[Link, float] | None:
    """The leg between two passes and its worth, which is its metres, or fewer if it strays from its edge."""
    if start.vertex == end.vertex or start.at >= end.at:
        return None
    metres = stretch.metres_to(end.at) - stretch.metres_to(start.at)
    source, target = (complex(*layout.mission.points[each.vertex]) for each in (start, end))
    length = abs(target - source)
    most = _MOST_DETOUR_IF_COMPLETE if layout.mission.is_complete else _MOST_DETOUR
    if metres < length / 2:
        return None
    if (
        metres > most * length
        and metres > most * layout.expected_length(start.vertex, end.vertex) + layout.radius
    ):
        return None
    track = stretch.points[round(start.at) : round(end.at) + 1] @ (1, 1j) - source
    along = np.clip((track * np.conj(target - source)).real / max(length**2, 1e-12), 0, 1)
    straying = float(np.abs(track - along * (target - source)).mean()) / layout.radius
    is_plain = (start.halts and end.halts) or straying < 0.5
    # A leg that strays far, or turns back on itself, is still better than no leg at all.
    worth = 0.25 * metres + 0.75 * min(metres, length) * math.exp(-straying)
    return Link(start, end, metres, is_plain), worth
