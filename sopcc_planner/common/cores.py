"""How many cores this process can use."""

from __future__ import annotations

import contextlib
import os
import time
from pathlib import Path

_GLANCES = 3


def allowed_cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, 'sched_getaffinity') else os.cpu_count() or 1
    return max(min(allowed, _quota()), 1)


def free_cores() -> int:
    """Those that it would not take from others, and at least the one that it runs on."""
    return max(min(allowed_cores(), (os.cpu_count() or 1) - _others_running()), 1)


def _quota() -> int:
    """What a container's limit on CPU time amounts to."""
    with contextlib.suppress(OSError, ValueError):
        quota, period = Path('/sys/fs/cgroup/cpu.max').read_text().split()
        return int(quota) // int(period)
    return os.cpu_count() or 1


def _others_running() -> int:
    """The threads that want a core right now, beside this one. A load average would lag by a minute."""
    counts: list[int] = []
    with contextlib.suppress(OSError, ValueError, IndexError):
        while len(counts) < _GLANCES and 0 not in counts:
            time.sleep(1e-3 if counts else 0)
            counts.append(max(int(Path('/proc/loadavg').read_text().split()[3].split('/')[0]) - 1, 0))
    return min(counts, default=0)
