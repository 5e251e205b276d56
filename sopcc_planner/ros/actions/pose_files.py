"""Keeps missions of poses as files, since a node that was killed reads its mission again. No ROS."""

from __future__ import annotations

import contextlib
import re
import secrets
import tempfile
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

from sopcc_planner.errors import SopccError
from sopcc_planner.formats import save_mission
from sopcc_planner.model.mission import Mission

KEPT = 20
"""The files of so many missions stay, for `sopcc report` and `sopcc fit`."""


class PoseFiles:
    """They lie in a folder beside the journal. Without a journal, a file lasts only as long as its goal."""

    def __init__(self, journal_file: str) -> None:
        journal = Path(journal_file).expanduser().resolve()
        self._folder = journal.with_name(f'{journal.stem}.poses') if journal_file else None

    @property
    def lasting(self) -> bool:
        return self._folder is not None

    def write(self, mission: Mission) -> Path:
        folder = self._folder or Path(tempfile.gettempdir())
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise SopccError(f'{folder}: cannot be made: {error.strerror}') from None
        number = 1 + max(map(_number_of, folder.glob('poses-*.yaml')), default=0)
        path = folder / f'poses-{time.strftime("%Y%m%d-%H%M%S")}-{secrets.token_hex(3)}-no{number}.yaml'
        save_mission(mission, path)
        return path

    def settle(self, path: Path, begun: bool) -> None:
        """Older files go only once the journal has moved on to this one, as a launch needs the journal's."""
        with contextlib.suppress(OSError):
            if not (begun and self._folder):
                return path.unlink()
            others = sorted(
                set(self._folder.glob('poses-*.yaml')) - {path}, key=lambda p: (_number_of(p), p.name)
            )
            for old in others[: 1 - KEPT]:
                old.unlink()


def _number_of(path: Path) -> int:
    """The files are numbered as they are written, since a robot's clock may jump."""
    return int(found[1]) if (found := re.search(r'-no(\d+)$', path.stem)) else 0


def keywords_for(path: Path, mission: Mission, defaults: Any) -> dict[str, Any]:
    """To read that file with. The node's own are meant for another, but its edges have yet to be measured."""
    walls = {'map': mission.map.file, 'robot_radius': mission.map.robot_radius} if mission.map else {}
    return asdict(defaults) | {'mission_file': str(path)} | walls
