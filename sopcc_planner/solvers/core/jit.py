"""How kernels are compiled: without the GIL, and cached on disk.

Numba drops a cached function when its own file changes, but not when a function that it calls from another
file does. So each module caches under a fingerprint of its source and of all our sources that it imports.
"""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar('Function', bound=Callable[..., Any])

_SOLVERS = Path(__file__).parents[1]
_IMPORT = re.compile(r'^from sopcc_planner\.solvers\.([\w.]+) import', re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function on first use."""
    return _compile(function)


def leaf(function: Function) -> Function:
    """Compile a function that makes no array. It counts no references, which hot loops would feel.

    So it must not return an array to a `kernel`, which would free it. A private one gets no entry from
    Python, which compiles quicker: only other kernels may call it.
    """
    return _compile(function, _nrt=False, no_cpython_wrapper=function.__name__.startswith('_'))


def _compile(function: Function, **options: Any) -> Function:
    chosen = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    home = os.environ.get('XDG_CACHE_HOME') or os.path.expanduser('~/.cache')
    folder = Path(chosen or home, 'sopcc_planner', _fingerprint(Path(function.__code__.co_filename)))
    numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
    options |= {'nogil': True, 'cache': True, 'error_model': 'numpy', 'fastmath': {'contract'}}
    try:
        return numba.njit(no_cfunc_wrapper=True, **options)(function)  # type: ignore[call-overload]
    finally:
        numba.config.CACHE_DIR = chosen  # type: ignore[attr-defined]


@cache
def _fingerprint(file: Path) -> str:
    source = file.read_text(encoding='utf-8')
    imported = (_SOLVERS / f'{module.replace(".", "/")}.py' for module in _IMPORT.findall(source))
    parts = [source, *(_fingerprint(path) for path in imported if path.exists())]
    return hashlib.sha256('\0'.join(parts).encode()).hexdigest()[:16]
