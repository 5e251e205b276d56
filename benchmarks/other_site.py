"""How often `sopcc fit` refuses a table of legs on generated sites: true logs, and logs of other places.

    python benchmarks/other_site.py -n 200

A site has 15 to 60 stops in a hall of 40 m by 25 m. Its robot mostly drives to one of the nearest stops.
"""

from __future__ import annotations

import argparse
from dataclasses import replace

import numpy as np

from sopcc_planner.evaluation.fitting import Drive
from sopcc_planner.evaluation.fitting.other_site import reason_to_doubt
from sopcc_planner.model.mission import Mission, Vertex

HALL = 40.0, 25.0
TRUE_LOGS = 'as stated', 'slow edges', 'unknown walls', 'long overhead', 'all three'
OTHER_LOGS = 'row inserted at the top', 'row inserted anywhere', 'row deleted anywhere', 'another site'


def mission_of(points: np.ndarray) -> Mission:
    return Mission(tuple(Vertex(str(row), x, y, 1.0) for row, (x, y) in enumerate(points)), '0', '0', 900.0)


def true_means(points: np.ndarray, case: str, rng: np.random.Generator) -> np.ndarray:
    """Shaped (stops, stops). Three walls cross the hall, each with a door at one end."""
    means = np.linalg.norm(points[:, None] - points, axis=2)
    if case in ('unknown walls', 'all three'):
        doors = np.array([(10.0, 0.0), (20.0, HALL[1]), (30.0, 0.0)])
        room = (points[:, 0] // 10).astype(int)
        for a, b in np.argwhere(room[:, None] < room):
            way = np.vstack([points[a], doors[room[a] : room[b]], points[b]])
            means[a, b] = means[b, a] = np.linalg.norm(np.diff(way, axis=0), axis=1).sum()
    if case in ('slow edges', 'all three'):
        slow = np.triu(rng.random(means.shape) < 0.2)
        means *= np.where(slow | slow.T, 3.0, 1.0)
    return means + (15.0 if case in ('long overhead', 'all three') else 1.0)


def log_of(means: np.ndarray, legs: int, rng: np.random.Generator) -> list[Drive]:
    drives, at = [], 0
    for _ in range(legs):
        nearest = np.argsort(means[at])[1:]
        to = int(rng.choice(nearest[:4] if rng.random() < 0.85 else nearest))
        delay = 60.0 * (rng.random() < 0.02)
        drives.append(Drive(str(at), str(to), means[at, to] * rng.lognormal(0, 0.25) + delay))
        at = to
    return drives


def is_refused(case: str, legs: int, rng: np.random.Generator) -> bool:
    points = rng.uniform((0, 0), HALL, (rng.integers(15, 61), 2))
    drives, row = log_of(true_means(points, case, rng), legs, rng), rng.integers(1, len(points))
    if 'inserted' in case:
        points = np.insert(points, 1 if 'top' in case else row, rng.uniform((0, 0), HALL), axis=0)
    elif 'deleted' in case:
        points = np.delete(points, row, axis=0)
    elif case == 'another site':
        points = rng.uniform((0, 0), HALL, points.shape)
    return bool(reason_to_doubt(replace(mission_of(points), speed=0.7), drives))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument('-n', type=int, default=200, help='sites for each figure')
    parser.add_argument('--legs', type=int, nargs='+', default=[30, 100, 600])
    arguments, rng = parser.parse_args(), np.random.default_rng(0)
    print(f'{"refused, with legs:":26}', *(f'{legs:7}' for legs in arguments.legs))
    for case in (*TRUE_LOGS, *OTHER_LOGS):
        shares = (
            np.mean([is_refused(case, legs, rng) for _ in range(arguments.n)]) for legs in arguments.legs
        )
        print(f'{case:26}', *(f'{share:7.1%}' for share in shares), flush=True)


if __name__ == '__main__':
    main()
