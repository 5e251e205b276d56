"""Which edges an operator's request or a failing leg closes or reopens."""

from __future__ import annotations

from sopcc_planner.executive.commands import CommandError, SetEdge
from sopcc_planner.planning.events import Arc, EdgesSet
from sopcc_planner.planning.state import MissionState


def requested(state: MissionState, command: SetEdge) -> EdgesSet:
    """Return the event for an operator's command, which replaces whatever was said of these edges before."""
    source, target, closed = command.source, command.target, command.closed
    arcs = _between(state, source, target, command.one_way)
    if not closed and not source:
        arcs += [arc for arc in state.closed + state.blocked if arc[0] and arc[1] == target]
    elif not closed:
        if closed_stops := [b for _, b in arcs if ('', b) in state.closed]:
            raise CommandError(
                f'every edge into {closed_stops[0]!r} is closed; reopen it with an empty source'
            )
        # To reopen a way into a stop that was dropped is to ask for that stop again.
        arcs += [('', b) for _, b in arcs if ('', b) in state.blocked]
    return EdgesSet(tuple(arcs), closed)


def given_up(state: MissionState, permanent: bool = False) -> EdgesSet | None:
    """Close the edge of the leg under way, which keeps failing, or drop its stop.

    On a complete graph the navigator has tried every way already. On a sparse one, a second blocked edge
    into the same stop shows that the stop itself is blocked. The last open goal is never dropped.
    """
    mission, target = state.mission, state.target
    is_second_way = any(b == target for _, b in state.blocked)
    may_drop = target not in mission.goals or any(
        goal != target and ('', goal) not in state.closures for goal in mission.goals
    )
    if may_drop and permanent:
        arcs = [('', target)]
    elif target == state.vertex and state.position and mission.has_edge(state.toward, target):
        arcs = [(state.toward, target)]  # The robot is on its way back.
    elif may_drop and (mission.is_complete or is_second_way or target == state.vertex):
        arcs = [('', target)]
    elif target == state.vertex or (mission.is_complete and is_second_way):
        arcs = []
    else:
        arcs = _between(state, state.vertex, target)
    arcs = [arc for arc in arcs if arc not in state.closed]
    return EdgesSet(tuple(arcs), closed=True, given_up=True) if arcs else None


def describe(change: EdgesSet) -> str:
    edges = ', '.join(f'{a!r} -> {b!r}' if a else f'every edge into {b!r}' for a, b in change.arcs)
    return f'{"closed" if change.closed else "opened"} {edges}'


def _between(state: MissionState, source: str, target: str, one_way: bool = False) -> list[Arc]:
    """Return the directions of an edge. If the mission has no such edge, `apply` will refuse the event."""
    arcs = [(source, target)] if one_way or not source else [(source, target), (target, source)]
    return [arc for arc in arcs if state.mission.has_edge(*arc)] or arcs[:1]
