"""The rules that a caller adds to any source: goals, required stops and an order to keep."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from itertools import count, pairwise

from sopcc_planner.errors import MissionError, excerpt, listing
from sopcc_planner.formats.contents import Contents
from sopcc_planner.import_settings import Ids
from sopcc_planner.model.mission import Arc, Edge, Vertex


def ids_in(given: Ids, contents: Contents) -> tuple[str, ...]:
    """`a,b` is two, unless a vertex has that very id."""
    known = {vertex.id for vertex in contents.vertices}
    texts = map(str, given) if isinstance(given, Iterable) and not isinstance(given, str) else [str(given)]
    parts = ([text] if text in known else [part.strip() for part in text.split(',')] for text in texts)
    return tuple(dict.fromkeys(id for part in parts for id in part))


def require(contents: Contents, given: Ids) -> None:
    ids, known = set(ids_in(given, contents)), [vertex.id for vertex in contents.vertices]
    if 'all' in ids and 'all' not in known:
        stops = set(known) - contents.ends
        stops = stops - contents.junctions or stops
        contents.notes.append(f'every stop but the start and goal is required, {len(stops)} in all')
        ids = ids - {'all'} | stops
    if unknown := ids.difference(known):
        expected = f'all, or the id of a vertex, such as {listing(known, 3)}'
        raise MissionError(f'found {excerpt(min(unknown))}; expected {expected}', ('required',))
    contents.vertices = [replace(v, required=True) if v.id in ids else v for v in contents.vertices]


def keep_order(contents: Contents) -> None:
    """Each stop comes after the one before it, and after any that it named already."""
    if not contents.is_list:
        raise MissionError(
            f'has no order of stops for --keep-order: it is read as {contents.kind}, which is a graph and no '
            'list; give the order in a column called after, in the table of --rewards'
        )
    ends = contents.ends
    _add_second_visits(contents)
    stops = [vertex for vertex in contents.vertices if vertex.id not in ends and not vertex.corner]
    before = {second.id: first.id for first, second in pairwise(stops)}
    contents.vertices = [
        replace(v, after=tuple(dict.fromkeys((*v.after, before[v.id])))) if v.id in before else v
        for v in contents.vertices
    ]
    if before:
        optional = any(not stop.required for stop in stops[-1:])
        contents.notes.append(
            f'the order is kept, from {excerpt(stops[0].id)} to {excerpt(stops[-1].id)}'
            + ('; a stop that is skipped blocks all later ones' if optional else '')
        )


def _add_second_visits(contents: Contents) -> None:
    """A vertex is served once, so each further visit gets its own at the same place, as `gate_2`."""
    vertices = {vertex.id: vertex for vertex in contents.vertices}
    visits = [visit for visit in contents.visits if visit.id in vertices]
    ordered: dict[str, Vertex] = {}
    for number, (id, changes, windows) in enumerate(visits, 1):
        if id not in ordered:
            ordered[id] = vertices[id]
        elif number < len(visits) or id not in contents.ends:  # A list may end with the way home.
            again = next(
                name for n in count(2) if (name := f'{id}_{n}') not in vertices and name not in ordered
            )
            ordered[again] = replace(replace(vertices[id], after=()), **changes, id=again)
            contents.windows |= {again: windows} if windows else {}
            _copy_edges(id, again, contents)
            contents.notes.append(f'{excerpt(id)} is visited again, as {excerpt(again)}')
        elif windows:
            contents.windows.setdefault(id, []).extend(windows)
    if ordered.keys() - vertices.keys():
        contents.vertices = list((ordered | vertices).values())


def _copy_edges(id: str, again: str, contents: Contents) -> None:
    def renamed(source: str, target: str) -> Arc:
        return again if source == id else source, again if target == id else target

    contents.speed_limits |= {renamed(*arc): limit for arc, limit in contents.speed_limits.items()}
    if contents.edges is not None:
        own = [edge for edge in contents.edges if id in (edge.source, edge.target)]
        for edge in own:
            source, target = renamed(edge.source, edge.target)
            contents.edges.append(replace(edge, source=source, target=target))
        contents.edges.append(Edge(id, again, mean=0.0))
