"""One value of a rule: a mark or some ids. One that does not fit raises an error."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping

from sopcc_planner.errors import listing
from sopcc_planner.formats.fields import Field

_YES = frozenset(
    ('yes', 'y', 'true', 't', 'on', 'x', '1', '1.0', '\u2713', '\u2714', 'required', 'mandatory')
)
_NO = frozenset(('no', 'n', 'false', 'f', 'off', '0', '0.0', 'optional'))
_NOTHING = re.compile(r'(?i)\s*(?:[-\u2013\u2014]*|none|n/a|nan|\.?inf|\[\])')


def is_given(cell: Field) -> bool:
    if isinstance(cell.value, list):
        return any(map(is_given, cell.elements()))
    return cell.given and not _NOTHING.fullmatch(str(cell.value))


def parts(cell: Field) -> list[Field]:
    """The values of a list, at any depth, or else the value itself."""
    return (
        [part for each in cell.elements() for part in parts(each)] if isinstance(cell.value, list) else [cell]
    )


def mark(cell: Field) -> bool:
    word = str(cell.value).strip().lower()
    if word not in _YES | _NO:
        raise cell.error('yes or no, true or false, x, 1 or 0')
    return word in _YES


def ids(cell: Field, known: Mapping[str, str]) -> tuple[str, ...]:
    """`known` gives the id for each way to name a vertex."""
    found = [id for part in parts(cell) if part.given for id in _ids_in(part, part.text(), known)]
    return tuple(dict.fromkeys(found))


def _ids_in(cell: Field, text: str, known: Mapping[str, str]) -> list[str]:
    """A name may hold a space or a comma, so a text is split only as far as needed."""
    bare = unicodedata.normalize('NFC', text.strip('[] \'"'))
    # A column of numbers with gaps is saved with decimals.
    for name in (text.strip(), bare, bare.removesuffix('.0')):
        if name in known:
            return [known[name]]
    if _NOTHING.fullmatch(bare):
        return []
    for between in ('[;|]', ','):
        if len(names := re.split(between, bare)) > 1:
            return [id for name in names for id in _ids_in(cell, name, known)]
    if (names := bare.split()) and all(name in known for name in names):
        return [known[name] for name in names]
    raise cell.holding(bare).error(f'the id of a stop, such as {listing(known, 3)}')
