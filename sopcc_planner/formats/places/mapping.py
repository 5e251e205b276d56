"""What each column of a table is. `--columns` states a part of that, and the whole is printed in its form."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from sopcc_planner.errors import OptionError, Place, excerpt
from sopcc_planner.formats import words
from sopcc_planner.formats.places.labels import ROLES, label, spelt, unnumbered, words_of

Column = dict[Place, str]
"""The keys that hold a role's values, each with its unit. A row uses the first of them that it has."""

NO_COLUMN = '-'


class Wishes(NamedTuple):
    """`--columns`: names for values in their order (`name,x,y,-`), and roles with headings (`x=east`)."""

    ordered: tuple[str, ...] = ()
    assigned: tuple[tuple[str, str], ...] = ()

    @classmethod
    def parse(cls, text: str | None) -> Wishes:
        parts = [] if text is None else [part.strip().partition('=') for part in text.split(',')]
        ordered = tuple(name or NO_COLUMN for name, is_pair, _ in parts if not is_pair)
        assigned = tuple((role.strip(), heading.strip()) for role, is_pair, heading in parts if is_pair)
        roles = {label((name,)).role for name in ordered}
        if ordered and not (roles >= {'x', 'y'} or roles >= {'latitude', 'longitude'}):
            raise OptionError(
                f'columns is {excerpt(text or "")}; expected x and y, or lat and lon, among its names'
                + (', and a space in place of a comma within a heading' if assigned else '')
            )
        for role, heading in assigned:
            if not heading or unnumbered(label((role,)).role) not in ROLES:
                expected = f'a role and a heading, as in x=east; the roles are {", ".join(ROLES)}'
                raise OptionError(f'columns has {excerpt(f"{role}={heading}")}; expected {expected}')
        return cls(ordered, assigned)


def key_called(heading: str, keys: Iterable[Place]) -> Place | None:
    """The key that is spelt so, or else the shortest that ends in the same words."""
    wanted = words.split(heading)
    matches = [
        key
        for key in keys
        if _as_flag(key) == heading or (wanted and words_of(key)[-len(wanted) :] == wanted)
    ]
    return min(matches, key=lambda key: (_as_flag(key) != heading, len(words_of(key))), default=None)


@dataclass
class ColumnMapping:
    """`unnamed` holds the keys of the values that the file gives in a row, without a heading for each."""

    columns: dict[str, Column] = field(default_factory=dict)
    unnamed: list[Place] = field(default_factory=list)

    @property
    def keys(self) -> set[Place]:
        return {key for column in self.columns.values() for key in column}

    def as_flag(self) -> str:
        """A `--columns` that gives this mapping again."""
        ordered, assigned = dict.fromkeys(self.unnamed, NO_COLUMN), []
        for role, column in self.columns.items():
            for key, unit in column.items():
                name = f'{role}_{unit}' if unit in words.UNITS and unit != label(key).unit else role
                if key in ordered:
                    ordered[key] = name
                else:
                    assigned.append(f'{name}={_as_flag(key)}')
        text = ','.join([*ordered.values(), *assigned])
        # After a space, a value that begins with a dash would pass for another flag.
        return f'--columns{"=" if text.startswith("-") else " "}{shlex.quote(text)}'


def _as_flag(key: Place) -> str:
    return re.sub('[,=]', ' ', spelt(key)).strip()
