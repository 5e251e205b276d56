"""What the journal that a node finds at its launch says about the node's last run."""

from __future__ import annotations

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sopcc_planner.executive.archives import sequence_of
from sopcc_planner.journal import Journal
from sopcc_planner.planning import events
from sopcc_planner.planning.state import MissionState


def other_readings(journal: Journal, launched: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The keywords that the journal's mission may have been read with, beside those of this launch."""
    if (keywords := journal.parameters(launched)) != launched:
        yield keywords
    if journal.mission_id and not sequence_of(Path(journal.path)):
        # A journal without a sequence is from when a map that was loaded directly got the paper's costs.
        yield keywords | {'first_guess': False}


def may_repeat(journal: Journal, ended: MissionState) -> bool:
    """Whether a launch may begin the journal's finished mission again by itself.

    The node must have been stopped on purpose since, or the robot switched off. After a crash, or for a
    robot that was left in the field, nobody expects it to set off.
    """
    if journal.mission_id and (ended.vertex not in ended.mission.goals or ended.displaced):
        return False
    rebooted = abs(time.time() - (journal.time or 0.0)) > time.monotonic()  # which counts from the boot
    return rebooted or any(isinstance(event, events.ShutDown) for event in journal.events[-1:])
