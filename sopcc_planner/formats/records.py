"""Reads a mapping of numbers into a dataclass of the model, such as a cost model or a battery."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterator
from typing import Any

from sopcc_planner.errors import MissionError
from sopcc_planner.formats.fields import Field


def read_record(entry: Field, kind: Any, inherited: Any, *other_keys: str) -> Any:
    """Build a `kind`, with the values of the `inherited` one for what the entry leaves out."""
    parameters = dataclasses.fields(kind)
    entry.allow_only((*other_keys, *(parameter.name for parameter in parameters)))
    values = dataclasses.asdict(inherited) if inherited else {}
    for parameter in parameters:
        name, given = parameter.name, entry[parameter.name]
        if name in entry or not (inherited or parameter.default is not dataclasses.MISSING):
            values[name] = (
                [each.number() for each in given.elements()] if name == 'samples' else given.number()
            )
    with placed(entry):
        return kind(**values)


@contextlib.contextmanager
def placed(entry: Field) -> Iterator[None]:
    """Put the entry's place before that of a `MissionError`."""
    try:
        yield
    except MissionError as error:
        raise MissionError(error.problem, (*entry.place, *error.place)) from None
