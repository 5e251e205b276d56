"""Reads the mission that the node's parameters describe."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from sopcc_planner.model.mission import Mission


class MissionRequest(NamedTuple):
    """A mission as its file and the parameters state it, and what a restart needs to read it again."""

    mission: Mission
    file: str
    changed: dict[str, list[Any]]  # For each parameter that has changed, its value at launch and now.
    one_off: tuple[str, ...] = ()  # The parameters that were set for this mission alone.


class MissionReader:
    """`read_mission` takes the keywords that `parameters` returns, which may change while the node runs."""

    def __init__(
        self, parameters: Callable[[], dict[str, Any]], read_mission: Callable[[dict[str, Any]], Mission]
    ) -> None:
        self._parameters, self._read_mission = parameters, read_mission
        self.at_launch = parameters()

    def read(self, keywords: dict[str, Any]) -> MissionRequest:
        changed = {key: [was, keywords[key]] for key, was in self.at_launch.items() if was != keywords[key]}
        return MissionRequest(self._read_mission(keywords), keywords.get('mission_file') or '', changed)

    def read_current(self, overrides: Mapping[str, Any]) -> MissionRequest:
        """Read with the parameters as they are now, and with `overrides` for this mission alone."""
        return self.read({**self._parameters(), **overrides})._replace(one_off=tuple(overrides))
