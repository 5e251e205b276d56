"""From an empty cache to the first decision, in a new process.

    python benchmarks/first_run.py [OTHER_CHECKOUT]

With another checkout, such as an earlier release's, its time is measured too, and the ratio is given.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PROGRAM = (
    'from sopcc_planner import Planner, load_mission;'
    'Planner(load_mission("night_round"), initial_time_limit=0.1).decide()'
)


def seconds(checkout: Path, cache: str, cores: int) -> float:
    """The package is imported from the checkout, which holds no kernels of a build."""
    allowed, began = sorted(os.sched_getaffinity(0))[:cores], time.perf_counter()
    subprocess.run(
        [sys.executable, '-c', PROGRAM],
        cwd=checkout,
        env=os.environ | {'NUMBA_CACHE_DIR': cache},
        preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        check=True,
    )
    return time.perf_counter() - began


def main() -> None:
    ours, others = Path(__file__).parents[1], [Path(path) for path in sys.argv[1:]]
    print('| checkout | cores | empty cache, s | full cache, s | share of the first |\n' + '| --- ' * 5 + '|')
    first = 0.0
    for checkout, cores in (*((other, 2) for other in others), (ours, 2), (ours, 1)):
        with tempfile.TemporaryDirectory() as cache:
            cold, warm = seconds(checkout, cache, cores), seconds(checkout, cache, cores)
        first = first or cold
        name = 'this one' if checkout == ours else checkout
        print(f'| {name} | {cores} | {cold:.1f} | {warm:.1f} | {cold / first:.2f} |', flush=True)


if __name__ == '__main__':
    main()
