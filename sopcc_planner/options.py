"""The planner's options. The command line and the ROS node read their names and help from here."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from numbers import Integral
from typing import Any

from sopcc_planner.common.checks import is_number
from sopcc_planner.errors import OptionError


def _option(default: Any, kind: type, text: str, low: float = 0, optional: bool = False) -> Any:
    return field(default=default, metadata={'type': kind, 'help': text, 'low': low, 'optional': optional})


@dataclass(frozen=True)
class Options:
    """The keywords of `Planner`. Each field's metadata holds `type`, `help`, `low` and `optional`."""

    seed: int = _option(0, int, 'Seed of the search.')
    initial_time_limit: float | None = _option(
        2.0, float, 'Seconds of search for the first decision.', optional=True
    )
    time_limit: float | None = _option(
        0.05, float, 'Seconds of search for each later decision; 0 follows the standing plan.', optional=True
    )
    iterations: int | None = _option(
        None, int, "Most iterations of a search (the paper's K); 2000 without a time limit.", 1, optional=True
    )
    samples: int = _option(100, int, "Rollouts for each new node of the search tree (the paper's S).", 1)
    exploration: float = _option(3.0, float, "Weight of exploration in UCTF (the paper's z).")
    literal: bool = _option(False, bool, "Run the paper solver's rules as printed, without the repairs.")
    threads: int = _option(1, int, 'Cores that the certified solver searches on.', 1)
    adapt: bool = _option(False, bool, 'Plan for the slowdown that the legs driven so far show.')

    def __post_init__(self) -> None:
        for option in fields(self):
            value, rule = getattr(self, option.name), option.metadata
            if value is None and rule['optional']:
                continue
            if rule['type'] is bool:
                valid, expected = isinstance(value, bool), 'true or false'
            else:
                whole = rule['type'] is int
                valid = is_number(value, rule['low']) and (not whole or isinstance(value, Integral))
                expected = f'a {"whole" if whole else "finite"} number of {rule["low"]} or more'
            if not valid:
                raise OptionError(f'{option.name}: found {value!r}; expected {expected}')

    @classmethod
    def from_keywords(cls, keywords: dict[str, Any]) -> Options:
        known = [option.name for option in fields(cls)]
        for name in keywords:
            if name not in known:
                raise OptionError(f'unknown option {name!r}; expected one of {", ".join(known)}')
        return cls(**keywords)
