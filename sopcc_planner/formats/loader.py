"""From any supported file to a `Mission`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from sopcc_planner.errors import MissionError
from sopcc_planner.examples import EXAMPLES, example_path
from sopcc_planner.formats import document, mission_file, oplib
from sopcc_planner.formats.fields import Field
from sopcc_planner.formats.files import FileError, PathLike, read_text
from sopcc_planner.mission import Mission


def load_mission(path: PathLike, budget: float | None = None, max_risk: float | None = None) -> Mission:
    """Read a mission file, an OPLib file or an example by its name. Keywords override the file."""
    if path in EXAMPLES and not Path(path).is_file():
        path = example_path(str(path))
    text = read_text(path)
    try:
        if oplib.recognises(text):
            draft = oplib.read(text, path)
        else:
            draft = mission_file.read(Field(document.parse(text, path)))
        given: dict[str, Any] = {
            key: value for key, value in {'budget': budget, 'max_risk': max_risk}.items() if value is not None
        }
        edges = None if draft.edges is None else tuple(draft.edges)
        return Mission(tuple(draft.vertices), edges=edges, **(draft.settings | given))
    except FileError:
        raise
    except MissionError as error:
        raise FileError(error.problem, path, document.line_of(text, error.place), error.place) from None
