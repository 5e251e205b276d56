"""The layout of a table as people save it: its delimiter, its comments, and the header under any title.

Every table passes through here, whether it holds places, rewards, costs or logged legs.
"""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import islice, pairwise
from typing import NamedTuple

from sopcc_planner.errors import listing
from sopcc_planner.formats import workbook
from sopcc_planner.formats.cells import Cell, Notation, is_number
from sopcc_planner.formats.containers import is_zip
from sopcc_planner.formats.files import FileError, PathLike, decode, read_bytes

MAX_ROWS = MAX_CELLS = 1_000_000

_HEADER_WITHIN = 100  # lines
_SAMPLE = 20  # lines at each end, which show the delimiter
_LONGEST_LINE = 2000  # characters of a line that are looked at for that
_TOTALS = ('total', 'totals', 'grand total', 'sum')

# A quoted cell may hold line breaks.
_LINE = re.compile(r'((?:[^\n"]+|(?<![^,;\t|\n ])"[^"]*(?:""[^"]*)*"|")*)(?:\n|\Z)')
# A spreadsheet's error, such as #REF!, begins no comment.
_COMMENT = re.compile(r'\s*(?:#(?!(?:DIV/0|REF|VALUE|NUM|NULL)!|N/A\b|NAME\?)|//|%)[#%/]*')
_LAST_COMMENT = re.compile(r'(?<=[\d\]),]) +(?:#(?!\d|[A-Z/0]+[!?]|N/A)|//)[^;\t"]*$')
_BRACKETS = re.compile(r"[()\[\]{}]|:(?=\s)|(?<!\w)'|'(?!\w)")
_OWED = re.compile(r'(?:^|[,;|\t])\(\d+(?:([.,])\d+)?\)(?=[,;|\t]|$)')
_STUCK = re.compile(r'\b\d+[,;|\s)\]]|[,;|\s(\[]-?\d+\.')  # a number with another delimiter


class Row(NamedTuple):
    """A line's cells, with any empty ones at its end. A line whose quotes do not match has none."""

    line: int
    cells: list[str]
    is_comment: bool

    @property
    def filled(self) -> list[str]:
        return self.cells[: max((at for at, cell in enumerate(self.cells, 1) if cell), default=0)]

    @property
    def has_number(self) -> bool:
        return any(map(is_number, self.cells))


def tables_in(
    path: PathLike, encoding: str | None, decimal: str | None, notes: list[str] | None = None
) -> list[Table]:
    """The table in a file, or in each sheet if it is a workbook."""
    data = read_bytes(path)
    texts = workbook.sheets(data, path).values() if is_zip(data) else [decode(data, path, encoding, notes)]
    return [Table(text, path, decimal) for text in texts]


class Table:
    """Only the first and last lines are looked at until the rows are asked for."""

    def __init__(self, text: str, path: PathLike, decimal: str | None) -> None:
        self.text, self.path, self.decimal = text, path, decimal
        self.delimiter, self._brackets = _best_split(self._sample())

    def headers(self) -> Iterator[tuple[Row, Row]]:
        """Each line near the top that may be the header, with the first row under it."""
        top = list(islice(self._rows(), _HEADER_WITHIN))
        for at, row in enumerate(top):
            below = next((each for each in top[at + 1 :] if not each.is_comment), Row(0, [], False))
            if header := self._as_header(row, below):
                yield header, below

    def records(
        self, header: Row, names: Collection[str], notes: list[str], repeatable: Collection[str] = ()
    ) -> list[dict[str, Cell]]:
        """Each row under the header, by its headings. The columns in `names` show no decimal mark.

        A `repeatable` heading that comes again is numbered, as in `2 opens`. Of any other, the first counts.
        """
        headings: dict[str, int] = {}
        for at, heading in enumerate(header.cells):
            if heading in headings and heading in repeatable:
                heading = f'{header.cells[: at + 1].count(heading)} {heading}'
            if heading:
                headings.setdefault(heading, at)
        numeric = [at for heading, at in headings.items() if heading not in names]
        rows, width = self._body(header, notes), len(header.filled)
        notation = Notation(self.path, self.delimiter, self.decimal)
        notation.samples = lambda: (row.cells[at] for row in rows for at in numeric if at < len(row.cells))
        last_line, records = self.text.count('\n') + 1, []  # A whole file has nothing on that line.
        for row in rows:
            is_short = len(row.cells) < width and (row.line == last_line or self.delimiter == ' ')
            if not row.cells:
                raise FileError('cannot be read as a table; check its quotes', self.path, row.line)
            if is_short or any(row.cells[width:]):
                cause = 'the file may be cut short' if is_short else 'quote a cell that holds the delimiter'
                problem = f'found {len(row.filled)} cells under {width} columns; {cause}'
                raise FileError(problem, self.path, row.line)
            cells = row.cells + [''] * (width - len(row.cells))
            records.append({name: Cell(cells[at], name, row.line, notation) for name, at in headings.items()})
        return records

    def next_table(self, header: Row) -> Table | None:
        """Another table begins where an empty line and headings follow the rows."""
        if (line := self._end(header)) is None:
            return None
        return Table('\n' * (line - 1) + self.text.split('\n', line - 1)[-1], self.path, self.decimal)

    @cached_property
    def grid(self) -> list[list[Cell]]:
        """The cells of every row, titles too, for a table whose header is not known."""
        is_spaced = self.delimiter == ' '
        size = len(self.text.split(maxsplit=MAX_CELLS)) if is_spaced else self.text.count(self.delimiter)
        if size > MAX_CELLS:
            raise FileError(f'has more than the limit of {MAX_CELLS:,} cells', self.path)
        rows = [row for row in self.rows if not row.is_comment]
        # A sheet may have empty columns to the left of its table.
        margin = min((row.cells.index(next(filter(None, row.cells))) for row in rows if row.cells), default=0)
        notation = Notation(self.path, self.delimiter, self.decimal)
        notation.samples = lambda: (cell for row in rows for cell in row.cells)
        grid = []
        for row in rows:
            texts = row.filled[margin:] or ['']
            grid.append([Cell(text, f'column {at}', row.line, notation) for at, text in enumerate(texts, 1)])
        return grid

    @cached_property
    def rows(self) -> list[Row]:
        if self.text.count('\n') > MAX_ROWS:
            raise FileError(f'has more than the limit of {MAX_ROWS:,} rows', self.path)
        return list(self._rows())

    def _as_header(self, row: Row, below: Row) -> Row | None:
        cells = list(row.cells)
        if row.is_comment and cells:
            cells[0] = _COMMENT.sub('', cells[0], count=1)
        # A comment or a lone cell may part its words in its own way.
        if is_prose := len(cells) == 1 < len(below.cells):
            delimiter = next((each for each in '\t;|,' if each in cells[0]), ' ')
            cells = _split(cells[0][:_LONGEST_LINE], delimiter)
        header = Row(row.line, cells, False)
        if header.has_number:
            return None
        if len(header.filled) == len(below.filled) and below.has_number:
            return header
        # A title mentions columns too, and between spaces any sentence has cells.
        is_sentence = self.delimiter == ' ' and (len(cells) > len(below.cells) or not below.has_number)
        return None if is_prose or row.is_comment or is_sentence else header

    def _sample(self) -> list[str]:
        """Some lines from each end, without comments."""

        def plain(lines: Iterable[str]) -> list[str]:
            return [line[:_LONGEST_LINE] for line in lines if not _COMMENT.match(line)]

        top = plain(line for _, line in islice(self._lines(), _HEADER_WITHIN))
        is_long = self.text.count('\n') > _HEADER_WITHIN
        rest = self.text[-50_000:].split('\n') if is_long else top[_SAMPLE:]
        return top[:_SAMPLE] + plain(rest[-_SAMPLE:])

    def _body(self, header: Row, notes: list[str]) -> list[Row]:
        end = self._end(header) or MAX_ROWS + 2
        rows = [row for row in self.rows if header.line < row.line < end]
        plain = [row for row in rows if not row.is_comment]
        # A row such as `#3,1.5,2` is commented out, unless names like that are all that the column has.
        hashed = [
            row for row in rows if row.is_comment and len(row.cells) > 1 and re.match(r'#\S', row.cells[0])
        ]
        are_names = any(re.fullmatch(r'#\d+', row.cells[0]) for row in hashed) or not plain
        if are_names and not any(is_number(cell) for row in plain for cell in row.cells[:1]):
            plain = sorted(plain + hashed)
        elif hashed:
            notes.append(f'rows that are commented out: {listing(row.cells[0] for row in hashed)}')
        if not plain:
            raise FileError('found no rows under the header', self.path, header.line)
        return plain[:-1] if len(plain) > 1 and is_total(plain[-1].cells, plain[-1].line, notes) else plain

    def _end(self, header: Row) -> int | None:
        """The line on which another table begins, if one does."""
        if self.delimiter == ' ':
            return None
        rows = (row for row in self.rows if row.line > header.line and not row.is_comment)
        for above, row in pairwise(rows):
            if row.line > above.line + 1 and above.has_number and not row.has_number:
                is_header = len(row.filled) > 1 and all(row.filled) and not any(map(_STUCK.search, row.cells))
                if is_header and row.filled != header.filled:
                    return row.line
        return None

    def _rows(self) -> Iterator[Row]:
        for number, line in self._lines():
            is_comment = bool(_COMMENT.match(line))
            cells = _split(line, self.delimiter, self._brackets and not is_comment)
            if any(cells) or not cells:
                yield Row(number, cells, is_comment)

    def _lines(self) -> Iterator[tuple[int, str]]:
        """The lines that are not empty, with their numbers. A line break within quotes becomes a space."""
        number = 1
        for found in _LINE.finditer(self.text):
            if (line := found[1]).strip(',;|\t '):
                yield number, ' '.join(part.strip(' ') for part in line.split('\n'))
            number += line.count('\n') + 1


def is_total(cells: list[str], line: int, notes: list[str]) -> bool:
    """Whether a table's last row only sums up the others."""
    if total := any(cell.lower().rstrip(':') in _TOTALS for cell in cells):
        notes.append(f'line {line} of the table is taken for its total, and left out')
    return total


def _split(line: str, delimiter: str, brackets: bool = False) -> list[str]:
    """`brackets` is for lines such as `(1.5, 2)` and `dock: [1.5, 2]`."""
    if ('#' in line or '//' in line) and len(line) < 1000:
        line = _LAST_COMMENT.sub('', line)
    if brackets and not _has_debt(line, delimiter):
        return [cell for cell in _split(_BRACKETS.sub(delimiter, line), delimiter) if cell.strip(',;')]
    if delimiter == ' ':
        line = ' '.join(re.split('[ \t]+', line.strip(' \t')))
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    # A strict reader, which notices a quote left open, would also refuse a space after a closed one.
    line = re.sub(rf'(?<!")" +(?={re.escape(delimiter)}|$)', '"', line) if delimiter != ' ' else line
    with suppress(csv.Error):
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True))
        # Exports write ="007" to keep a spreadsheet from dropping the zeros.
        return [re.sub(r'^="(.+)"$', r'\1', cell.strip()) for cell in cells]
    return []


def _has_debt(line: str, delimiter: str) -> bool:
    """`(15)` is a negative number to an accountant. `(1,5)` is one only where commas part no cells."""
    owed = _OWED.search(line)
    return owed is not None and (owed[1] != ',' or delimiter in ';|\t')


def _best_split(lines: list[str]) -> tuple[str, bool]:
    """The delimiter, and whether brackets part cells too, which they do only if that helps."""
    # The comma comes last, as it may be the decimal mark.
    splits = [(delimiter, brackets) for brackets in (False, True) for delimiter in '\t;| ,']
    merits = {split: _merit(lines, *split) for split in splits}
    return max(splits, key=merits.__getitem__) if any(merits.values()) else (',', False)


def _merit(lines: list[str], delimiter: str, brackets: bool) -> float:
    """The lines that this parts into cells: less if numbers are stuck in them, and more under a header."""
    rows = [Row(0, cells, False) for line in lines if len(cells := _split(line, delimiter, brackets)) > 1]
    if not rows:
        return 0.0

    def is_stuck(cell: str) -> bool:
        if delimiter == ' ' and (cell.endswith(',') or (re.search('[,;|]', cell) and not is_number(cell))):
            return True
        return not is_number(cell) and bool(_STUCK.search(cell))

    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    has_header = any(
        len(row.cells) == len(below.cells) == width
        and not row.has_number
        and not any(map(is_stuck, row.cells))
        for row, below in pairwise(rows)
    )
    of_words = 0.0 if delimiter == ' ' else 0.25  # Any sentence has spaces.
    clean = sum(1.0 if row.has_number else of_words for row in rows)
    stuck = sum(is_stuck(cell) for row in rows for cell in row.cells)
    return clean / (1 + stuck / len(rows)) * (3 if has_header and delimiter != ' ' else 1)
