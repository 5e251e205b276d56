"""The candidate table in a text: rows under a header, printed poses, or bare rows."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from sopcc_planner.errors import excerpt, listing
from sopcc_planner.formats import words
from sopcc_planner.formats.cells import Cell
from sopcc_planner.formats.contents import require_few
from sopcc_planner.formats.fields import Field
from sopcc_planner.formats.files import FileError
from sopcc_planner.formats.places import unnamed
from sopcc_planner.formats.places.entries import Candidate, Entry, entry_of_keys
from sopcc_planner.formats.places.labels import COORDINATES, IDS, TIMES, fitness, label, words_of
from sopcc_planner.formats.places.mapping import Wishes
from sopcc_planner.formats.table import Row, Table, is_total


def header_of_places(table: Table, wishes: Wishes) -> Row | None:
    for header, below in table.headers() if not wishes.ordered else ():
        if any(re.search(r'[;\t|]|\d[,. ]\d|[:=] ?-?\d', cell) for cell in header.cells):
            continue
        cells = dict(zip(header.cells, map(Field, [*below.cells, *[''] * len(header.cells)]), strict=False))
        picked = entry_of_keys(cells).picked(wishes)
        # A heading over cells such as `(1.5, 2)` must be one column, and not several that are wrongly split.
        is_whole = len(below.filled) <= len(cells) and (
            len(cells) > 1 or fitness(words_of(picked.row or ())) == 3
        )
        if picked.position is not None and (picked.row is None or is_whole):
            return header
    return None


def header_with(table: Table, roles: set[str]) -> Row | None:
    """The first header that has a heading with one of these roles."""
    return next(
        (row for row, _ in table.headers() if any(label((cell,)).role in roles for cell in row.cells)), None
    )


def under_header(table: Table, header: Row, notes: list[str]) -> Candidate:
    seen: dict[tuple[str, ...], str] = {}
    for heading in header.cells:
        if (said := words.split(heading)) in seen and label((heading,)).role in (
            *COORDINATES,
            'reward',
            'id',
        ):
            raise FileError(f'the column {excerpt(seen[said])} is repeated', table.path, header.line)
        seen[said] = heading
    names = [name for name in header.cells if label((name,)).role in ('', *IDS, 'frame')]
    times = [name for name in header.cells if label((name,)).role in TIMES]
    records = table.records(header, names, notes, repeatable=times)
    return Candidate(list(map(entry_of_keys, records)), unit=stated_unit(table.text), ids_first=True)


def stated_unit(text: str) -> str:
    """As in the comment `# units: mm`."""
    found = re.search(r'(?im)^\W{0,4}units? ?[:=] ?(\w+)', text[:2000])
    return found[1].lower() if found and found[1].lower() in words.METRES else ''


def bare_rows(table: Table, has_columns: bool, notes: list[str]) -> Candidate | None:
    """None if the text holds no rows of numbers."""
    grid = table.grid
    if len(grid) > 1 and is_total([grid[-1][0].value], grid[-1][0].line, notes):
        grid = grid[:-1]
    usual = Counter(map(_numbers, grid[-20:])).most_common(1)[0][0] if grid else 0
    if usual < 2:
        return None
    first = next(at for at, row in enumerate(grid) if _numbers(row) >= max(2, usual / 2))
    above, is_spaced = grid[first - 1] if first else [], table.delimiter == ' '
    if len(above) == len(grid[first]) and 0 < _numbers(above) >= usual - 1 and not is_spaced:
        first -= 1  # a row with a slip in it, which reading will name
    require_few(len(grid) - first)
    if first and not has_columns:
        _require_no_header(grid[first - 1], grid[first], is_spaced)
    if first:
        notes.append(f'the lines before line {grid[first][0].line} are not used')
    if len(grid[-1]) < len(grid[first]) and not table.text.endswith('\n'):
        problem = f'found {len(grid[-1])} of {len(grid[first])} cells; the file may be cut short'
        raise FileError(problem, table.path, grid[-1][0].line)
    rows = map(_whole_name, grid[first:]) if is_spaced else grid[first:]
    entries = [Entry({(at,): cell for at, cell in enumerate(row)}) for row in rows]
    return Candidate(
        entries, unnamed.stated_headings(table.text[:10_000]), stated_unit(table.text), ids_first=True
    )


def _numbers(row: Sequence[Cell]) -> int:
    return sum(cell.is_number for cell in row)


def _require_no_header(above: list[Cell], row: list[Cell], is_spaced: bool) -> None:
    """Headings that are not known must not be passed over: they may say that these are no places."""
    if len(above) >= max(2, len(row) - 1) and (len(above) <= len(row) or not is_spaced):
        problem = f'none of the columns {listing(cell.value for cell in above)} is known as a position'
        remedy = 'expected x and y, or lat and lon, or give --columns x=NAME,y=NAME'
        raise FileError(f'{problem}; {remedy}', above[0].notation.path, above[0].line)


def _whole_name(row: list[Cell]) -> list[Cell]:
    """Between spaces, `living room` is two cells."""
    parts = next((at for at, cell in enumerate(row) if cell.is_number), 0)
    return [row[0].holding(' '.join(cell.value for cell in row[:parts])), *row[parts:]] if parts > 1 else row
