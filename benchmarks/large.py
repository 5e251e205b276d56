"""First plans on large maps: what they promise, and what happens in simulation.

    python benchmarks/large.py [--vertices 20000] [--seconds 10] [--missions 4000]

Every leg's cost is drawn from the mission's own model. The plan is asked only where it has a choice, between
two blocks, which makes thousands of missions of thousands of legs affordable.
"""

from __future__ import annotations

import argparse

import numpy as np
from maps import aisles, field, streets

from sopcc_planner import Mission, Planner


def simulate(planner: Planner, missions: int, seed: int = 0) -> np.ndarray:
    """Each mission's score, or nan if it failed. The mission has one gamma model, and no services."""
    mission, plan, rng = planner.mission, planner._replanner.current_plan.plan, np.random.default_rng(seed)
    ways = [
        np.array([source, *route])
        for source, route in zip(plan.blocks.source, plan.blocks.route, strict=True)
    ]
    scales = [
        mission.cost.variance * np.hypot(*np.diff(mission.points[way], axis=0).T) / mission.speed
        for way in ways
    ]
    start, scores = planner.state.situation(), []
    for _ in range(missions):
        policy, left, passed = plan.policy, mission.budget, np.zeros(len(mission.vertices), dtype=bool)
        while (step := policy.step(start._replace(budget=left))).leg and left >= 0:
            left -= rng.gamma(1 / mission.cost.variance, scales[step.leg.vertex]).sum()
            passed[ways[step.leg.vertex]], policy = True, step.then
        scores.append(mission.rewards[passed].sum() if left >= 0 else np.nan)
    return np.array(scores)


def row(mission: Mission, seconds: float, missions: int) -> str:
    planner = Planner(mission, initial_time_limit=seconds, adapt=False)
    promise = planner.decide()
    scores = simulate(planner, missions)
    failed, scores = np.isnan(scores).sum(), np.nan_to_num(scores)
    real = f'{scores.mean():,.0f} ± {scores.std() / missions**0.5:.0f}'
    cells = mission.name, f'{len(promise.route):,}', f'{promise.expected_reward:,.0f}', real
    return '| ' + ' | '.join((*cells, f'{promise.risk * missions:.1f}', str(failed))) + ' |'


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument('--vertices', type=int, default=20_000)
    parser.add_argument('--seconds', type=float, default=10)
    parser.add_argument('--missions', type=int, default=4000)
    arguments = parser.parse_args()
    print('| map | legs | score promised | score | failures promised | failures |\n' + '| --- ' * 6 + '|')
    for build in aisles, streets, field:
        print(row(build(arguments.vertices), arguments.seconds, arguments.missions), flush=True)


if __name__ == '__main__':
    main()
