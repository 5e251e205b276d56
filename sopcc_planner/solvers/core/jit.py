"""How kernels are compiled: on first use, without the GIL, and once for each machine."""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from numba.core.registry import CPUDispatcher

from sopcc_planner.solvers.core.kernel_cache import KernelCache
from sopcc_planner.solvers.core.subroutines import callable_type

Function = TypeVar('Function', bound=Callable[..., Any])

_OPTIONS = {'nopython': True, 'error_model': 'numpy', 'fastmath': {'contract'}, 'no_cfunc_wrapper': True}


def kernel(function: Function) -> Function:
    """Compile a function on first use. Other kernels call it without keywords or defaults."""
    return _compiled(function, counts_references=True)


def leaf(function: Function) -> Function:
    """Compile a function that makes no array. It counts no references, which hot loops would feel.

    So it must not return an array to a `kernel`, which would free it. It is inlined into its callers, since
    a call copies every field of the tuples that it passes, and that can take longer than the work.
    """
    return _compiled(function, counts_references=False, inline=True)


def routine(function: Function) -> Function:
    """A `leaf` that does so much that a call costs little. It is not inlined, and so compiles sooner."""
    return _compiled(function, counts_references=False)


def brief(function: Function) -> Function:
    """A `kernel` that keeps the GIL. It is over before another thread could have woken to take that."""
    return _compiled(function, counts_references=True, nogil=False)


def _compiled(
    function: Function, counts_references: bool, nogil: bool = True, inline: bool = False
) -> Function:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    options = {**_OPTIONS, '_nrt': counts_references, 'forceinline': inline}
    return cast(Function, _Kernel(function, options, nogil))


class _Kernel(CPUDispatcher):
    """To Python it is machine code, and to another kernel a subroutine."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any], nogil: bool) -> None:
        self._subroutine = callable_type(function, {**options, 'nogil': True})
        super().__init__(function, targetoptions={**options, 'nogil': nogil})
        self._cache = KernelCache(function)

    @property
    def _numba_type_(self) -> Any:
        return self._subroutine

    def compile(self, signature: Any) -> Any:
        with self._cache.claim(signature), _no_garbage_collection():
            return super().compile(signature)


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Numba makes so many objects that collecting them as it goes takes a tenth of its time."""
    if not gc.isenabled():  # by the user, or by another thread, which will enable it again
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
