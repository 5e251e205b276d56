"""An `.xlsx` workbook's sheets as CSV text, so that they are read as any other table is."""

from __future__ import annotations

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable
from datetime import datetime, time
from typing import Any

from sopcc_planner.formats.containers import parse_xml, unzip
from sopcc_planner.formats.files import FileError, PathLike, decode

MAX_CELLS = 1_000_000
"""Empty ones count too, as a few bytes can place a cell a million rows down."""

_UNSOLVED = re.compile(rb'(<c r="\w+"(?: s="\d+")?)><f>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>')
"""A formula that a script wrote has no value. It is read as its text, lest it pass for an empty cell."""


def sheets(data: bytes, path: PathLike) -> dict[str, str]:
    """The visible sheets by name, a row to a line. A formula gives the value that was saved with it."""
    parts = unzip(data, path, ('.xml', '.rels'))
    if '[Content_Types].xml' not in parts or not any(name.startswith('xl/') for name in parts):
        raise FileError(
            'is a zip archive, but no .xlsx workbook or KMZ; unpack it, or save it as .xlsx', path
        )
    # The library gets only the parts that have passed our limits.
    with zipfile.ZipFile(checked := io.BytesIO(), 'w') as archive:
        for name, part in parts.items():
            if part:
                parse_xml(decode(part, path), path)
            archive.writestr(name, _UNSOLVED.sub(rb'\1 t="inlineStr"><is><t>=\2</t></is></c>', part))

    import openpyxl  # It takes a while, and few files need it.

    try:
        with warnings.catch_warnings():
            warnings.simplefilter('ignore')  # about styles and extensions
            book = openpyxl.load_workbook(checked, read_only=True, data_only=True, keep_links=False)
            texts = {}
            for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == 'visible'):
                sheet.reset_dimensions()  # Many writers state them wrongly.
                texts[sheet.title] = _as_csv((list(map(_value, row)) for row in sheet.iter_rows()), path)
    except FileError:
        raise
    except Exception as error:  # The library has no error of its own for a damaged workbook.
        raise FileError(f'is a damaged workbook ({type(error).__name__}); save it again', path) from None
    return {name: text for name, text in texts.items() if text.strip(',"\n ')}


def _value(cell: Any) -> Any:
    """A cell that shows only a date stands for the whole day, and not for its first moment."""
    is_midnight = isinstance(cell.value, datetime) and cell.value.time() == time()
    return cell.value.date() if is_midnight and 'h' not in cell.number_format.lower() else cell.value


def _as_csv(rows: Iterable[list], path: PathLike) -> str:
    text, cells = io.StringIO(), 0
    writer = csv.writer(text, lineterminator='\n')
    for row in rows:
        if (cells := cells + len(row) + 1) > MAX_CELLS:
            raise FileError(f'has a sheet of more than the limit of {MAX_CELLS:,} cells', path)
        writer.writerow('' if value is None else ' '.join(str(value).split()) for value in row)
    return text.getvalue()
