"""How the costs of two versions of a mission differ, in one line for a log."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from sopcc_planner.evaluation.fitting.ways import Drive
from sopcc_planner.evaluation.wording import number
from sopcc_planner.model.mission import Mission

MOST_EDGES_NAMED = 3
NOTABLE = 0.1
"""Of a typical leg's cost: what an edge has to change by, beyond what all do, to be named."""


def describe_changes(before: Mission, after: Mission, drives: Sequence[Drive]) -> str:
    """Each edge weighs as often as it was driven."""
    served = [drive.target for drive in drives if drive.serves and drive.target in before.index]
    drives = [drive for drive in drives if drive.source != drive.target]
    counts = Counter((drive.source, drive.target) for drive in drives)
    laws = [{pair: mission.law(*pair) for pair in counts} for mission in (before, after)]
    means = [sum(n * by[pair].mean for pair, n in counts.items()) / len(drives) for by in laws]
    bad = [sum(n * by[pair].quantile(0.99) for pair, n in counts.items()) / len(drives) for by in laws]
    parts = [f'a leg costs {_change(*means)} on average, and one in a hundred over {_change(*bad)}']

    old, new = ({pair: law.mean for pair, law in by.items()} for by in laws)
    scale = means[1] / means[0] if means[0] else 1.0
    apart = {pair: abs(new[pair] - scale * old[pair]) for pair in counts}
    one_way = {frozenset(pair): pair for pair in sorted(apart, key=apart.__getitem__)}.values()
    for pair in sorted(one_way, key=apart.__getitem__, reverse=True)[:MOST_EDGES_NAMED]:
        if apart[pair] > NOTABLE * means[1]:
            parts.append(f'{pair[0]} to {pair[1]} costs {_change(old[pair], new[pair])}')
    if served:
        work = (sum(mission.vertex(id).service for id in served) / len(served) for mission in (before, after))
        parts.append(f'the work at a stop costs {_change(*work)}')
    return '; '.join(parts)


def _change(old: float, new: float) -> str:
    return f'{number(new)} (was {number(old)})'
