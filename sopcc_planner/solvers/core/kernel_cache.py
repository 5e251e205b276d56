"""Compiled kernels on disk.

Numba's own cache has to be writable, is tied to the source's path and age, and misses a change in a function
that a cached one calls from another file. Here a kernel's file is named for all that its code depends on, so
the build can install it for any user to read.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import serialize, sigutils
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target

from sopcc_planner.solvers.core import cache_files

if sys.platform != 'win32':
    import fcntl

_CHECKSUM = 32  # bytes, at the start of a file


class KernelCache(NullCache):
    """For one function. A file that is damaged, or cannot be written, only costs a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @contextlib.contextmanager
    def claim(self, signature: Any) -> Iterator[None]:
        """Keep other processes from compiling the same kernel meanwhile. They wait, and then read it."""
        with contextlib.ExitStack() as held:
            if not self._read(name := self._name(signature)):
                for watcher in cache_files.watchers:
                    watcher()
                with contextlib.suppress(OSError):
                    cache_files.folders[0].mkdir(parents=True, exist_ok=True)
                    lock = held.enter_context(open(cache_files.folders[0] / f'{name}.lock', 'w'))
                    held.callback(_remove, Path(lock.name))
                    if sys.platform != 'win32':
                        fcntl.flock(lock, fcntl.LOCK_EX)
            yield

    def load_overload(self, signature: Any, context: Any) -> CompileResult | None:
        if not (code := self._read(self._name(signature))):
            return None
        context.refresh()
        return CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.lifted or result.library.has_dynamic_globals:  # it holds addresses of this process
            return
        code, file = serialize.dumps(result._reduce()), cache_files.folders[0] / self._name(signature)
        draft = file.with_name(f'{file.name}.{os.getpid()}')
        try:
            draft.write_bytes(hashlib.sha256(code).digest() + code)
            cache_files.used.add(draft.replace(file))
        except OSError:
            _remove(draft)

    def _name(self, signature: Any) -> str:
        function, arguments = self._function, sigutils.normalize_signature(signature)[0]
        tools = sys.version_info[:2], numba.__version__, np.__version__
        processor = cpu_target.target_context.codegen().magic_tuple()
        key = (
            cache_files.fingerprint(Path(function.__code__.co_filename)),
            list(map(str, arguments)),
            tools,
            processor,
        )
        return f'{function.__name__.strip("_")}-{hashlib.sha256(repr(key).encode()).hexdigest()[:20]}'

    @staticmethod
    def _read(name: str) -> bytes:
        for folder in cache_files.folders:
            with contextlib.suppress(OSError):
                content = (folder / name).read_bytes()
                if hashlib.sha256(content[_CHECKSUM:]).digest() == content[:_CHECKSUM]:
                    cache_files.used.add(folder / name)
                    return content[_CHECKSUM:]
        return b''


def _remove(file: Path) -> None:
    with contextlib.suppress(OSError):
        file.unlink()
