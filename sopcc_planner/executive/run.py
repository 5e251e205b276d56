"""One mission's state, and its record in the journal."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Run:
    """All that a restart needs beside the planner's progress. Journals store the fields by name."""

    mission_id: str
    budget_source: str
    leg: int = 0
    target: str = ''  # of the leg that awaits its answer
    serve: bool = False
    leg_cost: float = 0.0  # metered, and not yet charged to the planner
    mark: Any = None  # the meter's
    displaced: bool = False  # the robot stopped somewhere past its last vertex
    withdrawn: list[int] = field(default_factory=list)  # legs whose cost may still be reported
    failures: int = 0  # in a row
    tries: int = 0  # failures in a row toward `tried`
    tried: str = ''
    last_failure: str = ''
    paused: bool = False
    rewards: dict[str, float] = field(default_factory=dict)
    outcome: str = ''
    reason: str = ''
