"""The planner's options. The command line and the ROS node read their names and help from here."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

from sopcc_planner.common.settings import Checked, setting
from sopcc_planner.errors import OptionError


@dataclass(frozen=True)
class Options(Checked):
    """The keywords of `Planner`."""

    seed: int = setting(0, 'Seed of the search.')
    initial_time_limit: float | None = setting(2.0, 'Seconds of search for the first decision.', kind=float)
    time_limit: float | None = setting(
        0.05, 'Seconds of search for each later decision; 0 follows the current plan.', kind=float
    )
    iterations: int | None = setting(
        None, "Most iterations of a search (the paper's K); 2000 without a time limit.", kind=int, low=1
    )
    samples: int = setting(100, "Rollouts for each new node of the search tree (the paper's S).", low=1)
    exploration: float = setting(3.0, "Weight of exploration in UCTF (the paper's z).")
    literal: bool = setting(False, "Run the paper solver's rules as printed, without the repairs.")
    threads: int = setting(1, 'Cores that the certified solver searches on.', low=1)
    adapt: bool = setting(True, 'Allow for slow days; false takes the pace to be exactly 1.')
    initial_threads: int | None = setting(
        None,
        'Cores for the first decision; by default those that are free, unless iterations limit it.',
        kind=int,
        low=1,
    )

    @classmethod
    def from_keywords(cls, keywords: dict[str, Any]) -> Options:
        known = [option.name for option in fields(cls)]
        for name in keywords:
            if name not in known:
                raise OptionError(f'unknown option {name!r}; expected one of {", ".join(known)}')
        return cls(**keywords)
