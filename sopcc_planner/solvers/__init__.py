"""The solvers behind `Planner`. They work on plain arrays, and vertices are indices."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from sopcc_planner.errors import OptionError

if TYPE_CHECKING:
    from sopcc_planner.solvers.base import Solver

_MODULES = {
    'certified': 'certified',
    'paper': 'paper',
    'cmdp': 'baselines.cmdp',
    'static': 'baselines.static',
    'exact': 'baselines.exact',
}
SOLVERS = tuple(_MODULES)


def solver_class(name: str) -> type[Solver]:
    """Import a solver by name; only then are Numba and its kernels loaded."""
    if name not in SOLVERS:
        raise OptionError(f'unknown solver {name!r}; expected one of {", ".join(SOLVERS)}')
    return getattr(import_module(f'{__name__}.{_MODULES[name]}'), f'{name.capitalize()}Solver')
