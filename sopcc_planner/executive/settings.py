"""Settings as dataclasses whose fields describe themselves, so that a node declares each parameter once."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any

from sopcc_planner.common.checks import is_number
from sopcc_planner.errors import OptionError


def setting(default: Any, text: str, *choices: str, kind: type | None = None, low: float = 0) -> Any:
    """A field with the metadata of `Options`. A default of None means "not given", and needs a `kind`."""
    rule = {'type': kind or type(default), 'help': text, 'low': low, 'optional': default is None}
    return field(default=default, metadata={**rule, 'choices': choices})


@dataclass(frozen=True)
class Checked:
    """Checks each field against the range or the choices of its `setting`."""

    def __post_init__(self) -> None:
        for entry in fields(self):
            value, rule = getattr(self, entry.name), entry.metadata
            if value is None:
                continue
            if rule['choices'] and value not in rule['choices']:
                expected = f'one of {", ".join(rule["choices"])}'
            elif rule['type'] in (int, float) and not is_number(value, rule['low']):
                expected = f'a finite number of {rule["low"]:g} or more'
            else:
                continue
            raise OptionError(f'{entry.name}: found {value!r}; expected {expected}')


@dataclass(frozen=True)
class Settings(Checked):
    """How missions are run. Durations are on the robot's clock, except `think_time`."""

    solver: str = setting('certified', 'certified, paper, cmdp, static or exact.')
    think_time: float = setting(5.0, 'Most seconds of search while a leg is driven; 0 plans on arrival.')
    autostart: bool = setting(True, 'Start the mission without waiting for the start service.')
    journal_file: str = setting('', 'Where to record the mission, so that it survives a crash.')
    reserve: float = setting(0.0, "What is kept back of the budget, or of the battery's charge.")
    seconds_per_service: float = setting(1.0, 'Seconds that the robot stands for each unit of service cost.')
    retries: int = setting(2, 'How often a failed leg is tried again before its edge is closed.')
    retry_delay: float = setting(1.0, 'Seconds to wait after a failed leg; doubles, up to 8 times as long.')
    max_failures: int = setting(10, 'Failed legs in a row that end the mission.', low=1)
    leg_timeout: float = setting(0.0, 'Seconds of driving after which a leg has failed; 0 is never.')
    blocked_timeout: float = setting(120.0, 'Seconds to wait for a way to the goal, or a sensor, to return.')
