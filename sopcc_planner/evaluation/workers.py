"""Spread calls over this machine's cores, or over a Dask cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import joblib

from sopcc_planner.errors import OptionError

T = TypeVar('T')

CONNECT_SECONDS = 10

# Older joblib, as in Ubuntu's packages, hands results over only at the end: progress then comes in one step.
_CAN_STREAM = tuple(int(part) for part in joblib.__version__.split('.')[:2]) >= (1, 4)


@dataclass(frozen=True)
class Workers:
    """Where calls run. If `optional`, the caller may keep work that is too short to be worth sending."""

    count: int
    backend: str = 'loky'
    optional: bool = False

    def map(self, function: Callable[..., T], calls: Sequence[tuple[Any, ...]]) -> Iterable[T]:
        """The results, in the order of `calls`."""
        if self.backend == 'dask':
            jobs = -1
        elif self.count > 1 and len(calls) > 1:
            jobs = self.count
        else:
            return (function(*arguments) for arguments in calls)
        streaming = {'return_as': 'generator'} if _CAN_STREAM else {}
        with joblib.parallel_backend(self.backend):
            parallel = joblib.Parallel(jobs, batch_size=1, **streaming)
        return parallel(joblib.delayed(function)(*arguments) for arguments in calls)


@contextmanager
def open_workers(jobs: int | None = None, scheduler: str | None = None) -> Iterator[Workers]:
    """`jobs` local processes (one a core by default), or the Dask cluster whose address is `scheduler`."""
    if jobs is not None and jobs < 1:
        raise OptionError(f'jobs: found {jobs}; expected 1 or more')
    if scheduler is None:
        yield Workers(jobs or joblib.cpu_count(), optional=jobs is None)
        return
    with _connect(scheduler) as client:
        threads = sum(client.nthreads().values())
        if not threads:
            raise OptionError(f'the Dask scheduler at {scheduler} has no workers; start some first')
        yield Workers(threads, 'dask')


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise OptionError('a scheduler needs Dask: pip install distributed') from None
    try:
        return Client(scheduler, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise OptionError(f'cannot reach a Dask scheduler at {scheduler!r}: {error}') from None
