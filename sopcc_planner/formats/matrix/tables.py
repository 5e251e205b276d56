"""A cost matrix in a table."""

from __future__ import annotations

import numpy as np

from sopcc_planner.errors import listing
from sopcc_planner.formats.cells import Cell
from sopcc_planner.formats.contents import Matrix
from sopcc_planner.formats.files import FileError, PathLike
from sopcc_planner.formats.grid import read_grid
from sopcc_planner.formats.matrix import costs, documents
from sopcc_planner.formats.matrix.pairs import has_ends, pair_columns
from sopcc_planner.formats.places import evidence
from sopcc_planner.formats.source import Source
from sopcc_planner.formats.table import headers, read_sheets, table_under

Grid = list[list[Cell]]

_MOST_TITLES = 5
_MOST_LINES = 5_000  # of a table that is searched for a matrix without being said to be one


def read_costs(path: PathLike, encoding: str | None, decimal: str | None) -> Matrix:
    """The matrix in a file that the caller gives as one."""
    notes: list[str] = []
    for text in read_sheets(path, encoding, notes):
        source = Source(path, text.encode())
        with source.locating():
            found = documents.find(source.fields)
            if matrix := found[0].read() if found else find(text, path, decimal, sure=True):
                matrix.notes[:0] = notes
                return matrix
    expected = 'a square with zeros on its diagonal, or the columns from, to and cost'
    raise FileError(f'holds no cost matrix; expected {expected}', path)


def find(
    text: str, path: PathLike, decimal: str | None, columns: str | None = None, sure: bool = False
) -> Matrix | None:
    for header in headers(text):
        if (found := pair_columns(header.cells, columns)) and not (
            header.commented and header.delimiter == ' '
        ):
            costs.require_few_pairs(text.strip().count('\n'))
            if header.commented and header.delimiter not in text.rstrip().rpartition('\n')[2]:
                return costs.from_pairs(
                    _cells_at(found, read_grid(text, path, decimal)), header.cells[found['cost']]
                )
            table = table_under(header, text, path, found, ('from', 'to'), decimal)
            rows = [[Cell(row, column) for column in found] for row in table.rows]
            matrix = costs.from_pairs(rows, header.cells[found['cost']])
            if table.ignored:
                matrix.notes.append(f'columns that are not used: {listing(table.ignored)}')
            return matrix
        if has_ends(header.cells) and header.delimiter != ' ' and not (header.commented or columns):
            problem = f'none of the columns {listing(header.cells)} is known as a cost'
            raise FileError(f'{problem}; call one cost, or give --columns cost=NAME', path, header.line)
    if columns:
        found = pair_columns(columns.split(','))
        return costs.from_pairs(_cells_at(found, read_grid(text, path, decimal))) if found else None
    if text.count('\n') > _MOST_LINES and not sure:
        return None
    grid = read_grid(text, path, decimal)
    if (square := _named_square(grid) or _square(grid)) or not _are_pairs(grid, sure):
        return square
    matrix = costs.from_pairs(grid)
    if not sure:
        matrix.notes.append('the rows are read as from,to,cost; --columns names them otherwise')
    return matrix


def _cells_at(found: dict[str, int], grid: Grid) -> Grid:
    if short := next((row for row in grid[1:] if len(row) <= max(found.values())), None):
        raise short[0].row.error(f'found {len(short)} cells; expected from, to and cost')
    is_header = grid and not (len(grid[0]) > max(found.values()) and grid[0][found['cost']].is_number)
    return [[row[at] for at in found.values()] for row in grid[1 if is_header else 0 :]]


def _named_square(grid: Grid) -> Matrix | None:
    """The same names on both sides make it a matrix, in whatever order, and whatever its diagonal holds."""
    for at, heads in enumerate(grid[:_MOST_TITLES]):
        body, labels = grid[at + 1 :], [row[0].value for row in grid[at + 1 :]]
        corner = heads[0].value not in labels
        names = [cell.value for cell in heads[corner:]]
        shared = set(names) & set(labels)
        if (
            len(shared) < max(2, len(names) / 2)
            or '' in names
            or any(cell.is_number for cell in heads[corner:])
        ):
            continue
        if set(names) != set(labels) or len(names) != len(labels):
            odd = listing(sorted(set(names) ^ set(labels))) or 'their number'
            raise heads[0].row.error(
                f'the rows and columns of the matrix differ in {odd}; it may be cut short'
            )
        if wide := next((row for row in body if len(row) > len(names) + 1), None):
            raise wide[0].row.error(f'found {len(wide) - 1} costs under {len(names)} names')
        rows = [
            row[1:] for row in (body if names == labels else (body[labels.index(name)] for name in names))
        ]
        for index, row in enumerate(rows):
            row[index : index + 1] = [cell.holding('0') for cell in row[index : index + 1]]
        return costs.from_square(rows, names, _title(grid[:at], heads[:corner]))
    return None


def _square(grid: Grid) -> Matrix | None:
    """The last rows, after up to two columns of labels. A triangle's widest row may lack the diagonal."""
    width = max(map(len, grid), default=0)
    for size, labels in ((width - labels + blank, labels) for blank in (0, 1) for labels in (0, 1, 2)):
        above, body = grid[:-size], grid[-size:]
        if not 3 <= size <= len(grid) <= size + _MOST_TITLES or not costs.is_square(
            [row[labels:] for row in body]
        ):
            continue
        heads = above[-1] if above and size <= len(above[-1]) <= size + labels else []
        names = [cell.value for cell in heads[-size:]]
        if any(
            cell.is_number and not cell.value.isdigit()
            for cell in (*heads, *(row[0] for row in body if labels))
        ):
            continue  # Those are costs, and no names.
        if any(sum(cell.is_number for cell in row) > 2 for row in above[: -1 if heads else None]):
            continue
        if labels and not (names and all(row[0].is_number for row in body)):
            names = [row[0].value for row in body]
        title = _title(above[: -1 if heads else None], heads[: len(heads) > size])
        return costs.from_square([row[labels:] for row in body], names, title)
    return None


def _title(above: Grid, corner: list[Cell]) -> str:
    """What the file calls its costs."""
    cells = [*(cell for row in above for cell in row), *corner]
    return ' '.join(cell.value for cell in cells if cell.value and not cell.is_number)


def _are_pairs(grid: Grid, sure: bool) -> bool:
    """Without a header: two names and a number, or numbers that run through most pairs or make a graph."""
    if len(grid) < 2 or any(len(row) != 3 or not row[2].is_number for row in grid):
        return False
    sources, targets = ({row[at].value for row in grid} for at in (0, 1))
    if sure or not any(row[at].is_number for row in grid for at in (0, 1)):
        return sure or bool(sources & targets)
    size = len(sources | targets)
    if size < 4 or not all(id.isdecimal() and len(id) < 9 for id in sources | targets):
        return False
    if any((source.value == target.value) != (cost.number() == 0) for source, target, cost in grid):
        return False
    return 2 * len(grid) >= size * (size - 1) or _make_a_graph(grid)


def _make_a_graph(grid: Grid) -> bool:
    """Whole x and y seldom join up as edges do, but for steps on a grid; and typed headings repeat."""
    import networkx as nx  # It takes a while to import.

    rows = np.array([[cell.number() for cell in row] for row in grid])
    ends, values = rows[:, :2], rows[:, 2]
    if len(rows) < 5 or np.abs(np.diff(ends, axis=0)).max() <= 1 or evidence.right_angles(values):
        return False
    measured = (
        values.min() >= 0 and (values % 1).any() and len(set(values)) > 0.7 * len(set(map(frozenset, ends)))
    )
    return bool(measured and nx.is_connected(nx.Graph(map(tuple, ends))))
