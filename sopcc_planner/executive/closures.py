"""Which edges an operator's request or a failing leg closes or reopens."""

from __future__ import annotations

from sopcc_planner.executive.commands import CommandError
from sopcc_planner.planning.events import Arc, EdgesSet
from sopcc_planner.planning.state import MissionState


def requested(state: MissionState, source: str, target: str, closed: bool, one_way: bool = False) -> EdgesSet:
    """An operator's word replaces whatever was said of these edges before."""
    arcs = _between(state, source, target, one_way)
    if not closed and not source:
        arcs += [arc for arc in state.closed + state.given_up if arc[0] and arc[1] == target]
    elif not closed:
        if shut := [b for _, b in arcs if ('', b) in state.closed]:
            raise CommandError(f'every edge into {shut[0]!r} is closed; reopen it with an empty source')
        # To reopen a way into a stop that was dropped is to ask for that stop again.
        arcs += [('', b) for _, b in arcs if ('', b) in state.given_up]
    return EdgesSet(tuple(arcs), closed)


def given_up(state: MissionState, target: str) -> EdgesSet | None:
    """Close the edge to `target`, which keeps failing, or drop that stop.

    On a complete graph the navigator has tried every way already. On a sparse one, a second blocked edge
    into the same stop shows that the stop itself is blocked.
    """
    mission, in_place = state.mission, state.vertex == target
    drop = target != mission.goal and (
        mission.is_complete or in_place or any(b == target for _, b in state.given_up)
    )
    arcs = [] if in_place and not drop else _between(state, '' if drop else state.vertex, target)
    arcs = [arc for arc in arcs if arc not in state.closed]
    return EdgesSet(tuple(arcs), closed=True, given_up=True) if arcs else None


def describe(change: EdgesSet) -> str:
    edges = ', '.join(f'{a!r} -> {b!r}' if a else f'every edge into {b!r}' for a, b in change.arcs)
    return f'{"closed" if change.closed else "opened"} {edges}'


def _between(state: MissionState, source: str, target: str, one_way: bool = False) -> list[Arc]:
    """The directions of an edge. One that the mission lacks is left for `apply` to refuse."""
    arcs = [(source, target)] if one_way or not source else [(source, target), (target, source)]
    return [arc for arc in arcs if state.mission.has_edge(*arc)] or arcs[:1]
