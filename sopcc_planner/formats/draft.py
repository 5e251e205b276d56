"""What a reader finds in a file, before the caller's settings and the defaults make it a mission."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from sopcc_planner.mission import Edge, Vertex


@dataclass
class Draft:
    kind: str
    """The format's name, for people."""
    vertices: list[Vertex] = field(default_factory=list)
    edges: list[Edge] | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    """Those other fields of `Mission` that the file gives."""
    notes: list[str] = field(default_factory=list)
    """What was assumed or left out."""
