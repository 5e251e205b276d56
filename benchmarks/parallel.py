"""How much faster is a sweep on several cores than on one?

    python benchmarks/parallel.py

Runs the same `sopcc frontier` command with each number of workers, and checks that the figures are the
same. The times are those of the whole command, with the start of Python and of its workers.
"""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
import time
from typing import Any


def frontier(mission: str, missions: int, jobs: int) -> tuple[float, list[dict[str, Any]]]:
    command = [sys.executable, '-m', 'sopcc_planner', 'frontier', mission, '--json']
    began = time.perf_counter()
    output = subprocess.check_output([*command, f'--missions={missions}', f'--jobs={jobs}'])
    seconds = time.perf_counter() - began
    return seconds, [result | {'timing': None} for result in json.loads(output)['results']]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument('mission', nargs='?', default='warehouse')
    parser.add_argument('-n', '--missions', type=int, default=1500, help='for each point of the frontier')
    parser.add_argument('-j', '--jobs', type=int, default=2, help='workers to compare with one')
    arguments = parser.parse_args()

    # Compiles the kernels, if this is their first use.
    warm_up = [sys.executable, '-m', 'sopcc_planner', 'simulate', arguments.mission, '--missions=1']
    subprocess.run(warm_up, check=True, stdout=subprocess.DEVNULL)
    alone, expected = frontier(arguments.mission, arguments.missions, 1)
    together, found = frontier(arguments.mission, arguments.missions, arguments.jobs)
    if found != expected:
        raise SystemExit('the figures depend on the number of workers')
    print(f'{len(found)} cases of {arguments.missions} missions, with the same figures')
    times = f'1 worker {alone:.1f} s, {arguments.jobs} workers {together:.1f} s'
    print(f'{times}: {alone / together:.2f} times as fast')


if __name__ == '__main__':
    main()
