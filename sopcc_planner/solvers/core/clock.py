"""The clock, as kernels read it: without the GIL, so that a search can stop itself on time."""

from __future__ import annotations

import sys
import time
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic, overload

from sopcc_planner.deadline import Timer
from sopcc_planner.solvers.core.jit import leaf


def now() -> float:
    """`time.monotonic`, which kernels may call too."""
    return time.monotonic()


@intrinsic
def _clock_gettime(_typing_context: Any) -> Any:
    # Called by its symbol: through ctypes the kernel would hold an address, and could not be cached.
    def generate(_context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        word, integer, real = ir.IntType(64), ir.IntType(32), ir.DoubleType()
        with builder.goto_entry_block():  # Inside a loop, each turn would take more of the stack.
            timespec = builder.alloca(ir.LiteralStructType([word, word]))
        signature = ir.FunctionType(integer, [integer, timespec.type])
        function = builder.module.globals.get('clock_gettime') or ir.Function(
            builder.module, signature, 'clock_gettime'
        )
        builder.call(function, [integer(time.CLOCK_MONOTONIC), timespec])
        seconds, nanoseconds = (
            builder.sitofp(builder.extract_value(builder.load(timespec), i), real) for i in (0, 1)
        )
        return builder.fadd(seconds, builder.fmul(nanoseconds, real(1e-9)))

    return numba.float64(), generate


@overload(now)
def _compiled_now():  # type: ignore[no-untyped-def]  # Numba compares the signatures, annotations included
    def through_python():  # type: ignore[no-untyped-def]
        with numba.objmode(seconds='float64'):
            seconds = time.monotonic()
        return seconds

    return (lambda: _clock_gettime()) if sys.platform == 'linux' else through_python


@leaf
def expired(timer: Timer) -> bool:
    return timer.cancelled[0] or now() >= timer.end
