"""Which edges are closed, and by whom."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from sopcc_planner.executive.report import Arc, CommandError
from sopcc_planner.mission import Mission

if TYPE_CHECKING:
    from sopcc_planner.planner import Planner


def arcs_between(mission: Mission, source: str, target: str, one_way: bool = False) -> list[Arc]:
    """The directions of an edge; without a `source`, every way into `target`."""
    for id in (source, target) if source else (target,):
        if id not in mission.index:
            raise CommandError(f'the mission has no vertex {id!r}')
    if not source:
        return [('', target)]
    arcs = [(source, target)] if one_way else [(source, target), (target, source)]
    arcs = [arc for arc in arcs if mission.has_edge(*arc)]
    if not arcs:
        raise CommandError(f'the mission has no edge from {source!r} to {target!r}')
    return arcs


class Closures:
    """An operator's closures last until they are lifted. Those after failed legs last for one mission."""

    def __init__(self, ordered: Iterable[Iterable[str]] = (), given_up: Iterable[Iterable[str]] = ()) -> None:
        self.ordered: list[Arc] = [(source, target) for source, target in ordered]
        self.given_up: list[Arc] = [(source, target) for source, target in given_up]

    @property
    def all(self) -> tuple[Arc, ...]:
        return (*self.ordered, *self.given_up)

    def order(self, planner: Planner | None, arcs: list[Arc], closed: bool) -> None:
        """An operator's word replaces whatever was said of these arcs before."""

        def others(known: list[Arc]) -> list[Arc]:
            return [arc for arc in known if arc not in arcs and (closed or ('', arc[1]) not in arcs)]

        if not closed:
            for source, target in arcs:
                if source and ('', target) in self.ordered:
                    raise CommandError(
                        f'every edge into {target!r} is closed; reopen it with an empty source'
                    )
            # To reopen a way into a stop that was dropped is to ask for that stop again.
            arcs = arcs + [('', target) for _, target in arcs if ('', target) in self.given_up]
        self.ordered = others(self.ordered) + (arcs if closed else [])
        self.given_up = others(self.given_up)
        if planner:
            self._tell(planner, arcs)

    def give_up(self, planner: Planner, source: str, target: str) -> bool:
        """Close an edge that keeps failing. Returns whether its stop is dropped with it.

        On a complete graph the navigator has tried every way already. On a sparse one, a second blocked
        edge into the same stop shows that the stop itself is blocked.
        """
        mission = planner.mission
        again = any(arc[1] == target for arc in self.given_up)
        drop = target != mission.goal and (mission.is_complete or again or source == target)
        if source == target and not drop:
            return False
        arcs = arcs_between(mission, '' if drop else source, target)
        self.given_up += arcs
        self._tell(planner, arcs)
        return drop

    def relent(self, planner: Planner) -> bool:
        """Reopen what was last given up: better to try a blocked way again than to be stranded."""
        if not self.given_up:
            return False
        self._tell(planner, [self.given_up.pop()])
        return True

    def renew(self, planner: Planner) -> None:
        """Carry the operator's closures into a new mission, as far as it has those edges."""
        mission = planner.mission
        self.ordered = [
            (a, b) for a, b in self.ordered if (mission.has_edge(a, b) if a else b in mission.index)
        ]
        self.given_up = []
        self._tell(planner, self.ordered)

    def _tell(self, planner: Planner, changed: list[Arc]) -> None:
        # Closures overlap, so open all that changed, and then close what still holds.
        for source, target in changed:
            if (source, target) not in self.all:
                planner.open_edge(source, target) if source else planner.open_vertex(target)
        touched = {target for _, target in changed}
        for source, target in self.all:
            if target in touched:
                planner.close_edge(source, target) if source else planner.close_vertex(target)
