"""Where a node keeps its journals, and in which order the old ones were written."""

from __future__ import annotations

import contextlib
import glob
import json
import os
from pathlib import Path

# Patterns for what an old journal's name begins with, after the stem of the node's own.
DATED = f'{"[0-9]" * 8}-{"[0-9]" * 6}-'
MISSIONS = f'{DATED}{"[0-9a-f]" * 6}'
ROUNDS = f'{MISSIONS}-round{"[0-9]" * 7}'


def default_journal(namespace: str, simulated: bool) -> Path:
    """Return a path under `ROS_HOME`. Each domain and namespace has its own, and so does a simulation."""
    home = Path(os.environ.get('ROS_HOME') or '~/.ros').expanduser()
    world, domain = 'simulation' if simulated else 'robot', os.environ.get('ROS_DOMAIN_ID', '').lstrip('0')
    folder = f'{world}-domain{domain}' if domain else world
    return home / 'sopcc_planner' / folder / namespace.strip('/') / 'journal.jsonl'


def archives_of(journal: Path, name: str = DATED) -> list[Path]:
    """The old journals beside this one whose names fit the pattern, the oldest first.

    A robot's clock may jump, so the order is that of their `sequence`, and not of the dates in their names.
    """
    paths = journal.parent.glob(f'{glob.escape(journal.stem)}.{name}*{glob.escape(journal.suffix)}')
    return sorted(paths, key=lambda path: (sequence_of(path), path.name))


def sequence_of(journal: Path) -> int:
    """Return the journal's number among a node's journals, from 1. One without a number gets 0."""
    with contextlib.suppress(AttributeError, OSError, TypeError, ValueError), journal.open('rb') as file:
        return int(json.loads(file.readline()).get('sequence', 0))
    return 0
