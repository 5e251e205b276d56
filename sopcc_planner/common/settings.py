"""Dataclasses whose fields describe themselves, so that a flag or a parameter is declared once."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from numbers import Integral
from typing import Any

from sopcc_planner.common.checks import is_number
from sopcc_planner.errors import OptionError


def setting(default: Any, text: str, *choices: str, kind: type | None = None, low: float = 0) -> Any:
    """A field with `type`, `help`, `low`, `optional` and `choices`. One with a `kind` may also be None."""
    rule = {'type': kind or type(default), 'help': text, 'low': low, 'optional': kind is not None}
    return field(default=default, metadata={**rule, 'choices': choices})


@dataclass(frozen=True)
class Checked:
    """Checks each field against the type, the range or the choices of its `setting`."""

    def __post_init__(self) -> None:
        for entry in fields(self):
            value, rule = getattr(self, entry.name), entry.metadata
            if value is None and rule['optional']:
                continue
            if rule['type'] is bool:
                valid, expected = isinstance(value, bool), 'true or false'
            elif rule['type'] is str:
                valid, expected = (
                    value in (rule['choices'] or [value]),
                    f'one of {", ".join(rule["choices"])}',
                )
            else:
                whole = rule['type'] is int
                valid = is_number(value, rule['low']) and (not whole or isinstance(value, Integral))
                expected = f'a {"whole" if whole else "finite"} number of {rule["low"]:g} or more'
            if not valid:
                raise OptionError(f'{entry.name}: found {value!r}; expected {expected}')
