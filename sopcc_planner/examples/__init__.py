"""Small missions that come with the package. `load_mission` and the command line take them by name."""

from __future__ import annotations

from pathlib import Path

from sopcc_planner.errors import MissionError

_FOLDER = Path(__file__).parent

EXAMPLES = tuple(sorted(path.stem for path in _FOLDER.glob('*.yaml')))


def example_path(name: str) -> Path:
    """The file of the example with this name."""
    if name not in EXAMPLES:
        raise MissionError(f'there is no example {name!r}; choose one of {", ".join(EXAMPLES)}')
    return _FOLDER / f'{name}.yaml'
